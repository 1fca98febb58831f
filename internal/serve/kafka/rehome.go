package kafka

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/twmb/franz-go/pkg/kgo"

	"lan/internal/store/userstate"
)

// homesMark, on the events' committed offsets, says that every user's state is
// in their home partition. A worker of lan 0.1 kept it wherever the producer's
// hash of the key had put the events, and so sometimes in several partitions.
const homesMark = "lan state by user 1"

// copyOfUser is what one partition of the state topic holds of a user.
type copyOfUser struct {
	rows    uint64
	records []*kgo.Record   // that make it up, unless it is at home
	keys    map[string]bool // that have no tombstone
}

func (c *copyOfUser) add(r *kgo.Record, whole, keep bool) (err error) {
	if r.Value == nil {
		if delete(c.keys, string(r.Key)); whole {
			c.rows, c.records = 0, nil
		}
		return nil
	}
	c.keys[string(r.Key)] = true
	if base, _ := header(r, baseHeader); whole {
		c.records = nil
		_, c.rows, err = userstate.Peek(r.Value)
	} else if c.rows > 0 && string(base) == strconv.FormatUint(c.rows, 10) {
		var entries []userstate.Entry
		entries, err = userstate.DecodeEntries(r.Value)
		c.rows += uint64(len(entries))
	} else {
		return nil // superseded
	}
	if keep {
		moved := &kgo.Record{Topic: r.Topic, Key: bytes.Clone(r.Key), Value: bytes.Clone(r.Value)}
		if base, has := header(r, baseHeader); has {
			moved.Headers = []kgo.RecordHeader{{Key: baseHeader, Value: bytes.Clone(base)}}
		}
		c.records = append(c.records, moved)
	}
	return err
}

// census finds each user's copies, by partition.
type census struct {
	homes    int
	users    map[string]map[int32]*copyOfUser
	keysOnly bool
}

func (c *census) add(r *kgo.Record) error {
	name, whole, err := parseKey(r)
	if err != nil {
		return err
	}
	if c.users[name] == nil {
		c.users[name] = map[int32]*copyOfUser{}
	}
	if c.users[name][r.Partition] == nil {
		c.users[name][r.Partition] = &copyOfUser{keys: map[string]bool{}}
	}
	return c.users[name][r.Partition].add(r, whole, !c.keysOnly && r.Partition != home(name, c.homes))
}

// moves gives the records that leave a user's fullest copy at home and none
// elsewhere, and counts the copies that there were.
func (c *census) moves(topic, name string) (records []*kgo.Record, copies int) {
	at, fullest := home(name, c.homes), new(copyOfUser)
	for _, p := range slices.Sorted(maps.Keys(c.users[name])) {
		held := c.users[name][p]
		if held.rows > 0 {
			copies++
		}
		if held.rows > fullest.rows || held.rows == fullest.rows && p == at {
			fullest = held
		}
		for key := range held.keys {
			if p != at {
				records = append(records, &kgo.Record{Topic: topic, Partition: p, Key: []byte(key)})
			}
		}
	}
	for _, r := range fullest.records {
		r.Partition = at
	}
	return append(records, fullest.records...), copies
}

// bringHome moves users' state before any event is routed, so no scorer has it
// in hand. Each user moves within one transaction, and the work can be taken up again.
func (r *router) bringHome(ctx context.Context) error {
	c := census{homes: r.homes, users: map[string]map[int32]*copyOfUser{}}
	for p := range int32(r.homes) {
		if err := r.readState(ctx, p, c.add); err != nil {
			return err
		}
	}
	var records []*kgo.Record
	moved, split, size, left := 0, 0, 0, len(c.users)
	for name := range c.users {
		moves, copies := c.moves(r.Topics.State, name)
		if len(moves) > 0 && copies > 0 {
			moved++
		}
		if copies > 1 {
			split++
		}
		for _, move := range moves {
			records, size = append(records, move), size+len(move.Value)+recordCost
		}
		if left--; size >= transactionBytes || left == 0 && size > 0 {
			if committed, err := r.commit(ctx, records, r.unused()); !committed {
				return err
			}
			records, size = nil, 0
		}
	}
	r.unmarked = false
	if moved > 0 {
		r.Notify(fmt.Sprintf("moved the state of %d users to the partitions that their events now go to", moved))
	}
	if split > 0 {
		r.Notify(fmt.Sprintf("warning: %d users' state was split between partitions; each keeps the part with the most rows", split))
	}
	return nil
}
