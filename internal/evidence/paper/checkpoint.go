package paper

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"lan/data"
	"lan/internal/evidence/learn"
	"lan/internal/settings"
	"lan/internal/store/safefile"
	"lan/model"
	"lan/torch"
)

var checkpointFormat = safefile.Format{Name: "lan checkpoint", Version: 1}

// state is how far a run has come. The loader and dropout have no state of
// their own: both follow from the seed, the epoch and the step.
type state struct {
	Inputs    string        `json:"sessions"`
	History   []learn.Epoch `json:"history"`
	BestEpoch int           `json:"best_epoch"`
	Step      int           `json:"step"` // within the epoch after History's last

	start, best map[string]torch.Array // the weights as that epoch began, and after BestEpoch
}

type storedState struct {
	state
	Settings       settings.Settings `json:"settings"`
	Losses         []float32         `json:"losses"`
	OptimiserSteps int               `json:"optimiser_steps"`
}

const stateMember = "state.json"

// fingerprint identifies the sessions and labels, to refuse a checkpoint from others.
func fingerprint(d Dataset) string {
	hash := xxhash.New()
	_ = json.NewEncoder(hash).Encode(d.Vocabulary.Types()) // a hash never fails to take bytes
	for _, sessions := range []*data.Sequences{&d.Train, &d.HeldOut} {
		var bytes []byte
		for i := range sessions.Len() {
			codes, abnormal := sessions.Session(i)
			bytes = binary.AppendUvarint(bytes[:0], uint64(len(codes)))
			for _, code := range codes {
				bytes = binary.LittleEndian.AppendUint16(bytes, uint16(code))
			}
			bytes, _ = binary.Append(bytes, binary.LittleEndian, abnormal)
			_, _ = hash.Write(bytes)
		}
	}
	return fmt.Sprintf("%016x", hash.Sum64())
}

// arrays names the sets of weights and moments in a checkpoint.
func arrays(s *state, l *learned) ([]string, []*map[string]torch.Array) {
	names := []string{"weights", "first-moments", "second-moments", "epoch-start", "best"}
	sets := []*map[string]torch.Array{&l.weights, &l.first, &l.second, &s.start, &s.best}
	if s.BestEpoch == 0 {
		return names[:4], sets[:4]
	}
	return names, sets
}

func (f *fitting) checkpoint() error {
	if f.Checkpoint == "" {
		return nil
	}
	now, err := f.learner.snapshot()
	if err != nil {
		return err
	}
	f.saved = time.Now()
	return checkpointFormat.Write(f.Checkpoint, func(w *safefile.Writer) error {
		err := w.AddJSON(stateMember, storedState{f.state, f.settings, now.losses, now.steps})
		names, sets := arrays(&f.state, &now)
		for i := 0; i < len(names) && err == nil; i++ {
			err = learn.SaveWeights(w, names[i]+".safetensors", *sets[i])
		}
		return err
	})
}

// resume loads the checkpoint, or returns `fresh` if there is none.
func (f *fitting) resume(fresh learned) (learned, error) {
	r, err := checkpointFormat.Read(f.Checkpoint)
	if errors.Is(err, fs.ErrNotExist) {
		f.Say("there is no checkpoint at %s, so training starts from the beginning", f.Checkpoint)
		return fresh, nil
	} else if err != nil {
		return fresh, err
	}
	from, err := f.restore(r)
	if err = errors.Join(err, r.Close()); err != nil {
		return fresh, fmt.Errorf("cannot resume from %s: %w", f.Checkpoint, err)
	}
	f.Say("resuming in epoch %d at step %d", len(f.History)+1, f.Step)
	return from, nil
}

func (f *fitting) restore(r *safefile.Reader) (from learned, err error) {
	var stored storedState
	if err := r.JSON(stateMember, &stored); err != nil {
		return from, err
	}
	if err := sameSettings(stored.Settings, f.settings); err != nil {
		return from, err
	}
	if stored.Inputs != f.Inputs {
		return from, errors.New("it was made from other logs, answers or dates; give the same ones, or use --force to start again")
	}
	if stored.Step < 0 || stored.BestEpoch < min(len(stored.History), 1) || stored.BestEpoch > len(stored.History) || len(stored.Losses) != lossTerms+1 {
		return from, errors.New("its record of progress is damaged")
	}
	f.state, from.losses, from.steps = stored.state, stored.Losses, stored.OptimiserSteps
	names, sets := arrays(&f.state, &from)
	for i, name := range names {
		if *sets[i], err = learn.ReadWeights(r, name+".safetensors"); err != nil {
			return from, err
		}
		if err := model.CheckWeights(f.settings.Config, f.dataset.Vocabulary.Size(), *sets[i]); err != nil {
			return from, err
		}
	}
	return from, nil
}

// sameSettings allows a change only to what no finished step depends on.
func sameSettings(stored, given settings.Settings) error {
	now := given.Fields()
	for i, then := range stored.Fields() {
		if then.String() != now[i].String() && !slices.Contains([]string{"epochs", "patience", "alert_rate", "mail_domain", "surprise", "evidence"}, then.Name) {
			return fmt.Errorf("it has %s %s, not %s; give the same settings, or use --force to start again", then.Name, then, now[i])
		}
	}
	return nil
}
