package logs_test

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/study/synth"
)

// BenchmarkIngest times reading and sessionising beside a bare encoding/csv
// loop over the same files, in turns. Above 1, x-csv says that lan is faster,
// and cpu-ratio that it also takes less processor time, all cores summed.
// It reads the CERT folder in $LAN_BENCH_LOGS, or else generated logs with
// content of real length.
func BenchmarkIngest(b *testing.B) {
	if dir := os.Getenv("LAN_BENCH_LOGS"); dir != "" {
		ingest(b, dir)
		return
	}
	for _, layout := range []string{"r4.2", "r6.2"} {
		b.Run(layout, func(b *testing.B) {
			ingest(b, generate(b, synth.Options{Users: 200, Days: 60, Seed: 1, Layout: layout, Content: "real"}))
		})
	}
}

func ingest(b *testing.B, dir string) {
	bareCSV(b, dir) // warms the page cache for both
	var bare, ours cost
	var rows int
	for b.Loop() {
		lines, read := bare.add(b, dir, bareCSV), ours.add(b, dir, sessionise)
		rows += read
		require.InDelta(b, lines, read, 5, "lines, but for the headers")
	}
	b.ReportMetric(bare.wall.Seconds()/ours.wall.Seconds(), "x-csv")
	b.ReportMetric(bare.cpu.Seconds()/ours.cpu.Seconds(), "cpu-ratio")
	b.ReportMetric(float64(rows)/ours.wall.Seconds(), "rows/s")
	b.ReportMetric(0, "ns/op")
}

type cost struct{ wall, cpu time.Duration }

func (c *cost) add(b *testing.B, dir string, read func(*testing.B, string) int) int {
	used := func() time.Duration {
		var usage syscall.Rusage
		require.NoError(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
		return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	start, before := time.Now(), used()
	rows := read(b, dir)
	c.wall, c.cpu = c.wall+time.Since(start), c.cpu+used()-before
	return rows
}

func bareCSV(b *testing.B, dir string) (lines int) {
	for _, source := range []string{"logon", "device", "file", "http", "email"} {
		file, err := os.Open(filepath.Join(dir, source+".csv"))
		if os.IsNotExist(err) {
			continue
		}
		require.NoError(b, err)
		r := csv.NewReader(file)
		r.ReuseRecord, r.FieldsPerRecord = true, -1
		for _, err = r.Read(); err == nil; _, err = r.Read() {
			lines++
		}
		require.ErrorIs(b, err, io.EOF)
		require.NoError(b, file.Close())
	}
	return lines
}

func sessionise(b *testing.B, dir string) (count int) {
	vocabulary := data.NewVocabulary([]data.Type{{Source: "logon", Activity: "Logon"}, {Source: "logon", Activity: "Logoff"}, {Source: "device", Activity: "Connect"},
		{Source: "device", Activity: "Disconnect"}, {Source: "file", Activity: "File Copy"}, {Source: "http", Activity: "WWW Visit"}, {Source: "email", Activity: "Send"}})
	users, rules := map[string]*data.Sessions{}, data.DefaultSessionRules()
	logs, err := data.OpenLogs(dir, data.ReadOptions{})
	require.NoError(b, err)
	require.NoError(b, logs.Each(b.Context(), func(rows []data.Row) error {
		for i := range rows {
			r := &rows[i]
			sessions := users[r.User]
			if sessions == nil {
				sessions = new(data.Sessions)
				users[r.User] = sessions
			}
			code, _ := vocabulary.Code(r)
			sessions.Add(r, code, rules, nil)
		}
		count += len(rows)
		return nil
	}))
	require.NoError(b, logs.Close())
	return count
}

// BenchmarkJSONArray reads one JSON array of Okta's events, of $LAN_BENCH_MB
// megabytes or else 200. Run it alone, since peak-MB is the whole process's.
func BenchmarkJSONArray(b *testing.B) {
	const event = `{"actor":{"id":"00u%[2]d","type":"User","alternateId":"user%[2]d@firm.example","displayName":"User %[2]d","detailEntry":null},` +
		`"client":{"userAgent":{"rawUserAgent":"Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/12%[4]d.0.0.0 Safari/537.36",` +
		`"os":"Windows 10","browser":"CHROME"},"zone":"null","device":"Computer","id":null,"ipAddress":"198.18.%[4]d.%[5]d","geographicalContext":` +
		`{"city":"Porto","state":"Porto","country":"Portugal","postalCode":"4000","geolocation":{"lat":41.15,"lon":-8.61}}},` +
		`"authenticationContext":{"authenticationProvider":null,"credentialType":null,"authenticationStep":0,"externalSessionId":"s%[1]x"},` +
		`"displayMessage":"User single sign on to app","eventType":"user.authentication.sso","outcome":{"result":"SUCCESS","reason":null},"published":"%[3]s.250Z",` +
		`"securityContext":{"asNumber":64500,"asOrg":"carrier","isp":"carrier","domain":"carrier.example","isProxy":false},"severity":"INFO",` +
		`"debugContext":{"debugData":{"requestId":"r%[1]x","requestUri":"/app/wiki/sso/saml","url":"/app/wiki/sso/saml?RelayState=%[1]x","signOnMode":"SAML 2.0"}},` +
		`"transaction":{"type":"WEB","id":"t%[1]x","detail":{}},"uuid":"%032[1]x","version":"0",` +
		`"target":[{"id":"0oa%[4]d","type":"AppInstance","alternateId":"Wiki","displayName":"Wiki %[4]d"},{"id":"0ua%[2]d","type":"AppUser","displayName":"User %[2]d"}]}`
	megabytes, err := strconv.Atoi(cmp.Or(os.Getenv("LAN_BENCH_MB"), "200"))
	require.NoError(b, err)
	file, err := os.Create(filepath.Join(b.TempDir(), "okta.json"))
	require.NoError(b, err)
	out, size, events := bufio.NewWriter(file), 0, 0
	for before := "["; size < megabytes*1e6; before, events = ",", events+1 {
		_, _ = out.WriteString(before) // Flush reports a failure
		n, _ := fmt.Fprintf(out, event, uint64(events)*0x9e3779b97f4a7c15, events*7%5000, data.FormatTime(1.7e9+int64(events)), events%10, events%251)
		size += n + 1
	}
	require.NoError(b, errors.Join(out.WriteByte(']'), out.Flush(), file.Close()))
	b.SetBytes(int64(size))
	var spent cost
	for b.Loop() {
		require.Equal(b, events, spent.add(b, file.Name(), sessionise))
	}
	var usage syscall.Rusage
	require.NoError(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	b.ReportMetric(float64(usage.Maxrss)/1e3, "peak-MB")
	b.ReportMetric(float64(size*b.N)/1e6/spent.cpu.Seconds(), "MB/cpu-s")
}
