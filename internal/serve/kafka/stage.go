package kafka

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"lan/internal/serve"
)

// A transaction fails if the worker was held up past the timeout, which joining
// again mends. So many failures in a row have a cause that it does not.
const maxFailures = 3

var errTransaction = errors.New("a transaction failed")

const checkLossEvery = 10 * time.Second

// task is what a stage does with its topic.
type task interface {
	// step polls once, and commits what it made of that or none of it.
	step(ctx context.Context) error

	// forget drops what is held of a partition, which may no longer be as committed.
	forget(partition int32)
}

// stage reads one topic as a member of one consumer group, and commits what it
// writes together with its offsets.
type stage struct {
	*worker
	group, topic string

	task     task
	session  *kgo.GroupTransactSession
	admin    *kadm.Client
	failures int // of transactions, since the last commit

	// The offsets of this member's partitions: to poll next, and last committed. -1 is unknown.
	next, committed map[int32]int64
	lossChecked     time.Time

	// mark goes with each commit, and unmarked says that a partition came without it.
	mark     string
	unmarked bool

	mu      sync.Mutex
	changes []change // since the last poll
}

// change is a partition that came or went.
type change struct {
	partition int32
	owned     bool
	offset    int64
	mark      string
}

// run steps until the context ends, and then leaves the group.
func (s *stage) run(ctx context.Context, t task, more ...kgo.Opt) error {
	s.task = t
	for {
		err := s.member(ctx, more)
		if ctx.Err() != nil && (err == nil || errors.Is(err, context.Canceled)) {
			return nil
		}
		if s.failures++; !errors.Is(err, errTransaction) || s.failures == maxFailures || ctx.Err() != nil {
			return err
		}
		s.Notify(fmt.Sprintf("warning: %v; joining again, to go on from the last commit", err))
	}
}

// member is one membership of the group, with one transactional id.
func (s *stage) member(ctx context.Context, more []kgo.Opt) (err error) {
	s.rewind()
	s.next, s.committed, s.changes = map[int32]int64{}, map[int32]int64{}, nil
	options, err := s.options()
	if err != nil {
		return err
	}
	s.session, err = kgo.NewGroupTransactSession(append(append(options,
		kgo.ConsumerGroup(s.group), kgo.ConsumeTopics(s.topic), kgo.FetchIsolationLevel(kgo.ReadCommitted()),
		// With the transactions' markers, offsets have no gaps that could be taken for a loss.
		kgo.KeepControlRecords(),
		kgo.OnOffsetsFetched(s.came), kgo.OnPartitionsRevoked(s.went), kgo.OnPartitionsLost(s.went),
		kgo.SessionTimeout(s.Timeout), kgo.HeartbeatInterval(s.Timeout/10), kgo.FetchMaxWait(500*time.Millisecond),
		// The group's generation fences a worker that was given up for dead, so the id need not be stable.
		kgo.TransactionalID(s.Group+"-"+rand.Text()), kgo.TransactionTimeout(s.Timeout),
		kgo.RecordPartitioner(partitioner{s.Topics}), kgo.ProducerLinger(0),
		kgo.ProducerBatchMaxBytesFn(func(topic string) int32 {
			if topic == s.Topics.Scores {
				return 1_000_000 // within a broker's default
			}
			return maxMessage
		}),
		kgo.WithLogger(logger{s.warnings}),
	), more...)...)
	if err != nil {
		return err
	}
	defer s.session.Close()
	s.admin = kadm.NewClient(s.session.Client())
	for err == nil && ctx.Err() == nil {
		err = s.task.step(ctx)
	}
	return err
}

func (s *stage) came(_ context.Context, _ *kgo.Client, fetched *kmsg.OffsetFetchResponse) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, topic := range fetched.Topics {
		for _, p := range topic.Partitions {
			c := change{partition: p.Partition, owned: true, offset: p.Offset}
			if p.Metadata != nil {
				c.mark = *p.Metadata
			}
			s.changes = append(s.changes, c)
		}
	}
	return nil
}

func (s *stage) went(_ context.Context, _ *kgo.Client, partitions map[string][]int32) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, p := range partitions[s.topic] {
		s.changes = append(s.changes, change{partition: p})
	}
}

func (s *stage) applyChanges() {
	s.mu.Lock()
	changes := s.changes
	s.changes = nil
	s.mu.Unlock()
	for _, c := range changes {
		s.task.forget(c.partition)
		if c.owned {
			s.next[c.partition], s.committed[c.partition] = c.offset, c.offset
			s.unmarked, s.lossChecked = s.unmarked || c.mark != s.mark, time.Time{}
		} else {
			delete(s.next, c.partition)
			delete(s.committed, c.partition)
		}
	}
}

// rewind follows the client, which steps back to the committed offsets after an abort.
func (s *stage) rewind() {
	for p := range s.next {
		s.task.forget(p)
	}
	s.next, s.lossChecked = maps.Clone(s.committed), time.Time{}
}

// poll gives at most so many records, transactions' markers included. It waits for them briefly, or not at all.
func (s *stage) poll(ctx context.Context, most int, wait bool) ([]*kgo.Record, error) {
	var brief context.Context // nil takes what has been fetched
	if wait {
		var cancel func()
		brief, cancel = context.WithTimeout(ctx, serve.UpkeepEvery)
		defer cancel()
	}
	fetches := s.session.PollRecords(brief, most)
	for _, failure := range fetches.Errors() {
		switch err := failure.Err; {
		case errors.Is(err, context.DeadlineExceeded), errors.Is(err, context.Canceled):
		case errors.Is(err, kerr.InconsistentGroupProtocol):
			s.warnings.Say("attempts to join failed", "warning: waiting to join the group %s, whose members are an earlier lan or another program: stop those", s.group)
		case errors.As(err, new(*kgo.ErrDataLoss)), errors.As(err, new(*kgo.ErrGroupSession)) && !isDenial(err):
			s.warnings.Say(clientWarnings, "warning: kafka: %v", err) // the client carries on by itself
		default:
			return nil, fmt.Errorf("cannot read the topic %s in the group %s: %w", s.topic, s.group, err)
		}
	}
	s.applyChanges()
	check := time.Since(s.lossChecked) >= checkLossEvery
	fetches.EachPartition(func(p kgo.FetchTopicPartition) {
		check = check || len(p.Records) > 0 && p.Records[0].Offset > s.next[p.Partition]
	})
	if check && len(s.next) > 0 {
		s.checkLoss(ctx)
	}
	records := fetches.Records()
	for _, r := range records {
		if _, owned := s.next[r.Partition]; owned {
			s.next[r.Partition] = r.Offset + 1
		}
	}
	return records, nil
}

// isDenial tells the errors that rejoining the group will not mend.
func isDenial(err error) bool {
	return errors.Is(err, kerr.GroupAuthorizationFailed) || errors.Is(err, kerr.TopicAuthorizationFailed) || errors.Is(err, kerr.InvalidSessionTimeout)
}

// checkLoss reports records that were deleted before they were read, which the client passes over.
func (s *stage) checkLoss(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, s.Timeout)
	defer cancel()
	s.lossChecked = time.Now()
	starts, _ := s.admin.ListStartOffsets(ctx, s.topic) // a partition that is away gives no records either
	for p, next := range s.next {
		start, listed := starts.Lookup(s.topic, p)
		if !listed || start.Err != nil || start.Offset <= next {
			continue
		}
		if next >= 0 {
			s.scorer.Lost(start.Offset - next)
			s.Notify(fmt.Sprintf("warning: up to %d records are lost: Kafka deleted offsets %d to %d of partition %d of %s before they were read; "+
				"raise the topic's retention, and send them again", start.Offset-next, next, start.Offset-1, p, s.topic))
		}
		if s.committed[p] == next {
			s.committed[p] = start.Offset
		}
		s.next[p] = start.Offset
	}
}

// commit writes the results and the polled offsets in one transaction, which a
// rebalance aborts without an error. unused gives, for some partitions, the
// first polled offset that is not dealt with yet. A signal lets it finish.
func (s *stage) commit(ctx context.Context, results []*kgo.Record, unused map[int32]int64) (committed bool, err error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), s.Timeout+time.Minute)
	defer cancel()
	if err := s.session.Begin(); err != nil {
		return false, fmt.Errorf("%w to begin: %w", errTransaction, err)
	}
	failure := Produce(ctx, s.session.Client(), results)
	committed, err = s.session.End(kgo.PreTxnCommitFnContext(ctx, func(request *kmsg.TxnOffsetCommitRequest) error {
		for _, topic := range request.Topics {
			for i := range topic.Partitions {
				p := &topic.Partitions[i]
				if offset, held := unused[p.Partition]; held {
					p.Offset, p.LeaderEpoch = offset, -1
				}
				if s.mark != "" && !s.unmarked {
					p.Metadata = &s.mark
				}
			}
		}
		return nil
	}), failure == nil)
	if err = errors.Join(failure, err); err != nil {
		return false, fmt.Errorf("%w: %w", errTransaction, err)
	}
	if !committed {
		s.rewind()
		return false, nil
	}
	s.failures = 0
	for p, next := range s.next {
		if offset, held := unused[p]; held {
			next = offset
		}
		s.committed[p] = next
	}
	return true, nil
}

// Produce returns once the brokers have all the records.
func Produce(ctx context.Context, client *kgo.Client, records []*kgo.Record) error {
	for _, result := range client.ProduceSync(ctx, records...) {
		if result.Err != nil {
			return fmt.Errorf("cannot write to the topic %s: %w", result.Record.Topic, result.Err)
		}
	}
	return nil
}

// partitioner puts routed, state and company records where they say, and others where their key hashes to.
type partitioner struct{ Topics }

func (p partitioner) ForTopic(topic string) kgo.TopicPartitioner {
	if topic == p.State || topic == p.ByUser || topic == p.Company {
		return kgo.ManualPartitioner().ForTopic(topic)
	}
	return kgo.StickyKeyPartitioner(nil).ForTopic(topic)
}

// home is the partition of a user's routed events and state. It is where
// Java's producer puts that key, and must never change.
func home(user string, partitions int) int32 {
	return int32(kgo.StickyKeyPartitioner(nil).ForTopic("").Partition(&kgo.Record{Key: []byte(user)}, partitions))
}
