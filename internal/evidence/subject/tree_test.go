package subject

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"lan/data"
)

// shape has a letter for the sort of each step.
func shape(r data.Row) (letters string) {
	for _, step := range Steps(nil, &r) {
		letters += string("RFLW"[step.Sort])
	}
	return letters
}

func TestARowsThingsLieInTrees(t *testing.T) {
	for want, r := range map[string]data.Row{
		"RFFLRWW":    {Source: "file", Object: `\\srv\bids\dam 2026.xlsx`},
		"RFFFLRWW":   {Object: "https://x.example/a?b", Resource: "https://x.example/sites/hr/pay.pdf?web=1"},
		"RFLRW":      {Owner: "boss", Resource: "Inbox"},
		"RFLLFL":     {Source: "email", To: "Ann <a@x.example>;b@x.example;A@x.example;c@y.example"},
		"RLRWWRFL":   {Resource: "dam.xlsx", Party: "kim@other.example"},
		"RL":         {Source: "http", Object: "http://news.example/a/b"},
		"":           {Activity: "Logon"},
		"RFFFFFFFFL": {Resource: strings.Repeat("deep/", 50) + "_"},
	} {
		assert.Equal(t, want, strings.TrimSuffix(shape(r), "R"), "%+v", r)
	}
	widest := data.Row{Owner: "o", Resource: strings.Repeat("f/", 50) + "aa bb cc dd ee ff gg", Party: "1@1;2@2;3@3;4@4;5@5;6@6;7@7;8@8;9@9"}
	assert.Len(t, shape(widest), MostSteps)
}

func TestAStepStandsForTheWholeWayDownInAnyCaseAndSpelling(t *testing.T) {
	leaf := func(path string) uint64 { return Steps(nil, &data.Row{Resource: path})[3].Key }
	assert.Equal(t, leaf("a/b/c"), leaf(`\\A\B\\C`))
	assert.NotEqual(t, leaf("a/b/c"), leaf("b/a/c"))
}

func TestAFileInTheCloudIsNoVisitToAWebSite(t *testing.T) {
	const url = "https://x.example/sites/hr/pay.pdf"
	file, visit := data.Row{Object: url, Deed: "download"}, data.Row{Object: url}
	ByFolder(&file)
	ByFolder(&visit)
	assert.Equal(t, []Kind{Other, Web}, []Kind{KindOf(&file), KindOf(&visit)})
	assert.Equal(t, []string{"x.example/sites/hr", url}, []string{file.Object, file.Path()})
}
