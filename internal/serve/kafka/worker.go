package kafka

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/sync/errgroup"

	"lan/internal/serve"
	"lan/internal/serve/findings"
	"lan/internal/text/safetext"
)

type Options struct {
	Connection
	Topics Topics

	// Group reads the events. The other stages' groups are named after it.
	Group string

	// Timeout is how long Kafka waits for a silent worker before it aborts its
	// transaction and gives its partitions to others.
	Timeout time.Duration

	// Seed names a state folder. A user who is not yet in the state topic starts from it.
	Seed string

	Webhook *findings.Webhook // or nil

	Ready  func() // called when the worker starts to poll
	Notify func(string)
}

// worker is what the stages share.
type worker struct {
	Options
	scorer   *serve.Scorer
	homes    int // partitions of the routed events and of the state
	warnings *safetext.Throttle
}

// Run works until the context ends or a stage fails, and then leaves the groups.
func Run(ctx context.Context, scorer *serve.Scorer, o Options) error {
	w := &worker{Options: o, scorer: scorer, warnings: safetext.NewThrottle(o.Notify)}
	defer w.warnings.Flush()
	scoring := &scoring{stage: &stage{worker: w, group: o.Group + "-scorers", topic: o.Topics.ByUser}, partitions: map[int32]*partition{}}
	if err := scoring.readSeed(); err != nil {
		return err
	}
	if err := w.prepare(ctx); ctx.Err() != nil {
		return nil
	} else if err != nil {
		return err
	}
	stages, ctx := errgroup.WithContext(ctx)
	caughtUp := make(chan struct{})
	stages.Go(func() error {
		if err := w.followCompany(ctx, caughtUp); ctx.Err() == nil {
			return err
		}
		return nil
	})
	select {
	case <-caughtUp:
	case <-ctx.Done():
		return stages.Wait()
	}
	scorer.Crowd().Share()
	stages.Go(func() error { return scoring.run(ctx, scoring) })
	stages.Go(func() error {
		r := &router{stage: &stage{worker: w, group: o.Group, topic: o.Topics.Events, mark: homesMark}, queues: map[int32]*queue{}}
		return r.run(ctx, r, kgo.Balancers(soleMember{kgo.CooperativeStickyBalancer()}), kgo.FetchMaxWait(100*time.Millisecond))
	})
	if o.Webhook != nil {
		d := delivery{&stage{worker: w, group: o.Group + "-webhook", topic: o.Topics.Findings}}
		stages.Go(func() error { return d.run(ctx, d) })
	}
	w.Ready()
	return stages.Wait()
}

func (w *worker) prepare(ctx context.Context) error {
	client, err := w.Connect(ctx, kgo.MetadataMinAge(50*time.Millisecond)) // a new topic is seen at once
	if err != nil {
		return err
	}
	defer client.Close()
	w.homes, err = w.Topics.prepare(ctx, kadm.NewClient(client))
	return err
}

// origin says where a record lies.
func origin(r *kgo.Record) []kgo.RecordHeader {
	return []kgo.RecordHeader{
		{Key: "lan-topic", Value: []byte(r.Topic)},
		{Key: "lan-partition", Value: strconv.AppendInt(nil, int64(r.Partition), 10)},
		{Key: "lan-offset", Value: strconv.AppendInt(nil, r.Offset, 10)},
	}
}

// header gives the value of a record's header, and whether it has it.
func header(r *kgo.Record, name string) ([]byte, bool) {
	for _, h := range r.Headers {
		if h.Key == name {
			return h.Value, true
		}
	}
	return nil, false
}

func cut(b []byte) []byte { return b[:min(len(b), serve.MaxEventBytes)] }

// deadLetter keeps a record as it came, so that it can be mended and sent
// again. One that is too large to be an event is cut; its origin leads to the whole.
func (w *worker) deadLetter(key, value []byte, origin []kgo.RecordHeader, refusal *serve.Refusal) *kgo.Record {
	return &kgo.Record{Topic: w.Topics.DeadLetters, Key: cut(key), Value: cut(value), Headers: append([]kgo.RecordHeader{
		{Key: "lan-code", Value: []byte(refusal.Code)},
		{Key: "lan-error", Value: []byte(refusal.Message)},
	}, origin...)}
}

// findingHeader holds a finding's key, by which a repeat is known.
const findingHeader = "lan-finding"

// delivery is the stage that takes findings from their topic to the webhook.
// The topic is the spool, so a worker needs no disk.
type delivery struct{ *stage }

func (d delivery) forget(int32) {}

func (d delivery) step(ctx context.Context) error {
	const most = 100 // and so the most that a kill sends twice
	records, err := d.poll(ctx, most, true)
	if len(records) == 0 {
		return err
	}
	var rejected []*kgo.Record
	for _, r := range records {
		if r.Attrs.IsControl() {
			continue
		}
		key, _ := header(r, findingHeader)
		if err := d.Webhook.Deliver(ctx, &findings.Message{Key: string(key), Body: r.Value}); errors.Is(err, findings.ErrRejected) {
			d.warnings.Say("rejected findings", "warning: %v; it goes to the topic %s", err, d.Topics.DeadLetters)
			rejected = append(rejected, d.deadLetter(r.Key, r.Value, origin(r), &serve.Refusal{Code: "webhook", Message: err.Error()}))
		} else if err != nil {
			return err
		}
	}
	_, err = d.commit(ctx, rejected, nil)
	return err
}
