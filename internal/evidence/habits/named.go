package habits

import (
	"encoding/json"
	"maps"
	"slices"

	"lan/torch"
)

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
