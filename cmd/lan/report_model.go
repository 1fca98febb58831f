package main

import (
	"fmt"
	"strings"

	"lan/internal/desk/report"
	"lan/internal/device"
	"lan/internal/evidence/learn"
	"lan/internal/store/modelfile"
)

// reportModel opens --model for a report.
func (c *call) reportModel() (*report.Model, error) {
	m, err := modelfile.Load(c.String("model"))
	if err != nil {
		return nil, err
	}
	c.atEnd(m.Close)
	lan := m.Paper()
	described := &report.Model{Facts: modelFacts(m), Vocabulary: m.Vocabulary, Sessions: m.Settings.Sessions, Posthoc: m.Settings.PostHoc()}
	if lan != nil {
		described.Charts = trainingCharts(lan.History)
	}
	if lan == nil || lan.Pool == nil {
		return described, nil
	}
	rt, err := c.openRuntime(device.Live)
	if err != nil {
		return nil, err
	}
	predictor, err := lan.Predictor(rt)
	if err != nil {
		return nil, err
	}
	c.atEnd(predictor.Close)
	described.Compare = predictor.Compare
	return described, nil
}

func modelFacts(m *modelfile.Model) [][2]string {
	s, t, lan := m.Settings, m.Training, m.Paper()
	var parts []string
	if lan != nil {
		parts = append(parts, strings.ToUpper(s.Encoder))
	}
	if lan != nil && lan.Pool != nil {
		parts = append(parts, strings.ToUpper(s.GNN))
	}
	if s.Habit {
		parts = append(parts, "habits")
	}
	facts := [][2]string{
		{"Network", strings.Join(parts, " + ")},
		{"Mode", s.Mode},
		{"Trained on", fmt.Sprintf("%.10s to %.10s", t.From, t.To)},
		{"Users", report.Count(t.Users)},
		{"Rows", report.Count(t.Rows)},
		{"Abnormal", report.Count(t.Abnormal)},
	}
	if lan != nil {
		facts = append(facts, [2]string{"Epoch kept", fmt.Sprintf("%d of %d", lan.Training.BestEpoch, len(lan.History))})
	}
	return append(facts, [2]string{"Version", fmt.Sprintf("%.12s", m.Version)})
}

// trainingCharts leaves out a chart for which training measured nothing.
func trainingCharts(history []learn.Epoch) (charts []report.Chart) {
	add := func(title string, names []string, values func(learn.Epoch) []*float64) {
		chart, measured := report.Chart{Title: title, Series: make([]report.Series, len(names))}, false
		for _, epoch := range history {
			for i, value := range values(epoch) {
				chart.Series[i] = report.Series{Name: names[i], Values: append(chart.Series[i].Values, value)}
				measured = measured || value != nil && *value != 0
			}
		}
		if measured {
			charts = append(charts, chart)
		}
	}
	add("LAN's training loss", []string{"Total", "Prediction"}, func(e learn.Epoch) []*float64 { return []*float64{&e.Loss, &e.Prediction} })
	add("Surprise of held-out normal activities", []string{"Mean"}, func(e learn.Epoch) []*float64 { return []*float64{&e.HeldOutLoss} })
	add("LAN's held-out AUC, by activity", []string{"AUC"}, func(e learn.Epoch) []*float64 { return []*float64{e.HeldOutAUC} })
	add("Graph regularisers", []string{"Dirichlet", "Connectivity", "Sparsity"}, func(e learn.Epoch) []*float64 {
		return []*float64{&e.Dirichlet, &e.Connectivity, &e.Sparsity}
	})
	return charts
}
