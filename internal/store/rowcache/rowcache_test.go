package rowcache

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/study/synth"
)

type reader interface {
	Each(context.Context, func([]data.Row) error) error
	Close() error
}

func drain(t *testing.T, r reader) (all []data.Row) {
	require.NoError(t, r.Each(t.Context(), func(rows []data.Row) error {
		all = append(all, rows...)
		return nil
	}))
	require.NoError(t, errors.Join(r.Close(), r.Close()))
	return all
}

func TestACacheGivesTheRowsOfItsLogsAndMendsItself(t *testing.T) {
	dir, cache := t.TempDir(), filepath.Join(t.TempDir(), "cache")
	require.NoError(t, synth.Write(t.Context(), dir, synth.Options{Users: 12, Days: 20, Layout: "r5.2"}))
	require.NoError(t, os.Remove(filepath.Join(dir, "logs", "device.csv")))
	var notices string
	open := func() *data.Logs {
		notices = ""
		logs, err := data.OpenLogs(filepath.Join(dir, "logs"), data.ReadOptions{Notify: func(s string) { notices += s + "\n" }})
		require.NoError(t, err)
		return logs
	}
	want := drain(t, open())
	check := func(cache, notice string) {
		c, err := Open(t.Context(), open(), cache)
		require.NoError(t, err)
		stop := errors.New("stop")
		require.ErrorIs(t, c.Each(t.Context(), func([]data.Row) error { return stop }), stop)
		assert.EqualValues(t, len(want), c.Summary().Rows)
		assert.True(t, assert.ObjectsAreEqual(want, drain(t, c)))
		assert.Contains(t, notices, notice)
		assert.Equal(t, 1, strings.Count(notices, "no device log"))
	}
	check("", "")
	check(cache, "")
	check(cache, "reading the parsed rows from")

	path := filepath.Join(cache, open().Fingerprint()+".rows")
	for notice, damage := range map[string]func([]byte) []byte{
		"is damaged":    func(b []byte) []byte { b[len(b)/2]++; return b },
		"cannot be":     func(b []byte) []byte { return b[:10] },
		"has version 4": func(b []byte) []byte { b[len(magic)]++; return b },
	} {
		stored, err := os.ReadFile(path)
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(path, damage(stored), 0o666))
		check(cache, notice)
	}
}

func TestBadLogsLeaveNoCache(t *testing.T) {
	dir, cache := t.TempDir(), t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "logon.csv"), []byte("id,date,user,pc,activity\nbad\n"), 0o666))
	logs, err := data.OpenLogs(dir, data.ReadOptions{})
	require.NoError(t, err)
	_, err = Open(t.Context(), logs, cache)
	assert.ErrorContains(t, err, "logon.csv line 2")
	left, err := os.ReadDir(cache)
	require.NoError(t, err)
	assert.Empty(t, left)
}

func TestEveryVersionStillOpens(t *testing.T) {
	for name, want := range map[string]data.Row{
		"version1.rows": {Source: "email", ID: "1", User: "ABC0001", PC: "PC-0001", Activity: "Send", Time: 1263970800,
			To: "b@corp.example", From: "a@corp.example", Size: 9, Attachments: 2},
		"version2.rows": {Source: "logon", ID: "1", User: "ABC0001", Activity: "Failed Logon", Time: 1263970800,
			Outcome: "failure", Address: "192.0.2.1", Country: "Norway", Agent: "curl", Application: "Mail"},
		"version3.rows": {Source: "file", ID: "1", User: "ABC0001", PC: "PC-0001", Activity: "Shared", Time: 1263970800, Object: "a.doc", Size: 9,
			Deed: "share", Resource: "bids/a.doc", Owner: "otto", Party: "kim@other.example", Relation: "outsider"},
	} {
		file, err := os.Open(filepath.Join("testdata", name))
		require.NoError(t, err)
		x, err := verify(file)
		require.NoError(t, err)
		assert.Equal(t, []data.Row{want}, drain(t, &Cache{file, x}))
	}
}
