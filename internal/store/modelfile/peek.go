package modelfile

import (
	"archive/zip"
	"slices"
)

// HasLAN tells, without loading a model, whether it includes the paper's. It is
// false for a file that cannot be read, which Load then explains.
func HasLAN(path string) bool {
	archive, err := zip.OpenReader(path)
	if err != nil {
		return false
	}
	defer func() { _ = archive.Close() }() // it was only read
	return slices.ContainsFunc(archive.File, func(member *zip.File) bool { return member.Name == weightsMember })
}
