package paper

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/viterin/vek/vek32"

	"lan/data"
	"lan/model"
	"lan/torch"
)

// Prediction is what LAN makes of one activity.
type Prediction struct {
	Surprise    float32   // −ln of the probability that it gave the activity
	Expected    data.Code // the code that it thought likeliest
	Probability float32   // of Expected
}

// A memo's generation holds this many predictions, in about 30 MB.
const generation = 1 << 19

// Predictor asks a trained LAN how unexpected each activity is, in batches or a step at a time. On the CPU both give
// the same bits. It computes each distinct context once, and remembers recent predictions. It is not safe for concurrent use.
type Predictor struct {
	*Network
	recent, older map[uint64]Prediction
	warm          map[*data.Session]*warmSession
}

// warmSession is the recurrent state of an open logon session. It is a cache: one that is dropped is rebuilt from its codes.
type warmSession struct {
	model.Memory
	used time.Time
}

// Predictor puts the model on the runtime's device. The model must outlive the predictor.
func (m *Model) Predictor(rt *torch.Runtime) (*Predictor, error) {
	n, err := NewNetwork(rt, m.Settings.Config, m.Vocabulary.Size(), m.Weights)
	if err != nil {
		return nil, err
	}
	n.BFloat16 = m.Settings.BFloat16()
	if err := n.Use(m.Pool); err != nil {
		n.Close()
		return nil, err
	}
	return n.Predictor(), nil
}

// Predictor predicts with the network as it is now.
func (n *Network) Predictor() *Predictor {
	return &Predictor{Network: n, recent: map[uint64]Prediction{}, warm: map[*data.Session]*warmSession{}}
}

// Predict returns a prediction for each context. The more it is given at once,
// the more prefix work they share.
func (p *Predictor) Predict(contexts []data.Context) ([]Prediction, error) {
	return p.predictAfresh(context.Background(), contexts)
}

func (p *Predictor) predictAfresh(ctx context.Context, contexts []data.Context) ([]Prediction, error) {
	return p.predict(ctx, contexts, func(l *lane, s *torch.Scope, chosen []int) torch.Tensor { return l.Encode(s, pick(contexts, chosen)) })
}

// Advance is Predict for open logon sessions, one a context. A recurrent model
// keeps each session's state and attention keys, and takes one step for each
// new activity. Release a session when it closes.
func (p *Predictor) Advance(sessions []*data.Session, contexts []data.Context) ([]Prediction, error) {
	if p.PostHoc() {
		return nil, errors.New("a post-hoc model reads whole logon sessions, so it cannot score them as they happen")
	}
	memories, now := make([]*model.Memory, len(sessions)), time.Now()
	for i, session := range sessions {
		w := cmp.Or(p.warm[session], new(warmSession))
		p.warm[session], memories[i], w.used = w, &w.Memory, now
	}
	if !p.recurrent || len(contexts) == 0 {
		return p.Predict(contexts)
	}
	if err := p.advance(memories, contexts); err != nil {
		return nil, err
	}
	return p.predict(context.Background(), contexts, func(l *lane, s *torch.Scope, chosen []int) torch.Tensor {
		return l.Recall(s, pick(memories, chosen), pick(contexts, chosen))
	})
}

// advance takes each memory to its furthest context, so that no two lanes have the same one.
func (p *Predictor) advance(memories []*model.Memory, contexts []data.Context) error {
	var furthest []int
	places := make(map[*model.Memory]int, len(memories))
	for i, memory := range memories {
		if place, seen := places[memory]; !seen {
			places[memory], furthest = len(furthest), append(furthest, i)
		} else if contexts[i].At > contexts[furthest[place]].At {
			furthest[place] = i
		}
	}
	return p.inPasses(context.Background(), len(furthest), func(first, last int) error {
		chosen := furthest[first:last]
		err := p.run(func(l *lane, s *torch.Scope) { l.Advance(s, pick(memories, chosen), pick(contexts, chosen)) })
		if err != nil {
			for _, i := range chosen {
				*memories[i] = model.Memory{} // it may be half advanced
			}
		}
		return err
	})
}

// Release forgets a session's state.
func (p *Predictor) Release(session *data.Session) { delete(p.warm, session) }

// Cool closes no session. Only its own user's events do that: another user's clock
// says nothing about this one's, whose events may be held up in a slower partition.
func (p *Predictor) Cool(idleSince time.Time) (warm int) {
	maps.DeleteFunc(p.warm, func(_ *data.Session, w *warmSession) bool { return !w.used.After(idleSince) })
	return len(p.warm)
}

// Time is Surprises of all sessions on a new predictor, which remembers nothing. It also gives the time that that took.
func (m *Model) Time(ctx context.Context, rt *torch.Runtime, sessions *data.Sequences) ([]float32, time.Duration, error) {
	started := time.Now()
	p, err := m.Predictor(rt)
	if err != nil {
		return nil, 0, err
	}
	defer p.Close()
	surprises, err := p.Surprises(ctx, sessions, nil, func(int) {})
	return surprises, time.Since(started), err
}

// Surprises gives the surprise of every activity of some sessions, end to end;
// that of a session that `wanted`, if given, refuses is left at zero.
func (p *Predictor) Surprises(ctx context.Context, sessions *data.Sequences, wanted func(session int) bool, done func(activities int)) ([]float32, error) {
	surprises := make([]float32, len(sessions.Codes))
	var contexts []data.Context
	var places []int
	reported := 0
	for i, end := range sessions.Ends {
		if codes, _ := sessions.Session(i); wanted == nil || wanted(i) {
			for at := range codes {
				contexts, places = append(contexts, data.Context{Codes: codes, At: at}), append(places, int(end)-len(codes)+at)
			}
		}
		if len(contexts) < 1<<18 && i+1 < sessions.Len() {
			continue
		}
		predictions, err := p.predictAfresh(ctx, contexts)
		if err != nil {
			return nil, err
		}
		for j, place := range places {
			surprises[place] = predictions[j].Surprise
		}
		done(int(end) - reported)
		contexts, places, reported = contexts[:0], places[:0], int(end)
	}
	return surprises, nil
}

func (p *Predictor) predict(ctx context.Context, contexts []data.Context, encode func(l *lane, s *torch.Scope, chosen []int) torch.Tensor) ([]Prediction, error) {
	predictions := make([]Prediction, len(contexts))
	memoKeys := make([]uint64, len(contexts))
	var distinct []int                           // the first of each context that the memo lacks
	first := make(map[uint64]int, len(contexts)) // by the context's key
	next := make([]int32, len(contexts))         // chains the others to it; 0 ends a chain
	for i, c := range contexts {
		key := c.Key(p.PostHoc())
		memoKeys[i] = key + uint64(c.Codes[c.At])*0xd6e8feb86659fd93
		var known bool
		if predictions[i], known = p.recall(memoKeys[i]); known {
			continue
		}
		if head, seen := first[key]; seen {
			next[i], next[head] = next[head], int32(i)
		} else {
			first[key], distinct = i, append(distinct, i)
		}
	}
	p.sort(distinct, contexts)

	err := p.forward(ctx, pick(contexts, distinct),
		func(l *lane, s *torch.Scope, first, last int) torch.Tensor { return encode(l, s, distinct[first:last]) },
		func(out model.Output) torch.Tensor { return out.Logits.LogSoftmax() },
		func(row int, logs []float32) {
			expected := data.Code(max(slices.Index(logs, vek32.Max(logs)), 0))
			probability := float32(math.Exp(float64(logs[expected])))
			for i, more := distinct[row], true; more; i, more = int(next[i]), next[i] != 0 {
				predictions[i] = Prediction{-logs[contexts[i].Codes[contexts[i].At]], expected, probability}
			}
		})
	if err != nil {
		return nil, err
	}
	for _, i := range distinct {
		for more := true; more; i, more = int(next[i]), next[i] != 0 {
			p.remember(memoKeys[i], predictions[i])
		}
	}
	return predictions, nil
}

// sort puts contexts that begin alike together, by their numbers.
func (p *Predictor) sort(numbers []int, contexts []data.Context) {
	type entry struct {
		start  uint64 // its first codes, which settle most comparisons
		codes  []data.Code
		number int
	}
	entries := make([]entry, len(numbers))
	for i, number := range numbers {
		e, c := &entries[i], contexts[number]
		if e.number, e.codes = number, c.Codes; !p.PostHoc() {
			e.codes = c.Codes[:c.At]
		}
		for at, code := range e.codes[:min(len(e.codes), 4)] {
			e.start |= uint64(code) << (48 - 16*at)
		}
	}
	slices.SortFunc(entries, func(a, b entry) int {
		switch {
		case a.start != b.start:
			return cmp.Compare(a.start, b.start)
		case len(a.codes) > 0 && len(b.codes) > 0 && &a.codes[0] == &b.codes[0]: // of one session
			return len(a.codes) - len(b.codes)
		}
		return slices.Compare(a.codes, b.codes)
	})
	for i := range entries {
		numbers[i] = entries[i].number
	}
}

func (p *Predictor) recall(key uint64) (Prediction, bool) {
	prediction, known := p.recent[key]
	if !known {
		if prediction, known = p.older[key]; known {
			p.remember(key, prediction)
		}
	}
	return prediction, known
}

// remember keeps two generations, so that what is in use survives a turnover.
func (p *Predictor) remember(key uint64, prediction Prediction) {
	if len(p.recent) >= generation {
		clear(p.older)
		if p.recent, p.older = p.older, p.recent; p.recent == nil {
			p.recent = map[uint64]Prediction{}
		}
	}
	p.recent[key] = prediction
}

func pick[T any](all []T, chosen []int) []T {
	picked := make([]T, len(chosen))
	for i, at := range chosen {
		picked[i] = all[at]
	}
	return picked
}
