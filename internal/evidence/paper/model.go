// Package paper is the evidence of the paper's model, LAN: how surprising an activity is after
// those before it in its logon session. Package model has the network. This one trains it on
// a device, keeps its pool of neighbours, stores it, and asks it about rows.
package paper

import (
	"context"
	"errors"
	"fmt"

	"lan/data"
	"lan/internal/evidence"
	"lan/internal/evidence/learn"
	"lan/internal/settings"
	"lan/internal/store/safefile"
	"lan/model"
	"lan/torch"
)

// Kind makes this part. Logon sessions are kept for every model, so it has no state of its own.
var Kind = &evidence.Kind{
	Name: "paper", Informs: settings.Settings.TrainsLAN,
	Fit: func(ctx context.Context, rt *torch.Runtime, p *evidence.Period) (evidence.Part, error) {
		return Fit(ctx, rt, p)
	},
	Load: func(r *safefile.Reader, b evidence.Basis) (evidence.Part, error) { return Load(r, b) },
}

// Model is a trained LAN, on the host.
type Model struct {
	evidence.Basis `json:"-"`
	Weights        map[string]torch.Array `json:"-"`
	Pool           *model.Pool            `json:"-"` // nil without a graph

	Training Training      `json:"training"`
	History  []learn.Epoch `json:"history"`
}

// Training says what LAN was trained on.
type Training struct {
	Activities int `json:"activities"` // which leaves out the held-out ones
	Contexts   int `json:"distinct_contexts"`
	Replicate  int `json:"r"`
	BestEpoch  int `json:"best_epoch"`
}

type Summary struct {
	Training
	Weights int `json:"weights"`
	Pool    int `json:"pool"`
}

func (m *Model) Describe() fmt.Stringer {
	s := Summary{Training: m.Training}
	for _, weight := range m.Weights {
		s.Weights += len(weight.Values)
	}
	if m.Pool != nil {
		s.Pool = m.Pool.Index.Len()
	}
	return s
}

func (s Summary) String() string {
	return fmt.Sprintf("%d weights from epoch %d, %d vectors in the pool; learned from %d activities in %d distinct contexts, r = %d",
		s.Weights, s.BestEpoch, s.Pool, s.Activities, s.Contexts, s.Replicate)
}

// The members of a model's archive that hold this part, besides those of the pool.
const (
	WeightsMember = "weights.safetensors"
	recordMember  = "paper.json"

	olderRecordMember = "model.json" // which has the same keys, until version 3 of the model
)

func (m *Model) Save(w *safefile.Writer) error {
	err := errors.Join(w.AddJSON(recordMember, m), learn.SaveWeights(w, WeightsMember, m.Weights))
	if err != nil || m.Pool == nil {
		return err
	}
	return savePool(w, m.Pool)
}

func Load(r *safefile.Reader, b evidence.Basis) (m *Model, err error) {
	m, record := &Model{Basis: b}, recordMember
	if !r.Has(record) {
		record = olderRecordMember
	}
	if err := r.JSON(record, m); err != nil {
		return nil, err
	}
	if m.Weights, err = learn.ReadWeights(r, WeightsMember); err != nil {
		return nil, err
	}
	err = model.CheckWeights(b.Settings.Config, b.Vocabulary.Size(), m.Weights)
	if err == nil && b.Settings.HasGraph() {
		err = m.loadPool(r)
	}
	if err != nil {
		m.Close()
		return nil, err
	}
	return m, nil
}

// Close frees the pool, once no predictor uses the model.
func (m *Model) Close() {
	if m.Pool != nil {
		m.Pool.Index.Close()
	}
}

// Fit trains LAN on a period. If habits are to read its surprise, it adds that to the period.
func Fit(ctx context.Context, rt *torch.Runtime, p *evidence.Period) (*Model, error) {
	cut, err := CutPeriod(ctx, p)
	if err != nil {
		return nil, err
	}
	p.Say("they fold into %d activities in %d logon sessions", len(cut.Train.Codes)+len(cut.HeldOut.Codes), cut.Train.Len()+cut.HeldOut.Len())
	if cut.Train.Len() == 0 {
		return nil, fmt.Errorf("no logon session ends before %s, where the held-out rows begin; training needs logs of a longer period", data.FormatTime(p.HeldOutFrom))
	}
	m, err := Train(ctx, rt, cut.Dataset, p.Settings, p.Options)
	if err != nil || !p.Settings.Habit || !p.Settings.ReadsSurprise() {
		return m, err
	}
	users := cut.users // and not the whole cut, which is large
	p.Overfitted = func(name string) bool {
		u, _ := users.Get(name)
		return u.seenByLAN
	}
	if p.Surprise, err = cut.rowSurprises(ctx, rt, m, p.Options); err != nil {
		m.Close()
		return nil, err
	}
	return m, nil
}

// rowSurprises gives each row its activity's surprise, wherever that will be
// used: in the held-out sessions, and in those that may teach the head.
func (p *Cut) rowSurprises(ctx context.Context, rt *torch.Runtime, m *Model, o evidence.Options) ([]float32, error) {
	predictor, err := m.Predictor(rt)
	if err != nil {
		return nil, err
	}
	defer predictor.Close()
	meter := o.Meter("scoring the training period", len(p.Train.Codes)+len(p.HeldOut.Codes), "activities")
	defer meter.Close()
	trained, err := predictor.Surprises(ctx, &p.Train, func(session int) bool { return !p.labelled[session] }, meter.Add)
	if err != nil {
		return nil, err
	}
	heldOut, err := predictor.Surprises(ctx, &p.HeldOut, nil, meter.Add)
	if err != nil {
		return nil, err
	}
	surprises := make([]float32, len(p.Activity))
	for row, activity := range p.Activity {
		if activity >= 0 {
			surprises[row] = trained[activity]
		} else {
			surprises[row] = heldOut[^activity]
		}
	}
	return surprises, nil
}
