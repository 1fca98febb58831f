package safefile

import (
	"archive/zip"
	"bufio"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
)

const (
	manifestName    = "manifest.json"
	maxManifestSize = 16 << 20
	firstZipDate    = 1<<5 | 1 // 1980-01-01: a fixed date keeps archives reproducible
)

// The reasons for which Format.Read refuses a file.
var (
	ErrDamaged = errors.New("is damaged")
	ErrForeign = errors.New("is another kind of file")
	ErrNewer   = errors.New("was written by a newer version of lan")
)

// Format is a kind of archive: a zip file of uncompressed members, and a
// manifest with the format's name and version and each member's SHA-256.
type Format struct {
	Name    string // also names the kind of file in errors: "lan model"
	Version int    // the version written, and the newest that is read
	Private bool   // only its owner may read such a file
}

type manifest struct {
	Format  string            `json:"format"`
	Version int               `json:"version"`
	SHA256  map[string]string `json:"sha256"`
}

type Writer struct {
	zip  *zip.Writer
	sums map[string]string
}

// Write replaces path atomically. The same members give the same bytes.
func (f Format) Write(path string, fill func(*Writer) error) error {
	return writeFile(path, f.Private, func(out io.Writer) error {
		w := &Writer{zip: zip.NewWriter(out), sums: map[string]string{}}
		if err := fill(w); err != nil {
			return err
		}
		if err := w.AddJSON(manifestName, manifest{f.Name, f.Version, w.sums}); err != nil {
			return err
		}
		return w.zip.Close()
	})
}

// Add stores what write produces as the member name.
func (w *Writer) Add(name string, write func(io.Writer) error) error {
	if _, taken := w.sums[name]; taken {
		return fmt.Errorf("the archive has a member %q already", name)
	}
	header := &zip.FileHeader{Name: name, Method: zip.Store, ModifiedDate: firstZipDate} //nolint:staticcheck // Modified would add a time zone
	header.SetMode(0o644)
	member, err := w.zip.CreateHeader(header)
	if err != nil {
		return err
	}
	sum := sha256.New()
	if err := write(io.MultiWriter(member, sum)); err != nil {
		return err
	}
	w.sums[name] = hex.EncodeToString(sum.Sum(nil))
	return nil
}

// AddJSON stores value as indented JSON.
func (w *Writer) AddJSON(name string, value any) error {
	text, err := json.MarshalIndent(value, "", " ")
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return w.Add(name, Content(append(text, '\n')))
}

// Reader reads the members of a verified archive, from any number of goroutines.
type Reader struct {
	Version int // of the file, at most the Format's

	path    string
	file    *os.File
	members map[string]*io.SectionReader
	digest  string
}

// Read opens an archive and verifies every member before any is used.
func (f Format) Read(path string) (*Reader, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	r := &Reader{path: path, file: file, members: map[string]*io.SectionReader{}}
	if err := r.verify(f); err != nil {
		_ = file.Close()
		return nil, err
	}
	return r, nil
}

func (r *Reader) verify(f Format) error {
	info, err := r.file.Stat()
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() {
		return r.foreign(f, "a folder or a device")
	}
	archive, err := zip.NewReader(r.file, info.Size())
	if err != nil {
		var magic [2]byte
		if n, _ := r.file.ReadAt(magic[:], 0); n == len(magic) && string(magic[:]) != "PK" {
			return r.foreign(f, "something else")
		}
		return r.damaged("it is cut short or its table of contents is unreadable")
	}
	listed, err := r.readManifest(f, archive)
	if err != nil {
		return err
	}
	room := uint64(info.Size()) // members that overlapped could make checking them endless
	for _, member := range archive.File {
		if member.Name == manifestName {
			continue
		}
		offset, err := member.DataOffset()
		if err != nil || member.Method != zip.Store || member.UncompressedSize64 > room || r.Has(member.Name) {
			return r.damaged("its member %q is compressed, repeated or misplaced", member.Name)
		}
		room -= member.UncompressedSize64
		size := int64(member.UncompressedSize64)
		sum := sha256.New()
		n, err := io.Copy(sum, io.NewSectionReader(r.file, offset, size))
		if err != nil || n != size || hex.EncodeToString(sum.Sum(nil)) != listed[member.Name] {
			return r.damaged("its member %q fails its checksum", member.Name)
		}
		r.members[member.Name] = io.NewSectionReader(r.file, offset, size)
	}
	if len(r.members) != len(listed) {
		return r.damaged("it has %d of its %d members", len(r.members), len(listed))
	}
	return nil
}

// readManifest checks the archive's kind and version, and returns its checksums.
func (r *Reader) readManifest(f Format, archive *zip.Reader) (map[string]string, error) {
	member, err := archive.Open(manifestName)
	if errors.Is(err, os.ErrNotExist) {
		return nil, r.foreign(f, "a zip file with no manifest")
	} else if err != nil {
		return nil, r.damaged("its manifest is unreadable")
	}
	text, err := io.ReadAll(io.LimitReader(member, maxManifestSize))
	var m manifest
	switch {
	case errors.Join(err, member.Close()) != nil, json.Unmarshal(text, &m) != nil:
		return nil, r.damaged("its manifest is unreadable")
	case m.Format != f.Name:
		return nil, r.foreign(f, fmt.Sprintf("%q", m.Format))
	case m.Version > f.Version:
		return nil, fmt.Errorf("%s %w (format %d, and this one reads up to %d); upgrade lan", r.path, ErrNewer, m.Version, f.Version)
	case m.Version < 1:
		return nil, r.damaged("its manifest has no version")
	}
	sum := sha256.Sum256(text)
	r.Version, r.digest = m.Version, hex.EncodeToString(sum[:])
	return m.SHA256, nil
}

func (r *Reader) damaged(format string, args ...any) error {
	return fmt.Errorf("%s %w: %s; restore it from a copy or make it again", r.path, ErrDamaged, fmt.Sprintf(format, args...))
}

func (r *Reader) foreign(f Format, found string) error {
	return fmt.Errorf("%s %w: expected %q, found %s; check the path", r.path, ErrForeign, f.Name, found)
}

func (r *Reader) Has(name string) bool { return r.members[name] != nil }

// Open returns a member and its size. The reader is valid until Close.
func (r *Reader) Open(name string) (io.Reader, int64, error) {
	member := r.members[name]
	if member == nil {
		return nil, 0, r.damaged("it has no member %q", name)
	}
	return bufio.NewReaderSize(io.NewSectionReader(member, 0, member.Size()), 256<<10), member.Size(), nil
}

func (r *Reader) Bytes(name string) ([]byte, error) {
	member, size, err := r.Open(name)
	if err != nil {
		return nil, err
	}
	content := make([]byte, size)
	if _, err := io.ReadFull(member, content); err != nil {
		return nil, fmt.Errorf("%s: reading %s: %w", r.path, name, err)
	}
	return content, nil
}

// JSON decodes a member into value.
func (r *Reader) JSON(name string, value any) error {
	text, err := r.Bytes(name)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(text, value); err != nil {
		return r.damaged("%s: %v", name, err)
	}
	return nil
}

// Digest identifies the archive's content: it is its manifest's SHA-256, in hex.
func (r *Reader) Digest() string { return r.digest }

// Close releases the file. It may be called twice.
func (r *Reader) Close() error { return Close(r.file) }
