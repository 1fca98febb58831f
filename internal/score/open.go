package score

import (
	"fmt"
	"math"

	"lan/internal/cases"
	"lan/internal/store/modelfile"
	"lan/torch"
)

// Tuning is what a user may choose without training again. Zero values are the defaults.
type Tuning struct {
	AlertRate  float64
	CaseBudget float64 // cases a week for each 1,000 users
	Verdicts   string  // a file
}

// Open loads a model's file for scoring. Closing the engine frees the model too.
func Open(rt *torch.Runtime, path string, t Tuning) (engine *Engine, err error) {
	if valid := t.AlertRate >= 0 && t.AlertRate < 1; !valid {
		return nil, fmt.Errorf("the alert rate is %v: give a share between 0 and 1, such as 0.001", t.AlertRate)
	}
	if valid := t.CaseBudget >= 0 && t.CaseBudget <= math.MaxFloat32; !valid {
		return nil, fmt.Errorf("the budget for cases is %v: give a number above 0", t.CaseBudget)
	}
	var verdicts *cases.Verdicts
	if t.Verdicts != "" {
		if verdicts, err = cases.ReadVerdicts(t.Verdicts); err != nil {
			return nil, err
		}
	}
	model, err := modelfile.Load(path)
	if err != nil {
		return nil, err
	}
	if engine, err = NewEngine(rt, model, t.AlertRate); err != nil {
		model.Close()
		return nil, err
	}
	engine.SetCases(t.CaseBudget, verdicts)
	engine.ownsModel = true
	return engine, nil
}
