// Package preset holds the built-in mapping files, one for each product's exports.
package preset

import (
	"embed"
	"strings"
)

//go:embed *.yaml
var files embed.FS

// Names lists the presets in the order in which they are tried. Only the last may fit records that another fits.
var Names = []string{"windows", "entra", "m365", "okta", "cloudtrail", "google", "github", "slack", "duo", "ocsf", "zeek", "squid", "sshd", "lanl", "ecs"}

// Text is a preset's mapping file, or "" if there is no such preset.
func Text(name string) string {
	text, _ := files.ReadFile(name + ".yaml")
	return string(text)
}

// Title is the first line of a preset, which says what it reads.
func Title(name string) string {
	line, _, _ := strings.Cut(Text(name), "\n")
	return strings.TrimPrefix(line, "# ")
}
