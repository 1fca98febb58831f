// Package mapping loads mapping files, and by them turns the records of any
// format into rows of text. docs/mappings.md describes the files.
package mapping

import (
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"sync"

	"go.yaml.in/yaml/v3"

	"lan/internal/preset"
	"lan/internal/text/input"
	"lan/internal/text/phrase"
)

const version = 2

// File is a mapping file, loaded. It is never changed afterwards.
type File struct {
	Text    string
	Sources []*Source
}

// Read loads a user's mapping file.
func Read(name string) (File, error) {
	file, err := os.Open(name)
	if err != nil {
		return File{}, fmt.Errorf("mapping file: %w", err)
	}
	text, err := io.ReadAll(io.LimitReader(file, input.MaxLine+1))
	if err = errors.Join(err, file.Close()); err != nil {
		return File{}, fmt.Errorf("mapping file: %w", err)
	}
	if len(text) > input.MaxLine {
		return File{}, fmt.Errorf("%s is too large for a mapping file (limit %d bytes)", name, input.MaxLine)
	}
	m, err := parse(string(text))
	if err != nil {
		return File{}, fmt.Errorf("%s: %w (docs/mappings.md describes mapping files)", name, err)
	}
	return m, nil
}

// Presets are all the built-in mappings as one, in the order in which they are tried.
var Presets = sync.OnceValue(func() (all File) {
	for _, name := range preset.Names {
		m, err := parse(preset.Text(name))
		if err != nil {
			panic(fmt.Sprintf("preset %s: %v", name, err))
		}
		for _, s := range m.Sources {
			s.Preset = name
		}
		all.Text, all.Sources = all.Text+m.Text, append(all.Sources, m.Sources...)
	}
	return all
})

var unknownKey = regexp.MustCompile(`field (.*) not found in type .*`)

func parse(text string) (File, error) {
	var file struct {
		Version int       `yaml:"version"`
		Sources []*Source `yaml:"sources"`
	}
	decoder := yaml.NewDecoder(strings.NewReader(text))
	decoder.KnownFields(true)
	err := decoder.Decode(&file)
	switch {
	case file.Version > version:
		return File{}, fmt.Errorf("version %d is for a newer lan: upgrade lan", file.Version)
	case err != nil && strings.Contains(err.Error(), "UTF-8"):
		return File{}, errors.New("it is not UTF-8: save it as that")
	case err != nil && err != io.EOF:
		message := unknownKey.ReplaceAllString(err.Error(), `unknown key "$1"`)
		return File{}, errors.New(phrase.Printable(strings.Join(strings.Fields(message), " ")))
	case len(file.Sources) == 0:
		return File{}, errors.New(`it lists no "sources"`)
	case decoder.Decode(new(any)) != io.EOF:
		return File{}, errors.New(`it holds more than one YAML document: put all sources in one list`)
	}
	for i, s := range file.Sources {
		if s == nil {
			return File{}, fmt.Errorf("source %d is empty", i+1)
		}
		s.Version1 = file.Version < 2
		if err := s.compile(); err != nil {
			return File{}, fmt.Errorf("source %d (%s): %w", i+1, phrase.Quote(s.Name), err)
		}
	}
	return File{text, file.Sources}, nil
}

// list is one text or a list of them.
type list []string

func (l *list) UnmarshalYAML(node *yaml.Node) error {
	if node.Kind == yaml.ScalarNode {
		*l = list{node.Value}
		return nil
	}
	return node.Decode((*[]string)(l))
}

// orderedMap is a YAML mapping whose order counts.
type orderedMap []entry

type entry struct {
	key   string
	value list
}

func (m *orderedMap) UnmarshalYAML(node *yaml.Node) error {
	var all map[string]list
	if err := node.Decode(&all); err != nil {
		return err
	}
	for i := 0; i < len(node.Content); i += 2 {
		key := node.Content[i].Value
		*m = append(*m, entry{key, all[key]})
	}
	return nil
}
