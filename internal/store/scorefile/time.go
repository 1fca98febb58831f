package scorefile

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"lan/internal/text/stamp"
)

// timeParser reads the times that lan writes, and those into which a
// spreadsheet turns them. It keeps the wall clock of a time that names a zone.
type timeParser struct {
	path  string
	clock stamp.Clock
}

func (p *timeParser) parse(cell string) (int64, error) {
	if p.clock.Order == stamp.Unstated && strings.IndexByte(cell[:min(3, len(cell))], '/') >= 0 {
		if p.clock.Order = dateOrder(p.path); p.clock.Order == stamp.Unstated {
			return 0, fmt.Errorf("%.40q could have the day or the month first, and no other line settles it; save the times as 2011-01-03T07:12:00", cell)
		}
	}
	if t, err := p.clock.ParseWall(cell); err == nil {
		return t, nil
	}
	return 0, fmt.Errorf("%.40q is not a time such as 2011-01-03T07:12:00", cell)
}

// dateOrder reads the file again, as far as the first time that can be read only one way.
func dateOrder(path string) (order stamp.Order) {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return order
	}
	// A bad line is for the main reading to report.
	_ = file{path: path}.eachLine(func(_ *Record, c *cells) error {
		if orders := stamp.Orders(c[colTime]); len(orders) == 1 {
			order = orders[0]
			return errors.New("settled")
		}
		return nil
	})
	return order
}
