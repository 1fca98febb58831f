// Package input opens what users hand over: it lists folders, unpacks archives,
// decodes text and cuts it into records.
package input

import (
	"archive/tar"
	"archive/zip"
	"bufio"
	"compress/bzip2"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"lan/internal/text/phrase"
	"lan/internal/text/stamp"
)

var (
	packedSuffixes = []string{".gz", ".bz2", ".zst", ".zstd", ".xz", ".tar", ".tgz", ".tbz", ".tbz2", ".tzst", ".zip"}
	tableSuffixes  = []string{".csv", ".tsv", ".txt", ".log", ".jsonl", ".ndjson", ".json", ".parquet"}
)

// File is a file that the user named, or one in a folder that they named.
type File struct {
	Path  string
	Rel   string // below that folder, with slashes
	Named bool
	Info  fs.FileInfo
	Err   error // from following a link; it matters only if the file is wanted
	Part
}

// List lists root itself, or the files below it.
func List(root string) ([]File, error) {
	info, err := os.Stat(root)
	if err != nil {
		return nil, err
	}
	if !info.IsDir() {
		return []File{{Path: root, Rel: filepath.Base(root), Named: true, Info: info}}, nil
	}
	var files []File
	var walked []string
	// Linked folders come last, so that a link like "latest" adds nothing twice.
	for folders := []File{{Path: root, Rel: "."}}; len(folders) > 0; folders = folders[1:] {
		place, err := filepath.Abs(folders[0].Path)
		if err == nil {
			place, err = filepath.EvalSymlinks(place)
		}
		if err != nil {
			return nil, err
		}
		place = strings.TrimSuffix(place, "/") + "/"
		if slices.ContainsFunc(walked, func(other string) bool { return strings.HasPrefix(place, other) || strings.HasPrefix(other, place) }) {
			continue
		}
		found, links, err := folders[0].walk()
		if err != nil {
			return nil, fmt.Errorf("%s: %w", folders[0].Path, err)
		}
		for i := range found {
			found[i].Part = partOf(found[i])
			found[i].Named = found[i].Table != "" && found[i].Table == filepath.Base(root)
		}
		walked, files, folders = append(walked, place), append(files, found...), append(folders, links...)
	}
	return files, nil
}

// walk lists the files below a folder, and apart from them the links to folders.
func (f File) walk() (files, links []File, err error) {
	err = fs.WalkDir(os.DirFS(f.Path), ".", func(rel string, d fs.DirEntry, err error) error {
		switch {
		case rel != "." && (isHidden(rel) || rel == "lost+found"):
			if d.IsDir() {
				return fs.SkipDir
			}
		case err != nil:
			return err
		case !d.IsDir():
			file := File{Path: filepath.Join(f.Path, filepath.FromSlash(rel)), Rel: path.Join(f.Rel, rel)}
			if file.Info, file.Err = os.Stat(file.Path); file.Err == nil && file.Info.IsDir() {
				links = append(links, file)
			} else {
				files = append(files, file)
			}
		}
		return nil
	})
	return files, links, err
}

// isHidden covers the litter of macOS, editors and Office, and what Spark has not finished writing.
func isHidden(rel string) bool {
	base := path.Base(rel)
	return strings.HasPrefix(base, ".") || strings.HasPrefix(base, "~$") || strings.Contains(rel, "__MACOSX") || base == "_temporary"
}

// UnpackedName is a file's name without the suffixes of compression: "HTTP.csv.gz" gives "HTTP.csv".
func UnpackedName(rel string) string {
	for slices.Contains(packedSuffixes, strings.ToLower(path.Ext(rel))) {
		rel = strings.TrimSuffix(rel, path.Ext(rel))
	}
	return rel
}

var rotation = regexp.MustCompile(`(\.[\d-]+|-\d{8,}|-\d{4}-\d\d-\d\d)$`)

// UnrotatedName also drops what rotation adds: "auth.log.2.gz" and "auth.log-20100131" give "auth.log".
func UnrotatedName(rel string) string { return rotation.ReplaceAllString(UnpackedName(rel), "") }

// TableStem is a table's bare name, as "http" for "logs/http.csv.1.gz"; ok is
// false for any other kind of file.
func TableStem(rel string) (stem string, ok bool) {
	name := path.Base(UnrotatedName(rel))
	suffix := path.Ext(name)
	return strings.TrimSuffix(name, suffix), slices.Contains(tableSuffixes, strings.ToLower(suffix))
}

func IsArchiveName(rel string) bool {
	packing := strings.ToLower(rel[len(UnpackedName(rel)):])
	return strings.HasPrefix(packing, ".t") || strings.HasPrefix(packing, ".zip")
}

// Opened is a file or an archive's member, decompressed.
type Opened struct {
	Name     string // for messages
	Rel      string
	Named    bool   // by the user, so it is read whatever it is called
	Path     string // set if body can be read again from there, by offset
	Modified time.Time
	Body     io.Reader
	Part
}

// Visit opens the file or, in turn, the wanted members of an archive. Formats
// are known by their first bytes, not by their names.
func (f File) Visit(ctx context.Context, want func(rel string) bool, use func(Opened) error) error {
	if f.Err != nil {
		return f.Err
	}
	file, err := os.Open(f.Path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }() // nothing was written
	defer context.AfterFunc(ctx, func() { _ = file.Close() })()
	open := Opened{Name: phrase.Printable(f.Path), Rel: f.Rel, Named: f.Named, Body: file, Modified: time.Now(), Part: f.Part}
	if f.Info.Mode().IsRegular() {
		open.Path, open.Modified = f.Path, f.Info.ModTime()
	}
	if err = unpack(open, 0, want, use); ctx.Err() != nil {
		return ctx.Err()
	}
	return err
}

func unpack(f Opened, depth int, want func(string) bool, use func(Opened) error) error {
	const mostLayers = 4
	if depth > mostLayers {
		return fmt.Errorf("%s is packed in more than %d layers: unpack it first", f.Name, mostLayers)
	}
	raw, body := f.Body, bufio.NewReaderSize(f.Body, headSize)
	start, err := body.Peek(512)
	if err != nil && err != io.EOF {
		return Unreadable(f.Name, err)
	}
	f.Body = body
	switch magic := string(start); {
	case strings.HasPrefix(magic, "\x1f\x8b"):
		if f.Body, err = gzip.NewReader(body); err != nil {
			return Unreadable(f.Name, err)
		}
	case strings.HasPrefix(magic, "BZh") && len(magic) > 4 && stamp.IsDigit(magic[3]):
		f.Body = bzip2.NewReader(body)
	case strings.HasPrefix(magic, "\x28\xb5\x2f\xfd"), strings.HasPrefix(magic, "\x50\x2a\x4d\x18"):
		decoder, err := zstd.NewReader(body, zstd.WithDecoderConcurrency(1))
		if err != nil {
			return Unreadable(f.Name, err)
		}
		defer decoder.Close()
		f.Body = decoder
	case strings.HasPrefix(magic, "PK\x03\x04"):
		return unpackZip(f, raw, depth, want, use)
	case len(magic) > 262 && strings.HasPrefix(magic[257:], "ustar") && magic[99] == 0 || isOldTar(f.Rel, magic):
		return unpackTar(f, depth, want, use)
	case strings.HasPrefix(magic, "\xfd7zXZ"), strings.HasPrefix(magic, "7z\xbc\xaf"), strings.HasPrefix(magic, "Rar!"):
		return fmt.Errorf("%s is packed with xz, 7-Zip or RAR: unpack it, or use gzip, zstd, bzip2, tar or zip", f.Name)
	case strings.HasPrefix(magic, "ElfFile\x00"):
		return fmt.Errorf("%s is a binary event log of Windows: save it as XML, with Event Viewer or wevtutil qe /lf", f.Name)
	default:
		return use(f)
	}
	f.Path = ""
	return unpack(f, depth+1, want, use)
}

// isOldTar knows a tar file whose first header lacks the usual signs.
func isOldTar(rel, magic string) bool {
	return IsArchiveName(rel) && len(magic) == 512 && strings.Contains(magic[100:157], "\x00")
}

// Unreadable is the error for a file whose bytes cannot be had.
func Unreadable(name string, err error) error {
	return fmt.Errorf("%s: %w", name, damaged(err))
}

func damaged(err error) error {
	return fmt.Errorf("%w: if the file is damaged or cut short, fetch or export it again", err)
}

func (f Opened) member(name string, modified time.Time, body io.Reader) Opened {
	rel := path.Clean(name)
	return Opened{Name: f.Name + ":" + phrase.Printable(rel), Rel: rel, Modified: modified, Body: body}
}

func unpackTar(f Opened, depth int, want func(string) bool, use func(Opened) error) error {
	for archive := tar.NewReader(f.Body); ; {
		header, err := archive.Next()
		if err == io.EOF {
			// The checksum of a compressed archive comes after its last member.
			if _, err = io.Copy(io.Discard, f.Body); err == nil {
				return nil
			}
		}
		if err != nil {
			return Unreadable(f.Name, err)
		}
		member := f.member(header.Name, header.ModTime, archive)
		if header.Typeflag == tar.TypeDir || isHidden(member.Rel) || !want(member.Rel) {
			continue
		}
		if header.Typeflag != tar.TypeReg {
			return fmt.Errorf("%s is a link or a special file: unpack the archive first", member.Name)
		}
		if err := unpack(member, depth+1, want, use); err != nil {
			return err
		}
	}
}

func unpackZip(f Opened, raw io.Reader, depth int, want func(string) bool, use func(Opened) error) error {
	file, ok := raw.(*os.File)
	if !ok || f.Path == "" {
		return fmt.Errorf("%s is a zip file within an archive or a pipe: unpack it first", f.Name)
	}
	info, err := file.Stat()
	if err != nil {
		return err
	}
	archive, err := zip.NewReader(file, info.Size())
	if err != nil {
		return Unreadable(f.Name, err)
	}
	for _, packed := range archive.File {
		member := f.member(packed.Name, packed.Modified, nil)
		if member.Rel == "xl/workbook.xml" {
			return fmt.Errorf("%s is an Excel workbook: save it as CSV", f.Name)
		}
		if packed.FileInfo().IsDir() || isHidden(member.Rel) || !want(member.Rel) {
			continue
		}
		body, err := packed.Open()
		if err != nil {
			return Unreadable(member.Name, err)
		}
		member.Body = body
		if err := errors.Join(unpack(member, depth+1, want, use), body.Close()); err != nil {
			return err
		}
	}
	return nil
}
