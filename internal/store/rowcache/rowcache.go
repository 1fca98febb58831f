// Package rowcache keeps the parsed rows of some logs in a compact file, so that
// training can pass over them many times, and later runs need not parse them.
package rowcache

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"lan/data"
	"lan/internal/prefetch"
	"lan/internal/store/safefile"
)

// Cache is the rows of some logs, in order. Each may be called concurrently.
type Cache struct {
	file  *os.File
	index index
}

// Open parses the logs, unless cacheDir already holds their rows. With no
// cacheDir the rows go to a temporary file. The logs may be closed afterwards.
func Open(ctx context.Context, logs *data.Logs, cacheDir string) (*Cache, error) {
	if cacheDir == "" {
		return temporary(ctx, logs)
	}
	path := filepath.Join(cacheDir, logs.Fingerprint()+".rows")
	c, err := load(path, logs.Fingerprint())
	switch {
	case err == nil:
		logs.Notify("reading the parsed rows from " + path)
		for _, notice := range c.index.Summary.Notices {
			logs.Notify(notice)
		}
		return c, nil
	case !errors.Is(err, fs.ErrNotExist):
		logs.Notify(fmt.Sprintf("parsing the logs again, since %s cannot be used: %v", path, err))
	}
	var writeErr error
	err = safefile.WriteFile(path, func(w io.Writer) error {
		_, writeErr = write(ctx, w, logs)
		return writeErr
	})
	if writeErr != nil {
		return nil, writeErr // it names the log, which says more than the cache's name
	} else if err != nil {
		return nil, storeError(err)
	}
	if c, err = load(path, logs.Fingerprint()); err != nil {
		return nil, fmt.Errorf("reading back %s: %w", path, err)
	}
	return c, nil
}

func load(path, fingerprint string) (*Cache, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	x, err := verify(file)
	if err == nil && x.Fingerprint != fingerprint {
		err = errors.New("it holds other logs")
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &Cache{file, x}, nil
}

func temporary(ctx context.Context, logs *data.Logs) (*Cache, error) {
	file, err := safefile.Nameless(logs.Options().TempDir, "lan-rows-*")
	if err != nil {
		return nil, storeError(err)
	}
	x, err := write(ctx, file, logs)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &Cache{file, x}, nil
}

// Summary accounts for the rows of the logs.
func (c *Cache) Summary() data.LogSummary { return c.index.Summary }

// Each is data.Logs.Each. The next chunks are unpacked while use runs.
func (c *Cache) Each(ctx context.Context, use func(rows []data.Row) error) error {
	return prefetch.Each(ctx, c.unpack, use)
}

func (c *Cache) unpack(_ context.Context, pass func([]data.Row) ([]data.Row, error)) error {
	var codec data.RowCodec
	var block []byte
	var rows []data.Row
	offset := int64(headerSize)
	for _, size := range c.index.Blocks {
		block = slices.Grow(block[:0], size)[:size]
		_, err := c.file.ReadAt(block, offset)
		if err == nil {
			rows, err = codec.Decode(rows, block)
		}
		if err != nil {
			return fmt.Errorf("reading the parsed rows in %s: %w", c.file.Name(), err)
		}
		offset += int64(size)
		if rows, err = pass(rows); err != nil {
			return err
		}
	}
	return nil
}

// Close may be called twice.
func (c *Cache) Close() error { return safefile.Close(c.file) }
