package kafka

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kgo"
	"pgregory.net/rapid"

	"lan/data"
	"lan/internal/evidence/crowd"
	"lan/internal/store/userstate"
)

// counter stands in for the engine. Counting a row twice, or not at all, shows in a user's stored form.
type counter struct{}

func (counter) Vocabulary() *data.Vocabulary { return data.NewVocabulary(nil) }

func (counter) Recount(_ *crowd.Crowd, u *userstate.User, e *userstate.Entry) error {
	u.Recent.Remember(&e.Row, &e.Result)
	u.Rows++
	return nil
}

func TestAnyCompactionRestoresAndMovesTheSameUsers(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := newPartition(0)
		var log []*kgo.Record
		for batch := range 60 {
			name := rapid.SampledFrom([]string{"ada", "0/ada"}).Draw(t, "user")
			entries := make([]userstate.Entry, rapid.SampledFrom([]int{1, 32, 64, 300}).Draw(t, "rows"))
			for i := range entries {
				entries[i].Row = data.Row{User: name, ID: fmt.Sprint(i), Time: int64(batch*1000 + i)}
				require.NoError(t, counter{}.Recount(nil, p.users.Get(name), &entries[i]))
			}
			r, err := p.save("state", name, entries)
			require.NoError(t, err)
			log = append(log, r)
		}
		restored := newPartition(0)
		// Partition 0 is the home of neither user.
		moved, all := newPartition(0), census{homes: 1000, users: map[string]map[int32]*copyOfUser{}}
		for i, r := range log {
			replaced := slices.ContainsFunc(log[i+1:], func(later *kgo.Record) bool { return string(later.Key) == string(r.Key) })
			if !replaced || rapid.Bool().Draw(t, "not compacted yet") {
				require.NoError(t, errors.Join(restored.apply(r, counter{}, nil), all.add(r)))
			}
		}
		for name := range p.users {
			moves, _ := all.moves("state", name)
			for _, r := range moves {
				if require.Equal(t, r.Value == nil, r.Partition == 0); r.Value != nil {
					require.NoError(t, moved.apply(r, counter{}, nil))
				}
			}
		}
		require.Equal(t, p.whole, restored.whole)
		for name, u := range p.users {
			want, err := u.Encode()
			require.NoError(t, err)
			for _, other := range []*partition{restored, moved} {
				got, err := other.users[name].Encode()
				require.NoError(t, err)
				require.Equal(t, want, got)
			}
		}
	})
}

func TestAUsersHomeNeverChanges(t *testing.T) {
	// Murmur2 of these keys, as in the tests of Kafka's own Java client.
	for key, hash := range map[string]int32{"21": -973932308, "foobar": -790332482, "abc": 479470107} {
		require.Equal(t, (hash&0x7fffffff)%1000, home(key, 1000), key)
	}
}

func TestATombstoneTakesTheUsersEntriesWithIt(t *testing.T) {
	p, restored := newPartition(0), newPartition(0)
	for i, name := range []string{"ada", "bob", "ada", "bob"} {
		entries := []userstate.Entry{{Row: data.Row{User: name, Time: int64(i)}}}
		require.NoError(t, counter{}.Recount(nil, p.users.Get(name), &entries[0]))
		r, err := p.save("state", name, entries)
		require.NoError(t, err)
		require.NoError(t, restored.apply(r, counter{}, nil))
	}
	require.NoError(t, restored.apply(&kgo.Record{Key: []byte("user/ada")}, counter{}, nil))
	require.Equal(t, []*kgo.Record{{Topic: "state", Key: []byte("rows/0/ada")}}, restored.sweep("state"))
}
