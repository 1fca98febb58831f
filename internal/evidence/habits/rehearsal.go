package habits

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"

	"lan/data"
	"lan/internal/evidence/history"
	"lan/internal/evidence/learn"
	"lan/internal/evidence/subject"
	"lan/internal/prefetch"
)

// One network needs no labels, and learns from rehearsals. For some days, a copy of
// one user (the host) also does part of what a colleague does in one log. Those
// borrowed rows are real, but not the host's habit, and the network is taught
// to tell them from the host's own.
const (
	rehearsalsPerKind = 1200 // of row that starts one
	rowsPerRehearsal  = 2000 // a small company has fewer
	mostAtOnce        = 512  // each holds a copy of a user
	longestDays       = 60
	leastShare        = 1.0 / 32 // of the colleague's sites or recipients
	mostRows          = 16_000   // that one rehearsal replays
)

// The classes of rehearsed row.
const (
	borrowed = iota
	hostsOwn
	classes
)

type rehearsal struct {
	host, colleague *trainee
	source          string
	from, until     int64
	share           float64
	borrows         map[string]bool // by subject.Of

	habits *User  // the copy
	pc     string // the host's latest
	rows   int
	random *rand.Rand
}

// startRehearsals takes a batch of rows before their owners have counted them.
func (s *sampler) startRehearsals(rows []data.Row, owners []*trainee) {
	for i, u := range owners {
		if !u.huge {
			s.mayStart(rows[:i+1], owners)
		}
	}
}

// rehearse takes the same batch once it has been observed, but for the rows without an owner.
func (s *sampler) rehearse(ctx context.Context, company *Company, rows []data.Row, owners []*trainee, seen []Observation) error {
	own := map[*trainee][]int32{}
	for i, u := range owners {
		own[u] = append(own[u], int32(i))
	}
	err := s.rehearsals.Play(ctx, runtime.GOMAXPROCS(0), len(s.underWay), func(k int, sample learn.Rehearsals[example]) error {
		r := s.underWay[k]
		lent := slices.DeleteFunc(slices.Clone(own[r.colleague]), func(i int32) bool { return rows[i].Time < r.from || rows[i].Source != r.source })
		var both []int32
		for i := range learn.Plant(own[r.host], lent, func(i *int32) int64 { return int64(*i) }) {
			both = append(both, *i)
		}
		var o Observation // one for all rows, since it lives on the heap
		for i := range history.Ahead(both, rows, func(i int32) { prefetch.Value(&seen[i].Shared) }) {
			if rows[i].Time > r.until || r.rows >= mostRows {
				break
			}
			r.replay(company, sample, rows[i], &seen[i].Shared, owners[i] == r.host, &o)
		}
		return nil
	})
	s.underWay = slices.DeleteFunc(s.underWay, func(r *rehearsal) bool {
		return r.rows >= mostRows || len(rows) > 0 && rows[len(rows)-1].Time > r.until
	})
	return cmp.Or(err, ctx.Err())
}

// mayStart gives each kind of row about as many rehearsals. The last row's user
// is the colleague, and the host is someone who was at work just before.
func (s *sampler) mayStart(rows []data.Row, owners []*trainee) {
	last := len(rows) - 1
	wanted := min(rehearsalsPerKind, 10+s.survey.rows/rowsPerRehearsal)
	if s.random.IntN(max(s.survey.normal[subject.KindOf(&rows[last])], 1)) >= wanted || len(s.underWay) >= mostAtOnce {
		return
	}
	before := max(last-s.random.IntN(1000), 0)
	host, start := owners[before], rows[last].Time
	if host == owners[last] || host.huge {
		return
	}
	s.underWay = append(s.underWay, &rehearsal{
		host: host, colleague: owners[last], source: strings.Clone(rows[last].Source),
		from: start, until: start + int64(86400*math.Pow(longestDays, s.random.Float64())),
		share: math.Pow(leastShare, s.random.Float64()), borrows: map[string]bool{},
		habits: host.Clone(), pc: strings.Clone(rows[before].PC), random: rand.New(rand.NewPCG(s.random.Uint64(), 0)),
	})
}

// replay leaves the crowd alone, and takes what it made of the real row.
func (r *rehearsal) replay(company *Company, sample learn.Rehearsals[example], row data.Row, shared *Shared, hosts bool, o *Observation) {
	class := hostsOwn
	switch {
	case hosts && row.PC != r.pc:
		r.pc = strings.Clone(row.PC)
	case hosts:
	case r.takes(subject.Of(&row)):
		row.PC, class = r.pc, borrowed
	default:
		return
	}
	r.habits.Observe(company, &row, o)
	r.habits.Recall(company, shared, o)
	if row.Time >= r.from {
		r.rows++
		offer(sample[class], o, r.random)
	}
}

// takes draws once for each subject, in their order of appearance, so that names decide nothing.
func (r *rehearsal) takes(subject string) bool {
	taken, drawn := r.borrows[subject]
	if !drawn {
		taken = len(r.borrows) == 0 || r.random.Float64() < r.share
		r.borrows[strings.Clone(subject)] = taken
	}
	return taken
}

// rehearsed is the sample that teaches a network without labels. Half the weight
// of its normal rows is on the hosts' own during rehearsals, or the network would
// learn to suspect everything that a user with one new habit does.
func (s *sample) rehearsed() *sample {
	hosts := s.rehearsals[hostsOwn].Kept()
	lesson := &sample{normal: slices.Concat(s.normal, hosts), abnormal: s.rehearsals[borrowed].Kept(), harmless: s.harmless}
	scale := float32(weightOf(s.normal) / max(weightOf(hosts), 1))
	for i := range lesson.normal {
		lesson.normal[i].blind = false // LAN never saw the borrowed rows, so surprise is left to rarity
		if i >= len(s.normal) {
			lesson.normal[i].weight *= scale
		}
	}
	return lesson
}
