package report

import (
	"context"
	"math"

	"lan/data"
	"lan/internal/evidence/paper"
	"lan/internal/store/scorefile"
)

// Model is what the page needs of the model that gave the scores.
type Model struct {
	Facts  [][2]string `json:"facts"`  // names and values
	Charts []Chart     `json:"charts"` // of training

	Vocabulary *data.Vocabulary  `json:"-"`
	Sessions   data.SessionRules `json:"-"`
	Posthoc    bool              `json:"-"`
	// Compare returns an activity's surprise and its nearest normal neighbours.
	// It is nil for a model without LAN's graph.
	Compare func(data.Context) (surprise float32, neighbours []paper.Neighbour, err error) `json:"-"`
}

// Chart is a set of series with one value an epoch.
type Chart struct {
	Title  string   `json:"title"`
	Series []Series `json:"series"`
}

// Series is one line of a Chart. A nil value is a gap.
type Series struct {
	Name   string     `json:"name"`
	Values []*float64 `json:"values"`
}

// comparison sets an incident's strongest row beside its neighbours.
type comparison struct {
	Time       int64     `json:"time"`
	Own        excerpt   `json:"own"`
	Neighbours []excerpt `json:"neighbours"`
}

// excerpt is an activity with those around it.
type excerpt struct {
	Earlier    int      `json:"earlier,omitempty"` // activities before those in Before
	Before     []string `json:"before,omitempty"`
	Activity   string   `json:"activity"`
	After      []string `json:"after,omitempty"`
	Similarity float32  `json:"similarity"`
}

// replay feeds a session's rows to the sessioniser again, to recover the
// context in which the model saw its strongest row.
type replay struct {
	sessions data.Sessions
	last     int64
	problem  string

	session  *data.Session
	at       int
	surprise float32
}

func (p *replay) add(m *Model, r *scorefile.Record, strongest bool) {
	switch {
	case p.problem != "":
		return
	case r.Session == 0:
		p.problem = "the scores do not name their logon sessions"
	case p.session == nil && r.Time != r.Session, p.session != nil && r.Time < p.last:
		p.problem = "the scores do not have this logon session from its start and in order"
	default:
		row := data.Row{Source: r.Source, Activity: r.Activity, PC: r.PC, Time: r.Time}
		code, _ := m.Vocabulary.Code(&row)
		session, at, _ := p.sessions.Add(&row, code, m.Sessions, nil)
		if p.last = r.Time; strongest {
			p.session, p.at, p.surprise = session, at, r.Surprise
		}
	}
}

func (b *builder) addModel(ctx context.Context, incidents []*incident) error {
	b.doc.Model = &Model{Charts: b.model.Charts}
	for _, fact := range b.model.Facts {
		b.doc.Model.Facts = append(b.doc.Model.Facts, [2]string{fact[0], show(fact[1])})
	}
	if b.model.Compare == nil {
		return nil
	}
	b.progress("finding their normal neighbours")
	strangers := 0
	for _, in := range incidents {
		switch t := in.timeline; {
		case ctx.Err() != nil:
			return ctx.Err()
		case t == nil:
		case t.replay.problem != "":
			t.NotCompared = t.replay.problem
		default:
			matches, err := b.compare(t, in.strongest.Time)
			if err != nil {
				return err
			}
			if !matches {
				t.NotCompared = "this model does not give the surprise that the scores have"
				strangers++
			}
		}
	}
	if strangers > 0 {
		b.note("No neighbours for %d logon sessions: the model does not give the surprise that the scores have. Is it the one that scored them?", strangers)
	}
	return nil
}

// compare adds the neighbours, unless the surprise shows that they are not the
// ones behind the score.
func (b *builder) compare(t *timeline, time int64) (matches bool, err error) {
	own := data.Context{Codes: t.replay.session.Codes, At: t.replay.at}
	surprise, neighbours, err := b.model.Compare(own)
	// Loose enough for another device, and for a file saved with fewer digits.
	if stored := float64(t.replay.surprise); err != nil || stored != 0 && math.Abs(float64(surprise)-stored) > 0.02*(1+stored) {
		return false, err
	}
	t.Comparison = &comparison{Time: time, Own: b.model.excerpt(paper.Neighbour{Context: own, Similarity: 1}), Neighbours: []excerpt{}}
	for _, n := range neighbours {
		t.Comparison.Neighbours = append(t.Comparison.Neighbours, b.model.excerpt(n))
	}
	return true, nil
}

func (m *Model) excerpt(n paper.Neighbour) excerpt {
	const before, after = 2, 1
	describe := func(codes []data.Code) (names []string) {
		for _, code := range codes {
			names = append(names, shown(m.Vocabulary.Describe(code)))
		}
		return names
	}
	codes, at := n.Context.Codes, n.Context.At
	e := excerpt{Earlier: max(0, at-before), Similarity: rounded(n.Similarity)}
	e.Before = describe(codes[e.Earlier:at])
	if at < len(codes) {
		e.Activity = shown(m.Vocabulary.Describe(codes[at]))
		if m.Posthoc {
			e.After = describe(codes[at+1 : min(len(codes), at+1+after)])
		}
	}
	return e
}

// Count writes a number as the page does, for a Model's facts.
func Count(n int) string { return english.Sprint(n) }
