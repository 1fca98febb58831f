// Package learn has what every part needs to learn: a training loop, rehearsals
// that need no labels, the scaling of inputs, and curves that say how rare a value is.
package learn

import (
	"cmp"
	"context"

	"lan/torch"
)

// Lesson trains a small network by AdamW, for a fixed number of steps
// over which the rate falls to nothing. No step waits for the device.
type Lesson struct {
	Steps       int
	WarmUp      int // steps over which the rate first rises
	Rate, Decay float64

	Begin func(owner *torch.Scope) (parameters []torch.Tensor) // puts the first weights on the device
	Draw  func(step int) error                                 // prepares a batch on the host
	Loss  func(s *torch.Scope) torch.Tensor                    // of that batch
	End   func()                                               // copies the weights to the host
}

// Teach runs the lesson, and frees its tensors.
func (l Lesson) Teach(ctx context.Context, rt *torch.Runtime) error {
	owner := rt.NewScope()
	defer owner.Close()
	var optimiser *torch.AdamW
	if err := rt.Run(func(*torch.Scope) { optimiser = torch.NewAdamW(owner, l.Begin(owner), l.Rate, l.Decay) }); err != nil {
		return err
	}
	for step := range l.Steps {
		if err := cmp.Or(ctx.Err(), l.Draw(step)); err != nil {
			return err
		}
		risen := min(float64(step+1)/float64(max(l.WarmUp, 1)), 1)
		optimiser.Rate = l.Rate * risen * (1 - float64(step)/float64(l.Steps))
		err := rt.Train(func(s *torch.Scope) {
			l.Loss(s).Backward()
			optimiser.Step()
		})
		if err != nil {
			return err
		}
	}
	return rt.Run(func(*torch.Scope) { l.End() })
}
