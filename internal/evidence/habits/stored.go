package habits

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"

	"lan/internal/evidence/learn"
	"lan/internal/store/safefile"
	"lan/model"
	"lan/torch"
)

// headVersion changes with the networks' shape or use, and not with a new signal.
// Version 2 holds signals by position, and version 1 also lacks the rehearsed network.
const headVersion = 3

// The members of a model's archive that hold the head.
const (
	headMember       = "head.json"
	popularityMember = "head.popularity"
	labelledMember   = "head.safetensors"
	rehearsedMember  = "head.rehearsed.safetensors"
)

// popular is a record of the popularity member, in little-endian order.
type popular struct {
	Key   uint64
	Users int32
}

func (h *Model) Save(w *safefile.Writer) error {
	if err := w.AddJSON(headMember, h.stored); err != nil {
		return err
	}
	var records []popular
	for _, key := range slices.Sorted(maps.Keys(h.Company.Popularity)) {
		records = append(records, popular{key, h.Company.Popularity[key]})
	}
	err := learn.SaveRecords(w, popularityMember, records)
	for _, n := range h.networks() {
		err = errors.Join(err, learn.SaveWeights(w, n.member, withColumns(n.weights, Names[:], h.Signals)))
	}
	return err
}

func Load(r *safefile.Reader) (*Model, error) {
	var version struct {
		Version int
		Signals []string
	}
	if err := r.JSON(headMember, &version); err != nil {
		return nil, err
	}
	unknown := func(signal string) bool { return !slices.Contains(Names[:], signal) }
	if version.Version > headVersion || slices.ContainsFunc(version.Signals, unknown) {
		return nil, fmt.Errorf("the habit head %w: upgrade lan", safefile.ErrNewer)
	}
	h := &Model{}
	if err := h.read(r); err != nil {
		return nil, fmt.Errorf("the habit head %w (%w): train the model again", safefile.ErrDamaged, err)
	}
	return h, nil
}

func (h *Model) read(r *safefile.Reader) error {
	if err := r.JSON(headMember, &h.stored); err != nil {
		return err
	}
	if h.Version < 1 || h.Company == nil || h.Rarity == nil {
		return errors.New("a part is missing")
	}
	h.upgrade()
	if err := errors.Join(h.Company.Check(), h.Rarity.prepare(h.Signals)); err != nil {
		return err
	}
	records, err := learn.ReadRecords[popular](r, popularityMember)
	if err != nil {
		return err
	}
	h.Company.Popularity = make(map[uint64]int32, len(records))
	for _, p := range records {
		h.Company.Popularity[p.Key] = max(p.Users, 0)
	}
	if n := h.Labelled; n != nil && n.Insiders < 1 {
		return errors.New("the network was taught by no insider")
	}
	for _, n := range h.networks() {
		if n.weights, err = learn.ReadWeights(r, n.member); err != nil {
			return err
		}
		if err := n.check(len(h.Signals)); err != nil {
			return err
		}
		n.weights = withColumns(n.weights, h.Signals, Names[:])
		n.prepare()
	}
	return nil
}

func (n *network) check(signals int) error {
	if n.Unseen <= 0 || n.Weight < 0 {
		return errors.New("a part of the score has no weight")
	}
	for name, want := range model.HeadWeights(signals, surpriseInputs, width, rand.New(rand.NewPCG(0, 0))) {
		got := n.weights[name]
		if !slices.Equal(got.Shape, want.Shape) {
			return fmt.Errorf("%s has the shape %v, not %v", name, got.Shape, want.Shape)
		}
		if !learn.AllFinite(got.Values) {
			return fmt.Errorf("%s is not finite", name)
		}
	}
	return n.Sums.Check()
}

// bySignal has a value for each of today's signals, and is stored by their
// names. A signal that a stored head lacks gets the zero value, which has no effect.
type bySignal[T any] [Signals]T

func (b bySignal[T]) MarshalJSON() ([]byte, error) {
	named := map[string]T{}
	for i, name := range Names {
		named[name] = b[i]
	}
	return json.Marshal(named)
}

func (b *bySignal[T]) UnmarshalJSON(text []byte) error {
	if text[0] == '[' {
		return json.Unmarshal(text, (*[Signals]T)(b))
	}
	var named map[string]T
	err := json.Unmarshal(text, &named)
	for i, name := range Names {
		b[i] = named[name]
	}
	return err
}

// withColumns gives a network that reads one list of signals the weights to
// read another. Those that it did not read get none.
func withColumns(weights map[string]torch.Array, from, to []string) map[string]torch.Array {
	old, values := weights["hidden.weight"].Values, make([]float32, width*len(to))
	for column, name := range to {
		for row, at := 0, slices.Index(from, name); at >= 0 && row < width; row++ {
			values[row*len(to)+column] = old[row*len(from)+at]
		}
	}
	weights = maps.Clone(weights)
	weights["hidden.weight"] = torch.Array{Shape: []int{width, len(to)}, Values: values}
	return weights
}
