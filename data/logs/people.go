package logs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"

	"lan/data/internal/cert"
	"lan/internal/text/input"
	"lan/internal/text/phrase"
)

// Person is a user's entry in the staff directory.
type Person struct{ Name, Role, Team string }

// ReadPeople reads CERT's monthly LDAP files, from their folder, a release's
// folder or archive, or one such file. It returns each user's latest entry, so
// those who left the company are there too.
//
// It also reads any CSV file with a user and a name, role or team.
func ReadPeople(root string) (map[string]Person, error) { return ReadOptions{}.ReadPeople(root) }

// ReadPeople is the function ReadPeople in these options' encoding. Each person is listed as the
// file spells them, and as the user that logs give under the options' domains and aliases.
// Without domains, the file may show one, as logs do.
func (o ReadOptions) ReadPeople(root string) (map[string]Person, error) {
	dialect, err := o.dialect()
	if err != nil {
		return nil, err
	}
	files, err := input.List(root)
	if err != nil {
		return nil, fmt.Errorf("opening the list of people: %w", err)
	}
	inFolder := slices.ContainsFunc(files, func(f input.File) bool { return isDirectoryFile(f.Rel) })
	files = slices.DeleteFunc(files, func(f input.File) bool {
		_, table := input.TableStem(f.Rel)
		return !f.Named && !isDirectoryFile(f.Rel) && (inFolder || !table || isCompanion(f.Rel))
	})
	var d directory
	if err := d.readAll(context.Background(), files, dialect.encoding); err != nil {
		return nil, err
	}
	if len(d.people) == 0 {
		return nil, fmt.Errorf("%s lists no people: it should hold CSV files with the columns user, name, role and team", root)
	}
	var seen accounts
	for user := range d.people {
		seen.add(strings.ToLower(user), true)
	}
	id, err := dialect.identityFor(seen, func(string, ...any) {})
	if err != nil {
		return nil, err
	}
	for _, user := range slices.Sorted(maps.Keys(d.people)) {
		for _, other := range []string{cmp.Or(id, new(identity)).user(user), new(identity).user(user)} {
			if _, listed := d.people[other]; !listed {
				d.people[other] = d.people[user]
			}
		}
	}
	return d.people, nil
}

// isDirectoryFile knows a table in a folder called LDAP.
func isDirectoryFile(rel string) bool {
	_, table := input.TableStem(rel)
	return table && strings.EqualFold(path.Base(path.Dir(rel)), "ldap")
}

// directory gathers LDAP files, in any order.
type directory struct {
	people map[string]Person
	from   map[string]string // the file behind each entry
	users  map[string]string // by mail address, in lower case
	err    error
}

func (d *directory) readAll(ctx context.Context, files []input.File, stated encoding.Encoding) error {
	for _, file := range files {
		if err := file.Visit(ctx, isDirectoryFile, func(f input.Opened) error { return d.read(f, stated) }); err != nil {
			return err
		}
	}
	return nil
}

func (d *directory) read(f input.Opened, stated encoding.Encoding) error {
	userNames := []string{"userid", "user", "username", "userprincipalname", "samaccountname", "login", "email", "mail"}
	names, roles := []string{"employeename", "displayname", "fullname", "name"}, []string{"role", "jobtitle", "title"}
	t, _, err := input.OpenTable(f, stated, func(fields []string) bool {
		return input.ColumnOf(fields, userNames...) >= 0 && len(fields) > 1 && input.ColumnOf(fields, slices.Concat(names, roles, []string{"email", "team"})...) >= 0
	})
	if errors.Is(err, input.ErrNoTable) {
		return fmt.Errorf("%s has no header with user_id or user, and name, role or team (it starts %s)", f.Name, input.FirstLine(t.Text.Head))
	} else if t == nil {
		return err
	}
	if d.people == nil {
		d.people, d.from, d.users = map[string]Person{}, map[string]string{}, map[string]string{}
	}
	column := func(names ...string) int { return input.ColumnOf(t.Start.Fields, names...) }
	id, name, mail := column(userNames...), column(names...), column("email")
	role, team, department := column(roles...), column("team"), column("department")
	return t.Each(true, func(row []string, _ int64) error {
		user := cert.Name(input.Cell(row, id))
		if user == "" {
			return errors.New("the row has no user: mend or remove it")
		}
		person := Person{input.Cell(row, name), input.Cell(row, role), cmp.Or(input.Cell(row, team), input.Cell(row, department))}
		if text := user + person.Name + person.Role + person.Team; !utf8.ValidString(text) {
			return fmt.Errorf("the entry of %s is not UTF-8: save the file as UTF-8, or give --encoding", phrase.Quote(user))
		}
		if f.Rel >= d.from[user] {
			d.people[user], d.from[user] = person, f.Rel
		}
		if address := strings.ToLower(input.Cell(row, mail)); address != "" {
			d.users[address] = user
		}
		return nil
	})
}
