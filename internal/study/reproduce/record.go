package reproduce

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"lan/internal/evidence/learn"
	"lan/internal/settings"
	"lan/internal/store/safefile"
	"lan/internal/study/metrics"
)

const recordVersion = 1

// A record is all that is kept of a finished run, as runs/KEY.json.
type record struct {
	Version     int                `json:"version"`
	Key         string             `json:"key"`
	Program     string             `json:"program"` // the version of lan
	Model       string             `json:"model"`
	Folding     string             `json:"folding"`
	LeaksLabels bool               `json:"leaks_labels"`
	Data        string             `json:"data"` // the dataset's digest
	Settings    *settings.Settings `json:"settings,omitempty"`
	Epochs      []learn.Epoch      `json:"epochs,omitempty"`
	BestEpoch   int                `json:"best_epoch,omitempty"` // the one tested
	Seconds     float64            `json:"seconds"`
	Metrics     metrics.Summary    `json:"metrics"`
	Slices      map[string]float64 `json:"auc_of_slices,omitempty"`
	ROC         []metrics.Point    `json:"roc"`
	PCA         *projection        `json:"pca,omitempty"`
}

// key names a run by all that decides its result: the data and the settings.
func (j job) key() string {
	kind, recipe := j.mode, []byte(j.model+j.data.rowsDigest)
	switch j.family {
	case lanFamily:
		recipe = nil // rows of several names may be one model
	case lookupFamily:
		kind, recipe = "lookup", []byte(j.model)
	case detectorFamily:
		kind = "detector"
	}
	if j.settings != nil {
		for _, f := range j.settings.Fields() {
			if j.family == detectorFamily || matters(f, j.settings) {
				recipe = fmt.Appendf(recipe, "%s=%s\n", f.Name, f)
			}
		}
	}
	sum := sha256.Sum256(append(recipe, kind+j.data.digest...))
	return fmt.Sprintf("%s-%s-%x", j.folding, kind, sum[:8])
}

// matters is false for a setting that the model never reads, so that trying
// another graph does not repeat the baselines.
func matters(f settings.Field, s *settings.Settings) bool {
	switch {
	case f.Name == "cloze":
		return s.PostHoc()
	case f.Group == "Graph":
		return s.HasGraph()
	case f.Name == "precision": // which earlier keys lack
		return s.Precision != "fp32"
	}
	return Applies(f)
}

// Applies is false for the settings that a study has no use for: the mode, which
// each table sets, and those of the default detector and the alerts.
func Applies(f settings.Field) bool {
	return slices.Contains([]string{"Network", "Graph", "Training"}, f.Group) || f.Name == "idle" || f.Name == "max_context"
}

func (s *study) recordPath(key string) string { return filepath.Join(s.Out, "runs", key+".json") }

// load returns a run's record, or nil if it has not finished.
func (s *study) load(key string) (*record, error) {
	path := s.recordPath(key)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	var r record
	err = json.Unmarshal(bytes.TrimPrefix(text, []byte("\ufeff")), &r)
	switch {
	case r.Version > recordVersion:
		return nil, fmt.Errorf("%s was written by a newer version of lan: upgrade, or choose another --out", path)
	case err != nil:
		return nil, fmt.Errorf("%s is damaged (%w): delete it to repeat the run", path, err)
	case r.Version < 1 || r.Key != key || r.Metrics.Rows == 0 || len(r.ROC) == 0:
		return nil, fmt.Errorf("%s is not the record of this run: delete it to repeat the run", path)
	}
	return &r, nil
}

func (s *study) save(r *record) error {
	return safefile.WriteFile(s.recordPath(r.Key), func(w io.Writer) error { return json.NewEncoder(w).Encode(r) })
}
