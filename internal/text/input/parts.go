package input

import (
	"net/url"
	"path"
	"path/filepath"
	"regexp"
	"strings"
)

// Part says where a file stands in a Parquet table that is stored as a folder, as
// Spark writes them: logon.parquet/activity=Logon/part-00000.parquet. It is zero for any other file.
type Part struct {
	Table      string      // the folder, named as if it were one file: "logon.parquet"
	Partitions [][2]string // the names and values of the columns that only the path holds
}

const parquetSuffix = ".parquet"

var partName = regexp.MustCompile(`^part[-._]\d`)

// partOf goes by the whole path, since the user may have named the table's folder, or one within it.
func partOf(f File) (p Part) {
	whole, err := filepath.Abs(f.Path)
	if err != nil || !strings.EqualFold(filepath.Ext(whole), parquetSuffix) {
		return p
	}
	folder, rel := filepath.Dir(whole), path.Dir(f.Rel)
	for strings.Contains(filepath.Base(folder), "=") {
		name, value, _ := strings.Cut(filepath.Base(folder), "=")
		if value == "__HIVE_DEFAULT_PARTITION__" {
			value = ""
		}
		p.Partitions = append(p.Partitions, [2]string{unescaped(name), unescaped(value)})
		folder, rel = filepath.Dir(folder), path.Dir(rel)
	}
	name, suffixed := strings.CutSuffix(filepath.Base(folder), parquetSuffix)
	if suffixed || p.Partitions != nil || partName.MatchString(filepath.Base(whole)) {
		p.Table = path.Join(path.Dir(rel), name+parquetSuffix)
	}
	return p
}

// unescaped undoes the %3A that stands for a character which a path cannot hold.
func unescaped(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}
