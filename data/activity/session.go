package activity

import (
	"cmp"
	"slices"
	"unsafe"

	"github.com/cespare/xxhash/v2"
)

// MaxOpenSessions is the most PCs on which one user has a logon session open.
// One more closes the session that has been quiet the longest.
const MaxOpenSessions = 64

// StrayGap is how many seconds a session may start after a row of the same user.
// One that is further ahead is taken to stem from a wrong date.
const StrayGap = 7 * 24 * 3600

// SessionRules says where logon sessions end, besides at a logoff.
type SessionRules struct {
	Idle       int64 // seconds of silence after which a session is over
	MaxContext int   // activities after which the context starts afresh
}

// DefaultSessionRules lets a session outlast a quiet working day, but not the
// night after a missing logoff.
func DefaultSessionRules() SessionRules { return SessionRules{Idle: 10 * 3600, MaxContext: 256} }

// Session is what one user did on one PC between logon and logoff. A logon
// session longer than MaxContext is a chain of Sessions with the same Start.
type Session struct {
	PC          string
	Start, Last int64
	Codes       []Code // append-only, so slices of it stay valid

	kinds  []kind   // the session's distinct types
	kindOf []uint32 // for each code, its index in kinds
}

// kind is a type as it occurs in one session. Keeping the names makes folding,
// and a stored session, independent of any vocabulary.
type kind struct {
	Type
	hour int64 // the latest clock hour with an activity of this type
	at   int   // that activity's place in Codes
}

// Sessions holds one user's open logon sessions, one a PC. The zero value is
// ready to use.
type Sessions struct {
	open []*Session
}

// Open lists the open sessions, oldest first. The slice is valid until the next change.
func (s *Sessions) Open() []*Session { return s.open }

// Add files a row under its PC's session, and returns that session and the
// place of the row's activity in its Codes. An http row that repeats a type
// within the session's same clock hour is folded: it adds no code, and at is
// the activity that it folds into.
//
// Any row opens a session, since logons go missing; a Logon within an open
// session is an unlock and continues it. A late row joins the open session
// without moving its clock, and a late Logoff does not end it. A session
// that starts more than StrayGap after the row ends, as no Logoff could end it.
//
// closed, which may be nil, is called once for each session that ends. For a
// Logoff that is the returned session itself, before Add returns.
func (s *Sessions) Add(r *Row, code Code, rules SessionRules, closed func(*Session)) (session *Session, at int, folded bool) {
	s.Expire(r.Time, rules, closed)
	for i := len(s.open) - 1; i >= 0; i-- {
		if s.open[i].Start-r.Time > StrayGap {
			s.close(i, closed)
		}
	}
	i := s.find(r, closed)
	session = s.open[i]
	late := r.Time < session.Last
	session.Last = max(session.Last, r.Time)

	t, hour := Type{r.Source, r.Activity}, clockHour(r.Time)
	k := slices.IndexFunc(session.kinds, func(k kind) bool { return k.Type == t })
	if k >= 0 && r.Source == "http" && session.kinds[k].hour == hour {
		return session, session.kinds[k].at, true
	}
	if len(session.Codes) >= max(rules.MaxContext, 1) {
		full := session
		session, k = &Session{PC: full.PC, Start: full.Start, Last: full.Last}, -1
		s.open[i] = session
		if closed != nil {
			closed(full)
		}
	}
	at = len(session.Codes)
	if k < 0 {
		k = len(session.kinds)
		session.kinds = append(session.kinds, kind{t, hour, at})
	} else if hour >= session.kinds[k].hour {
		session.kinds[k].hour, session.kinds[k].at = hour, at
	}
	session.Codes = append(session.Codes, code)
	session.kindOf = append(session.kindOf, uint32(k))
	if r.Activity == "Logoff" && !late {
		s.close(i, closed)
	}
	return session, at, false
}

// Expire closes the sessions that are idle at the given time. Add does the
// same, so Expire only frees memory: it changes nothing for rows from now on.
func (s *Sessions) Expire(now int64, rules SessionRules, closed func(*Session)) {
	for i := 0; i < len(s.open); {
		if now-s.open[i].Last > rules.Idle {
			s.close(i, closed)
		} else {
			i++
		}
	}
}

// Close ends every open session, as at the end of the logs.
func (s *Sessions) Close(closed func(*Session)) {
	for len(s.open) > 0 {
		s.close(0, closed)
	}
}

// find returns the index of the session on the row's PC, opening one if need be.
func (s *Sessions) find(r *Row, closed func(*Session)) int {
	quietest := 0
	for i, session := range s.open {
		if session.PC == r.PC {
			return i
		}
		if session.Last < s.open[quietest].Last {
			quietest = i
		}
	}
	if len(s.open) >= MaxOpenSessions {
		s.close(quietest, closed)
	}
	const usual = 32 // activities in a working day, after folding
	s.open = append(s.open, &Session{
		PC: r.PC, Start: r.Time, Last: r.Time,
		Codes: make([]Code, 0, usual), kindOf: make([]uint32, 0, usual), kinds: make([]kind, 0, 4),
	})
	return len(s.open) - 1
}

func (s *Sessions) close(i int, closed func(*Session)) {
	session := s.open[i]
	s.open = slices.Delete(s.open, i, i+1)
	if closed != nil {
		closed(session)
	}
}

// Target says that a code followed one of a batch's contexts Count times.
type Target struct {
	Context  int // a position in Batch.Contexts
	Code     Code
	Abnormal bool
	Count    int
}

// Context asks for the activity Codes[At] to be predicted. A real-time model
// reads Codes[:At] only; a post-hoc model also reads Codes[At+1:].
type Context struct {
	Codes []Code
	At    int
}

// Key identifies what a model may read of the context: its prefix, and for a
// two-sided (post-hoc) model its suffix too.
func (c Context) Key(twoSided bool) uint64 {
	hash := func(codes []Code) uint64 {
		return xxhash.Sum64(unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(codes))), 2*len(codes)))
	}
	if twoSided {
		return hash(c.Codes[:c.At])*0x9e3779b97f4a7c15 + hash(c.Codes[c.At+1:])
	}
	return hash(c.Codes[:c.At])
}

// ByEnding lists the contexts' numbers so that those whose prefixes end alike are
// together. A model gives such contexts near vectors, and searches for near
// vectors find each other's memory in the cache.
func ByEnding(contexts []Context) []int32 {
	type entry struct {
		ending uint64
		number int32
	}
	entries := make([]entry, len(contexts))
	for i, c := range contexts {
		entries[i].number = int32(i)
		for back := range min(c.At, 4) {
			entries[i].ending |= uint64(c.Codes[c.At-1-back]) << (48 - 16*back)
		}
	}
	slices.SortFunc(entries, func(a, b entry) int { return cmp.Or(cmp.Compare(a.ending, b.ending), cmp.Compare(a.number, b.number)) })
	order := make([]int32, len(entries))
	for i, e := range entries {
		order[i] = e.number
	}
	return order
}
