package logs

import (
	"strconv"

	"lan/data/activity"
	"lan/data/internal/field"
	"lan/internal/text/safetext"
)

// AppendEvent appends a row as a live event, without a line end.
func AppendEvent(dst []byte, r activity.Row) []byte {
	dst = safetext.AppendJSON(append(dst, `{"source":`...), r.Source)
	text := func(f field.Field, value string) { dst = safetext.AppendJSON(appendKey(dst, f), value) }
	text(field.ID, r.ID)
	text(field.Date, activity.FormatTime(r.Time))
	text(field.User, r.User)
	text(field.PC, r.PC)
	text(field.Activity, r.Activity)
	switch {
	case r.Source == "http":
		text(field.URL, r.Object)
	case r.Source == "file":
		text(field.Filename, r.Object)
	case r.Object != "":
		text(field.Object, r.Object)
	}
	if r.Source == "email" || r.To != "" || r.From != "" || r.Size != 0 || r.Attachments != 0 {
		text(field.To, r.To)
		text(field.From, r.From)
		dst = strconv.AppendInt(appendKey(dst, field.Size), r.Size, 10)
		dst = strconv.AppendInt(appendKey(dst, field.Attachments), int64(r.Attachments), 10)
	}
	if r.Source == "file" || r.ToRemovable || r.FromRemovable {
		dst = strconv.AppendBool(appendKey(dst, field.ToRemovable), r.ToRemovable)
		dst = strconv.AppendBool(appendKey(dst, field.FromRemovable), r.FromRemovable)
	}
	for f := field.FirstDetail; f < field.Count; f++ {
		if value := *f.In(&r); value != "" {
			text(f, value)
		}
	}
	return append(dst, '}')
}

func appendKey(dst []byte, f field.Field) []byte {
	return append(append(append(dst, `,"`...), f.String()...), `":`...)
}
