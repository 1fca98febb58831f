package report

import (
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"errors"
	"fmt"
	"html/template"
	"io"
	"strings"

	"lan/internal/desk/report/uplot"
)

//go:embed page
var page embed.FS

// The page's scripts share one scope, in this order.
var scripts = []string{"dom.js", "data.js", "table.js", "charts.js", "verdicts.js", "cases.js", "users.js", "incident.js", "evaluation.js", "main.js"}

// Write writes the page. Its content security policy lets only its own script
// and style run, and lets nothing be fetched.
func (r *Report) Write(w io.Writer) error {
	var failure error
	read := func(name string) string {
		text, err := page.ReadFile("page/" + name)
		failure = errors.Join(failure, err)
		return string(text) + "\n"
	}
	var script strings.Builder
	script.WriteString(uplot.Script + "\n")
	for _, name := range scripts {
		script.WriteString(read(name))
	}
	style := uplot.Style + "\n" + read("style.css")
	layout, err := template.ParseFS(page, "page/index.html")
	if err := errors.Join(failure, err); err != nil {
		return fmt.Errorf("the page's own files are broken: %w", err)
	}
	return layout.Execute(w, map[string]any{
		"Policy": fmt.Sprintf("default-src 'none'; script-src %s; style-src %s; img-src data:; base-uri 'none'; form-action 'none'",
			hash(script.String()), hash(style)),
		"Script": template.JS(script.String()), "Style": template.CSS(style), "Licence": uplot.Licence, "Document": r.doc,
	})
}

func hash(source string) string {
	sum := sha256.Sum256([]byte(source))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}
