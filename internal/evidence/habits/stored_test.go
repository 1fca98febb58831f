package habits

import (
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/evidence/learn"
	"lan/internal/store/safefile"
	"lan/torch"
)

var format = safefile.Format{Name: "test head", Version: 1}

func load(t *testing.T, path string) (*Model, error) {
	r, err := format.Read(path)
	require.NoError(t, err)
	defer func() { require.NoError(t, r.Close()) }()
	return Load(r)
}

func saved(t *testing.T, save func(*safefile.Writer) error) string {
	path := filepath.Join(t.TempDir(), "head")
	require.NoError(t, format.Write(path, save))
	return path
}

// small is a month of one user, made without the generator so that it never changes.
func small() (p period) {
	for i := range int64(240) {
		r := data.Row{User: "ann", PC: "PC-1", Time: cut - 30*day + i/8*day + (8+i%8)*3600, Source: "http", Activity: "WWW Visit", Object: "http://news.example/"}
		switch {
		case i%53 == 52:
			r.PC, r.Source, r.Activity, r.Object = "PC-2", "device", "Connect", ""
		case i%7 == 0:
			r.Source, r.Activity, r.Object, r.From, r.To = "email", "Send", "", "ann@corp.example", "bob@corp.example"
		}
		p.rows, p.abnormal, p.surprise = append(p.rows, r), append(p.abnormal, r.Source == "device"), append(p.surprise, float32(i%5))
	}
	return p
}

func TestASavedHeadGivesTheSameScoresAndReasons(t *testing.T) {
	p := company(t)
	for _, labelled := range []bool{true, false} {
		training := p.training()
		if !labelled {
			training.Labels = nil
		}
		s := fit(t, training)
		head, err := load(t, saved(t, s.head.Save))
		require.NoError(t, err)
		assert.True(t, slices.Equal(scores(t, s, p), scores(t, scorer(t, head), p)))
		assert.Equal(t, s.head.Typical, head.Typical)
		assert.Equal(t, "corp.example", head.Describe().(Summary).MailDomain)
	}
}

var writeFixture = flag.String("write-fixture", "", "write a head of the present version to this file")

// If this fails, a signal has changed its meaning or place: add a new one instead.
func TestAHeadOfEachVersionStillGivesItsScores(t *testing.T) {
	p := small()
	if *writeFixture != "" {
		var team period
		for i, r := range p.rows {
			for _, r.User = range slices.Repeat([]string{"ann", "bob", "cy", "di"}, 4) {
				team.rows, team.abnormal, team.surprise = append(team.rows, r), append(team.abnormal, p.abnormal[i] && r.User == "ann"), append(team.surprise, p.surprise[i])
			}
		}
		s := fit(t, team.training())
		require.Len(t, s.head.networks(), 2)
		require.NoError(t, format.Write(*writeFixture, func(w *safefile.Writer) error {
			require.NoError(t, w.AddJSON("scores.json", scores(t, s, p)))
			return s.head.Save(w)
		}))
	}
	for version := 1; version <= headVersion; version++ {
		r, err := format.Read(fmt.Sprintf("testdata/head-v%d.zip", version))
		require.NoError(t, err)
		t.Cleanup(func() { require.NoError(t, r.Close()) })
		var want []float32
		require.NoError(t, r.JSON("scores.json", &want))
		head, err := Load(r)
		require.NoError(t, err)
		assert.Equal(t, version, head.Version)
		assert.InDeltaSlice(t, want, scores(t, scorer(t, head), p), 2e-3)
	}
}

func TestAHeadThatLacksASignalOpensAndIgnoresIt(t *testing.T) {
	const lacking = "pc.new"
	head, err := load(t, "testdata/head-v3.zip")
	require.NoError(t, err)
	heeds := func(head *Model) bool {
		s, p := scorer(t, head), small()
		obs := observe(s, p)
		for i := range obs {
			obs[i].Signals[slices.Index(Names[:], lacking)] += 3
		}
		changed, err := s.Score(chunkOf(obs, p.surprise))
		require.NoError(t, err)
		return !slices.Equal(changed, scores(t, s, p))
	}
	require.True(t, heeds(head))
	all := len(head.Signals)
	head.Signals = slices.DeleteFunc(slices.Clone(head.Signals), func(name string) bool { return name == lacking })
	head, err = load(t, saved(t, head.Save))
	require.NoError(t, err)
	assert.Equal(t, all-1, head.Describe().(Summary).Signals)
	assert.False(t, heeds(head))

	var partial bySignal[float32]
	require.NoError(t, json.Unmarshal([]byte(`{"logoff": 2}`), &partial))
	assert.Equal(t, bySignal[float32]{1: 2}, partial)
}

func TestASpoiltHeadIsRefusedBeforeLibtorchSeesIt(t *testing.T) {
	for want, spoil := range map[string]func(*Model){
		"upgrade lan":       func(h *Model) { h.Version = headVersion + 1 },
		"by a newer":        func(h *Model) { h.Signals = []string{"from.the.future"} },
		"a part is missing": func(h *Model) { h.Company = nil },
		"norm is out of":    func(h *Model) { h.Company.Hours[3] = -1 },
		"histogram":         func(h *Model) { h.Rarity.Surprise.First = bins },
		"does not rise":     func(h *Model) { slices.Reverse(h.Rarity.Sums) },
		"curve":             func(h *Model) { h.Rehearsed.Sums = learn.Tail{{Value: 0, Nats: 1}} },
		"no insider":        func(h *Model) { h.Labelled.Insiders = 0 },
		"no weight":         func(h *Model) { h.Labelled.Unseen = 0 },
		"has the shape []":  func(h *Model) { delete(h.Labelled.weights, "hidden.bias") },
		"has the shape [2]": func(h *Model) {
			h.Labelled.weights["output.bias"] = torch.Array{Shape: []int{2}, Values: []float32{1, 2}}
		},
		"bias is not finite": func(h *Model) { h.Labelled.weights["output.bias"].Values[0] = float32(math.Inf(1)) },
	} {
		head, err := load(t, "testdata/head-v2.zip")
		require.NoError(t, err)
		spoil(head)
		save := head.Save
		if head.Company == nil {
			save = func(w *safefile.Writer) error {
				return w.Add(headMember, func(w io.Writer) error { return json.NewEncoder(w).Encode(head.stored) })
			}
		}
		_, err = load(t, saved(t, save))
		require.ErrorContains(t, err, want)
	}
}
