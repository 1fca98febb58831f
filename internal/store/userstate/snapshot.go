package userstate

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"lan/data"
	"lan/internal/evidence/crowd"
	"lan/internal/store/safefile"
)

var snapshotFormat = safefile.Format{Name: "lan state", Version: 1, Private: true}

const (
	aboutMember = "about.json"
	usersMember = "users" // one frame a user, by name
	crowdMember = "crowd" // absent from a state of lan 0.1
)

// about describes a generation.
type about struct {
	Users int    `json:"users"`
	Input string `json:"input,omitempty"` // the fingerprint of the logs, if a batch run made it
}

func writeSnapshot(path string, users Users, c *crowd.Crowd, input string) error {
	names := slices.Sorted(maps.Keys(users))
	return writeStoredUsers(path, about{len(users), input}, c, func(i int) ([]byte, error) { return users[names[i]].Encode() })
}

func writeStoredUsers(path string, a about, c *crowd.Crowd, user func(i int) ([]byte, error)) error {
	return snapshotFormat.Write(path, func(w *safefile.Writer) error {
		stored, err := c.MarshalBinary()
		if err := errors.Join(err, w.AddJSON(aboutMember, a), w.Add(crowdMember, safefile.Content(stored))); err != nil {
			return err
		}
		return w.Add(usersMember, func(out io.Writer) error {
			var frame []byte
			for i := range a.Users {
				stored, err := user(i)
				if err != nil {
					return err
				}
				frame = appendFrame(frame[:0], stored)
				if _, err := out.Write(frame); err != nil {
					return err
				}
			}
			return nil
		})
	})
}

func readSnapshot(path string, v *data.Vocabulary, c *crowd.Crowd) (users Users, input string, err error) {
	users = Users{}
	a, err := eachStoredUser(path, c, func(stored []byte) error {
		u, err := DecodeUser(stored, v)
		if err == nil {
			users[u.Name] = u
		}
		return err
	})
	return users, a.Input, err
}

// eachStoredUser also merges the snapshot's crowd into c.
func eachStoredUser(path string, c *crowd.Crowd, visit func(stored []byte) error) (a about, err error) {
	r, err := snapshotFormat.Read(path)
	if err != nil {
		return a, err
	}
	defer func() { err = errors.Join(err, r.Close()) }()
	if err := r.JSON(aboutMember, &a); err != nil {
		return a, err
	}
	if r.Has(crowdMember) {
		stored, err := r.Bytes(crowdMember)
		if err == nil {
			err = c.Merge(stored)
		}
		if err != nil {
			return a, fmt.Errorf("%s: %w", path, err)
		}
	}
	member, size, err := r.Open(usersMember)
	if err != nil {
		return a, err
	}
	count := 0
	rest, err := eachFrame(member, size, func(stored []byte) error {
		count++
		return visit(stored)
	})
	if err != nil {
		return a, fmt.Errorf("%s: %w", path, err)
	}
	if rest > 0 || count != a.Users {
		return a, fmt.Errorf("%s %w: it holds %d of its %d users", path, safefile.ErrDamaged, count, a.Users)
	}
	return a, nil
}
