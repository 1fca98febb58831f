package compatibility

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/internal/evidence/reason"
)

var writeReasons = flag.Bool("write-reasons", false, "add today's reasons to testdata/reasons.txt")

// testdata/reasons.txt has a line for each code and each wording that it has had, with a sample
// subject and numbers. Users' verdicts hold these, so no line may change or go. The wordings of 0.2.0 are among them.
func TestEveryReleasedReasonKeepsItsCodeAndItsWordings(t *testing.T) {
	const path = "testdata/reasons.txt"
	var lines []string
	for _, code := range reason.Codes() {
		for _, subject := range []string{"X", "logon Logon", "logon Logoff", "device Connect", "device Disconnect", "http WWW Visit", "http WWW Upload",
			"http WWW Download", "email Send", "email Receive", "email View", "file File Copy", "file File Open", "file File Write", "file File Delete",
			"all files", "all web", "all outside mail", "all outbound", "all new pages", "all young pages"} {
			r := code.Of(subject, 2, 0.3, 4, 5)
			for _, text := range append(r.Earlier(), r.String()) {
				require.NotContains(t, text, "?", "a placeholder is wrong")
				if subject == "X" || code == "trend.days" { // one code is enough to show the nouns
					lines = append(lines, fmt.Sprintf("%s\t%s", code, text))
				}
			}
		}
	}
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	released := strings.Split(strings.TrimSpace(string(text)), "\n")
	require.Subset(t, lines, released, "keep an old wording after the new one in reason.Define")
	if *writeReasons {
		require.NoError(t, os.WriteFile(path, []byte(strings.Join(lines, "\n")+"\n"), 0o666))
	} else {
		assert.Subset(t, released, lines, "record a new wording with -write-reasons")
	}
}
