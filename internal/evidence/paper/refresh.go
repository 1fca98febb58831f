package paper

import (
	"context"
	"slices"
	"time"

	"lan/data"
	"lan/faissidx"
	"lan/internal/evidence/learn"
	"lan/model"
	"lan/torch"
)

// epochPool is the network as it stood between two epochs, with its pool.
type epochPool struct {
	*Network
	ids     []int32 // the pool's contexts, by their numbers in the samples
	seconds float64
	linked  bool
}

func (p *epochPool) close() {
	if p == nil {
		return
	}
	p.Close()
	if p.Pool != nil {
		p.Pool.Index.Close()
	}
}

// releasePool hands the pool over to the caller, with its index built.
func (f *fitting) releasePool(ctx context.Context) (*model.Pool, error) {
	pool := f.pool.Pool
	if f.pool.Pool = nil; pool == nil || f.pool.linked {
		return pool, nil
	}
	return pool, f.link(ctx, pool)
}

// refresh encodes the pool anew with these weights, and indexes it unless a GPU is to search it.
func (f *fitting) refresh(ctx context.Context, weights map[string]torch.Array) error {
	started := time.Now()
	var ids []int32
	if f.pool != nil {
		ids = f.pool.ids
	} else if f.settings.HasGraph() {
		ids = f.samples.Normal(f.settings.PoolSize)
	}
	f.pool.close() // first, so that there are never two
	f.pool = nil
	network, err := NewNetwork(f.rt, f.settings.Config, f.dataset.Vocabulary.Size(), weights)
	if err != nil {
		return err
	}
	network.BFloat16 = f.settings.BFloat16()
	f.pool = &epochPool{Network: network, ids: ids}
	if !f.settings.HasGraph() {
		return nil
	}
	pool, err := f.encodePool(ctx, network, f.contexts(ids))
	if err != nil {
		return err
	}
	if network.ExactIsCheaper(len(ids)) {
		err = network.UseExactly(pool)
	} else if err = f.link(ctx, pool); err == nil {
		f.pool.linked, err = true, network.Use(pool)
	}
	f.pool.seconds = time.Since(started).Seconds()
	return err
}

func (f *fitting) encodePool(ctx context.Context, network *Network, contexts []data.Context) (*model.Pool, error) {
	d := f.settings.Width
	index, err := faissidx.New(len(contexts), d, f.settings.HNSW)
	if err != nil {
		return nil, err
	}
	meter := f.Meter("encoding the pool", len(contexts), "vectors")
	for first := 0; first < len(contexts) && err == nil; first += Block {
		last := min(first+Block, len(contexts))
		err = network.Encode(ctx, index.Vectors()[first*d:last*d], contexts[first:last])
		meter.Add(last - first)
	}
	meter.Close()
	if err != nil {
		index.Close()
		return nil, err
	}
	return &model.Pool{Contexts: contexts, Index: index}, nil
}

// link builds the pool's index, and on failure closes it.
func (f *fitting) link(ctx context.Context, pool *model.Pool) error {
	threads := f.rt.Threads()
	if f.settings.Deterministic {
		threads = 1
	}
	built := make(chan error)
	go func() {
		err := pool.Link(threads)
		if err == nil && f.settings.BFloat16() {
			err = pool.Index.Sketch()
		}
		select {
		case built <- err:
		case <-ctx.Done(): // Faiss cannot be interrupted, so it was left to finish
			pool.Index.Close()
		}
	}()
	select {
	case err := <-built:
		if err != nil {
			pool.Index.Close()
		}
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (f *fitting) contexts(ids []int32) []data.Context {
	contexts := make([]data.Context, len(ids))
	for i, id := range ids {
		contexts[i] = f.samples.Context(id)
	}
	return contexts
}

// retrieve finds every context's K neighbours for the epoch. Queries come from
// the same weights as the pool, and no step then waits for a search.
func (f *fitting) retrieve(ctx context.Context, result *learn.Epoch) ([]int32, error) {
	// An untrained encoder's pool is noise, which the GNN would learn to lean on.
	if !f.settings.HasGraph() || result.Epoch <= min(f.settings.WarmUp, f.settings.Epochs-1) {
		return nil, nil
	}
	if f.pool == nil {
		if err := f.refresh(ctx, f.start); err != nil {
			return nil, err
		}
	}
	started, k := time.Now(), f.settings.K
	neighbours := make([]int32, f.samples.Len()*k)
	meter := f.Meter("retrieving neighbours", f.samples.Len(), "contexts")
	defer meter.Close()
	for first := 0; first < f.samples.Len(); first += Block {
		vectors, contexts, err := f.vectors(ctx, int32(first), int32(min(first+Block, f.samples.Len())))
		if err != nil {
			return nil, err
		}
		ids, err := f.pool.Retrieve(ctx, vectors, contexts)
		if err != nil {
			return nil, err
		}
		copy(neighbours[first*k:], ids)
		meter.Add(len(contexts))
	}
	result.RetrievalSeconds = time.Since(started).Seconds()
	return neighbours, nil
}

// vectors gives those of a range of contexts, encoding only what the pool lacks.
func (f *fitting) vectors(ctx context.Context, first, last int32) ([]float32, []data.Context, error) {
	d := f.settings.Width
	vectors, contexts := make([]float32, int(last-first)*d), make([]data.Context, last-first)
	var lacking []int32
	entry, _ := slices.BinarySearch(f.pool.ids, first)
	for id := first; id < last; id++ {
		contexts[id-first] = f.samples.Context(id)
		if entry < len(f.pool.ids) && f.pool.ids[entry] == id {
			copy(vectors[int(id-first)*d:], f.pool.Pool.Index.Vectors()[entry*d:][:d])
			entry++
		} else {
			lacking = append(lacking, id)
		}
	}
	encoded := make([]float32, len(lacking)*d)
	err := f.pool.Encode(ctx, encoded, f.contexts(lacking))
	for i, id := range lacking {
		copy(vectors[int(id-first)*d:], encoded[i*d:][:d])
	}
	return vectors, contexts, err
}
