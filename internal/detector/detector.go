// Package detector makes one score of a row's habit signals and LAN's surprise,
// and says why. The score starts from the learned rarity of the signals. A small
// network, taught by rows that one user is made to borrow from another, adds to
// that, and where there are labels they teach a second one.
package detector

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"lan/internal/habit"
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

// signals is a row's habit signals.
type signals = [habit.Signals]float32

// Detector is all that Fit learned. It is read-only, and holds no native memory.
type Detector struct{ stored }

type stored struct {
	Version  int
	Signals  []string // those that it was fitted to, in the order of the weights' columns
	Company  *habit.Company
	Rarity   *rarity
	Typical  [habit.Kinds]typical
	Surprise bool // the score reads LAN's surprise

	// Each is nil if there was nothing to teach it.
	Rehearsed *network `json:",omitempty"`
	Labelled  *network `json:"Network,omitempty"`
}

// taught is one of a head's networks, and the member that holds its weights.
type taught struct {
	*network
	member string
}

// networks lists those that the head has, in the order in which they act on a score.
func (h *Detector) networks() []taught {
	both := []taught{{h.Rehearsed, rehearsedMember}, {h.Labelled, labelledMember}}
	return slices.DeleteFunc(both, func(t taught) bool { return t.network == nil })
}

// typical is the mean normal row of one kind, which reasons are measured from.
type typical struct {
	Signals  bySignal[float32]
	Surprise float32
}

// Summary describes a head to its user.
type Summary struct {
	Supervised   bool   `json:"supervised"`
	Surprise     bool   `json:"reads_surprise"`
	Signals      int    `json:"signals"`
	Weights      int    `json:"weights"`
	AbnormalRows int    `json:"abnormal_rows"`
	BorrowedRows int    `json:"borrowed_rows"`
	Insiders     int    `json:"insiders"`
	Users        int    `json:"users"`
	Objects      int    `json:"objects"`
	MailDomain   string `json:"mail_domain"`
}

// Describe summarises the head.
func (h *Detector) Describe() Summary {
	s := Summary{
		Surprise: h.Surprise, Signals: len(h.Signals),
		Users: h.Company.Users, Objects: len(h.Company.Popularity), MailDomain: h.Company.MailDomain,
	}
	if n := h.Rehearsed; n != nil {
		s.BorrowedRows = n.AbnormalRows
	}
	if n := h.Labelled; n != nil {
		s.Supervised, s.AbnormalRows, s.Insiders = true, n.AbnormalRows, n.Insiders
	}
	for _, n := range h.networks() {
		for _, weight := range n.weights {
			s.Weights += len(weight.Values)
		}
	}
	return s
}

// popular is a record of the popularity member, in little-endian order.
type popular struct {
	Key   uint64
	Users int32
}

// Save adds the head to a model's archive.
func (h *Detector) Save(w *safefile.Writer) error {
	if err := w.AddJSON(headMember, h.stored); err != nil {
		return err
	}
	var records []popular
	for _, key := range slices.Sorted(maps.Keys(h.Company.Popularity)) {
		records = append(records, popular{key, h.Company.Popularity[key]})
	}
	err := w.Add(popularityMember, func(w io.Writer) error { return binary.Write(w, binary.LittleEndian, records) })
	for _, n := range h.networks() {
		if err == nil {
			err = w.Add(n.member, func(w io.Writer) error {
				return torch.WriteSafetensors(w, withColumns(n.weights, habit.Names[:], h.Signals))
			})
		}
	}
	return err
}

// Load reads a head, and checks it before any native code sees it.
func Load(r *safefile.Reader) (*Detector, error) {
	var version struct {
		Version int
		Signals []string
	}
	if err := r.JSON(headMember, &version); err != nil {
		return nil, err
	}
	unknown := func(signal string) bool { return !slices.Contains(habit.Names[:], signal) }
	if version.Version > headVersion || slices.ContainsFunc(version.Signals, unknown) {
		return nil, fmt.Errorf("the habit head %w: upgrade lan", safefile.ErrNewer)
	}
	h := &Detector{}
	if err := h.read(r); err != nil {
		return nil, fmt.Errorf("the habit head %w (%w): train the model again", safefile.ErrDamaged, err)
	}
	return h, nil
}

func (h *Detector) read(r *safefile.Reader) error {
	if err := r.JSON(headMember, &h.stored); err != nil {
		return err
	}
	if h.Version < 1 || h.Company == nil || h.Rarity == nil {
		return errors.New("a part is missing")
	}
	if h.Version < 3 {
		h.Signals = habit.Names[:positionalSignals]
	}
	if err := errors.Join(h.Company.Check(), h.Rarity.prepare(h.Signals)); err != nil {
		return err
	}
	file, err := r.Bytes(popularityMember)
	if err != nil {
		return err
	}
	records := make([]popular, len(file)/binary.Size(popular{}))
	if n, err := binary.Decode(file, binary.LittleEndian, records); err != nil || n != len(file) {
		return errors.New("the counts of users are cut short")
	}
	h.Company.Popularity = make(map[uint64]int32, len(records))
	for _, p := range records {
		h.Company.Popularity[p.Key] = max(p.Users, 0)
	}
	if n := h.Labelled; n != nil && n.Insiders < 1 {
		return errors.New("the network was taught by no insider")
	} else if n != nil && h.Version == 1 {
		n.Unseen = unseenShareV1
	}
	for _, n := range h.networks() {
		if file, err = r.Bytes(n.member); err != nil {
			return err
		}
		if n.weights, err = torch.ReadSafetensors(file); err != nil {
			return err
		}
		if err := n.check(len(h.Signals)); err != nil {
			return err
		}
		n.weights = withColumns(n.weights, h.Signals, habit.Names[:])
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
		if slices.ContainsFunc(got.Values, notFinite) {
			return fmt.Errorf("%s is not finite", name)
		}
	}
	return n.Sums.check()
}

func notFinite(x float32) bool { return !(x >= -math.MaxFloat32 && x <= math.MaxFloat32) }
