package days

import (
	"math"
	"slices"

	"lan/internal/evidence/history"
	"lan/internal/evidence/subject"
)

const mostMarks = 4096

var slow, fast = history.NewDecay(100), history.NewDecay(8)

// faded is a count of days, at two speeds of forgetting.
type faded struct{ Slow, Fast float32 }

func (f faded) plus(count float32, gap int32) faded {
	return faded{slow.Roll(f.Slow, count, gap), fast.Roll(f.Fast, count, gap)}
}

// settled leaves out most of the last two weeks, so that a place does not become the user's own overnight.
func (f faded) settled() float32 { return max(f.Slow-f.Fast, 0) }

// A mark is the user's use of one step of a tree. Its counts stop before the day of its last use,
// and are brought up to date when it is next used.
type mark struct {
	Last, Before int32 // the active days of its last two uses; −1 for none
	Days         faded
	Below        faded   // the days of the steps right below it, added up
	Novel        float32 // those of them that were a first use

	// On the day of its last use.
	TodayBelow, TodayNovel float32
	Deeds                  uint32 // a bit for each that was done to it
	FirstSitting, Sitting  int32
}

type marked struct {
	mark
	norm  norm
	asked *company // which gave the norm. Neither is stored
}

// advance reports the first use of a day.
func (m *mark) advance(day int32) (fresh bool) {
	if m.Last >= day {
		return false
	}
	next := mark{Last: day, Before: m.Last}
	if gap := day - m.Last; m.Last >= 0 {
		next.Days, next.Below, next.Novel = m.Days.plus(1, gap), m.Below.plus(m.TodayBelow, gap), slow.Roll(m.Novel, m.TodayNovel, gap)
	}
	*m = next
	return true
}

// marks is a table of at most mostMarks. What it forgets depends on the order of
// use and never on the keys, so that renaming things changes nothing.
type marks struct{ history.Table[uint64, marked] }

// makeRoom for one row drops the quarter that has been used on the fewest days of late, the older first.
func (t *marks) makeRoom(day int32) {
	if len(t.Entries)+subject.MostSteps <= mostMarks {
		return
	}
	ranks := make([]uint64, len(t.Entries))
	for i := range t.Entries {
		m := &t.Entries[i].Value
		ranks[i] = uint64(math.Float32bits((m.Days.Slow+1)*slow.Left(day-m.Last)))<<32 | uint64(i)
	}
	least, kept := slices.Sorted(slices.Values(ranks))[mostMarks/4], t.Entries[:0]
	for i, rank := range ranks {
		if rank >= least {
			kept = append(kept, t.Entries[i])
		}
	}
	t.Reset(kept)
}

// odds are logarithms of how much likelier a colleague is than the user to take some steps.
type odds struct{ slow, fast, settled, plain float32 }

func (o *odds) add(more odds, weight float32) {
	*o = odds{o.slow + weight*more.slow, o.fast + weight*more.fast, o.settled + weight*more.settled, o.plain + weight*more.plain}
}

// oddsOf a step down compares two chances. The user's is by Witten and Bell's rule: the more often they have
// come upon something new in a folder, the more they are expected to do as colleagues do there.
func oddsOf(m, up *marked) odds {
	theirs := (m.norm.days + 0.3) / (up.norm.below + 1)
	against := func(own, all, prior float32) float32 { return ln(theirs * (all + prior) / (own + prior*theirs)) }
	o := odds{plain: against(m.Days.Slow, up.Days.Slow, 2)}
	if m.norm.place != nil || m.Before >= 0 { // what nobody has used is nobody's
		prior := 1 + up.Novel
		o.slow = against(m.Days.Slow, up.Below.Slow, prior)
		o.fast, o.settled = against(m.Days.Fast, up.Below.Fast, 2), against(m.Days.settled(), up.Below.settled(), prior)
	}
	return o
}

// A way is the first steps below a root.
type way [3]uint32

// A visit is what one row's steps show.
type visit struct {
	odds                odds // down to a leaf, as a mean over the row's leaves
	leaves              float32
	unknown             float32 // levels that are new to the user, likewise
	words, oddest, ours float32 // the mean, highest and lowest odds of the name's words
	wordsFast           float32

	leaf, folder marked // the first leaf, and the step above it
	way          way

	// What the row adds to its day, its deed and its sitting.
	resources, folders, newResources, newFolders float32
	foreign, unsettled, foreignResources         float32
	ofDeed, sittingFolders                       float32
}

// visit counts a row's steps into the user's marks.
func (u *User) visit(c *company, who person, row *trace, deed uint32, v *visit) {
	u.marks.makeRoom(u.Day)
	var at [subject.MostSteps]int32
	var down [subject.MostSteps]struct {
		odds    odds
		unknown float32
	}
	var words, foreign, unsettled float32
	for i, step := range row.steps {
		place := u.marks.Place(step.Key)
		if place < 0 {
			place = len(u.marks.Entries)
			u.marks.Add(step.Key, marked{mark: mark{Last: -1}})
		}
		at[i] = int32(place)
		m := &u.marks.Entries[place].Value
		if m.asked != c {
			m.norm, m.asked = c.normOf(step.Key, who), c
		}
		fresh, novel := m.advance(u.Day), truth(m.Before < 0)
		if fresh {
			m.FirstSitting = u.Today.Sittings
		}
		inSitting, inDeed := truth(m.Sitting != u.Today.Sittings), truth(m.Deeds&deed == 0)
		m.Sitting, m.Deeds = u.Today.Sittings, m.Deeds|deed
		if step.Sort == subject.Root {
			continue
		}
		up := &u.marks.Entries[at[step.Up]].Value
		o := oddsOf(m, up)
		if fresh {
			up.TodayBelow, up.TodayNovel = up.TodayBelow+1, up.TodayNovel+novel
		}
		if step.Sort == subject.Word {
			words++
			v.words, v.wordsFast, v.oddest, v.ours = v.words+o.slow, v.wordsFast+o.fast, max(v.oddest, o.slow), min(v.ours, o.slow)
			continue
		}
		down[i] = down[step.Up]
		down[i].odds.add(o, 1)
		down[i].unknown += novel
		if i <= len(v.way) {
			v.way[i-1] = uint32(step.Key>>32) | 1
		}
		if fresh {
			u.meet(who, m)
		}
		if step.Sort == subject.Folder {
			v.folders, v.newFolders, v.sittingFolders = v.folders+truth(fresh), v.newFolders+novel*truth(fresh), v.sittingFolders+inSitting
			continue
		}
		v.leaves++
		if v.leaves == 1 {
			v.leaf, v.folder = *m, *up
		}
		v.odds.add(down[i].odds, 1)
		v.unknown, v.ofDeed = v.unknown+down[i].unknown, v.ofDeed+inDeed
		if fresh {
			v.resources, v.newResources = v.resources+1, v.newResources+novel
			foreign, unsettled = foreign+max(down[i].odds.slow, 0), unsettled+max(down[i].odds.settled, 0)
			v.foreignResources += truth(down[i].odds.settled > clearlyForeign)
		}
	}
	share := 1 / max(v.leaves, 1)
	v.odds.add(v.odds, share-1)
	v.unknown, v.words, v.wordsFast = v.unknown*share, v.words/max(words, 1), v.wordsFast/max(words, 1)
	v.foreign, v.unsettled = foreign*sqrt(share), unsettled*sqrt(share) // one mail's recipients are not independent
}

// clearlyForeign is the odds from which a reason counts a resource as a colleague's: three to one.
const clearlyForeign = 1.1

func truth(is bool) float32 {
	if is {
		return 1
	}
	return 0
}

func sqrt(x float32) float32 { return float32(math.Sqrt(float64(x))) }
