// Package userstate keeps what scoring knows of each user from one run to the
// next: habits, earlier days, open logon sessions and cases, and which rows were
// seen. It stays valid under a new model, and the little that was measured by the
// old one is soon replaced: docs/detector.md and docs/habits.md say what.
package userstate

import (
	"errors"
	"fmt"
	"strings"

	"github.com/fxamacker/cbor/v2"

	"lan/data"
	"lan/internal/cases"
	"lan/internal/evidence/likeness"
	"lan/internal/habit"
)

// User is all that is kept of one user. It is bounded in size.
type User struct {
	Name     string
	Rows     uint64 // how many have been counted
	Sessions data.Sessions
	Habits   habit.User
	Likeness likeness.User
	Recent   Recent
	Cases    cases.Ledger
}

// Users finds users by name.
type Users map[string]*User

// Get returns the named user, adding one who is new.
func (users Users) Get(name string) *User {
	u := users[name]
	if u == nil {
		u = &User{Name: strings.Clone(name)}
		users[u.Name] = u
	}
	return u
}

// Entry is a counted row with its verdict: enough to bring a stored user up to
// date without running the model.
type Entry struct {
	Row     data.Row
	Verdict Verdict
}

// recordVersion is the first byte of a stored user and of stored entries. CBOR follows.
const recordVersion = 1

type storedUser struct {
	Name             string
	Rows             uint64
	Sessions, Habits []byte
	Recent           storedRecent `cbor:"Memory"`
	Cases, Likeness  []byte       `cbor:",omitempty"`
}

// Text from logs need not be UTF-8, so it is stored as bytes.
var (
	encoding = must(cbor.EncOptions{String: cbor.StringToByteString, FieldName: cbor.FieldNameToTextString}.EncMode())
	decoding = must(cbor.DecOptions{ByteStringToString: cbor.ByteStringToStringAllowed, MaxArrayElements: 1 << 20}.DecMode())
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func encode(value any) ([]byte, error) {
	body, err := encoding.Marshal(value)
	return append([]byte{recordVersion}, body...), err
}

func decode(stored []byte, value any) error {
	switch {
	case len(stored) == 0 || stored[0] == 0:
		return errors.New("the record has no version")
	case stored[0] > recordVersion:
		return fmt.Errorf("the record has version %d, from a newer lan: upgrade lan", stored[0])
	}
	return decoding.Unmarshal(stored[1:], value)
}

// Encode gives the user's stored form.
func (u *User) Encode() ([]byte, error) {
	sessions, err := u.Sessions.MarshalBinary()
	if err != nil {
		return nil, err
	}
	habits, err := u.Habits.MarshalBinary()
	if err != nil {
		return nil, err
	}
	ledger, err := u.Cases.MarshalBinary()
	if err != nil {
		return nil, err
	}
	days, err := u.Likeness.MarshalBinary()
	if err != nil {
		return nil, err
	}
	return encode(storedUser{u.Name, u.Rows, sessions, habits, u.Recent.pack(), ledger, days})
}

// DecodeUser reads a stored user, coding their sessions in the given vocabulary.
func DecodeUser(stored []byte, v *data.Vocabulary) (*User, error) {
	var s storedUser
	if err := decode(stored, &s); err != nil {
		return nil, err
	}
	memory, ok := s.Recent.unpack()
	if !ok {
		return nil, fmt.Errorf("the remembered rows of user %q are damaged", s.Name)
	}
	u := &User{Name: s.Name, Rows: s.Rows, Recent: memory}
	if err := errors.Join(u.Sessions.Restore(s.Sessions, v), u.Habits.UnmarshalBinary(s.Habits), u.Cases.UnmarshalBinary(s.Cases),
		u.Likeness.UnmarshalBinary(s.Likeness)); err != nil {
		return nil, fmt.Errorf("user %q: %w", s.Name, err)
	}
	return u, nil
}

// EncodeEntries gives the entries' stored form.
func EncodeEntries(entries []Entry) ([]byte, error) { return encode(entries) }

// DecodeEntries undoes EncodeEntries.
func DecodeEntries(stored []byte) (entries []Entry, err error) {
	err = decode(stored, &entries)
	return entries, err
}
