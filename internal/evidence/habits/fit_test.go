package habits

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/cases/calibration"
	"lan/internal/evidence"
	"lan/internal/evidence/subject"
	"lan/internal/study/synth"
)

func relabel(p *evidence.Period, abnormal func(row int) bool) {
	clear(p.Labels)
	for i := range p.Labels {
		if abnormal(i) {
			p.Labels[i] = evidence.Abnormal
		}
	}
}

func TestRarityFindsInsidersAndLabelsSharpenIt(t *testing.T) {
	p := company(t)
	training := p.training()
	with := fit(t, training)
	training.Labels = nil
	without := fit(t, training)
	assert.True(t, with.head.Describe().(Summary).Supervised)
	assert.False(t, without.head.Describe().(Summary).Supervised)

	labelled, free := later(t, with, p), later(t, without, p)
	assert.Greater(t, free.AUC, 0.8)
	assert.Greater(t, labelled.AUC, 0.9)
	assert.Greater(t, labelled.AveragePrecision, free.AveragePrecision)
}

func TestWithoutLabelsAScoreIsTheLogOfItsRarity(t *testing.T) {
	p := company(t)
	all := scores(t, fit(t, unlabelled(p)), p.slice(0, p.index(cut)))
	for _, rate := range []float64{0.1, 0.01, 0.001} {
		assert.InEpsilon(t, rate, share(all, float32(-math.Log(rate))), 0.15)
	}
}

func TestASourceThatTrainingLackedDoesNotAlertForEver(t *testing.T) {
	p := company(t)
	training := unlabelled(p)
	s := fit(t, training)
	var badges period
	for d := range int64(30) {
		badges.rows = append(badges.rows, data.Row{User: "u", Source: "badge", Activity: "Enter", Time: cut + d*day + 9*3600})
		badges.surprise = append(badges.surprise, 1)
	}
	assert.Less(t, scores(t, s, badges)[29], threshold(t, s, p, cut, 0.05))
}

func TestAKindOfMisuseThatNoLabelShowedStillRanksHigh(t *testing.T) {
	p := company(t)
	training := p.training()
	relabel(training, func(i int) bool { return p.rows[i].Attachments >= 3 })
	s := fit(t, training)
	rarityAlone := *s.head
	rarityAlone.Rehearsed = nil
	assert.Greater(t, later(t, s, p).AUC, max(0.8, later(t, scorer(t, &rarityAlone), p).AUC))
}

func TestAScoreDependsOnNoLaterRowAndOnNoBatch(t *testing.T) {
	p := company(t).slice(0, 20000)
	for i := range p.abnormal {
		p.abnormal[i] = i%500 == 0
	}
	s := fit(t, p.training())
	whole := scores(t, s, p)
	assert.Equal(t, whole[:7777], scores(t, s, p.slice(0, 7777)))
	obs := observe(s, p)
	for i, size := 0, 1; size < 40; i, size = i+size, size+1 {
		part, err := s.Score(chunkOf(obs[i:i+size], p.surprise[i:]))
		require.NoError(t, err)
		require.Equal(t, whole[i:i+size], part)
	}
}

func renamed(p period) period {
	p.rows = slices.Clone(p.rows)
	mail := strings.NewReplacer("@", "x@x")
	for i := range p.rows {
		r := &p.rows[i]
		r.User, r.PC, r.To, r.From = r.User[1:]+r.User[:1], r.PC+"x", mail.Replace(r.To), mail.Replace(r.From)
		r.Object = strings.Replace(strings.Replace(r.Object, "://www.", "://", 1), "://", "://x", 1)
	}
	return p
}

func TestTheSeedDecidesTheScoresAndNamesDoNot(t *testing.T) {
	p := company(t)
	first := fit(t, p.training())
	second := fit(t, renamed(p).training())
	want := scores(t, first, p)
	assert.True(t, slices.Equal(want, scores(t, second, renamed(p))))
	assert.Greater(t, later(t, first, renamed(p)).AUC, later(t, first, p).AUC-0.02, "a head works where it knows no name")

	training := p.training()
	training.Settings.Seed++
	third := fit(t, training)
	assert.False(t, slices.Equal(want, scores(t, third, p)))
}

func TestSurpriseTeachesOnlyWhereLANWasBlind(t *testing.T) {
	p := company(t)
	seen := func(user string) bool { return user[len(user)-1]%2 == 0 }
	slope := func(tellsOn func(user string) bool) (float32, *Model) {
		training := p.training()
		training.Overfitted, training.Surprise = seen, slices.Clone(training.Surprise)
		relabel(training, func(i int) bool { return i%100 == 0 }) // labels that no habit explains
		for i, label := range training.Labels {
			if user := p.rows[i].User; tellsOn(user) && (label == evidence.Abnormal || seen(user)) {
				training.Surprise[i] += 5
			}
		}
		s := fit(t, training)
		return s.head.Labelled.weights["surprise.weight"].Values[subject.Kinds], s.head
	}
	_, plain := slope(func(string) bool { return false })
	_, overfitted := slope(seen)
	assert.True(t, assert.ObjectsAreEqual(plain, overfitted), "no part of the head reads those users' surprise")
	honest, _ := slope(func(user string) bool { return !seen(user) })
	assert.Greater(t, honest, float32(0.3))
}

func TestWithoutSurpriseTheScoreIgnoresIt(t *testing.T) {
	p := company(t)
	training := p.training()
	training.Surprise = nil
	s := fit(t, training)
	want := scores(t, s, p)
	clear(p.surprise)
	assert.True(t, slices.Equal(want, scores(t, s, p)))
}

func TestEveryLabelTeachesAndTheNormalRowsKeepTheirWeight(t *testing.T) {
	p := company(t)
	p = p.slice(p.index(cut-8*day), p.index(cut))
	training := p.training()
	relabel(training, func(i int) bool { return i%100 == 0 })
	count, err := takeSurvey(t.Context(), training)
	require.NoError(t, err)
	company := count.company("")
	s, err := drawSample(t.Context(), training, count, company, rand.New(rand.NewPCG(1, 1)))
	require.NoError(t, err)
	assert.Len(t, s.abnormal, count.abnormal)
	assert.InEpsilon(t, count.rows-count.abnormal, weightOf(s.normal), 0.15)
}

func TestHarmlessRowsTeachMoreAndDoubtfulOnesNothing(t *testing.T) {
	p := company(t)
	plain := fit(t, p.training())
	before := scores(t, plain, p)[:p.index(cut)]
	threshold, harmless := calibration.NewCurve(before).Threshold(0.005), map[string]bool{}
	for i, score := range before {
		harmless[p.rows[i].ID] = score > threshold && !p.abnormal[i]
	}
	training := p.training()
	for i, r := range p.rows[:training.Rows] {
		if harmless[r.ID] {
			training.Labels[i] = evidence.Harmless
		} else if r.Activity == "Logoff" {
			training.Labels[i] = max(training.Labels[i], evidence.Doubtful)
		}
	}
	judged := fit(t, training)
	fell, all := 0, 0
	for i, score := range scores(t, judged, p)[:len(before)] {
		if harmless[p.rows[i].ID] {
			if all++; score < before[i] {
				fell++
			}
		}
	}
	assert.Greater(t, fell, all*3/4)
	logoffs := subject.KindOf(&data.Row{Activity: "Logoff"})
	assert.Less(t, judged.head.Rarity.ByKind[logoffs].rows, plain.head.Rarity.ByKind[logoffs].rows/10)
}

func TestAHugeAccountMovesNobodysScore(t *testing.T) {
	p := company(t)
	p = p.slice(0, p.index(cut))
	plain := fit(t, unlabelled(p))
	var with period
	for i, r := range p.rows {
		with.rows, with.surprise = append(with.rows, r), append(with.surprise, p.surprise[i])
		if i > 0 {
			with.rows, with.surprise = append(with.rows, data.Row{User: "robot", Time: r.Time, Source: "file", Activity: "File Copy", Object: "a.bak"}), append(with.surprise, 9)
		}
	}
	s := fit(t, unlabelled(with))
	assert.Equal(t, plain.head.Rarity.ByKind, s.head.Rarity.ByKind)
}

func TestAlertsDoNotSwellLongAfterAShortTrainingPeriod(t *testing.T) {
	p := company(t)
	for _, days := range []int64{19, 40} {
		for _, labelled := range []bool{true, false} {
			end := synth.Start.Unix() + days*day
			training := p.slice(0, p.index(end)).training()
			if !labelled {
				training.Labels = nil
			}
			s := fit(t, training)
			rate := share(scores(t, s, p)[p.index(end):], threshold(t, s, p, end, 0.01))
			assert.True(t, rate > 0.001 && rate < 0.025, "%v after %d days, labelled %v", rate, days, labelled)
		}
	}
}

func TestAHandfulOfRowsIsEnoughToFit(t *testing.T) {
	all := company(t)
	for _, labels := range [][]bool{{false}, {false, true}, {true, true, false}} {
		training := all.slice(0, len(labels)).training()
		training.Labels = labelsOf(labels)
		later := scores(t, fit(t, training), all.slice(0, 500))
		assert.Greater(t, slices.Max(later), slices.Min(later))
	}
}

func TestFitRefusesWhatDoesNotAddUp(t *testing.T) {
	p, rt := company(t).slice(0, 100), onCPU(t)
	for want, spoil := range map[string]func(*evidence.Period){
		"no rows":      func(t *evidence.Period) { t.Each = func(context.Context, func([]data.Row) error) error { return nil } },
		"every row":    func(t *evidence.Period) { relabel(t, func(int) bool { return true }) },
		"not a finite": func(t *evidence.Period) { t.Surprise = append(t.Surprise[1:100:100], float32(math.NaN())) },
		"logs changed": func(t *evidence.Period) {
			n := 101
			t.Each = func(_ context.Context, f func([]data.Row) error) error { n--; return f(p.rows[:n]) }
		},
	} {
		training := p.training()
		spoil(training)
		_, err := Fit(t.Context(), rt, training)
		require.ErrorContains(t, err, want)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := Fit(ctx, rt, p.training())
	require.ErrorIs(t, err, context.Canceled)
}

func TestNewUsersDoNotFloodTheAlerts(t *testing.T) {
	p := company(t)
	for _, labelled := range []bool{true, false} {
		training := p.training()
		if !labelled {
			training.Labels = nil
		}
		s := fit(t, training)
		firstWeek := p.slice(p.index(cut), p.index(cut+7*day)) // with no rows before it, everyone is new
		assert.Less(t, share(scores(t, s, firstWeek), threshold(t, s, p, cut, 0.01)), 0.02)
	}
}

func BenchmarkObserveAndScore(b *testing.B) {
	p := company(b)
	s := fit(b, p.training())
	obs := observe(s, p)
	b.Run("observe", func(b *testing.B) {
		for b.Loop() {
			users := map[string]*User{}
			for i := range p.rows {
				if users[p.rows[i].User] == nil {
					users[p.rows[i].User] = &User{}
				}
				users[p.rows[i].User].Observe(s.head.Company, &p.rows[i], &obs[i%atOnce])
			}
		}
		b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(obs)), "ns/row")
	})
	b.Run("score", func(b *testing.B) {
		for b.Loop() {
			_, err := s.Score(chunkOf(obs, p.surprise))
			require.NoError(b, err)
		}
		b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(obs)), "ns/row")
	})
}
