package synth

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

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
	sizes, err := outputs(dir)
	text, other := json.MarshalIndent(receipt{receiptVersion, o, sizes}, "", "  ")
	return errors.Join(err, other, writeFile(filepath.Join(dir, receiptName), append(text, '\n')))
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
	sizes, err := outputs(dir)
	for _, name := range slices.Sorted(maps.Keys(sizes)) {
		if written, ok := r.Sizes[name]; !ok || written != sizes[name] {
			return fmt.Errorf("%s was not generated here, or has changed since: move it away, or choose another folder", filepath.Join(dir, name))
		}
	}
	return err
}

// outputs gives the size of every file under dir/logs and dir/answers.
func outputs(dir string) (map[string]int64, error) {
	sizes := map[string]int64{}
	return sizes, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		top, _, _ := strings.Cut(name, "/")
		switch other := top != "." && top != "logs" && top != "answers"; {
		case other && entry.IsDir():
			return fs.SkipDir
		case other, err != nil, entry.IsDir():
			return err
		}
		info, err := entry.Info()
		if err == nil {
			sizes[name] = info.Size()
		}
		return err
	})
}
