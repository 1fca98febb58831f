package reproduce

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"lan/internal/settings"
)

// What can be chosen, in the order in which it is run.
var (
	Parts    = []string{"statistics", "main", "ablation", "grid", "k", "r"}
	Modes    = []string{realTime, postHoc}
	Foldings = []string{blindFolding, leakyFolding}
)

const (
	realTime = "realtime"
	postHoc  = "posthoc"
)

func modeTitle(mode string) string {
	if mode == postHoc {
		return "post-hoc"
	}
	return "real-time"
}

// A family is a way of getting scores.
type family int

const (
	lanFamily      family = iota // LAN with changed settings, which can leave a bare encoder
	lookupFamily                 // a lookup table
	baselineFamily               // a model of package baseline
	detectorFamily               // what lan train makes by default
)

// modal is false for a family whose one run stands in the tables of both modes.
func (f family) modal() bool { return f == lanFamily || f == baselineFamily }

// A variant is a row of a table.
type variant struct {
	name    string
	family  family
	only    string  // the mode whose table has it, if not both
	changes string  // "name=value name=value"
	x       float64 // the swept value
}

// An experiment is one of the paper's tables or sweeps.
type experiment struct {
	part, title string
	modes       []string
	variants    []variant
}

// rows lists the variants of one mode.
func (e experiment) rows(mode string) []variant {
	return slices.DeleteFunc(slices.Clone(e.variants), func(v variant) bool { return v.only != "" && v.only != mode })
}

var experiments = []experiment{
	{"main", "Detection", Modes, mainVariants()},
	{"ablation", "Ablation", Modes, ablationVariants()},
	{"grid", "Encoders and GNNs", Modes, gridVariants()},
	{"k", "Neighbours k", []string{realTime}, sweep("k", "k", 5, 10, 15, 20, 25, 30, 40)},
	{"r", "Replication r", []string{realTime}, sweep("r", "replicate", 1, 10, 100, 1e3, 1e4, 1e5, 1e6)},
}

func mainVariants() []variant {
	const alone = " gnn=none pooling=last loss=ce replicate=1"
	other := func(name, only string) variant {
		return variant{name: name, family: baselineFamily, only: only, changes: alone}
	}
	return []variant{
		{name: repeatLookup, family: lookupFamily},
		{name: previousLookup, family: lookupFamily},
		{name: hybridLookup, family: lookupFamily},
		{name: "RNN", changes: "encoder=rnn" + alone},
		{name: "GRU", changes: "encoder=gru" + alone},
		{name: "DeepLog", changes: "encoder=lstm" + alone},
		{name: "Transformer", changes: "encoder=transformer" + alone},
		other("RWKV", realTime), other("TIRESIAS", realTime), other("DIEN", realTime), other("BST", realTime),
		other("FMLP", ""),
		other("ITDBERT", postHoc), other("OC4Seq", postHoc), other("log2vec", postHoc),
		{name: "LAN"},
		{name: unlabelledDetector, family: detectorFamily},
		{name: labelledDetector, family: detectorFamily},
	}
}

// ablationVariants removes one more part on each row, as the paper does. That
// takes the graph out last, so one more row takes out the graph alone.
func ablationVariants() []variant {
	variants := []variant{{name: "LAN"}, {name: "LAN-G", changes: "gnn=none"}}
	var letters, changes []string
	for _, step := range [][2]string{
		{"P", "pooling=average"}, {"W", "replicate=1"}, {"S", "similarity=cosine"},
		{"R", "mu1=0 mu2=0 mu3=0"}, {"H", "loss=ce"}, {"G", "gnn=none"},
	} {
		letters, changes = append(letters, step[0]), append(changes, step[1])
		variants = append(variants, variant{name: "LAN-" + strings.Join(letters, "/"), changes: strings.Join(changes, " ")})
	}
	return variants
}

func gridVariants() (variants []variant) {
	for _, encoder := range []string{"GRU", "LSTM", "Transformer"} {
		for _, gnn := range []string{"GCN", "GAT"} {
			variants = append(variants, variant{name: encoder + "+" + gnn, changes: strings.ToLower("encoder=" + encoder + " gnn=" + gnn)})
		}
	}
	return variants
}

func sweep(symbol, setting string, values ...int) (variants []variant) {
	for _, v := range values {
		variants = append(variants, variant{name: fmt.Sprintf("%s=%d", symbol, v), changes: fmt.Sprintf("%s=%d", setting, v), x: float64(v)})
	}
	return variants
}

// A job is one model to fit and test.
type job struct {
	model, mode, folding string
	family               family
	data                 *dataset
	settings             *settings.Settings // nil for a lookup table
}

func (j job) String() string {
	if j.settings == nil {
		return j.model + ", " + foldingTitle(j.folding)
	}
	if !j.family.modal() {
		return fmt.Sprintf("%s, %s, seed %d", j.model, foldingTitle(j.folding), j.settings.Seed)
	}
	return fmt.Sprintf("%s, %s, %s, seed %d", j.model, modeTitle(j.mode), foldingTitle(j.folding), j.settings.Seed)
}

// job gives the variant's run with the nth seed after the base one.
func (s *study) job(v variant, mode, folding string, nth int) (job, error) {
	j := job{model: v.name, mode: mode, folding: folding, family: v.family, data: s.company.datasets[folding]}
	changed := s.Settings
	changed.Seed += int64(nth)
	switch v.family {
	case lookupFamily:
		return j, nil
	case detectorFamily:
		defaults := settings.Default()
		defaults.Seed, j.settings = changed.Seed, &defaults
		return j, nil
	}
	for change := range strings.FieldsSeq(v.changes + " mode=" + mode) {
		name, value, _ := strings.Cut(change, "=")
		if err := changed.Set(name, value); err != nil {
			return j, fmt.Errorf("%s: %w", v.name, err)
		}
	}
	j.settings = &changed
	if err := changed.Check(); err != nil {
		return j, fmt.Errorf("%s, %s: %w", v.name, modeTitle(mode), err)
	}
	return j, nil
}

func chosen(choice []string, name string) bool {
	return len(choice) == 0 || slices.Contains(choice, name)
}

// A slot is a row of a table.
type slot struct {
	variant
	mode, folding string
}

// slots lists the chosen rows.
func (o *Options) slots() (slots []slot) {
	for _, e := range experiments {
		for _, mode := range e.modes {
			for _, v := range e.rows(mode) {
				for _, folding := range Foldings {
					if chosen(o.Parts, e.part) && chosen(o.Modes, mode) && chosen(o.Models, v.name) && chosen(o.Foldings, folding) {
						slots = append(slots, slot{v, mode, folding})
					}
				}
			}
		}
	}
	return slots
}

// plan lists the chosen runs, each once however many tables it stands in.
// Every table is filled with one seed before any gets a second.
func (s *study) plan() ([]job, error) {
	var jobs []job
	seen := map[string]bool{}
	for nth := range max(s.Seeds, 1) {
		for _, row := range s.slots() {
			j, err := s.job(row.variant, row.mode, row.folding, nth)
			if err != nil {
				return nil, err
			}
			if key := j.key(); !seen[key] {
				seen[key], jobs = true, append(jobs, j)
			}
		}
	}
	return jobs, nil
}

// Validate reports a choice that names nothing.
func (o *Options) Validate() error {
	var models []string
	for _, row := range new(Options).slots() {
		if !slices.Contains(models, row.name) {
			models = append(models, row.name)
		}
	}
	for _, c := range []struct {
		kind         string
		given, known []string
	}{{"part", o.Parts, Parts}, {"mode", o.Modes, Modes}, {"folding", o.Foldings, Foldings}, {"model", o.Models, models}} {
		for _, name := range c.given {
			if !slices.Contains(c.known, name) {
				return fmt.Errorf("there is no %s %q: choose from %s", c.kind, name, strings.Join(c.known, ", "))
			}
		}
	}
	if len(o.slots()) == 0 && !slices.Equal(o.Parts, Parts[:1]) {
		return errors.New("the chosen parts have none of the chosen models in the chosen modes (k and r are swept in real time only, and some baselines have one mode)")
	}
	return nil
}
