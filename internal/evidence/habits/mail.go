package habits

import (
	"strings"

	"lan/data"
	"lan/internal/evidence/learn"
	"lan/internal/evidence/subject"
)

// A user who has sent this many mails, and none from the domain that training
// worked out, belongs to another company: their own main domain is home.
const foreignMails = 20

// What is averaged over a user's sent mails, to say what is usual.
const (
	usualRecipients = iota
	usualOutside
	usualAttachments
	mailCounts
)

// observeMail takes the least familiar correspondent as the row's item, and
// that address's domain as its place.
func (u *User) observeMail(c *Company, r *data.Row, o *Observation) {
	x, f, from := &o.Signals, &o.facts, subject.BareAddress(r.From)
	sent := !subject.Received(r)
	if domain := subject.DomainOf(from); sent && domain != "" {
		e, _ := u.senders.Get(subject.FoldedKey(subject.SpaceDomain, domain), r.Time, maxSenders)
		e.Touch(r.Time)
		e.Value++
	}
	home, mails := u.mainSender()
	foreign := c.Guessed && mails >= foreignMails && u.senders.Find(subject.FoldedKey(subject.SpaceDomain, c.MailDomain)) == nil
	outside := func(address string) bool {
		domain := subject.DomainOf(address)
		return domain != "" && !c.owns(domain) && (!foreign || subject.FoldedKey(subject.SpaceDomain, domain) != home)
	}

	var buffer [maxRecipients]string
	correspondents := buffer[:0]
	if !sent && from != "" {
		correspondents = append(correspondents, from)
	}
	for address := range strings.SplitSeq(r.To, ";") {
		if address = subject.BareAddress(address); address == "" {
			continue
		}
		f.recipients++
		if outside(address) {
			f.outside++
		}
		if sent && len(correspondents) < maxRecipients {
			correspondents = append(correspondents, address)
		}
	}
	u.observeCorrespondents(correspondents, o)

	f.attachments, f.size = max(r.Attachments, 0), max(r.Size, 0)
	x[mailAttachments] = learn.Ln(1 + float32(f.attachments))
	if f.recipients > 0 {
		x[mailOutside], x[mailRecipients] = float32(f.outside)/float32(f.recipients), learn.Ln(float32(f.recipients))
	}
	if f.size > 0 {
		x[mailSize] = u.mailSize.add(learn.Ln(float32(f.size)))
	}
	for i, n := range [mailCounts]float32{float32(f.recipients), x[mailOutside], float32(f.attachments)} {
		if f.usualMail[i] = u.mail[i]; sent {
			u.mail[i].add(n)
		}
	}
	switch {
	case outside(from):
		x[mailPrivate] = 1
	case sent && f.outside > 0:
		f.sentOutside = true
		x[outbound] = min(float32(f.attachments), 1)
	}
}

func (u *User) observeCorrespondents(addresses []string, o *Observation) {
	if len(addresses) == 0 {
		return
	}
	var keys [maxRecipients]uint64
	rarest, least := 0, float32(0)
	for i, address := range addresses {
		keys[i] = subject.FoldedKey(subject.SpaceAddress, address)
		var uses float32
		if e := u.items.Find(keys[i]); e != nil {
			uses = e.Value.slow
		}
		if i == 0 || uses < least {
			rarest, least = i, uses
		}
	}
	domain := subject.DomainOf(addresses[rarest])
	u.observeObject(place, subject.FoldedKey(subject.SpaceDomain, domain), domain, o)
	u.observeObject(item, keys[rarest], addresses[rarest], o)
	for i, address := range addresses {
		if keys[i] != keys[rarest] {
			use(&u.items, keys[i], &o.facts, maxItems)
		}
		if d := subject.DomainOf(address); !strings.EqualFold(d, domain) {
			use(&u.places, subject.FoldedKey(subject.SpaceDomain, d), &o.facts, maxPlaces)
		}
	}
}
