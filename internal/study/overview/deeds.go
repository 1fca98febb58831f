package overview

import (
	"fmt"
	"slices"
	"strings"

	"lan/data/activity"
	"lan/internal/text/phrase"
)

// deedCounts says what the logs let a detector see.
type deedCounts struct {
	rows    map[string]*deedRows  // by deed
	without map[activity.Type]int // rows that have no deed
}

// deedRows counts the rows of one deed, and those with each role that says more of it.
type deedRows struct{ all, path, owner, size, party, related, outside int }

func (c *deedCounts) add(r *activity.Row) {
	if r.Deed == "" {
		c.without[activity.Type{Source: r.Source, Activity: r.Activity}]++
		return
	}
	d := c.rows[r.Deed]
	if d == nil {
		d = new(deedRows)
		c.rows[r.Deed] = d
	}
	d.all++
	d.path += oneIf(r.Path() != "")
	d.owner += oneIf(r.Owner != "")
	d.size += oneIf(r.Size > 0)
	d.party += oneIf(r.Parties() != "")
	d.related += oneIf(r.Relation != "")
	d.outside += oneIf(r.Relation == activity.RelationOutsider || r.Relation == activity.RelationAnybody)
}

func oneIf(holds bool) int {
	if holds {
		return 1
	}
	return 0
}

// sights are what misuse is made of, and the deeds of which any shows each.
var sights = []struct {
	name  string
	deeds []string
}{
	{"sign-ins", []string{activity.DeedLogon}},
	{"reading", []string{activity.DeedRead}},
	{"downloads", []string{activity.DeedDownload}},
	{"uploads", []string{activity.DeedUpload}},
	{"copies to removable media", []string{activity.DeedCopyToMedia}},
	{"printing", []string{activity.DeedPrint}},
	{"deletions", []string{activity.DeedDelete}},
	{"sent mail", []string{activity.DeedSend}},
	{"forwarding of mail", []string{activity.DeedForward}},
	{"sharing", []string{activity.DeedShare, activity.DeedMakePublic}},
	{"grants of rights", []string{activity.DeedGrant}},
	{"changes to accounts", []string{activity.DeedCreateAccount, activity.DeedDisableAccount, activity.DeedChangeCredential}},
	{"changes to logging", []string{activity.DeedChangeLogging}},
}

// missing lists what no row shows, each as the end of "no log shows ...".
func (c *deedCounts) missing() (gaps []string) {
	for _, sight := range sights {
		if !slices.ContainsFunc(sight.deeds, func(deed string) bool { return c.rows[deed] != nil }) {
			gaps = append(gaps, sight.name)
		}
	}
	if d := c.rows[activity.DeedDownload]; d != nil && d.size == 0 {
		gaps = append(gaps, "the size of a download")
	}
	switch d := c.rows[activity.DeedSend]; {
	case d != nil && d.party == 0:
		gaps = append(gaps, "to whom mail is sent")
	case d != nil && d.related == 0:
		gaps = append(gaps, "which recipients are outsiders: --domain names the company's domains")
	}
	return gaps
}

// summary gives the lines among the first, which say how much of the logs has a deed, and what they lack.
func (c *deedCounts) summary(rows int64, line func(format string, args ...any)) {
	const mostNamed = 10
	with := int(rows)
	for _, n := range c.without {
		with -= n
	}
	line("Deeds\t%d of %s have one", with, phrase.Counted(rows, "row"))
	types := phrase.Commonest(c.without, activity.Type.Compare)
	for _, t := range types[:min(len(types), mostNamed)] {
		line("No deed\t%d: %s %s", c.without[t], phrase.Printable(t.Source), phrase.Quote(t.Activity))
	}
	if len(types) > mostNamed {
		line("No deed\tand %d more activities", len(types)-mostNamed)
	}
	for _, gap := range c.missing() {
		line("Missing\tno log shows %s", gap)
	}
}

func (c *deedCounts) table(line func(format string, args ...any)) {
	if len(c.rows) == 0 {
		return
	}
	line("\nDeed\tRows\tWith path\towner\tsize\tparty\tTo outsiders")
	for _, deed := range activity.Deeds() {
		if d := c.rows[deed]; d != nil {
			cells := []string{deed, fmt.Sprint(d.all)}
			for _, n := range []int{d.path, d.owner, d.size, d.party, d.outside} {
				cells = append(cells, share(n, d.all))
			}
			line("%s", strings.Join(cells, "\t"))
		}
	}
}
