package habits

import (
	"encoding/binary"
	"math"
	"math/bits"

	"lan/internal/evidence/history"
	"lan/internal/store/safefile"
)

var userForm = safefile.Value{Name: "a user's record of habits", Version: 2}

// maxCount is above any true count or sum of squares, and safe to compute with.
const maxCount = 1e18

// MarshalBinary encodes the user's state exactly: a version byte, then varints.
func (u *User) MarshalBinary() ([]byte, error) {
	objects := len(u.pcs.Entries) + len(u.places.Entries) + len(u.items.Entries)
	c := codec{bytes: append(make([]byte, 0, 1536+28*objects), userForm.Version), version: userForm.Version}
	c.user(u)
	return c.bytes, nil
}

// UnmarshalBinary replaces the user's state, or leaves it alone on an error.
func (u *User) UnmarshalBinary(b []byte) error {
	body, err := userForm.Body(b)
	if err != nil {
		return err
	}
	c, fresh := codec{bytes: body, version: b[0], reading: true}, User{}
	c.user(&fresh)
	if c.bad || len(c.bytes) > 0 {
		return userForm.Damaged()
	}
	*u = fresh
	return nil
}

// codec walks the state once for both directions, so that they cannot disagree.
// Writing never assigns to the state. A field that a later version adds is walked
// only if c.version has it, and so starts at zero for a user stored earlier.
type codec struct {
	bytes   []byte
	version byte
	reading bool
	bad     bool
}

func (c *codec) user(u *User) {
	integer(c, &u.Rows, 0, math.MaxInt64)
	integer(c, &u.Last, math.MinInt64, math.MaxInt64)
	integer(c, &u.Date, math.MinInt32, math.MaxInt32)
	integer(c, &u.Day, 0, 1<<30)
	integer(c, &u.Stale, 0, history.StaleLimit)
	integer(c, &u.Hours, 0, 1<<24)
	c.counts(u.hours[:])
	c.counts(u.weekdays[:])
	c.counts(u.echoes[0][:])
	for k := range u.popular {
		c.average(&u.popular[k][0])
		c.average(&u.popular[k][1])
	}
	c.average(&u.mailSize)
	for i := range u.streams {
		c.series(&u.streams[i], u.Day)
	}
	entries(c, u, &u.types, maxTypes, func(a *activity) {
		c.series(&a.series, u.Day)
		c.counts(a.hours[:])
		c.average(&a.gap)
		c.count(&a.away)
	})
	object := func(b *object) {
		c.tally(&b.tally, u.Day)
		integer(c, &b.born, 0, b.day)
		integer(c, &b.date, math.MinInt32, math.MaxInt32)
	}
	entries(c, u, &u.pcs, maxPCs, object)
	entries(c, u, &u.places, maxPlaces, object)
	entries(c, u, &u.items, maxItems, object)
	entries(c, u, &u.senders, maxSenders, c.count)
	if c.version < 2 {
		u.echoDay = u.Day
		return
	}
	for i := range u.Past {
		integer(c, &u.Past[i].Date, math.MinInt32, math.MaxInt32)
		integer(c, &u.Past[i].Hours, 0, 1<<24)
	}
	for i := range u.mail {
		c.average(&u.mail[i])
	}
	c.key(&u.model)
	c.counts(u.echoes[1][:])
	integer(c, &u.echoDay, 0, u.Day)
	integer(c, &u.extraDay, 0, u.Day)
	c.count(&u.origin.failures)
	c.key(&u.origin.country)
	integer(c, &u.origin.countryAt, math.MinInt64, math.MaxInt64)
	entries(c, u, &u.origins, maxOrigins, object)
	entries(c, u, &u.joined, maxJoined, func(*struct{}) {})
}

func entries[T any](c *codec, u *User, t *history.Latest[T], limit int32, value func(*T)) {
	n := int32(len(t.Entries))
	integer(c, &n, 0, limit)
	if c.reading {
		t.Entries = make([]history.Entry[uint64, history.Used[T]], n)
	}
	for i := range t.Entries {
		e := &t.Entries[i].Value
		c.key(&t.Entries[i].Key)
		ago := u.Last - e.Last
		integer(c, &ago, math.MinInt64, math.MaxInt64)
		if c.reading {
			e.Last = u.Last - ago
		}
		value(&e.Value)
	}
	if c.reading {
		t.Reset(t.Entries)
	}
}

func (c *codec) tally(t *tally, today int32) {
	integer(c, &t.day, 0, today)
	c.count(&t.today)
	c.count(&t.fast)
	c.count(&t.slow)
}

func (c *codec) series(s *series, today int32) {
	c.tally(&s.tally, today)
	for _, x := range [...]*float32{&s.medium, &s.squares, &s.used, &s.excess, &s.peak} {
		c.count(x)
	}
	if c.version >= 2 {
		c.counts(s.past[:])
	}
}

func (c *codec) average(a *average) {
	c.count(&a.mean)
	c.count(&a.n)
}

func (c *codec) counts(xs []float32) {
	for i := range xs {
		c.count(&xs[i])
	}
}

// count stores a float with its bytes reversed, which makes round ones short.
func (c *codec) count(x *float32) {
	v := c.uvarint(uint64(bits.ReverseBytes32(math.Float32bits(*x))))
	if c.reading {
		*x = math.Float32frombits(bits.ReverseBytes32(uint32(v)))
		if sane := *x >= 0 && *x < maxCount; !sane || v > math.MaxUint32 {
			c.bad = true
		}
	}
}

func integer[T int32 | uint32 | int64](c *codec, x *T, least, most T) {
	v := c.uvarint(uint64(int64(*x)<<1 ^ int64(*x)>>63))
	if !c.reading {
		return
	}
	if n := int64(v>>1) ^ -int64(v&1); n >= int64(least) && n <= int64(most) {
		*x = T(n)
	} else {
		c.bad = true
	}
}

func (c *codec) uvarint(v uint64) uint64 {
	if !c.reading {
		c.bytes = binary.AppendUvarint(c.bytes, v)
		return v
	}
	v, n := binary.Uvarint(c.bytes)
	if n <= 0 {
		c.bad = true
		return 0
	}
	c.bytes = c.bytes[n:]
	return v
}

func (c *codec) key(k *uint64) {
	switch {
	case !c.reading:
		c.bytes = binary.LittleEndian.AppendUint64(c.bytes, *k)
	case len(c.bytes) < 8:
		c.bad = true
	default:
		*k, c.bytes = binary.LittleEndian.Uint64(c.bytes), c.bytes[8:]
	}
}
