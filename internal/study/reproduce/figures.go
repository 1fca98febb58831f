package reproduce

import (
	"fmt"
	"image/color"
	"io"
	"path/filepath"
	"regexp"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"

	"lan/internal/store/safefile"
)

var figureName = regexp.MustCompile(`^figures/(roc|pca|k|r)-(realtime|posthoc)-(blind|paper)\.png$`)

// colours is Okabe and Ito's palette, which colour-blind readers can tell apart.
var colours = []color.Color{
	color.RGBA{0, 114, 178, 255}, color.RGBA{0, 158, 115, 255}, color.RGBA{230, 159, 0, 255},
	color.RGBA{86, 180, 233, 255}, color.RGBA{204, 121, 167, 255}, color.Black, color.RGBA{213, 94, 0, 255},
}

// A figure is a grid of plots of some finished results.
type figure struct {
	path, caption string
	results       []result
	plots         func(caption string, results []result) ([][]*plot.Plot, error)
}

// figures lists the table's figures that have something to show.
func (t table) figures() (figures []figure) {
	add := func(kind, title string, plots func(string, []result) ([][]*plot.Plot, error), results ...result) {
		results = slices.DeleteFunc(slices.Clone(results), func(r result) bool {
			return len(r.runs) == 0 || kind == "pca" && r.runs[0].PCA == nil
		})
		if len(results) > 0 {
			caption := title + ", " + modeTitle(t.mode) + ", " + foldingTitle(t.folding)
			figures = append(figures, figure{"figures/" + kind + "-" + t.mode + "-" + t.folding + ".png", caption, results, plots})
		}
	}
	switch t.part {
	case "main":
		add("roc", "ROC", rocPlot, t.results...)
		add("pca", "Activity vectors", pcaPlots, t.find("LAN"), t.find("DeepLog"))
	case "k", "r":
		add(t.part, t.title, func(caption string, results []result) ([][]*plot.Plot, error) {
			return sweepPlot(caption, t.part, results)
		}, t.results...)
	}
	return figures
}

// draw writes a figure, unless this process has drawn the same runs in it before.
func (s *study) draw(f figure) error {
	var shown string
	for _, r := range f.results {
		for _, run := range r.runs {
			shown += run.Key
		}
	}
	if s.drawn[f.path] == shown {
		return nil
	}
	plots, err := f.plots(f.caption, f.results)
	if err != nil {
		return fmt.Errorf("drawing %s: %w", f.path, err)
	}
	const pad = 3 * vg.Millimeter
	tiles := draw.Tiles{Rows: len(plots), Cols: len(plots[0]), PadX: pad, PadY: pad, PadTop: pad, PadBottom: pad, PadLeft: pad, PadRight: pad}
	image := vgimg.New(vg.Length(tiles.Cols)*6*vg.Inch, vg.Length(tiles.Rows)*4.5*vg.Inch)
	for i, row := range plot.Align(plots, tiles, draw.New(image)) {
		for j, canvas := range row {
			plots[i][j].Draw(canvas)
		}
	}
	s.drawn[f.path] = shown
	return safefile.WriteFile(filepath.Join(s.Out, f.path), func(w io.Writer) error {
		_, err := vgimg.PngCanvas{Canvas: image}.WriteTo(w)
		return err
	})
}

func newPlot(title, x, y string) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, x, y
	p.Title.Padding, p.Legend.Padding = vg.Points(6), vg.Points(2)
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 230}, color.Gray{Y: 230}
	p.Add(grid)
	return p
}

// rocPlot draws each model's first seed.
func rocPlot(caption string, results []result) ([][]*plot.Plot, error) {
	p := newPlot(caption, "False-positive rate", "Detection rate")
	for _, r := range results {
		var points plotter.XYs
		for _, point := range r.runs[0].ROC {
			points = append(points, plotter.XY(point))
		}
		line, err := plotter.NewLine(points)
		if err != nil {
			return nil, err
		}
		nth := slices.Index(mainVariants(), r.variant)
		line.Color, line.Dashes, line.Width = colours[nth%len(colours)], plotutil.Dashes(2-nth/len(colours)), vg.Points(1.5)
		p.Add(line)
		p.Legend.Add(fmt.Sprintf("%s %.3f", r.name, r.runs[0].Metrics.AUC), line)
	}
	p.X.Max, p.X.Tick.Marker = 1.7, plot.ConstantTicks(plot.DefaultTicks{}.Ticks(0, 1)) // room for the legend
	return [][]*plot.Plot{{p}}, nil
}

func sweepPlot(caption, symbol string, results []result) ([][]*plot.Plot, error) {
	p := newPlot(caption, symbol, "")
	var ticks plot.ConstantTicks
	for _, r := range results {
		ticks = append(ticks, plot.Tick{Value: r.x, Label: fmt.Sprintf("%.0f", r.x)})
	}
	for i, m := range measures[:3] {
		var points plotter.XYs
		for _, r := range results {
			points = append(points, plotter.XY{X: r.x, Y: r.mean(m)})
		}
		line, dots, err := plotter.NewLinePoints(points)
		if err != nil {
			return nil, err
		}
		line.Color, dots.Color, dots.Shape = colours[i], colours[i], plotutil.Shape(i)
		p.Add(line, dots)
		p.Legend.Add(m.title, line, dots)
	}
	p.Y.Min, p.Y.Max, p.X.Tick.Marker = 0, 1, ticks
	p.Legend.YOffs = 1.3 * vg.Inch // between the FPR and the other two
	if symbol == "r" && len(results) > 1 {
		p.X.Scale = plot.LogScale{}
	}
	return [][]*plot.Plot{{p}}, nil
}

// pcaPlots shows the paper's three dimensions from two sides, a row a model.
func pcaPlots(caption string, results []result) (plots [][]*plot.Plot, err error) {
	for _, r := range results {
		pca := r.runs[0].PCA
		axis := func(c int) string {
			return fmt.Sprintf("Component %d (%.0f%% of the variance)", c+1, 100*pca.Explained[c])
		}
		var row []*plot.Plot
		for c := 1; c < 3; c++ {
			p := newPlot(caption+": "+r.name, axis(0), axis(c))
			p.Legend.Top = true
			for _, class := range []struct {
				name   string
				points [][3]float32
				colour color.Color
			}{{"normal", pca.Normal, color.NRGBA{A: 110}}, {"abnormal", pca.Abnormal, color.NRGBA{R: 220, A: 170}}} {
				var points plotter.XYs
				for _, point := range class.points {
					points = append(points, plotter.XY{X: float64(point[0]), Y: float64(point[c])})
				}
				dots, err := plotter.NewScatter(points)
				if err != nil {
					return nil, err
				}
				dots.GlyphStyle = draw.GlyphStyle{Color: class.colour, Radius: vg.Points(1.5), Shape: draw.CircleGlyph{}}
				p.Add(dots)
				p.Legend.Add(class.name, dots)
			}
			p.Y.Max += (p.Y.Max - p.Y.Min) / 6 // room for the legend
			row = append(row, p)
		}
		plots = append(plots, row)
	}
	return plots, nil
}
