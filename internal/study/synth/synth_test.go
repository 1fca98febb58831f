package synth

import (
	"context"
	"encoding/csv"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func generated(t *testing.T, o Options) string {
	t.Helper()
	dir := t.TempDir()
	require.NoError(t, Write(t.Context(), dir, o))
	return dir
}

// readCSV parses strictly: every line has the header's number of fields, unless ragged.
func readCSV(t *testing.T, ragged bool, path ...string) [][]string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	require.NoError(t, err)
	reader := csv.NewReader(strings.NewReader(string(text)))
	if ragged {
		reader.FieldsPerRecord = -1
	}
	rows, err := reader.ReadAll()
	require.NoError(t, err)
	return rows
}

func contents(t *testing.T, dir string) map[string]string {
	t.Helper()
	files := map[string]string{}
	require.NoError(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		text, err := os.ReadFile(filepath.Join(dir, name))
		files[name] = string(text)
		return err
	}))
	return files
}

func parseTime(t *testing.T, text string) time.Time {
	t.Helper()
	parsed, err := time.Parse("01/02/2006 15:04:05", text)
	require.NoError(t, err)
	return parsed
}

// simulated returns a company's events without writing them.
func simulated(o Options) (*company, []event) {
	c := newCompany(o.withDefaults())
	days := newCalendar(c)
	var events []event
	for date := range c.Days {
		events = append(events, days.simulate(date, nil)...)
	}
	return c, events
}

func TestTheSeedAloneDecidesTheBytes(t *testing.T) {
	o := Options{Users: 8, Days: 10, Seed: 3}
	first := contents(t, generated(t, o))
	assert.Equal(t, first, contents(t, generated(t, o)))
	o.Seed++
	assert.NotEqual(t, first["logs/logon.csv"], contents(t, generated(t, o))["logs/logon.csv"])
}

func TestEveryLayoutIsOrderedCSVWhoseAnswersAreItsOwnRows(t *testing.T) {
	for _, layout := range layoutNames[:r62+1] {
		dir := generated(t, Options{Users: 10, Days: 15, Layout: layout, Content: "real"})
		byID := map[string][]string{}
		for _, log := range logs {
			rows := readCSV(t, false, dir, "logs", log.name+".csv")[1:]
			require.NotEmpty(t, rows)
			previous := Start
			for _, row := range rows {
				now := parseTime(t, row[1])
				require.False(t, now.Before(previous), row)
				require.Nil(t, byID[row[0]], "a repeated id")
				previous, byID[row[0]] = now, append([]string{log.name}, row...)
			}
			assert.Regexp(t, `^\{[A-Z0-9]{4}-[A-Z0-9]{8}-[A-Z0-9]{8}\}$`, rows[0][0])
		}
		insiders := readCSV(t, false, dir, "answers", "insiders.csv")[1:]
		require.Len(t, insiders, 5)
		for i, insider := range insiders {
			assert.Equal(t, []string{layout[1:], fmt.Sprint(i + 1)}, insider[:2])
			rows := readCSV(t, true, dir, "answers", layout+"-"+insider[1], insider[2])
			for _, row := range rows {
				assert.Equal(t, byID[row[1]], row)
			}
			assert.Equal(t, []string{rows[0][3], rows[0][2], rows[len(rows)-1][2]}, insider[3:])
		}
	}
}

func TestContentLengthChangesNothingElse(t *testing.T) {
	o := Options{Users: 5, Days: 5, Content: "none"}
	bare := readCSV(t, false, generated(t, o), "logs", "http.csv")[1:]
	o.Content = "real"
	full := readCSV(t, false, generated(t, o), "logs", "http.csv")[1:]
	require.Len(t, full, len(bare))
	var bytes int
	for i, row := range full {
		require.Equal(t, bare[i], append(row[:5:5], ""))
		bytes += len(strings.Join(row, ",")) + 1
	}
	assert.InDelta(t, 510, bytes/len(full), 15)
}

func TestEveryUserIsInTheDirectoryAndEveryDomainIsReserved(t *testing.T) {
	dir := generated(t, Options{Users: 30, Days: 20, Layout: "r5.2"})
	listed := map[string]bool{}
	for _, person := range readCSV(t, false, dir, "logs", "LDAP", "2010-01.csv")[1:] {
		listed[person[1]] = true
	}
	for _, mail := range readCSV(t, false, dir, "logs", "email.csv")[1:] {
		require.True(t, listed[mail[2]], mail)
		for address := range strings.FieldsSeq(strings.ReplaceAll(strings.Join(mail[4:8], " "), ";", " ")) {
			require.True(t, strings.HasSuffix(address, ".example"), address)
		}
	}
	for _, page := range readCSV(t, false, dir, "logs", "http.csv")[1:] {
		require.True(t, strings.HasSuffix(strings.Split(page[4], "/")[2], ".example"), page)
	}
}

func TestInsidersActOnBothSidesOfTheSplit(t *testing.T) {
	for seed := range int64(10) {
		for o, scenariosEachSide := range map[*Options]int{{Users: 12, Days: 20, Seed: seed}: 2, {Seed: seed}: 5} {
			c, events := simulated(*o)
			sides := map[bool]map[int]bool{false: {}, true: {}}
			for _, e := range events {
				if e.incident != 0 {
					sides[int(e.time) >= c.Days*2/3*day][c.incidents[e.incident-1].scenario] = true
				}
			}
			assert.GreaterOrEqual(t, len(sides[false]), scenariosEachSide, o)
			assert.GreaterOrEqual(t, len(sides[true]), scenariosEachSide, o)
		}
	}
}

func TestInnocentUsersDoEverythingThatInsidersDo(t *testing.T) {
	c, events := simulated(Options{Users: 100, Days: 100, Layout: "r6.2"})
	describe := func(e event) []string {
		p := c.people[e.user]
		var traits []string
		for name, s := range map[string]span{"job": c.jobs, "leak": c.leaks, "keylogger": c.spies, "cloud": c.disks} {
			if actions[e.action].log == httpLog && int(e.object) >= s.first && int(e.object) < s.first+s.count {
				traits = append(traits, name+actions[e.action].name)
			}
		}
		for name, holds := range map[string]bool{
			"night":       e.action == logon && (int(e.time)-p.arrives+day+hour)%day > p.stays+2*hour,
			"other PC":    e.action == logon && int(e.pc) != p.pc,
			"first drive": e.action == connect && p.drives == 0,
			"program":     e.action == fileCopy && e.object == programToDrive,
			"home":        e.action == send && e.object == toHome,
			"rival":       e.action == send && e.object == toRival,
			"everyone":    e.action == send && e.object == toEveryone,
		} {
			if holds {
				traits = append(traits, name)
			}
		}
		return traits
	}
	guilty, innocent := map[string]bool{}, map[string]bool{}
	for _, e := range events {
		if actions[e.action].log == httpLog && int(e.object) < c.ordinary.count {
			continue
		}
		for _, trait := range describe(e) {
			if e.incident != 0 {
				guilty[trait] = true
			} else if c.people[e.user].incident == nil {
				innocent[trait] = true
			}
		}
	}
	assert.Len(t, guilty, 11)
	for trait := range guilty {
		assert.True(t, innocent[trait], trait)
	}
}

func TestAUserDayHasAboutTheRowsOfOneInR42(t *testing.T) {
	_, events := simulated(Options{Users: 1000, Days: 14, Insiders: -1})
	var rows [len(logs)]float64
	for _, e := range events {
		rows[actions[e.action].log] += 500.0 / 14
		require.Zero(t, e.incident)
	}
	assert.InEpsilon(t, 28.4e6, rows[httpLog], 0.1)
	assert.InEpsilon(t, 2.6e6, rows[emailLog], 0.15)
	assert.Greater(t, rows[logonLog], 2*1000*340.0)
}

func TestTheSmallestCompaniesWork(t *testing.T) {
	for seed := range int64(20) {
		o := Options{Users: 2 + int(seed%3)*4, Days: 1 + int(seed%2), Seed: seed, Layout: layoutNames[seed%3]}
		_, events := simulated(o)
		assert.True(t, slices.IsSortedFunc(events, func(a, b event) int { return int(a.time - b.time) }))
	}
	assert.NotEmpty(t, contents(t, generated(t, Options{Users: 2, Days: 1}))["answers/insiders.csv"])
}

func TestBadOptionsAreNamed(t *testing.T) {
	for message, o := range map[string]*Options{
		"users is 1": {Users: 1}, "days is -1": {Days: -1}, "at most half": {Users: 4, Insiders: 3},
		"r4.2, r5.2, r6.2": {Layout: "r7"}, "none, short, real": {Content: "long"},
	} {
		assert.ErrorContains(t, Write(t.Context(), t.TempDir(), *o), message)
	}
}

func TestAnInterruptedRunLeavesTheEarlierCompanyAndNothingElse(t *testing.T) {
	dir := generated(t, Options{Users: 4, Days: 3})
	before := contents(t, dir)
	ctx, cancel := context.WithCancel(t.Context())
	err := Write(ctx, dir, Options{Progress: func(Totals) {
		assert.ErrorContains(t, Write(t.Context(), dir, Options{}), "another run is writing")
		cancel()
	}})
	require.ErrorIs(t, err, context.Canceled)
	assert.Equal(t, before, contents(t, dir))
}

func TestOnlyUntouchedGeneratedFilesAreReplaced(t *testing.T) {
	o := Options{Users: 4, Days: 3}
	dir := generated(t, Options{Users: 10, Days: 35, Layout: "r5.2"})
	require.NoError(t, Write(t.Context(), dir, o))
	assert.Equal(t, contents(t, generated(t, o)), contents(t, dir))

	require.NoError(t, os.WriteFile(filepath.Join(dir, "logs", "http.csv"), []byte("real"), 0o600))
	assert.ErrorContains(t, Write(t.Context(), dir, o), "http.csv was not generated here")
	assert.Equal(t, "real", contents(t, dir)["logs/http.csv"])
}

func TestAVersion1ReceiptStillVouchesForItsFiles(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, writeFile(filepath.Join(dir, "logs", "logon.csv"), []byte("id\n")))
	require.Error(t, checkReplaceable(dir))
	require.NoError(t, writeFile(filepath.Join(dir, receiptName), []byte(`{"version":1,"options":{"users":2},"sizes":{"logs/logon.csv":3}}`)))
	assert.NoError(t, checkReplaceable(dir))
	require.NoError(t, writeFile(filepath.Join(dir, receiptName), []byte("\ufeff"+`{"version":2}`)))
	assert.ErrorContains(t, checkReplaceable(dir), "its version is 2")
}

func BenchmarkWrite(b *testing.B) {
	dir := b.TempDir()
	var rows int64
	for b.Loop() {
		require.NoError(b, Write(b.Context(), dir, Options{Users: 1000, Days: 14, Progress: func(t Totals) { rows = t.Rows }}))
	}
	b.ReportMetric(float64(rows)*float64(b.N)/b.Elapsed().Seconds(), "rows/s")
}
