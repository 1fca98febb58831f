package cases

import (
	"errors"
	"fmt"
	"math"

	"github.com/cespare/xxhash/v2"

	"lan/internal/cases/calibration"
)

// DefaultBudget is in cases a week for each 1,000 users.
const DefaultBudget = 4

// Version 2 added Wholes.
const policyVersion = 2

// Policy is what a model knows of its cases. It is stored as JSON.
type Policy struct {
	Version int               `json:"version"`
	Days    calibration.Curve `json:"days"` // of the highest score of each user's day

	// Wholes is nil unless the model also judges days as wholes.
	Wholes *Wholes `json:"wholes,omitempty"`

	// Rates are the cases a week for each 1,000 users that each of a ladder of thresholds
	// gave in training, and UserWeeks is how much training there was to tell from.
	Rates     []float32 `json:"rates"`
	UserWeeks int       `json:"user_weeks"`

	// Allowances are those at the end of training, by the hash of a user's name.
	// A ledger starts from them, since rows read as history have no scores.
	Allowances map[uint64]float32 `json:"allowances"`
	Newcomer   float64            `json:"newcomer"` // the allowance of any other user
	Until      Time               `json:"until"`

	// RowsADay, unless 0, tells that Days is a curve of rows, so many of which make a user's day.
	RowsADay float64 `json:"rows_a_day,omitempty"`
}

// Wholes has the curves of the highest values that each user's day reached as a whole. Each lead is
// added to the rarity by that curve, beside the rarity by the day's highest score.
type Wholes struct {
	Taught     calibration.Curve `json:"taught"`
	Plain      calibration.Curve `json:"plain"`
	TaughtLead float64           `json:"taught_lead"`
	PlainLead  float64           `json:"plain_lead"`
}

// Fallback makes do for a model that was trained without a policy, on so many
// rows of so many users over so many days.
func Fallback(scores calibration.Curve, rows, users int, days float64) *Policy {
	workingDays := max(days*5/7, 1)
	return &Policy{Version: policyVersion, Days: scores, Newcomer: usualAllowance, RowsADay: max(float64(rows)/float64(max(users, 1))/workingDays, 1)}
}

// Check refuses a stored policy that cannot be used. A model need not have one.
func (p *Policy) Check() error {
	if p == nil {
		return nil
	}
	if p.Version > policyVersion {
		return fmt.Errorf("its policy for cases has version %d, from a newer lan: upgrade lan", p.Version)
	}
	if p.RowsADay != 0 && p.RowsADay < 1 {
		return errors.New("its policy for cases is damaged")
	}
	if p.Wholes != nil {
		return errors.Join(p.Days.Check(), p.Wholes.Taught.Check(), p.Wholes.Plain.Check())
	}
	return p.Days.Check()
}

func (p *Policy) allowanceOf(user string, now Time) allowance {
	nats, known := p.Allowances[xxhash.Sum64String(user)]
	if !known || now <= p.Until { // within training, they would rest on later rows
		return allowance{now.date(), p.Newcomer}
	}
	return allowance{p.Until.date(), float64(nats)}
}

// usualAllowance is where that of an average user with five working days settles.
const usualAllowance = 0.6

// The ladder's thresholds run from a quarter of a nat to 54.
const rungs = 63

func rung(i int) float64 { return math.Exp2(float64(i)/8) / 4 }

// With fewer cases than this to be expected in training, their count says little.
const leastCases = 5

// Threshold is the risk above which a case opens, for a budget in cases a week for each 1,000 users.
func (p *Policy) Threshold(budget float64) float64 {
	i := len(p.Rates)
	for i > 0 && float64(p.Rates[i-1]) <= budget {
		i--
	}
	measured := rung(i)
	if i > 0 && i < len(p.Rates) {
		measured -= (rung(i) - rung(i-1)) * (budget - float64(p.Rates[i])) / float64(p.Rates[i-1]-p.Rates[i])
	}
	if budget*float64(p.UserWeeks)/1000 >= leastCases {
		return measured
	}
	// Evidence is in nats, so each one more makes cases about e times rarer.
	usual := max(usualThreshold+math.Log(DefaultBudget/budget), rung(0))
	return max(usual, measured)
}

// usualThreshold about meets the default budget where users' days are independent.
const usualThreshold = 3.25
