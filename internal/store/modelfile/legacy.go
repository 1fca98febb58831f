package modelfile

import (
	"lan/data"
	"lan/internal/cases"
	"lan/internal/evidence/habits"
	"lan/internal/evidence/likeness"
	"lan/internal/evidence/paper"
	"lan/internal/store/safefile"
)

// upgrade fills in what an older model leaves unsaid. Until version 3, its parts follow from its settings and members.
func (d *description) upgrade(r *safefile.Reader) {
	if d.Cases == nil {
		from, _ := data.ParseDate(d.Training.From) // both are empty, and so 0, or neither
		to, _ := data.ParseDate(d.Training.To)
		d.Cases = cases.Fallback(d.Calibration.Curve, d.Training.Rows, d.Training.Users, float64(to-from)/86400)
	}
	if r.Version == 1 {
		d.Settings.Evidence = "habits"
	}
	if r.Version >= 3 {
		return
	}
	for name, has := range map[string]bool{
		paper.Kind.Name:    r.Has(paper.WeightsMember) || d.Settings.TrainsLAN(),
		habits.Kind.Name:   d.Settings.Has("habits"),
		likeness.Kind.Name: r.Has(likeness.Member),
	} {
		if has {
			d.Parts = append(d.Parts, name)
		}
	}
}
