package crowd

import (
	"cmp"
	"encoding/binary"
	"slices"

	"lan/internal/store/safefile"
)

// form is that of a stored crowd, and of news: a version, and then records.
var form = safefile.Value{Name: "what is known of the company", Version: 1}

// The sorts of record.
const (
	used  = iota + 1 // Number is a Member
	odd              // the same
	waved            // Number is the users that are enough
)

// record is one fact. It is stored in little-endian order.
type record struct {
	Sort        uint8
	Key         uint64
	Number      uint32
	First, Last int32 // dates
}

const (
	recordSize    = 21
	recordsAtOnce = 20_000 // in a piece of news, which keeps it under 512 KB
)

func encode(records []record) []byte {
	b, order := append(make([]byte, 0, 1+recordSize*len(records)), form.Version), binary.LittleEndian
	for _, r := range records {
		b = order.AppendUint32(order.AppendUint64(append(b, r.Sort), r.Key), r.Number)
		b = order.AppendUint32(order.AppendUint32(b, uint32(r.First)), uint32(r.Last))
	}
	return b
}

func decode(b []byte) ([]record, error) {
	b, err := form.Body(b)
	if err != nil || len(b)%recordSize != 0 {
		return nil, cmp.Or(err, form.Damaged())
	}
	records, order := make([]record, 0, len(b)/recordSize), binary.LittleEndian
	for b := range slices.Chunk(b, recordSize) {
		r := record{b[0], order.Uint64(b[1:]), order.Uint32(b[9:]), int32(order.Uint32(b[13:])), int32(order.Uint32(b[17:]))}
		if r.Sort < used || r.Sort > waved || r.First > r.Last {
			return nil, form.Damaged()
		}
		records = append(records, r)
	}
	return records, nil
}

// MarshalBinary gives all that the crowd knows, for Merge. The same facts give the same bytes.
func (c *Crowd) MarshalBinary() ([]byte, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	var records []record
	for key, t := range c.things {
		for _, user := range t.users {
			records = append(records, record{used, key, uint32(user), t.date, t.date})
		}
	}
	for _, d := range c.days {
		for s := range d.seen {
			records = append(records, record{odd, s.key, uint32(s.user), d.date, d.date})
		}
	}
	for key, w := range c.waves {
		records = append(records, record{waved, key, uint32(w.enough), w.first, w.last})
	}
	slices.SortFunc(records, func(a, b record) int {
		return cmp.Or(cmp.Compare(a.First, b.First), cmp.Compare(a.Key, b.Key), cmp.Compare(a.Sort, b.Sort), cmp.Compare(a.Number, b.Number))
	})
	return encode(records), nil
}

// Merge adds a stored crowd, or another crowd's news. After an error nothing has changed.
func (c *Crowd) Merge(stored []byte) error {
	records, err := decode(stored)
	if err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, r := range records {
		switch r.Sort {
		case used:
			c.use(r.Key, Member(r.Number), r.Last)
		case odd:
			c.dayOf(r.Last).add(r.Key, Member(r.Number))
		case waved:
			own, found := c.waves[r.Key]
			if !found || cmp.Or(cmp.Compare(r.Last, own.last), cmp.Compare(own.first, r.First), cmp.Compare(own.enough, int32(r.Number))) > 0 {
				c.setWave(r.Key, wave{r.First, r.Last, int32(r.Number)})
			}
		}
	}
	return nil
}

// Share makes the crowd keep its news, which must then be fetched.
func (c *Crowd) Share() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.sharing = true
}

func (c *Crowd) tell(r record) {
	if c.sharing {
		c.news = append(c.news, r)
	}
}

// News gives what the crowd has learned from rows since the last call, in pieces for Merge.
func (c *Crowd) News() (pieces [][]byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for records := range slices.Chunk(c.news, recordsAtOnce) {
		pieces = append(pieces, encode(records))
	}
	c.news = nil
	return pieces
}
