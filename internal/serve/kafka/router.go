package kafka

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"lan/data"
	"lan/data/logs"
	"lan/internal/serve"
	"lan/internal/store/userstate"
)

// A routed record has the user as its key and the event as its value. Its
// headers are these two, and then the event's origin. Or else it has eraseHeader.
const (
	rowHeader   = "lan-row" // the event as it was read, in a stored and versioned form
	keyHeader   = "lan-key" // the key that the event came with
	eraseHeader = "lan-erase"
)

const (
	queueBytes       = 4 << 20 // of one partition, at which it is not fetched any more
	recordCost       = 512     // bytes that a record counts for, besides its value
	transactionBytes = 8 << 20

	// stallLimit is how long a partition that gives nothing may hold up the others.
	stallLimit = 10 * time.Second
)

// router is the stage that sends each event to its user's partition.
//
// One user's events may lie in several partitions, and a backlog is fetched in
// no order among them. So the router works in rounds: it notes where the
// partitions end, and merges them up to there by the events' times.
type router struct {
	*stage
	queues map[int32]*queue
	ends   map[int32]int64 // of the round under way, if there is one
	merged time.Time       // when the round last advanced

	delivery logs.Delivery // all that it has routed
}

// queue holds a partition's polled records, in order.
type queue struct {
	items []item
	bytes int
}

type item struct {
	*kgo.Record
	event *serve.Event // nil for a transaction's marker
}

func (i item) cost() int { return len(i.Value) + recordCost }

// before puts first what has no row, and so no time.
func (i item) before(other item) bool {
	timeless := func(i item) bool { return i.event == nil || i.event.Refusal != nil }
	return timeless(i) || !timeless(other) && logs.Compare(&i.event.Row, &other.event.Row) < 0
}

func (r *router) forget(partition int32) {
	delete(r.queues, partition)
	r.ends = nil
}

func (r *router) step(ctx context.Context) error {
	if err := r.fill(ctx); err != nil || len(r.queues) == 0 {
		return err
	}
	if r.unmarked {
		return r.bringHome(ctx)
	}
	if r.ends == nil {
		r.beginRound(ctx)
	}
	items := r.merge()
	if len(items) == 0 {
		return nil
	}
	var results []*kgo.Record
	var unrouted []*serve.Event
	for _, item := range items {
		if item.event == nil {
			continue
		}
		item.event.Number(&r.delivery)
		for e := range item.event.Rows() {
			value := item.Value
			if len(item.event.More) > 0 {
				value = data.AppendEvent(nil, e.Row) // the whole would be repeated for each row
			}
			switch {
			case e.Refusal == nil:
				routed, err := r.route(item.Record, value, &e.Row)
				if err != nil {
					return err
				}
				results = append(results, routed)
			case e.Refused():
				results = append(results, r.deadLetter(item.Key, value, origin(item.Record), e.Refusal))
			}
			if e.Refusal != nil || e.LeftOut > 0 {
				unrouted = append(unrouted, e)
			}
		}
	}
	if err := r.scorer.KeepRefused(unrouted); err != nil {
		return err
	}
	committed, err := r.commit(ctx, results, r.unused())
	if committed {
		r.scorer.Unscored(unrouted)
	}
	return err
}

func (r *router) route(from *kgo.Record, value []byte, row *data.Row) (*kgo.Record, error) {
	stored, err := userstate.EncodeEntries([]userstate.Entry{{Row: *row}})
	return &kgo.Record{
		Topic: r.Topics.ByUser, Partition: home(row.User, r.homes), Key: []byte(row.User), Value: value,
		Headers: append([]kgo.RecordHeader{{Key: rowHeader, Value: stored}, {Key: keyHeader, Value: cut(from.Key)}}, origin(from)...),
	}, err
}

// fill polls the partitions whose queues have room.
func (r *router) fill(ctx context.Context) error {
	client := r.session.Client()
	paused := client.PauseFetchPartitions(nil)[r.topic]
	for p := range r.next {
		held := 0
		if q := r.queues[p]; q != nil {
			held = q.bytes
		}
		if one := map[string][]int32{r.topic: {p}}; held >= queueBytes {
			client.PauseFetchPartitions(one)
		} else if held < queueBytes/2 && slices.Contains(paused, p) {
			client.ResumeFetchPartitions(one)
		}
	}
	records, err := r.poll(ctx, 0, len(r.queues) == 0 || len(r.awaited()) > 0)
	for _, record := range records {
		next := item{Record: record}
		if !record.Attrs.IsControl() {
			next.event = new(r.scorer.Parse(record.Value))
		}
		q := r.queues[record.Partition]
		if q == nil {
			q = new(queue)
			r.queues[record.Partition] = q
		}
		q.items, q.bytes = append(q.items, next), q.bytes+next.cost()
	}
	return err
}

// unused gives each queue's first offset.
func (r *router) unused() map[int32]int64 {
	offsets := map[int32]int64{}
	for p, q := range r.queues {
		offsets[p] = q.items[0].Offset
	}
	return offsets
}

// beginRound notes where the partitions end. It lets a burst pass first, for a
// producer sends each partition's part of that by itself.
func (r *router) beginRound(ctx context.Context) {
	const burst, pause, pauses = 500, 100 * time.Millisecond, 10
	ctx, cancel := context.WithTimeout(ctx, stallLimit)
	defer cancel()
	r.ends = maps.Clone(r.next)
	for p, q := range r.queues { // even of a partition that has just gone
		r.ends[p] = q.items[len(q.items)-1].Offset + 1
	}
	before := r.committed
	for range pauses {
		listed, _ := r.admin.ListCommittedOffsets(ctx, r.topic) // of a partition that is away, what was polled is all
		var grown int64
		for p, end := range r.ends {
			last, _ := listed.Lookup(r.topic, p)
			r.ends[p] = max(end, last.Offset)
			grown += r.ends[p] - before[p]
		}
		if grown < burst || len(r.ends) == 1 {
			break
		}
		before = maps.Clone(r.ends)
		time.Sleep(pause)
	}
	r.merged = time.Now()
}

// awaited lists the partitions that have records of this round yet to be fetched, and none at hand.
func (r *router) awaited() (partitions []int32) {
	for p, end := range r.ends {
		if next, owned := r.next[p]; owned && r.queues[p] == nil && max(next, 0) < end {
			partitions = append(partitions, p)
		}
	}
	return partitions
}

// merge takes the round's earliest records, for as long as no partition may have an earlier one.
func (r *router) merge() (items []item) {
	if awaited := r.awaited(); len(awaited) > 0 && time.Since(r.merged) < stallLimit {
		return nil
	} else if len(awaited) > 0 {
		r.warnings.Say("partitions stalled", "warning: going on without partitions %v of %s, which give nothing; their events may come late", awaited, r.topic)
		for _, p := range awaited {
			delete(r.ends, p)
		}
	}
	defer func() { r.merged = time.Now() }()
	partitions := slices.Sorted(maps.Keys(r.queues))
	for size := 0; size < transactionBytes; {
		var first *queue
		var from int32
		for _, p := range partitions {
			if q := r.queues[p]; q != nil && q.items[0].Offset < r.ends[p] && (first == nil || q.items[0].before(first.items[0])) {
				first, from = q, p
			}
		}
		if first == nil {
			r.ends = nil
			break
		}
		taken := first.items[0]
		items, size = append(items, taken), size+taken.cost()
		if first.items, first.bytes = first.items[1:], first.bytes-taken.cost(); len(first.items) == 0 {
			if delete(r.queues, from); len(r.awaited()) > 0 {
				break
			}
		}
	}
	return items
}

// soleMember gives all partitions to one member of the group, and leaves them
// there for as long as it lives: only a reader of all can keep their order.
//
// Its name also keeps out workers that score the events' topic directly.
type soleMember struct{ kgo.GroupBalancer }

func (soleMember) ProtocolName() string { return "lan-router" }

func (s soleMember) MemberBalancer(members []kmsg.JoinGroupResponseMember) (kgo.GroupMemberBalancer, map[string]struct{}, error) {
	b, err := kgo.NewConsumerBalancer(s, members)
	if err != nil {
		return nil, nil, fmt.Errorf("cannot read the group's members: %w", err)
	}
	return b, b.MemberTopics(), nil
}

func (soleMember) Balance(b *kgo.ConsumerBalancer, topics map[string]int32) kgo.IntoSyncAssignment {
	owner, _ := b.MemberAt(0)
	newest := int32(-1)
	b.EachMember(func(member *kmsg.JoinGroupResponseMember, meta *kmsg.ConsumerMemberMetadata) {
		if len(meta.OwnedPartitions) > 0 && meta.Generation > newest {
			owner, newest = member, meta.Generation
		}
	})
	plan := b.NewPlan()
	for topic, count := range topics {
		for p := range count {
			plan.AddPartition(owner, topic, p)
		}
	}
	plan.AdjustCooperative(b)
	return plan
}
