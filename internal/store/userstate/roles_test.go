package userstate

import (
	"testing"

	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/evidence/crowd"
)

// recorder keeps the rows that are counted again from a journal.
type recorder struct {
	counter
	rows *[]data.Row
}

func (r recorder) Recount(c *crowd.Crowd, u *User, e *Entry) error {
	*r.rows = append(*r.rows, e.Row)
	return r.counter.Recount(c, u, e)
}

func TestTheJournalKeepsWhatARowMeans(t *testing.T) {
	dir := t.TempDir()
	shared := data.Row{User: "ada", ID: "1", Size: 9, Deed: "share", Resource: "pay/a.doc", Owner: "otto", Party: "pia@home.example", Relation: "outsider"}
	f := open(t, dir)
	require.NoError(t, f.Journal([]Entry{{Row: shared}}))
	require.NoError(t, f.Close())

	var recounted []data.Row
	f, err := Open(dir, recorder{engine, &recounted}, func(string) {})
	require.NoError(t, err)
	require.NoError(t, f.Close())
	require.Equal(t, []data.Row{shared}, recounted)
}
