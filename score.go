package lan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"time"

	"lan/data"
	"lan/internal/device"
	"lan/internal/evidence/crowd"
	"lan/internal/score"
	"lan/internal/store/modelfile"
	"lan/internal/store/safefile"
	"lan/internal/store/scorefile"
	"lan/internal/store/userstate"
)

// ScoreOptions adjusts [Score]. Results go to each of Out, CSV and Each that is set.
type ScoreOptions struct {
	Read data.ReadOptions // what the logs do not say about themselves
	From time.Time        // score from this moment on; earlier rows only teach habits

	Out  string             // a file, written whole or not at all: CSV, or JSON Lines if it ends in .jsonl
	CSV  io.Writer          // receives the lines as they are made
	Each func(Result) error // is called for one row at a time; an error ends the run

	Cases string // a file of JSON Lines for the cases

	// State is a folder that carries users' habits from one run to the next. Rows
	// that it has seen are left out, and Out and Cases keep what they hold.
	State string

	AlertRate  float64 // the share of rows to alert on; the model's when zero
	CaseBudget float64 // about how many cases to open a week for each 1,000 users; 4 when zero
	Verdicts   string  // a file of an analyst's verdicts, whose harmless cases are not opened again

	Device  string    // "cpu" or "cuda:N"; when empty, a GPU for the paper's model and otherwise the CPU
	Threads int       // one for each CPU when zero
	Log     io.Writer // receives progress and warnings
}

// Totals counts the rows of a run.
type Totals struct {
	Scored  int64 // got a result
	Alerts  int64 // of those
	History int64 // came before From
	LeftOut int64 // were in the state already, too old for it to tell, or dated in the future

	Cases []Case // that opened or grew, as they stand at the end
}

// Score gives a result to every row of the logs, a folder or an archive. After
// an error, the state is as it was.
func Score(ctx context.Context, logs, model string, o ScoreOptions) (totals Totals, err error) {
	if o.Out == "" && o.CSV == nil && o.Each == nil && o.Cases == "" {
		return totals, errors.New("the scores have nowhere to go: set Out, CSV, Each or Cases")
	}
	b := batch{ScoreOptions: o, tell: teller(o.Log)}
	if b.logs, err = openLogs(logs, o.Read, o.Log); err != nil {
		return totals, err
	}
	defer func() { err = errors.Join(err, b.logs.Close()) }()
	rt, err := device.Open(o.Device, o.Threads, device.Batches(modelfile.HasPaper(model)), b.tell)
	if err != nil {
		return totals, err
	}
	defer rt.Close()
	if b.engine, err = score.Open(rt, model, score.Tuning{AlertRate: o.AlertRate, CaseBudget: o.CaseBudget, Verdicts: o.Verdicts}); err != nil {
		return totals, err
	}
	defer b.engine.Close()
	if len(o.Read.Domains) == 0 && b.engine.Domains() != nil { // so that users keep the names they had in training
		o.Read.Domains = b.engine.Domains()
		named, err := openLogs(logs, o.Read, o.Log)
		if err != nil {
			return totals, err
		}
		b.logs = named // the others have read nothing yet, and so hold nothing
	}
	if o.State == "" {
		err = b.write(ctx, nil)
	} else {
		err = b.withState(ctx)
	}
	t := &b.totals
	totals = Totals{Scored: t.Scored, Alerts: t.Alerts, History: t.Warmed, LeftOut: t.Seen + t.Forgotten + b.dates.leftOut}
	for _, c := range t.Cases.Cases() {
		totals.Cases = append(totals.Cases, caseOf(&c))
	}
	return totals, err
}

// batch is one run of Score.
type batch struct {
	ScoreOptions
	tell   func(string)
	logs   *data.Logs
	engine *score.Engine
	totals score.Totals
	dates  dateCheck
	crowd  *crowd.Crowd // the state's, if there is one
}

// withState saves the state only after the scores, so that no row is in the
// state without having been written.
func (b *batch) withState(ctx context.Context) (err error) {
	folder, err := userstate.Open(b.State, b.engine, b.tell)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, folder.Close()) }()
	input := b.logs.Fingerprint()
	if again, err := folder.Rewind(input); err != nil {
		return err
	} else if again {
		b.tell("these are the logs of the last run: scoring them again from the state before it")
	}
	b.crowd = folder.Crowd
	err = b.write(ctx, folder.Users)
	if errors.Is(err, errNothingNew) {
		b.tell("no row is new, so " + b.Out + " and the state stay as they were")
		return nil
	} else if err != nil {
		return err
	}
	return folder.Save(input)
}

// errNothingNew leaves a file of scores untouched.
var errNothingNew = errors.New("the state has seen every row")

func (b *batch) write(ctx context.Context, users userstate.Users) error {
	earlier, err := b.earlierCases()
	if err == nil && b.Cases != "" && !safefile.IsStream(b.Cases) {
		err = safefile.Writable(filepath.Dir(b.Cases))
	}
	if err == nil {
		err = b.writeScores(ctx, users)
	}
	if err != nil && !errors.Is(err, errNothingNew) {
		return err
	}
	return cmp.Or(b.writeCases(earlier), err)
}

func (b *batch) writeScores(ctx context.Context, users userstate.Users) error {
	if b.Out == "" {
		return b.run(ctx, users, nil)
	}
	return safefile.WriteFile(b.Out, func(w io.Writer) error {
		file := scorefile.NewFile(w, b.Out)
		run := b.run
		if users != nil && !safefile.IsStream(b.Out) {
			run = b.runAndKeep
		}
		if err := run(ctx, users, file.Write); err != nil {
			return err
		}
		return file.Flush()
	})
}

// runAndKeep adds to the scores that Out holds, since a state cannot give them again.
func (b *batch) runAndKeep(ctx context.Context, users userstate.Users, write func(*scorefile.Record) error) error {
	keeper, err := scorefile.Keep(b.Out, func(r *scorefile.Record) bool {
		u := users[r.User]
		if u == nil {
			return false
		}
		standing, _ := u.Recent.Recall(&data.Row{Source: r.Source, ID: r.ID, Time: r.Time})
		return standing == userstate.Seen || standing == userstate.Forgotten
	}, write)
	if err != nil {
		return fmt.Errorf("cannot add to the earlier scores: %w\nMove %s away, or choose another --out", err, b.Out)
	}
	err = b.run(ctx, users, func(r *scorefile.Record) error {
		keeper.Replace(r)
		return write(r)
	})
	if err != nil {
		return err
	}
	if err := keeper.Finish(); err != nil || keeper.Kept == 0 {
		return err
	}
	if b.totals.Scored+b.totals.Warmed == 0 {
		return errNothingNew
	}
	b.tell(fmt.Sprintf("%s keeps the %d earlier scores that it had", b.Out, keeper.Kept))
	return nil
}

func (b *batch) run(ctx context.Context, users userstate.Users, write func(*scorefile.Record) error) (err error) {
	const progressEvery = 10 * time.Second
	start, told, read := time.Now(), time.Now(), 0
	o := score.Options{Users: users, Crowd: b.crowd, Progress: func(rows int) {
		if read += rows; time.Since(told) >= progressEvery {
			told = time.Now()
			b.tell(fmt.Sprintf("read %d rows, %.0f a second", read, float64(read)/time.Since(start).Seconds()))
		}
	}}
	o.Notice = func(notice string) { b.tell("notice: " + notice) }
	o.Drift = func(warning string) { b.tell("warning: " + warning) }
	if !b.From.IsZero() {
		o.From = wallClock(b.From)
	}
	var stream *scorefile.Writer
	if b.CSV != nil {
		stream = scorefile.NewWriter(b.CSV, false)
	}
	b.dates = dateCheck{limit: userstate.LatestCredible(), leaveOut: users != nil}
	b.totals, err = b.engine.Run(ctx, b.dates.filter(b.logs.Each), o, func(_ int, r *scorefile.Record) (err error) {
		if write != nil {
			err = write(r)
		}
		if stream != nil && err == nil {
			err = stream.Write(r)
		}
		if b.Each != nil && err == nil {
			err = b.Each(resultOf(r))
		}
		return err
	})
	if stream != nil && err == nil {
		err = stream.Flush()
	}
	if err == nil {
		b.tellTotals(time.Since(start))
	}
	return err
}

func (b *batch) tellTotals(took time.Duration) {
	t := &b.totals
	b.tell(fmt.Sprintf("scored %d rows in %.1f s: %d alerts", t.Scored, took.Seconds(), t.Alerts))
	b.tell(t.Cases.Summary())
	for _, count := range []struct {
		rows int64
		what string
	}{
		{t.Warmed, "%d rows before --from were read as history"},
		{t.Seen, "%d rows were left out: the state has seen them"},
		{t.Forgotten, "%d rows were left out: they are too old for the state to tell whether it has seen them"},
		{t.Late, "%d rows are late, older than their user's latest in the state, and were counted as they came"},
	} {
		if count.rows > 0 {
			b.tell(fmt.Sprintf(count.what, count.rows))
		}
	}
	if t.Scored == 0 && t.Warmed > 0 {
		b.tell("warning: no row was scored, as none is dated --from or later")
	}
	for _, warning := range []string{t.Unknown.Warning(), b.dates.futureWarning(), b.dates.leapWarning()} {
		if warning != "" {
			b.tell("warning: " + warning)
		}
	}
}
