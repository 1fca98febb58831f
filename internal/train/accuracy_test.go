package train

import (
	"errors"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/evidence"
	"lan/internal/evidence/crowd"
	"lan/internal/evidence/days"
	"lan/internal/evidence/history"
	"lan/internal/score"
	"lan/internal/settings"
	"lan/internal/store/scorefile"
	"lan/internal/study/metrics"
	"lan/internal/study/synth"
	"lan/torch"
)

// These floors lie a little under what the default detector reaches on generated logs. They
// catch a part that has stopped working, and say nothing of accuracy on real logs.
var floors = map[string]float64{"insiders": 0.25, "takeovers": 0.72, "hoards": 0.5} // of average precision

const testedFrom = 60 * history.Day

// generated gives a company's rows, and the misuse that each shows, if any. Its insiders are the
// generator's. On some tested days, a takeover is planted: a user also makes a colleague's web visits.
// On others a hoard is: a user makes each of their own visits five more times.
func generated(t *testing.T) (rows []data.Row, misuse map[string]string) {
	dir := t.TempDir()
	require.NoError(t, synth.Write(t.Context(), dir, synth.Options{Users: 24, Days: 90, Seed: 2, Content: "none"}))
	answers, err := data.ReadAnswers(filepath.Join(dir, "answers"), data.AnswerOptions{})
	require.NoError(t, err)
	logs, err := data.OpenLogs(filepath.Join(dir, "logs"), data.ReadOptions{})
	require.NoError(t, err)
	misuse, pcs := map[string]string{}, map[string]string{}
	var users []string
	err = logs.Each(t.Context(), func(more []data.Row) error {
		for _, r := range more {
			if pcs[r.User] == "" {
				users, pcs[r.User] = append(users, r.User), r.PC
			}
			rows = append(rows, r)
			day := int((r.Time - synth.Start.Unix()) / history.Day)
			if _, abnormal := answers.Match(r.Source, r.ID); abnormal {
				misuse[r.ID] = "insiders"
			} else if day > testedFrom/history.Day && day%3 == 0 && r.Source == "http" && r.User == users[day%len(users)] {
				r.ID, r.User = "planted "+r.ID, users[(day+7)%len(users)]
				r.PC = pcs[r.User]
				rows, misuse[r.ID] = append(rows, r), "takeovers"
			} else if day > testedFrom/history.Day && day%6 == 1 && r.Source == "http" && r.User == users[day%len(users)] {
				for range 5 {
					r.ID = "again " + r.ID
					rows, misuse[r.ID] = append(rows, r), "hoards"
				}
			}
		}
		return nil
	})
	require.NoError(t, errors.Join(err, logs.Close()))
	return rows, misuse
}

// broken is a part whose scores have gone to the wrong rows.
type broken struct{ faulty }

// faulty is a part with the same work beside the crowd.
type faulty struct{ evidence.Part }

func (f faulty) Compare(company *crowd.Crowd, c evidence.Chunk, rows []int32) {
	if comparer, is := f.Part.(evidence.Comparer); is {
		comparer.Compare(company, c, rows)
	}
}

func (b broken) Open(rt *torch.Runtime) (evidence.Scorer, error) {
	s, err := b.Part.Open(rt)
	return shuffling{s}, err
}

type shuffling struct{ evidence.Scorer }

func (s shuffling) Score(c evidence.Chunk, rows []int32) ([]float32, error) {
	scores, err := s.Scorer.Score(c, rows)
	slices.Reverse(scores)
	return scores, err
}

// deaf is a part that finds nothing.
type deaf struct{ faulty }

func (deaf) Weight() evidence.Weight { return evidence.Weight{Odds: -100} }

func TestAFreshDefaultModelReachesTheFloorsAndMissesThemWithAPartBroken(t *testing.T) {
	rows, misuse := generated(t)
	each := rowsOf(slices.DeleteFunc(slices.Clone(rows), func(r data.Row) bool { return misuse[r.ID] == "hoards" })) // which taint their users' other rows
	rt, err := torch.Open("cpu", 0)
	require.NoError(t, err)
	defer rt.Close()
	split := synth.Start.Unix() + testedFrom
	m, err := Run(t.Context(), rt, Job{Rows: each, Until: &split, Settings: settings.Default()})
	require.NoError(t, err)
	defer m.Close()

	missed := func(parts evidence.Parts, each history.Rows, tested ...string) (kinds []string) {
		model := *m
		model.Parts = parts
		engine, err := score.NewEngine(rt, &model, 0)
		require.NoError(t, err)
		defer engine.Close()
		scores, labels := map[string][]float32{}, map[string][]bool{}
		_, err = engine.Run(t.Context(), each, score.Options{From: split}, func(_ int, r *scorefile.Record) error {
			for _, kind := range tested {
				if shown := misuse[r.ID]; shown == "" || shown == kind {
					value := r.Score
					if kind == "hoards" { // which no single row shows
						value = r.Day.Taught
					}
					scores[kind], labels[kind] = append(scores[kind], value), append(labels[kind], shown == kind)
				}
			}
			return nil
		})
		require.NoError(t, err)
		for _, kind := range tested {
			summary, err := metrics.Compute(scores[kind], labels[kind])
			require.NoError(t, err)
			t.Logf("%s: average precision %.3f, AUC %.3f", kind, summary.AveragePrecision, summary.AUC)
			if summary.AveragePrecision < floors[kind] {
				kinds = append(kinds, kind)
			}
		}
		return kinds
	}
	require.Len(t, m.Parts, 3)
	assert.Empty(t, missed(m.Parts, each, "insiders", "takeovers"))
	assert.Empty(t, missed(m.Parts, rowsOf(rows), "hoards"))
	for i, part := range m.Parts {
		parts := slices.Clone(m.Parts)
		if part.Kind == days.Kind {
			parts[i].Part = broken{faulty{part.Part}}
			assert.NotEmpty(t, missed(parts, rowsOf(rows), "hoards"))
			continue
		}
		for _, fault := range []evidence.Part{broken{faulty{part.Part}}, deaf{faulty{part.Part}}} {
			t.Logf("with %s as %T", part.Name, fault)
			parts[i].Part = fault
			assert.NotEmpty(t, missed(parts, each, "insiders", "takeovers"), "%s as %T", part.Name, fault)
		}
	}
}
