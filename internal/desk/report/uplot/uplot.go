// Package uplot embeds the release files of uPlot 1.6.32, the report's chart
// library, which is Leon Sorokin's work under the MIT licence. To upgrade, copy
// the same three files from a newer npm package "uplot".
package uplot

import _ "embed"

var (
	// Script defines the global uPlot.
	//go:embed uPlot.iife.min.js
	Script string

	// Style goes with Script.
	//go:embed uPlot.min.css
	Style string

	// Licence must accompany every copy.
	//go:embed LICENSE
	Licence string
)
