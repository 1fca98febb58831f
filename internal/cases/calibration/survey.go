package calibration

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"lan/internal/evidence/history"
	"lan/internal/evidence/learn"
	"lan/internal/text/safetext"
	"lan/internal/text/stamp"
)

// Alerts is what a model knows of its own scores. Older models have the curve alone.
type Alerts struct {
	Curve // of the held-out rows

	// Whole is the curve of all training rows, kept where too few were held out to go by.
	Whole *Curve `json:"whole,omitempty"`

	RowsPerDay float64            `json:"rows_per_day,omitempty"`
	Sources    map[string]float64 `json:"sources,omitempty"` // each log's share of the rows
}

// Check refuses a stored calibration that is out of order.
func (a Alerts) Check() error {
	if a.Whole == nil {
		return a.Curve.Check()
	}
	return errors.Join(a.Curve.Check(), a.Whole.Check())
}

// Threshold is the score that an alert exceeds, for alerts on that share of the rows.
func (a Alerts) Threshold(rate float64) float32 {
	switch {
	case a.Whole == nil:
		return a.Curve.Threshold(rate)
	case a.Rows == 0:
		return a.Whole.Threshold(rate)
	}
	return max(a.Curve.Threshold(rate), a.Whole.Threshold(rate))
}

// WorkableRate gives about 50 alerts a day, but never more than one row in a hundred.
func (a Alerts) WorkableRate() float64 {
	rate := min(50/max(a.RowsPerDay, 1), 0.01)
	unit := math.Pow(10, 1-math.Floor(math.Log10(rate))) // two digits read better
	return math.Round(rate*unit) / unit
}

// Row is a scored row of the training period.
type Row struct {
	User, Source string
	Time         int64
	Score        float32
	Abnormal     bool
}

// Survey gathers the training period's scores, in memory that grows with users and not with rows.
type Survey struct {
	heldOutFrom    int64
	heldOut, whole period
}

type period struct {
	users history.Roster[account]
	times stamp.Span
}

type account struct {
	rows    int
	sources bySource
	bins    map[uint32]bin
}

// bySource counts rows for each of a few logs.
type bySource []sourceRows

type sourceRows struct {
	name string
	rows int
}

func (b *bySource) add(name string) {
	for i := range *b {
		if (*b)[i].name == name {
			(*b)[i].rows++
			return
		}
	}
	*b = append(*b, sourceRows{strings.Clone(name), 1})
}

// A bin holds scores that are all but equal. Its top stands for them all, so
// that no threshold falls among them.
type bin struct {
	rows int32
	top  float32
}

// binOf cuts each doubling of 1 + |score| into 256.
func binOf(score float32) uint32 {
	return math.Float32bits(score+float32(math.Copysign(1, float64(score)))) >> (23 - 8)
}

// NewSurvey starts on a period whose rows are held out from the given time on.
func NewSurvey(heldOutFrom int64) *Survey { return &Survey{heldOutFrom: heldOutFrom} }

// Add takes a row. A row known to be abnormal is left out, since the stated rate is that of false alerts.
func (s *Survey) Add(r Row) {
	if r.Abnormal || !learn.Finite(r.Score) {
		return
	}
	s.whole.add(r)
	if r.Time >= s.heldOutFrom {
		s.heldOut.add(r)
	}
}

func (p *period) add(r Row) {
	p.times.Include(r.Time)
	u, added := p.users.Get(r.User)
	if added {
		u.bins = map[uint32]bin{}
	}
	u.rows++
	u.sources.add(r.Source)
	key := binOf(r.Score)
	b, found := u.bins[key]
	if !found || r.Score > b.top {
		b.top = r.Score
	}
	b.rows++
	u.bins[key] = b
}

func (p *period) days() float64 { return float64(p.times.Last-p.times.First) / stamp.Day }

// summarise leaves out the huge accounts, and names them.
func (p *period) summarise() (a Alerts, huge []string) {
	ordinary, huge := p.users.Ordinary(func(u *account) int { return u.rows })
	tops, sizes := map[uint32]float32{}, map[uint32]int{}
	a.Sources = map[string]float64{}
	for _, u := range ordinary {
		for key, b := range u.bins {
			if sizes[key] == 0 || b.top > tops[key] {
				tops[key] = b.top
			}
			sizes[key] += int(b.rows)
		}
		for _, source := range u.sources {
			a.Sources[source.name] += float64(source.rows)
		}
	}
	counts := map[float32]int{}
	for key, top := range tops {
		counts[top] += sizes[key]
	}
	a.Curve = curveOf(counts)
	for source := range a.Sources {
		a.Sources[source] /= float64(a.Rows)
	}
	a.RowsPerDay = float64(a.Rows) / max(p.days(), 1)
	return a, huge
}

// With less history than this, habits are still forming and the held-out scores say little of those to come.
const (
	LeastDays        = 21
	LeastHeldOutRows = 1000
)

// Result calibrates the alerts. The notes are for the user.
func (s *Survey) Result() (a Alerts, notes []string) {
	a, huge := s.heldOut.summarise()
	if len(huge) > 0 {
		notes = append(notes, fmt.Sprintf("note: the alert threshold leaves out accounts with far more rows than any other: %.200s",
			safetext.Text(strings.Join(huge, ", "))))
	}
	if s.whole.days() >= LeastDays && a.Rows >= LeastHeldOutRows {
		return a, notes
	}
	whole, _ := s.whole.summarise()
	a.Whole, a.RowsPerDay, a.Sources = &whole.Curve, whole.RowsPerDay, whole.Sources
	length := fmt.Sprintf("%.0f days", s.whole.days())
	if s.whole.days() < 2 {
		length = fmt.Sprintf("%.1f hours", 24*s.whole.days())
	}
	return a, append(notes, fmt.Sprintf(
		"warning: too little history: %d rows over %s, of which %d are held out. The alert rate may be far from the stated one. "+
			"Train again once there are %d days of logs and %d held-out rows", whole.Rows, length, a.Rows, LeastDays, LeastHeldOutRows))
}
