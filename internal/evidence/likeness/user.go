package likeness

import (
	"math"
	"slices"

	"lan/internal/prefetch"
)

// The most that is remembered of one user.
const (
	maxMarks = 2048 // of steps, and as many of all other tokens
	maxDays  = 64   // as bags
)

// User is one user's earlier behaviour. The zero value has none.
type User struct {
	standing
	marks [2]marks // the steps are apart, so that they cannot crowd out the rest
	bag   bag      // today's
	days  []earlier

	// These are not stored.
	views   *views
	reading reading // room for the row in hand
	things  [maxThings]token
}

// standing is the part of a User that has a fixed size. It is stored as it is laid out.
type standing struct {
	Day   int32 // active days before today
	Date  int32 // today's
	Stale int32 // rows in a run that were over a day late
	All   mark  // counts every row

	Today  today
	Before before
}

// An earlier day is one that neighbours are taken from.
type earlier struct {
	Date    int32
	Trusted bool
	bag     bag
}

// A mark counts the rows and days with one token, at several speeds of
// forgetting. It is brought up to date when it is next used.
type mark struct {
	Day, Last                int32 // the active days of its sums, and of its last use before today
	Today                    float32
	Fast, Medium, Slow, Days float32
	Trusted, TrustedDays     float32 // leave out the days that looked like someone else's
}

// left is what remains of a count after n active days, at each speed.
var left = func() (left [1024]struct{ fast, medium, slow, trusted float32 }) {
	for n := range left {
		after := func(halfLife float64) float32 { return float32(math.Exp2(-min(float64(n)/halfLife, 30))) }
		left[n].fast, left[n].medium, left[n].slow, left[n].trusted = after(2), after(12), after(90), after(120)
	}
	return left
}()

func (m *mark) advance(day int32) {
	if day > m.Day {
		by := &left[min(int(day-m.Day), len(left)-1)]
		m.Fast, m.Medium, m.Slow, m.Days = m.Fast*by.fast, m.Medium*by.medium, m.Slow*by.slow, m.Days*by.slow
		m.Trusted, m.TrustedDays, m.Day = m.Trusted*by.trusted, m.TrustedDays*by.trusted, day
		if m.Fast < 1e-6 { // stay clear of denormals
			m.Fast = 0
		}
	}
}

// learn adds rows of an active day that has ended.
func (m *mark) learn(day int32, rows float32, trusted bool) {
	var days float32
	if m.Last < day || m.Days == 0 {
		days, m.Last = 1, day
	}
	m.Fast, m.Medium, m.Slow, m.Days = m.Fast+rows, m.Medium+rows, m.Slow+rows, m.Days+days
	if trusted {
		m.Trusted, m.TrustedDays = m.Trusted+rows, m.TrustedDays+days
	}
}

// marks is a table of at most maxMarks. What it forgets depends on the order
// of use, and never on the tokens, so that renaming things changes nothing.
type marks struct {
	index
	marks []mark

	// The colleagues' use of each token, once it has been asked for. It is not stored.
	norms   []norm
	normsOf *company
}

// get finds or adds a mark, which is valid until the next get.
func (t *marks) get(key token, day int32) *mark { return &t.marks[t.place(key, day)] }

// withNorm is get, with what the company knows of the token. That spares most
// look-ups in the company's far larger table, each of which would miss the cache.
func (t *marks) withNorm(key token, day int32, c *company, who person) (*mark, norm) {
	i := t.place(key, day)
	if t.normsOf != c {
		t.norms, t.normsOf = t.norms[:0], c
	}
	for len(t.norms) <= i {
		t.norms = append(t.norms, norm{})
	}
	if t.norms[i].Rows == 0 {
		t.norms[i] = c.normOf(key, who)
	}
	return &t.marks[i], t.norms[i]
}

// expectMark has what withNorm is likely to read brought into the cache.
func (t *marks) expectMark(key token, c *company) {
	if i := t.likely(key); i >= 0 && i < len(t.norms) {
		prefetch.Value(&t.marks[i])
		prefetch.Value(&t.norms[i])
	} else if i = c.places.likely(key); i >= 0 {
		prefetch.Value(&c.usages[i])
	}
}

func (t *marks) place(key token, day int32) int {
	i := t.find(key)
	if i < 0 {
		if len(t.marks) == maxMarks {
			t.forget(day)
		}
		i, t.marks = t.add(key), append(t.marks, mark{Day: day})
	}
	t.marks[i].advance(day)
	return i
}

// forget drops the quarter that has been used on the fewest days of late, the older first.
func (t *marks) forget(day int32) {
	ranks := make([]uint64, len(t.marks))
	for i, m := range t.marks {
		m.advance(day)
		ranks[i] = uint64(math.Float32bits(m.Days+min(m.Today, 1)))<<32 | uint64(i)
	}
	least, kept := slices.Sorted(slices.Values(ranks))[maxMarks/4], 0
	for i, rank := range ranks {
		if rank >= least {
			t.tokens[kept], t.marks[kept], kept = t.tokens[i], t.marks[i], kept+1
		}
	}
	t.tokens, t.marks, t.slots, t.norms = t.tokens[:kept], t.marks[:kept], nil, t.norms[:0]
	t.prepare()
}

func (u *User) marksOf(t token) *marks {
	if t.facet() == step {
		return &u.marks[1]
	}
	return &u.marks[0]
}

// tick moves the user's clock to a row's date, and reports a row of an earlier
// day. When such rows outnumber today's, today was misdated, and the clock goes back.
func (u *User) tick(date int32) (late bool) {
	const enough = 20
	if u.Stale++; date >= u.Date-1 {
		u.Stale = 0
	}
	switch {
	case u.Today.Rows == 0:
		u.Date = date
	case date > u.Date || float32(u.Stale) > min(u.Today.Rows, enough):
		u.closeDay()
		u.Date, u.Stale = date, 0
	}
	return date < u.Date
}

func (u *User) closeDay() {
	u.review()
	trusted := u.Before.trusted()
	learn := func(m *mark) {
		if m.Today > 0 {
			m.learn(u.Day, m.Today, trusted)
			m.Today = 0
		}
	}
	if len(u.bag) <= maxBag/2 { // it has lost nothing
		for _, t := range u.bag {
			if table := u.marksOf(t); table.find(t) >= 0 {
				learn(table.get(t, u.Day))
			}
		}
	} else {
		for i := range u.marks {
			for j := range u.marks[i].marks {
				learn(&u.marks[i].marks[j])
			}
		}
	}
	u.All.learn(u.Day, u.Today.Rows, trusted)
	u.days = append(u.days[max(len(u.days)+1-maxDays, 0):], earlier{u.Date, trusted, slices.Clone(u.bag)})
	u.Day, u.Today, u.bag = u.Day+1, today{}, u.bag[:0]
	u.All.advance(u.Day)
}
