// Package safefile writes files so that a crash or a full disk never leaves half
// of one, and keeps versioned, checksummed archives.
package safefile

import (
	"bufio"
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// pendingPrefix starts the name of a file that is still being written. Its
// writer holds a lock on it, so an unlocked one was left by a killed process.
const pendingPrefix = ".lan-pending-"

// WriteFile gives path all that write produces, or leaves it as it was. It
// makes missing folders, follows a symbolic link and keeps an existing file's
// permissions. The writer is buffered. An error from write is returned as it is.
//
// A pipe or a device, such as /dev/stdout, cannot be replaced and is written directly.
func WriteFile(path string, write func(io.Writer) error) error { return writeFile(path, false, write) }

// WritePrivate is WriteFile for a file that only its owner may read.
func WritePrivate(path string, write func(io.Writer) error) error {
	return writeFile(path, true, write)
}

// Content is what to write when all of it is at hand, as in WriteFile(path, Content(text)).
func Content(text []byte) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := w.Write(text)
		return err
	}
}

func writeFile(path string, private bool, write func(io.Writer) error) error {
	f, err := Create(path, private)
	if err != nil {
		return err
	}
	defer f.Discard()
	if err := write(f); err != nil {
		return err
	}
	return f.Commit()
}

// Pending is WriteFile in steps: a buffered file that takes the place of its path only at Commit.
type Pending struct {
	*bufio.Writer
	out    namedWriter
	target string // empty for a stream, which is written directly
}

// Create begins a file. It must be discarded in the end, committed or not.
func Create(path string, private bool) (*Pending, error) {
	earlier, err := os.Stat(path)
	p := &Pending{out: namedWriter{path: path}}
	switch {
	case err != nil && !errors.Is(err, fs.ErrNotExist):
	case strings.HasSuffix(path, "/"), err == nil && earlier.IsDir():
		return nil, fmt.Errorf("cannot write %s: that names a folder; name a file", path)
	case IsStream(path):
		p.out.file, err = os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	default:
		resolved, _ := filepath.EvalSymlinks(path) // it need not exist yet
		p.target = cmp.Or(resolved, path)
		p.out.file, err = createPending(filepath.Dir(p.target), private)
		if err == nil && earlier != nil && !private {
			_ = p.out.file.Chmod(earlier.Mode().Perm()) // some file systems have no permissions
		}
	}
	if err != nil {
		return nil, cannotWrite(path, err)
	}
	p.Writer = bufio.NewWriterSize(p.out, 256<<10)
	return p, nil
}

// Commit returns once all that was written is on the disk, under the path.
func (p *Pending) Commit() error {
	if err := p.Flush(); err != nil {
		return err
	} else if p.target == "" {
		return p.out.file.Close()
	}
	err := p.out.file.Sync()
	if err == nil {
		err = os.Rename(p.out.file.Name(), p.target)
	}
	if err != nil {
		return cannotWrite(p.out.path, err)
	}
	return syncFolder(filepath.Dir(p.target))
}

// Discard removes the file, unless it was committed.
func (p *Pending) Discard() {
	if p.target != "" {
		_ = os.Remove(p.out.file.Name()) // gone already after the rename
	}
	_ = p.out.file.Close() // Commit has reported any failure to write
}

// Writable makes a folder if need be, and checks that files can be written in it.
func Writable(folder string) error {
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return err
	}
	if err := unix.Access(folder, unix.W_OK); err != nil {
		return fmt.Errorf("cannot write to %s: %w", folder, err)
	}
	return nil
}

// IsStream reports a pipe, a device, or a stream that the shell has redirected to a file.
func IsStream(path string) bool {
	info, err := os.Stat(path)
	return err == nil && (!info.Mode().IsRegular() || path == "/dev/stdout" || path == "/dev/stderr" || strings.HasPrefix(path, "/dev/fd/"))
}

// namedWriter reports failures under the name that the user chose.
type namedWriter struct {
	file *os.File
	path string
}

func (w namedWriter) Write(p []byte) (int, error) {
	n, err := w.file.Write(p)
	if err != nil {
		err = cannotWrite(w.path, err)
	}
	return n, err
}

func cannotWrite(path string, err error) error {
	if cause, ok := errors.AsType[syscall.Errno](err); ok {
		err = cause
	}
	advice := ""
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) {
		advice = "; free some space or write elsewhere"
	}
	return fmt.Errorf("cannot write %s: %w%s", path, err, advice)
}

func createPending(dir string, private bool) (*os.File, error) {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return nil, err
	}
	sweep(dir)
	mode := fs.FileMode(0o666)
	if private {
		mode = 0o600
	}
	for {
		name := filepath.Join(dir, pendingPrefix+rand.Text())
		f, err := os.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL, mode)
		if err != nil {
			return nil, err
		}
		// Where locks are unsupported, sweep cannot take one either and removes nothing.
		_ = syscall.Flock(int(f.Fd()), syscall.LOCK_EX)
		if _, err := os.Lstat(name); !errors.Is(err, fs.ErrNotExist) {
			return f, nil
		}
		_ = f.Close() // another process swept it before it was locked
	}
}

// sweep removes the pending files of dead processes, as far as it may.
func sweep(dir string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), pendingPrefix) || !entry.Type().IsRegular() {
			continue
		}
		f, err := os.OpenFile(filepath.Join(dir, entry.Name()), os.O_RDWR, 0)
		if err != nil {
			continue
		}
		if syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) == nil {
			_ = os.Remove(f.Name())
		}
		_ = f.Close()
	}
}

// syncFolder makes a rename survive a power cut, where the file system can.
func syncFolder(dir string) error {
	f, err := os.Open(dir)
	if err != nil {
		return nil // a folder may be writable and not readable
	}
	err = f.Sync()
	if errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		err = nil
	}
	return errors.Join(err, f.Close())
}

// Nameless makes a temporary file that goes with the process, however that ends.
func Nameless(dir, pattern string) (*os.File, error) {
	f, err := os.CreateTemp(dir, pattern)
	if err != nil {
		return nil, err
	}
	return f, os.Remove(f.Name())
}

// Close closes a file, unless it is nil or is closed already.
func Close(f *os.File) error {
	if err := f.Close(); f != nil && !errors.Is(err, os.ErrClosed) {
		return err
	}
	return nil
}
