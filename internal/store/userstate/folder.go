package userstate

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/gofrs/flock"

	"lan/data"
	"lan/internal/evidence/crowd"
	"lan/internal/store/safefile"
)

const (
	snapshotName = "state-%08d.zip"
	journalName  = "journal-%08d.log" // what was counted after the snapshot of that number

	// lockPatience lets a process that was just killed release the folder.
	lockPatience = time.Second
)

// Recounter is the scoring engine, as far as reading a state needs it.
type Recounter interface {
	Vocabulary() *data.Vocabulary
	Recount(*crowd.Crowd, *User, *Entry) error
}

// Folder is a state on disk, held by one process at a time. It is a series of
// numbered generations, of which the last two are kept; generation 0 is empty
// and has no file. Saving the next generation is the only step that changes
// what the folder means, and it is atomic.
type Folder struct {
	Users      Users
	Crowd      *crowd.Crowd
	Journalled int64 // bytes, since the last Save

	dir        string
	lock       *flock.Flock
	engine     Recounter
	generation int      // that Users stem from
	input      string   // the fingerprint of the logs that made it, if any did
	journal    *os.File // the write-ahead log that follows the generation, once it has an entry
	frame      []byte
}

// Open locks a folder, making it if need be, and reads its newest generation.
// Events that a server had journalled are saved as a further generation.
func Open(dir string, engine Recounter, notify func(string)) (*Folder, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot make the state folder: %w", err)
	}
	f, err := hold(dir)
	if err != nil {
		return nil, err
	}
	f.engine = engine
	if err := f.recover(notify); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// Exists refuses a name that is no folder's, where a state is to be read and not begun.
func Exists(dir string) error {
	if info, err := os.Stat(dir); err != nil || !info.IsDir() {
		return fmt.Errorf("there is no state folder %s: name the one that lan score or lan serve filled", dir)
	}
	return nil
}

// hold locks a folder, and makes its files private, whoever may read the folder itself.
func hold(dir string) (*Folder, error) {
	f := &Folder{dir: dir, lock: flock.New(filepath.Join(dir, "lock"))}
	ctx, cancel := context.WithTimeout(context.Background(), lockPatience)
	defer cancel()
	if _, err := f.lock.TryLockContext(ctx, lockPatience/20); errors.Is(err, context.DeadlineExceeded) {
		return nil, fmt.Errorf("the state folder %s is in use by another lan process: stop that, or choose another folder", dir)
	} else if err != nil {
		return nil, fmt.Errorf("cannot lock the state folder: %w", err)
	}
	for _, name := range []string{snapshotName, journalName} {
		generations, _ := f.list(name) // reading them reports a failure
		for _, n := range generations {
			_ = os.Chmod(f.path(name, n), 0o600) // some file systems have no permissions
		}
	}
	return f, nil
}

func (f *Folder) path(name string, generation int) string {
	return filepath.Join(f.dir, fmt.Sprintf(name, generation))
}

// list gives, in rising order, the generations that have a file of the given name.
func (f *Folder) list(name string) ([]int, error) {
	files, err := os.ReadDir(f.dir)
	var generations []int
	for _, file := range files {
		var n int
		if _, err := fmt.Sscanf(file.Name(), name, &n); err == nil && n >= 0 && file.Name() == fmt.Sprintf(name, n) {
			generations = append(generations, n)
		}
	}
	return generations, err
}

func (f *Folder) newest(name string) (int, error) {
	generations, err := f.list(name)
	return slices.Max(append(generations, 0)), err
}

func (f *Folder) recover(notify func(string)) error {
	generation, err := f.newest(snapshotName)
	if err != nil {
		return err
	}
	if followed, err := f.newest(journalName); err != nil {
		return err
	} else if followed > generation {
		return fmt.Errorf("%s %w: %s is missing; restore it from a backup", f.dir, safefile.ErrDamaged, f.path(snapshotName, followed))
	}
	if err := f.load(generation); errors.Is(err, safefile.ErrDamaged) {
		return fmt.Errorf("%w\nRestore it from a backup, or move it and its journal away and score again the logs that went into them", err)
	} else if err != nil {
		return err
	}
	events := 0
	path := f.path(journalName, generation)
	unfinished, err := readJournal(path, func(e *Entry) error {
		events++
		return f.engine.Recount(f.Crowd, f.Users.Get(e.Row.User), e)
	})
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if unfinished > 0 {
		notify(fmt.Sprintf("warning: the last write to %s, of %d bytes, is not whole and is dropped; after a crash, its events were never answered and should be sent again", path, unfinished))
	}
	if events == 0 {
		return os.Remove(path)
	}
	notify(fmt.Sprintf("recovered %d events from %s", events, path))
	return f.Save("")
}

func (f *Folder) load(generation int) (err error) {
	f.generation, f.Users, f.Crowd, f.input = generation, Users{}, new(crowd.Crowd), ""
	if generation > 0 {
		f.Users, f.input, err = readSnapshot(f.path(snapshotName, generation), f.engine.Vocabulary(), f.Crowd)
	}
	return err
}

// Rewind steps back one generation if the newest was made from the logs with
// this fingerprint. A run that is repeated, as after a kill, then gives the
// same output and the same state again.
func (f *Folder) Rewind(input string) (bool, error) {
	if input == "" || input != f.input {
		return false, nil
	}
	if err := f.load(f.generation - 1); err != nil {
		return false, fmt.Errorf("these logs are in the state already, and the generation before them cannot be read: %w", err)
	}
	return true, nil
}

// Save writes Users and Crowd as the next generation. input is the fingerprint of the
// logs that were added, or empty for live events.
func (f *Folder) Save(input string) error {
	if err := writeSnapshot(f.path(snapshotName, f.generation+1), f.Users, f.Crowd, input); err != nil {
		return err
	}
	f.generation, f.input = f.generation+1, input
	return errors.Join(f.closeJournal(), f.prune(journalName, f.generation), f.prune(snapshotName, f.generation-1))
}

func (f *Folder) prune(name string, before int) error {
	generations, err := f.list(name)
	for _, n := range generations {
		if n < before {
			err = errors.Join(err, os.Remove(f.path(name, n)))
		}
	}
	return err
}

// Close releases the folder without saving. It may be called twice.
func (f *Folder) Close() error { return errors.Join(f.closeJournal(), f.lock.Close()) }
