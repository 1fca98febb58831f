package paper

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"lan/data"
	"lan/faissidx"
	"lan/internal/evidence/learn"
	"lan/internal/store/safefile"
	"lan/model"
)

const (
	vectorsMember  = "pool.f32"
	contextsMember = "pool.contexts"
	linksMember    = "pool.hnsw"
)

func savePool(w *safefile.Writer, pool *model.Pool) error {
	return errors.Join(
		learn.SaveRecords(w, vectorsMember, pool.Index.Vectors()),
		learn.SaveRecords(w, contextsMember, packContexts(pool.Contexts)),
		w.Add(linksMember, pool.Index.Save),
	)
}

func (m *Model) loadPool(r *safefile.Reader) error {
	packed, err := learn.ReadRecords[uint16](r, contextsMember)
	if err != nil {
		return err
	}
	contexts, err := unpackContexts(packed, m.Vocabulary.Size())
	if err != nil {
		return err
	}
	in, size, err := r.Open(vectorsMember)
	if err != nil {
		return err
	}
	if size != 4*int64(len(contexts))*int64(m.Settings.Width) {
		return fmt.Errorf("%s has %d bytes, which is not %d vectors of width %d", vectorsMember, size, len(contexts), m.Settings.Width)
	}
	index, err := faissidx.New(len(contexts), m.Settings.Width, m.Settings.HNSW)
	if err != nil {
		return err
	}
	m.Pool = &model.Pool{Contexts: contexts, Index: index}
	for part := range slices.Chunk(index.Vectors(), 1<<16) {
		if err := binary.Read(in, binary.LittleEndian, part); err != nil {
			return err
		}
	}
	if in, _, err = r.Open(linksMember); err != nil {
		return err
	}
	if err := index.Load(in); err != nil || !m.Settings.BFloat16() {
		return err
	}
	return index.Sketch()
}

// packContexts writes, for each context, its position and then its session's
// length and codes, or 0 if the session is the previous context's.
func packContexts(contexts []data.Context) (packed []uint16) {
	for i, c := range contexts {
		if i > 0 && slices.Equal(c.Codes, contexts[i-1].Codes) {
			packed = append(packed, uint16(c.At), 0)
			continue
		}
		packed = append(packed, uint16(c.At), uint16(len(c.Codes)))
		for _, code := range c.Codes {
			packed = append(packed, uint16(code))
		}
	}
	return packed
}

func unpackContexts(packed []uint16, codes int) (contexts []data.Context, err error) {
	damaged := fmt.Errorf("%s is damaged", contextsMember)
	var session []data.Code
	for len(packed) > 0 {
		if len(packed) < 2 || len(packed) < 2+int(packed[1]) {
			return nil, damaged
		}
		at, stored := int(packed[0]), packed[2:2+int(packed[1])]
		if len(stored) > 0 {
			session = make([]data.Code, len(stored))
			for i, code := range stored {
				session[i] = data.Code(code)
			}
			if int(slices.Max(stored)) >= codes {
				return nil, damaged
			}
		}
		if at >= len(session) {
			return nil, damaged
		}
		contexts, packed = append(contexts, data.Context{Codes: session, At: at}), packed[2+len(stored):]
	}
	return contexts, nil
}
