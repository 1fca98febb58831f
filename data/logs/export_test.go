package logs

import (
	"bytes"
	"time"

	"lan/data/activity"
	"lan/internal/text/input"
)

// Shrink makes little data take the paths of big data.
func (l *Logs) Shrink(chunk, overlap, run, fanIn int) {
	l.limits = memoryLimits{chunk: chunk, overlap: overlap, run: run, block: run / 4, fanIn: fanIn}
}

// Spooled reports whether any row was sorted on disk.
func (l *Logs) Spooled() bool { return l.plan.spool.size > 0 }

// PeakOverlap is the most bytes that the final merge holds.
func (l *Logs) PeakOverlap() int { return peakOverlap(l.plan.segments) }

// Decoded is what a decoder made of a file, in the order of its chunks.
type Decoded struct {
	Rows         []activity.Row
	Bad, LeftOut int
}

// Decoder reads files that are in memory, by prepared options. It uses no disk and no
// other goroutine, so it is quick, and an input always takes the same path, as fuzzing needs.
func Decoder(o ReadOptions) func(content []byte, chunk int) (Decoded, error) {
	l, w := &Logs{options: o, dialect: o.prepared}, newRowWorker()
	return func(content []byte, chunk int) (d Decoded, err error) {
		f, text, err := l.open(input.Opened{Rel: "input", Named: true, Modified: time.Unix(1.7e9, 0), Body: bytes.NewReader(content)}, false)
		if err != nil {
			return d, err
		}
		err = f.decoder.split(text, chunk, func(c input.Chunk) error {
			defer c.Release()
			batch, err := l.parse(w, f, c)
			if err == nil {
				d = Decoded{append(d.Rows, batch.rows...), d.Bad + len(batch.bad), d.LeftOut + len(batch.leftOut)}
				batch.release()
			}
			return err
		})
		return d, err
	}
}
