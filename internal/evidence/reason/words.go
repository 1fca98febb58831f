package reason

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// fill replaces a wording's placeholders:
//
//	{subject}        the subject as it is
//	{noun}, {nouns}  a subject that is a type of activity, as something to count
//	{did}, {things}  a subject that is a deed, as a verb and what it is done to
//	{1}, {2}, …      a number, to about two digits
//	{1:percent}      a number in one of the forms below
func (r Reason) fill(wording string) string {
	var text strings.Builder
	for wording != "" {
		plain, rest, _ := strings.Cut(wording, "{")
		placeholder, rest, found := strings.Cut(rest, "}")
		text.WriteString(plain)
		if found {
			text.WriteString(r.value(placeholder))
		}
		wording = rest
	}
	return text.String()
}

func (r Reason) value(placeholder string) string {
	switch placeholder {
	case "subject":
		return r.Subject
	case "did", "things":
		return deedWords(r.Subject)[placeholder]
	case "noun":
		return Noun(r.Subject)
	case "nouns":
		return cmp.Or(streams[r.Subject], Noun(r.Subject)+"s")
	}
	place, form, _ := strings.Cut(placeholder, ":")
	n, _ := strconv.Atoi(place)
	if n < 1 || n > len(r.Numbers) || forms[form] == nil { // a stored reason may lack a number that a later wording uses
		return "?"
	}
	return forms[form](r.Numbers[n-1])
}

var forms = map[string]func(x float64) string{
	"":        func(x float64) string { return short(float32(x)) },
	"percent": func(share float64) string { return short(100*min(float32(share), 1)) + "%" },
	"tenths":  func(x float64) string { return fmt.Sprintf("%.1f", x) },
	"hour":    func(x float64) string { return fmt.Sprintf("%02.0f:00", x) },
	"whole":   func(x float64) string { return fmt.Sprintf("%.0f", x) },
	"s": func(count float64) string { // the plural's ending
		if count == 1 {
			return ""
		}
		return "s"
	},
	"times": func(ratio float64) string {
		if ratio < 1000 {
			return fmt.Sprintf("%.0f times", ratio)
		}
		return "over 1000 times"
	},
	"chance": func(p float64) string {
		switch {
		case p >= 0.0995:
			return fmt.Sprintf("%.0f%%", 100*p)
		case p >= 1e-6:
			return fmt.Sprintf("%.2g%%", 100*p)
		}
		return "under 0.0001%"
	},
	"slim chance": func(p float64) string {
		if p >= 1e-5 {
			return fmt.Sprintf("of %.3f%%", 100*p)
		}
		return "under 0.001%"
	},
}

// short keeps about two significant digits, and at most two decimals.
func short(x float32) string {
	scale := 1.0
	if x < 0.1 {
		scale = 100
	} else if x < 10 {
		scale = 10
	}
	return strconv.FormatFloat(math.Round(float64(x)*scale)/scale, 'f', -1, 64)
}

// Noun names a type of activity, which is given as its source and activity.
func Noun(subject string) string { return cmp.Or(nouns[subject], subject+" event") }

var nouns = map[string]string{
	"logon Logon": "logon", "logon Logoff": "logoff", "device Connect": "USB connect", "device Disconnect": "USB disconnect",
	"http WWW Visit": "web visit", "http WWW Upload": "upload", "http WWW Download": "download",
	"email Send": "sent mail", "email Receive": "received mail", "email View": "viewed mail",
	"file File Copy": "copied file", "file File Open": "opened file",
	"file File Write": "written file", "file File Delete": "deleted file",
}

// streams names the subjects that count rows of several types.
var streams = map[string]string{
	"all files": "file operations", "all web": "web requests", "all outside mail": "company mails to outside addresses",
	"all outbound": "outbound transfers", "all new pages": "first visits to pages", "all young pages": "visits to pages taken up lately",
}

const clipLimit = 60

// Clip shortens a name from the logs, to be a reason's subject.
func Clip(name string) string {
	n := 0
	for i := range name {
		n++
		if n > clipLimit {
			return name[:i] + "…"
		}
	}
	return name
}

// ClipStart shortens a path, whose end says most. It cuts between two levels if it can.
func ClipStart(path string) string {
	runes := []rune(path)
	if len(runes) <= clipLimit {
		return path
	}
	end := string(runes[len(runes)-clipLimit:])
	return "…" + end[max(strings.IndexAny(end, `/\`), 0):]
}
