// Package modelfile is the trained model as one self-contained, versioned file.
// docs/formats.md describes its members.
package modelfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"

	"lan/data"
	"lan/internal/cases"
	"lan/internal/cases/calibration"
	"lan/internal/detector"
	"lan/internal/evidence/likeness"
	"lan/internal/settings"
	"lan/internal/store/safefile"
	"lan/model"
	"lan/torch"
)

// Format is that of a model file. Version 1 always has the paper's model, and never likeness.
var Format = safefile.Format{Name: "lan model", Version: 2}

// Model is everything that scoring needs, on the host and tied to no device.
type Model struct {
	Settings    settings.Settings
	Vocabulary  *data.Vocabulary
	Weights     map[string]torch.Array // of the paper's model; nil without that
	Pool        *model.Pool            // nil without a graph
	Detector    *detector.Detector     // nil without habits
	Likeness    *likeness.Model        // nil if it was not wanted, or could not be rehearsed
	Calibration calibration.Alerts
	Cases       *cases.Policy // nil in an older model: use Policy
	Training    Training
	History     []Epoch

	// Of the file that the model was loaded from: its content's digest, and its format.
	Version       string
	FormatVersion int
}

// Training says what a model was trained on. Times are empty where it was given sessions, not rows.
type Training struct {
	From        string `json:"from"`
	To          string `json:"to"`
	HeldOutFrom string `json:"held_out_from"`
	Users       int    `json:"users"`
	Rows        int    `json:"rows"`
	Abnormal    int    `json:"abnormal_rows"`
	Activities  int    `json:"activities"` // trained on, which leaves out the held-out ones
	Contexts    int    `json:"distinct_contexts"`
	Replicate   int    `json:"r"`
	BestEpoch   int    `json:"best_epoch"`

	Domains []string `json:"domains,omitempty"` // the company's, by which its users were named
}

// Policy is the model's own for cases, or else one made from its calibration.
func (m *Model) Policy() *cases.Policy {
	if m.Cases != nil {
		return m.Cases
	}
	from, _ := data.ParseDate(m.Training.From) // both are empty, and so 0, or neither
	to, _ := data.ParseDate(m.Training.To)
	return cases.Fallback(m.Calibration.Curve, m.Training.Rows, m.Training.Users, float64(to-from)/86400)
}

// Epoch is one epoch's mean losses, and its results on the held-out sessions.
type Epoch struct {
	Epoch        int      `json:"epoch"`
	Loss         float64  `json:"loss"`
	Prediction   float64  `json:"prediction"`
	Dirichlet    float64  `json:"dirichlet"`
	Connectivity float64  `json:"connectivity"`
	Sparsity     float64  `json:"sparsity"`
	HeldOutLoss  float64  `json:"held_out_loss"` // mean surprise of normal activities
	HeldOutAUC   *float64 `json:"held_out_auc"`  // by activity; nil with too few labels

	// Times stay out of the file, so that one seed gives the same bytes.
	// Seconds is the sum of refreshing the pool, retrieval and the steps.
	Seconds          float64 `json:"-"`
	RefreshSeconds   float64 `json:"-"`
	RetrievalSeconds float64 `json:"-"`
}

type description struct {
	Settings    settings.Settings  `json:"settings"`
	Types       [][2]string        `json:"types"` // source and activity, in the order of their codes
	Calibration calibration.Alerts `json:"calibration"`
	Cases       *cases.Policy      `json:"cases,omitempty"`
	Training    Training           `json:"training"`
	History     []Epoch            `json:"history"`
}

const (
	descriptionMember = "model.json"
	weightsMember     = "weights.safetensors"
)

// Save writes the model atomically.
func (m *Model) Save(path string) error { return Format.Write(path, m.write) }

func (m *Model) write(w *safefile.Writer) error {
	d := description{Settings: m.Settings, Calibration: m.Calibration, Cases: m.Cases, Training: m.Training, History: m.History}
	for _, t := range m.Vocabulary.Types() {
		d.Types = append(d.Types, [2]string{t.Source, t.Activity})
	}
	if err := w.AddJSON(descriptionMember, d); err != nil {
		return err
	}
	if m.Weights != nil {
		if err := w.Add(weightsMember, func(w io.Writer) error { return torch.WriteSafetensors(w, m.Weights) }); err != nil {
			return err
		}
	}
	if m.Likeness != nil {
		if err := m.Likeness.Save(w); err != nil {
			return err
		}
	}
	if m.Pool != nil {
		if err := savePool(w, m.Pool); err != nil {
			return err
		}
	}
	if m.Detector == nil {
		return nil
	}
	return m.Detector.Save(w)
}

// Load reads a model, checking all of it before any native code sees it.
func Load(path string) (*Model, error) {
	r, err := Format.Read(path)
	if err != nil {
		return nil, err
	}
	m := &Model{Version: r.Digest()[:12], FormatVersion: r.Version}
	if err := errors.Join(m.read(r), r.Close()); err != nil {
		m.Close()
		return nil, fmt.Errorf("%s is not a usable model: %w", path, err)
	}
	return m, nil
}

func (m *Model) read(r *safefile.Reader) (err error) {
	var d description
	if err := r.JSON(descriptionMember, &d); err != nil {
		return err
	}
	if err := errors.Join(d.Settings.Check(), d.Calibration.Check(), d.Cases.Check()); err != nil {
		return err
	}
	m.Settings, m.Calibration, m.Cases, m.Training, m.History = d.Settings, d.Calibration, d.Cases, d.Training, d.History
	var types []data.Type
	for _, t := range d.Types {
		types = append(types, data.Type{Source: t[0], Activity: t[1]})
	}
	if m.Vocabulary = data.NewVocabulary(types); !slices.Equal(m.Vocabulary.Types(), types) {
		return errors.New("its types of activity are repeated or out of order")
	}
	if r.Version == 1 {
		m.Settings.Evidence = "habits"
	}
	if r.Has(weightsMember) || m.Settings.TrainsLAN() {
		if err := m.readLAN(r); err != nil {
			return err
		}
	}
	if m.Settings.Has("habits") {
		if m.Detector, err = detector.Load(r); err != nil {
			return err
		}
	}
	if m.Likeness, err = likeness.Load(r); err == nil && m.Settings.Habit && m.Detector == nil && m.Likeness == nil {
		return errors.New("it has nothing to score by")
	}
	return err
}

func (m *Model) readLAN(r *safefile.Reader) error {
	file, err := r.Bytes(weightsMember)
	if err != nil {
		return err
	}
	if m.Weights, err = torch.ReadSafetensors(file); err != nil {
		return err
	}
	if err := model.CheckWeights(m.Settings.Config, m.Vocabulary.Size(), m.Weights); err != nil {
		return err
	}
	if !m.Settings.HasGraph() {
		return nil
	}
	return m.loadPool(r)
}

func open(r *safefile.Reader, member string) (*bufio.Reader, int64, error) {
	in, size, err := r.Open(member)
	return bufio.NewReaderSize(in, 1<<18), size, err
}

// Close frees the pools. It may be called twice, and only once no predictor uses the model.
func (m *Model) Close() {
	if m.Pool != nil {
		m.Pool.Index.Close()
	}
	if m.Likeness != nil {
		m.Likeness.Close()
	}
}
