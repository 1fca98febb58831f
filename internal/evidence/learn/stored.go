package learn

import (
	"encoding/binary"
	"fmt"
	"io"
	"slices"

	"lan/internal/store/safefile"
	"lan/torch"
)

// SaveWeights adds named arrays to an archive, in the safetensors format.
func SaveWeights(w *safefile.Writer, member string, weights map[string]torch.Array) error {
	return w.Add(member, func(w io.Writer) error { return torch.WriteSafetensors(w, weights) })
}

func ReadWeights(r *safefile.Reader, member string) (map[string]torch.Array, error) {
	file, err := r.Bytes(member)
	if err != nil {
		return nil, err
	}
	return torch.ReadSafetensors(file)
}

// CheckWeight refuses a stored weight that has another shape, or is not finite.
func CheckWeight(weights map[string]torch.Array, name string, shape []int) error {
	switch weight := weights[name]; {
	case !slices.Equal(weight.Shape, shape):
		return fmt.Errorf("%s has the shape %v, not %v", name, weight.Shape, shape)
	case !AllFinite(weight.Values):
		return fmt.Errorf("%s is not finite", name)
	}
	return nil
}

// SaveRecords adds values of a fixed size to an archive, in little-endian order.
func SaveRecords[T any](w *safefile.Writer, member string, records []T) error {
	return w.Add(member, func(w io.Writer) (err error) {
		for first := 0; first < len(records) && err == nil; first += 1 << 16 { // as each write takes a copy
			err = binary.Write(w, binary.LittleEndian, records[first:min(first+1<<16, len(records))])
		}
		return err
	})
}

func ReadRecords[T any](r *safefile.Reader, member string) ([]T, error) {
	file, err := r.Bytes(member)
	if err != nil {
		return nil, err
	}
	records := make([]T, len(file)/binary.Size(*new(T)))
	if n, err := binary.Decode(file, binary.LittleEndian, records); err != nil || n != len(file) {
		return nil, fmt.Errorf("%s is cut short", member)
	}
	return records, nil
}
