package history

import "math"

// Horizon is the number of days after which even a slow memory has settled.
const Horizon = 1024

// Decay is one speed of forgetting. A count is brought up to date when it is
// next used, so a row costs the same however many things its user has.
type Decay struct{ left, worth [Horizon]float32 }

// NewDecay forgets half in so many active days.
func NewDecay(halfLife float64) *Decay {
	d, sum := &Decay{}, 0.0
	for n := range Horizon {
		left := math.Exp2(-float64(n) / halfLife)
		if left > 1e-9 { // stay clear of denormals
			d.left[n] = float32(left)
		}
		d.worth[n] = float32(sum)
		sum += left
	}
	return d
}

// Left is what remains of a count after n more days.
func (d *Decay) Left(n int32) float32 { return d.left[min(n, Horizon-1)] }

// Days is how many days n days of history are worth.
func (d *Decay) Days(n int32) float32 { return d.worth[min(n, Horizon-1)] }

// Roll adds a finished day's count to a decayed sum, and moves it on by gap ≥ 1 days.
func (d *Decay) Roll(sum, count float32, gap int32) float32 {
	gap = min(gap, Horizon-1)
	sum = sum*d.left[gap] + count*d.left[gap-1]
	if sum < 1e-6 {
		return 0
	}
	return sum
}
