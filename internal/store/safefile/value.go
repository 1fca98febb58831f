package safefile

import (
	"fmt"

	"github.com/fxamacker/cbor/v2"
)

// Value is a kind of small stored thing, whose first byte is its version.
type Value struct {
	Name    string // for errors: "the evidence for cases"
	Version byte   // the version written, and the newest that is read
}

// Body checks the version, and gives what follows it.
func (v Value) Body(stored []byte) ([]byte, error) {
	switch {
	case len(stored) == 0 || stored[0] == 0:
		return nil, v.Damaged()
	case stored[0] > v.Version:
		return nil, fmt.Errorf("%s %w (version %d, and this one reads up to %d): upgrade lan", v.Name, ErrNewer, stored[0], v.Version)
	}
	return stored[1:], nil
}

// Damaged is the error for a value that cannot be what lan wrote.
func (v Value) Damaged() error { return fmt.Errorf("%s %w", v.Name, ErrDamaged) }

// Text from logs need not be UTF-8, so it is stored as bytes. These options are valid.
var (
	encoding, _ = cbor.EncOptions{String: cbor.StringToByteString, FieldName: cbor.FieldNameToTextString, Sort: cbor.SortBytewiseLexical}.EncMode()
	decoding, _ = cbor.DecOptions{ByteStringToString: cbor.ByteStringToStringAllowed, MaxArrayElements: 1 << 20}.DecMode()
)

// Encode gives the version, and then the value as CBOR.
func (v Value) Encode(value any) ([]byte, error) {
	body, err := encoding.Marshal(value)
	return append([]byte{v.Version}, body...), err
}

func (v Value) Decode(stored []byte, value any) error {
	body, err := v.Body(stored)
	if err == nil && decoding.Unmarshal(body, value) != nil {
		return v.Damaged()
	}
	return err
}
