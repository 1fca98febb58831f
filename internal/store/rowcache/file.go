package rowcache

import (
	"bufio"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"

	"lan/data"
)

// A row cache is:
//
//	magic, version (uint32)
//	blocks of rows, as data.RowCodec packs them
//	the index, as JSON
//	the index's length (uint32), CRC-32C of all that precedes (uint32)
//
// Numbers are little-endian.
const (
	magic       = "LANROWS\n"
	version     = 3 // 1 and 2 have blocks of those versions
	headerSize  = len(magic) + 4
	trailerSize = 8
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	errDamaged = errors.New("it is damaged")
)

// index describes a row cache.
type index struct {
	Fingerprint string
	Summary     data.LogSummary
	Blocks      []int // their lengths
}

// write stores every row of the logs.
func write(ctx context.Context, file io.Writer, logs *data.Logs) (index, error) {
	sum := crc32.New(castagnoli)
	out := bufio.NewWriterSize(io.MultiWriter(file, sum), 1<<20)
	_, _ = out.Write(binary.LittleEndian.AppendUint32([]byte(magic), version)) // out keeps its first error for Flush
	x := index{Fingerprint: logs.Fingerprint()}
	var codec data.RowCodec
	var block []byte
	err := logs.Each(ctx, func(rows []data.Row) (err error) {
		if block, err = codec.Append(block[:0], rows); err != nil {
			return err
		}
		x.Blocks = append(x.Blocks, len(block))
		_, err = out.Write(block)
		return storeError(err)
	})
	if err != nil {
		return x, err
	}
	x.Summary = logs.Summary()
	text, err := json.Marshal(x)
	if err != nil {
		return x, err
	}
	_, _ = out.Write(binary.LittleEndian.AppendUint32(text, uint32(len(text))))
	if err := out.Flush(); err != nil {
		return x, storeError(err)
	}
	return x, storeError(binary.Write(file, binary.LittleEndian, sum.Sum32()))
}

func storeError(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("storing the parsed rows: %w; make room, or name another folder with --cache or --temp-dir", err)
}

// verify checks a whole file, and returns its index.
func verify(file *os.File) (x index, err error) {
	info, err := file.Stat()
	if err != nil {
		return x, err
	}
	var header [headerSize]byte
	var trailer [trailerSize]byte
	end := info.Size() - trailerSize
	if _, err := file.ReadAt(header[:], 0); err != nil || string(header[:len(magic)]) != magic {
		return x, errDamaged
	}
	if v := binary.LittleEndian.Uint32(header[len(magic):]); v == 0 || v > version {
		return x, fmt.Errorf("it has version %d, and this lan reads up to version %d", v, version)
	}
	if _, err := file.ReadAt(trailer[:], end); err != nil {
		return x, errDamaged
	}
	sum := crc32.New(castagnoli)
	if _, err := io.Copy(sum, io.NewSectionReader(file, 0, end+4)); err != nil {
		return x, err
	}
	length := int64(binary.LittleEndian.Uint32(trailer[:]))
	left := end - length - int64(headerSize)
	if sum.Sum32() != binary.LittleEndian.Uint32(trailer[4:]) || left < 0 ||
		json.NewDecoder(io.NewSectionReader(file, end-length, length)).Decode(&x) != nil {
		return x, errDamaged
	}
	for _, size := range x.Blocks {
		if left -= int64(size); size <= 0 || left < 0 {
			return x, errDamaged
		}
	}
	if left != 0 {
		return x, errDamaged
	}
	return x, nil
}
