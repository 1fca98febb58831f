package synth

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestSignInsHoldAttacksBesideTravelAndMistakes(t *testing.T) {
	o := Options{Layout: SignIns, Seed: 3}
	dir := generated(t, o)
	assert.Equal(t, contents(t, dir), contents(t, generated(t, o)))
	const date, user, outcome, address, country = 1, 2, 5, 6, 7
	rows, mistakes := map[string][]string{}, 0
	log := readCSV(t, false, dir, "logs", "logon.csv")[1:]
	for i, row := range log {
		require.LessOrEqual(t, log[max(i-1, 0)][date], row[date])
		rows[row[0]] = row
	}
	require.Len(t, rows, len(log), "ids")
	plots := map[string][][]string{}
	for _, answer := range readCSV(t, false, dir, "answers", "signins.csv")[1:] {
		row := rows[answer[1]]
		plots[answer[2]] = append(plots[answer[2]], row)
		delete(rows, answer[1])
		assert.Equal(t, answer[2] == travel, answer[4] == "0")
		assert.True(t, answer[2] == travel || row[date] >= "2010-02-03", "attacks fall in the last third")
	}
	require.Len(t, plots[spraying], 20)
	for _, row := range plots[spraying] {
		assert.Equal(t, []string{"failure", plots[spraying][0][address]}, row[outcome:address+1])
	}
	require.GreaterOrEqual(t, len(plots[stolen]), 12)
	for _, row := range plots[stolen] {
		assert.Equal(t, []string{plots[stolen][0][user], "success"}, []string{row[user], row[outcome]})
	}
	assert.GreaterOrEqual(t, plots[travel][len(plots[travel])-1][date], "2010-02-03")
	for _, row := range rows {
		assert.Contains(t, []string{"Norway", "Germany"}, row[country])
		if row[outcome] == "failure" {
			mistakes++
		}
	}
	assert.InDelta(t, 0.06, float64(mistakes)/float64(len(rows)), 0.04)

	o.Insiders = -1
	assert.NotContains(t, contents(t, generated(t, o))["answers/signins.csv"], ",1\n")
}
