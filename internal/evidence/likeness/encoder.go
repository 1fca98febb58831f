package likeness

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/viterin/vek/vek32"

	"lan/faissidx"
	"lan/internal/evidence/learn"
	"lan/torch"
)

const (
	width     = 64
	maxKnown  = 1 << 14 // tokens with an embedding, the most used first
	maxPool   = 8192
	daysAUser = 12 // in the pool
)

// The encoder is trained briefly. An intruder need not be anyone that it knows,
// and the longer it learns to tell these users apart, the less it keeps of what sets strangers apart.
const (
	encoderSteps = 80
	pairs        = 128 // of a context and a day of the same user, in a step
	encoderRate  = 0.03
	temperature  = 0.15
	tokenDropout = 0.2
	rowShare     = 0.3 // of the contexts are one row's objects, and the rest a day so far
)

// A vector stands for some tokens. Its length is 1, or 0 if none of them is known.
type vector [width]float32

func (v *vector) dot(u *vector) float32 { return vek32.Dot(v[:], u[:]) }

// direction scales a sum to the length 1.
func (v vector) direction() vector {
	vek32.MulNumber_Inplace(v[:], 1/max(sqrt(v.dot(&v)), 1e-12))
	return v
}

// encode gives the direction of the sum of the known tokens' embeddings. Scoring
// does this on the host, where the user's days and the index are.
func (c *company) encode(things []token) vector {
	var sum vector
	c.embed(&sum, things)
	return sum.direction()
}

func (c *company) embed(sum *vector, things []token) {
	for _, t := range things {
		if i := c.usages.Place(t); i >= 0 && i < len(c.embedding)/width {
			vek32.Add_Inplace(sum[:], c.embedding[i*width:][:width])
		}
	}
}

// encodeAll is encode on the device: [B, U] memberships, [U, width] → [B, width].
func encodeAll(members, embedding torch.Tensor) torch.Tensor {
	return members.MatMul(embedding).Normalize()
}

// contrast is the mean −ln of the chance of picking, for each context, a day of
// its own user from among all the days. same is 1 where the user is the same.
func contrast(contexts, days, same torch.Tensor) torch.Tensor { // [B, d], [B, d], [B, B] → []
	chances := contexts.MatMul(days.T()).Scale(1 / temperature).Softmax()
	return chances.Mul(same).Sum(1).Log().Sum().Scale(-1 / float64(same.Size(0)))
}

// learnEncoder teaches the embedding to tell users apart: part of one day should
// lie nearer to its user's other days than to anybody else's.
func (c *company) learnEncoder(ctx context.Context, rt *torch.Runtime, diaries []diary, steps int, random *rand.Rand) error {
	known := min(len(c.usages.Entries), maxKnown)
	c.embedding = make([]float32, known*width)
	for i := range c.embedding { // what everybody does starts small
		rarity := math.Log(float64((c.Days + 1) / (c.usages.Entries[i/width].Value.Days + 0.5)))
		c.embedding[i] = float32(0.3 * math.Sqrt(rarity/width) * random.NormFloat64())
	}
	if known == 0 || len(diaries) < 2 {
		return nil
	}
	var embedding torch.Tensor
	l := newPairing(c, diaries, known, random)
	return learn.Lesson{
		Steps: steps, Rate: encoderRate, Draw: l.draw,
		Begin: func(owner *torch.Scope) []torch.Tensor {
			embedding = owner.Parameter(torch.Array{Shape: []int{known * width}, Values: c.embedding})
			return []torch.Tensor{embedding}
		},
		Loss: func(s *torch.Scope) torch.Tensor {
			vectors := encodeAll(s.Floats(l.members, 2*pairs, len(l.used)), embedding.Reshape(known, width).Pick(l.used))
			return contrast(vectors.Narrow(0, 0, pairs), vectors.Narrow(0, pairs, pairs), s.Floats(l.same, pairs, pairs))
		},
		End: func() { c.embedding = embedding.Floats() },
	}.Teach(ctx, rt)
}

// A pairing draws the encoder's batches.
type pairing struct {
	random *rand.Rand
	days   []knownDay
	column []int32 // of each known token in members, plus 1

	used    []int64   // the tokens of this batch
	members []float32 // [contexts and then days, used]
	same    []float32
}

type knownDay struct {
	tokens      []int32   // the known ones
	rows        [][]int32 // runs of objects among them
	first, last int       // of the same user's days
}

func newPairing(c *company, diaries []diary, known int, random *rand.Rand) *pairing {
	l := &pairing{random: random, column: make([]int32, known), same: make([]float32, pairs*pairs)}
	for _, d := range diaries {
		first := len(l.days)
		for _, b := range d.days {
			day, run := knownDay{first: first, last: first + len(d.days)}, false
			for _, t := range b {
				i := int32(c.usages.Place(t))
				if run = run && t.facet() == object; i < 0 || int(i) >= known {
					continue
				}
				if day.tokens = append(day.tokens, i); t.facet() != object {
					continue
				}
				if !run {
					day.rows, run = append(day.rows, nil), true
				}
				day.rows[len(day.rows)-1] = append(day.rows[len(day.rows)-1], i)
			}
			l.days = append(l.days, day)
		}
	}
	return l
}

func (l *pairing) draw(int) error {
	var sets [2 * pairs][]int32
	var users [pairs]int
	for i := range users {
		d := &l.days[l.random.IntN(len(l.days))]
		users[i], sets[pairs+i] = d.first, l.days[d.first+l.random.IntN(d.last-d.first)].tokens
		if len(d.rows) > 0 && l.random.Float64() < rowShare {
			sets[i] = d.rows[l.random.IntN(len(d.rows))]
		} else if len(d.tokens) > 0 {
			sets[i] = d.tokens[:1+l.random.IntN(len(d.tokens))]
		}
	}
	for i := range l.same {
		if l.same[i] = 0; users[i/pairs] == users[i%pairs] {
			l.same[i] = 1
		}
	}
	clear(l.column)
	l.used, l.column[0] = append(l.used[:0], 0), 1 // never none
	for _, set := range sets {
		for _, t := range set {
			if l.column[t] == 0 {
				l.used = append(l.used, int64(t))
				l.column[t] = int32(len(l.used))
			}
		}
	}
	l.members = append(l.members[:0], make([]float32, len(sets)*len(l.used))...)
	for i, set := range sets {
		for j, t := range set {
			if j == 0 || l.random.Float64() >= tokenDropout {
				l.members[i*len(l.used)+int(l.column[t]-1)] = 1
			}
		}
	}
	return nil
}

var poolOptions = faissidx.Options{M: 12, EfConstruction: 40, EfSearch: daysAUser + neighbours}

// fillPool indexes some days of each user, evenly spread.
func (c *company) fillPool(diaries []diary) error {
	var vectors []float32
	each := min(max(maxPool/max(len(diaries), 1), 1), daysAUser)
	for _, d := range diaries {
		for i, n := 0, min(each, len(d.days)); i < n; i++ {
			if v := c.encode(d.days[len(d.days)-1-i*len(d.days)/n]); v != (vector{}) {
				vectors, c.pool.owners = append(vectors, v[:]...), append(c.pool.owners, d.person)
			}
		}
	}
	if len(vectors) == 0 {
		return nil
	}
	if err := c.pool.fill(vectors); err != nil {
		return err
	}
	return c.pool.index.Build(1, nil)
}
