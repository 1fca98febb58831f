package report

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"lan/internal/store/scorefile"
	"lan/internal/study/evaluate"
	"lan/internal/study/metrics"
	"lan/internal/text/stamp"
)

// maxDays keeps the list of days, and each user's risk by day, small.
const maxDays = 20_000

// survey is what the first reading of the scores finds.
type survey struct {
	users   map[string]*user
	days    map[int64]bool
	scores  metrics.Scores
	alerted map[sessionKey]float32 // the highest scores of the strongest sessions with an alert
	rarity  rarities
}

// sessionKey names a logon session. Where the scores name none, a day on a PC stands in.
type sessionKey struct {
	user, pc string
	start    int64
}

func keyOf(r *scorefile.Record) sessionKey {
	return sessionKey{r.User, r.PC, cmp.Or(r.Session, stamp.Midnight(r.Time))}
}

// detached does not keep the whole line from which the key was read in memory.
func (k sessionKey) detached() sessionKey {
	return sessionKey{strings.Clone(k.user), strings.Clone(k.pc), k.start}
}

// peak is a session's highest score.
type peak struct {
	session sessionKey
	score   float32
}

// stronger orders peaks from the highest, the same way whatever the order of the lines.
func stronger(a, b peak) int {
	if a.score != b.score {
		return cmp.Compare(b.score, a.score)
	}
	x, y := a.session, b.session
	return cmp.Or(cmp.Compare(x.start, y.start), cmp.Compare(x.user, y.user), cmp.Compare(x.pc, y.pc))
}

// podium holds the strongest few sessions, in order.
type podium []peak

func (p *podium) offer(r *scorefile.Record, places int) {
	if len(*p) == places && r.Score < (*p)[places-1].score {
		return
	}
	offered := peak{keyOf(r), r.Score}
	if i := slices.IndexFunc(*p, func(held peak) bool { return held.session == offered.session }); i >= 0 {
		(*p)[i].score = max((*p)[i].score, r.Score)
	} else {
		*p = append(*p, peak{offered.session.detached(), r.Score})
	}
	slices.SortFunc(*p, stronger)
	*p = (*p)[:min(len(*p), places)]
}

func (b *builder) survey(ctx context.Context) (*survey, error) {
	s := &survey{users: map[string]*user{}, days: map[int64]bool{}, alerted: map[sessionKey]float32{}}
	evaluator := evaluate.New(budgets)
	if b.Cases != nil {
		evaluator.WithCases(b.Cases)
	}
	err := b.eachRecord(ctx, func(r *scorefile.Record) {
		label, abnormal := b.label(r)
		if b.Labels != nil {
			evaluator.Add(r, label, abnormal)
		}
		s.add(r, abnormal)
		b.docket.meet(r, abnormal)
		b.doc.Rows++
		if r.Alert {
			b.doc.Alerts++
			s.alert(r, b.limits.incidents)
		}
	})
	switch {
	case err != nil:
		return nil, err
	case b.doc.Rows == 0:
		return nil, fmt.Errorf("%s has no rows; score a period that the logs cover", b.Scores)
	case len(s.days) > maxDays:
		return nil, fmt.Errorf("%s has rows on %d days, and a report holds %d; check its times", b.Scores, len(s.days), maxDays)
	}
	b.doc.Days, b.doc.UserCount = slices.Sorted(maps.Keys(s.days)), len(s.users)
	s.measureRarity(b.doc.Rows)
	if b.Labels != nil {
		result, err := evaluator.Result()
		if err != nil {
			return nil, fmt.Errorf("%s: %w", b.Scores, err)
		}
		b.addEvaluation(result)
	}
	return s, nil
}

func (s *survey) add(r *scorefile.Record, abnormal bool) {
	u := s.users[r.User]
	if u == nil {
		u = &user{id: strings.Clone(r.User)}
		s.users[u.id] = u
	}
	day, isNew := u.day(stamp.Midnight(r.Time))
	if isNew {
		s.days[day.midnight], day.highest = true, r.Score
	}
	day.highest = max(day.highest, r.Score)
	u.rows++
	u.strongest.offer(r, sessionsAUser)
	if r.Alert {
		day.alerts++
	}
	if abnormal {
		day.abnormal++
		u.strongestAbnormal.offer(r, 1)
	}
	s.scores.Add(r.Score)
}

// alert remembers the row's session while it may be among the keep strongest.
func (s *survey) alert(r *scorefile.Record, keep int) {
	key := keyOf(r)
	if highest, known := s.alerted[key]; known && highest >= r.Score {
		return
	}
	s.alerted[key.detached()] = r.Score
	if len(s.alerted) > 8*keep {
		for _, weak := range s.strongestFirst()[keep:] {
			delete(s.alerted, weak.session)
		}
	}
}

func (s *survey) strongestFirst() []peak {
	peaks := make([]peak, 0, len(s.alerted))
	for key, score := range s.alerted {
		peaks = append(peaks, peak{key, score})
	}
	slices.SortFunc(peaks, stronger)
	return peaks
}
