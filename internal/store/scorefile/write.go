package scorefile

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/parquet-go/parquet-go"

	"lan/internal/text/safetext"
	"lan/internal/text/stamp"
)

// Writer writes records. It is buffered: call Flush at the end.
type Writer struct {
	out   *bufio.Writer
	jsonl bool
	line  []byte

	parquet *parquet.GenericWriter[parquetRow] // in place of the above
	rows    []parquetRow
}

// NewWriter starts a file of JSON Lines, or of CSV with its header.
func NewWriter(w io.Writer, jsonl bool) *Writer {
	out := bufio.NewWriterSize(w, 64<<10)
	if !jsonl {
		_, _ = out.WriteString(strings.Join(columnNames[:], ",") + "\n") // Flush reports a failure
	}
	return &Writer{out: out, jsonl: jsonl}
}

// Write writes one record. It refuses a score that is not a finite number.
func (w *Writer) Write(r *Record) error {
	if !finite(r.Score) || !finite(r.Surprise) {
		return fmt.Errorf("row %q of %q has score %v and surprise %v; the model is broken, so train it again",
			r.ID, r.Source, r.Score, r.Surprise)
	}
	if w.parquet != nil {
		return w.writeParquet(r)
	}
	if w.jsonl {
		w.line = AppendJSON(w.line[:0], r)
	} else {
		w.line = appendCSV(w.line[:0], r)
	}
	_, err := w.out.Write(w.line)
	return err
}

// Flush passes on what is buffered. It ends a Parquet file.
func (w *Writer) Flush() error {
	if w.parquet != nil {
		return cmp.Or(w.passRows(), w.parquet.Close())
	}
	return w.out.Flush()
}

func finite(x float32) bool { return math.Abs(float64(x)) <= math.MaxFloat32 }

func appendCSV(b []byte, r *Record) []byte {
	b = appendText(b, r.Source)
	b = appendText(b, r.ID)
	b = append(stamp.AppendWall(b, r.Time), ',')
	b = appendText(b, r.User)
	b = appendText(b, r.PC)
	b = appendText(b, r.Activity)
	b = appendNumber(b, r.Score)
	if r.Alert {
		b = append(b, ",1,"...)
	} else {
		b = append(b, ",0,"...)
	}
	b = append(appendNumber(b, r.Surprise), ',')
	if r.Session != 0 {
		b = stamp.AppendWall(b, r.Session)
	}
	b = appendText(append(b, ','), r.Expected)
	b = appendCell(b, joinReasons(r.Reasons))
	return append(strconv.AppendInt(b, version, 10), '\n')
}

// special marks the bytes that may make a cell need protecting or quoting.
var special = func() (special [256]bool) {
	for c := range special {
		special[c] = c < ' ' || c > '~' || strings.ContainsRune(`\,";`, rune(c))
	}
	return special
}()

func appendText(b []byte, text string) []byte {
	plain := text == "" || text[0] != ' ' && text[len(text)-1] != ' ' && !looksLikeFormula(text)
	for i := 0; plain && i < len(text); i++ {
		plain = !special[text[i]]
	}
	if plain { // as nearly all are
		return append(append(b, text...), ',')
	}
	return appendCell(b, protect(text))
}

// appendCell appends a cell and its comma. Semicolons are quoted too, because
// some spreadsheets split on them, and a formula could follow one.
func appendCell(b []byte, cell string) []byte {
	for i := range len(cell) {
		if c := cell[i]; c == ',' || c == '"' || c == ';' {
			b = append(append(b, '"'), strings.ReplaceAll(cell, `"`, `""`)...)
			return append(b, '"', ',')
		}
	}
	return append(append(b, cell...), ',')
}

// AppendJSON appends a record as one line of JSON, which ends in "}\n".
func AppendJSON(b []byte, r *Record) []byte {
	b = safetext.AppendJSON(append(b, `{"source":`...), r.Source)
	b = safetext.AppendJSON(append(b, `,"id":`...), r.ID)
	b = stamp.AppendWall(append(b, `,"time":"`...), r.Time)
	b = safetext.AppendJSON(append(b, `","user":`...), r.User)
	b = safetext.AppendJSON(append(b, `,"pc":`...), r.PC)
	b = safetext.AppendJSON(append(b, `,"activity":`...), r.Activity)
	b = appendNumber(append(b, `,"score":`...), r.Score)
	b = strconv.AppendBool(append(b, `,"alert":`...), r.Alert)
	b = appendNumber(append(b, `,"surprise":`...), r.Surprise)
	if r.Session != 0 {
		b = append(stamp.AppendWall(append(b, `,"session":"`...), r.Session), '"')
	}
	if r.Expected != "" {
		b = safetext.AppendJSON(append(b, `,"expected":`...), r.Expected)
	}
	if len(r.Reasons) > 0 {
		b = append(b, `,"reasons":[`...)
		for _, reason := range r.Reasons {
			b = append(safetext.AppendJSON(b, reason), ',')
		}
		b[len(b)-1] = ']'
	}
	b = strconv.AppendInt(append(b, `,"format":`...), version, 10)
	return append(b, '}', '\n')
}

// appendNumber writes the shortest decimal that reads back as x.
func appendNumber(b []byte, x float32) []byte {
	return strconv.AppendFloat(b, float64(x), 'g', -1, 32)
}

// parquetRow has the columns of the other forms. Its times are on the wall clock, in no zone.
type parquetRow struct {
	Source   string   `parquet:"source,dict"`
	ID       string   `parquet:"id"`
	Time     int64    `parquet:"time,timestamp(millisecond:local),delta"`
	User     string   `parquet:"user,dict"`
	PC       string   `parquet:"pc,dict"`
	Activity string   `parquet:"activity,dict"`
	Score    float32  `parquet:"score"`
	Alert    bool     `parquet:"alert"`
	Surprise float32  `parquet:"surprise"`
	Session  int64    `parquet:"session,timestamp(millisecond:local),optional"`
	Expected string   `parquet:"expected,dict"`
	Reasons  []string `parquet:"reasons,list"`
	Format   int32    `parquet:"format,dict"`
}

// NewFile starts a file in the form that its name asks for: Parquet, JSON Lines or else CSV.
func NewFile(w io.Writer, name string) *Writer {
	if !strings.EqualFold(filepath.Ext(name), ".parquet") {
		return NewWriter(w, IsJSONL(name))
	}
	const groupRows = 1 << 18 // which are held in memory
	return &Writer{parquet: parquet.NewGenericWriter[parquetRow](w, parquet.Compression(&parquet.Zstd), parquet.MaxRowsPerRowGroup(groupRows))}
}

func (w *Writer) writeParquet(r *Record) error {
	const batch = 512
	w.rows = append(w.rows, parquetRow{r.Source, r.ID, r.Time * 1000, r.User, r.PC, r.Activity, r.Score, r.Alert,
		r.Surprise, r.Session * 1000, r.Expected, slices.Clone(r.Reasons), version})
	if len(w.rows) < batch {
		return nil
	}
	return w.passRows()
}

func (w *Writer) passRows() error {
	_, err := w.parquet.Write(w.rows)
	w.rows = w.rows[:0]
	return err
}
