//go:build kafka

package main

import (
	"fmt"
	"hash/crc32"
	"maps"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"lan/internal/serve/kafka"
	"lan/internal/store/userstate"
)

func (c *cluster) kcat(t *testing.T, lines []string, more ...string) {
	command := exec.Command("kcat", append([]string{"-P", "-b", c.broker, "-t", c.group + "-events"}, more...)...)
	command.Stdin = strings.NewReader(strings.Join(lines, ""))
	output, err := command.CombinedOutput()
	require.NoError(t, err, "%s", output)
}

// kcat hashes keys with CRC32, and here sprays the records that have none.
func (r *rig) anyKeysWillDo(t *testing.T) {
	c, events, h := r.cluster(t, "kcat"), r.events(t), newHook(t)
	send := func(from, to int) {
		var lines []string
		for i := from; i < to; i++ {
			lines = append(lines, []string{r.want[i].User + "\t", ""}[i%2]+events[i])
		}
		c.kcat(t, lines, "-K", `\t`, "-X", "sticky.partitioning.linger.ms=0")
	}
	half := len(events) / 2
	send(0, half)
	first := c.worker(t, "--webhook", h.url)
	c.read(t, half, 0)
	first.log.await(t, "the webhook at .* fails")
	second := c.worker(t, "--webhook", h.url)
	require.True(t, first.kill()) // the router, with alerts in hand
	send(half, len(events))
	c.read(t, len(events), 0)
	h.up.Store(true)
	h.requireAlerts(t, r.want)
	second.terminate(t)
	c.requireEachOnce(t, r.want)
	assert.Empty(t, c.dead)
}

// stateKeys reads the state topic as compaction will leave it: each key's partitions.
func (c *cluster) stateKeys(t *testing.T) map[string]map[int32]bool {
	reader := &cluster{}
	var err error
	reader.client, err = kafka.Connection{Brokers: []string{c.broker}}.Connect(t.Context(),
		kgo.ConsumeTopics(c.group+"-state"), kgo.FetchIsolationLevel(kgo.ReadCommitted()), kgo.FetchMaxWait(100*time.Millisecond))
	require.NoError(t, err)
	defer reader.client.Close()
	for reader.read(t, 0, 1); reader.poll(t, time.Second) > 0; {
		continue
	}
	keys := map[string]map[int32]bool{}
	for _, r := range reader.dead {
		key := string(r.Key)
		if keys[key] == nil {
			keys[key] = map[int32]bool{}
		}
		if keys[key][r.Partition] = true; r.Value == nil {
			delete(keys[key], r.Partition)
		}
	}
	maps.DeleteFunc(keys, func(_ string, partitions map[int32]bool) bool { return len(partitions) == 0 })
	return keys
}

// leaveStateOf01 writes users as lan 0.1 did behind a producer that hashes with CRC32.
func (c *cluster) leaveStateOf01(t *testing.T, hours float64, shift uint32, only string) {
	dir := t.TempDir()
	c.score(t, c.slice(t, 0, hours), "--state", dir)
	folder, err := userstate.Open(dir, c.engine(t), func(string) {})
	require.NoError(t, err)
	require.NoError(t, folder.Close())
	client, err := kafka.Connection{Brokers: []string{c.broker}}.Connect(t.Context(), kgo.RecordPartitioner(kgo.ManualPartitioner()))
	require.NoError(t, err)
	defer client.Close()
	for name, u := range folder.Users {
		stored, err := u.Encode()
		require.NoError(t, err)
		if at := (crc32.ChecksumIEEE([]byte(name)) + shift) % partitions; only == "" || name == only {
			require.NoError(t, client.ProduceSync(t.Context(), &kgo.Record{Topic: c.group + "-state", Partition: int32(at), Key: []byte("user/" + name), Value: stored}).FirstErr())
		}
	}
}

func (r *rig) oldGroupsKeepTheirStateAndUsersAreErased(t *testing.T) {
	c, events, handOver, user := r.cluster(t, "old"), r.events(t), r.before(58.5), r.want[0].User
	_, err := kafka.EnsureTopic(t.Context(), c.admin, "old-state", partitions, map[string]*string{"cleanup.policy": new("compact")})
	require.NoError(t, err)
	c.leaveStateOf01(t, 58.5, 0, "")
	c.leaveStateOf01(t, 20, 1, user) // a lesser part of one user, elsewhere
	p := c.worker(t)
	sent := handOver
	for range 3 { // in steps, so that entries follow the whole users
		c.produce(t, events, sent, sent+100)
		sent += 100
		c.read(t, sent-handOver, 0)
	}
	c.requireEachOnce(t, r.want[handOver:sent])
	assert.Contains(t, p.log.String(), "1 users' state was split")
	of := func(user string) (keys []string) {
		for key, at := range c.stateKeys(t) {
			if require.Len(t, at, 1, key); strings.HasSuffix(key, "/"+user) {
				keys = append(keys, key)
			}
		}
		return keys
	}
	require.Greater(t, len(of(user)), 1)

	r.run(t, "", "erase", "--user", user, "--kafka", c.broker, "--kafka-group", "old")
	require.Empty(t, of(user))
	c.produce(t, events, 0, 1) // which the running worker knew
	c.read(t, sent-handOver+1, 0)
	requireSameScores(t, r.want[:1], c.scores[sent-handOver:])
	p.terminate(t)
}

func (r *rig) lostEventsAreReported(t *testing.T) {
	c, events := r.cluster(t, "expired"), r.events(t)
	c.kcat(t, events[:10], "-p", "2")
	p := c.worker(t)
	c.read(t, 10, 0)
	p.terminate(t)
	assert.NotContains(t, p.log.String(), "lost")
	c.kcat(t, events[10:50], "-p", "2")
	var before kadm.Offsets
	before.AddOffset("expired-events", 2, 35, -1)
	deleted, err := c.admin.DeleteRecords(t.Context(), before)
	require.NoError(t, err)
	require.NoError(t, deleted.Error())
	p = c.worker(t)
	c.read(t, 25, 0)
	p.terminate(t)
	assert.Contains(t, p.log.String(), "25 records are lost: Kafka deleted offsets 10 to 34 of partition 2")

	mistyped := filepath.Join(t.TempDir(), "mistyped")
	_, _, err = r.try(t.Context(), "", c.workerArgs("--state", mistyped)...)
	assert.ErrorContains(t, err, "no state folder")
	assert.NoDirExists(t, mistyped)
}

// Each partition has a long stretch of one user's events, as a sticky producer leaves them.
func (r *rig) aBacklogIsMergedByTime(t *testing.T) {
	const each = 3 * userstate.RecentRows
	c := r.cluster(t, "backlog")
	for p := range partitions {
		var lines []string
		for i := (partitions - 1 - p) * each; len(lines) < each; i++ {
			event := logonEvent(fmt.Sprint(i), rigTime(0).Add(time.Duration(i)*time.Second).Format(time.DateTime), "ada", "Logon")
			lines = append(lines, strings.Replace(event, "logon", "http", 1)[:len(event)-3]+`,"url":"http://a.example/"}`+"\n")
		}
		c.kcat(t, lines, "-p", fmt.Sprint(p))
	}
	p := c.worker(t)
	c.read(t, partitions*each, 0)
	p.terminate(t)
	assert.False(t, slices.ContainsFunc(c.scores, func(a answer) bool { return a.Late }))
}

func (r *rig) factsCrossWorkers(t *testing.T) {
	c, events, visits := r.cluster(t, "company"), r.events(t), r.visitsToANewSite()
	alerts := filepath.Join(t.TempDir(), "alerts.jsonl")
	for i, part := range [][]string{append(events, visits[:len(visits)-1]...), visits[len(visits)-1:]} {
		c.kcat(t, part, "-p", "0")
		p := c.worker(t, "--alerts", alerts)
		c.read(t, len(c.scores)+len(part), 0)
		p.terminate(t)
		assert.Equal(t, i, strings.Count(readFile(t, alerts), newSiteNotice))
	}
}
