package baseline

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math/rand/v2"
	"net/url"
	"slices"

	"github.com/cespare/xxhash/v2"

	"lan/data"
	"lan/internal/text/progress"
	"lan/torch"
)

const (
	walkLength, walkReach = 20, 5 // nodes, and how far apart two may be to count as a pair
	stepsAnEpoch          = 50    // in which about one walk starts at each node
	strangers             = 8     // random nodes a walk, as word2vec's negative samples
	likeDays              = 10    // on either side in order of length, to which a day may be joined
	leastCosine           = 0.5   // between two nodes that are near
	embeddingRate         = 0.05
	embeddingDecay        = 2 // strong, or wide vectors set every node apart and nothing clusters
)

// Entry is what log2vec reads of an activity besides its code. Names are hashed.
type Entry struct {
	User, PC uint64
	Site     uint64 // 0 if the activity has none
	Time     int64
}

// NewEntry describes an activity by its first row.
func NewEntry(r *data.Row) Entry {
	e := Entry{User: xxhash.Sum64String(r.User), PC: xxhash.Sum64String(r.PC), Time: r.Time}
	if address, err := url.Parse(r.Object); err == nil && address.Host != "" {
		e.Site = xxhash.Sum64String(address.Host)
	}
	return e
}

// walkShares says how often a walk takes each of link's graphs. The narrower
// rules get more, as the first two join a rare activity to the rest of its day.
var walkShares = [4]int{1, 1, 6, 2}

// log2vec (Liu et al., 2019) learns nothing from the training period. It joins
// each user's test activities into a graph by rules, embeds the nodes by random
// walks and word2vec, and suspects small clusters. Here a node's cluster is all
// the nodes near it, and it scores minus their share of the user's, which stands
// for every threshold on size at once. The rules for logons between hosts are
// left out, as the logs name one host a row.
func log2vec(ctx context.Context, rt *torch.Runtime, t Task) (Result, error) {
	byUser := map[uint64][]int{}
	for i, e := range t.Entries {
		byUser[e.User] = append(byUser[e.User], i)
	}
	meter := progress.Start(t.Log, "embedding", len(t.Entries), "activities")
	defer meter.Close()
	scores, random := make([]float32, len(t.Entries)), rand.New(rand.NewPCG(uint64(t.Seed), 1))
	for _, user := range slices.Sorted(maps.Keys(byUser)) {
		nodes := byUser[user]
		slices.SortStableFunc(nodes, func(a, b int) int { return cmp.Compare(t.Entries[a].Time, t.Entries[b].Time) })
		shares, err := embed(ctx, rt, t, link(t, nodes, random))
		if err != nil {
			return Result{}, err
		}
		for i, share := range shares {
			scores[nodes[i]] = -share
		}
		meter.Add(len(nodes))
	}
	return Result{Scores: scores}, nil
}

// A graph lists each node's neighbours under one set of rules.
type graph [][]int

// link makes a graph for each thing that activities can share: the user, the
// host, the host and type of activity, and the host and site.
func link(t Task, nodes []int, random *rand.Rand) (graphs [4]graph) {
	type topic struct{ host, detail uint64 }
	for rule := range graphs {
		days, numbers := [][][]int{}, map[topic]int{} // for each topic, each day's nodes
		for node, i := range nodes {
			e := t.Entries[i]
			about := [...]topic{{}, {e.PC, 0}, {e.PC, uint64(t.Test.Codes[i] / 24)}, {e.PC, e.Site}}[rule]
			if rule == 3 && e.Site == 0 {
				continue
			}
			if _, seen := numbers[about]; !seen {
				numbers[about], days = len(days), append(days, nil)
			}
			own := &days[numbers[about]]
			if last := len(*own) - 1; last < 0 || t.Entries[nodes[(*own)[last][0]]].Time/86400 != e.Time/86400 {
				*own = append(*own, nil)
			}
			(*own)[len(*own)-1] = append((*own)[len(*own)-1], node)
		}
		graphs[rule] = make(graph, len(nodes))
		for _, own := range days {
			graphs[rule].joinDays(own, random)
		}
	}
	return graphs
}

// joinDays chains each day's nodes, and joins its two ends to those of two days
// of about its length.
func (g graph) joinDays(days [][]int, random *rand.Rand) {
	join := func(a, b int) { g[a], g[b] = append(g[a], b), append(g[b], a) }
	slices.SortStableFunc(days, func(a, b []int) int { return cmp.Compare(len(a), len(b)) })
	for i, day := range days {
		for at := range day[1:] {
			join(day[at], day[at+1])
		}
		like := slices.Concat(days[max(i-likeDays, 0):i], days[i+1:min(i+1+likeDays, len(days))])
		for range min(len(like), 2) {
			other := like[random.IntN(len(like))]
			join(day[0], other[0])
			join(day[len(day)-1], other[len(other)-1])
		}
	}
}

// walk goes from a random node along the edges of one of the graphs that join it.
func walk(graphs [4]graph, random *rand.Rand) (nodes []int64) {
	node := random.IntN(len(graphs[0]))
	g := graphs[0]
	total := 0
	for rule, share := range walkShares {
		if len(graphs[rule][node]) == 0 {
			continue
		}
		if total += share; random.IntN(total) < share {
			g = graphs[rule]
		}
	}
	for range walkLength {
		if nodes = append(nodes, int64(node)); len(g[node]) > 0 {
			node = g[node][random.IntN(len(g[node]))]
		}
	}
	return nodes
}

// embed is word2vec's skip-gram over walks. It gives the clusterShares of the nodes' vectors.
func embed(ctx context.Context, rt *torch.Runtime, t Task, graphs [4]graph) (shares []float32, err error) {
	w, count, d := newWeights(rt, t), len(graphs[0]), t.Width
	defer w.owner.Close()
	var own, others, pairs torch.Tensor
	var optimiser *torch.AdamW
	err = rt.Run(func(*torch.Scope) {
		own, others = w.tensor(0, 0.1, count, d), w.tensor(0, 0.1, count, d)
		optimiser = torch.NewAdamW(w.owner, w.all, embeddingRate, embeddingDecay)
		near := make([]float32, walkLength*walkLength)
		for i := range near {
			if apart := i/walkLength - i%walkLength; apart != 0 && max(apart, -apart) <= walkReach {
				near[i] = 1
			}
		}
		pairs = w.owner.Floats(near, walkLength, walkLength)
	})
	for step := 0; step < t.Epochs*stepsAnEpoch && err == nil; step++ {
		var walked, drawn []int64
		for range count/stepsAnEpoch + 1 {
			walked = append(walked, walk(graphs, w.random)...)
			for range strangers {
				drawn = append(drawn, w.random.Int64N(int64(count)))
			}
		}
		err = errors.Join(ctx.Err(), rt.Train(func(*torch.Scope) {
			centres := own.Pick(walked).Reshape(-1, walkLength, d)
			together := centres.MatMul(others.Pick(walked).Reshape(-1, walkLength, d).T())
			apart := centres.MatMul(others.Pick(drawn).Reshape(-1, strangers, d).T())
			together.Scale(-1).Softplus().Mul(pairs).Sum().Add(apart.Softplus().Sum()).Backward()
			optimiser.Step()
		}))
	}
	if err != nil {
		return nil, err
	}
	return clusterShares(rt, own)
}

// clusterShares gives, for each node, the share of all nodes that are near it.
func clusterShares(rt *torch.Runtime, vectors torch.Tensor) (shares []float32, err error) {
	const rows = 256
	for first, count := 0, vectors.Size(0); first < count && err == nil; first += rows {
		err = rt.Run(func(*torch.Scope) {
			unit := vectors.Normalize()
			cosines := unit.Narrow(0, first, min(rows, count-first)).MatMul(unit.T()).ZeroBelow(leastCosine)
			near := cosines.Scale(0).Shift(1).FillWhereZero(cosines, 0)
			shares = append(shares, near.Sum(1).Scale(1/float64(count)).Floats()...)
		})
	}
	return shares, err
}
