package subject

import (
	"cmp"
	"strings"
	"unicode"
	"unicode/utf8"

	"lan/data"
	"lan/data/activity"
)

// A Step is one level of the trees in which a row's things lie: a site, a folder and a file,
// or a domain and an address. Its key stands for the whole way down from the root.
type Step struct {
	Key  uint64
	Up   uint8 // the place of the step above it, among the row's
	Sort Sort
}

// Sort says what a step is.
type Sort uint8

const (
	Root   Sort = iota // of one tree; it has no step above it
	Folder             // or an owner, a bucket, a mail domain
	Leaf               // a file, an address, a site or any other object
	Word               // of a file's name. Words have a tree of their own
)

// The most of one row that is looked at.
const (
	mostFolders, mostWords, mostParties = 8, 5, 8

	MostSteps = (mostFolders + 2) + (1 + mostWords) + (1 + 2*mostParties)
)

// IsResource tells a row about something that lies in folders, or has an owner.
func IsResource(r *data.Row) bool {
	if r.Resource != "" || r.Owner != "" {
		return true
	}
	if r.Object == "" || r.Source == "http" {
		return false
	}
	switch KindOf(r) {
	case File:
		return true
	case Web: // a cloud names its files by URLs
		return r.Deed != "" && r.Deed != activity.DeedVisit && r.Deed != activity.DeedLogon
	case Other:
		return strings.ContainsAny(r.Object, `/\`)
	}
	return false
}

// Steps lists, in the given room, the way down to a row's resource or object, and to each of its parties.
func Steps(room []Step, r *data.Row) []Step {
	t := tree(room[:0])
	switch {
	case IsResource(r):
		t.addResource(r)
	case KindOf(r) == Web && r.Object != "":
		t.add(t.root(SpaceSite), Leaf, Of(r))
	case r.Object != "":
		t.add(t.root(SpaceObject), Leaf, r.Object)
	}
	parties := r.Parties()
	if Received(r) {
		parties = r.From
	}
	if parties != "" {
		t.addParties(parties)
	}
	return t
}

type tree []Step

func (t *tree) root(space uint64) (place int) {
	*t = append(*t, Step{Key: space * Golden})
	return len(*t) - 1
}

// add gives the place of a step, which two of a mail's recipients may share.
func (t *tree) add(up int, sort Sort, name string) (place int) {
	key := FoldedKey((*t)[up].Key>>7^(*t)[up].Key, name)
	for place = up + 1; place < len(*t); place++ {
		if (*t)[place].Key == key {
			return place
		}
	}
	*t = append(*t, Step{key, uint8(up), sort})
	return place
}

func (t *tree) addResource(r *data.Row) {
	at := t.root(SpaceResource)
	folder, name := SplitPath(r.Path())
	if r.Owner != "" {
		at = t.add(at, Folder, r.Owner)
	}
	for level := range strings.FieldsFuncSeq(folder, isSeparator) {
		if at < mostFolders {
			at = t.add(at, Folder, level)
		}
	}
	t.add(at, Leaf, name)
	words := t.root(SpaceWord)
	for word := range strings.FieldsFuncSeq(name, partsWords) {
		if len(*t)-words <= mostWords && len(word) > 1 {
			t.add(words, Word, word)
		}
	}
}

func (t *tree) addParties(parties string) {
	root, n := t.root(SpaceAddress), 0
	for party := range strings.SplitSeq(parties, ";") {
		if address := BareAddress(party); address != "" && n < mostParties {
			t.add(t.add(root, Folder, DomainOf(address)), Leaf, address)
			n++
		}
	}
}

func isSeparator(c rune) bool { return c == '/' || c == '\\' }

// partsWords takes digits for gaps too: they number things, and seldom name them.
func partsWords(c rune) bool { return c < utf8.RuneSelf && !unicode.IsLetter(c) }

// SplitPath parts a path or a URL into its folder and its last name.
func SplitPath(path string) (folder, name string) {
	if strings.Contains(path, "://") {
		_, path = SplitURL(path)
	}
	path = strings.TrimRight(path, `/\`)
	i := strings.LastIndexAny(path, `/\`)
	return path[:max(i, 0)], path[i+1:]
}

// ByFolder makes a row what the parts that know nothing of trees are to see. Its object becomes its resource's folder, so that
// a file in the cloud is no visit to a web site, and a new file in a known folder is nothing new. A file log's rows go by their type.
func ByFolder(r *data.Row) {
	if HasFolder(r) {
		folder, name := SplitPath(r.Path())
		r.Resource, r.Object = r.Path(), cmp.Or(folder, name)
	}
}

// HasFolder tells the rows that ByFolder changes.
func HasFolder(r *data.Row) bool {
	if !IsResource(r) {
		return false
	}
	kind := KindOf(r)
	return kind == Web || kind == Other
}
