package logs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/unicode/norm"

	"lan/data/activity"
	"lan/data/internal/cert"
	"lan/data/internal/field"
	"lan/internal/text/input"
	"lan/internal/text/phrase"
)

// identity makes one user of a person's several names. It is never changed once made.
type identity struct {
	domains []string
	short   []string // their first labels, by which Windows usually knows them
	aliases map[string]string
}

// alias is a line of the file of aliases.
type alias struct{ name, user, where string }

func readAliases(name string, stated encoding.Encoding) (all []alias, err error) {
	info, err := os.Stat(name)
	if err != nil {
		return nil, fmt.Errorf("the aliases: %w", err)
	}
	file := input.File{Path: name, Rel: name, Info: info}
	err = file.Visit(context.Background(), func(string) bool { return true }, func(f input.Opened) error {
		t, _, err := input.OpenTable(f, stated, func(fields []string) bool {
			return input.ColumnOf(fields, "alias") >= 0 && input.ColumnOf(fields, "user") >= 0
		})
		if t == nil && err == nil {
			return fmt.Errorf("%s is empty: it needs at least the header alias,user", f.Name)
		} else if errors.Is(err, input.ErrNoTable) {
			return fmt.Errorf("%s has no header alias,user (it starts %s)", f.Name, input.FirstLine(t.Text.Head))
		} else if t == nil {
			return err
		}
		from, to := input.ColumnOf(t.Start.Fields, "alias"), input.ColumnOf(t.Start.Fields, "user")
		return t.Each(true, func(row []string, line int64) error {
			a := alias{input.Cell(row, from), input.Cell(row, to), fmt.Sprintf("%s line %d", f.Name, line)}
			all = append(all, a)
			return cmp.Or(field.CheckName(a.user, field.User), field.CheckName(a.name, field.User))
		})
	})
	return all, err
}

func newIdentity(domains []string, aliases []alias) (*identity, error) {
	id := &identity{aliases: map[string]string{}}
	for _, domain := range domains {
		if domain = folded(strings.Trim(domain, ` @\`)); domain != "" {
			id.domains, id.short = append(id.domains, domain), append(id.short, firstLabel(domain))
		}
	}
	for _, a := range aliases {
		name, user := id.account(a.name), id.account(a.user)
		if other, twice := id.aliases[name]; twice && other != user {
			return nil, fmt.Errorf("%s: %s is already an alias of %s: keep one of the lines", a.where, phrase.Quote(a.name), phrase.Quote(other))
		}
		id.aliases[name] = user
	}
	for _, a := range aliases {
		if user := id.account(a.user); id.user(a.user) != user {
			return nil, fmt.Errorf("%s: %s is itself an alias of %s: name that user here", a.where, phrase.Quote(a.user), phrase.Quote(id.aliases[user]))
		}
	}
	return id, nil
}

func firstLabel(domain string) string {
	label, _, _ := strings.Cut(domain, ".")
	return label
}

// splitName reads DOMAIN\name and name@domain. Any other name has no domain.
func splitName(user string) (name, domain string) {
	if i := strings.LastIndexByte(user, '\\'); i > 0 && i < len(user)-1 {
		user, domain = user[i+1:], strings.TrimRight(user[:i], `\`)
	}
	if i := strings.LastIndexByte(user, '@'); i > 0 && i < len(user)-1 {
		return user[:i], user[i+1:]
	}
	return user, domain
}

// folded is in lower case, with each accent joined to its letter: some systems store them apart.
func folded(name string) string { return norm.NFC.String(strings.ToLower(name)) }

// account is a folded name, without the domain if that is the company's.
func (id *identity) account(user string) string {
	user = folded(user)
	if name, domain := splitName(user); slices.Contains(id.domains, domain) || slices.Contains(id.short, domain) {
		if _, other := splitName(name); other == "" { // a@partner@corp is a guest, and must stay so if read again
			user = name
		}
	}
	return cert.Name(user)
}

func (id *identity) user(name string) string {
	account := id.account(name)
	return cmp.Or(id.aliases[account], account)
}

// rename gives each row's people their one name, and says how its parties stand to its user.
// A nil identity changes no name.
func (id *identity) rename(rows []activity.Row, known *nameTable) {
	for i := range rows {
		r := &rows[i]
		if id != nil {
			r.User, r.Owner, r.Party = id.known(r.User, known), id.known(r.Owner, known), id.knownList(r.Party, known)
		}
		if r.Relation == "" && r.Parties() != "" {
			r.Relation = id.relation(r, known)
		}
	}
}

// known is user, worked out once for each name.
func (id *identity) known(name string, known *nameTable) string {
	if id == nil || name == "" {
		return name
	}
	user, ok := (*known)[name]
	if !ok {
		name = strings.Clone(name) // which may be part of a reader's block
		user = id.user(name)
		known.add(name, user)
	}
	return user
}

func (id *identity) knownList(list string, known *nameTable) string {
	if !strings.Contains(list, ";") {
		return id.known(list, known)
	}
	names := strings.Split(list, ";")
	for i, name := range names {
		names[i] = id.known(name, known)
	}
	return strings.Join(names, ";")
}

// relation is that of a row's farthest party. Where the company's domains are unknown, the user's own
// stands for them. If the user has none either, nothing can be said of an address, and the result is "".
func (id *identity) relation(r *activity.Row, known *nameTable) string {
	var home []string
	if id != nil && !slices.Equal(id.domains, []string{"none"}) {
		home = id.domains
	}
	if _, own, ok := strings.Cut(r.User, "@"); ok && home == nil {
		home = []string{strings.ToLower(own)}
	}
	if home == nil && r.Party == "" {
		return ""
	}
	relation := activity.RelationSelf
	for party := range strings.SplitSeq(r.Parties(), ";") {
		address := strings.TrimSuffix(party[strings.IndexByte(party, '<')+1:], ">")
		party = id.known(address, known)
		_, domain, _ := strings.Cut(party, "@")
		switch {
		case strings.EqualFold(party, r.User):
		case domain != "" && home == nil:
			return ""
		case domain != "" && !within(strings.ToLower(domain), home):
			return activity.RelationOutsider
		case !strings.EqualFold(address, r.From) || r.Deed != activity.DeedSend:
			relation = activity.RelationColleague
		}
	}
	return relation
}

// within says whether a domain is one of these, or lies below one.
func within(domain string, domains []string) bool {
	return !strings.Contains(domain, "@") && slices.ContainsFunc(domains, func(own string) bool {
		above, ok := strings.CutSuffix(domain, own)
		return ok && (above == "" || strings.HasSuffix(above, "."))
	})
}

// accounts are the names that state a domain, and whether each did anything but fail.
type accounts map[string]bool

func (a *accounts) add(user string, real bool) {
	if *a == nil {
		*a = accounts{}
	}
	if was, known := (*a)[user]; known && real && !was || !known && len(*a) < maxNames {
		(*a)[user] = real
	}
}

// domains lists the domains, the commonest first, and says whether that one
// is the company's: it must have most accounts, and twice those of any other.
// Names that only ever failed may be an attacker's guesses, so they count only if there are no others.
func (a accounts) domains() (ranked []string, clear bool) {
	anyReal := slices.Contains(slices.Collect(maps.Values(a)), true)
	counts, total := map[string]int{}, 0
	for user, real := range a {
		if _, domain := splitName(user); domain != "" && (real || !anyReal) {
			counts[domain]++
			total++
		}
	}
	weights := maps.Clone(counts)
	for domain := range counts {
		if label := firstLabel(domain); label != domain {
			weights[domain] += counts[label]
			delete(weights, label)
		}
	}
	ranked = phrase.Commonest(weights, strings.Compare)
	return ranked, total > 0 && 2*weights[ranked[0]] > total && (len(ranked) == 1 || 2*weights[ranked[1]] <= weights[ranked[0]])
}

// identityFor adds the domain that the accounts show, unless the options name some.
func (d *dialect) identityFor(seen accounts, notify func(format string, args ...any)) (*identity, error) {
	ranked, clear := seen.domains()
	switch {
	case d.key.domains != "" || len(ranked) == 0:
		return d.identity, nil
	case !clear:
		notify("users are in several domains (%s), and are kept apart; --domain names the company's", phrase.SomeOf(ranked))
		return d.identity, nil
	case len(ranked) > 1:
		notify("%s is taken as the company's domain, and users of %s are kept apart; --domain settles it", phrase.Printable(ranked[0]), phrase.SomeOf(ranked[1:]))
	default:
		notify("%s is taken as the company's domain; --domain settles it", phrase.Printable(ranked[0]))
	}
	return newIdentity(ranked[:1], d.aliases)
}
