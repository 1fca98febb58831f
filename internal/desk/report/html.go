package report

import (
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"errors"
	"fmt"
	"html/template"
	"io"
)

// The folder uplot has the release files of uPlot 1.6.32, the chart library, which is Leon Sorokin's work under the
// MIT licence. That must accompany every copy. To upgrade, copy the same three files from a newer npm package "uplot".
//
//go:embed page uplot
var files embed.FS

// The page's scripts share one scope, in this order.
var scripts = []string{"dom.js", "data.js", "table.js", "charts.js", "verdicts.js", "cases.js", "users.js", "incident.js", "evaluation.js", "main.js"}

// Write writes the page. Its content security policy lets only its own script
// and style run, and lets nothing be fetched.
func (r *Report) Write(w io.Writer) error {
	var failure error
	read := func(name string) string {
		text, err := files.ReadFile(name)
		failure = errors.Join(failure, err)
		return string(text)
	}
	script := read("uplot/uPlot.iife.min.js") + "\n"
	for _, name := range scripts {
		script += read("page/"+name) + "\n"
	}
	style := read("uplot/uPlot.min.css") + "\n" + read("page/style.css") + "\n"
	licence := read("uplot/LICENSE")
	layout, err := template.ParseFS(files, "page/index.html")
	if err := errors.Join(failure, err); err != nil {
		return fmt.Errorf("the page's own files are broken: %w", err)
	}
	return layout.Execute(w, map[string]any{
		"Policy": fmt.Sprintf("default-src 'none'; script-src %s; style-src %s; img-src data:; base-uri 'none'; form-action 'none'",
			hash(script), hash(style)),
		"Script": template.JS(script), "Style": template.CSS(style), "Licence": licence, "Document": r.doc,
	})
}

func hash(source string) string {
	sum := sha256.Sum256([]byte(source))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}
