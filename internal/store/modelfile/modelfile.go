// Package modelfile is the trained model as one self-contained, versioned file.
// docs/formats.md describes its members.
package modelfile

import (
	"archive/zip"
	"errors"
	"fmt"
	"slices"

	"lan/data"
	"lan/internal/cases"
	"lan/internal/cases/calibration"
	"lan/internal/evidence"
	"lan/internal/evidence/paper"
	"lan/internal/evidence/parts"
	"lan/internal/settings"
	"lan/internal/store/safefile"
)

var Format = safefile.Format{Name: "lan model", Version: 3}

// Model is everything that scoring needs, on the host and tied to no device.
type Model struct {
	evidence.Basis
	Parts       evidence.Parts
	Calibration calibration.Alerts
	Cases       *cases.Policy
	Training    Training

	// Of the file that the model was loaded from: its content's digest, and its format.
	Version       string
	FormatVersion int
}

// Training says what a model was trained on.
type Training struct {
	From        string `json:"from"`
	To          string `json:"to"`
	HeldOutFrom string `json:"held_out_from"`
	Users       int    `json:"users"`
	Rows        int    `json:"rows"`
	Abnormal    int    `json:"abnormal_rows"`

	Domains []string `json:"domains,omitempty"` // the company's, by which its users were named
}

type description struct {
	Settings    settings.Settings  `json:"settings"`
	Types       [][2]string        `json:"types"` // source and activity, in the order of their codes
	ByFolder    bool               `json:"by_folder,omitempty"`
	Calibration calibration.Alerts `json:"calibration"`
	Cases       *cases.Policy      `json:"cases,omitempty"`
	Training    Training           `json:"training"`
	Parts       []string           `json:"parts"` // by name. Each has members of its own
}

const descriptionMember = "model.json"

// Save writes the model atomically.
func (m *Model) Save(path string) error { return Format.Write(path, m.write) }

func (m *Model) write(w *safefile.Writer) error {
	d := description{Settings: m.Settings, ByFolder: m.ByFolder, Calibration: m.Calibration, Cases: m.Cases, Training: m.Training}
	for _, t := range m.Vocabulary.Types() {
		d.Types = append(d.Types, [2]string{t.Source, t.Activity})
	}
	for _, part := range m.Parts {
		if err := part.Save(w); err != nil {
			return err
		}
		d.Parts = append(d.Parts, part.Name)
	}
	return w.AddJSON(descriptionMember, d)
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

func (m *Model) read(r *safefile.Reader) error {
	var d description
	if err := r.JSON(descriptionMember, &d); err != nil {
		return err
	}
	if slices.ContainsFunc(d.Parts, func(name string) bool { return parts.Named(name) == nil }) {
		return fmt.Errorf("one of its parts %.200q %w: upgrade lan", d.Parts, safefile.ErrNewer)
	}
	if err := errors.Join(d.Settings.Check(), d.Calibration.Check(), d.Cases.Check()); err != nil {
		return err
	}
	d.upgrade(r)
	m.Settings, m.Calibration, m.Cases, m.Training = d.Settings, d.Calibration, d.Cases, d.Training
	m.ByFolder = d.ByFolder
	var types []data.Type
	for _, t := range d.Types {
		types = append(types, data.Type{Source: t[0], Activity: t[1]})
	}
	if m.Vocabulary = data.NewVocabulary(types); !slices.Equal(m.Vocabulary.Types(), types) {
		return errors.New("its types of activity are repeated or out of order")
	}
	if len(d.Parts) == 0 || m.Settings.ReadsSurprise() && !slices.Contains(d.Parts, paper.Kind.Name) {
		return errors.New("it lacks a part that it scores by")
	}
	for _, kind := range parts.All {
		if !slices.Contains(d.Parts, kind.Name) {
			continue
		}
		part, err := kind.Load(r, m.Basis)
		if err != nil {
			return err
		}
		m.Parts = append(m.Parts, evidence.Fitted{Kind: kind, Part: part})
	}
	return nil
}

// Paper is the paper's model, or nil.
func (m *Model) Paper() *paper.Model { return evidence.Find[*paper.Model](m.Parts) }

// HasPaper tells, without loading a model, whether it includes the paper's. It is
// false for a file that cannot be read, which Load then explains.
func HasPaper(path string) bool {
	archive, err := zip.OpenReader(path)
	if err != nil {
		return false
	}
	defer func() { _ = archive.Close() }() // it was only read
	return slices.ContainsFunc(archive.File, func(member *zip.File) bool { return member.Name == paper.WeightsMember })
}

// Close frees the parts. It may be called twice, and only once nothing scores with the model.
func (m *Model) Close() { m.Parts.Close() }
