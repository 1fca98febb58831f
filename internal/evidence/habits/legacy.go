package habits

import (
	"cmp"

	"lan/internal/evidence/reason"
	"lan/internal/evidence/subject"
)

// This file has all that only older models need. upgrade chooses it, once, as a model is opened.

const (
	positionalSignals = 84    // how many there were before they were stored by name, in version 3
	unseenShareV1     = 0.015 // which version 1 does not store
)

// upgrade fills in what the stored form of an older head leaves unsaid.
func (h *Model) upgrade() {
	if h.Version < 3 {
		h.Signals = Names[:positionalSignals]
	}
	if h.Version == 1 && h.Labelled != nil {
		h.Labelled.Unseen = unseenShareV1
	}
	for _, n := range h.networks() {
		n.Weight = cmp.Or(n.Weight, 1)
	}
	h.Company.comparison = withCrowd{}
	if !h.Company.Follows {
		h.Company.comparison = withTraining{}
	}
}

// withTraining knows colleagues from the training period alone, as models did before
// there was a crowd. It still tells the crowd who uses what, for the sake of the next model.
type withTraining struct{}

func (withTraining) compare(u *User, c *Company, w comparing) {
	for i, b := range [...]*objectFacts{&w.facts.place, &w.facts.item} {
		if b.today > 0 {
			w.crowd.Use(b.key, w.user, w.facts.date)
			w.others[i] = c.others(b.key, &b.object)
		}
	}
	u.count(c, w.Observation)
}

func (withTraining) settle(u *User, c *Company, o *Observation) {
	stamp := ((uint64(c.Until)*subject.Golden+uint64(c.Users))*subject.Golden+uint64(len(c.Popularity)))<<2 | 2
	u.model = cmp.Or(u.model, stamp) // a user of version 1 does not say whose counts it averaged
	u.observePopularity(stamp, o)
}

var usedInTraining = reason.Define("used.in.training", "used by {1} other{1:s} in training")

func (withTraining) usedBy(others int32) reason.Reason { return usedInTraining.Of("", float32(others)) }
