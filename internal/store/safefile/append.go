package safefile

import (
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// MakePrivateFolder makes a folder that only its owner may read, unless it exists.
func MakePrivateFolder(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return cannotWrite(dir, err)
	}
	return syncFolder(filepath.Dir(dir))
}

// AppendLines adds whole lines of JSON to a file, making it if need be, and
// returns once they are on the disk. It opens the file each time, so the file
// may be rotated, and it takes turns with other processes.
func AppendLines(path string, lines []byte, mode fs.FileMode) error {
	if IsStream(path) {
		return WriteFile(path, Content(lines))
	}
	f, err := os.OpenFile(path, os.O_RDWR|os.O_APPEND|os.O_CREATE, mode)
	if err != nil {
		return cannotWrite(path, err)
	}
	_ = syscall.Flock(int(f.Fd()), syscall.LOCK_EX) // some file systems have no locks
	size, err := endLastLine(f)
	if err == nil {
		if _, err = f.Write(lines); err != nil {
			_ = f.Truncate(size) // or else the next call does it
		}
	}
	if err == nil {
		err = f.Sync()
	}
	if err == nil && size == 0 {
		err = syncFolder(filepath.Dir(path))
	}
	if err = errors.Join(err, f.Close()); err != nil {
		return cannotWrite(path, err)
	}
	return nil
}

// endLastLine removes the start of an object that a crash cut short. Any other
// text without a line end gets one. It returns the file's size.
func endLastLine(f *os.File) (int64, error) {
	info, err := f.Stat()
	if err != nil || info.Size() == 0 {
		return 0, err
	}
	size := info.Size()
	var last []byte
	for reach := int64(1); ; reach *= 64 {
		tail := make([]byte, min(reach, size))
		if _, err := f.ReadAt(tail, size-int64(len(tail))); err != nil {
			return 0, err
		}
		if last = tail[bytes.LastIndexByte(tail, '\n')+1:]; len(last) < len(tail) || reach >= size {
			break
		}
	}
	switch {
	case len(last) == 0:
		return size, nil
	case last[0] == 0 || last[0] == '{' && !json.Valid(last):
		return size - int64(len(last)), f.Truncate(size - int64(len(last)))
	}
	_, err = f.WriteString("\n")
	return size + 1, err
}
