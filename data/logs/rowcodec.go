package logs

import (
	"encoding/binary"
	"errors"
	"strings"
	"sync"

	"github.com/klauspost/compress/zstd"

	"lan/data/activity"
	"lan/data/internal/field"
	"lan/data/internal/wire"
	"lan/internal/text/input"
)

const (
	rowCodecVersion = 3       // 1 has no details, and 2 none from the deed on
	maxPackedRows   = 1 << 28 // bytes of a block, unpacked
)

var errDamagedRows = errors.New("a block of stored rows is damaged")

var (
	packer = sync.OnceValues(func() (*zstd.Encoder, error) {
		return zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithWindowSize(1<<20), zstd.WithEncoderConcurrency(workerCount()))
	})
	unpacker = sync.OnceValues(func() (*zstd.Decoder, error) {
		return zstd.NewReader(nil, zstd.WithDecoderMaxMemory(maxPackedRows), zstd.WithDecoderConcurrency(workerCount()))
	})
)

// RowCodec packs rows into compact, versioned, checksummed blocks, which
// should hold no more than 100 MB of text. The zero value is ready; it reuses
// its buffers, so it is for one goroutine at a time.
type RowCodec struct {
	numbers, texts []byte
	index          map[string]uint64 // of the names in the block being packed
	latest         [field.Count]numberedName
	names          nameTable // lets blocks share their names
}

// numberedName is the name that a field had last. Most rows repeat it, which spares a look-up.
type numberedName struct {
	name   string
	number uint64
}

// Append appends a block that holds the rows.
func (c *RowCodec) Append(dst []byte, rows []activity.Row) ([]byte, error) {
	encoder, err := packer()
	if err != nil {
		return dst, err
	}
	if c.index == nil {
		c.index = map[string]uint64{}
	}
	clear(c.index)
	clear(c.latest[:])
	c.numbers, c.texts = binary.AppendUvarint(c.numbers[:0], uint64(len(rows))), c.texts[:0]
	var previous int64
	for i := range rows {
		r := &rows[i]
		c.appendName(field.Source, r.Source)
		c.appendName(field.Activity, r.Activity)
		c.appendName(field.User, r.User)
		c.appendName(field.PC, r.PC)
		c.numbers = binary.AppendVarint(c.numbers, r.Time-previous)
		previous = r.Time
		c.texts = wire.AppendString(wire.AppendString(c.texts, r.ID), r.Object)
		flags, details := uint64(mediaFlags(r)), field.Details(r)
		if r.To != "" || r.From != "" || r.Size != 0 || r.Attachments != 0 {
			flags |= flagMail
		}
		c.numbers = binary.AppendUvarint(c.numbers, flags|uint64(details>>field.FirstDetail)*flagDetail)
		if flags&flagMail != 0 {
			c.numbers = binary.AppendVarint(binary.AppendVarint(c.numbers, r.Size), int64(r.Attachments))
			c.texts = wire.AppendString(wire.AppendString(c.texts, r.To), r.From)
		}
		for f := field.FirstDetail; details>>f != 0; f++ {
			if details.Has(f) {
				c.appendName(f, *f.In(r))
			}
		}
	}
	// Numbers and text compress better apart. Their boundary goes last, to spare a copy.
	c.texts = binary.LittleEndian.AppendUint32(append(c.texts, c.numbers...), uint32(len(c.texts)))
	if len(c.texts) > maxPackedRows {
		return dst, errors.New("too much text for one block of rows")
	}
	return encoder.EncodeAll(c.texts, append(dst, rowCodecVersion)), nil
}

// appendName writes a name's number and, the first time, the name.
func (c *RowCodec) appendName(f field.Field, name string) {
	latest := &c.latest[f]
	if name != "" && name == latest.name {
		c.numbers = binary.AppendUvarint(c.numbers, latest.number)
		return
	}
	i, known := c.index[name]
	if !known {
		i = uint64(len(c.index))
		c.index[name] = i
		c.texts = wire.AppendString(c.texts, name)
	}
	*latest = numberedName{name, i}
	c.numbers = binary.AppendUvarint(c.numbers, i)
}

const (
	flagToRemovable = 1 << iota
	flagFromRemovable
	flagMail
	flagDetail // and one more bit for each further detail
)

func mediaFlags(r *activity.Row) (flags byte) {
	if r.ToRemovable {
		flags |= flagToRemovable
	}
	if r.FromRemovable {
		flags |= flagFromRemovable
	}
	return flags
}

// Decode appends a block's rows to rows.
func (c *RowCodec) Decode(rows []activity.Row, block []byte) ([]activity.Row, error) {
	decoder, err := unpacker()
	if err != nil {
		return rows, err
	}
	if len(block) == 0 || block[0] == 0 || block[0] > rowCodecVersion {
		return rows, errDamagedRows
	}
	plain, err := decoder.DecodeAll(block[1:], nil) // never reused: the rows' strings point into it
	end := len(plain) - 4
	if err != nil || end < 0 || uint64(binary.LittleEndian.Uint32(plain[end:])) > uint64(end) {
		return rows, errDamagedRows
	}
	boundary := binary.LittleEndian.Uint32(plain[end:])
	texts, numbers := wire.NewReader(input.ViewString(plain[:boundary])), wire.NewReader(input.ViewString(plain[boundary:end]))
	var names []string
	name := func() string {
		i := numbers.Uint()
		if i == uint64(len(names)) {
			names = append(names, c.share(texts.String()))
		} else if i > uint64(len(names)) {
			numbers.Fail()
			return ""
		}
		return names[i]
	}
	var previous int64
	for range numbers.Count() {
		r := activity.Row{Source: name(), Activity: name(), User: name(), PC: name(), Time: previous + numbers.Int(), ID: texts.String(), Object: texts.String()}
		previous = r.Time
		flags := numbers.Uint()
		r.ToRemovable, r.FromRemovable = flags&flagToRemovable != 0, flags&flagFromRemovable != 0
		if flags&flagMail != 0 {
			r.Size, r.Attachments, r.To, r.From = numbers.Int(), int32(numbers.Int()), texts.String(), texts.String()
		}
		for f, details := field.FirstDetail, flags/flagDetail; details != 0; f, details = f+1, details>>1 {
			if f == field.Count {
				return rows, errDamagedRows
			} else if details&1 != 0 {
				*f.In(&r) = name()
			}
		}
		rows = append(rows, r)
	}
	if !texts.Done() || !numbers.Done() {
		return rows, errDamagedRows
	}
	return rows, nil
}

// share copies a name out of its block, so that keeping it does not keep the block.
func (c *RowCodec) share(name string) string {
	if kept, ok := c.names[name]; ok {
		return kept
	}
	name = strings.Clone(name)
	c.names.add(name, name)
	return name
}
