package days

import "math"

// A measure is one amount that a day, a sitting or a day's deed has. They are stored by number.
type measure int

const (
	dayRows measure = iota
	dayMoments
	dayResources
	dayFolders
	newResources
	newFolders
	foreign
	unsettled
	oddHours
	oddWeekday
	sittings
	colleagueDay
	colleagueRun
	jumps

	// Of the sitting. A day is remembered by its highest.
	sittingRows
	sittingMoments
	sittingFolders
	sittingForeign
	sittingJumps

	// Of the row's deed.
	deedRows
	deedResources
	deedBytes
	measures

	firstOfSitting, firstOfDeed = sittingRows, deedRows
)

var measureNames = [measures]string{
	"rows", "moments", "resources", "folders", "newResources", "newFolders", "foreign", "unsettled", "oddHours", "oddWeekday", "sittings", "colleague", "colleagueRun", "jumps",
	"sitting.rows", "sitting.moments", "sitting.folders", "sitting.foreign", "sitting.jumps", "deed.rows", "deed.resources", "deed.bytes",
}

const (
	usualDays           = 60       // active days over which the usual is taken
	daysLeft, weeksLeft = 0.6, 0.9 // of the sums over the last days and weeks, after one more day
	leastVariance       = 0.1      // a steady amount may still vary by a third
	peakRate            = 0.4      // of the way to a new height, so that a theft's first day does not excuse its second
	mostPull            = 3        // standard deviations by which one day can pull the usual, or add to those sums
)

// A gauge is what the user's earlier days had of one measure, on a logarithmic scale.
type gauge struct {
	Mean, Variance float32
	Peak           float32    // follows the level of the higher of Most, but takes a few days to rise
	Most           [2]float32 // amounts, in this stretch of usualDays, and in the one before
	Days, Weeks    float32    // fading sums of the last days' deviations
	High           uint32     // a bit for each of the last days, set if it was above the usual range
}

func (g *gauge) deviation(level float32) float32 {
	return (level - g.Mean) / sqrt(g.Variance+leastVariance)
}

func (g *gauge) most() float32 { return max(g.Most[0], g.Most[1]) }

// add takes the amount of a day that has ended, the user's first being day 0.
func (g *gauge) add(amount float32, day int32) {
	level, rate := ln(1+amount), rateOf(day)
	step := level - g.Mean
	if day >= leastDays {
		z := min(max(g.deviation(level), -1), mostPull)
		g.Days, g.Weeks, g.High = flushed(daysLeft*g.Days+z), flushed(weeksLeft*g.Weeks+z), g.High<<1|uint32(truth(z > 1))
		step = min(step, mostPull*sqrt(g.Variance+leastVariance))
	}
	g.Mean, g.Variance = flushed(g.Mean+rate*step), flushed((1-rate)*(g.Variance+rate*step*step))
	if day%usualDays == 0 {
		g.Most = [2]float32{0, g.Most[0]}
	}
	g.Most[0] = max(g.Most[0], amount)
	g.Peak = min(g.Peak+max(rate, peakRate)*max(level-g.Peak, 0), ln(1+g.most()))
}

// rateOf is a day's part in a mean over the usual days.
func rateOf(day int32) float32 { return 1 / float32(min(day+1, usualDays)) }

// flushed stays clear of denormals.
func flushed(x float32) float32 { return x * truth(x > 1e-6 || x < -1e-6) }

// usual is the amount of a usual day, as a whole number.
func (g *gauge) usual() float32 { return float32(math.Round(math.Expm1(float64(g.Mean)))) }
