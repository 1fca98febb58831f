package kafka

import (
	"testing"

	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/evidence/crowd"
	"lan/internal/store/userstate"
)

// recorder keeps the rows that a restored partition counts again.
type recorder struct {
	counter
	rows *[]data.Row
}

func (r recorder) Recount(c *crowd.Crowd, u *userstate.User, e *userstate.Entry) error {
	*r.rows = append(*r.rows, e.Row)
	return r.counter.Recount(c, u, e)
}

func TestTheStateTopicKeepsWhatARowMeans(t *testing.T) {
	shared := data.Row{User: "ada", ID: "2", Time: 2, Size: 9, Deed: "share", Resource: "pay/a.doc", Owner: "otto", Party: "pia@home.example", Relation: "outsider"}
	p, restored := newPartition(0), newPartition(0)
	var recounted []data.Row
	for _, row := range []data.Row{{User: "ada", ID: "1", Time: 1}, shared} { // the first is stored as a whole user
		entries := []userstate.Entry{{Row: row}}
		require.NoError(t, counter{}.Recount(nil, p.users.Get("ada"), &entries[0]))
		record, err := p.save("state", "ada", entries)
		require.NoError(t, err)
		require.NoError(t, restored.apply(record, recorder{rows: &recounted}, nil))
	}
	require.Equal(t, []data.Row{shared}, recounted)
}
