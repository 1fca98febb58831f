package likeness

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync/atomic"

	"lan/faissidx"
	"lan/internal/evidence/history"
	"lan/internal/evidence/learn"
	"lan/internal/store/safefile"
	"lan/torch"
)

// version changes with the shape or use of a stored model, and not with a new signal.
const version = 1

// The members of a model's archive that hold this part.
const (
	Member        = "likeness.json"
	usagesMember  = "likeness.usages"
	weightsMember = "likeness.safetensors" // the judge's, the embedding and the pool's vectors
	ownersMember  = "likeness.owners"
	linksMember   = "likeness.hnsw"

	embeddingName, poolName = "embedding", "pool"
)

type Summary struct {
	Signals      int     `json:"signals"`
	BorrowedRows int     `json:"borrowed_rows"`
	Tokens       int     `json:"tokens"`
	Pool         int     `json:"pool"`
	Odds         float32 `json:"log_weight"`
}

func (m *Model) Describe() fmt.Stringer {
	return Summary{len(m.Inputs), m.Borrowed, len(m.company.usages.Entries), len(m.company.pool.owners), m.Odds}
}

func (s Summary) String() string {
	return fmt.Sprintf("%d signals, learned from %d rehearsed rows; %d tokens, %d days in the pool; log weight %.1f", s.Signals, s.BorrowedRows, s.Tokens, s.Pool, s.Odds)
}

type description struct {
	*Model
	Rows, Days float32
}

func (m *Model) Save(w *safefile.Writer) error {
	c, arrays := m.company, maps.Clone(m.weights)
	matrix := func(name string, values []float32) {
		if len(values) > 0 {
			arrays[name] = torch.Array{Shape: []int{len(values) / width, width}, Values: values}
		}
	}
	matrix(embeddingName, c.embedding)
	if index := c.pool.index; index != nil {
		matrix(poolName, index.Vectors())
		if err := errors.Join(learn.SaveRecords(w, ownersMember, c.pool.owners), w.Add(linksMember, index.Save)); err != nil {
			return err
		}
	}
	return errors.Join(
		w.AddJSON(Member, description{m, c.Rows, c.Days}),
		learn.SaveRecords(w, usagesMember, c.usages.Entries),
		learn.SaveWeights(w, weightsMember, arrays),
	)
}

func Load(r *safefile.Reader) (*Model, error) {
	d := description{Model: new(Model)}
	if err := r.JSON(Member, &d); err != nil {
		return nil, err
	}
	m := d.Model
	for i := range m.Inputs {
		m.Inputs[i].signal = slices.Index(names, m.Inputs[i].Name)
	}
	if m.Version > version || slices.ContainsFunc(m.Inputs, func(in input) bool { return in.signal < 0 }) {
		return nil, fmt.Errorf("its likeness %w: upgrade lan", safefile.ErrNewer)
	}
	m.company = &company{Rows: d.Rows, Days: d.Days}
	if err := m.read(r); err != nil {
		m.Close()
		return nil, fmt.Errorf("its likeness %w (%w): train the model again", safefile.ErrDamaged, err)
	}
	return m, nil
}

func (m *Model) read(r *safefile.Reader) (err error) {
	c := m.company
	if m.weights, err = learn.ReadWeights(r, weightsMember); err != nil {
		return err
	}
	if err := m.check(); err != nil {
		return err
	}
	m.prepareInputs()
	vectors := m.weights[poolName].Values
	c.embedding = m.weights[embeddingName].Values
	delete(m.weights, embeddingName)
	delete(m.weights, poolName)
	usages, err := learn.ReadRecords[history.Entry[token, usage]](r, usagesMember)
	if err != nil {
		return err
	}
	c.usages.Reset(usages)
	if len(vectors) == 0 {
		return nil
	}
	if c.pool.owners, err = learn.ReadRecords[person](r, ownersMember); err != nil {
		return err
	}
	if err := c.pool.fill(vectors); err != nil {
		return err
	}
	links, _, err := r.Open(linksMember)
	if err != nil {
		return err
	}
	return c.pool.index.Load(links)
}

func (p *pool) fill(vectors []float32) (err error) {
	if len(vectors) != len(p.owners)*width {
		return errors.New("the pool's vectors and owners differ in number")
	}
	if p.index, err = faissidx.New(len(p.owners), width, poolOptions); err == nil {
		copy(p.index.Vectors(), vectors)
		p.searches = make([]atomic.Pointer[search], maxKnown)
	}
	return err
}

func (m *Model) check() (err error) {
	if m.Version < 1 || len(m.Inputs) == 0 || slices.Min(m.Shares[:]) <= 0 {
		return errors.New("a part is missing")
	}
	newJudge(len(m.Inputs), m.Reads.Graph, func(name string, _ float64, shape ...int) torch.Tensor {
		err = errors.Join(err, learn.CheckWeight(m.weights, name, shape))
		return torch.Tensor{}
	})
	for _, name := range []string{embeddingName, poolName} {
		err = errors.Join(err, learn.CheckWeight(m.weights, name, m.weights[name].Shape))
	}
	return err
}
