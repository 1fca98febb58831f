package likeness

import (
	"math"
	"slices"

	"lan/internal/evidence/history"
)

// The most that is remembered of one user.
const (
	maxMarks = 2048 // of steps, and as many of all other tokens
	maxDays  = 64   // as bags
)

// User is one user's earlier behaviour. The zero value has none.
type User struct {
	history.Clock
	standing
	marks [2]marks // the steps are apart, so that they cannot crowd out the rest
	bag   bag      // today's
	days  []earlier

	// These are not stored.
	views   *views
	reading reading             // room for the row in hand
	things  [2][maxThings]token // of that row and the next
}

// standing is the part of a User that has a fixed size. It is stored as it is laid out.
type standing struct {
	All mark // counts every row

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

var fastDecay, mediumDecay, slowDecay, trustedDecay = history.NewDecay(2), history.NewDecay(12), history.NewDecay(90), history.NewDecay(120)

func (m *mark) advance(day int32) {
	if n := day - m.Day; day > m.Day {
		m.Fast, m.Medium, m.Slow, m.Days = m.Fast*fastDecay.Left(n), m.Medium*mediumDecay.Left(n), m.Slow*slowDecay.Left(n), m.Days*slowDecay.Left(n)
		m.Trusted, m.TrustedDays, m.Day = m.Trusted*trustedDecay.Left(n), m.TrustedDays*trustedDecay.Left(n), day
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
	history.Table[token, marked]
	normsOf *company
}

// marked is a mark with the colleagues' use of its token, once that has been asked for. The latter is not
// stored. It spares most look-ups in the company's far larger table, each of which would miss the cache.
type marked struct {
	mark
	norm norm
}

// withNorm finds or adds a mark, which is valid until the next call.
func (t *marks) withNorm(key token, day int32, c *company, who person) (*mark, norm) {
	if t.normsOf != c {
		for i := range t.Entries {
			t.Entries[i].Value.norm = norm{}
		}
		t.normsOf = c
	}
	m := t.Find(key)
	if m == nil {
		if len(t.Entries) == maxMarks {
			t.forget(day)
		}
		m = t.Add(key, marked{mark: mark{Day: day}})
	}
	m.advance(day)
	if m.norm.Rows == 0 {
		m.norm = c.normOf(key, who)
	}
	return &m.mark, m.norm
}

// forget drops the quarter that has been used on the fewest days of late, the older first.
func (t *marks) forget(day int32) {
	ranks := make([]uint64, len(t.Entries))
	for i := range t.Entries {
		m := t.Entries[i].Value.mark
		m.advance(day)
		ranks[i] = uint64(math.Float32bits(m.Days+min(m.Today, 1)))<<32 | uint64(i)
	}
	least, kept := slices.Sorted(slices.Values(ranks))[maxMarks/4], t.Entries[:0]
	for i, rank := range ranks {
		if rank >= least {
			kept = append(kept, t.Entries[i])
		}
	}
	t.Reset(kept)
}

func (u *User) marksOf(t token) *marks {
	if t.facet() == step {
		return &u.marks[1]
	}
	return &u.marks[0]
}

// EndDay adds today's rows to the counts, as trusted or not, and keeps its bag.
func (u *User) EndDay() {
	u.review()
	trusted := u.Before.trusted()
	add := func(m *mark) {
		if m.Today > 0 {
			m.learn(u.Day, m.Today, trusted)
			m.Today = 0
		}
	}
	if len(u.bag) <= maxBag/2 { // it has lost nothing
		for _, t := range u.bag {
			if m := u.marksOf(t).Find(t); m != nil {
				m.advance(u.Day)
				add(&m.mark)
			}
		}
	} else {
		for i := range u.marks {
			for j := range u.marks[i].Entries {
				add(&u.marks[i].Entries[j].Value.mark)
			}
		}
	}
	u.All.learn(u.Day, u.Today.Rows, trusted)
	u.days = append(u.days[max(len(u.days)+1-maxDays, 0):], earlier{u.Date, trusted, slices.Clone(u.bag)})
	u.Today, u.bag = today{}, u.bag[:0]
	u.All.advance(u.Day + 1)
}
