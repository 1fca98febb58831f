package habits

import (
	"math"

	"lan/internal/evidence/history"
	"lan/internal/evidence/learn"
)

var fast, medium, slow = history.NewDecay(3), history.NewDecay(15), history.NewDecay(120)

// tally counts one thing by the day.
type tally struct {
	day        int32 // the day that today counts
	today      float32
	fast, slow float32 // decayed sums over the days before it
}

func (t *tally) advance(day int32) {
	if gap := day - t.day; gap > 0 {
		*t = tally{day: day, fast: fast.Roll(t.fast, t.today, gap), slow: slow.Roll(t.slow, t.today, gap)}
	}
}

// addLate counts n toward a day that is over.
func (t *tally) addLate(day int32, n float32) {
	lag := min(t.day-day, history.Horizon) - 1
	t.fast, t.slow = max(t.fast+n*fast.Left(lag), 0), max(t.slow+n*slow.Left(lag), 0)
}

// series is a tally that also knows its spread and its last few weeks.
type series struct {
	tally
	medium  float32
	squares float32                   // slow sum of squared daily counts
	used    float32                   // slow count of the days with any
	excess  float32                   // medium sum of how far days stood above their usual range
	peak    float32                   // the highest day, slowly forgotten
	past    [history.LateDays]float32 // the last days' counts, the latest first
}

func (s *series) advance(day int32) {
	gap := day - s.day
	if gap <= 0 {
		return
	}
	mean, deviation := s.usual(Norm{}, 0.01)
	over := min(max((s.today-mean)/deviation-1.5, 0), 3) * trust(s.day)
	s.excess = medium.Roll(s.excess, over, gap)
	s.medium = medium.Roll(s.medium, s.today, gap)
	s.squares = slow.Roll(s.squares, s.today*s.today, gap)
	s.used = slow.Roll(s.used, min(s.today, 1), gap)
	s.peak = max(slow.Roll(s.peak, 0, gap), slow.Roll(0, s.today, gap))
	var past [history.LateDays]float32
	if gap <= history.LateDays {
		past[gap-1] = s.today
		copy(past[gap:], s.past[:])
	}
	s.past = past
	s.tally.advance(day)
}

// add counts n toward an active day, which may be over.
func (s *series) add(day int32, n float32) {
	if s.advance(day); day == s.day {
		s.today += n
		return
	}
	lag, was := min(s.day-day, history.Horizon)-1, s.countOn(day)
	if lag < history.LateDays {
		s.past[lag] += n
	}
	s.addLate(day, n)
	s.medium = max(s.medium+n*medium.Left(lag), 0)
	s.squares = max(s.squares+n*(2*was+n)*slow.Left(lag), 0)
	s.used = max(s.used+(min(was+n, 1)-min(was, 1))*slow.Left(lag), 0)
}

func (s *series) countOn(day int32) float32 {
	if lag := s.day - day; lag <= history.LateDays {
		return s.past[lag-1]
	}
	return 0
}

// on is the series as a row of that day should meet it. A day that is over
// takes today's place, and is measured against all the others.
func (s *series) on(day int32) *series {
	if day >= s.day {
		return s
	}
	view := *s
	view.today = s.countOn(day)
	view.add(day, -view.today)
	view.day = max(view.day-1, 0)
	return &view
}

// usual is the mean and deviation of a day's count, with the company's norm
// standing in for that many days of history.
func (s *series) usual(norm Norm, days float32) (mean, deviation float32) {
	total := slow.Days(s.day) + days
	mean = (s.slow + days*norm.Mean) / total
	variance := (s.squares+days*norm.Square)/total - mean*mean
	return mean, float32(math.Sqrt(float64(max(variance, 0) + 0.25)))
}

// surge compares a recent sum, worth that many days, with what the days before
// it would predict.
func (s *series) surge(recent, days float32) float32 {
	before := max(slow.Days(s.day)-days, 0)
	rate := max(s.slow-recent, 0) / (before + 0.01)
	return learn.Ln((recent + 1) / (rate*days + 1))
}

// trust grows from 0 to 1 with a user's days of history.
func trust(day int32) float32 { return float32(day) / float32(day+5) }

// experience is how much history a row is judged on. The longer the history, the
// rarer a thing can be, so it counts for no more days than training saw: signals
// would otherwise outgrow the model's threshold as users stay on.
type experience struct {
	day          int32
	days         float32 // what that is worth to the slow memory
	slow, medium float32 // the share of each memory's sums that counts

	// These grow from 0 to 1 with the days before today, before the last few
	// days, and before the last few weeks.
	trust, trustFast, trustMedium float32
}

func experienceOf(day, limit int32) experience {
	e := experience{day: day, slow: 1, medium: 1}
	if limit > 0 && day > limit {
		e = experience{day: limit, slow: slow.Days(limit) / slow.Days(day), medium: medium.Days(limit) / medium.Days(day)}
	}
	e.days = slow.Days(e.day)
	beforeFast, beforeMedium := max(e.days-fast.Days(e.day), 0), max(e.days-medium.Days(e.day), 0)
	e.trust, e.trustFast, e.trustMedium = trust(e.day), beforeFast/(beforeFast+5), beforeMedium/(beforeMedium+5)
	return e
}

// rarity is the logarithm of the active days between two uses of an object.
func (e *experience) rarity(b *object) float32 { return learn.Ln((e.days + 1) / (b.slow*e.slow + 1)) }

// novelty grows with the history that an object was missing from, so nothing
// is novel on a user's first day.
func (e *experience) novelty(b *object) float32 {
	if b.born < b.day {
		return 0
	}
	return learn.Ln(1 + e.days)
}

// youth compares the history that an object was missing from with its age, so
// it fades over days where novelty ends with the first.
func (e *experience) youth(b *object) float32 {
	return max(learn.Ln((slow.Days(min(b.born, e.day))+1)/float32(b.day-b.born+1)), 0)
}
