package settings

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"lan/internal/settings/allowed"
)

// String is the field's value as Set reads it.
func (f Field) String() string { return fmt.Sprint(reflect.ValueOf(f.Value).Elem()) }

// Flag is the field's name on the command line.
func (f Field) Flag() string { return strings.ReplaceAll(f.Name, "_", "-") }

func canonical(name string) string { return strings.ReplaceAll(strings.ToLower(name), "-", "_") }

// Set changes one setting from its text. Hyphens may stand for underscores.
func (s *Settings) Set(name, text string) error {
	if canonical(name) == "detector" {
		s.Habit = text != "paper"
		return allowed.OneOf("detector", text, "default", "paper")
	}
	for _, f := range s.Fields() {
		if f.Name != canonical(name) {
			continue
		}
		var err error
		wanted := "a whole number"
		switch value := f.Value.(type) {
		case *string:
			*value = text
		case *int:
			*value, err = strconv.Atoi(text)
		case *int64:
			*value, err = strconv.ParseInt(text, 10, 64)
		case *float64:
			*value, err = strconv.ParseFloat(text, 64)
			wanted = "a number, such as 0.25"
		case *bool:
			*value, err = strconv.ParseBool(text)
			wanted = "true or false"
		}
		if err != nil {
			return fmt.Errorf("%s is %q, but must be %s", name, text, wanted)
		}
		return nil
	}
	return fmt.Errorf("there is no setting %q; 'lan help train' lists them", name)
}

// SetAll changes several settings that were given together.
func (s *Settings) SetAll(given map[string]string) error {
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if err := s.Set(name, given[name]); err != nil {
			return err
		}
	}
	return s.agrees(given)
}

// agrees refuses settings of which one undid another, as detector and habit can.
func (s *Settings) agrees(given map[string]string) error {
	for name, text := range given {
		again := *s
		if again.Set(name, text) == nil && again.Habit != s.Habit {
			return errors.New("detector and habit contradict each other; give detector alone")
		}
	}
	return nil
}

// Load applies a YAML or JSON file of settings to s.
func Load(path string, s *Settings) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if err := s.apply(text); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func (s *Settings) apply(text []byte) error {
	var document, second yaml.Node
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
		return errors.New("it holds no settings")
	} else if err != nil {
		for i, line := range bytes.Split(text, []byte("\n")) {
			if !utf8.Valid(line) && strings.Contains(err.Error(), "UTF-8") {
				return fmt.Errorf("line %d is not UTF-8; save the file in that encoding", i+1)
			}
		}
		return err
	}
	if err := decoder.Decode(&second); !errors.Is(err, io.EOF) {
		return cmp.Or(err, fmt.Errorf("line %d: a second document begins; keep the settings in one", second.Line))
	}
	root, lines, given := document.Content[0], map[string]int{}, map[string]string{}
	if root.Kind != yaml.MappingNode {
		return fmt.Errorf("line %d: expected lines of the form 'name: value'", root.Line)
	}
	for i := 0; i < len(root.Content); i += 2 {
		name, value := root.Content[i], root.Content[i+1]
		if value.Kind != yaml.ScalarNode || lines[canonical(name.Value)] != 0 {
			return fmt.Errorf("line %d: %q must be given once, with a single value", name.Line, name.Value)
		}
		lines[canonical(name.Value)], given[name.Value] = name.Line, value.Value
		if err := cmp.Or(s.Set(name.Value, value.Value), s.agrees(given)); err != nil {
			return fmt.Errorf("line %d: %w", name.Line, err)
		}
	}
	// Check's errors begin with the setting. Whether the width fits the heads may yet depend on flags.
	if err := s.Check(); err != nil {
		if name, _, _ := strings.Cut(err.Error(), " "); lines[name] != 0 && name != "width" {
			return fmt.Errorf("line %d: %w", lines[name], err)
		}
	}
	return nil
}

// MarshalJSON writes one flat object, which is also a valid settings file.
func (s Settings) MarshalJSON() ([]byte, error) {
	values := map[string]any{}
	for _, f := range s.Fields() {
		values[f.Name] = f.Value
	}
	return json.Marshal(values)
}

// UnmarshalJSON reads what MarshalJSON wrote. Absent settings take their defaults.
func (s *Settings) UnmarshalJSON(text []byte) error {
	var values map[string]any
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	if err := decoder.Decode(&values); err != nil {
		return err
	}
	*s = Default()
	for name, value := range values {
		if err := s.Set(name, fmt.Sprint(value)); err != nil {
			return err
		}
	}
	return nil
}
