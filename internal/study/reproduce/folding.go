package reproduce

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"

	"lan/data"
	"lan/internal/evidence/paper"
	"lan/internal/settings"
	"lan/internal/study/reproduce/baseline"
	"lan/internal/train"
)

// The two ways of dropping a web row that repeats an hour.
const (
	// blindFolding is the product's: the run of rows is one activity, which is
	// abnormal if any of them is.
	blindFolding = "blind"

	// leakyFolding is what the paper's counts imply: a repeat is dropped unless
	// it is abnormal, so any repeat that a model sees gives its label away.
	// Nothing outside this package can fold so.
	leakyFolding = "paper"
)

// foldingTitle names a folding for people. Every output that has figures from
// the paper's folding marks them through this function.
func foldingTitle(folding string) string {
	if folding == leakyFolding {
		return "paper's folding (LEAKS LABELS)"
	}
	return "blind folding"
}

// A dataset is the logon sessions of the three periods under one folding.
type dataset struct {
	vocabulary           *data.Vocabulary
	train, heldOut, test data.Sequences
	digest               string // names the sessions, so that a finished run can be found

	rowsDigest string           // names the rows, for a model that reads more of them than their codes
	firstRows  []int32          // for each test activity, its first row among the test period's
	entries    []baseline.Entry // for each test activity
}

func (d *dataset) periods() []*data.Sequences {
	return []*data.Sequences{&d.train, &d.heldOut, &d.test}
}

// A tally counts normal and abnormal things.
type tally struct{ normal, abnormal int }

func (t *tally) add(abnormal bool) {
	if abnormal {
		t.abnormal++
	} else {
		t.normal++
	}
}

func count(sets ...*data.Sequences) (t tally) {
	for _, set := range sets {
		for _, abnormal := range set.Abnormal {
			t.add(abnormal)
		}
	}
	return t
}

// A company is the logs, read once and folded both ways.
type company struct {
	users, rows tally
	datasets    map[string]*dataset
	insiders    map[uint64]bool // by baseline.Entry's User
	places      []int32         // for each test row, a number that it shares with those folded with it
}

func readCompany(ctx context.Context, in Input, s settings.Settings) (*company, error) {
	c, users, training := &company{datasets: map[string]*dataset{}}, map[string]bool{}, 0
	var labels []bool
	err := in.Each(ctx, func(rows []data.Row) error {
		for i := range rows {
			r := &rows[i]
			_, abnormal := in.Answers.Match(r.Source, r.ID) // every row is asked about, so that no answer looks unmatched
			if in.Until == 0 || r.Time < in.Until {
				labels, users[r.User] = append(labels, abnormal), users[r.User] || abnormal
				c.rows.add(abnormal)
				if r.Time < in.Split {
					training++
				}
			}
		}
		return nil
	})
	split := data.FormatTime(in.Split)
	tooFew := fmt.Errorf("too few rows are dated before %s to train on: give a later --split", split)
	switch {
	case err != nil:
		return nil, err
	case training == len(labels):
		return nil, fmt.Errorf("no row is dated %s or later, so there is nothing to test on: give an earlier --split", split)
	case training == 0:
		return nil, tooFew
	case c.rows.abnormal == 0:
		return nil, fmt.Errorf("the answers match none of the %d rows: give the answers of this release", c.rows.normal)
	}
	for _, abnormal := range users {
		c.users.add(abnormal)
	}
	before, after, err := train.CutForTesting(ctx, train.Job{Rows: in.Each, Until: &in.Split, Settings: s}, labels)
	if err != nil {
		return nil, err
	}
	if before.Train.Len() == 0 {
		return nil, tooFew
	}
	if test := count(&after.HeldOut); test.abnormal == 0 || test.normal == 0 {
		return nil, fmt.Errorf("from %s on there are %d normal and %d abnormal activities, and the metrics need both: give an earlier --split",
			split, test.normal, test.abnormal)
	}
	for _, folding := range Foldings {
		earlier, test := fold(before, labels, folding), fold(after, labels[training:], folding)
		d := deal(before.Vocabulary, earlier, test, s, func(i int) bool { return earlier[i].heldOut })
		// The digest divides the sessions by count, whichever are held out: stored runs are known by it.
		from := max(len(earlier)-int(s.HeldOut*float64(len(earlier))+0.5), 1)
		d.digest = deal(before.Vocabulary, earlier, test, s, func(i int) bool { return i >= from }).hash()
		for _, t := range test {
			d.firstRows = append(d.firstRows, t.rows...)
		}
		c.datasets[folding] = d
	}
	c.places = after.Activity
	return c, c.describe(ctx, in, users)
}

// A track is one logon session under one folding.
type track struct {
	codes    []data.Code
	abnormal []bool
	rows     []int32 // each activity's first
	heldOut  bool
	next     int32 // the place after its latest activity; a row with an earlier one is a repeat
}

// fold lists training's own sessions in the order of their first rows. The
// leaky folding gives each abnormal repeat an activity of its own.
func fold(c *paper.Cut, labels []bool, folding string) (tracks []*track) {
	bySession := make([]*track, c.Train.Len()+c.HeldOut.Len())
	for row, place := range c.Activity {
		set, first, heldOut := &c.Train, 0, place < 0
		if heldOut {
			set, first, place = &c.HeldOut, c.Train.Len(), ^place
		}
		session, _ := slices.BinarySearch(set.Ends, place+1)
		t := bySession[first+session]
		if t == nil {
			t = &track{heldOut: heldOut}
			bySession[first+session], tracks = t, append(tracks, t)
		}
		abnormal, kept := set.Abnormal[place], place >= t.next
		if folding == leakyFolding {
			abnormal, kept = labels[row], kept || labels[row]
		}
		if kept {
			t.codes, t.abnormal, t.next = append(t.codes, set.Codes[place]), append(t.abnormal, abnormal), max(t.next, place+1)
			t.rows = append(t.rows, int32(row))
		}
	}
	return tracks
}

func deal(v *data.Vocabulary, training, test []*track, s settings.Settings, heldOut func(i int) bool) *dataset {
	d := &dataset{vocabulary: v}
	for i, t := range slices.Concat(training, test) {
		period := &d.train
		if i >= len(training) {
			period = &d.test
		} else if heldOut(i) {
			period = &d.heldOut
		}
		// Spared repeats can take a session past the longest context.
		for from := 0; from < len(t.codes); from += s.Sessions.MaxContext {
			to := min(from+s.Sessions.MaxContext, len(t.codes))
			period.Append(t.codes[from:to], t.abnormal[from:to])
		}
	}
	return d
}

func (d *dataset) hash() string {
	h := sha256.New()
	_, _ = fmt.Fprintf(h, "%q", d.vocabulary.Types()) // a hash takes every write
	for _, s := range d.periods() {
		for _, part := range []any{int64(len(s.Ends)), s.Ends, s.Abnormal} {
			_ = binary.Write(h, binary.LittleEndian, part)
		}
		codes := make([]byte, 0, 2*len(s.Codes))
		for _, code := range s.Codes {
			codes = binary.LittleEndian.AppendUint16(codes, uint16(code))
		}
		h.Write(codes)
	}
	return hex.EncodeToString(h.Sum(nil))
}

// distinctPrefixes counts the different histories that activities follow
// within their sessions. A real-time model does its work once for each.
func distinctPrefixes(sets ...*data.Sequences) int {
	var all data.Sequences
	for _, set := range sets {
		for i := range set.Len() {
			all.Append(set.Session(i))
		}
	}
	return data.NewSamples(&all, false, false).Len()
}
