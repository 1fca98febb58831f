package synth

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"
)

const (
	receiptName    = "synth.json"
	receiptVersion = 1
	stagingName    = ".synth-partial"
)

// A receipt says how a folder was generated. Its list of files is what tells
// generated logs, which may be replaced, from real ones.
type receipt struct {
	Version int              `json:"version"`
	Options Options          `json:"options"`
	Sizes   map[string]int64 `json:"sizes"`
}

// publish has fill write logs/ and answers/ into a hidden folder, and then
// moves them into dir.
func publish(dir string, o Options, fill func(staging string) error) (err error) {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	lock := flock.New(dir, flock.SetFlag(os.O_RDONLY))
	if locked, err := lock.TryLock(); err != nil {
		return fmt.Errorf("locking %s: %w", dir, err)
	} else if !locked {
		return fmt.Errorf("another run is writing to %s: wait for it, or choose another folder", dir)
	}
	staging := filepath.Join(dir, stagingName)
	defer func() { err = errors.Join(err, os.RemoveAll(staging), lock.Unlock()) }()
	if err := errors.Join(checkReplaceable(dir), os.RemoveAll(staging)); err != nil {
		return err
	}
	if err := fill(staging); err != nil {
		return err
	}
	if err := writeReceipt(staging, o); err != nil {
		return err
	}
	// The logs leave first and arrive last, so they never stand beside the
	// answers of another company.
	for _, name := range []string{"logs", "answers"} {
		err := os.Rename(filepath.Join(dir, name), filepath.Join(staging, "old-"+name))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	for _, name := range []string{receiptName, "answers", "logs"} {
		if err := os.Rename(filepath.Join(staging, name), filepath.Join(dir, name)); err != nil {
			return err
		}
	}
	return nil
}

func writeReceipt(dir string, o Options) error {
	r := receipt{Version: receiptVersion, Options: o, Sizes: map[string]int64{}}
	err := eachOutput(dir, func(name string, size int64) error {
		r.Sizes[name] = size
		return nil
	})
	if err != nil {
		return err
	}
	text, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return err
	}
	return writeFile(filepath.Join(dir, receiptName), append(text, '\n'))
}

func checkReplaceable(dir string) error {
	var r receipt
	path := filepath.Join(dir, receiptName)
	text, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(bytes.TrimPrefix(text, []byte("\ufeff")), &r)
	}
	if err == nil && r.Version != receiptVersion {
		err = fmt.Errorf("its version is %d, not %d", r.Version, receiptVersion)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("cannot tell from %s what was generated here (%w): empty the folder, or choose another", path, err)
	}
	return eachOutput(dir, func(name string, size int64) error {
		if written, ok := r.Sizes[name]; !ok || written != size {
			return fmt.Errorf("%s was not generated here, or has changed since: move it away, or choose another folder",
				filepath.Join(dir, name))
		}
		return nil
	})
}

// eachOutput visits every file under dir/logs and dir/answers.
func eachOutput(dir string, visit func(name string, size int64) error) error {
	return fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if filepath.Dir(name) == "." && name != "." && name != "logs" && name != "answers" {
			if entry.IsDir() {
				return fs.SkipDir
			}
			return nil
		}
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err != nil {
			return err
		}
		return visit(name, info.Size())
	})
}
