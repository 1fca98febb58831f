package cases

import (
	"cmp"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"lan/internal/cases/calibration"
	"lan/internal/evidence"
	"lan/internal/evidence/reason"
	"lan/internal/store/scorefile"
	"lan/internal/text/stamp"
)

const monday = 1294012800 // 2011-01-03

// plain gives rules under which a score is its own rarity, and cases open above a risk of 3.25.
func plain(verdicts ...Verdict) *Rules {
	days := calibration.Curve{Rows: 1 << 30}
	for rank := 1; rank <= days.Rows; rank *= 2 {
		days.Ranks, days.Scores = append(days.Ranks, rank-1), append(days.Scores, float32(math.Log(float64(days.Rows/rank))))
	}
	return NewRules(&Policy{Days: days}, 0, NewVerdicts(verdicts))
}

// row is an alert from a score of 5 on.
func row(day float64, score float32, reasons ...string) scorefile.Record {
	return scorefile.Record{
		Source: "device", ID: fmt.Sprint(day), User: "eve", PC: "PC-1", Activity: "Connect",
		Time: monday + int64(day*stamp.Day), Score: score, Alert: score >= 5, Reasons: reasons,
	}
}

func feed(rules *Rules, l *Ledger, rows ...scorefile.Record) (outcomes []Outcome) {
	for i := range rows {
		outcomes = append(outcomes, l.Add(rules, &rows[i]))
	}
	return outcomes
}

func TestEvidenceAddsUpOverDaysAndFades(t *testing.T) {
	var l Ledger
	assert.Equal(t, []Outcome{Nothing, Nothing, Nothing, Opened},
		feed(plain(), &l, row(0.25, 1), row(0.5, 5, "6 USB connects today; usually 1"), row(0.75, 5), row(1.5, 5.5, "a new PC", "9 USB connects today")))
	c := l.Case()
	assert.InDelta(t, 2*math.Exp2(-0.2)+2.5-0.3, c.Risk, 0.01)
	assert.Equal(t, "2011-01-03T12:00:00 2011-01-04T12:00:00 2011-01-04T12:00:00 3", fmt.Sprint(c.First, c.Opened, c.Last, c.Alerts))
	assert.Equal(t, []string{"a new PC", "6 USB connects today; usually 1"}, c.Reasons)
	assert.Equal(t, []string{"N USB connects today", "a new PC"}, c.Causes)

	assert.NotContains(t, feed(plain(), new(Ledger), row(0.5, 5), row(10.5, 5.5)), Opened)
}

func TestLaterAlertsJoinUntilTheCaseHasBeenQuietForAFortnight(t *testing.T) {
	var l Ledger
	assert.Equal(t, []Outcome{Opened, Joined, Grew, Nothing, Grew}, feed(plain(), &l, row(0.1, 8), row(0.2, 7), row(0.3, 10), row(5, 2), row(14, 6)))
	first := l.Case()
	assert.Equal(t, []float64{7, 4, 10}, []float64{first.Risk, float64(first.Alerts), float64(first.Rows[0].Score)})
	assert.Equal(t, []Outcome{Opened}, feed(plain(), &l, row(29, 8)))
	assert.NotEqual(t, first.ID, l.Case().ID)
	assert.Greater(t, l.Case().First, first.Last)
}

func TestACaseKeepsItsStrongestRowsAndFewOfOneDay(t *testing.T) {
	var l Ledger
	for i := range 70 {
		feed(plain(), &l, row(float64(i)/10, float32(20+i*3%10+10*(i/10))))
	}
	var scores []float32
	for _, r := range l.Case().Rows {
		scores = append(scores, r.Score)
	}
	assert.Equal(t, []float32{89, 88, 87, 86, 79, 78, 77, 76, 69, 68, 67, 66, 59, 58, 57, 56, 49, 48, 47, 46}, scores)
}

func TestALateRowCountsTowardItsOwnDay(t *testing.T) {
	var inOrder, late Ledger
	feed(plain(), &inOrder, row(0.5, 5), row(1.5, 5.5))
	assert.Equal(t, []Outcome{Nothing, Opened}, feed(plain(), &late, row(1.5, 5.5), row(0.5, 5)))
	assert.Equal(t, inOrder.Case(), late.Case())
}

func TestARowDatedFarAheadHidesNoLaterCase(t *testing.T) {
	assert.Equal(t, []Outcome{Nothing, Opened, Opened, Grew}, feed(plain(), new(Ledger), row(0, 5), row(7000, 9), row(1, 5.5), row(2, 6)))
}

func TestAHugeAccountIsOneCaseWithLittleNewsInBoundedMemory(t *testing.T) {
	var l Ledger
	rules, random, counts := plain(), rand.New(rand.NewPCG(1, 1)), map[Outcome]int{}
	for i := range 100 * 200 {
		counts[feed(rules, &l, row(float64(i)/200, float32(5+random.ExpFloat64()), fmt.Sprint("file f", i, " is new")))[0]]++
	}
	assert.Equal(t, 1, counts[Opened])
	assert.Less(t, counts[Grew], 130)
	stored, err := l.MarshalBinary()
	require.NoError(t, err)
	assert.Less(t, len(stored), 20_000)
}

func TestTheLedgerIsTheSameIfStoredBetweenAnyRows(t *testing.T) {
	require.NoError(t, flag.Set("rapid.seed", "1"))
	rules := plain()
	rules.policy.Newcomer = usualAllowance
	rapid.Check(t, func(t *rapid.T) {
		var kept, stored Ledger
		day := 0.0
		for range rapid.IntRange(1, 80).Draw(t, "rows") {
			day += rapid.Float64Range(-2, 6).Draw(t, "gap")
			r := row(day, rapid.Float32Range(2, 9).Draw(t, "score"), rapid.SampledFrom([]string{"a", "b\xff"}).Draw(t, "reason"))
			r.Alert = rapid.Bool().Draw(t, "alert")
			outcome := kept.Add(rules, &r)
			require.Equal(t, outcome, stored.Add(rules, &r))
			bytes, err := stored.MarshalBinary()
			require.NoError(t, err)
			require.NoError(t, stored.UnmarshalBinary(bytes))
			if outcome.Changed() {
				c := kept.Case()
				require.Equal(t, c, stored.Case())
				require.True(t, c.Spans(int64(c.Opened)) && c.Spans(r.Time))
			}
		}
	})
}

func TestALedgerOfVersionOneGoesOn(t *testing.T) {
	stored, err := os.ReadFile("testdata/ledger-v1.bin")
	require.NoError(t, err)
	var old, fresh Ledger
	require.NoError(t, old.UnmarshalBinary(stored))
	feed(plain(), &fresh, row(0.5, 5, "a new PC"), row(1.5, 6, "6 USB connects today"))
	assert.Equal(t, feed(plain(), &fresh, row(3, 7)), feed(plain(), &old, row(3, 7)))
	assert.Equal(t, fresh.Case(), old.Case())

	assert.ErrorContains(t, old.UnmarshalBinary(stored[:40]), "damaged")
	assert.ErrorContains(t, old.UnmarshalBinary([]byte{2, 0}), "upgrade lan")
}

// company gives 300 users a row a day for 300 days. A tenth of them always score higher.
func company(seed uint64, from float64, scale func(float64) float64) (rows []scorefile.Record) {
	random := rand.New(rand.NewPCG(seed, 1))
	for i := range 300 * 300 {
		r := row(from+float64(i/300), float32(scale(random.ExpFloat64()+float64(i%10/9))))
		r.User, r.Alert = fmt.Sprint(i%300), false
		rows = append(rows, r)
	}
	return rows
}

func policyOf(t *testing.T, rows []scorefile.Record) (p *Policy) {
	var s Survey
	for _, r := range rows {
		s.Add(calibration.Row{User: r.User, Time: r.Time, Score: r.Score, Abnormal: r.Alert}, evidence.Whole{})
	}
	stored, err := json.Marshal(s.Policy())
	require.NoError(t, errors.Join(err, json.Unmarshal(stored, &p), p.Check()))
	return p
}

func casesOf(rules *Rules, rows []scorefile.Record) *Book {
	book, ledgers := &Book{}, map[string]*Ledger{}
	for i, r := range rows {
		ledgers[r.User] = cmp.Or(ledgers[r.User], new(Ledger))
		book.Add(rules, ledgers[r.User], &rows[i])
	}
	return book
}

func TestTheBudgetHoldsOnLaterRowsWhateverTheScaleOfScores(t *testing.T) {
	const due = 300.0 / 1000 * 300 / 7 // at a budget of 1
	for _, scale := range []func(float64) float64{func(x float64) float64 { return x }, func(x float64) float64 { return x*x - 20 }} {
		training, later := company(1, 0, scale), company(2, 300, scale)
		p := policyOf(t, training)
		for _, budget := range []float64{DefaultBudget, 16} {
			assert.InEpsilon(t, budget*due, casesOf(NewRules(p, budget, nil), later).Opened, 0.25)
		}
		var scores []float32
		for _, r := range training {
			scores = append(scores, r.Score)
		}
		old := Fallback(calibration.NewCurve(scores), len(training), 300, 300)
		assert.InDelta(t, 0, math.Log2(float64(casesOf(NewRules(old, 0, nil), later).Opened)/DefaultBudget/due), 1.1, "within about a factor of 2")
	}
}

func TestNeitherAHugeAccountNorKnownMisuseMovesThePolicy(t *testing.T) {
	rows := company(1, 0, math.Abs)[:300*100]
	more := slices.Clone(rows)
	for i := range 5000 {
		huge, misuse := row(float64(i)/51, 50), row(float64(i%100), 50)
		huge.User, huge.Alert = "backup", false
		more = append(more, huge, misuse)
	}
	want, got := policyOf(t, rows), policyOf(t, more)
	assert.Equal(t, want.Days, got.Days)
	assert.Equal(t, want.Rates, got.Rates)
}

func TestAlmostNoHistoryStillGivesAPolicy(t *testing.T) {
	for _, n := range []int{0, 1, 40} {
		rows := company(1, 0, math.Abs)[:n]
		assert.Zero(t, casesOf(NewRules(policyOf(t, rows), 0, nil), rows).Opened)
	}
	assert.ErrorContains(t, (&Policy{Version: policyVersion + 1}).Check(), "upgrade lan")
}

// wholes gives rules under which a day as a whole is evidence too, with its values for rarities and no toll.
func wholes(verdicts ...Verdict) *Rules {
	days := plain().policy.Days
	r := plain(verdicts...)
	r.policy.Wholes, r.taught, r.plain = new(Wholes), newMeasure(days, 0), newMeasure(days, 1)
	return r
}

var muchToday = reason.Define("test.day", "{1:whole} files today")

// download is no alert by itself, and its day has gone so far as a whole.
func download(day float64, files, rarity float32) scorefile.Record {
	r := row(day, 1)
	r.Activity, r.Day = "Download", scorefile.Day{Whole: evidence.Whole{Taught: rarity}, Why: []reason.Reason{muchToday.Of("download", files)}}
	return r
}

func TestACaseOpensOnAWholeDayAndShowsTheMisuseAlone(t *testing.T) {
	var l Ledger
	rows := []scorefile.Record{row(0.5, 4), row(3.5, 5, "a new PC")}
	for day := 8; day <= 9; day++ {
		for i := range 50 {
			rows = append(rows, download(float64(day)+0.5+float64(i)/1000, float32(i+1), float32(i*day)/32))
		}
	}
	outcomes := feed(wholes(), &l, append(rows, row(9.8, 5, "a late hour"), row(14.5, 5.2, "a new site"))...)
	assert.Equal(t, 2+23, slices.Index(outcomes, Opened), "as soon as the day so far is rare enough")
	assert.Equal(t, Nothing, outcomes[len(outcomes)-1], "a faint day does not prolong it")

	c := l.Case()
	assert.Equal(t, "2011-01-11T12:18:43 2011-01-12T19:12:00", fmt.Sprint(c.First, c.Last))
	assert.Equal(t, []string{"50 files today"}, c.Reasons)
	assert.Len(t, c.Rows, 2*maxRowsADay)
	assert.False(t, slices.ContainsFunc(c.Rows, func(r Row) bool { return r.Activity != "Download" }))

	harmless := Verdict{User: "eve", Verdict: Harmless, First: c.First, Last: c.Last, Causes: c.Silenceable()}
	assert.Equal(t, []Outcome{Silenced}, feed(wholes(harmless), &l, download(40, 70, 15)))
}

func TestALongCaseShowsEachOfItsDays(t *testing.T) {
	var l Ledger
	for day := range 12 {
		for i := range 6 {
			feed(wholes(), &l, download(float64(day)+0.5+float64(i)/100, 20, 9+float32(day)/4+float32(i)/100))
		}
	}
	shown := map[int64]bool{}
	for _, r := range l.Case().Rows {
		shown[r.Time.date()] = true
	}
	assert.Len(t, l.Case().Rows, maxRows)
	assert.Len(t, shown, 12)
}

func TestThreeWaysToBeRareStillMakeOneDayIn20Evidence(t *testing.T) {
	random, s := rand.New(rand.NewPCG(1, 1)), Survey{Leads: evidence.Whole{Taught: 1, Plain: -1}}
	draw := func() (float32, evidence.Whole) {
		return float32(random.ExpFloat64()), evidence.Whole{Taught: random.Float32(), Plain: float32(9 * random.ExpFloat64())}
	}
	for day := range int64(200) {
		for user := range 100 {
			score, whole := draw()
			s.Add(calibration.Row{User: fmt.Sprint(user), Time: monday + day*stamp.Day, Score: score}, whole)
		}
	}
	rules, counted := NewRules(s.Policy(), 0, nil), 0.0
	for range 20_000 {
		if rules.weigh(draw()).excess() > 0 {
			counted++
		}
	}
	assert.InDelta(t, 0.05, counted/20_000, 0.008)
}
