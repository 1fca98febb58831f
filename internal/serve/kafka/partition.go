package kafka

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"lan/internal/evidence/crowd"
	"lan/internal/store/userstate"
)

// The state topic has the partitions of the routed events, and two kinds of record:
//
//	user/NAME         a whole user
//	rows/SLOT/NAME    entries counted since, with the user's count before them in a header
//
// A user is written whole after snapshotEvery rows, and not with each event.
// SLOT is the number of rows since that was last done, so keys come round again
// and compaction bounds the topic. Entries that outlive their turn lie before
// the user's latest record, which replaces whatever they did.
const (
	userKey       = "user/"
	rowsKey       = "rows/"
	baseHeader    = "base"
	snapshotEvery = 256
)

// partition holds the users whose events come through one partition.
type partition struct {
	number int32
	users  userstate.Users
	whole  map[string]uint64 // each user's Rows when last written whole
	slots  map[string]string // while it is read: the keys of entries, and their users
}

func newPartition(number int32) *partition {
	return &partition{number: number, users: userstate.Users{}, whole: map[string]uint64{}, slots: map[string]string{}}
}

func slotKey(slot uint64, name string) []byte {
	return fmt.Appendf(nil, "%s%d/%s", rowsKey, slot, name)
}

// save gives the state record for entries that have just been counted into one user.
func (p *partition) save(topic, name string, entries []userstate.Entry) (r *kgo.Record, err error) {
	r = &kgo.Record{Topic: topic, Partition: p.number}
	u := p.users[name]
	whole, written := p.whole[name]
	if !written || u.Rows-whole >= snapshotEvery {
		p.whole[u.Name] = u.Rows
		r.Key = []byte(userKey + name)
		r.Value, err = u.Encode()
		return r, err
	}
	base := u.Rows - uint64(len(entries))
	r.Key = slotKey(base-whole, name)
	r.Headers = []kgo.RecordHeader{{Key: baseHeader, Value: strconv.AppendUint(nil, base, 10)}}
	r.Value, err = userstate.EncodeEntries(entries)
	return r, err
}

// parseKey gives the user of a state record, and whether it is of the whole user.
func parseKey(r *kgo.Record) (name string, whole bool, err error) {
	if name, whole = strings.CutPrefix(string(r.Key), userKey); whole {
		return name, true, nil
	}
	slotAndName, isRows := strings.CutPrefix(name, rowsKey)
	if _, based := header(r, baseHeader); !isRows || r.Value != nil && !based {
		return "", false, errors.New("it is no record of lan's state")
	}
	_, name, _ = strings.Cut(slotAndName, "/")
	return name, false, nil
}

func (p *partition) drop(name string) {
	delete(p.users, name)
	delete(p.whole, name)
}

// apply undoes save. A tombstone for a whole user forgets them.
func (p *partition) apply(r *kgo.Record, engine userstate.Recounter, company *crowd.Crowd) error {
	name, whole, err := parseKey(r)
	switch {
	case err != nil:
		return err
	case whole && r.Value == nil:
		p.drop(name)
		return nil
	case whole:
		u, err := userstate.DecodeUser(r.Value, engine.Vocabulary())
		if err == nil {
			p.users[u.Name], p.whole[u.Name] = u, u.Rows
		}
		return err
	case r.Value == nil:
		delete(p.slots, string(r.Key))
		return nil
	}
	p.slots[string(r.Key)] = name
	u := p.users[name]
	if base, _ := header(r, baseHeader); u == nil || strconv.FormatUint(u.Rows, 10) != string(base) {
		return nil // superseded
	}
	entries, err := userstate.DecodeEntries(r.Value)
	for i := 0; i < len(entries) && err == nil; i++ {
		err = engine.Recount(company, u, &entries[i])
	}
	return err
}

// sweep ends the reading of a partition. It gives tombstones for the entries of users who are gone.
func (p *partition) sweep(topic string) (tombstones []*kgo.Record) {
	for key, name := range p.slots {
		if p.users[name] == nil {
			tombstones = append(tombstones, &kgo.Record{Topic: topic, Partition: p.number, Key: []byte(key)})
		}
	}
	p.slots = nil
	return tombstones
}

// readState visits a partition's committed state. It reads up to the very end
// of the log, and so waits out a transaction that the last owner left open.
func (w *worker) readState(ctx context.Context, number int32, visit func(*kgo.Record) error) error {
	topic := w.Topics.State
	client, err := w.Connect(ctx,
		kgo.ConsumePartitions(map[string]map[int32]kgo.Offset{topic: {number: kgo.NewOffset().AtStart()}}),
		kgo.FetchIsolationLevel(kgo.ReadCommitted()), kgo.KeepControlRecords(), kgo.FetchMaxWait(100*time.Millisecond))
	if err != nil {
		return err
	}
	defer client.Close()
	ends, err := kadm.NewClient(client).ListEndOffsets(ctx, topic)
	if err != nil {
		return fmt.Errorf("cannot find the end of the topic %s: %w", topic, err)
	}
	end, exists := ends.Lookup(topic, number)
	if !exists {
		return fmt.Errorf("the topic %s has no partition %d: partitions cannot be added to %s, as users would part from their state", topic, number, w.Topics.ByUser)
	} else if end.Err != nil {
		return fmt.Errorf("cannot find the end of partition %d of %s: %w", number, topic, end.Err)
	}
	for next := int64(0); next < end.Offset; {
		patient, cancel := context.WithTimeout(ctx, 2*w.Timeout+time.Minute)
		fetches := client.PollFetches(patient)
		cancel()
		if err := fetches.Err(); err != nil {
			return fmt.Errorf("cannot read partition %d of %s beyond offset %d: %w", number, topic, next, err)
		}
		for r := range fetches.RecordsAll() {
			if next = r.Offset + 1; r.Attrs.IsControl() {
				continue
			}
			if err := visit(r); err != nil {
				return fmt.Errorf("topic %s, partition %d, offset %d: %w", topic, number, r.Offset, err)
			}
		}
	}
	return nil
}
