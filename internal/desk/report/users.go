package report

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"lan/internal/study/metrics"
)

// riskSteps is the resolution at which the page holds a day's rarity. page/data.js has it too.
const riskSteps = 25

// sessionsAUser is how many of a user's strongest sessions are wanted, alert or
// not: a user can rank high and stay just under the threshold.
const sessionsAUser = 5

type user struct {
	id   string
	rows int
	days []userDay // by date

	strongest, strongestAbnormal podium
	weight                       float64 // 10^risk over the whole period
}

type userDay struct {
	midnight         int64
	highest          float32
	alerts, abnormal int32
}

func (u *user) day(midnight int64) (day *userDay, isNew bool) {
	if n := len(u.days); n > 0 && u.days[n-1].midnight == midnight {
		return &u.days[n-1], false
	}
	i, found := slices.BinarySearchFunc(u.days, midnight, func(d userDay, t int64) int { return cmp.Compare(d.midnight, t) })
	if !found {
		u.days = slices.Insert(u.days, i, userDay{midnight: midnight})
	}
	return &u.days[i], !found
}

// rarities puts scores on one scale, whatever model gave them: a score has
// rarity n if one row in 10^n reaches it.
type rarities struct {
	scores  []float32 // ascending
	reached []int64   // by this many rows
	rows    int
}

// of is exact for the highest score of a user's day or of a session that the
// page lists. Any other score takes the rarity of the nearest such score below it.
func (r rarities) of(score float32) float32 {
	i, found := slices.BinarySearch(r.scores, score)
	if !found {
		i--
	}
	if i < 0 {
		return 0
	}
	return float32(math.Log10(float64(r.rows) / float64(r.reached[i])))
}

// measureRarity is the last use of all the scores, and frees them.
func (s *survey) measureRarity(rows int) {
	wanted := slices.Collect(maps.Values(s.alerted))
	for _, u := range s.users {
		for _, day := range u.days {
			wanted = append(wanted, day.highest)
		}
		for _, p := range slices.Concat(u.strongest, u.strongestAbnormal) {
			wanted = append(wanted, p.score)
		}
	}
	slices.Sort(wanted)
	wanted = slices.Compact(wanted)
	s.rarity, s.scores = rarities{wanted, s.scores.AtLeast(wanted), rows}, metrics.Scores{}
}

// listUsers puts as many users in the page as fit, riskiest first, and returns them.
// A user's risk is log10 of the sum over their days of 10^rarity: their worst
// day decides it, and ten days like that add one.
func (b *builder) listUsers(s *survey) []*user {
	users := slices.Collect(maps.Values(s.users))
	for _, u := range users {
		for _, day := range u.days {
			u.weight += math.Pow(10, float64(s.rarity.of(day.highest)))
		}
	}
	slices.SortFunc(users, func(a, b *user) int { return cmp.Or(cmp.Compare(b.weight, a.weight), cmp.Compare(a.id, b.id)) })
	for _, u := range users {
		b.doc.Users = append(b.doc.Users, b.userEntry(u, s.rarity))
	}
	b.doc.Users = fit(b, b.doc.Users, allowance(b.limits.userBytes), "Left out: the %d users with the lowest risk, of %d.")
	return users[:len(b.doc.Users)]
}

func (b *builder) userEntry(u *user, rarity rarities) userEntry {
	person := b.People[u.id]
	entry := userEntry{ID: show(u.id), Name: show(person.Name), Role: show(person.Role), Team: show(person.Team), Rows: u.rows}
	entry.FirstDay, _ = slices.BinarySearch(b.doc.Days, u.days[0].midnight)
	i := entry.FirstDay
	for _, day := range u.days {
		for ; b.doc.Days[i] < day.midnight; i++ {
			entry.Risk = append(entry.Risk, 0)
		}
		entry.Risk = append(entry.Risk, byte(min(255, 1.5+riskSteps*rarity.of(day.highest))))
		if day.alerts > 0 {
			entry.Alerts = append(entry.Alerts, i, int(day.alerts))
		}
		if day.abnormal > 0 {
			entry.Abnormal = append(entry.Abnormal, i, int(day.abnormal))
		}
		i++
	}
	return entry
}
