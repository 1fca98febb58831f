// Command engine is the Go side of make bench. It times one training epoch and
// the scoring of the later sessions, and leaves in a folder what the PyTorch
// baselines need to do the same work. With --again, it times the scoring once
// more for each line of its input, so that a baseline can take turns with it.
package main

import (
	"bufio"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"
	"syscall"

	"lan/data"
	"lan/internal/evidence"
	"lan/internal/evidence/paper"
	"lan/internal/settings"
	"lan/internal/store/modelfile"
	"lan/internal/store/safefile"
	"lan/internal/text/stamp"
	"lan/internal/train"
	"lan/torch"
)

const recallQueries = 1000

type options struct {
	logs, answers, until, precision, out string
	threads                              int
}

func main() {
	var o options
	flag.StringVar(&o.logs, "data", "", "the logs")
	flag.StringVar(&o.answers, "answers", "", "their answers, if any")
	flag.StringVar(&o.until, "until", "", "the date that divides training from scoring")
	flag.StringVar(&o.precision, "precision", "fp32", "as in lan train")
	flag.StringVar(&o.out, "out", "", "the folder to write to")
	flag.IntVar(&o.threads, "threads", 0, "CPU threads")
	again := flag.Bool("again", false, "score with what an earlier run left in --out")
	flag.Parse()
	log.SetFlags(0)
	job := run
	if *again {
		job = scoreAgain
	}
	if err := job(context.Background(), o); err != nil {
		log.Fatal("bench: ", err)
	}
}

func run(ctx context.Context, o options) error {
	s := settings.Default()
	s.Habit, s.Epochs, s.Precision = false, 1, o.precision
	w, err := readWorkload(ctx, o, s)
	if err != nil {
		return err
	}
	rt, err := torch.Open("cpu", o.threads)
	if err != nil {
		return err
	}
	defer rt.Close()

	m, err := paper.Train(ctx, rt, w.Dataset, s, evidence.Options{Log: os.Stderr})
	if err != nil {
		return err
	}
	defer m.Close()

	surprises, scoring, err := m.Time(ctx, rt, &w.test)
	if err != nil {
		return err
	}
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		return err
	}

	tested := data.NewSamples(&w.test, false, false)
	queries, found, err := search(ctx, rt, m, tested)
	if err != nil {
		return err
	}
	epoch := m.History[0]
	return export(o.out, m, &w.test, map[string]any{
		"settings": s, "threads": rt.Threads(), "libtorch": torch.Version(), "kernels": torch.Kernels()[0], "has_bf16": rt.HasBFloat16(),
		"rows": w.rows, "until": data.FormatTime(w.until), "codes": w.Vocabulary.Size(), "r": m.Training.Replicate,
		"train_contexts": m.Training.Contexts, "test_contexts": tested.Len(),
		"refresh": epoch.RefreshSeconds, "retrieval": epoch.RetrievalSeconds, "epoch": epoch.Seconds,
		"scoring": scoring.Seconds(), "peak_kib": usage.Maxrss,
	}, map[string]any{
		"train.codes": w.Train.Codes, "train.ends": w.Train.Ends, "train.abnormal": w.Train.Abnormal,
		"test.codes": w.test.Codes, "test.ends": w.test.Ends, "test.abnormal": w.test.Abnormal, "test.surprises": surprises,
		"pool.places": places(&w.Train, m.Pool.Contexts), "pool.vectors": m.Pool.Index.Vectors(),
		"recall.queries": queries, "recall.found": found,
	})
}

// search retrieves the neighbours of evenly spaced contexts, for measuring recall.
func search(ctx context.Context, rt *torch.Runtime, m *paper.Model, samples *data.Samples) (queries []float32, found []int32, err error) {
	p, err := m.Predictor(rt)
	if err != nil {
		return nil, nil, err
	}
	defer p.Close()
	contexts := make([]data.Context, min(recallQueries, samples.Len()))
	for i := range contexts {
		contexts[i] = samples.Context(int32(i * samples.Len() / len(contexts)))
	}
	queries = make([]float32, len(contexts)*p.Width)
	if err := p.Encode(ctx, queries, contexts); err != nil {
		return nil, nil, err
	}
	found, err = p.Retrieve(ctx, queries, contexts)
	return queries, found, err
}

// export writes the model, the sessions to score, the results, the weights, and each array as little-endian bytes.
func export(dir string, m *paper.Model, test *data.Sequences, results, arrays map[string]any) error {
	whole := modelfile.Model{Basis: m.Basis, Parts: evidence.Parts{{Kind: paper.Kind, Part: m}}}
	err := errors.Join(whole.Save(filepath.Join(dir, modelFile)),
		safefile.WriteFile(filepath.Join(dir, sessionsFile), func(w io.Writer) error { return json.NewEncoder(w).Encode(test) }),
		safefile.WriteFile(filepath.Join(dir, "engine.json"), func(w io.Writer) error { return json.NewEncoder(w).Encode(results) }),
		safefile.WriteFile(filepath.Join(dir, "weights.safetensors"), func(w io.Writer) error { return torch.WriteSafetensors(w, m.Weights) }))
	for name, array := range arrays {
		err = errors.Join(err, safefile.WriteFile(filepath.Join(dir, name), func(w io.Writer) error {
			return binary.Write(w, binary.LittleEndian, array)
		}))
	}
	if err != nil {
		return fmt.Errorf("writing to %s: %w", dir, err)
	}
	return nil
}

const modelFile, sessionsFile = "model.lan", "test.json"

// scoreAgain answers each line of its input with the seconds that a pass took.
func scoreAgain(ctx context.Context, o options) error {
	var sessions data.Sequences
	text, err := os.ReadFile(filepath.Join(o.out, sessionsFile))
	if err != nil {
		return err
	}
	if err := json.Unmarshal(text, &sessions); err != nil {
		return err
	}
	m, err := modelfile.Load(filepath.Join(o.out, modelFile))
	if err != nil {
		return err
	}
	defer m.Close()
	rt, err := torch.Open("cpu", o.threads)
	if err != nil {
		return err
	}
	defer rt.Close()
	lines := bufio.NewScanner(os.Stdin)
	for lines.Scan() {
		_, took, err := m.Paper().Time(ctx, rt, &sessions)
		if err != nil {
			return err
		}
		fmt.Println(took.Seconds())
	}
	return lines.Err()
}

// workload is the logon sessions that the engine and the baselines all get.
type workload struct {
	paper.Dataset
	test  data.Sequences
	rows  int
	until int64
}

// readWorkload splits the logs at a date, or else after four fifths of their span.
func readWorkload(ctx context.Context, o options, s settings.Settings) (w workload, err error) {
	logs, err := data.OpenLogs(o.logs, data.ReadOptions{})
	if err != nil {
		return w, err
	}
	defer func() { err = errors.Join(err, logs.Close()) }()
	answers := new(data.Answers)
	if o.answers != "" {
		if answers, err = data.ReadAnswers(o.answers, data.AnswerOptions{}); err != nil {
			return w, err
		}
	}
	var labels []bool
	var span stamp.Span
	err = logs.Each(ctx, func(rows []data.Row) error {
		for _, r := range rows {
			_, abnormal := answers.Match(r.Source, r.ID)
			labels = append(labels, abnormal)
			span.Include(r.Time)
		}
		return nil
	})
	w.rows, w.until = len(labels), span.First+(span.Last-span.First)*4/5
	if err == nil && o.until != "" {
		w.until, err = data.ParseDate(o.until)
	}
	if err == nil && o.answers != "" {
		err = answers.Summary().Err()
	}
	if err != nil {
		return w, err
	}
	s.HeldOut = 1e-9 // validation is timed for nobody, and one epoch chooses nothing
	before, after, err := train.CutForTesting(ctx, train.Job{Rows: logs.Each, Until: &w.until, Settings: s}, labels)
	if err != nil {
		return w, err
	}
	w.Dataset, w.test = before.Dataset, after.HeldOut
	if w.Train.Len() == 0 || w.test.Len() == 0 {
		return w, fmt.Errorf("the logs must have sessions on both sides of %s: choose another UNTIL", data.FormatTime(w.until))
	}
	return w, nil
}

// places gives, for each context, the place in s.Codes of an activity that has it.
func places(s *data.Sequences, contexts []data.Context) []int32 {
	byKey := map[uint64]int32{}
	for place, c := range s.Contexts() {
		byKey[c.Key(false)] = int32(place)
	}
	found := make([]int32, len(contexts))
	for i, c := range contexts {
		found[i] = byKey[c.Key(false)]
	}
	return found
}
