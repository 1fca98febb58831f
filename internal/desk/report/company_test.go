package report

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/cases"
	"lan/internal/evidence/paper"
	"lan/internal/store/safefile"
	"lan/internal/store/scorefile"
)

const (
	markupUser = `<img src=x onerror="window.injected=1">`
	markupName = `</script><script>window.injected=1</script>`
	markupURL  = `http://leaks.example/<a href="javascript:window.injected=1">x</a>` + "\x1b"
	reason     = "6 USB connects today; usually <b>0.4</b>"
	surprise   = 3
)

var monday = time.Date(2011, 1, 3, 0, 0, 0, 0, time.UTC).Unix()

// company is five users with one logon session of 40 rows on each of ten days.
// markupUser has two alerts on day 7 and one on day 2, bob has one on day 1,
// and carol is an insider without any.
func company() (records []scorefile.Record) {
	for day := range int64(10) {
		start := monday + day*86400 + 9*3600
		for step := range int64(40) {
			for u, user := range []string{"alice", "bob", "carol", "dave", markupUser} {
				r := scorefile.Record{
					Source: "http", Activity: "Visit", ID: fmt.Sprintf("%d-%d-%d", u, day, step), User: user, PC: fmt.Sprint("PC-", u),
					Time: start + step*600, Session: start, Score: float32(step*7%40) / 100, Surprise: surprise,
				}
				switch step {
				case 0:
					r.Source, r.Activity = "logon", "Logon"
				case 22:
					r.Source, r.Activity = "device", "Connect"
				}
				if score := map[string]float32{"4-7-20": 0.9, "4-7-22": 0.99, "4-2-5": 0.7, "1-1-30": 0.8}[r.ID]; score > 0 {
					r.Score, r.Alert, r.Reasons, r.Expected = score, true, []string{reason, "a new site"}, "logon Logoff at 12:00"
				}
				records = append(records, r)
			}
		}
	}
	return records
}

func writeScores(t *testing.T, records []scorefile.Record) string {
	path := filepath.Join(t.TempDir(), "scores.csv")
	require.NoError(t, safefile.WriteFile(path, func(out io.Writer) error {
		w := scorefile.NewWriter(out, false)
		for i := range records {
			require.NoError(t, w.Write(&records[i]))
		}
		return w.Flush()
	}))
	return path
}

func logsOf(records []scorefile.Record) func(context.Context, func([]data.Row) error) error {
	return func(_ context.Context, visit func([]data.Row) error) error {
		rows := make([]data.Row, len(records))
		for i, r := range records {
			if rows[i] = (data.Row{Source: r.Source, ID: r.ID}); r.Source == "http" {
				rows[i].Object = "http://news.example/" + r.ID
			}
			if r.ID == "4-7-20" {
				rows[i].Object = markupURL
			}
			if r.ID == "1-1-30" {
				rows[i] = data.Row{Source: r.Source, ID: r.ID, Outcome: "failure", Application: "Payroll", Address: "192.0.2.7", Country: "Peru", Agent: "curl/8"}
			}
		}
		return visit(rows)
	}
}

// withCases adds a case for each user with alerts, and a verdict that is on neither.
func withCases(o Options, records []scorefile.Record) Options {
	for i, user := range []string{"bob", markupUser} {
		c := cases.Case{
			ID: fmt.Sprint("C", i), User: user, Risk: float64(4 + i), Causes: []string{"N USB connects today", "a new \u202esite"},
			Codes:   []cases.Cause{{Code: "unknown.type", Subject: "\u202esite", Words: "a new \u202esite"}},
			Reasons: []string{reason + strings.Repeat(", and on and on", 20), "a new site"},
		}
		for _, r := range records {
			if r.User == user && r.Alert {
				c.First, c.Last, c.Opened, c.Alerts = cmp.Or(c.First, cases.Time(r.Time)), cases.Time(r.Time), cases.Time(r.Time), c.Alerts+1
				c.Rows = append(c.Rows, cases.Row{Source: r.Source, ID: r.ID, Time: c.Last, PC: r.PC, Activity: r.Activity, Score: r.Score, Reasons: r.Reasons})
			}
		}
		o.Cases = append(o.Cases, c)
	}
	o.Verdicts = []cases.Verdict{{User: `CORP\dave`, First: cases.Time(monday), Last: cases.Time(monday + 60), Verdict: cases.Harmless, Note: "on call"}}
	return o
}

// everything gives a report every input. Its model's one neighbour is the
// context asked about, one activity earlier.
func everything(t *testing.T, records []scorefile.Record) Options {
	insiders := map[string]data.Label{
		"4-7-20": {Scenario: "1", Insider: markupUser}, "4-7-22": {Scenario: "1", Insider: markupUser},
		"2-4-3": {Scenario: "2", Insider: "carol"},
	}
	return Options{
		Scores: writeScores(t, records),
		Logs:   logsOf(records),
		People: map[string]data.Person{markupUser: {Name: markupName, Role: "Engineer"}, "bob": {Name: "Bob Ng", Team: "Sales"}},
		Labels: func(_, id string) (data.Label, bool) {
			label, abnormal := insiders[id]
			return label, abnormal
		},
		OpenModel: func() (*Model, error) {
			return &Model{
				Facts:      [][2]string{{"Encoder", "lstm"}},
				Charts:     []Chart{{"Loss", []Series{{"Training", []*float64{new(2.0), nil, new(1.0)}}}}},
				Vocabulary: data.NewVocabulary([]data.Type{{Source: "logon", Activity: "Logon"}, {Source: "http", Activity: "Visit"}, {Source: "device", Activity: "Connect"}}),
				Sessions:   data.DefaultSessionRules(),
				Compare: func(c data.Context) (float32, []paper.Neighbour, error) {
					return surprise, []paper.Neighbour{{Context: data.Context{Codes: c.Codes, At: max(0, c.At-1)}, Similarity: 0.875}}, nil
				},
			}, nil
		},
	}
}
