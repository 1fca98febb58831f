package main

import (
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"

	"lan/data"
	"lan/internal/desk/report"
	"lan/internal/device"
	"lan/internal/evidence/learn"
	"lan/internal/store/modelfile"
)

// reportModel opens --model for a report. release frees what Compare uses.
func reportModel(c *cli.Context) (described *report.Model, release func(), err error) {
	m, err := modelfile.Load(c.String("model"))
	if err != nil {
		return nil, nil, err
	}
	described = &report.Model{Facts: modelFacts(m), Vocabulary: m.Vocabulary, Sessions: m.Settings.Sessions, Posthoc: m.Settings.PostHoc()}
	lan := m.Paper()
	if lan != nil {
		described.Charts = trainingCharts(lan.History)
	}
	if lan == nil || lan.Pool == nil {
		return described, m.Close, nil
	}
	rt, err := openRuntime(c, device.Live)
	if err != nil {
		m.Close()
		return nil, nil, err
	}
	predictor, err := lan.Predictor(rt)
	if err != nil {
		rt.Close()
		m.Close()
		return nil, nil, err
	}
	described.Compare = func(own data.Context) (float32, []report.Neighbour, error) {
		predictions, err := predictor.Predict([]data.Context{own})
		if err != nil {
			return 0, nil, err
		}
		found, err := predictor.Neighbours(own)
		neighbours := make([]report.Neighbour, len(found))
		for i, n := range found {
			neighbours[i] = report.Neighbour(n)
		}
		return predictions[0].Surprise, neighbours, err
	}
	return described, func() {
		predictor.Close()
		rt.Close()
		m.Close()
	}, nil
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
