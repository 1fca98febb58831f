// Package userstate keeps what scoring knows of each user from one run to the
// next: each part's state, open logon sessions and cases, and which rows were
// seen. It stays valid under a new model, and the little that was measured by the
// old one is soon replaced: docs/detector.md and docs/habits.md say what.
package userstate

import (
	"errors"
	"fmt"
	"maps"
	"strings"

	"lan/data"
	"lan/internal/cases"
	"lan/internal/evidence"
	"lan/internal/evidence/parts"
	"lan/internal/evidence/reason"
	"lan/internal/store/safefile"
	"lan/internal/store/scorefile"
)

// User is all that is kept of one user. It is bounded in size.
type User struct {
	Name     string
	Rows     uint64 // how many have been counted
	Sessions data.Sessions
	Recent   Recent
	Cases    cases.Ledger

	states map[string]evidence.State // by the name of the part
	later  map[string][]byte         // those of parts that only a later release knows, which are kept as they are
}

// State is what a part keeps of the user, or nil if it keeps nothing.
func (u *User) State(kind *evidence.Kind) evidence.State {
	if u.states[kind.Name] == nil && kind.NewState != nil {
		if u.states == nil {
			u.states = map[string]evidence.State{}
		}
		u.states[kind.Name] = kind.NewState()
	}
	return u.states[kind.Name]
}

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

// Entry is a counted row with its result: enough to bring a stored user up to
// date without running the model.
type Entry struct {
	Row    data.Row
	Result Result          `cbor:"Verdict"`
	Why    []reason.Reason `cbor:",omitempty"`
	Day    scorefile.Day   `cbor:",omitempty"`
}

// record is the form of a stored user, and of stored entries.
var record = safefile.Value{Name: "a user's record", Version: 2}

type storedUser struct {
	Name     string
	Rows     uint64
	Sessions []byte
	Recent   storedRecent      `cbor:"Memory"`
	Cases    []byte            `cbor:",omitempty"`
	Parts    map[string][]byte `cbor:",omitempty"`

	Habits, Likeness []byte `cbor:",omitempty"` // version 1 has these in place of Parts
}

func (u *User) Encode() (stored []byte, err error) {
	s := storedUser{Name: u.Name, Rows: u.Rows, Recent: u.Recent.pack(), Parts: map[string][]byte{}}
	marshal := func(part interface{ MarshalBinary() ([]byte, error) }) []byte {
		bytes, failure := part.MarshalBinary()
		err = errors.Join(err, failure)
		return bytes
	}
	s.Sessions, s.Cases = marshal(&u.Sessions), marshal(&u.Cases)
	maps.Copy(s.Parts, u.later)
	for name, state := range u.states {
		s.Parts[name] = marshal(state)
	}
	if err != nil {
		return nil, err
	}
	return record.Encode(s)
}

// DecodeUser reads a stored user, coding their sessions in the given vocabulary.
func DecodeUser(stored []byte, v *data.Vocabulary) (*User, error) {
	var s storedUser
	if err := record.Decode(stored, &s); err != nil {
		return nil, err
	}
	memory, ok := s.Recent.unpack()
	if !ok {
		return nil, fmt.Errorf("the remembered rows of user %q are damaged", s.Name)
	}
	if stored[0] == 1 {
		s.Parts = map[string][]byte{"habits": s.Habits, "likeness": s.Likeness}
	}
	u := &User{Name: s.Name, Rows: s.Rows, Recent: memory, later: s.Parts}
	err := errors.Join(u.Sessions.Restore(s.Sessions, v), u.Cases.UnmarshalBinary(s.Cases))
	for _, kind := range parts.All {
		if bytes, has := s.Parts[kind.Name]; has && kind.NewState != nil {
			err = errors.Join(err, u.State(kind).UnmarshalBinary(bytes))
			delete(u.later, kind.Name)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("user %q: %w", s.Name, err)
	}
	return u, nil
}

func EncodeEntries(entries []Entry) ([]byte, error) { return record.Encode(entries) }

func DecodeEntries(stored []byte) (entries []Entry, err error) {
	err = record.Decode(stored, &entries)
	return entries, err
}
