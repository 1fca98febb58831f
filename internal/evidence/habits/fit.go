package habits

import (
	"context"
	"errors"
	"math/rand/v2"
	"strings"

	"golang.org/x/sync/errgroup"

	"lan/internal/evidence"
	"lan/internal/text/safetext"
	"lan/torch"
)

// Fit learns a head in two passes over the rows, in bounded memory.
func Fit(ctx context.Context, rt *torch.Runtime, p *evidence.Period) (head *Model, err error) {
	count, err := takeSurvey(ctx, p)
	if err != nil {
		return nil, err
	}
	company := count.company(p.Settings.MailDomain)
	if company.Guessed && company.MailDomain != "" {
		p.Say("habits: the company's mail domain seems to be %s; --mail-domain sets another", safetext.Text(company.MailDomain))
	}
	if len(count.huge) > 0 {
		p.Say("habits: the norms leave out accounts with far more rows than any other: %.200s", safetext.Text(strings.Join(count.huge, ", ")))
	}
	random := rand.New(rand.NewPCG(uint64(p.Settings.Seed), 0x68656164))
	s, err := drawSample(ctx, p, count, company, random)
	if err != nil {
		return nil, err
	}

	head = &Model{stored{Version: headVersion, Signals: Names[:], Company: company, Typical: typicalRows(s.normal)}}
	if head.Rarity, err = newRarity(s); err != nil {
		return nil, err
	}
	head.Surprise = len(head.Rarity.Surprise.Counts) > 0
	head.Rarity.fitSums(s.normal)

	var group errgroup.Group
	group.SetLimit(rt.Threads())
	supervised := len(s.abnormal) > 0 && len(s.normal) > 0
	if len(s.rehearsals[borrowed].Kept()) >= leastBorrowed && len(s.normal) > 0 {
		group.Go(func() error { return head.learnFromRehearsals(ctx, rt, s, random) })
	}
	var labelled *network
	if supervised {
		group.Go(func() (err error) {
			labelled, err = trainNetwork(ctx, rt, s.judged().sparing(), rand.New(rand.NewPCG(uint64(p.Settings.Seed), 0x6c6162)))
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	head.Labelled = labelled
	if p.Labelled && !supervised {
		p.Say("habits: there are not both normal and abnormal rows to learn from, so the labels are not used")
	}
	switch {
	case supervised:
		p.Say("habits: the head learned from %d abnormal rows of %d users, and %d normal rows", len(s.abnormal), s.insiders, len(s.normal))
	case head.Rehearsed != nil:
		p.Say("habits: no labels, so rows are scored by their rarity among %d rows, and by their likeness to %d that users were made to borrow from colleagues",
			count.rows, len(s.rehearsals[borrowed].Kept()))
	default:
		p.Say("habits: no labels and too few colleagues' rows to rehearse with, so rows are scored by their rarity among %d rows", count.rows)
	}
	return head, nil
}

// With fewer borrowed rows than this, a network would learn them by heart.
const leastBorrowed = 1000

func (h *Model) learnFromRehearsals(ctx context.Context, rt *torch.Runtime, s *sample, random *rand.Rand) (err error) {
	if h.Rehearsed, err = trainNetwork(ctx, rt, s.rehearsed().judged(), random); err != nil {
		return err
	}
	scores, err := scoreExamples(rt, h, s.normal) // with no knots as yet, so in proportion to the sums
	if err != nil {
		return err
	}
	h.Rehearsed.Sums = h.Rarity.curveOf(s.normal, func(i int) float32 { return scores[i] / tailSlope })
	return nil
}

var errNoRows = errors.New("there are no rows to learn habits from: check --data and --until")

func scoreExamples(rt *torch.Runtime, head *Model, rows []example) ([]float32, error) {
	scorer, err := newScorer(rt.Lane(), head)
	if err != nil {
		scorer.Close()
		return nil, err
	}
	defer scorer.Close()
	return scorer.score(len(rows), func(i int) view { return rows[i].view() })
}
