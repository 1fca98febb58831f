package kafka

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"lan/internal/serve"
	"lan/internal/store/userstate"
)

// scoring is the stage that scores routed events, and keeps their users' state.
type scoring struct {
	*stage
	seed map[string][]byte // stored users
	news [][]byte          // of the company, not yet committed

	// partitions is a cache of the state topic. One is dropped whenever it may
	// differ from that, and read again when its next event comes.
	partitions map[int32]*partition
}

func (s *scoring) forget(partition int32) { delete(s.partitions, partition) }

func (s *scoring) readSeed() (err error) {
	if s.Seed == "" {
		return nil
	}
	if err := userstate.Exists(s.Seed); err != nil {
		return err
	}
	folder, err := userstate.Open(s.Seed, s.scorer.Engine(), s.Notify)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, folder.Close()) }()
	s.scorer.SetCrowd(folder.Crowd)
	s.seed = make(map[string][]byte, len(folder.Users))
	for name, u := range folder.Users {
		if s.seed[name], err = u.Encode(); err != nil {
			return err
		}
	}
	if len(s.seed) == 0 {
		s.Notify(fmt.Sprintf("warning: %s holds no state, so every new user starts without habits", s.Seed))
	} else {
		s.Notify(fmt.Sprintf("%s has %d users to start from", s.Seed, len(s.seed)))
	}
	return nil
}

func (s *scoring) step(ctx context.Context) error {
	polled, err := s.poll(ctx, serve.MaxBatch, true)
	s.scorer.Upkeep(func(yield func(userstate.Users) bool) {
		for _, p := range s.partitions {
			if !yield(p.users) {
				return
			}
		}
	})
	if len(polled) == 0 {
		return err
	}
	records := slices.DeleteFunc(polled, func(r *kgo.Record) bool { return r.Attrs.IsControl() })
	results, err := s.takeUp(ctx, records)
	if err != nil {
		return err
	}
	start := time.Now()
	var all []*serve.Event
	for rest := records; len(rest) > 0; {
		if isErasure(rest[0]) {
			results, rest = append(results, s.erase(rest[0])...), rest[1:]
			continue
		}
		run := rest
		if end := slices.IndexFunc(rest, isErasure); end >= 0 {
			run = rest[:end]
		}
		events, err := s.score(run)
		if err == nil {
			results, err = s.appendResults(results, run, events)
		}
		if err != nil {
			return err
		}
		all, rest = append(all, events...), rest[len(run):]
	}
	s.news = append(s.news, s.scorer.Crowd().News()...)
	var news []*kgo.Record // which comes before any erasure
	for _, piece := range s.news {
		news = append(news, &kgo.Record{Topic: s.Topics.Company, Value: piece})
	}
	if committed, err := s.commit(ctx, append(news, results...), nil); !committed {
		clear(s.partitions)
		return err
	}
	if s.news = nil; len(all) > 0 {
		s.scorer.Answered(all, time.Since(start))
	}
	return nil
}

// takeUp reads the state that the records need, and returns tombstones for what is left in it of erased users.
func (s *scoring) takeUp(ctx context.Context, records []*kgo.Record) (tombstones []*kgo.Record, err error) {
	for _, r := range records {
		// An erasure may come before the router has brought users home, so it must not fill the cache.
		if s.partitions[r.Partition] != nil || isErasure(r) {
			continue
		}
		p := newPartition(r.Partition)
		if err := s.readState(ctx, p.number, func(r *kgo.Record) error { return p.apply(r, s.scorer.Engine(), s.scorer.Crowd()) }); err != nil {
			return nil, err
		}
		s.Notify(fmt.Sprintf("took up partition %d, with %d users", p.number, len(p.users)))
		s.partitions[p.number], tombstones = p, append(tombstones, p.sweep(s.Topics.State)...)
	}
	return tombstones, nil
}

func isErasure(r *kgo.Record) bool {
	_, is := header(r, eraseHeader)
	return is
}

// erase forgets a user, and gives the records that make every other worker do so.
func (s *scoring) erase(r *kgo.Record) []*kgo.Record {
	name := string(r.Key)
	delete(s.seed, name)
	s.scorer.Crowd().Forget(name)
	if p := s.partitions[r.Partition]; p != nil {
		p.drop(name)
	}
	tombstones := []*kgo.Record{{Topic: s.Topics.State, Partition: r.Partition, Key: []byte(userKey + name)}}
	for slot := range uint64(snapshotEvery) {
		tombstones = append(tombstones, &kgo.Record{Topic: s.Topics.State, Partition: r.Partition, Key: slotKey(slot, name)})
	}
	return append(tombstones, &kgo.Record{Topic: s.Topics.Company, Key: r.Key, Headers: r.Headers})
}

func (s *scoring) score(records []*kgo.Record) ([]*serve.Event, error) {
	events := make([]*serve.Event, len(records))
	for i, r := range records {
		stored, _ := header(r, rowHeader)
		entries, err := userstate.DecodeEntries(stored)
		if err == nil && (len(entries) != 1 || len(r.Headers) < 2) {
			err = errors.New("it has no row")
		}
		if err != nil && len(stored) > 0 {
			return nil, fmt.Errorf("topic %s, partition %d, offset %d: %w", r.Topic, r.Partition, r.Offset, err)
		}
		e := &serve.Event{Text: r.Value}
		if events[i] = e; err != nil {
			e.Refuse(serve.CodeBadEvent, "the topic %s is for lan's own use: send events to %s", r.Topic, s.Topics.Events)
			r.Headers = append([]kgo.RecordHeader{{Key: rowHeader}, {Key: keyHeader, Value: r.Key}}, origin(r)...)
			continue
		}
		e.Row = entries[0].Row
		users := s.partitions[r.Partition].users
		if stored := s.seed[e.Row.User]; stored != nil && users[e.Row.User] == nil {
			u, err := userstate.DecodeUser(stored, s.scorer.Engine().Vocabulary())
			if err != nil {
				return nil, err
			}
			users[u.Name] = u
		}
		s.scorer.Assign(e, users)
	}
	return events, s.scorer.Score(events)
}

// appendResults adds the events' scores, dead letters, findings and state
// records. A repeated event yields nothing: its score is in the topic already.
func (s *scoring) appendResults(results, records []*kgo.Record, events []*serve.Event) ([]*kgo.Record, error) {
	type owner struct {
		partition int32
		user      string
	}
	counted := map[owner][]userstate.Entry{}
	for i, r := range records {
		switch e, key := events[i], r.Headers[1].Value; {
		case e.Refusal != nil:
			results = append(results, s.deadLetter(key, r.Value, r.Headers[2:], e.Refusal))
		case e.Counted():
			if len(key) == 0 || len(key) > maxScoreKey {
				key = r.Key
			}
			results = append(results, &kgo.Record{Topic: s.Topics.Scores, Key: key, Value: e.AppendAnswer(nil)})
			o := owner{r.Partition, e.Row.User}
			counted[o] = append(counted[o], e.Entry())
		}
	}
	for o, entries := range counted {
		r, err := s.partitions[o.partition].save(s.Topics.State, o.user, entries)
		if err != nil {
			return nil, err
		}
		results = append(results, r)
	}
	messages, err := s.scorer.Publish(events)
	for _, m := range messages {
		results = append(results, &kgo.Record{
			Topic: s.Topics.Findings, Key: []byte(m.User), Value: m.Body, Headers: []kgo.RecordHeader{{Key: findingHeader, Value: []byte(m.Key)}},
		})
	}
	return results, err
}

// maxScoreKey keeps a score within the size that any topic takes.
const maxScoreKey = 64 << 10

// companyRetention is how long a worker that starts can look back on what the company did.
const companyRetention = 90 * 24 * time.Hour

// followCompany merges what every worker learns of the company into this one's
// crowd, and closes caughtUp once it has all that there was at the start.
//
// The topic has one partition. A record is a crowd's news, or else it has
// eraseHeader and a user as its key. News that was aborted is read too: its
// events are real and will be scored again, and no open transaction holds it up.
func (w *worker) followCompany(ctx context.Context, caughtUp chan<- struct{}) error {
	topic, company := w.Topics.Company, w.scorer.Crowd()
	client, err := w.Connect(ctx,
		kgo.ConsumePartitions(map[string]map[int32]kgo.Offset{topic: {0: kgo.NewOffset().AtStart()}}), kgo.KeepControlRecords())
	if err != nil {
		return err
	}
	defer client.Close()
	admin := kadm.NewClient(client)
	starts, err := admin.ListStartOffsets(ctx, topic)
	ends, other := admin.ListEndOffsets(ctx, topic)
	if err := errors.Join(err, other, starts.Error(), ends.Error()); err != nil {
		return fmt.Errorf("cannot find the ends of the topic %s: %w", topic, err)
	}
	for next := starts[topic][0].Offset; ; {
		if caughtUp != nil && next >= ends[topic][0].Offset {
			close(caughtUp)
			caughtUp = nil
		}
		fetches := client.PollFetches(ctx)
		if err := fetches.Err(); err != nil && !errors.As(err, new(*kgo.ErrDataLoss)) {
			return fmt.Errorf("cannot read the topic %s: %w", topic, err)
		}
		for r := range fetches.RecordsAll() {
			if next = r.Offset + 1; isErasure(r) {
				company.Forget(string(r.Key))
			} else if !r.Attrs.IsControl() {
				if err := company.Merge(r.Value); err != nil {
					return fmt.Errorf("topic %s, offset %d: %w", topic, r.Offset, err)
				}
			}
		}
	}
}
