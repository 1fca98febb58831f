// Package settings is everything that decides what a training run learns, under
// one set of names for flags, settings files and the stored model.
package settings

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"lan/data"
	"lan/faissidx"
	"lan/internal/settings/allowed"
	"lan/model"
)

// Settings are those of one training run.
type Settings struct {
	model.Config
	Sessions data.SessionRules
	HNSW     faissidx.Options
	PoolSize int

	Replicate int // r; 0 is the imbalance ratio
	Weighting string

	WarmUp                    int
	Epochs, Patience, Batch   int
	LearningRate, WeightDecay float64
	HeldOut                   float64
	Seed                      int64
	Deterministic             bool
	Precision                 string

	Habit      bool
	Evidence   string
	Surprise   bool
	MailDomain string
	AlertRate  float64
}

// Default has the paper's settings wherever it gives them.
func Default() Settings {
	return Settings{
		Config:   model.DefaultConfig(),
		Sessions: data.DefaultSessionRules(),
		HNSW:     faissidx.Options{M: 16, EfConstruction: 32, EfSearch: 20},
		PoolSize: 1 << 20, Weighting: "replicate",
		WarmUp: 1, Epochs: 10, Patience: 2, Batch: 512, LearningRate: 1e-3, WeightDecay: 0.01, HeldOut: 0.1, Seed: 1, Precision: "fp32",
		Habit: true, Evidence: "habits,counts,neighbours,folders,days",
	}
}

// EvidenceChoices are the words that Evidence may list. Each kind of part adds its own as it is registered.
var EvidenceChoices []string

// Has reports whether the score has one of the parts.
func (s *Settings) Has(part string) bool {
	return s.Habit && slices.Contains(strings.Split(s.Evidence, ","), part)
}

// ReadsSurprise reports whether the paper's model has a part in the score.
func (s *Settings) ReadsSurprise() bool { return s.Surprise || !s.Habit || s.PostHoc() }

// BFloat16 reports whether the paper's model trades digits for speed: in its products, and in the search of its pool.
func (s *Settings) BFloat16() bool { return s.Precision == "bf16" }

// TrainsLAN reports whether the paper's model is wanted: for the score, or
// because one of its own settings was changed.
func (s Settings) TrainsLAN() bool { return s != s.withoutLAN() }

// withoutLAN has the default for every setting of the paper's model.
func (s Settings) withoutLAN() Settings {
	plain := Default()
	plain.Sessions, plain.HeldOut, plain.Seed, plain.Deterministic = s.Sessions, s.HeldOut, s.Seed, s.Deterministic
	plain.Evidence, plain.MailDomain, plain.AlertRate = s.Evidence, s.MailDomain, s.AlertRate
	return plain
}

// Warning names the settings that train the paper's model, if no score will use it. Otherwise it is empty.
func (s Settings) Warning() string {
	if !s.TrainsLAN() || s.ReadsSurprise() {
		return ""
	}
	var flags []string
	plain := new(s.withoutLAN()).Fields()
	for i, f := range s.Fields() {
		if f.String() != plain[i].String() {
			flags = append(flags, "--"+f.Flag())
		}
	}
	return "warning: because of " + strings.Join(flags, ", ") + ", the paper's model is trained in full, but no score will depend on it. " +
		"Add --detector paper to score by it, or --surprise to let it into the default detector's score"
}

// Detector names what scores: "default" or "paper". It is a setting of its own to users, and is stored as Habit.
func (s *Settings) Detector() string {
	if s.Habit {
		return "default"
	}
	return "paper"
}

// Field is one setting, bound to its place in a Settings.
type Field struct {
	Name, Group, Help string
	Value             any // a *string, *int, *int64, *float64 or *bool
}

func (s *Settings) Fields() []Field {
	const detector, network, graph, training = "Detector", "Network", "Graph", "Training"
	return []Field{
		{"mode", detector, "realtime scores from earlier activities; posthoc reads the whole logon session", &s.Mode},
		{"habit", detector, "score against each user's own past; false is the same as --detector paper", &s.Habit},
		{"evidence", detector, "what the default detector goes by: any of " + strings.Join(EvidenceChoices, ", "), &s.Evidence},
		{"surprise", detector, "also train the paper's model, and let its surprise into the score", &s.Surprise},
		{"mail_domain", detector, "the company's mail domain; worked out from the logs if empty", &s.MailDomain},
		{"alert_rate", detector, "share of rows to alert on; 0 is about 50 alerts a day, and at most 0.01", &s.AlertRate},
		{"idle", detector, "seconds of silence that end a logon session", &s.Sessions.Idle},
		{"max_context", detector, "activities of a logon session after which its context starts afresh", &s.Sessions.MaxContext},

		{"encoder", network, fmt.Sprint("sequence encoder: ", model.Encoders()), &s.Encoder},
		{"cloze", network, "post-hoc: onepass, or mask for the paper's token at many times the cost", &s.Cloze},
		{"pooling", network, "attention, average (ablation P) or last", &s.Pooling},
		{"width", network, "size d of embeddings and hidden states", &s.Width},
		{"layers", network, "encoder layers", &s.Layers},
		{"heads", network, "attention heads", &s.Heads},
		{"dropout", network, "share of units dropped in training", &s.Dropout},

		{"gnn", graph, "gcn, gat or none (ablation G)", &s.GNN},
		{"k", graph, "neighbours retrieved", &s.K},
		{"epsilon", graph, "least similarity ε that makes an edge", &s.Epsilon},
		{"similarity", graph, "weighted, or cosine (ablation S)", &s.Similarity},
		{"graph_heads", graph, "heads Z of the weighted cosine", &s.GraphHeads},
		{"gnn_layers", graph, "GNN layers", &s.GNNLayers},
		{"gat_heads", graph, "GAT's heads", &s.GATHeads},
		{"mu1", graph, "weight of the Dirichlet energy; all three at 0 is ablation R", &s.Mu1},
		{"mu2", graph, "weight of the connectivity barrier", &s.Mu2},
		{"mu3", graph, "weight of the sparsity norm", &s.Mu3},
		{"neighbours", graph, "in training, read from the pool, or reencode with gradients", &s.Neighbours},
		{"warm_up", graph, "first epochs, but never the last, in which graphs have no neighbours yet", &s.WarmUp},
		{"pool_size", graph, "most vectors in the pool; the commonest contexts are kept", &s.PoolSize},
		{"hnsw_m", graph, "HNSW's links a vector", &s.HNSW.M},
		{"ef_construction", graph, "HNSW's candidates when building", &s.HNSW.EfConstruction},
		{"ef_search", graph, "HNSW's candidates when searching", &s.HNSW.EfSearch},

		{"loss", training, "hybrid, or ce for plain cross-entropy without labels (ablation H)", &s.Loss},
		{"replicate", training, "times r that an abnormal activity counts; 0 is the imbalance ratio, 1 is ablation W", &s.Replicate},
		{"weighting", training, "replicate abnormal activities r times, or weight their loss by r", &s.Weighting},
		{"epochs", training, "most epochs of the paper's model", &s.Epochs},
		{"patience", training, "epochs without a better held-out result before stopping; 0 never stops early", &s.Patience},
		{"batch", training, "distinct normal contexts a step", &s.Batch},
		{"learning_rate", training, "AdamW's learning rate", &s.LearningRate},
		{"weight_decay", training, "AdamW's weight decay", &s.WeightDecay},
		{"held_out", training, "share of the training period, at its end, kept for early stopping and the threshold", &s.HeldOut},
		{"seed", training, "seed of weights, shuffling, dropout and rehearsals", &s.Seed},
		{"deterministic", training, "build the index on one thread, so that a seed gives the same model on the CPU", &s.Deterministic},
		{"precision", training, "of the paper's model's arithmetic: fp32, or bf16, which is faster on some devices", &s.Precision},
	}
}

// Check names the first setting that cannot be used.
func (s *Settings) Check() error {
	for part := range strings.SplitSeq(s.Evidence, ",") {
		if !slices.Contains(EvidenceChoices, part) {
			return fmt.Errorf("evidence has %q, but must list some of %s, separated by commas", part, strings.Join(EvidenceChoices, ", "))
		}
	}
	if s.Habit && s.ReadsSurprise() && !s.Has("habits") {
		return errors.New("evidence must include habits, through which the paper's model enters the score")
	}
	return cmp.Or(
		s.Config.Check(),
		allowed.OneOf("weighting", s.Weighting, "replicate", "weight"), allowed.OneOf("precision", s.Precision, "fp32", "bf16"),
		allowed.Range("alert_rate", s.AlertRate, 0, 1), allowed.Range("idle", s.Sessions.Idle, 1, 1e9),
		allowed.Range("max_context", s.Sessions.MaxContext, 2, 4096), allowed.Range("pool_size", s.PoolSize, 1, 1e9),
		allowed.Range("hnsw_m", s.HNSW.M, 2, 256), allowed.Range("ef_construction", s.HNSW.EfConstruction, 1, 10000),
		allowed.Range("ef_search", s.HNSW.EfSearch, 1, 10000), allowed.Range("replicate", s.Replicate, 0, 1e9),
		allowed.Range("warm_up", s.WarmUp, 0, 1e6), allowed.Range("epochs", s.Epochs, 1, 1e6),
		allowed.Range("patience", s.Patience, 0, 1e6), allowed.Range("batch", s.Batch, 16, 1<<20),
		allowed.Range("learning_rate", s.LearningRate, 1e-12, 1e12), allowed.Range("weight_decay", s.WeightDecay, 0, 1e3),
		allowed.Range("held_out", s.HeldOut, 0.01, 0.9),
	)
}
