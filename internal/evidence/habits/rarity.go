package habits

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"lan/internal/evidence/learn"
	"lan/internal/evidence/subject"
)

// Rarity is Fisher's method on learned tails. A signal is
// worth −ln of the share of training rows on which it was as high. The signals
// of a topic say much the same, so they are averaged; topics are added; and
// the sum is itself turned into −ln of the share of rows with as high a sum.
// No weight is fitted to labels.
//
// A row is worth the rarity of its kind, plus that of its signals among rows of
// that kind. A labelled head of version 1 does not tell the kinds apart.
type rarity struct {
	population              // every row
	ByKind     []population `json:",omitempty"`
	Surprise   histogram
	Sums       learn.Tail

	surprise tail
	context  float32 // the weight of topics that many rows share
}

// A term is one of the signals that the head was fitted to, with its part of its topic's weight.
type term struct {
	signal         Signal
	weight, atZero float32 // the latter is weighted
}

// population is the signals of some training rows.
type population struct {
	Signals bySignal[histogram]

	signals [Signals]tail
	terms   []term
	rows    float64
	base    float32 // −ln of their share of all rows
}

// A user's earlier rows are shared by all of their rows, and so say less of
// any one than its own signals do.
const contextByKind, contextWithoutKinds = 1.0 / 6, 1.0 / 3

// A sum's tail is somewhat heavier than that of one −ln p, whose slope is 1.
const tailSlope = 0.5

// Histograms cover [-4, 12) in sixteenths.
const bins, binsPerUnit, lowest = 256, 16, -4

// histogram counts rows by bin. Stored, it has no empty bins at its ends.
type histogram struct {
	First  int     `json:",omitempty"`
	Counts []int64 `json:",omitempty"`
}

// tail is −ln P(X ≥ x) at the bins' edges.
type tail [bins + 1]float32

func position(x float32) float32 {
	switch at := (x - lowest) * binsPerUnit; {
	case at > bins-0.001:
		return bins - 0.001
	case at > 0:
		return at
	}
	return 0
}

func (t *tail) at(x float32) float32 {
	at := position(x)
	i := uint(int(at)) % bins // for the compiler, which then checks no bounds
	return t[i] + (at-float32(int(i)))*(t[i+1]-t[i])
}

func trimmed(counts []int64) histogram {
	h := histogram{Counts: counts}
	for len(h.Counts) > 0 && h.Counts[len(h.Counts)-1] == 0 {
		h.Counts = h.Counts[:len(h.Counts)-1]
	}
	for len(h.Counts) > 0 && h.Counts[0] == 0 {
		h.First, h.Counts = h.First+1, h.Counts[1:]
	}
	return h
}

// fill adds one row to every tail, so that what training never saw is as rare
// as one row among them all, and no rarer.
func (h histogram) fill(t *tail) error {
	if h.First < 0 || h.First > bins-len(h.Counts) || slices.ContainsFunc(h.Counts, func(n int64) bool { return n < 0 }) {
		return errors.New("a histogram is out of range")
	}
	var above [bins + 1]float64
	for i := bins - 1; i >= 0; i-- {
		above[i] = above[i+1]
		if at := i - h.First; at >= 0 && at < len(h.Counts) {
			above[i] += float64(h.Counts[at])
		}
	}
	for i, n := range above {
		t[i] = float32(math.Log((above[0] + 1) / (n + 1)))
	}
	return nil
}

func newRarity(s *sample) (*rarity, error) {
	r := &rarity{Surprise: trimmed(s.surprises[:]), ByKind: make([]population, subject.Kinds)}
	for i := range r.Signals {
		all := make([]int64, bins)
		for kind := range s.histograms {
			counts := s.histograms[kind][i][:]
			for bin, n := range counts {
				all[bin] += n
			}
			r.ByKind[kind].Signals[i] = trimmed(counts)
		}
		r.Signals[i] = trimmed(all)
	}
	return r, r.prepare(Names[:])
}

func (p *population) fill() error {
	for i, h := range &p.Signals {
		if err := h.fill(&p.signals[i]); err != nil {
			return err
		}
		var rows float64
		for _, n := range h.Counts {
			rows += float64(n)
		}
		p.rows = max(p.rows, rows)
	}
	return nil
}

func (p *population) weigh(fitted []string, context float32) {
	p.terms = nil
	for _, t := range Topics {
		if t.Context {
			t.Weight = context
		}
		signals := slices.DeleteFunc(slices.Clone(t.Unusual), func(s Signal) bool { return !slices.Contains(fitted, Names[s]) })
		for _, s := range signals {
			weight := cmp.Or(t.Weight, 1) / float32(len(signals))
			p.terms = append(p.terms, term{s, weight, weight * p.signals[s].at(0)})
		}
	}
}

// prepare derives the tails from what is stored.
func (r *rarity) prepare(fitted []string) error {
	if err := r.fill(); err != nil {
		return err
	}
	r.context = contextWithoutKinds
	for i := range r.ByKind {
		p := &r.ByKind[i]
		if err := p.fill(); err != nil {
			return err
		}
		p.base, r.context = float32(math.Log((r.rows+1)/(p.rows+1))), contextByKind
	}
	r.weigh(fitted, r.context)
	for i := range r.ByKind {
		r.ByKind[i].weigh(fitted, r.context)
	}
	return errors.Join(r.Sums.Check(), r.Surprise.fill(&r.surprise))
}

// peers are the rows that one of this kind is compared with: all of them, if
// training had none of its kind.
func (r *rarity) peers(kind subject.Kind) *population {
	if int(kind) < len(r.ByKind) && r.ByKind[kind].rows > 0 {
		return &r.ByKind[kind]
	}
	return &r.population
}

func (r *rarity) habits(x *signals, kind subject.Kind) float32 {
	p := r.peers(kind)
	total := p.base
	for _, t := range p.terms {
		if value := x[t.signal]; value == 0 { // as most are
			total += t.atZero
		} else {
			total += t.weight * p.signals[t.signal].at(value)
		}
	}
	return total
}

// ofSurprise is 0 for a head that does not read surprise, whose histogram is empty.
func (r *rarity) ofSurprise(surprise float32) float32 {
	return r.context * r.surprise.at(surprise*surpriseScale)
}

// surpriseScale fits surprises of up to 24 nats into a histogram.
const surpriseScale = 0.5

// curveOf learns how rare each sum is. A head that reads surprise goes by the
// rows whose surprise it may learn from.
func (r *rarity) curveOf(rows []example, sum func(i int) float32) learn.Tail {
	sums := make([]learn.Weighted, 0, len(rows))
	anyBlind := len(r.Surprise.Counts) > 0
	for i := range rows {
		if rows[i].blind || !anyBlind {
			sums = append(sums, learn.Weighted{Value: sum(i), Weight: rows[i].weight})
		}
	}
	return learn.FitTail(sums)
}

func (r *rarity) fitSums(rows []example) {
	r.Sums = r.curveOf(rows, func(i int) float32 {
		return r.habits(&rows[i].signals, rows[i].kind) + r.ofSurprise(rows[i].surprise)
	})
}
