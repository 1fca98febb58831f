package detector

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"lan/data"
	"lan/internal/habit"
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

type rehearsal struct {
	host, colleague *trainee
	source          string
	from, until     int64
	share           float64
	borrows         map[string]bool // by habit.Subject

	habits *habit.User // the copy
	pc     string      // the host's latest
	rows   int
	random *rand.Rand

	borrowed, hosts []example // drawn from this batch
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
func (s *sampler) rehearse(company *habit.Company, rows []data.Row, owners []*trainee, seen []habit.Observation) {
	own := map[*trainee][]int32{}
	for i, u := range owners {
		own[u] = append(own[u], int32(i))
	}
	habit.Each(len(s.rehearsals), func(k int) {
		r := s.rehearsals[k]
		both := slices.Clone(own[r.host])
		for _, i := range own[r.colleague] {
			if rows[i].Time >= r.from && rows[i].Source == r.source {
				both = append(both, i)
			}
		}
		slices.Sort(both)
		for i := range habit.Ahead(both, rows, func(i int32) { prefetch.Value(&seen[i].Shared) }) {
			if rows[i].Time > r.until || r.rows >= mostRows {
				break
			}
			s.replay(company, r, rows[i], &seen[i].Shared, owners[i] == r.host)
		}
	})
	s.rehearsals = slices.DeleteFunc(s.rehearsals, func(r *rehearsal) bool {
		s.borrowed.add(r.borrowed)
		s.hosts.add(r.hosts)
		r.borrowed, r.hosts = nil, nil
		return r.rows >= mostRows || len(rows) > 0 && rows[len(rows)-1].Time > r.until
	})
}

// mayStart gives each kind of row about as many rehearsals. The last row's user
// is the colleague, and the host is someone who was at work just before.
func (s *sampler) mayStart(rows []data.Row, owners []*trainee) {
	last := len(rows) - 1
	wanted := min(rehearsalsPerKind, 10+s.census.rows/rowsPerRehearsal)
	if s.random.IntN(max(s.census.normal[habit.KindOf(&rows[last])], 1)) >= wanted || len(s.rehearsals) >= mostAtOnce {
		return
	}
	before := max(last-s.random.IntN(1000), 0)
	host, start := owners[before], rows[last].Time
	if host == owners[last] || host.huge {
		return
	}
	s.rehearsals = append(s.rehearsals, &rehearsal{
		host: host, colleague: owners[last], source: strings.Clone(rows[last].Source),
		from: start, until: start + int64(86400*math.Pow(longestDays, s.random.Float64())),
		share: math.Pow(leastShare, s.random.Float64()), borrows: map[string]bool{},
		habits: host.Clone(), pc: strings.Clone(rows[before].PC), random: rand.New(rand.NewPCG(s.random.Uint64(), 0)),
	})
}

// replay leaves the crowd alone, and takes what it made of the real row.
func (s *sampler) replay(company *habit.Company, r *rehearsal, row data.Row, shared *habit.Shared, hosts bool) {
	switch {
	case hosts && row.PC != r.pc:
		r.pc = strings.Clone(row.PC)
	case hosts:
	case r.takes(habit.Subject(&row)):
		row.PC = r.pc
	default:
		return
	}
	var o habit.Observation
	r.habits.Observe(company, &row, &o)
	if r.habits.Recall(company, shared, &o); row.Time < r.from {
		return
	}
	if r.rows++; hosts {
		r.hosts = s.hosts.draw(r.hosts, &o, r.random)
	} else {
		r.borrowed = s.borrowed.draw(r.borrowed, &o, r.random)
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
	lesson := &sample{normal: slices.Concat(s.normal, s.hosts.kept), abnormal: s.borrowed.kept, harmless: s.harmless}
	scale := float32(weightOf(s.normal) / max(weightOf(s.hosts.kept), 1))
	for i := range lesson.normal {
		lesson.normal[i].blind = false // LAN never saw the borrowed rows, so surprise is left to rarity
		if i >= len(s.normal) {
			lesson.normal[i].weight *= scale
		}
	}
	return lesson
}
