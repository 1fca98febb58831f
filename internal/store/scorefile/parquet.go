package scorefile

import (
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go"
)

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
