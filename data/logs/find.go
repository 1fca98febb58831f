package logs

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"slices"
	"strings"

	"lan/data/internal/mapping"
	"lan/internal/text/input"
	"lan/internal/text/phrase"
)

// choose takes what the mapping claims, what a preset recognises, and the CERT logs nearest
// the top, so that a backup in a subfolder is not read twice; failing those, archives.
func (l *Logs) choose(all []input.File) {
	depth := func(f input.File) int {
		if f.Table != "" && certSource(f.Rel) == "" {
			return strings.Count(f.Table, "/")
		}
		return strings.Count(f.Rel, "/")
	}
	isCERT := func(f input.File) bool {
		claimants, source := l.dialect.byName(f.Rel, f.Part)
		return source != "" && claimants == nil && l.options.Preset == ""
	}
	top := -1
	for _, f := range all {
		if isCERT(f) && (top < 0 || depth(f) < top) {
			top = depth(f)
		}
	}
	var archives, tables []input.File
	for _, f := range all {
		claimants, _ := l.dialect.byName(f.Rel, f.Part)
		switch {
		case l.isOwnFile(f):
		case f.Named || claimants != nil || isCERT(f) && depth(f) == top:
			l.files, l.insist, l.recognised = append(l.files, f), f.Named, l.recognised || l.options.Mapping == "" && l.recognises(f)
		case isCompanion(f.Rel):
		case input.IsArchiveName(f.Rel):
			archives = append(archives, f)
		case l.recognises(f):
			l.files, l.recognised = append(l.files, f), true
		case mayBeLog(f.Rel):
			tables = append(tables, f)
		default:
			l.noteUnread(f.Rel)
		}
	}
	if len(l.files) == 0 && l.options.Preset != "" && len(tables) > 0 {
		l.files, tables, l.insist = tables, nil, true
	}
	lookInside := len(l.files) == 0
	for _, f := range slices.Concat(tables, archives) {
		if lookInside && input.IsArchiveName(f.Rel) && depth(f) == 0 {
			l.files = append(l.files, f)
		} else {
			l.unread = append(l.unread, f.Rel)
		}
	}
}

// recognises looks at the head of a file. One that is damaged there is among those not read.
func (l *Logs) recognises(f input.File) bool {
	if f.Err != nil || !f.Info.Mode().IsRegular() || input.IsArchiveName(f.Rel) {
		return false
	}
	f.Named = false
	known := errors.New("a source fits")
	return known == f.Visit(context.Background(), func(string) bool { return true }, func(opened input.Opened) error {
		if file, _, err := l.open(opened, false); err != nil || file.mapped == nil {
			return errUnknown
		}
		return known
	})
}

// mayBeLog goes by a file's suffix.
func mayBeLog(rel string) bool {
	_, isTable := input.TableStem(rel)
	return isTable || strings.EqualFold(path.Ext(input.UnrotatedName(rel)), ".xml")
}

// wantMember says which members of an archive to look at.
func (l *Logs) wantMember(rel string) bool {
	bare := path.Ext(input.UnrotatedName(rel)) == "" // as /var/log/secure is
	unpackable := !input.IsArchiveName(rel) && !strings.HasSuffix(rel, ".xz")
	if l.dialect.claimants(rel) != nil || isDirectoryFile(rel) || certSource(rel) != "" || (mayBeLog(rel) || bare) && !isCompanion(rel) && unpackable {
		return true
	}
	l.noteUnread(rel)
	return false
}

// isOwnFile knows the mapping, the rejects and the aliases, which may lie among the logs.
func (l *Logs) isOwnFile(f input.File) bool {
	return !f.Named && f.Err == nil && slices.ContainsFunc([]string{l.options.Mapping, l.options.Rejects, l.options.Aliases}, func(name string) bool {
		info, err := os.Stat(name)
		return err == nil && os.SameFile(info, f.Info)
	})
}

func (l *Logs) noteUnread(rel string) {
	suffix := strings.ToLower(path.Ext(rel))
	if (mayBeLog(rel) || input.UnpackedName(rel) != rel || strings.HasPrefix(suffix, ".xls") || suffix == ".evtx") && !isCompanion(rel) {
		l.unread = append(l.unread, rel)
	}
}

// isCompanion knows the files beside logs that hold no activity.
func isCompanion(rel string) bool {
	stem, _ := input.TableStem(rel)
	return isDirectoryFile(rel) || strings.Contains("/"+strings.ToLower(rel), "/answers/") ||
		slices.Contains([]string{"answers", "readme", "license", "psychometric", "decoy_file", "people"}, strings.ToLower(stem))
}

func (l *Logs) noLogs() error {
	found := ""
	if len(l.unread) > 0 {
		found = " (only " + phrase.SomeOf(l.unread) + ")"
	}
	if l.options.Mapping != "" {
		return fmt.Errorf(`%s holds no file that %s names%s: correct its "files"`, l.root, l.options.Mapping, found)
	}
	return fmt.Errorf("%s holds none of logon.csv, device.csv, file.csv, http.csv and email.csv, and nothing that a preset knows%s: describe other logs with --mapping, which lan check can propose", l.root, found)
}

// Fingerprint identifies the input and the options that shape its rows, from
// the files' names, sizes, times and ends. That of a pipe never repeats.
func (l *Logs) Fingerprint() string { return l.print }

func (l *Logs) fingerprint(all []input.File) (string, error) {
	key := l.dialect.key
	// Stored row caches are named by this text's hash, so its spelling is fixed.
	text := fmt.Appendf(nil, "%d data.dialectKey{mapping:%q, dateOrder:%q, encoding:%q, timeZone:%q, foldNames:%t} %t\n",
		readerVersion, l.dialect.mapping.Text, key.dateOrder, key.encoding, key.timeZone, key.foldNames, l.options.SkipBadRows)
	if l.recognised || key.preset+key.exported+key.aliases+key.domains != "" {
		text = fmt.Appendf(text, "%q %q %q %q %q\n", mapping.Presets().Text, key.preset, key.exported, key.domains, l.dialect.aliases)
	}
	directory := slices.DeleteFunc(slices.Clone(all), func(f input.File) bool { return f.Err != nil || !isDirectoryFile(f.Rel) })
	for _, f := range slices.Concat(l.files, directory) {
		if f.Err != nil {
			return "", f.Err
		}
		ends := []byte(rand.Text())
		if f.Info.Mode().IsRegular() {
			var err error
			if ends, err = readEnds(f); err != nil {
				return "", err
			}
		}
		text = fmt.Appendf(text, "%q %d %d %x\n", f.Rel, f.Info.Size(), f.Info.ModTime().UnixNano(), sha256.Sum256(ends))
	}
	return fmt.Sprintf("%x", sha256.Sum256(text))[:32], nil
}

func readEnds(f input.File) ([]byte, error) {
	const most = 16 << 10
	file, err := os.Open(f.Path)
	if err != nil {
		return nil, err
	}
	ends, err := io.ReadAll(io.MultiReader(io.NewSectionReader(file, 0, most), io.NewSectionReader(file, max(most, f.Info.Size()-most), most)))
	return ends, errors.Join(err, file.Close())
}
