package kafka

import (
	"context"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
)

// Erase writes tombstones for all that the state topic has of a user, and
// tells the workers, who may be running, to forget that user too. It returns the
// names of all users that the topic had.
func Erase(ctx context.Context, c Connection, t Topics, user string) (known []string, err error) {
	client, err := c.Connect(ctx, kgo.RecordPartitioner(partitioner{t}))
	if err != nil {
		return nil, err
	}
	defer client.Close()
	admin := kadm.NewClient(client)
	homes, err := partitions(ctx, admin, t.State)
	if err != nil {
		return nil, err
	} else if homes == 0 {
		return nil, fmt.Errorf("there is no topic %s: name the workers' --kafka-group, or their --kafka-state", t.State)
	}
	w := &worker{Options: Options{Connection: c, Topics: t, Timeout: 30 * time.Second}}
	all := census{homes: homes, users: map[string]map[int32]*copyOfUser{}, keysOnly: true}
	for p := range int32(homes) {
		if err := w.readState(ctx, p, all.add); err != nil {
			return nil, err
		}
	}
	var records []*kgo.Record
	for name, copies := range all.users {
		for p, held := range copies {
			if len(held.keys) > 0 {
				known = append(known, name)
			}
			for key := range held.keys {
				if name == user {
					records = append(records, &kgo.Record{Topic: t.State, Partition: p, Key: []byte(key)})
				}
			}
		}
	}
	// Workers have users in memory, and may have events of theirs yet to score.
	routed, err := partitions(ctx, admin, t.ByUser)
	if err != nil {
		return nil, err
	}
	if routed > 0 {
		records = append(records, &kgo.Record{
			Topic: t.ByUser, Partition: home(user, homes), Key: []byte(user), Headers: []kgo.RecordHeader{{Key: eraseHeader, Value: []byte("1")}},
		})
	}
	return known, Produce(ctx, client, records)
}
