package days

import (
	"cmp"
	"math/bits"
	"slices"
	"time"

	"lan/data"
	"lan/internal/evidence"
	"lan/internal/evidence/history"
	"lan/internal/evidence/reason"
	"lan/internal/evidence/subject"
)

// facts are the counts behind a row's signals, kept to give reasons.
type facts struct {
	deed uint64
	date int32

	odds                        float32 // by the user's settled places
	oddHour, oddWeekday, jumped bool

	rows, bytes, foreign, folders    amount  // of the deed, of the deed, of the day, and of the sitting
	ofType, anybody                  float32 // today's rows of the type of activity, and the most that a colleague had in a day
	dayRows, sittingRows             float32
	hourRows, hourDays, weekdayDays  float32 // the last two are shares of the user's days
	newFolder, newLeaf               bool
	folderUsers, leafUsers, lastDays float32
}

// An amount is today's, beside the earlier days'.
type amount struct {
	today float32
	gauge
}

func factsOf(r *reading) facts {
	t, d, hour := &r.Today, r.deed, history.SecondOfDay(r.row.time)/history.Hour
	users := func(m *marked) float32 {
		if m.norm.place == nil {
			return 0
		}
		return m.norm.place.Users - truth(m.norm.days < m.norm.place.Days)
	}
	return facts{
		deed: r.row.deed, date: r.Date, odds: r.odds.settled, oddHour: r.oddHour > 0, oddWeekday: r.oddWeekday > 0, jumped: r.jump > 0,
		rows: amount{d.Today[0], d.Gauges[0]}, bytes: amount{d.Today[2], d.Gauges[2]},
		foreign: amount{t.ForeignResources, r.Foreign}, folders: amount{t.Values[sittingFolders], r.Gauges[sittingFolders]},
		ofType: r.ofType, anybody: r.company.mostOf(r.row.kind, r.who),
		dayRows: t.Values[dayRows], sittingRows: t.Values[sittingRows], hourRows: t.InHours[hour], hourDays: r.InHours[hour], weekdayDays: r.Weekdays[weekdayOf(r.Date)],
		newFolder: r.folder.Before < 0, newLeaf: r.leaf.Before < 0, folderUsers: users(&r.folder), leafUsers: users(&r.leaf),
		lastDays: float32(min(r.Day-leastDays+1, shownDays)),
	}
}

// shownDays are the active days, today among them, that a reason on the last weeks counts.
const shownDays = 15

func (a *amount) isHigh() bool { return a.today > a.usual() && a.deviation(ln(1+a.today)) > 1 }

func (a *amount) highDays() float32 {
	return float32(1 + bits.OnesCount32(a.High&(1<<(shownDays-1)-1)))
}

var (
	muchToday   = reason.Define("day.volume", "{did} {1:whole} {things} today; on a usual day it is {2:whole}, and the most in recent months was {3:whole}")
	mostOfAll   = reason.Define("day.record", "{did} {1:whole} {things} today in this way; no colleague had more than {2:whole} in a day of the training period")
	largeToday  = reason.Define("day.bytes", "{did} {things} of {1:whole} MB in all today; on a usual day it is {2:whole} MB, and the most in recent months was {3:whole}")
	muchLately  = reason.Define("weeks.volume", "{did} more {things} than usual on {1:whole} of the last {2:whole} active days; {3:whole} today, and {4:whole} on a usual day")
	atOddHour   = reason.Define("day.hour", "did {1:whole} thing{1:s} in the hour from {2:hour}; this user is at work then on {3:whole} of 100 days")
	onOddDay    = reason.Define("day.weekday", "did {1:whole} thing{1:s} on a {subject}; that is the weekday of {2:whole} in 100 of this user's active days")
	scattered   = reason.Define("sitting.scatter", "went through {1:whole} {subject} in one sitting; on a usual day it is {2:whole}, and the most in recent months was {3:whole}")
	foreignNow  = reason.Define("day.foreign", "turned today to {1:whole} of the {subject} that colleagues use and this user seldom does; on a usual day it is {2:whole}")
	foreignLong = reason.Define("weeks.foreign", "turned to {subject} that colleagues use and this user seldom does on {1:whole} of the last {2:whole} active days; {3:whole} today")
	latest      = reason.Define("day.latest", "the latest is {subject}")
	oddDay      = reason.Define("day.vague", "today's {1:whole} row{1:s}, taken with the days before, are unlike this user's in many small ways")

	ofAnother   = reason.Define("folder.owner", "this belongs to {subject}, whose things this user seldom touches")
	inNewFolder = reason.Define("folder.new", "{subject} is a folder that is new to this user, and that {1:whole} colleague{1:s} worked in")
	onNewFile   = reason.Define("folder.file", "the file in {subject} is new to this user, and {1:whole} colleague{1:s} worked on it")
	inFarFolder = reason.Define("folder.rare", "{subject} lies where colleagues work far more than this user does")
	theFile     = reason.Define("folder.name", "it is {subject}")
	farSitting  = reason.Define("folder.vague", "the files of this sitting, over {1:whole} row{1:s}, are more like a colleague's than like this user's")
)

// Explain says what makes each row's resource look like someone else's.
func (s *Scorer) Explain(c evidence.Chunk, rows []int32) ([]evidence.Explanation, error) {
	said := make([]evidence.Explanation, len(rows))
	for i, row := range rows {
		if o := observed(c, row); o.judged && o.resource && s.Row != nil {
			f := &o.facts
			said[i].Vague = farSitting.Of("", f.sittingRows)
			if r := f.ofResource(&c.Rows[row].Row); r.Given() {
				said[i].Reasons = []reason.Reason{r}
			}
		}
	}
	return said, nil
}

func (f *facts) ofResource(row *data.Row) (r reason.Reason) {
	folder, name := subject.SplitPath(row.Path())
	folder = reason.ClipStart(cmp.Or(folder, row.Owner, "the top folder"))
	switch {
	case row.Owner != "" && row.Owner != row.User && (f.newFolder || f.odds > clearlyForeign):
		r, name = ofAnother.Of(reason.Clip(row.Owner)), row.Path()
	case f.newFolder && f.folderUsers > 0:
		r = inNewFolder.Of(folder, f.folderUsers)
	case f.odds <= clearlyForeign:
		return r
	case f.newLeaf && f.leafUsers > 0:
		r = onNewFile.Of(folder, f.leafUsers)
	default:
		r = inFarFolder.Of(folder)
	}
	if name == "" {
		return r
	}
	return r.And(theFile.Of(reason.ClipStart(name)))
}

// ExplainDay gives the ways in which a row's day is out of the ordinary, the rarest first.
func (s *Scorer) ExplainDay(c evidence.Chunk, row int32) (reasons []reason.Reason) {
	o, r := observed(c, row), &c.Rows[row].Row
	order := make([]family, families)
	for f := range families {
		order[f] = f
	}
	slices.SortStableFunc(order, func(a, b family) int { return cmp.Compare(o.rarities[b], o.rarities[a]) })
	for _, f := range order {
		if o.rarities[f] > notable && len(reasons) < evidence.MaxReasons-1 {
			if why := o.facts.ofFamily(f, r); why.Given() {
				reasons = append(reasons, why)
			}
		}
	}
	if len(reasons) == 0 && o.resource {
		if why := o.facts.ofResource(r); why.Given() {
			return []reason.Reason{why}
		}
	}
	if len(reasons) == 0 {
		reasons = append(reasons, oddDay.Of("", o.facts.dayRows))
	}
	if name := nameOf(r); name != "" {
		reasons[0] = reasons[0].And(latest.Of(name))
	}
	return reasons
}

// ofFamily gives nothing unless the family's own figures are out of the ordinary.
func (f *facts) ofFamily(which family, row *data.Row) (r reason.Reason) {
	deed := deedName(row)
	things, folders := wordsFor(row)
	switch {
	case which == volume && f.rows.isHigh():
		return muchToday.Of(deed, f.rows.today, f.rows.usual(), f.rows.most())
	case which == record && f.ofType > f.anybody+fewRows/2:
		return mostOfAll.Of(deed, f.ofType, f.anybody)
	case which == bulk && f.bytes.isHigh():
		return largeToday.Of(deed, f.bytes.today, f.bytes.usual(), f.bytes.most())
	case which == lastingVolume && f.rows.isHigh() && f.rows.highDays() > 1:
		return muchLately.Of(deed, f.rows.highDays(), f.lastDays, f.rows.today, f.rows.usual())
	case which == hours:
		return atOddHour.Of("", f.hourRows, float32(history.SecondOfDay(row.Time)/history.Hour), 100*f.hourDays)
	case which == weekday:
		return onOddDay.Of(time.Weekday(weekdayOf(f.date)).String(), f.dayRows, 100*f.weekdayDays)
	case which == scatter && f.folders.isHigh():
		return scattered.Of(folders, f.folders.today, f.folders.usual(), f.folders.most())
	case which == foreignDay && f.foreign.isHigh():
		return foreignNow.Of(things, f.foreign.today, f.foreign.usual())
	case which == lastingForeign && f.foreign.isHigh() && f.foreign.highDays() > 1:
		return foreignLong.Of(things, f.foreign.highDays(), f.lastDays, f.foreign.today)
	}
	return r
}

// wordsFor names the leaves and the folders of a row's tree.
func wordsFor(r *data.Row) (leaves, folders string) {
	switch kind := subject.KindOf(r); {
	case subject.IsResource(r) && r.Path() == "":
		return "accounts", "accounts"
	case subject.IsResource(r) && subject.ExtensionOf(r.Path()) == "":
		return "resources", "folders"
	case subject.IsResource(r):
		return "files", "folders"
	case kind == subject.Web:
		return "sites", "sites"
	case r.Object == "" && (r.Parties() != "" || kind == subject.Mail):
		return "addresses", "mail domains"
	}
	return "things", "places"
}

// nameOf is what a row acts on, in a few words.
func nameOf(r *data.Row) string {
	if subject.IsResource(r) {
		return reason.ClipStart(cmp.Or(r.Path(), r.Owner))
	}
	return reason.Clip(cmp.Or(subject.Of(r), r.Object, r.Party))
}
