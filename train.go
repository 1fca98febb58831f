package lan

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"lan/data"
	"lan/internal/cases"
	"lan/internal/device"
	"lan/internal/evidence"
	"lan/internal/evidence/learn"
	"lan/internal/settings"
	"lan/internal/store/modelfile"
	"lan/internal/store/rowcache"
	"lan/internal/store/safefile"
	"lan/internal/train"
)

// TrainOptions adjusts [Train]. The zero value learns from every row, without labels.
type TrainOptions struct {
	Read     data.ReadOptions // what the logs do not say about themselves
	Until    time.Time        // learn from the rows before this moment only
	Answers  *data.Answers    // labels, from data.ReadAnswers
	Verdicts string           // a file of an analyst's verdicts, which are labels too

	// Settings replace defaults, under the names that "lan help train" lists: {"detector": "paper", "seed": "2"}.
	Settings map[string]string

	Force   bool   // replace an existing model, and without Resume an existing checkpoint
	Resume  bool   // go on from the checkpoint of an interrupted run
	Cache   string // a folder that keeps the parsed rows for later runs
	Metrics string // a JSON file that gets each epoch's results as training goes

	Device  string    // "cpu" or "cuda:N"; when empty, a GPU for the paper's model and otherwise the CPU
	Threads int       // one for each CPU when zero
	Log     io.Writer // receives progress and warnings
}

// Train learns from the logs, a folder or an archive, and writes the model's
// file. If ctx ends first, it leaves a checkpoint beside that for Resume.
func Train(ctx context.Context, logs, model string, o TrainOptions) error {
	job, err := o.job(model)
	if err != nil {
		return err
	}
	if finished, err := o.checkOutput(model, job); finished || err != nil {
		return err
	}
	tell := teller(o.Log)
	if warning := job.Settings.Warning(); warning != "" {
		tell(warning)
	}
	rt, err := device.Open(o.Device, o.Threads, device.Batches(job.Settings.TrainsLAN()), tell)
	if err != nil {
		return err
	}
	defer rt.Close()
	rows, err := o.parse(ctx, logs)
	if err != nil {
		return err
	}
	job.Rows = rows.Each
	m, err := train.Run(ctx, rt, job)
	if err = errors.Join(err, rows.Close()); err != nil {
		return err
	}
	defer m.Close()
	if m.Paper() == nil && job.OnEpoch != nil {
		if err := job.OnEpoch(nil); err != nil {
			return err
		}
	}
	m.Training.Domains = rows.Summary().Domains
	if err := m.Save(model); err != nil {
		return err
	}
	if err := os.Remove(job.Checkpoint); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if p := m.Paper(); p != nil {
		model += fmt.Sprintf(", from epoch %d of %d", p.Training.BestEpoch, len(p.History))
	}
	tell("wrote " + model)
	return nil
}

func (o *TrainOptions) job(model string) (job train.Job, err error) {
	job.Answers, job.Settings = o.Answers, settings.Default()
	if err := job.Settings.SetAll(o.Settings); err != nil {
		return job, err
	}
	if o.Verdicts != "" {
		if job.Verdicts, err = cases.ReadVerdicts(o.Verdicts); err != nil {
			return job, err
		}
	}
	if !o.Until.IsZero() {
		job.Until = new(wallClock(o.Until))
	}
	job.Options = evidence.Options{Log: o.Log, Checkpoint: filepath.Clean(model) + ".checkpoint", Resume: o.Resume}
	if _, err := os.Stat(job.Checkpoint); err == nil && o.Resume && !job.Settings.TrainsLAN() {
		job.Settings.Surprise = true // only the paper's model leaves checkpoints, and it once was the default
	}
	if o.Metrics != "" {
		job.OnEpoch = func(history []learn.Epoch) error { return writeMetrics(o.Metrics, job.Settings, history) }
	}
	return job, job.Settings.Check()
}

// checkOutput refuses, before any work, to overwrite what was not asked for.
// It reports a run that Resume finds already finished.
func (o *TrainOptions) checkOutput(out string, job train.Job) (finished bool, err error) {
	existing, missing := os.Stat(out)
	_, noCheckpoint := os.Stat(job.Checkpoint)
	switch {
	case out == "":
		return false, errors.New("the model's file has no name")
	case missing == nil && existing.IsDir():
		return false, fmt.Errorf("%s is a folder; --out names the model's file", out)
	case o.Force || (o.Resume && noCheckpoint == nil):
	case noCheckpoint == nil:
		return false, fmt.Errorf("%s holds an interrupted run; add --resume to go on with it, or --force to start again", job.Checkpoint)
	case missing == nil && o.Resume && trainedWith(out, job.Settings):
		teller(o.Log)("note: " + out + " is finished, so there is nothing to resume")
		return true, nil
	case missing == nil:
		return false, fmt.Errorf("%s exists already; add --force to replace it", out)
	}
	return false, safefile.Writable(filepath.Dir(out))
}

func trainedWith(path string, s settings.Settings) bool {
	m, err := modelfile.Load(path)
	if err != nil {
		return false
	}
	defer m.Close()
	s.AlertRate = cmp.Or(s.AlertRate, m.Settings.AlertRate)
	return m.Settings == s
}

// parse reads the logs once, into the cache if there is one.
func (o *TrainOptions) parse(ctx context.Context, path string) (*rowcache.Cache, error) {
	logs, err := openLogs(path, o.Read, o.Log)
	if err != nil {
		return nil, err
	}
	rows, err := rowcache.Open(ctx, logs, o.Cache)
	return rows, errors.Join(err, logs.Close())
}

func writeMetrics(path string, s settings.Settings, history []learn.Epoch) error {
	type timed struct {
		learn.Epoch
		Seconds   float64 `json:"seconds,omitempty"`
		Refresh   float64 `json:"refresh_seconds,omitempty"`
		Retrieval float64 `json:"retrieval_seconds,omitempty"`
	}
	epochs := []timed{}
	for _, e := range history {
		epochs = append(epochs, timed{e, e.Seconds, e.RefreshSeconds, e.RetrievalSeconds})
	}
	return safefile.WriteFile(path, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(map[string]any{"version": 1, "settings": s, "history": epochs})
	})
}
