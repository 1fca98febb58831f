package logforms

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"lan/data"
)

// Clean is the logs as CERT writes them.
var Clean = Form{Name: "clean", files: plain.files}

// All lists the other forms. They expect r4.2's columns, and no time that a
// change to daylight saving skips.
func All() []Form {
	type options = data.ReadOptions
	none, company := options{}, options{TimeZone: "America/New_York"}
	return []Form{
		{"byte-order mark", none, encoded(unicode.UTF8BOM)},
		{"UTF-16", none, encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM))},
		{"UTF-16 big-endian without a mark", none, encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM))},
		{"legacy code page", options{Encoding: "windows-1252"}, encoded(charmap.Windows1252)},
		{"CRLF", none, style{separator: ",", newline: "\r\n"}.files},
		{"CR", none, style{separator: ",", newline: "\r"}.files},
		{"semicolons", none, style{separator: ";", newline: "\n"}.files},
		{"tabs", none, style{separator: "\t", newline: "\r\n"}.files},
		{"all quoted", none, style{separator: ",", newline: "\r\n", quoteAll: true}.files},
		{"stray spaces", none, style{separator: ",", newline: "\n", padding: " "}.files},
		{"no last line end", none, edited(func(text []byte) []byte { return bytes.TrimSpace(text) })},
		{"title", none, edited(func(text []byte) []byte { return append([]byte("Activity export\n\nMade by,IT\n"), text...) })},
		{"empty rows", none, edited(func(text []byte) []byte { return bytes.Replace(text, []byte("\n"), []byte("\n\n,,,,\n \n"), 5) })},
		{"no header", none, tables(func(t Table) Table { return t[1:] })},
		{"repeated header", none, tables(func(t Table) Table { return slices.Insert(t, len(t)/2, t[0]) })},
		{"column order", none, rows(func(_ int, row []string) []string { slices.Reverse(row); return row })},
		{"extra column", none, rows(func(i int, row []string) []string { return slices.Insert(row, 1, "note "+strconv.Itoa(i)) })},
		{"line breaks in quotes", none, rows(func(i int, row []string) []string { return append(row, strings.Repeat("a,\"b\"\n", min(i, 2))) })},
		{"letter case", none, rows(otherCase)},
		{"ISO 8601", none, dates(layout("2006-01-02T15:04:05"))},
		{"unpadded dates", none, dates(layout("1/2/2006 3:04:05 PM"))},
		{"month names", none, dates(layout("Mon, 2 Jan 2006 15:04:05.000"))},
		{"day first", options{DateOrder: "dmy"}, dates(layout("02/01/2006 15:04:05"))},
		{"dotted dates", none, dates(layout("02.01.2006 15:04:05"))},
		{"UTC", company, dates(func(t time.Time) string { return t.UTC().Format(time.RFC3339) })},
		{"another zone", company, dates(func(t time.Time) string { return t.In(time.FixedZone("", 19800)).Format(time.RFC3339) })},
		{"local offsets", options{TimeZone: "as-written"}, dates(layout("2006-01-02 15:04:05 -0700"))},
		{"Unix milliseconds", company, dates(func(t time.Time) string { return strconv.FormatInt(t.UnixMilli(), 10) })},
		{"shuffled", none, tables(func(t Table) Table {
			rand.New(rand.NewPCG(1, 2)).Shuffle(len(t)-1, func(i, j int) { t[i+1], t[j+1] = t[j+1], t[i+1] })
			return t
		})},
		{"first row last", none, tables(func(t Table) Table { return slices.Concat(t[:1], t[2:], t[1:2]) })},
		{"several files a log", none, halves},
		{"gzip", none, compressed("gz")},
		{"zstd", none, compressed("zst")},
		{"bzip2", none, compressed("bz2")},
		{"tar.bz2", none, func(t testing.TB, logs Logs) Files {
			files := plain.files(t, logs)
			files["readme.txt"], files["decoy_file.csv"] = []byte("generated"), []byte("decoy_filename,pc\n")
			return Files{"r4.2.tar.bz2": Compress(t, "bz2", files.Tar(t, "r4.2"))}
		}},
		{"zip", none, func(t testing.TB, logs Logs) Files { return Files{"logs.zip": plain.files(t, logs).zip(t)} }},
		{"live events", none, events},
		{"mapped CSV", options{Mapping: "mapping.yaml"}, mapped("csv")},
		{"mapped JSON Lines", options{Mapping: "mapping.yaml"}, mapped("jsonl")},
	}
}

type maker = func(testing.TB, Logs) Files

func edited(edit func([]byte) []byte) maker {
	return func(t testing.TB, logs Logs) Files {
		files := plain.files(t, logs)
		for name, text := range files {
			files[name] = edit(text)
		}
		return files
	}
}

func encoded(e encoding.Encoding) maker {
	return func(t testing.TB, logs Logs) Files {
		return edited(func(text []byte) []byte {
			text, err := e.NewEncoder().Bytes(text)
			require.NoError(t, err)
			return text
		})(t, logs)
	}
}

func compressed(suffix string) maker {
	return func(t testing.TB, logs Logs) Files {
		files := Files{}
		for name, text := range plain.files(t, logs) {
			files[name+"."+suffix] = Compress(t, suffix, text)
		}
		return files
	}
}

func tables(edit func(Table) Table) maker {
	return func(t testing.TB, logs Logs) Files {
		for source, table := range logs {
			logs[source] = edit(table)
		}
		return plain.files(t, logs)
	}
}

func rows(edit func(i int, row []string) []string) maker {
	return tables(func(table Table) Table {
		for i, row := range table {
			table[i] = edit(i, row)
		}
		return table
	})
}

// otherCase changes the header, and the id, user, PC and activity of every other row.
func otherCase(i int, row []string) []string {
	for j := range row {
		if i == 0 {
			row[j] = strings.ToUpper(row[j])
		} else if i%2 == 1 && (j < 4 || len(row) == 5) {
			row[j] = strings.ToLower(row[j])
		}
	}
	return row
}

func layout(text string) func(time.Time) string {
	return func(t time.Time) string { return t.Format(text) }
}

func dates(write func(time.Time) string) maker {
	return func(t testing.TB, logs Logs) Files {
		zone, err := time.LoadLocation("America/New_York")
		require.NoError(t, err)
		return rows(func(i int, row []string) []string {
			if i > 0 {
				when, err := time.ParseInLocation("01/02/2006 15:04:05", row[1], zone)
				require.NoError(t, err)
				row[1] = write(when)
			}
			return row
		})(t, logs)
	}
}

func halves(_ testing.TB, logs Logs) Files {
	files := Files{}
	for source, table := range logs {
		half := (len(table) + 1) / 2
		files["b/"+source+"-1.csv"] = plain.render(table[:half])
		files["a/"+source+"_2010-02.CSV"] = plain.render(slices.Concat(table[:1], table[half:]))
	}
	return files
}

// Event is a row as a live event, with the numbers as JSON numbers.
func Event(source string, header, row []string) map[string]any {
	event := map[string]any{"source": source}
	for i, name := range header {
		if n, err := strconv.Atoi(row[i]); err == nil {
			event[name] = n
		} else {
			event[name] = row[i]
		}
	}
	return event
}

func appendJSON(t testing.TB, lines []byte, value any) []byte {
	line, err := json.Marshal(value)
	require.NoError(t, err)
	return append(append(lines, line...), '\n')
}

func events(t testing.TB, logs Logs) Files {
	var lines []byte
	for source, table := range logs {
		for _, row := range table[1:] {
			lines = appendJSON(t, lines, Event(source, table[0], row))
		}
	}
	return Files{"events.jsonl": lines}
}

// mapped renames every file, column and activity, and describes them in a mapping.
func mapped(suffix string) maker {
	return func(t testing.TB, logs Logs) Files {
		files, mapping := Files{}, "version: 1\nsources:\n"
		for source, table := range logs {
			name := "our-" + source + "s." + suffix
			mapping += fmt.Sprintf("  - name: %s\n    files: %s\n    date_order: mdy\n    columns:\n", source, name)
			if source == "file" {
				for i := range table {
					table[i] = append(table[i], "yes")
				}
				table[0][len(table[0])-1] = "to_removable_media"
			}
			header := slices.Clone(table[0])
			for i, role := range header {
				if table[0][i] = "our." + role; role != "content" {
					mapping += fmt.Sprintf("      %s: our.%[1]s\n", role)
				}
			}
			if activity := map[string]string{"file": "File Copy", "http": "WWW Visit", "email": "Send"}[source]; activity != "" {
				mapping += "    activity: " + activity + "\n"
			} else {
				mapping += "    activities: {4624: Logon, 4634: Logoff, in: Connect, out: Disconnect}\n"
				for _, row := range table[1:] {
					row[4] = map[string]string{"Logon": "4624", "Logoff": "4634", "Connect": "IN", "Disconnect": "out"}[row[4]]
				}
			}
			if suffix == "csv" {
				files[name] = plain.render(table)
				continue
			}
			for _, row := range table[1:] {
				files[name] = appendJSON(t, files[name], map[string]any{"our": Event(source, header, row)})
			}
		}
		files["mapping.yaml"] = []byte(mapping)
		return files
	}
}
