// Package allowed checks a setting's value. Each error begins with the setting's name.
package allowed

import (
	"fmt"
	"slices"
)

// Range refuses a value outside least to most, and NaN.
func Range[T int | int64 | float64](name string, value, least, most T) error {
	if value >= least && value <= most {
		return nil
	}
	return fmt.Errorf("%s is %v, but must be from %v to %v", name, value, least, most)
}

// OneOf refuses a value that is not among the choices.
func OneOf(name, value string, among ...string) error {
	if slices.Contains(among, value) {
		return nil
	}
	return fmt.Errorf("%s is %q, but must be one of %v", name, value, among)
}
