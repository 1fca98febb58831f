package userstate

import (
	"errors"
	"maps"
	"slices"

	"lan/internal/evidence/crowd"
	"lan/internal/store/safefile"
)

// Peek reads a stored user's name and count of rows, for which no model is needed.
func Peek(stored []byte) (name string, rows uint64, err error) {
	var head struct {
		Name string
		Rows uint64
	}
	err = record.Decode(stored, &head)
	return head.Name, head.Rows, err
}

// Erase removes a user from every file of a state folder, and returns the
// names of all that it had. also runs while the folder is locked. Each file is
// replaced atomically, so an erasure that was cut short can be repeated.
func Erase(dir string, user string, also func() error) (known []string, err error) {
	if err := Exists(dir); err != nil {
		return nil, err
	}
	f, err := hold(dir)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, f.Close()) }()
	names := map[string]bool{}
	erased := func(name string) bool {
		names[name] = true
		return name == user
	}
	journals, err := f.list(journalName)
	for _, n := range journals {
		err = errors.Join(err, eraseFromJournal(f.path(journalName, n), erased))
	}
	snapshots, other := f.list(snapshotName)
	for _, n := range snapshots {
		err = errors.Join(err, eraseFromSnapshot(f.path(snapshotName, n), user, erased))
	}
	return slices.Sorted(maps.Keys(names)), errors.Join(err, other, also())
}

func eraseFromJournal(path string, erased func(string) bool) error {
	var kept []Entry
	_, err := readJournal(path, func(e *Entry) error {
		if !erased(e.Row.User) {
			kept = append(kept, *e)
		}
		return nil
	})
	if err != nil {
		return err
	}
	text := []byte(journalHeader)
	for entries := range slices.Chunk(kept, 4096) {
		body, err := EncodeEntries(entries)
		if err != nil {
			return err
		}
		text = appendFrame(text, body)
	}
	return safefile.WritePrivate(path, safefile.Content(text))
}

func eraseFromSnapshot(path, user string, erased func(string) bool) error {
	var kept [][]byte
	c := new(crowd.Crowd)
	a, err := eachStoredUser(path, c, func(stored []byte) error {
		name, _, err := Peek(stored)
		if err == nil && !erased(name) {
			kept = append(kept, slices.Clone(stored))
		}
		return err
	})
	if err != nil {
		return err
	}
	a.Users = len(kept)
	c.Forget(user)
	return writeStoredUsers(path, a, c, func(i int) ([]byte, error) { return kept[i], nil })
}
