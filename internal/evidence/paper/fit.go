package paper

import (
	"context"
	"fmt"

	"lan/data"
	"lan/internal/evidence"
	"lan/torch"
)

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
