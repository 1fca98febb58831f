package paper

import (
	"context"

	"lan/data"
	"lan/internal/evidence"
	"lan/internal/evidence/history"
	"lan/internal/settings"
)

// Cut is a period, cut into logon sessions.
type Cut struct {
	Dataset

	// Activity has, for each row, the place of its activity in Train or, if negative, the complement of its place in HeldOut.
	Activity []int32

	heldOutFrom int64
	users       history.Roster[user]
	labelled    []bool // for each session of Train, whether LAN sees its labels
}

type user struct {
	sessions  data.Sessions
	seenByLAN bool
}

// openSession collects a session's labels, and the serial numbers of its activities.
type openSession struct {
	user     *user
	abnormal []bool
	serials  []int32
}

// CutPeriod cuts the period into sessions. An activity is abnormal if any row
// folded into it is.
func CutPeriod(ctx context.Context, period *evidence.Period) (*Cut, error) {
	p := &Cut{Dataset: Dataset{Vocabulary: period.Vocabulary}, heldOutFrom: period.HeldOutFrom}
	open := map[*data.Session]*openSession{}
	var places []int32 // by serial number
	closed := func(session *data.Session) {
		p.file(session, open[session], places)
		delete(open, session)
	}
	var ended []*data.Session // closed only after the row that ends them is noted
	end := func(session *data.Session) { ended = append(ended, session) }
	p.Activity = make([]int32, 0, period.Rows)
	err := period.Each(ctx, func(rows []data.Row) error {
		for i := range rows {
			r := &rows[i]
			u, added := p.users.Get(r.User)
			if added {
				u.seenByLAN = seenByLAN(period.Settings, period.Labelled, len(p.users.All)-1)
			}
			code, _ := p.Vocabulary.Code(r)
			session, at, folded := u.sessions.Add(r, code, period.Settings.Sessions, end)
			o := open[session]
			if o == nil {
				o = &openSession{user: u}
				open[session] = o
			}
			if !folded {
				o.abnormal, o.serials, places = append(o.abnormal, false), append(o.serials, int32(len(places))), append(places, 0)
			}
			o.abnormal[at] = o.abnormal[at] || period.Label(len(p.Activity)) == evidence.Abnormal
			p.Activity = append(p.Activity, o.serials[at])
			for _, session := range ended {
				closed(session)
			}
			ended = ended[:0]
		}
		return nil
	})
	for _, u := range p.users.All {
		u.sessions.Close(closed)
	}
	for row, serial := range p.Activity {
		p.Activity[row] = places[serial]
	}
	return p, err
}

// seenByLAN reports whether LAN's hybrid loss gets the labels of the n-th user
// to appear. LAN overfits the anomalies that it is told of, so when a head is to
// learn from its surprise, every other user's labels are kept from it.
func seenByLAN(s settings.Settings, labelled bool, n int) bool {
	return labelled && s.Loss == "hybrid" && (!s.Habit || n%2 == 0)
}

// file puts a closed session with the training or the held-out ones.
func (p *Cut) file(session *data.Session, o *openSession, places []int32) {
	heldOut := session.Last >= p.heldOutFrom
	for at, serial := range o.serials {
		if heldOut {
			places[serial] = ^int32(len(p.HeldOut.Codes) + at)
		} else {
			places[serial] = int32(len(p.Train.Codes) + at)
		}
	}
	if heldOut {
		p.HeldOut.Append(session.Codes, o.abnormal)
		return
	}
	if !o.user.seenByLAN {
		o.abnormal = nil
	}
	p.Train.Append(session.Codes, o.abnormal)
	p.labelled = append(p.labelled, o.user.seenByLAN)
}
