package logs_test

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
)

// byKeys reads these records, each the inside of a JSON object, by one source with these further keys.
// It also checks that they give the same rows as live events, and again when replayed.
func byKeys(t *testing.T, o data.ReadOptions, keys string, records ...string) []data.Row {
	events := make([]string, len(records))
	for i, record := range records {
		events[i] = fmt.Sprintf(`{"when": %d, %s}`, 1715673660+i, record)
	}
	dir := folder(t, "m.yaml", "version: 2\nsources: [{name: a, "+keys+"}]", "a.json", strings.Join(events, "\n"))
	o.Mapping = filepath.Join(dir, "m.yaml")
	rows, summary, err := read(dir, o)
	require.NoError(t, err)
	require.Len(t, rows, len(records))
	o.Domains = summary.Domains
	for i, r := range rows {
		for _, event := range [][]byte{[]byte(events[i]), data.AppendEvent(nil, r)} {
			live, err := data.ParseEvent(event, o)
			require.NoError(t, err)
			assert.Equal(t, r, live)
		}
	}
	return rows
}

func TestADeedIsStatedOrLookedUpOrCERTs(t *testing.T) {
	const keys = `columns: {time: when, user: '= "ina"', activity: what, deed: means, to_removable_media: usb}, activities: {in: logon/Logon},
  deeds: {read: [Get*, Peek], Change Logging: "Get*Trail*, mute", download: GetObject, write: save}`
	for record, want := range map[string]string{
		`"what": "getUser"`:                        "read",
		`"what": "PEEK"`:                           "read",
		`"what": "GetObject"`:                      "download",
		`"what": "GetMyTrailStatus"`:               "change_logging",
		`"what": "Peek", "means": "Make public"`:   "make_public",
		`"what": "save", "usb": true`:              "copy_to_media",
		`"what": "Peek", "usb": true`:              "read",
		`"what": "in"`:                             "logon",
		`"what": "File Delete"`:                    "delete",
		`"what": "Connect"`:                        "",
		`"what": "Forget", "means": "-", "usb": 0`: "",
	} {
		assert.Equal(t, want, byKeys(t, data.ReadOptions{}, keys, record)[0].Deed, record)
	}
}

func TestAWrongDeedOrRelationIsRefusedWithTheRightOnes(t *testing.T) {
	for keys, cause := range map[string]string{
		"}, deeds: {steal: x}":          `deeds: "steal" is no deed: choose from logon, logoff, read,`,
		"}, deeds: {read: x, write: X}": `"X" is both read and write`,
		"}, id_roles: [colour]":         `id_roles: unknown column role "colour"`,
		", deed: what}":                 `a.csv line 2: "x" is no deed`,
		", relation: what}":             `a.csv line 2: "x" is no relation: choose from self, colleague, outsider, anybody`,
	} {
		dir := folder(t, "m.yaml", "version: 2\nsources: [{name: a, columns: {time: when, user: who, activity: what"+keys+"}]", "a.csv", "when,who,what\n2024-01-02 07:00,ann,x\n")
		_, _, err := read(dir, data.ReadOptions{Mapping: filepath.Join(dir, "m.yaml")})
		assert.ErrorContains(t, err, cause)
	}
}

func TestOwnersAndPartiesAreNamedAsUsersAndTheFarthestGivesTheRelation(t *testing.T) {
	const keys = `activity: x, columns: {time: when, user: who, owner: whose, party: [with, "all[*].mail"], to: to, relation: far}`
	o := data.ReadOptions{Aliases: filepath.Join(folder(t, "a.csv", "alias,user\ni.berg,ina\n"), "a.csv")}
	for record, want := range map[string][3]string{
		`"whose": "FIRM\\Otto"`:                                           {"otto", "", ""},
		`"with": "I.Berg@firm.example"`:                                   {"", "ina", "self"},
		`"with": ["ina", "Bids Members", "ola@eu.firm.example"]`:          {"", "ina;bids members;ola@eu.firm.example", "colleague"},
		`"with": "otto;\"Kim\" [SMTP:Kim@notfirm.example], x@y.example"`:  {"", "otto;kim@notfirm.example;x@y.example", "outsider"},
		`"with": "kim_lee_other.example#EXT#@firm.example"`:               {"", "kim_lee@other.example", "outsider"},
		`"all": [{"mail": "otto"}, {}, {"mail": "ola"}, {"mail": "ola"}]`: {"", "otto;ola", "colleague"},
		`"with": "otto", "far": "Outsider"`:                               {"", "otto", "outsider"},
		`"far": "anybody"`:                                                {"", "", "anybody"},
		`"to": "Otto <otto@firm.example>"`:                                {"", "", "colleague"},
		`"to": "otto@firm.example;kim@other.example"`:                     {"", "", "outsider"},
	} {
		r := byKeys(t, o, keys, `"who": "ina@firm.example", `+record)[0]
		assert.Equal(t, want, [3]string{r.Owner, r.Party, r.Relation}, record)
	}

	long := strings.Repeat("x", 2000)
	apart := byKeys(t, data.ReadOptions{}, keys, `"who": "ina@a.example", "with": "otto@a.example"`,
		`"who": "ola@b.example", "with": "`+long+`@b.example;otto@a.example"`, `"who": "kim", "with": "otto@a.example"`)
	assert.Equal(t, []string{"colleague", "outsider", ""}, []string{apart[0].Relation, apart[1].Relation, apart[2].Relation}, "with no company's domain")
}

func TestCERTsRowsHaveDeedsAndWithADomainRelations(t *testing.T) {
	dir := folder(t, "file.csv", "id,date,user,pc,filename\n1,01/20/2010 07:00:00,ABC0001,PC-0001,a.doc\n",
		"email.csv", "id,date,user,pc,to,from\n2,01/20/2010 07:01:00,ABC0001,PC-0001,Ann@corp.example,Ann@corp.example\n"+
			"3,01/20/2010 07:02:00,ABC0001,PC-0001,Bo@corp.example;ann@home.example,Ann@corp.example\n")
	for domain, want := range map[string][]string{
		"":             {"copy_to_media ", "send ", "send "},
		"corp.example": {"copy_to_media ", "send self", "send outsider"},
	} {
		rows, _ := mustRead(t, dir, data.ReadOptions{Domains: strings.Fields(domain)})
		var got []string
		for _, r := range rows {
			got = append(got, r.Deed+" "+r.Relation)
		}
		assert.Equal(t, want, got)
		assert.Equal(t, []string{"a.doc", "Ann@corp.example"}, []string{rows[0].Path(), rows[1].Parties()})
	}
}

func TestIDRolesKeepADigestWhileRolesAreAdded(t *testing.T) {
	id := func(keys string) string {
		return byKeys(t, data.ReadOptions{}, "activity: x, columns: {time: when, user: who"+keys, `"who": "ina", "n": 7`)[0].ID
	}
	assert.Equal(t, id("}"), id("}, deeds: {read: '*'}"))
	assert.Equal(t, id("}"), id(", size: n}, id_roles: [time, user]"))
	assert.NotEqual(t, id("}"), id(", size: n}"))
}

func TestAPlaceholderIsNoCountry(t *testing.T) {
	for written, want := range map[string]string{"Unknown": "", "ZZ": "", "xx": "", "--": "", "N/A": "", "NA": "Namibia", "Norway": "Norway"} {
		rows, _ := mustRead(t, folder(t, "logon.csv", "id,date,user,pc,activity,country\n1,01/20/2010 07:00:00,u,p,Logon,"+written+"\n"), data.ReadOptions{})
		assert.Equal(t, want, rows[0].Country, written)
	}
}

func TestAnActivitysAccentMayBeStoredApart(t *testing.T) {
	const keys = `columns: {time: when, user: '= "ina"', activity: what}, activities: {Öffnen: file/File Open}, deeds: {delete: Löschen}`
	rows := byKeys(t, data.ReadOptions{}, keys, `"what": "O\u0308ffnen"`, `"what": "Lo\u0308schen"`)
	assert.Equal(t, []string{"File Open", "Löschen", "delete"}, []string{rows[0].Activity, rows[1].Activity, rows[1].Deed})
}

func TestAnExpressionCanAskForTheListedDeedAndTheFilesName(t *testing.T) {
	rows := byKeys(t, data.ReadOptions{}, `deeds: {grant: add}, columns: {time: when, user: who, activity: what, party: '= deed() == "grant" ? whom : ""'}`,
		`"who": "ina", "what": "add", "whom": "otto"`, `"who": "ina", "what": "view", "whom": "otto"`)
	assert.Equal(t, []string{"otto", ""}, []string{rows[0].Party, rows[1].Party})

	byActivity := func(activity string) ([]data.Row, error) {
		dir := folder(t, "m.yaml", "version: 2\nsources: [{name: a, columns: {time: when, user: who, activity: "+activity+"}}]", "day/a.csv", "when,who\n2024-01-02 07:00,ann\n")
		rows, _, err := read(dir, data.ReadOptions{Mapping: filepath.Join(dir, "m.yaml")})
		return rows, err
	}
	rows, err := byActivity("= file_name()")
	require.NoError(t, err)
	assert.Equal(t, "a.csv", rows[0].Activity)
	_, err = byActivity("= deed() + deed()")
	assert.ErrorContains(t, err, "cannot itself use deed()")
}
