package safefile

import (
	"bufio"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func text(s string) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := io.WriteString(w, s)
		return err
	}
}

func earlierFile(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "new", "folder", "scores.csv")
	require.NoError(t, WriteFile(path, text("earlier")))
	return path
}

func content(t *testing.T, path string) string {
	b, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(b)
}

func filesBeside(t *testing.T, path string) int {
	entries, err := os.ReadDir(filepath.Dir(path))
	require.NoError(t, err)
	return len(entries) - 1
}

func TestAFailingWriterLeavesTheEarlierFileWhole(t *testing.T) {
	path := earlierFile(t)
	failure := errors.New("bad row")
	err := WriteFile(path, func(w io.Writer) error { return errors.Join(text(strings.Repeat("x", 1<<20))(w), failure) })
	assert.ErrorIs(t, err, failure)
	assert.Panics(t, func() { _ = WriteFile(path, func(io.Writer) error { panic("bug") }) })
	assert.Equal(t, "earlier", content(t, path))
	assert.Zero(t, filesBeside(t, path))
}

// A limit on file size makes the kernel refuse a write part-way, as a full disk does.
func TestRunningOutOfSpaceLeavesTheEarlierFileWhole(t *testing.T) {
	path := earlierFile(t)
	var limit syscall.Rlimit
	require.NoError(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &limit))
	require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 1 << 20, Max: limit.Max}))
	large := text(strings.Repeat("x", 1<<20+1))
	errs := []error{
		WriteFile(path, large),
		WriteFile(path, func(w io.Writer) error { _ = text(strings.Repeat("x", 2<<20))(w); return nil }),
		example.Write(path, func(w *Writer) error { return w.Add("large", large) }),
	}
	require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &limit))
	for _, err := range errs {
		assert.ErrorIs(t, err, syscall.EFBIG)
		assert.ErrorContains(t, err, "cannot write "+path)
	}
	assert.Equal(t, "earlier", content(t, path))
	assert.Zero(t, filesBeside(t, path))
}

func TestAFullDiskIsNamedWithItsRemedy(t *testing.T) {
	err := cannotWrite("scores.csv", &os.PathError{Op: "write", Path: pendingPrefix + "X", Err: syscall.ENOSPC})
	assert.EqualError(t, err, "cannot write scores.csv: no space left on device; free some space or write elsewhere")
}

func TestAKilledWriterLeavesTheEarlierFileAndItsLitterIsSwept(t *testing.T) {
	if path := os.Getenv("LAN_TEST_HANG_WRITING"); path != "" {
		require.NoError(t, WriteFile(path, func(w io.Writer) error {
			err := errors.Join(text(strings.Repeat("x", 1<<20))(w), text("writing\n")(os.Stdout))
			_, _ = io.ReadAll(os.Stdin)
			return err
		}))
		return
	}
	path := earlierFile(t)
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.run="+t.Name())
	child.Env = append(os.Environ(), "LAN_TEST_HANG_WRITING="+path)
	_, err := child.StdinPipe()
	require.NoError(t, err)
	out, err := child.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, child.Start())
	_, err = bufio.NewReader(out).ReadString('\n')
	require.NoError(t, err)

	require.NoError(t, WriteFile(path, text("meanwhile")))
	assert.Equal(t, 1, filesBeside(t, path), "a living writer's file is spared")
	require.NoError(t, child.Process.Kill())
	require.Error(t, child.Wait())
	assert.Equal(t, "meanwhile", content(t, path))
	require.NoError(t, WriteFile(path, text("later")))
	assert.Zero(t, filesBeside(t, path))
}

func TestLinksAndPermissionsSurviveReplacement(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0o027))
	path := earlierFile(t)
	mode := func() os.FileMode {
		info, err := os.Stat(path)
		require.NoError(t, err)
		return info.Mode()
	}
	assert.EqualValues(t, 0o640, mode())
	require.NoError(t, os.Chmod(path, 0o600))
	link := filepath.Join(t.TempDir(), "latest")
	require.NoError(t, os.Symlink(path, link))
	require.NoError(t, WriteFile(link, text("later")))
	assert.Equal(t, "later", content(t, path))
	assert.EqualValues(t, 0o600, mode())
}

func TestAPipeIsWrittenAndAFolderIsRefused(t *testing.T) {
	dir := t.TempDir()
	assert.ErrorContains(t, WriteFile(dir, text("x")), "names a folder")
	assert.ErrorContains(t, WriteFile(dir+"/new/", text("x")), "names a folder")
	pipe := filepath.Join(dir, "pipe")
	require.NoError(t, syscall.Mkfifo(pipe, 0o600))
	done := make(chan error)
	go func() { done <- WriteFile(pipe, text("through")) }()
	assert.Equal(t, "through", content(t, pipe))
	assert.NoError(t, <-done)
}
