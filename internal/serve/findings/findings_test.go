package findings

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/internal/store/safefile"
)

func message(user string, n int) Message {
	return Format{}.Message(&Finding{Kind: Alert, ID: fmt.Sprint(n), User: user, Details: fmt.Appendf(nil, `{"n":%d}`, n)})
}

// receiver answers each post with the next of the statuses, and then with 200.
func receiver(t *testing.T, statuses ...int) (hook *Webhook, taken chan string) {
	taken = make(chan string, 100)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if len(statuses) > 0 {
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(statuses[0])
			statuses = statuses[1:]
			return
		}
		body, _ := io.ReadAll(r.Body)
		taken <- r.Header.Get("Authorization") + " " + r.Header.Get("Idempotency-Key") + " " + string(body)
	}))
	t.Cleanup(server.Close)
	hook, err := NewWebhook(server.URL, "secret", func(string) {})
	require.NoError(t, err)
	return hook, taken
}

func open(t *testing.T, state string, hook *Webhook) *Spool {
	s, err := OpenSpool(state, hook, func(string) {})
	require.NoError(t, err)
	return s
}

func TestAnOutageIsWaitedOutAndARejectionSetAside(t *testing.T) {
	state := t.TempDir()
	hook, taken := receiver(t, 400, 400, 400, 302, 401)
	s := open(t, state, hook)
	require.NoError(t, s.Add([]Message{message("ada", 1), message("ada", 2)}))
	assert.Equal(t, `Bearer secret 2 {"kind":"alert","finding":"2","n":2}`, <-taken)
	require.NoError(t, s.Close())
	assert.False(t, Waiting(state))

	require.NoError(t, os.Rename(filepath.Join(s.dir, rejectedName), filepath.Join(s.dir, "pending-again.jsonl")))
	s = open(t, state, hook)
	assert.Contains(t, <-taken, `"n":1`)
	require.NoError(t, s.Close())
}

func TestAVersion1SpoolIsDeliveredInOrderButForWhoIsErased(t *testing.T) {
	state := t.TempDir()
	require.NoError(t, os.CopyFS(state, os.DirFS("testdata/v1"))) // it ends in half a line
	erased, err := Erase(state, "bob", func(string) {})
	require.NoError(t, err)
	assert.Equal(t, 1, erased)
	hook, taken := receiver(t, 503)
	s := open(t, state, hook)
	require.NoError(t, s.Add([]Message{message("ada", 4)}))
	for _, n := range []int{1, 3, 4} {
		assert.Contains(t, <-taken, fmt.Sprintf(`"n":%d}`, n))
	}
	require.NoError(t, s.Close())
	assert.Empty(t, taken)

	require.NoError(t, os.WriteFile(filepath.Join(s.dir, "pending-9.jsonl"), []byte(`{"format":2}`), 0o600))
	_, err = OpenSpool(state, hook, func(string) {})
	assert.ErrorIs(t, err, safefile.ErrNewer)
}

func TestOCSFHasTheCompanysZoneAndTellsUpdates(t *testing.T) {
	f := Finding{Kind: Alert, ID: "a", User: "ada\u202e", First: 3600, Last: 7200, Details: []byte(`{"n":1}`)}
	format := Format{OCSF: true, Zone: time.FixedZone("", 3600)}
	created := format.Message(&f)
	f.Update = true
	updated := format.Message(&f)
	assert.NotEqual(t, created.Key, updated.Key)
	for typeUID, m := range map[float64]Message{200401: created, 200402: updated} {
		var event map[string]any
		require.NoError(t, json.Unmarshal(m.Body, &event))
		assert.Subset(t, event, map[string]any{"class_uid": 2004.0, "type_uid": typeUID, "start_time": 0.0, "end_time": 3600e3, "unmapped": map[string]any{"n": 1.0}})
		assert.Subset(t, event["finding_info"], map[string]any{"uid": "a"})
		assert.NotContains(t, string(m.Body), "\u202e")
	}
}
