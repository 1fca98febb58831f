// Package habits is the evidence of a user's own past. It remembers what each user normally does,
// and measures each new row against that, as signals. A user's state is bounded, and costs constant time a row.
//
// The score starts from the learned rarity of the signals. A small network, taught by rows that
// one user is made to borrow from another, adds to that, and where there are labels they teach a second one.
package habits

import (
	"context"
	"fmt"
	"slices"

	"lan/internal/evidence"
	"lan/internal/evidence/crowd"
	"lan/internal/evidence/subject"
	"lan/internal/prefetch"
	"lan/internal/store/safefile"
	"lan/torch"
)

var Kind = &evidence.Kind{
	Name: "habits", Choices: []string{"habits"},
	Fit: func(ctx context.Context, rt *torch.Runtime, p *evidence.Period) (evidence.Part, error) {
		return Fit(ctx, rt, p)
	},
	Load:     func(r *safefile.Reader, _ evidence.Basis) (evidence.Part, error) { return Load(r) },
	NewState: func() evidence.State { return new(User) },
}

// signals is a row's habit signals.
type signals = [Signals]float32

// Model is all that Fit learned, and is also called the habit head. It holds no native memory.
type Model struct{ stored }

type stored struct {
	Version  int
	Signals  []string // those that it was fitted to, in the order of the weights' columns
	Company  *Company
	Rarity   *rarity
	Typical  [subject.Kinds]typical
	Surprise bool // the score reads LAN's surprise

	// Each is nil if there was nothing to teach it.
	Rehearsed *network `json:",omitempty"`
	Labelled  *network `json:"Network,omitempty"`
}

// taught is one of a head's networks, and the member that holds its weights.
type taught struct {
	*network
	member string
}

// networks lists those that the head has, in the order in which they act on a score.
func (h *Model) networks() []taught {
	both := []taught{{h.Rehearsed, rehearsedMember}, {h.Labelled, labelledMember}}
	return slices.DeleteFunc(both, func(t taught) bool { return t.network == nil })
}

// typical is the mean normal row of one kind, which reasons are measured from.
type typical struct {
	Signals  bySignal[float32]
	Surprise float32
}

type Summary struct {
	Supervised   bool   `json:"supervised"`
	Surprise     bool   `json:"reads_surprise"`
	Signals      int    `json:"signals"`
	Weights      int    `json:"weights"`
	AbnormalRows int    `json:"abnormal_rows"`
	BorrowedRows int    `json:"borrowed_rows"`
	Insiders     int    `json:"insiders"`
	Users        int    `json:"users"`
	Objects      int    `json:"objects"`
	MailDomain   string `json:"mail_domain"`
}

func (h *Model) Describe() fmt.Stringer {
	s := Summary{
		Surprise: h.Surprise, Signals: len(h.Signals),
		Users: h.Company.Users, Objects: len(h.Company.Popularity), MailDomain: h.Company.MailDomain,
	}
	if n := h.Rehearsed; n != nil {
		s.BorrowedRows = n.AbnormalRows
	}
	if n := h.Labelled; n != nil {
		s.Supervised, s.AbnormalRows, s.Insiders = true, n.AbnormalRows, n.Insiders
	}
	for _, n := range h.networks() {
		for _, weight := range n.weights {
			s.Weights += len(weight.Values)
		}
	}
	return s
}

func (s Summary) String() string {
	taught := fmt.Sprintf("%d abnormal rows of %d insiders", s.AbnormalRows, s.Insiders)
	if !s.Supervised {
		taught = fmt.Sprintf("rarity and %d borrowed rows, without labels", s.BorrowedRows)
	}
	return fmt.Sprintf("%d signals, learned from %s; mail domain %q", s.Signals, taught, s.MailDomain)
}

func observed(c evidence.Chunk, row int32) *Observation {
	return evidence.Observation[Observation](c, row)
}

// Observe takes the first of a row's two steps, which needs its user alone.
func (h *Model) Observe(user evidence.State, c evidence.Chunk, rows []int32) error {
	u := user.(*User)
	for k, i := range rows {
		prefetch.Value(observed(c, rows[min(k+1, len(rows)-1)]))
		o := observed(c, i)
		u.Observe(h.Company, &c.Rows[i].Row, o)
		o.user = u
	}
	return nil
}

// Compare takes the second, which asks what colleagues are doing.
func (h *Model) Compare(company *crowd.Crowd, c evidence.Chunk, rows []int32) {
	for k, i := range rows {
		prefetch.Value(observed(c, rows[min(k+2, len(rows)-1)]))
		row, o := &c.Rows[i], observed(c, i)
		o.user.Compare(h.Company, company, row.User, o)
		row.Together, row.Notice = o.Together, o.Notice
		row.Placed = row.Placed && !o.fromStranger() // a stolen session may keep to the user's own folders
	}
}

func (h *Model) Weight() evidence.Weight {
	if h.Labelled == nil {
		return evidence.Weight{}
	}
	return evidence.Weight{Unseen: float32(h.Labelled.unseenOdds)}
}

func (h *Model) Close() {}
