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

// usersOf reads a sign-in by each name. One that ends in ! fails.
func usersOf(t *testing.T, o data.ReadOptions, names ...string) (users []string, notices string) {
	var log strings.Builder
	for i, name := range names {
		name, failed := strings.CutSuffix(name, "!")
		fmt.Fprintf(&log, `{"timestamp": %d, "factor": "push", "result": %q, "username": %q}`+"\n", 1715673660+i, map[bool]string{false: "success", true: "denied"}[failed], name)
	}
	rows, notices := mustRead(t, folder(t, "duo.json", log.String()), o)
	for _, r := range rows {
		users = append(users, r.User)
	}
	return users, notices
}

func TestOnePersonIsOneUserAndTwoDomainsStayApart(t *testing.T) {
	users, notices := usersOf(t, data.ReadOptions{}, "ina", "INA", `FIRM\Ina`, "Ina@Firm.example", "ina@other.example", "a@x.example!", "b@x.example!", "c@x.example!")
	assert.Equal(t, []string{"ina", "ina", "ina", "ina", "ina@other.example", "a@x.example", "b@x.example", "c@x.example"}, users)
	assert.Contains(t, notices, "firm.example is taken as the company's domain, and users of other.example are kept apart")

	for _, tied := range [][]string{{"ina", "ina@a.example", "ina@b.example"}, {`firm\ina`, "ina@firm.example", "ina@firm.test"}} {
		users, notices = usersOf(t, data.ReadOptions{}, tied...)
		assert.Equal(t, tied, users)
		assert.Contains(t, notices, "several domains")
	}
	users, notices = usersOf(t, data.ReadOptions{Domains: []string{"A.example", "OLD"}}, "ina@a.example", `old\ina`, "ina@b.example", "ina@old.example", "otto@b.example")
	assert.Equal(t, []string{"ina", "ina", "ina@b.example", "ina@old.example", "otto@b.example"}, users)
	assert.NotContains(t, notices, "domain")
}

func TestAliasesNameAPersonInEveryLogAndInLiveEvents(t *testing.T) {
	aliases := func(text string) data.ReadOptions {
		return data.ReadOptions{Aliases: filepath.Join(folder(t, "a.csv", text), "a.csv")}
	}
	o := aliases("User;Alias\nIna@firm.example;i.berg\nina;10.1.1.4\nju\u0308rgen;j.mu\u0308ller\n")
	users, _ := usersOf(t, o, "I.Berg@firm.example", "10.1.1.4", "J.Müller", "jürgen", "otto")
	assert.Equal(t, []string{"ina", "ina", "jürgen", "jürgen", "otto"}, users)
	r, err := data.ParseEvent([]byte(`{"source": "http", "id": 1, "date": "2024-05-14 08:00", "user": "10.1.1.4", "pc": ""}`), o)
	require.NoError(t, err)
	assert.Equal(t, "ina", r.User)
	for text, cause := range map[string]string{
		"":                       "is empty",
		"a,b\n":                  "no header alias,user",
		"alias,user\na,\n":       `line 2: "user" is missing`,
		"alias,user\na,b\nA,c\n": "line 3: \"A\" is already an alias",
		"alias,user\na,b\nb,c\n": "line 2: \"b\" is itself an alias",
	} {
		_, err := aliases(text).Prepare()
		assert.ErrorContains(t, err, cause)
	}
}

func TestAPeopleFileNamesTheUsersOfTheLogs(t *testing.T) {
	path := filepath.Join(folder(t, "staff.csv", "userPrincipalName,displayName,jobTitle,department\n"+
		"Ina@firm.example,Ina Berg,Buyer,Bids\notto@firm.example,Otto Lind,,\nina@other.example,Ina Guest,,\n"), "staff.csv")
	people, err := data.ReadPeople(path)
	require.NoError(t, err)
	assert.Equal(t, data.Person{Name: "Ina Berg", Role: "Buyer", Team: "Bids"}, people["ina"])
	assert.Equal(t, "Ina Guest", people["ina@other.example"].Name)
	people, err = data.ReadOptions{Domains: []string{"other.example"}}.ReadPeople(path)
	require.NoError(t, err)
	assert.Equal(t, []string{"Ina Guest", "Ina Berg"}, []string{people["ina"].Name, people["ina@firm.example"].Name})
}
