package crowd

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/internal/store/safefile"
)

const size = 40 // in which 4 users are a wave

var saturday, site, common = Oddity{Key: 1}, Oddity{Key: 2, Once: true}, Oddity{Key: 3}

// month has six users odd in the common way on each of days 0 to 29.
func month() *Crowd {
	c := new(Crowd)
	for date := range int32(30) {
		report(c, common, date, 0, 6)
	}
	return c
}

// report returns the sizes of the waves that began.
func report(c *Crowd, o Oddity, date int32, from, to Member) (begun []int32) {
	for user := from; user < to; user++ {
		for range 2 {
			if users := c.Report(o, user, date, size); users > 0 {
				begun = append(begun, users)
			}
		}
	}
	return begun
}

func stored(t *testing.T, c *Crowd) []byte {
	b, err := c.MarshalBinary()
	require.NoError(t, err)
	return b
}

func TestAWaveTakesFarMoreUsersThanUsualAndIsToldOnce(t *testing.T) {
	c := month()
	assert.Empty(t, report(c, saturday, 30, 0, 3))
	assert.False(t, c.Together(saturday, 30))
	assert.Equal(t, []int32{4}, report(c, saturday, 30, 3, 30))
	assert.True(t, c.Together(saturday, 30))
	assert.False(t, c.Together(saturday, 29) || c.Together(saturday, 37), "one such day excuses no other")
	assert.Equal(t, []int32{4}, report(c, saturday, 44, 0, 30), "nor does it raise the bar")

	assert.Equal(t, []int32{13}, report(c, common, 45, 0, 30))
	assert.Empty(t, report(c, common, 46, 0, 30))
	assert.True(t, c.Together(common, 49), "a wave that has gone on is expected after a weekend")
	assert.Empty(t, report(new(Crowd), saturday, 0, 0, 30), "on the first day of the logs")
}

func TestFirstUsesAddUpOverDaysAndTheirWaveLasts(t *testing.T) {
	c := month()
	assert.Empty(t, report(c, site, 30, 0, 2))
	assert.Equal(t, []int32{4}, report(c, site, 32, 2, 5))
	assert.True(t, c.Together(site, 32+longestAfter))
	assert.False(t, c.Together(site, 33+longestAfter))
}

func TestMisdatedRowsLeaveTheBaselineAlone(t *testing.T) {
	c := month()
	for i := range int32(200) {
		report(c, common, (i%2*2-1)*(5000+i), 0, 1)
	}
	assert.Equal(t, []int32{13}, report(c, common, 30, 0, 30))
	assert.LessOrEqual(t, len(c.days), maxDays)
}

func TestUsersOfAThingAreCountedUpToMany(t *testing.T) {
	c := new(Crowd)
	for user := range Member(2 * Many) {
		assert.EqualValues(t, min(user, Many), c.Use(7, user, 0))
		assert.EqualValues(t, min(user, Many), c.Use(7, user, 1))
	}
	for key := range uint64(maxThings + 10) {
		c.Use(100+key, 1, int32(key/1000))
		c.Report(Oddity{Key: key}, 1, 0, size)
	}
	assert.Less(t, len(c.things), maxThings)
	assert.Len(t, c.days[0].seen, maxUserADay)
	assert.EqualValues(t, Many, c.Use(7, 1, 600), "one user's flood spares what many use")
}

func TestNewsMergesInAnyOrderAndAnyNumberOfTimes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	whole, parts := new(Crowd), []*Crowd{{}, {}, {}}
	var news [][]byte
	for i := range 3000 {
		user, key, date := Member(random.IntN(20)), uint64(random.IntN(50)), int32(i/150)
		part := parts[user%3]
		part.Share()
		for _, c := range []*Crowd{whole, part} {
			c.Use(key, user, date)
			c.Count(key, user, date, true)
		}
		news = append(news, part.News()...)
	}
	for _, part := range parts {
		again := slices.Concat(news, news)
		random.Shuffle(len(again), func(i, j int) { again[i], again[j] = again[j], again[i] })
		for _, piece := range again {
			require.NoError(t, part.Merge(piece))
		}
		assert.Equal(t, stored(t, whole), stored(t, part))
		assert.Empty(t, part.News(), "what was merged is not passed on")
	}
}

func TestAForgottenUserLeavesNoTrace(t *testing.T) {
	with, without := new(Crowd), new(Crowd)
	for i := range 5 {
		user := MemberOf(fmt.Sprint("user", i))
		for _, c := range []*Crowd{with, without}[:1+min(i, 1)] {
			c.Use(uint64(i/2), user, 0)
			c.Count(1, user, 0, true)
		}
	}
	with.Forget("user0")
	assert.Equal(t, stored(t, without), stored(t, with))
	assert.EqualValues(t, 4, with.Count(1, 0, 1, false))
}

func TestVersion1OpensAndDamageIsRefused(t *testing.T) {
	want := month()
	report(want, site, 30, 0, 5)
	want.Use(7, 1, 30)
	b, err := os.ReadFile("testdata/crowd-v1.bin")
	require.NoError(t, err)
	c := new(Crowd)
	for _, bad := range [][]byte{nil, b[:len(b)-1], append([]byte{form.Version, 9}, b[2:]...)} {
		require.ErrorIs(t, c.Merge(bad), safefile.ErrDamaged)
	}
	require.ErrorContains(t, c.Merge([]byte{form.Version + 1}), "upgrade lan")
	require.NoError(t, c.Merge(b))
	assert.Equal(t, stored(t, want), stored(t, c))
	assert.True(t, c.Together(site, 31))
}
