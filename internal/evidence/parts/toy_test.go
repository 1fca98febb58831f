package parts_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan"
	"lan/data"
	"lan/internal/evidence"
	"lan/internal/evidence/history"
	"lan/internal/evidence/parts"
	"lan/internal/evidence/reason"
	"lan/internal/store/modelfile"
	"lan/internal/store/safefile"
	"lan/torch"
)

// This file is a whole kind of evidence: a user's day has more rows than any had in training.

func init() { parts.Register(busyKind) }

var busyKind = &evidence.Kind{
	Name: "busy", Choices: []string{"busy"}, Fit: fitBusy,
	NewState: func() evidence.State { return new(busyUser) },
	Load: func(r *safefile.Reader, _ evidence.Basis) (evidence.Part, error) {
		b := new(busy)
		return b, r.JSON("busy.json", b)
	},
}

var busyDay = reason.Define("busy.day", "{1} rows today, after {2} yesterday")

type busyUser struct {
	history.Clock
	Today, Yesterday float32
}

func (u *busyUser) EndDay()                        { u.Today, u.Yesterday = 0, u.Today }
func (u *busyUser) MarshalBinary() ([]byte, error) { return json.Marshal(u) }
func (u *busyUser) UnmarshalBinary(b []byte) error { return json.Unmarshal(b, u) }

func (u *busyUser) count(r *data.Row) {
	u.Tick(r.Time, u)
	u.Today++
}

type busy struct{ Most float32 }

func fitBusy(ctx context.Context, _ *torch.Runtime, p *evidence.Period) (evidence.Part, error) {
	b, users := new(busy), map[string]busyUser{}
	return b, p.Each(ctx, func(rows []data.Row) error {
		for i, r := range rows {
			u := users[r.User]
			u.count(&rows[i])
			users[r.User], b.Most = u, max(b.Most, u.Today)
		}
		return nil
	})
}

func (b *busy) Observe(user evidence.State, c evidence.Chunk, rows []int32) error {
	u := user.(*busyUser)
	for _, i := range rows {
		u.count(&c.Rows[i].Row)
		*evidence.Observation[busyUser](c, i) = *u
	}
	return nil
}

func (b *busy) Score(c evidence.Chunk, rows []int32) (scores []float32, _ error) {
	for _, i := range rows {
		scores = append(scores, 20*(evidence.Observation[busyUser](c, i).Today-b.Most-1))
	}
	return scores, nil
}

func (b *busy) Explain(c evidence.Chunk, rows []int32) (said []evidence.Explanation, _ error) {
	for _, i := range rows {
		u := evidence.Observation[busyUser](c, i)
		said = append(said, evidence.Explanation{Reasons: []reason.Reason{busyDay.Of("", u.Today, u.Yesterday)}})
	}
	return said, nil
}

func (b *busy) Open(*torch.Runtime) (evidence.Scorer, error) { return b, nil }
func (b *busy) Weight() evidence.Weight                      { return evidence.Weight{} }
func (b *busy) Describe() fmt.Stringer                       { return b }
func (b *busy) String() string                               { return fmt.Sprint("at most ", b.Most, " rows a day") }
func (b *busy) Save(w *safefile.Writer) error                { return w.AddJSON("busy.json", b) }
func (b *busy) Close()                                       {}

// logons writes a log in which ann logs on each day from the first hour until the last.
func logons(t *testing.T, firstDay, lastDay, firstHour, lastHour int) string {
	dir, text := t.TempDir(), "id,date,user,pc,activity\n"
	for day := firstDay; day <= lastDay; day++ {
		for hour := firstHour; hour <= lastHour; hour++ {
			text += fmt.Sprintf("%d-%d,03/%02d/2010 %02d:00:00,ann,PC-1,Logon\n", day, hour, day, hour)
		}
	}
	require.NoError(t, os.WriteFile(filepath.Join(dir, "logon.csv"), []byte(text), 0o600))
	return dir
}

func TestANewPartTrainsIsStoredCarriesStateAndGivesReasons(t *testing.T) {
	dir := t.TempDir()
	model, state := filepath.Join(dir, "model.lan"), filepath.Join(dir, "state")
	require.NoError(t, lan.Train(t.Context(), logons(t, 1, 28, 9, 12), model, lan.TrainOptions{Settings: map[string]string{"evidence": "habits,busy"}}))
	stored, err := modelfile.Load(model)
	require.NoError(t, err)
	defer stored.Close()
	assert.Equal(t, &busy{Most: 4}, evidence.Find[*busy](stored.Parts))

	var last lan.Result
	for _, logs := range []string{logons(t, 29, 29, 9, 11), logons(t, 30, 30, 9, 12), logons(t, 30, 30, 13, 15)} {
		_, err := lan.Score(t.Context(), logs, model, lan.ScoreOptions{State: state, Each: func(r lan.Result) error {
			last = r
			return nil
		}})
		require.NoError(t, err)
	}
	assert.InDelta(t, 40, last.Score, 0.01)
	assert.Equal(t, []string{"7 rows today, after 3 yesterday"}, last.Reasons, "which three runs add up to")

	live, err := lan.Open(model, lan.OpenOptions{State: state})
	require.NoError(t, err)
	last, err = live.Score([]byte(`{"source":"logon","id":"x","date":"03/30/2010 16:00:00","user":"ann","pc":"PC-1","activity":"Logon"}`))
	require.NoError(t, errors.Join(err, live.Close()))
	assert.Equal(t, []string{"8 rows today, after 3 yesterday"}, last.Reasons)
}
