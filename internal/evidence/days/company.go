package days

import (
	"github.com/cespare/xxhash/v2"

	"lan/internal/evidence/history"
)

// A person is the hash of a user's name.
type person uint64

func personOf(name string) person { return person(xxhash.Sum64String(name)) }

// company is where and when all users worked in the training period.
type company struct {
	Days   float32            // of all users
	Hours  [24]float32        // the share of those days on which each hour was active
	Most   map[uint64]busiest // by type of activity
	places history.Table[uint64, place]
}

// place is the use of one step of a tree, in users' days. It is stored as it is laid out, after its key.
type place struct {
	Days, Users float32
	Below       float32 // the days of the steps right below it, added up
	Workers     [mostWorkers]worker
}

const mostWorkers = 4

// A worker is one of those with the most days at a place.
type worker struct {
	Person person
	Days   float32
	Share  float32 // of all their days
}

// busiest has the two users with the most rows of a type in a day, as their Days.
type busiest [2]worker

// mostOf is the most rows of a type that any colleague had in a day.
func (c *company) mostOf(kind uint64, who person) float32 {
	b := c.Most[kind]
	return b[int(truth(b[0].Person == who))].Days
}

// rank puts a worker in their place, if they have one.
func rank(workers []worker, w worker) {
	for i := range workers {
		if w.Days > workers[i].Days {
			w, workers[i] = workers[i], w
		}
	}
}

// A norm is the colleagues' use of a place: the company's, less that of the user in hand.
type norm struct {
	days, below float32
	place       *place // nil if no colleague was there
}

func (c *company) normOf(key uint64, who person) norm {
	p := c.places.Find(key)
	if p == nil {
		return norm{}
	}
	days := p.Days
	for _, w := range &p.Workers {
		if w.Person == who {
			days -= w.Days
		}
	}
	if days <= 0 {
		return norm{}
	}
	return norm{days, p.Below * days / p.Days, p}
}
