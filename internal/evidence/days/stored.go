package days

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"lan/internal/evidence/history"
	"lan/internal/evidence/learn"
	"lan/internal/store/safefile"
	"lan/torch"
)

// version changes with the shape or use of a stored model, and not with a new signal.
const version = 1

// The members of a model's archive that hold this part. Each judge has one more.
const (
	descriptionMember = "days.json"
	placesMember      = "days.places"
)

func (m *Model) judges() map[string]*judge {
	return map[string]*judge{"days.day.safetensors": m.Day, "days.row.safetensors": m.Row}
}

type Summary struct {
	PlottedRows  int     `json:"plotted_rows"`
	LabelledRows int     `json:"labelled_rows"`
	BorrowedRows int     `json:"borrowed_rows"`
	Places       int     `json:"places"`
	Odds         float32 `json:"log_weight"`
}

func (m *Model) Describe() fmt.Stringer {
	return Summary{m.Plotted, m.Labelled, m.Borrowed, len(m.company.places.Entries), m.Weights.Odds}
}

func (s Summary) String() string {
	text := fmt.Sprintf("%d places", s.Places)
	if s.PlottedRows > 0 {
		text += fmt.Sprintf("; whole days learned from %d rehearsed and %d labelled rows", s.PlottedRows, s.LabelledRows)
	}
	if s.BorrowedRows > 0 {
		text += fmt.Sprintf("; folders learned from %d rehearsed rows, with log weight %.1f", s.BorrowedRows, s.Odds)
	}
	return text
}

type description struct {
	*Model
	Company *company
}

func (m *Model) Save(w *safefile.Writer) error {
	err := errors.Join(w.AddJSON(descriptionMember, description{m, m.company}), learn.SaveRecords(w, placesMember, m.company.places.Entries))
	judges := m.judges()
	for _, member := range slices.Sorted(maps.Keys(judges)) {
		if j := judges[member]; j != nil {
			err = errors.Join(err, learn.SaveWeights(w, member, j.weights))
		}
	}
	return err
}

func load(r *safefile.Reader) (*Model, error) {
	m := &Model{company: new(company)}
	if err := r.JSON(descriptionMember, &description{m, m.company}); err != nil {
		return nil, err
	}
	newer := m.Version > version
	for _, j := range m.judges() {
		for i := 0; j != nil && i < len(j.Inputs); i++ {
			j.Inputs[i].signal = slices.Index(names, j.Inputs[i].Name)
			newer = newer || j.Inputs[i].signal < 0
		}
	}
	if newer {
		return nil, fmt.Errorf("its judge of days %w: upgrade lan", safefile.ErrNewer)
	}
	if err := m.read(r); err != nil {
		return nil, fmt.Errorf("its judge of days %w (%w): train the model again", safefile.ErrDamaged, err)
	}
	return m, nil
}

func (m *Model) read(r *safefile.Reader) error {
	if m.Version < 1 || m.Day == nil && m.Row == nil {
		return errors.New("a part is missing")
	}
	places, err := learn.ReadRecords[history.Entry[uint64, place]](r, placesMember)
	m.company.places.Reset(places)
	for _, c := range m.Rarities {
		err = errors.Join(err, c.Tail.Check())
	}
	for member, j := range m.judges() {
		if j != nil {
			err = errors.Join(err, j.read(r, member))
		}
	}
	return err
}

func (j *judge) read(r *safefile.Reader, member string) (err error) {
	if j.weights, err = learn.ReadWeights(r, member); err != nil {
		return err
	}
	newNetworks(len(j.Inputs), func(name string, shape ...int) torch.Tensor {
		err = errors.Join(err, learn.CheckWeight(j.weights, name, shape))
		return torch.Tensor{}
	})
	j.prepare()
	return err
}
