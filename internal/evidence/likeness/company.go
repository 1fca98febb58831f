package likeness

import (
	"sync/atomic"

	"github.com/cespare/xxhash/v2"

	"lan/faissidx"
	"lan/internal/evidence/history"
)

// A person is the hash of a user's name.
type person uint64

func personOf(name string) person { return person(xxhash.Sum64String(name)) }

// company is what training learned of all users together.
type company struct {
	Rows, Days float32                     // of all users
	usages     history.Table[token, usage] // the most used first

	embedding []float32 // [known tokens, width], for the first of the usages
	pool      pool
}

// usage is how much one token was used. It is stored as it is laid out, after the token.
type usage struct {
	Rows, Days, Users float32

	// Its main user and their part. They are left out when they are the one judged,
	// since the question is how a colleague would behave.
	MainRows, MainDays float32
	Main               person
}

// A norm is a token's share of the colleagues' rows and of their days, and how many of them used it.
type norm struct{ Rows, Days, Users float32 }

func (c *company) normOf(t token, who person) norm {
	var n norm
	if u := c.usages.Find(t); u != nil {
		n = norm{u.Rows, u.Days, u.Users}
		if u.Main == who {
			n = norm{max(n.Rows-u.MainRows, 0), max(n.Days-u.MainDays, 0), max(n.Users-1, 0)}
		}
	}
	return norm{(n.Rows + 0.5) / (c.Rows + 100), (n.Days + 0.5) / (c.Days + 1), n.Users}
}

// pool holds some days of every user, from which colleagues' neighbours are taken.
type pool struct {
	index  *faissidx.Index // nil without neighbours
	owners []person

	// The search for a row with one object is the same for everybody. By the object's place.
	searches []atomic.Pointer[search]
}

func (c *company) close() {
	if c != nil && c.pool.index != nil {
		c.pool.index.Close()
	}
}
