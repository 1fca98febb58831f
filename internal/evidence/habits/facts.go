package habits

import (
	"strings"

	"lan/internal/evidence/reason"
	"lan/internal/evidence/subject"
)

// facts are the counts behind a row's signals, kept to give reasons.
type facts struct {
	source, activity string
	time             int64
	day, date        int32 // the user's active day, and the calendar's

	behind, sentOutside        bool
	typeKey                    uint64
	counts                     counts
	usual, deviation, byNow    float32 // of the day's count
	used, companyUsed          float32 // shares of days
	hour, companyHour, weekday float32
	pc, place, item            objectFacts
	streams                    [streams]counts
	comparison                 comparison
	origin                     originFacts

	usualMail                        [mailCounts]average
	recipients, outside, attachments int32
	size                             int64
}

type counts struct{ today, fast, medium, slow, excess float32 }

func countsOf(s *series) counts { return counts{s.today, s.fast, s.medium, s.slow, s.excess} }

type objectFacts struct {
	object
	key    uint64
	name   string
	others int32
}

// activity is the row's type, as a reason's subject. Any log's logons are one type.
func (o *Observation) activity() string {
	switch o.Kind {
	case subject.Logon, subject.Logoff:
		return "logon " + o.facts.activity
	}
	return reason.Clip(strings.TrimSpace(o.facts.source + " " + o.facts.activity))
}
