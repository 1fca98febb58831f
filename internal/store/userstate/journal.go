package userstate

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"slices"

	"lan/internal/store/safefile"
)

// A journal is this line, then one frame of entries for each batch of events.
const journalHeader = "lan journal 1\n"

// A frame starts with its length, the CRC of that length, and the CRC of its
// body. With a checked length, damage cannot pass for a frame that was cut short.
const frameHeader = 12

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func appendFrame(dst, body []byte) []byte {
	dst = binary.LittleEndian.AppendUint32(dst, uint32(len(body)))
	dst = binary.LittleEndian.AppendUint32(dst, crc32.Checksum(dst[len(dst)-4:], castagnoli))
	dst = binary.LittleEndian.AppendUint32(dst, crc32.Checksum(body, castagnoli))
	return append(dst, body...)
}

// frameLength reads a frame's header. It is zero if that is not sound.
func frameLength(header []byte) int64 {
	if crc32.Checksum(header[:4], castagnoli) != binary.LittleEndian.Uint32(header[4:]) {
		return 0
	}
	return int64(binary.LittleEndian.Uint32(header))
}

// eachFrame visits the frames in the next size bytes, as far as they are sound.
// It returns how many bytes are left from the first that is not.
func eachFrame(in io.Reader, size int64, visit func([]byte) error) (left int64, err error) {
	var header [frameHeader]byte
	var body []byte
	for left = size; left >= frameHeader; left -= frameHeader + int64(len(body)) {
		if _, err := io.ReadFull(in, header[:]); err != nil {
			return 0, err
		}
		length := frameLength(header[:])
		if length == 0 || length > left-frameHeader {
			break
		}
		body = slices.Grow(body[:0], int(length))[:length]
		if _, err := io.ReadFull(in, body); err != nil {
			return 0, err
		}
		if crc32.Checksum(body, castagnoli) != binary.LittleEndian.Uint32(header[8:]) {
			break
		}
		if err := visit(body); err != nil {
			return 0, err
		}
	}
	return left, nil
}

// isLastFrame reports whether no write began after the unsound frame that
// starts the rest of a journal. A frame is on the disk before the next begins,
// so only the last can be unfinished. A power cut may leave any of its blocks
// unwritten, and zeros beyond it.
func isLastFrame(rest []byte) bool {
	if len(rest) < frameHeader {
		return true
	}
	if length := frameLength(rest); length > 0 {
		return int64(len(bytes.TrimRight(rest, "\x00"))) <= frameHeader+length
	}
	for i := 1; i+frameHeader <= len(rest); i++ {
		if frameLength(rest[i:]) > 0 {
			return false
		}
	}
	return true
}

// Journal makes entries that were counted into Users survive a crash: it returns once they are
// on the disk. After an error Users are ahead of the disk, and the folder must be closed.
func (f *Folder) Journal(entries []Entry) error {
	if len(entries) == 0 {
		return nil
	}
	body, err := EncodeEntries(entries)
	if err == nil && f.journal == nil {
		f.journal, err = createJournal(f.path(journalName, f.generation))
	}
	if err != nil {
		return err
	}
	f.frame = appendFrame(f.frame[:0], body)
	if _, err := f.journal.Write(f.frame); err != nil {
		return err
	}
	f.Journalled += int64(len(f.frame))
	return f.journal.Sync()
}

func createJournal(path string) (*os.File, error) {
	if err := safefile.WritePrivate(path, safefile.Content([]byte(journalHeader))); err != nil {
		return nil, err
	}
	return os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
}

func (f *Folder) closeJournal() error {
	file := f.journal
	f.journal, f.Journalled = nil, 0
	return safefile.Close(file)
}

// readJournal visits every entry, and returns the size of an unfinished last frame.
func readJournal(path string, visit func(*Entry) error) (unfinished int64, err error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	info, err := file.Stat()
	if err != nil {
		return 0, err
	}
	in := bufio.NewReaderSize(file, 256<<10)
	if header, _ := in.ReadSlice('\n'); string(header) != journalHeader {
		var version int
		if _, err := fmt.Sscanf(string(header), "lan journal %d\n", &version); err == nil && version > 1 {
			return 0, fmt.Errorf("%s %w: upgrade lan", path, safefile.ErrNewer)
		}
		return 0, fmt.Errorf("%s %w: it does not start as a journal does; restore it from a backup, or move it away and send its events again", path, safefile.ErrDamaged)
	}
	unfinished, err = eachFrame(in, info.Size()-int64(len(journalHeader)), func(body []byte) error {
		entries, err := DecodeEntries(body)
		for i := 0; i < len(entries) && err == nil; i++ {
			err = visit(&entries[i])
		}
		return err
	})
	if err != nil {
		return 0, fmt.Errorf("%s: %w", path, err)
	}
	sound, rest := info.Size()-unfinished, make([]byte, unfinished)
	if _, err := file.ReadAt(rest, sound); err != nil {
		return 0, err
	}
	if !isLastFrame(rest) {
		return 0, fmt.Errorf("%s %w at byte %d, amid events that were answered.\nRestore it from a backup. Or keep the events before that byte, "+
			"with 'truncate -s %d %s', and send the later ones again", path, safefile.ErrDamaged, sound, sound, path)
	}
	return unfinished, nil
}
