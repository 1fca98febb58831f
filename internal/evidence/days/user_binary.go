package days

import (
	"encoding/binary"
	"slices"
	"unsafe"

	"lan/internal/evidence/history"
	"lan/internal/store/safefile"
)

// userForm's version changes with the layout of standing, deed, mark or colleague, which are stored as they stand.
var userForm = safefile.Value{Name: "a user's record of whole days", Version: 1}

type storedUser struct {
	Clock                                     history.Clock
	Standing, Deeds, Types, Marks, Colleagues []byte
}

// MarshalBinary encodes the user exactly. One who has done nothing takes no bytes.
func (u *User) MarshalBinary() ([]byte, error) {
	if u.Today.Sittings == 0 {
		return nil, nil
	}
	marks := make([]history.Entry[uint64, mark], len(u.marks.Entries))
	for i, e := range u.marks.Entries {
		marks[i] = history.Entry[uint64, mark]{Key: e.Key, Value: e.Value.mark}
	}
	return userForm.Encode(storedUser{u.Clock, pack([]standing{u.standing}), pack(u.deeds.Entries), pack(u.types.Entries), pack(marks), pack(u.colleagues.Entries)})
}

// UnmarshalBinary replaces the user, or leaves it alone on an error.
func (u *User) UnmarshalBinary(stored []byte) error {
	if len(stored) == 0 {
		*u = User{}
		return nil
	}
	var s storedUser
	if err := userForm.Decode(stored, &s); err != nil {
		return err
	}
	whole := true
	standings, marks := unpack[standing](s.Standing, 1, &whole), unpack[history.Entry[uint64, mark]](s.Marks, mostMarks, &whole)
	fresh := User{Clock: s.Clock}
	fresh.deeds.Reset(unpack[history.Entry[uint64, deed]](s.Deeds, mostDeeds, &whole))
	fresh.types.Reset(unpack[history.Entry[uint64, float64]](s.Types, mostTypes, &whole))
	fresh.colleagues.Reset(unpack[history.Entry[person, colleague]](s.Colleagues, mostColleagues, &whole))
	misdated := func(e history.Entry[uint64, mark]) bool { return e.Value.Last < 0 || e.Value.Last > fresh.Day }
	if !whole || len(standings) == 0 || standings[0].Today.Sittings < 1 || fresh.Day < 0 || fresh.Day > 1<<30 || slices.ContainsFunc(marks, misdated) {
		return userForm.Damaged()
	}
	fresh.standing = standings[0]
	for _, e := range marks {
		fresh.marks.Add(e.Key, marked{mark: e.Value})
	}
	*u = fresh
	return nil
}

// pack lays out values that consist of numbers of 4 or 8 bytes with no gaps, in little-endian order.
func pack[T any](values []T) []byte {
	stored, _ := binary.Append(nil, binary.LittleEndian, history.Words(values)) // which takes any numbers
	return stored
}

// unpack undoes pack for at most so many values, or else clears whole.
func unpack[T any](stored []byte, most int, whole *bool) []T {
	values := make([]T, min(len(stored)/int(unsafe.Sizeof(*new(T))), most))
	n, err := binary.Decode(stored, binary.LittleEndian, history.Words(values))
	*whole = *whole && err == nil && n == len(stored)
	return values
}
