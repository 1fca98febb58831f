package stamp

import (
	"fmt"
	"strings"
	"time"
	_ "time/tzdata" // slim containers have no zone files
)

func ParseOrder(name string) (Order, error) {
	switch strings.ToLower(name) {
	case "", "auto":
		return Unstated, nil
	case "mdy":
		return MonthFirst, nil
	case "dmy":
		return DayFirst, nil
	}
	return 0, fmt.Errorf("unknown date order %q: use mdy (month first) or dmy (day first)", name)
}

func LoadZone(name string) (*time.Location, error) {
	if name == "" {
		return nil, nil
	}
	zone, err := time.LoadLocation(name)
	if err == nil {
		return zone, nil
	}
	if offset, ok := parseOffset(name); ok {
		return time.FixedZone(name, int(offset)), nil
	}
	return nil, fmt.Errorf("unknown time zone %q: use a name like America/New_York or UTC, or an offset like +05:30", name)
}
