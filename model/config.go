package model

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"lan/internal/settings/allowed"
)

// Config is the shape of a LAN. Each ablation of the paper is one field.
type Config struct {
	Mode       string // "realtime" predicts the next activity, "posthoc" a masked one
	Cloze      string // post-hoc: "onepass" reads each side of the gap apart; "mask" is the paper's token
	Encoder    string // one of Encoders()
	Pooling    string // "attention", "average" (ablation P), or "last" for a bare sequence model
	GNN        string // "gcn", "gat", or "none" (ablation G)
	Similarity string // "weighted", or "cosine" (ablation S)
	Loss       string // "hybrid", or "ce" (ablation H)
	Neighbours string // in training, read from the "pool", or "reencode"d with gradients

	Width, Layers, Heads            int // d, the encoder's depth, and h of attention
	GraphHeads, GNNLayers, GATHeads int // Z, the GNN's depth, and GAT's heads
	K                               int

	Epsilon       float64
	Mu1, Mu2, Mu3 float64 // all zero is ablation R
	Dropout       float64
}

// DefaultConfig has the paper's settings, and its authors' depths and dropout.
func DefaultConfig() Config {
	return Config{
		Mode: "realtime", Cloze: "onepass", Encoder: "lstm", Pooling: "attention", GNN: "gcn",
		Similarity: "weighted", Loss: "hybrid", Neighbours: "pool",
		Width: 128, Layers: 2, Heads: 8, GraphHeads: 4, GNNLayers: 2, GATHeads: 8, K: 15,
		Epsilon: 0.5, Mu1: 0.2, Mu2: 0.1, Mu3: 0.1, Dropout: 0.3,
	}
}

// Encoders lists the sequence encoders by name.
func Encoders() []string { return slices.Sorted(maps.Keys(encoders)) }

// PostHoc reports whether a prediction reads later activities too.
func (c Config) PostHoc() bool { return c.Mode == "posthoc" }

// HasGraph reports whether the model retrieves neighbours.
func (c Config) HasGraph() bool { return c.GNN != "none" }

func (c Config) masked() bool { return c.PostHoc() && c.Cloze == "mask" }

// Check names the first field that cannot be built.
func (c Config) Check() error {
	if err := cmp.Or(
		allowed.OneOf("mode", c.Mode, "realtime", "posthoc"),
		allowed.OneOf("cloze", c.Cloze, "onepass", "mask"),
		allowed.OneOf("encoder", c.Encoder, Encoders()...),
		allowed.OneOf("pooling", c.Pooling, "attention", "average", "last"),
		allowed.OneOf("gnn", c.GNN, "gcn", "gat", "none"),
		allowed.OneOf("similarity", c.Similarity, "weighted", "cosine"),
		allowed.OneOf("loss", c.Loss, "hybrid", "ce"),
		allowed.OneOf("neighbours", c.Neighbours, "pool", "reencode"),
		allowed.Range("width", c.Width, 2, 4096), allowed.Range("layers", c.Layers, 1, 32), allowed.Range("heads", c.Heads, 1, 256),
		allowed.Range("graph_heads", c.GraphHeads, 1, 64), allowed.Range("gnn_layers", c.GNNLayers, 1, 16),
		allowed.Range("gat_heads", c.GATHeads, 1, 256), allowed.Range("k", c.K, 1, 255), allowed.Range("epsilon", c.Epsilon, 0, 1),
		allowed.Range("mu1", c.Mu1, 0, 1e6), allowed.Range("mu2", c.Mu2, 0, 1e6), allowed.Range("mu3", c.Mu3, 0, 1e6),
		allowed.Range("dropout", c.Dropout, 0, 0.95),
	); err != nil {
		return err
	}
	if c.Width%2 != 0 || c.Width%c.Heads != 0 || (c.GNN == "gat" && c.Width%c.GATHeads != 0) {
		return fmt.Errorf("width is %d, but must be even, and a multiple of heads (%d) and, with GAT, of gat_heads (%d)", c.Width, c.Heads, c.GATHeads)
	}
	return nil
}
