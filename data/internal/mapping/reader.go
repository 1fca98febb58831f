package mapping

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/expr-lang/expr/vm"
	"github.com/valyala/fastjson"

	"lan/data/internal/field"
	"lan/data/internal/wire"
	"lan/internal/text/phrase"
)

// Reader reads one record after another: Pick finds a record's source, and Rows
// gives its rows. The zero value is ready. It is for one goroutine at a time.
type Reader struct {
	Usage Usage  // of the user's own sources, if not nil
	File  string // the path of the records' file; empty for a live event

	source *Source
	record Record
	item   *fastjson.Value // of the source's "each"
	values []value         // by slot
	last   *Source         // the preset that is tried first
	failed error           // an expression
	broken error           // JSON within the record

	unopened error // XML within the record, which matters only if no source fits

	parsed   []*parsed
	inUse    int
	machines []*vm.VM // one for each expression under way
	depth    int
	hashed   []byte
	deeds    map[operation]string // those that were looked up
	inDeed   bool                 // deed() is under way
	listed   any                  // its result for this row, once known
}

// Usage says which of each source's columns were looked for, and which were found.
type Usage map[*Source][]sighting

type sighting struct{ sought, found bool }

func (u Usage) Join(other Usage) {
	for s, sightings := range other {
		for i, mine := range u[s] {
			sightings[i] = sighting{mine.sought || sightings[i].sought, mine.found || sightings[i].found}
		}
		u[s] = sightings
	}
}

// Missing lists the source's columns that no record had.
func (u Usage) Missing(s *Source) (names []string) {
	for i, sighting := range u[s] {
		if sighting.sought && !sighting.found {
			names = append(names, s.slots[i].name)
		}
	}
	return names
}

// Pick finds the first source that fits a record, or the record in its envelope.
// A source fits if its match holds; without one, or if forced, if the record has its time.
func (r *Reader) Pick(sources []*Source, rec Record, forced bool) *Source {
	if r.broken = nil; rec.JSON == nil {
		r.inUse = 0
	}
	layers := r.open(append(make([]Record, 0, mostEnvelopes+1), rec))
	// The user's sources come first, and may mean an envelope's own columns.
	for ; len(sources) > 0 && sources[0].Preset == ""; sources = sources[1:] {
		for _, layer := range layers {
			if r.fits(sources[0], layer, forced) {
				return sources[0]
			}
		}
	}
	for _, layer := range slices.Backward(layers) {
		if !forced && slices.Contains(sources, r.last) && r.fits(r.last, layer, false) {
			return r.last
		}
		for i, s := range sources {
			if r.fits(s, layer, forced) {
				if i < len(sources)-1 { // the last preset is general, and also fits records of others
					r.last = s
				}
				return s
			}
		}
	}
	return nil
}

func (r *Reader) fits(s *Source, rec Record, forced bool) bool {
	if !r.Bind(s, rec) {
		return false
	}
	if s.match != nil && !forced {
		return r.run(s.match) == true
	}
	return r.get(cmp.Or(s.roles[field.Time], s.roles[field.Date])).found
}

// Bind has a source read a record, whether or not it fits. It fails for a record of another form.
func (r *Reader) Bind(s *Source, rec Record) (ok bool) {
	if ok = rec.isLine() == s.ReadsLines(); ok && rec.isLine() {
		rec, ok = s.cut(rec.Line)
	}
	if ok {
		r.source, r.record, r.item, r.failed, r.listed = s, rec, nil, nil, nil
		r.values = append(r.values[:0], make([]value, len(s.slots))...)
	}
	return ok
}

// Identifies says that the record has the columns of a row's id, time, user, PC and activity.
func (r *Reader) Identifies() bool {
	return !slices.ContainsFunc(r.source.roles[:field.Activity+1], func(v *slot) bool { return v != nil && !r.get(v).found })
}

// HasUser says that the record has the column of a row's user.
func (r *Reader) HasUser() bool { return r.get(r.source.roles[field.User]).found }

// HasID says that the row has an id of the log's own, and so gets no digest.
func (r *Reader) HasID() bool {
	id := r.source.roles[field.ID]
	return id != nil && r.get(id).text != ""
}

// Broken is the error in any JSON or XML that the record holds as text, and that was looked into.
func (r *Reader) Broken() error { return cmp.Or(r.broken, r.unopened) }

func (r *Reader) get(s *slot) value {
	if r.values[s.index].known {
		return r.values[s.index]
	}
	var v value
	for _, choice := range s.choices {
		next := r.get(choice)
		if next.text != "" || next.nested != nil {
			v = next
			break
		}
		v.found = v.found || next.found
	}
	if s.program != nil {
		v = computed(r.run(s.program))
	}
	for i := 0; i < len(s.paths) && !v.found; i++ {
		if rest, ok := cutKey(s.paths[i], r.source.Each); ok && r.item != nil {
			v = r.descend(jsonValue(r.item), rest)
		} else {
			v = r.find(r.record, s.paths[i])
		}
	}
	if slices.Contains(r.source.None, v.text) {
		v.text = ""
	} else if whole, ok := strings.CutSuffix(v.text, ".0"); ok && !r.source.Version1 && strings.Trim(whole, "0123456789") == "" {
		v.text = whole // data frames write 4624.0 for the code 4624
	}
	v.known = true
	r.values[s.index] = v
	return v
}

func computed(result any) value {
	switch result := result.(type) {
	case nil:
		return value{found: true}
	case string:
		return value{text: strings.TrimSpace(result), found: true}
	case float64:
		return value{text: strconv.FormatFloat(result, 'f', -1, 64), found: true}
	case time.Time:
		return value{text: result.Format(time.RFC3339), found: true}
	}
	return value{text: fmt.Sprint(result), found: true}
}

func (r *Reader) run(program *vm.Program) any {
	if r.depth == len(r.machines) {
		r.machines = append(r.machines, new(vm.VM))
	}
	r.depth++
	result, err := r.machines[r.depth-1].Run(program, r)
	if r.depth--; err != nil && r.failed == nil {
		message, _, _ := strings.Cut(err.Error(), "\n")
		r.failed = fmt.Errorf("%s cannot compute %s: %.160s", r.source, phrase.Quote(program.Source().String()), phrase.Printable(message))
	}
	return result
}

// Rows calls use for each row of the record that was picked or bound, with raw
// filled in, or else with the reason why the row is left out.
func (r *Reader) Rows(raw *field.Raw, use func(leftOut string) error) error {
	items := []*fastjson.Value{nil}
	if s := r.source; s.each != nil {
		each := r.get(s.each)
		if r.account(); strings.HasPrefix(each.text, "[") {
			each.nested, r.broken = r.parse(each.text)
		}
		if all := each.nested.GetArray(); len(all) > 0 {
			items = all
		}
	}
	for i, item := range items {
		if r.item = item; item != nil {
			clear(r.values)
			r.listed = nil
		}
		reason, err := r.row(raw, i)
		if r.account(); !r.source.Version1 {
			err = cmp.Or(r.broken, r.failed, err)
		}
		if err == nil {
			err = use(reason)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// account notes which columns the row was found to have.
func (r *Reader) account() {
	s := r.source
	if r.Usage == nil || s.Preset != "" {
		return
	}
	usage := r.Usage[s]
	if usage == nil {
		usage = make([]sighting, len(s.slots))
		r.Usage[s] = usage
	}
	for i, v := range r.values {
		if v.known && s.slots[i].paths != nil {
			usage[i] = sighting{true, usage[i].found || v.found}
		}
	}
}

func (r *Reader) row(raw *field.Raw, item int) (leftOut string, err error) {
	s := r.source
	for i, filter := range s.filters {
		if r.run(filter) == true {
			return s.LeaveOut[i].key, nil
		}
	}
	*raw = field.Raw{}
	for f, role := range &s.roles {
		if role == nil {
			continue
		}
		v, f := r.get(role), field.Field(f)
		if !v.found && (s.Version1 && f <= field.User || f == field.Time || f == field.Date) {
			err = errors.Join(err, fmt.Errorf("the mapping's %s, %s, is missing", f, role))
		}
		err = errors.Join(err, v.fill(raw, f))
	}
	if s.Version1 || err != nil {
		return "", err
	}
	user := raw.Values[field.User]
	switch account, _, _ := strings.Cut(user, "@"); {
	case user == "":
		return "no user", nil
	case strings.HasSuffix(account, "$"):
		return "machine account", nil
	case utf8.ValidString(user): // or else it is refused later
		raw.Values[field.User] = strings.ToLower(user)
	}
	for _, f := range [...]field.Field{field.Owner, field.Party} {
		if utf8.ValidString(raw.Values[f]) {
			raw.Values[f] = strings.ToLower(raw.Values[f])
		}
	}
	if raw.Values[field.ID] == "" {
		raw.Values[field.ID] = r.stableID(raw, item)
	} else if s.each != nil {
		raw.Values[field.ID] += "/" + strconv.Itoa(item+1)
	}
	return "", nil
}

// stableID is made of what the row says, so neither the file's form nor what a
// shipper adds can change it. Labels and stored state hold these ids: they must stay as they are.
func (r *Reader) stableID(raw *field.Raw, item int) string {
	text := binary.AppendUvarint(wire.AppendString(r.hashed[:0], r.source.Name), uint64(item))
	for f, value := range &raw.Values {
		if value != "" && r.source.idRoles.Has(field.Field(f)) {
			text = wire.AppendString(append(text, byte(f)), value)
		}
	}
	for _, v := range r.source.distinct {
		text = wire.AppendString(text, strings.ReplaceAll(r.get(v).String(), "\r", ""))
	}
	r.hashed = text
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:10])
}
