package synth

import (
	"slices"
	"strconv"
	"strings"
)

// A layout is the set of columns of one CERT release.
type layout int

const (
	r42 layout = iota
	r52
	r62
)

var (
	layoutNames  = []string{"r4.2", "r5.2", "r6.2", SignIns}
	contentNames = []string{"none", "short", "real"}

	// contentLengths has the mean bytes for each name. The last brings a web
	// row to the 510 bytes of a real one.
	contentLengths = []int{0, 24, 395}
)

const (
	logonLog = iota
	deviceLog
	fileLog
	httpLog
	emailLog
)

const (
	fileColumns = "filename,activity,to_removable_media,from_removable_media,content"
	mailColumns = "to,cc,bcc,from,activity,size,attachments,content"
)

// logs gives each log's columns after id,date,user,pc in each layout.
var logs = [...]struct {
	name    string
	columns [3]string
}{
	logonLog:  {"logon", [3]string{"activity", "activity", "activity"}},
	deviceLog: {"device", [3]string{"activity", "file_tree,activity", "file_tree,activity"}},
	fileLog:   {"file", [3]string{"filename,content", fileColumns, fileColumns}},
	httpLog:   {"http", [3]string{"url,content", "url,content", "url,activity,content"}},
	emailLog:  {"email", [3]string{"to,cc,bcc,from,size,attachments,content", mailColumns, mailColumns}},
}

var actions = [...]struct {
	log  int
	name string
}{
	logon: {logonLog, "Logon"}, logoff: {logonLog, "Logoff"},
	connect: {deviceLog, "Connect"}, disconnect: {deviceLog, "Disconnect"},
	fileOpen: {fileLog, "File Open"}, fileWrite: {fileLog, "File Write"},
	fileCopy: {fileLog, "File Copy"}, fileDelete: {fileLog, "File Delete"},
	visit: {httpLog, "WWW Visit"}, download: {httpLog, "WWW Download"}, upload: {httpLog, "WWW Upload"},
	send: {emailLog, "Send"}, receive: {emailLog, "Receive"},
}

// A scribe makes up the text of rows.
type scribe struct {
	*company
	dice
	date   string // of the day being written, as "01/04/2010 "
	serial uint64
	paths  []string

	prose       string // content is cut from this
	proseDice   dice
	proseLength int
}

func newScribe(c *company) *scribe {
	s := &scribe{
		company: c, dice: newDice(c.Seed, detailStream), proseDice: newDice(c.Seed, contentStream),
		proseLength: contentLengths[slices.Index(contentNames, c.Content)],
	}
	s.serial = s.Uint64()
	for range 4096 {
		s.paths = append(s.paths, "/"+word(s.dice, 3)+"/"+word(s.dice, 4)+"/"+word(s.dice, 6)+pick(s.dice, ".html", ".php", ".asp"))
	}
	var prose strings.Builder
	for prose.Len() < 1<<16 {
		prose.WriteString(word(s.proseDice, s.proseDice.between(1, 4)))
		if c.layout == r62 && s.proseDice.chance(0.1) {
			prose.WriteString(pick(s.proseDice, ",", ",", ".", ` ""so""`))
		}
		prose.WriteByte(' ')
	}
	s.prose = prose.String()
	return s
}

// appendRow appends the event's line of CSV.
func (s *scribe) appendRow(b []byte, e *event) []byte {
	p := &s.people[e.user]
	b = append(s.appendID(b), ',')
	b = appendClock(append(b, s.date...), e.time%day)
	b = field(field(append(b, ','), p.id), s.pcs[e.pc])
	name := actions[e.action].name
	switch actions[e.action].log {
	case logonLog:
		b = append(b, name...)
	case deviceLog:
		if s.layout >= r52 {
			if e.action == connect {
				b = append(append(b, `R:\;R:\`...), p.id...)
			}
			b = append(b, ',')
		}
		b = append(b, name...)
	case fileLog:
		b = s.appendContent(s.appendFile(b, e))
	case httpLog:
		b = append(append(b, "http://"...), s.sites[e.object]...)
		b = field(b, pick(s.dice, s.paths...))
		if s.layout == r62 {
			b = field(b, name)
		}
		b = s.appendContent(b)
	case emailLog:
		b = s.appendContent(s.appendMail(b, e))
	}
	return append(b, '\n')
}

func field(b []byte, text string) []byte { return append(append(b, text...), ',') }

func appendClock(b []byte, second int32) []byte {
	h, m, s := byte(second/hour), byte(second/minute%60), byte(second%60)
	return append(b, '0'+h/10, '0'+h%10, ':', '0'+m/10, '0'+m%10, ':', '0'+s/10, '0'+s%10)
}

// appendID appends an id of CERT's shape. Its last two groups each spell 32
// bits of a scrambled serial number, so no two ids are alike.
func (s *scribe) appendID(b []byte) []byte {
	s.serial++
	x := mix(s.serial)
	b = append(b, '{')
	b = append(spell(b, uint32(mix(x)), "A0A0"), '-')
	b = append(spell(b, uint32(x>>32), "A0AA00AA"), '-')
	return append(spell(b, uint32(x), "0000AAAA"), '}')
}

// spell writes n with a letter for each A of the shape and a digit for each 0.
func spell(b []byte, n uint32, shape string) []byte {
	for i := range len(shape) {
		if shape[i] == 'A' {
			b, n = append(b, 'A'+byte(n%26)), n/26
		} else {
			b, n = append(b, '0'+byte(n%10)), n/10
		}
	}
	return b
}

func (s *scribe) appendFileName(b []byte, program bool) []byte {
	b = spell(b, s.Uint32(), "AA0AA0AA")
	if program {
		return append(b, ".exe"...)
	}
	return append(b, pick(s.dice, ".doc", ".doc", ".doc", ".pdf", ".pdf", ".txt", ".jpg", ".zip")...)
}

func (s *scribe) appendFile(b []byte, e *event) []byte {
	program := e.object == programToDrive
	if s.layout == r42 {
		return append(s.appendFileName(b, program), ',')
	}
	drive, media := `R:\`, "True,False"
	switch e.object {
	case localFile:
		drive, media = `C:\`, "False,False"
	case fileFromDrive:
		media = "False,True"
	}
	b = append(s.appendFileName(append(b, drive...), program), ',')
	return field(field(b, actions[e.action].name), media)
}

// correspondent draws an address that the user often writes to or hears from.
func (s *scribe) correspondent(user int) string {
	if s.chance(0.65) {
		return s.people[s.colleague(s.dice, user)].mail
	}
	if s.chance(0.03) {
		return pick(s.dice, s.outsiders...)
	}
	return pick(s.dice, s.people[user].contacts...)
}

// appendAddresses appends to, cc, bcc and from, and returns the chance that
// such a mail has attachments.
func (s *scribe) appendAddresses(b []byte, e *event) ([]byte, float64) {
	user := int(e.user)
	p := &s.people[user]
	from, cc, attached := p.mail, "", 0.2
	switch {
	case e.action == receive:
		b, from = append(b, p.mail...), s.correspondent(user)
	case e.object == toColleague:
		b = append(b, s.people[e.peer].mail...)
	case e.object == toHome:
		b, attached = append(b, p.privateMail...), 0.9
	case e.object == toRival:
		b, attached = append(b, pick(s.dice, s.rivals...)...), 0.6
	case e.object == toEveryone:
		for i := range min(s.between(15, 40), s.Users-1) {
			b = append(append(b, s.people[(user+1+i)%s.Users].mail...), ';')
		}
		b = b[:len(b)-1]
	default:
		b = append(b, s.correspondent(user)...)
		for s.chance(0.3) {
			b = append(append(b, ';'), s.correspondent(user)...)
		}
		if s.chance(0.3) {
			cc = s.correspondent(user)
		}
		if s.chance(0.1) {
			from = p.privateMail
		}
	}
	return field(field(field(append(b, ','), cc), ""), from), attached
}

func (s *scribe) appendMail(b []byte, e *event) []byte {
	b, attached := s.appendAddresses(b, e)
	size, files := s.between(12_000, 45_000), 0
	if s.chance(attached) {
		files = 1 + s.skewed(5)
	}
	if s.layout == r42 {
		b = append(strconv.AppendInt(b, int64(size), 10), ',')
		return append(strconv.AppendInt(b, int64(files), 10), ',')
	}
	name := actions[e.action].name
	if s.layout == r62 && e.action == receive {
		name = "View"
	}
	each := s.between(20_000, 1_500_000)
	b = append(strconv.AppendInt(field(b, name), int64(size+files*each), 10), ',')
	for i := range files {
		if i > 0 {
			b = append(b, ';')
		}
		b = append(s.appendFileName(append(b, `C:\`...), false), '(')
		b = append(strconv.AppendInt(b, int64(each), 10), ')')
	}
	return append(b, ',')
}

func (s *scribe) appendContent(b []byte) []byte {
	if s.proseLength == 0 {
		return b
	}
	length := s.proseDice.between(s.proseLength/2, s.proseLength*3/2)
	from := s.proseDice.IntN(len(s.prose) - length)
	// Trimming keeps the cut from splitting one of r6's doubled quotes.
	text := strings.Trim(s.prose[from:from+length], `" `)
	if s.layout == r62 {
		return append(append(append(b, '"'), text...), '"')
	}
	return append(b, text...)
}
