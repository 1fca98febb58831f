package baseline

import (
	"net/url"

	"github.com/cespare/xxhash/v2"

	"lan/data"
)

// Entry is what log2vec reads of an activity besides its code. Names are hashed.
type Entry struct {
	User, PC uint64
	Site     uint64 // 0 if the activity has none
	Time     int64
}

// NewEntry describes an activity by its first row.
func NewEntry(r *data.Row) Entry {
	e := Entry{User: xxhash.Sum64String(r.User), PC: xxhash.Sum64String(r.PC), Time: r.Time}
	if address, err := url.Parse(r.Object); err == nil && address.Host != "" {
		e.Site = xxhash.Sum64String(address.Host)
	}
	return e
}
