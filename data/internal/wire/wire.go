// Package wire reads and writes the varints and strings of data's binary forms.
package wire

import "encoding/binary"

// AppendString appends s, preceded by its length.
func AppendString(dst []byte, s string) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(s))), s...)
}

// Reader takes values off a string, whose memory the strings it returns share.
// After malformed input it returns zeros, and Done is false.
type Reader struct {
	rest   string
	failed bool
}

func NewReader(s string) Reader { return Reader{rest: s} }

func (r *Reader) Uint() uint64 {
	var v uint64
	for i := 0; i < len(r.rest) && i < binary.MaxVarintLen64; i++ {
		b := r.rest[i]
		v |= uint64(b&0x7f) << (7 * i)
		if b < 0x80 {
			r.rest = r.rest[i+1:]
			return v
		}
	}
	r.Fail()
	return 0
}

func (r *Reader) Int() int64 {
	v := r.Uint()
	return int64(v>>1) ^ -int64(v&1)
}

// Count reads a number of items, each of which takes at least one more byte.
func (r *Reader) Count() int {
	n := r.Uint()
	if n > uint64(len(r.rest)) {
		r.Fail()
		return 0
	}
	return int(n)
}

// String reads what AppendString wrote.
func (r *Reader) String() string {
	n := r.Count()
	s := r.rest[:n]
	r.rest = r.rest[n:]
	return s
}

// Fail marks the input as malformed.
func (r *Reader) Fail() { r.rest, r.failed = "", true }

// Done reports whether all the input was read, and was well formed.
func (r *Reader) Done() bool { return !r.failed && r.rest == "" }
