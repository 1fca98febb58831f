package likeness

import (
	"math"
	"math/bits"
	"unsafe"

	"github.com/viterin/vek/vek32"
)

const (
	neighbours = 4 // from the user's own days, and as many from colleagues'
	nodes      = 1 + 2*neighbours
)

// A view is one context with its neighbours: a row's objects, or a day so far.
type view struct {
	signals [len(nearNames)]float32
	date    int32  // of the nearest trusted day; 0 if there is none
	graph   *graph // only for a judge that reads it
}

// views holds what the encoder made of a user's days. It is never stored, and is
// rebuilt from the bags for another model.
type views struct {
	company *company
	day     int32
	vectors []vector // one for each of User.days

	yesterday, today *view
	covers           int    // so many tokens of today's bag
	first            token  // of those
	sum              vector // of their embeddings
	rows             map[uint64]*view

	// Room for the context in hand, which would otherwise be allocated.
	context vector
	room    [maxDays]float32
}

// cosines compares a context with the first so many days. The result is valid until the next call.
func (v *views) cosines(context *vector, days int) []float32 {
	if days == 0 {
		return nil
	}
	clear(v.room[:days])
	return vek32.MatMul_Into(v.room[:days], unsafe.Slice(&v.vectors[0][0], days*width), context[:], width)
}

// retrieval says how neighbours are taken, and whose days are no colleague's.
type retrieval struct {
	who, stranger person // a rehearsed intruder may be from outside the company
	graphs        bool
}

// look retrieves the neighbours of a row, of its day so far, and of the day before.
func (u *User) look(c *company, by retrieval, row *trace) (seen [len(viewNames)]*view, err error) {
	v := u.views
	if v == nil || v.company != c {
		v = &views{company: c, day: u.Day - maxDays - 1, rows: map[uint64]*view{}}
		u.views = v
	}
	if v.day != u.Day {
		kept := max(len(u.days)-int(u.Day-v.day), 0)
		v.vectors = v.vectors[len(v.vectors)-kept:]
		for _, d := range u.days[kept:] {
			v.vectors = append(v.vectors, c.encode(d.bag))
		}
		v.day, v.today, v.yesterday = u.Day, nil, new(view)
		clear(v.rows)
		if last := len(u.days) - 1; last >= 0 {
			if v.yesterday, err = u.retrieve(retrieval{who: by.who, stranger: by.stranger}, v.vectors[last], last, -1); err != nil {
				return seen, err
			}
		}
	}
	// The day's view is renewed whenever its bag has grown by about a quarter.
	coarse := max(bits.Len(uint(len(u.bag)))-3, 0)
	if covers := len(u.bag) >> coarse << coarse; v.today == nil || covers != v.covers || u.bag[0] != v.first {
		if v.today == nil || covers < v.covers || u.bag[0] != v.first {
			v.covers, v.sum = 0, vector{}
		}
		c.embed(&v.sum, u.bag[v.covers:covers])
		v.covers, v.first = covers, u.bag[0]
		if v.today, err = u.retrieve(by, v.sum.direction(), len(u.days), -1); err != nil {
			return seen, err
		}
	}
	var key uint64
	for _, t := range row.objects() {
		key = key*0x9e3779b97f4a7c15 + uint64(t)
	}
	own := v.rows[key]
	if own == nil {
		place := -1
		if objects := row.objects(); len(objects) == 1 {
			place = c.usages.Place(objects[0])
		}
		if own, err = u.retrieve(by, c.encode(row.objects()), len(u.days), place); err != nil {
			return seen, err
		}
		if len(v.rows) < maxBag {
			v.rows[key] = own
		}
	}
	return [...]*view{own, v.today, v.yesterday}, nil
}

// A neighbour is a day near a context.
type neighbour struct {
	vector *vector
	cosine float32
	age    int // in active days, of the user's own
}

// A search is the pool's days that are nearest to a context, the nearest first.
type search struct {
	ids     []int32
	cosines []float32
}

func (p *pool) search(context *vector, by retrieval, place int) (s *search, err error) {
	shared := place >= 0 && place < len(p.searches)
	if shared {
		if s = p.searches[place].Load(); s != nil {
			return s, nil
		}
	}
	candidates := daysAUser + neighbours // enough to pass over the user's own days
	if shared || by.stranger != 0 {
		candidates += daysAUser
	}
	s = new(search)
	if s.ids, s.cosines, err = p.index.Search(context[:], candidates, 1); err == nil && shared {
		p.searches[place].Store(s)
	}
	return s, err
}

// retrieve compares a context with the user's first so many days, one by one,
// and with the colleagues' days through Faiss. The place is that of its one token, or −1.
func (u *User) retrieve(by retrieval, given vector, days, place int) (*view, error) {
	v, context := new(view), &u.views.context
	if *context = given; given == (vector{}) {
		return v, nil
	}
	var own, others [neighbours]neighbour
	var found, trusted int
	var sum, soft, anySoft, nearest, recent float32
	var first, second, third, fourth uint64 // the best ranks so far, which are kept without a branch to mispredict
	cosines := u.views.cosines(context, days)
	for i, cosine := range cosines {
		weight := sharpened(cosine)
		if anySoft += weight; cosine > nearest {
			nearest = cosine
		}
		if u.days[i].Trusted {
			sum, soft, trusted = sum+cosine, soft+weight, trusted+1
			rank := uint64(math.Float32bits(cosine+2))<<32 | uint64(i)
			first, rank = max(first, rank), min(first, rank)
			second, rank = max(second, rank), min(second, rank)
			third, fourth = max(third, rank), max(fourth, min(third, rank))
		}
	}
	for _, cosine := range cosines[max(days-3, 0):] {
		recent = max(recent, cosine)
	}
	for j, rank := range []uint64{first, second, third, fourth}[:min(trusted, neighbours)] {
		i := int(uint32(rank))
		own[j] = neighbour{&u.views.vectors[i], cosines[i], days - i}
	}
	if pool := &u.views.company.pool; pool.index != nil {
		s, err := pool.search(context, by, place)
		if err != nil {
			return nil, err
		}
		for i, id := range s.ids {
			if id >= 0 && found < neighbours && pool.owners[id] != by.who && pool.owners[id] != by.stranger {
				others[found] = neighbour{vector: (*vector)(pool.index.Vectors()[id*width:]), cosine: s.cosines[i]}
				found++
			}
		}
	}
	mean := func(of *[neighbours]neighbour, n int) (mean float32) {
		for _, near := range of[:n] {
			mean += near.cosine / float32(n)
		}
		return mean
	}
	softened := func(sum float32, n int) float32 { return ln((sum+0.01)/(float32(n)+0.01)) / sharpness }
	v.signals = [...]float32{
		own[0].cosine, mean(&own, min(trusted, neighbours)), sum / float32(max(trusted, 1)), softened(soft, trusted),
		nearest, softened(anySoft, days), recent, others[0].cosine, mean(&others, found),
	}
	if trusted > 0 {
		v.date = u.days[days-own[0].age].Date
	}
	if by.graphs {
		v.graph = newGraph(context, &own, &others)
	}
	return v, nil
}

const sharpness = 10

// sharpened is about e^(sharpness · cosine), which turns a mean into a soft maximum.
func sharpened(cosine float32) float32 {
	return math.Float32frombits(uint32(int32(cosine*sharpness*math.Log2E*(1<<23)) + 127<<23))
}
