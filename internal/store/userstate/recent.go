package userstate

import (
	"encoding/binary"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/cespare/xxhash/v2"

	"lan/data"
	"lan/data/activity"
)

// RecentRows is how many of a user's newest rows are recognised when they come again.
const RecentRows = 2048

// Result is the answer that a row was given. The zero value stands for a row
// that was counted as history and never scored.
type Result struct {
	Score, Surprise float32
	Session         int64 // when the row's logon session started
	Note
}

// Note is the part of a result that most rows share with their neighbours.
type Note struct {
	Model       string // the version of the model that scored
	Alert, Late bool
	Expected    string
	Reasons     []string
}

// Scored reports whether the row got a score.
func (v *Result) Scored() bool { return v.Model != "" }

// Standing is what a Recent makes of a row.
type Standing int

// The standings of a row. Only the first two are to be counted.
const (
	New       Standing = iota
	Late               // unseen, but older than the user's latest row
	Seen               // the same source, id and time as a remembered row
	Forgotten          // too old to be told from a repeat
)

// Recent recognises a user's newest rows. The zero value is empty.
//
// It forgets by a row's own time and not by arrival, so one row with a date
// far ahead cannot make all that follow look too old. Nor does it make them late.
type Recent struct {
	rows    []remembered // by time
	forgot  bool
	horizon int64 // the time of the newest row that was forgotten
}

type remembered struct {
	key             uint64
	time, session   int64
	score, surprise float32
	note            *Note
}

// key is stored, so it must not change between versions. Two rows are confused
// only if they share user, second and these 64 bits.
func key(r *data.Row) uint64 {
	return xxhash.Sum64String(r.Source)*0x9e3779b97f4a7c15 ^ xxhash.Sum64String(r.ID)
}

// find gives the row's place, or else the place after all rows up to its time.
func (m *Recent) find(key uint64, time int64) (i int, found bool) {
	end := len(m.rows)
	if end > 0 && m.rows[end-1].time > time {
		end = sort.Search(end, func(i int) bool { return m.rows[i].time > time })
	}
	for i := end - 1; i >= 0 && m.rows[i].time == time; i-- {
		if m.rows[i].key == key {
			return i, true
		}
	}
	return end, false
}

// Recall gives a row's standing and, if that is Seen, its first result.
func (m *Recent) Recall(r *data.Row) (Standing, Result) {
	i, found := m.find(key(r), r.Time)
	switch {
	case found:
		row := &m.rows[i]
		return Seen, Result{row.score, row.surprise, row.session, *row.note}
	case m.forgot && r.Time <= m.horizon:
		return Forgotten, Result{}
	case i < len(m.rows) && !m.straysFrom(i, r.Time):
		return Late, Result{}
	}
	return New, Result{}
}

// straysFrom reports whether the rows from place i on look misdated to a row of
// the given time: they are far ahead of it, and few.
func (m *Recent) straysFrom(i int, time int64) bool {
	const few = 16
	return m.rows[i].time-time > activity.StrayGap && len(m.rows)-i <= max(i, few)
}

// LatestCredible is the latest time that a row can have now, in any time zone.
func LatestCredible() int64 { return time.Now().Add(48 * time.Hour).Unix() }

// dropFuture forgets the rows that cannot have happened yet. Enough of them
// would make every true row look too old.
func (m *Recent) dropFuture() {
	limit := LatestCredible()
	m.rows = m.rows[:sort.Search(len(m.rows), func(i int) bool { return m.rows[i].time > limit })]
	if m.horizon > limit {
		m.forgot, m.horizon = false, 0
	}
}

// Remember records a row's result, in place of any that it had.
func (m *Recent) Remember(r *data.Row, v *Result) {
	row := remembered{key: key(r), time: r.Time, session: v.Session, score: v.Score, surprise: v.Surprise}
	i, found := m.find(row.key, row.time)
	row.note = m.share(&v.Note, i)
	if found {
		m.rows[i] = row
		return
	}
	m.rows = slices.Insert(m.rows, i, row)
	if len(m.rows) > RecentRows {
		if oldest := m.rows[0].time; !m.forgot || oldest > m.horizon {
			m.forgot, m.horizon = true, oldest
		}
		m.rows = m.rows[1:]
	}
}

// share returns a note equal to n, if it can the one of a row just before place i.
func (m *Recent) share(n *Note, i int) *Note {
	const reach = 16
	for j := i - 1; j >= max(0, i-reach) && !n.Alert; j-- {
		if other := m.rows[j].note; !other.Alert && other.Model == n.Model && other.Late == n.Late {
			return other
		}
	}
	own := *n
	return &own
}

// Covers reports whether any remembered row is at or after the given time. If
// none is, every row from that time on is New.
func (m *Recent) Covers(time int64) bool {
	return len(m.rows) > 0 && m.rows[len(m.rows)-1].time >= time
}

// Clone returns a memory that later changes to m leave alone.
func (m *Recent) Clone() *Recent {
	return &Recent{slices.Clone(m.rows), m.forgot, m.horizon}
}

// storedRecent packs the rows, which are most of a state's bytes. Each is its
// key, score and surprise in 16 bytes, then three varints: the seconds since
// the row before, the age of its session, and its index in Notes.
type storedRecent struct {
	Rows    []byte
	Notes   []*Note
	Forgot  bool
	Horizon int64
}

const packedFixed = 16

func (m *Recent) pack() storedRecent {
	s := storedRecent{Rows: make([]byte, 0, len(m.rows)*(packedFixed+6)), Forgot: m.forgot, Horizon: m.horizon}
	places := map[*Note]int{}
	var time int64
	for _, row := range m.rows {
		place, listed := places[row.note]
		if !listed {
			place = len(s.Notes)
			places[row.note], s.Notes = place, append(s.Notes, row.note)
		}
		s.Rows = binary.LittleEndian.AppendUint64(s.Rows, row.key)
		s.Rows = binary.LittleEndian.AppendUint32(s.Rows, math.Float32bits(row.score))
		s.Rows = binary.LittleEndian.AppendUint32(s.Rows, math.Float32bits(row.surprise))
		for _, n := range [...]int64{row.time - time, row.time - row.session, int64(place)} {
			s.Rows = binary.AppendVarint(s.Rows, n)
		}
		time = row.time
	}
	return s
}

func (s storedRecent) unpack() (m Recent, ok bool) {
	m = Recent{forgot: s.Forgot, horizon: s.Horizon}
	var time int64
	for in := s.Rows; len(in) > 0; {
		if len(in) < packedFixed || len(m.rows) == RecentRows {
			return m, false
		}
		row := remembered{
			key:      binary.LittleEndian.Uint64(in),
			score:    math.Float32frombits(binary.LittleEndian.Uint32(in[8:])),
			surprise: math.Float32frombits(binary.LittleEndian.Uint32(in[12:])),
		}
		in = in[packedFixed:]
		var numbers [3]int64
		for i := range numbers {
			n, size := binary.Varint(in)
			if size <= 0 {
				return m, false
			}
			numbers[i], in = n, in[size:]
		}
		gap, age, place := numbers[0], numbers[1], numbers[2]
		if gap < 0 && len(m.rows) > 0 || place < 0 || place >= int64(len(s.Notes)) || s.Notes[place] == nil {
			return m, false
		}
		time += gap
		row.time, row.session, row.note = time, time-age, s.Notes[place]
		m.rows = append(m.rows, row)
	}
	m.dropFuture()
	return m, true
}
