package habits

import (
	"net/netip"

	"lan/data"
	"lan/internal/evidence/history"
	"lan/internal/evidence/learn"
	"lan/internal/evidence/subject"
)

// origin is the habit of a user's sign-ins, beyond their table of origins.
type origin struct {
	failures  float32 // since the last success
	country   uint64  // of the last success
	countryAt int64
}

// originFacts are those of a row's network, country, user agent and application.
type originFacts struct {
	network, country, agent, application objectFacts

	address    string // or the PC, for want of one
	failed     bool
	unfamiliar bool // the user has not got in from that address before today
	failures   float32
	elsewhere  float32 // seconds since the user was in another country
}

func (f *originFacts) things() [len(originThings)]*objectFacts {
	return [...]*objectFacts{&f.network, &f.country, &f.agent, &f.application}
}

// networkKey stands for the 256 neighbours of an IPv4 address, or an IPv6 address's site.
func networkKey(address string) uint64 {
	ip, err := netip.ParseAddr(address)
	if err != nil {
		return subject.FoldedKey(subject.SpaceNetwork, address)
	}
	bytes, kept := ip.As16(), 6
	if ip.Unmap().Is4() {
		kept = 15
	}
	return subject.Key(subject.SpaceNetwork, string(bytes[:kept]))
}

// agentKey leaves out version numbers, which change every month.
func agentKey(agent string) uint64 {
	var buffer [256]byte
	kept := buffer[:0]
	for i := 0; i < len(agent) && len(kept) < len(buffer); i++ {
		if c := agent[i]; (c < '0' || c > '9') && c != '.' && c != '_' {
			kept = append(kept, c)
		}
	}
	return subject.Key(subject.SpaceAgent, string(kept))
}

// visit counts a use of an origin. A failure makes nothing familiar, and is only looked up.
func (u *User) visit(key uint64, name string, o *Observation) objectFacts {
	f := &o.facts
	if !f.origin.failed {
		b, _ := use(&u.origins, key, f, maxOrigins)
		return objectFacts{object: b, key: key, name: name}
	}
	b := object{born: f.day, date: f.date}
	if e := u.origins.Find(key); e != nil {
		b = e.Value
	}
	b.advance(f.day)
	b.day, b.born, b.today = f.day, min(b.born, f.day), b.today+1
	return objectFacts{object: b, key: key, name: name}
}

// observeOrigin measures where a row came from, and whether it failed.
func (u *User) observeOrigin(r *data.Row, o *Observation) {
	x, v, f := &o.Signals, &o.experience, &o.facts.origin
	f.failed = r.Outcome == "failure"
	measure := func(first Signal, key uint64, name string) objectFacts {
		b := u.visit(key, name, o)
		x[first+originRare], x[first+originYoung] = max(v.rarity(&b.object), 0), v.youth(&b.object)
		return b
	}
	if r.Address != "" {
		f.network = measure(fromNetwork, networkKey(r.Address), r.Address)
		exact := u.visit(subject.FoldedKey(subject.SpaceOrigin, r.Address), "", o)
		f.address, f.unfamiliar = r.Address, exact.born == exact.day
	} else if r.PC != "" {
		f.address, f.unfamiliar = r.PC, o.Signals[pcNew] > 0
	}
	if r.Agent != "" {
		f.agent = measure(agent, agentKey(r.Agent), r.Agent)
	}
	if r.Application != "" {
		f.application = measure(application, subject.FoldedKey(subject.SpaceApplication, r.Application), r.Application)
	}
	if r.Country != "" {
		key := subject.FoldedKey(subject.SpaceCountry, r.Country)
		known := u.origins.Find(key)
		back := known != nil && history.Between(r.Time, known.Last) < day
		f.country = measure(country, key, r.Country)
		u.observeJourney(key, back, o)
	}
	if r.Outcome != "" {
		if f.failed {
			u.origin.failures++
		}
		f.failures, x[failureRun] = u.origin.failures, learn.Ln(max(u.origin.failures, 1))
		if !f.failed {
			u.origin.failures = 0
		}
	}
}

// observeJourney finds a user in two countries at once: within two hours, or there and back in a day.
func (u *User) observeJourney(key uint64, back bool, o *Observation) {
	f := &o.facts
	if u.origin.country != 0 && u.origin.country != key {
		if gap := history.Between(f.time, u.origin.countryAt); gap < 2*hour || back && gap < day {
			o.Signals[twoCountries], f.origin.elsewhere = o.Signals[country+originYoung], gap
		}
	}
	if !f.origin.failed {
		u.origin.country, u.origin.countryAt = key, f.time
	}
}

// fromStranger tells a row that came from a new place with a new user agent.
func (o *Observation) fromStranger() bool {
	return max(o.Signals[strangerNetwork], o.Signals[strangerCountry]) >= 1
}

// judgeOrigin tells a stranger from a traveller. People take their own browser
// abroad, and keep the hours there; a stranger brings neither place nor browser of the user's.
func (o *Observation) judgeOrigin() {
	x, f := &o.Signals, &o.facts.origin
	if f.agent.name == "" {
		x[strangerNetwork], x[strangerCountry] = x[fromNetwork+originYoung]/2, x[country+originYoung]/2
	} else {
		x[strangerNetwork] = min(x[fromNetwork+originYoung], x[agent+originYoung])
		x[strangerCountry] = min(x[country+originYoung], x[agent+originYoung])
	}
	if f.failed {
		x[failureAbroad] = x[country+originYoung]
	} else if f.agent.name != "" && x[agent+originYoung] == 0 && x[country+originYoung] > 0 && x[twoCountries] == 0 {
		x[hourRare], x[hourCompany], x[hourType], x[typePace] = 0, 0, 0, 0
		x[fromNetwork+originRare], x[fromNetwork+originYoung] = 0, 0 // the country says it all
	}
}
