package likeness

import (
	"bytes"
	"encoding/binary"
	"slices"

	"lan/internal/evidence/history"
	"lan/internal/store/safefile"
)

// userForm's version changes with the layout of
// standing, mark or storedDay, which are stored as they stand, in little-endian order.
var userForm = safefile.Value{Name: "a user's record of earlier days", Version: 1}

type storedDay struct {
	Date    int32
	Trusted bool
	Tokens  uint8
}

// walk visits the parts of a user in their stored order, for writing and for
// reading, so that the two cannot disagree. Lengths come before what they count.
func (u *User) walk(visit func(part any) error) (err error) {
	part := func(p any) {
		if err == nil {
			err = visit(p)
		}
	}
	lengths := [...]uint16{uint16(len(u.marks[0].Entries)), uint16(len(u.marks[1].Entries)), uint16(len(u.bag)), uint16(len(u.days))}
	for _, p := range []any{&u.Day, &u.Date, &u.Stale, &u.standing} {
		part(p)
	}
	part(&lengths)
	if max(lengths[0], lengths[1]) > maxMarks || lengths[2] > maxBag || lengths[3] > maxDays {
		return userForm.Damaged()
	}
	for i := range u.marks {
		u.marks[i].walk(int(lengths[i]), part)
	}
	part(history.Words(sized(&u.bag, int(lengths[2]))))
	for i := range sized(&u.days, int(lengths[3])) {
		d := &u.days[i]
		stored := storedDay{d.Date, d.Trusted, uint8(len(d.bag))}
		if part(&stored); d.bag == nil {
			d.Date, d.Trusted = stored.Date, stored.Trusted
		}
		part(history.Words(sized(&d.bag, int(stored.Tokens))))
	}
	return err
}

// walk visits all the tokens, and then all the marks.
func (t *marks) walk(n int, part func(any)) {
	keys, values := make([]token, n), make([]mark, n)
	for i, e := range t.Entries {
		keys[i], values[i] = e.Key, e.Value.mark
	}
	part(history.Words(keys))
	part(history.Words(values))
	for i := len(t.Entries); i < n; i++ { // if it is being read
		t.Add(keys[i], marked{mark: values[i]})
	}
}

// sized makes room in a slice that is being read, and leaves alone one that is being written.
func sized[S ~[]T, T any](s *S, n int) S {
	if len(*s) != n {
		*s = make(S, n)
	}
	return *s
}

// MarshalBinary encodes the user exactly. One who has done nothing takes no bytes.
func (u *User) MarshalBinary() (stored []byte, err error) {
	if u.Today.Rows == 0 {
		return nil, nil
	}
	stored = []byte{userForm.Version}
	err = u.walk(func(part any) (err error) {
		stored, err = binary.Append(stored, binary.LittleEndian, part)
		return err
	})
	return stored, err
}

// UnmarshalBinary replaces the user, or leaves it alone on an error.
func (u *User) UnmarshalBinary(stored []byte) error {
	var fresh User
	if len(stored) > 0 {
		body, err := userForm.Body(stored)
		if err != nil {
			return err
		}
		in := bytes.NewReader(body)
		err = fresh.walk(func(part any) error { return binary.Read(in, binary.LittleEndian, part) })
		if err != nil || in.Len() > 0 || !fresh.sound() {
			return userForm.Damaged()
		}
	}
	*u = fresh
	return nil
}

// sound checks what indexing relies on. Any count at all gives a finite score.
func (u *User) sound() bool {
	misdated := func(e history.Entry[token, marked]) bool { return e.Value.Day < 0 }
	return u.Today.Rows >= 1 && len(u.bag) > 0 && u.Day < 1<<30 && len(u.days) == int(min(u.Day, maxDays)) &&
		u.All.Day >= 0 && !slices.ContainsFunc(u.marks[0].Entries, misdated) && !slices.ContainsFunc(u.marks[1].Entries, misdated)
}
