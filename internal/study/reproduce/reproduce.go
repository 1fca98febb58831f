// Package reproduce runs the experiments of the LAN paper on any logs with
// answers, and writes its tables and figures with the published numbers beside
// ours. A run is kept under a key made of its data and settings, so none is
// done twice, and several processes can share one folder.
package reproduce

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"lan/data"
	"lan/internal/evidence/history"
	"lan/internal/settings"
	"lan/internal/study/metrics"
	"lan/torch"
)

// Input is the labelled logs and their periods.
type Input struct {
	Each    history.Rows
	Answers *data.Answers

	Split int64 // the test period starts here
	Until int64 // and ends here, unless this is 0
}

// Options chooses the experiments. An empty list chooses everything.
type Options struct {
	Out                            string
	Parts, Modes, Foldings, Models []string
	Seeds                          int               // runs of each model, with consecutive seeds
	Settings                       settings.Settings // of the full LAN; each row changes a few

	EstimateOnly bool // say how long it would take, and write nothing
	TablesOnly   bool // write the tables of the finished runs, and start none

	Version string // of the program, for the records
	Log     io.Writer
}

type study struct {
	Options
	input   Input
	company *company
	release string
	learn   learner

	statistics [][]string
	drawn      map[string]string // for each figure, the runs that this process drew in it
}

// Run does the chosen runs that are not finished yet. After each it rewrites
// the tables and figures from all that are, chosen or not. A run that fails
// does not stop the others.
func Run(ctx context.Context, rt *torch.Runtime, in Input, o Options) error {
	return run(ctx, (&trainer{rt: rt, input: in}).learn, in, o)
}

func run(ctx context.Context, learn learner, in Input, o Options) (err error) {
	if err := o.Validate(); err != nil {
		return err
	}
	if o.Log == nil {
		o.Log = io.Discard
	}
	o.Settings.Habit, o.Settings.Surprise = false, true
	s := &study{Options: o, input: in, learn: learn, release: "r4.2", drawn: map[string]string{}}
	s.logf("reading the logs")
	if s.company, err = readCompany(ctx, in, o.Settings); err != nil {
		return err
	}
	summary := in.Answers.Summary()
	s.logf("%s", summary)
	if err := summary.Err(); err != nil {
		return err
	}
	if summary.Release == "5.2" { // the published figures shown are r4.2's for any other
		s.release = "r5.2"
	}
	activities := count(s.company.datasets[blindFolding].periods()...)
	s.logf("%d rows, %d of them abnormal, fold into %d activities",
		s.company.rows.normal+s.company.rows.abnormal, s.company.rows.abnormal, activities.normal+activities.abnormal)
	s.statistics = s.company.statistics(s.release)
	if o.TablesOnly {
		return s.report(ctx)
	}

	planned, err := s.plan()
	if err != nil {
		return err
	}
	var jobs []job
	for _, j := range planned {
		if r, err := s.load(j.key()); err != nil {
			return err
		} else if r == nil {
			jobs = append(jobs, j)
		}
	}
	s.logf("%d runs chosen, %d finished already", len(planned), len(planned)-len(jobs))
	if !o.EstimateOnly { // early, to find out now if the folder cannot be written
		if err := s.report(ctx); err != nil {
			return err
		}
	}
	forecast, err := s.estimate(ctx, jobs)
	if err != nil || o.EstimateOnly {
		return err
	}
	return s.work(ctx, jobs, forecast)
}

// work does the jobs. It passes over those that another process is doing, and
// at the end waits for them, or takes them over if that process has died.
func (s *study) work(ctx context.Context, jobs []job, forecast *forecast) error {
	var failures []error
	for len(jobs) > 0 {
		var taken []job
		for i, j := range jobs {
			lock, err := s.lock(j.key())
			if err != nil {
				return err
			}
			if mine, err := lock.TryLock(); err != nil {
				return fmt.Errorf("locking %s: %w", lock.Path(), err)
			} else if !mine {
				taken = append(taken, j)
				continue
			}
			err = errors.Join(s.finish(ctx, j, forecast, jobs[i:]), lock.Unlock())
			if ctx.Err() != nil {
				return ctx.Err()
			} else if err != nil {
				failures = append(failures, fmt.Errorf("%s: %w", j, err))
				s.logf("failed: %s: %v", j, err)
			}
		}
		if len(taken) > 0 && len(taken) < len(jobs) {
			s.logf("waiting for %d runs that another process is doing", len(taken))
		} else if len(taken) > 0 {
			select {
			case <-ctx.Done():
				return ctx.Err()
			case <-time.After(time.Second):
			}
		}
		jobs = taken
	}
	return errors.Join(failures...)
}

// lock returns a lock between processes, which ends with its holder.
func (s *study) lock(name string) (*flock.Flock, error) {
	dir := filepath.Join(s.Out, "runs", ".locks")
	return flock.New(filepath.Join(dir, name), flock.SetPermissions(0o666)), os.MkdirAll(dir, 0o777)
}

// finish does a job whose lock is held, unless it has been done meanwhile.
func (s *study) finish(ctx context.Context, j job, forecast *forecast, left []job) error {
	if r, err := s.load(j.key()); r != nil || err != nil {
		return err
	}
	s.logf("running %s; %d left, about %s", j, len(left), roughly(forecast.left(left)))
	r, err := s.measure(ctx, j)
	if err != nil {
		return err
	}
	if err := s.save(r); err != nil {
		return err
	}
	forecast.observe(j, r.Seconds)
	s.logf("finished %s: AUC %.4f in %.0f s", j, r.Metrics.AUC, r.Seconds)
	return s.report(ctx)
}

// measure fits a job's model and evaluates it on the test period, by activity.
func (s *study) measure(ctx context.Context, j job) (r *record, err error) {
	started := time.Now()
	r = &record{
		Version: recordVersion, Key: j.key(), Program: s.Version, Model: j.model,
		Folding: j.folding, LeaksLabels: j.folding == leakyFolding, Data: j.data.digest,
	}
	var scores []float32
	if j.settings == nil {
		scores = lookups[j.model](j.data)
	} else {
		sample, normal := sampleForPCA(&j.data.test)
		learned, err := s.learn(ctx, j, sample, s.Log)
		if err != nil {
			return nil, err
		}
		scores, r.Settings, r.Epochs, r.BestEpoch = learned.Scores, j.settings, learned.Epochs, learned.BestEpoch
		if j.family == detectorFamily {
			scores = s.company.byActivity(j.data, scores)
		}
		if learned.vectors != nil {
			if r.PCA, err = project(learned.vectors, normal); err != nil {
				return nil, err
			}
		}
	}
	ranking, err := metrics.RankLabelled(scores, j.data.test.Abnormal)
	if err != nil {
		return nil, err
	}
	r.Metrics = ranking.Summary()
	r.ROC, _ = ranking.Curves(300)
	if r.Slices, err = s.company.measureSlices(j.data, scores); err != nil {
		return nil, err
	}
	r.Seconds = time.Since(started).Seconds()
	return r, nil
}

func (s *study) logf(format string, args ...any) {
	_, _ = fmt.Fprintf(s.Log, format+"\n", args...) // progress is not worth failing for
}
