package report

import (
	"bytes"
	"compress/zlib"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"html/template"
	"io"
	"math"
	"strings"

	"lan/internal/cases"
	"lan/internal/text/safetext"
)

// document is the JSON that the page's scripts read. Times are in seconds, as
// in the scores, and all text from outside has been through show.
type document struct {
	File      string   `json:"file"`
	Rows      int      `json:"rows"`
	Alerts    int      `json:"alerts"`
	UserCount int      `json:"userCount"`
	Days      []int64  `json:"days"` // the midnights of the days that have rows
	HasLogs   bool     `json:"hasLogs"`
	Notes     []string `json:"notes"`

	Cases      []caseEntry     `json:"cases"`              // null if none were given
	Verdicts   []cases.Verdict `json:"verdicts,omitempty"` // exact, to be saved again
	Users      []userEntry     `json:"users"`
	Incidents  []incidentEntry `json:"incidents"`
	Evaluation *evaluation     `json:"evaluation,omitempty"`
	Model      *Model          `json:"model,omitempty"`
}

type userEntry struct {
	ID   string `json:"id"`
	Name string `json:"name,omitempty"`
	Role string `json:"role,omitempty"`
	Team string `json:"team,omitempty"`
	Rows int    `json:"rows"`

	// Risk has a byte a day from Days[FirstDay] on: 0 for a day without rows,
	// else 1 + riskSteps × the rarity of the day's highest score.
	FirstDay int    `json:"firstDay"`
	Risk     []byte `json:"risk"`
	// Pairs of an index into Days and a count, for the days that have any.
	Alerts   []int `json:"alerts,omitempty"`
	Abnormal []int `json:"abnormal,omitempty"`
}

type incidentEntry struct {
	User     int     `json:"user"` // index into Users
	PC       string  `json:"pc"`
	Start    int64   `json:"start"`
	WholeDay bool    `json:"wholeDay,omitempty"` // the scores name no sessions, so this is a day on a PC
	First    int64   `json:"first"`              // the first and last alerts, or the highest score if there is none
	Last     int64   `json:"last"`
	Rows     int     `json:"rows"`
	Alerts   int     `json:"alerts"`
	Abnormal int     `json:"abnormal,omitempty"`
	Score    float32 `json:"score"`
	Risk     float32 `json:"risk"`
	What     string  `json:"what"`
	Why      string  `json:"why,omitempty"`
	Timeline []byte  `json:"timeline,omitempty"` // a timelineEntry, packed
}

type timelineEntry struct {
	Rows        []timelineRow `json:"rows"`
	Comparison  *comparison   `json:"comparison,omitempty"`
	NotCompared string        `json:"notCompared,omitempty"` // why there is no comparison
}

// pack compresses a timeline by itself, so that its cost is known before it is
// admitted, and the browser unpacks only those that are opened.
func pack(z *zlib.Writer, t timelineEntry) ([]byte, error) {
	var packed bytes.Buffer
	z.Reset(&packed)
	err := errors.Join(json.NewEncoder(z).Encode(t), z.Close())
	return packed.Bytes(), err
}

// allowance is the bytes of the page that one kind of content may still take.
type allowance int

// admit takes value's size from the allowance, and reports whether it fitted.
// After one refusal it admits nothing, so that what is kept is a prefix.
func (a *allowance) admit(value any) bool {
	if *a < 0 {
		return false
	}
	text, err := json.Marshal(value)
	*a -= allowance(len(text) + len(`,"timeline":`))
	return err == nil && *a >= 0
}

// rounded spares the page digits that it does not show.
func rounded(x float32) float32 { return float32(math.Round(float64(x)*1000) / 1000) }

// maxText is the most bytes of one name, id or URL that the page shows.
const maxText = 400

// shown is text as the page shows it: clipped, with its control characters visible.
func shown(s string) string {
	if len(s) > maxText {
		s = strings.ToValidUTF8(s[:maxText], "") + "…"
	}
	return safetext.Text(s)
}

// show is shown for text that is kept: it lets go of the line that s was part of.
func show(s string) string { return strings.Clone(shown(s)) }

func showAll(texts []string) []string {
	all := make([]string, len(texts))
	for i, text := range texts {
		all[i] = show(text)
	}
	return all
}

// The folder uplot has the release files of uPlot 1.6.32, the chart library, which is Leon Sorokin's work under the
// MIT licence. That must accompany every copy. To upgrade, copy the same three files from a newer npm package "uplot".
//
//go:embed page uplot
var files embed.FS

// The page's scripts share one scope, in this order.
var scripts = []string{"dom.js", "data.js", "table.js", "charts.js", "verdicts.js", "cases.js", "users.js", "incident.js", "evaluation.js", "main.js"}

// Write writes the page. Its content security policy lets only its own script
// and style run, and lets nothing be fetched.
func (r *Report) Write(w io.Writer) error {
	read := func(name string) string {
		text, _ := files.ReadFile(name) // it is embedded, and a page without it fails the tests
		return string(text)
	}
	script := read("uplot/uPlot.iife.min.js") + "\n"
	for _, name := range scripts {
		script += read("page/"+name) + "\n"
	}
	style := read("uplot/uPlot.min.css") + "\n" + read("page/style.css") + "\n"
	licence := read("uplot/LICENSE")
	return template.Must(template.ParseFS(files, "page/index.html")).Execute(w, map[string]any{
		"Policy": fmt.Sprintf("default-src 'none'; script-src %s; style-src %s; img-src data:; base-uri 'none'; form-action 'none'",
			hash(script), hash(style)),
		"Script": template.JS(script), "Style": template.CSS(style), "Licence": licence, "Document": r.doc,
	})
}

func hash(source string) string {
	sum := sha256.Sum256([]byte(source))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}
