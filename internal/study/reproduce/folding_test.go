package reproduce

import (
	"context"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/settings"
)

const hour = 3600

// A diary is one user's rows. An abnormal one has the id "bad".
type diary []data.Row

func (d *diary) add(time int64, source, activity, id string) {
	*d = append(*d, data.Row{Source: source, Activity: activity, ID: id, User: "U", PC: "P", Time: time})
}

// workdays has a session a day, in which the third web row of 9:00 is abnormal
// on even days. Only then is there a mail too, so that there is something to learn.
func workdays(days int64) (d diary) {
	for day := range days {
		nine := (24*day + 9) * hour
		d.add(nine, "logon", "Logon", "")
		d.add(nine+1, "http", "WWW Visit", "")
		d.add(nine+2, "http", "WWW Visit", "")
		if day%2 == 0 {
			d.add(nine+3, "http", "WWW Visit", "bad")
			d.add(nine+4, "email", "Send", "")
		}
		d.add(nine+hour, "http", "WWW Visit", "")
		d.add(nine+2*hour, "logon", "Logoff", "")
	}
	return d
}

func (d diary) input(t *testing.T, splitDay int64) Input {
	list := filepath.Join(t.TempDir(), "labels.csv")
	require.NoError(t, os.WriteFile(list, []byte("source,id\nhttp,bad\n"), 0o600))
	answers, err := data.ReadAnswers(list, data.AnswerOptions{})
	require.NoError(t, err)
	return Input{Each: func(_ context.Context, use func([]data.Row) error) error { return use(d) }, Answers: answers, Split: splitDay * 24 * hour}
}

// relabelled has as abnormal the rows of that second of their hour, and no others.
func (d diary) relabelled(second int64) diary {
	for i := range d {
		d[i].ID = map[bool]string{true: "bad"}[d[i].Time%hour == second]
	}
	return d
}

func read(t *testing.T, in Input) (blind, leaky *dataset) {
	t.Helper()
	c, err := readCompany(t.Context(), in, settings.Default())
	require.NoError(t, err)
	return c.datasets[blindFolding], c.datasets[leakyFolding]
}

func describe(d *dataset, s *data.Sequences, session int) (lines []string) {
	codes, abnormal := s.Session(session)
	for i, code := range codes {
		lines = append(lines, d.vocabulary.Describe(code)+map[bool]string{true: "!"}[abnormal[i]])
	}
	return lines
}

func TestOnlyThePapersFoldingSparesAbnormalRepeats(t *testing.T) {
	blind, leaky := read(t, workdays(12).input(t, 10))
	start, end := []string{"logon Logon at 09:00"}, []string{"email Send at 09:00", "http WWW Visit at 10:00", "logon Logoff at 11:00"}
	assert.Equal(t, slices.Concat(start, []string{"http WWW Visit at 09:00!"}, end), describe(blind, &blind.test, 0))
	assert.Equal(t, slices.Concat(start, []string{"http WWW Visit at 09:00", "http WWW Visit at 09:00!"}, end), describe(leaky, &leaky.test, 0))
	assert.Equal(t, describe(blind, &blind.test, 1), describe(leaky, &leaky.test, 1))
	assert.Equal(t, []int{8, 2, 2}, []int{blind.train.Len(), blind.heldOut.Len(), blind.test.Len()})
}

func TestTheDigestsByWhichTheFirstReleaseStoredItsRunsAreUnchanged(t *testing.T) {
	blind, leaky := read(t, workdays(12).input(t, 10))
	assert.Equal(t, "039052b04088d78762ff42af46ebf5d6565ba1ee2d3691594e43d95e45a4b1f1", blind.digest)
	assert.Equal(t, "155cbb8234cb3a0910867b6cc82f7a8d4e9be84a535804c1d2ef031dae29c078", leaky.digest)
}

func TestBlindCodesDoNotDependOnLabels(t *testing.T) {
	blind, leaky := read(t, workdays(12).input(t, 10))
	otherBlind, otherLeaky := read(t, workdays(12).relabelled(2).input(t, 10))
	assert.Equal(t, blind.test.Codes, otherBlind.test.Codes)
	assert.NotEqual(t, leaky.test.Codes, otherLeaky.test.Codes)
	assert.NotEqual(t, blind.digest, otherBlind.digest)
}

func TestNothingOfTheTestPeriodReachesTraining(t *testing.T) {
	rows := workdays(13)
	rows.add(13*24*hour, "print", "Page", "")
	in := rows.input(t, 10)
	in.Split += 9*hour + 2 // within a session, and within a run of web rows
	blind, _ := read(t, in)
	assert.Equal(t, []string{"logon Logon at 09:00", "http WWW Visit at 09:00"}, describe(blind, &blind.heldOut, blind.heldOut.Len()-1))
	assert.Equal(t, "http WWW Visit at 09:00!", describe(blind, &blind.test, 0)[0])
	assert.Equal(t, []string{"unknown activity at 00:00"}, describe(blind, &blind.test, 3))
}

func TestUntilHidesLaterRowsAltogether(t *testing.T) {
	short, _ := read(t, workdays(12).input(t, 10))
	in := workdays(20).input(t, 10)
	in.Until = 12 * 24 * hour
	cut, _ := read(t, in)
	assert.Equal(t, short.digest, cut.digest)
}

func TestSparedRepeatsNeverMakeAContextTooLong(t *testing.T) {
	s := settings.Default()
	s.Sessions.MaxContext = 5
	c, err := readCompany(t.Context(), workdays(12).input(t, 10), s)
	require.NoError(t, err)
	assert.Equal(t, []int32{5, 6, 10}, c.datasets[leakyFolding].test.Ends)
}

func TestPeriodsThatCannotBeMeasuredAreRefused(t *testing.T) {
	unlabelled := workdays(12).relabelled(-1).input(t, 10)
	for message, in := range map[string]Input{
		"nothing to test on": workdays(12).input(t, 12), "give a later --split": workdays(12).input(t, 0),
		"0 abnormal activities": workdays(12).input(t, 11), "match none": unlabelled,
	} {
		_, err := readCompany(t.Context(), in, settings.Default())
		assert.ErrorContains(t, err, message)
	}
}

func TestALookupTableReadsTheLeakAndNoTestLabel(t *testing.T) {
	_, leaky := read(t, workdays(12).input(t, 10))
	scores := lookups[repeatLookup](leaky)
	const average = 5.0 / 50
	assert.InDelta(t, (0+average)/(10+1), scores[1], 1e-6)
	assert.InDelta(t, (5+average)/(5+1), scores[2], 1e-6)
	clear(leaky.test.Abnormal)
	assert.Equal(t, scores, lookups[repeatLookup](leaky))
}

func TestTheHybridTableSpreadsAnAbnormalActivityOverTheOtherCodes(t *testing.T) {
	_, leaky := read(t, workdays(12).input(t, 10))
	// A web activity of 9:00 is followed by 5 abnormal repeats, which count 9 times each, by 5 mails and by 5 visits at 10:00.
	const codes, total = 5 * 24.0, 10 + 9*5 + 1
	scores := lookups[hybridLookup](leaky)
	assert.InDelta(t, -math.Log(1/codes/total), scores[2], 1e-5)
	assert.InDelta(t, -math.Log((5+9*5/(codes-1)+1/codes)/total), scores[3], 1e-5)
}

func TestDistinctPrefixesAreThoseThatTrainingComputes(t *testing.T) {
	var s data.Sequences
	for _, codes := range [][]data.Code{{1, 2, 3}, {1, 2, 4}, {1, 3, 3, 3}, {2}} {
		s.Append(codes, nil)
	}
	assert.Equal(t, 5, distinctPrefixes(&s)) // nothing, 1, 1 2, 1 3, 1 3 3
	assert.Equal(t, 5, distinctPrefixes(&s, &s))
}

func TestPCAFindsTheWidestDirections(t *testing.T) {
	p, err := project([][]float32{{8, 8, 5}, {2, 2, 5}, {5, 5, 6}, {5, 5, 4}}, 3)
	require.NoError(t, err)
	assert.InDeltaSlice(t, []float64{36.0 / 38, 2.0 / 38, 0}, p.Explained[:], 1e-9)
	assert.InDelta(t, -18, p.Normal[0][0]*p.Normal[1][0], 1e-4)
	assert.InDelta(t, 1, p.Abnormal[0][1]*p.Abnormal[0][1], 1e-6)
}
