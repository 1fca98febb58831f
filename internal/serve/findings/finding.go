// Package findings gets alerts, cases and notices to where people look: it puts them in
// a format, and delivers them to a webhook at least once.
package findings

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"lan/internal/text/safetext"
)

type Kind string

const (
	Alert  Kind = "alert"  // one event
	Case   Kind = "case"   // a stretch of one user's behaviour
	Notice Kind = "notice" // a change in the whole company's ways, which has no user
)

// Finding is something for an analyst to look at.
type Finding struct {
	Kind        Kind
	ID          string // the same whenever this finding is made or updated
	Update      bool   // it has been sent before, and has grown since
	User        string
	First, Last int64 // on the company's wall clock
	Title       string
	Reasons     []string
	Details     json.RawMessage // an object: the kind's own record
}

// Message is a finding in a format, ready to be sent. A spool stores it.
type Message struct {
	Key  string          `json:"key"` // the same for a repeat, and not for an update
	User string          `json:"user"`
	Body json.RawMessage `json:"body"` // one line, without its end
}

// NewID derives an id from what identifies a finding.
func NewID(parts ...any) string {
	return fmt.Sprintf("%x", sha256.Sum256(fmt.Appendf(nil, "%#v", parts)))[:32]
}

// Format says how findings are written. The zero value is lan's own.
type Format struct {
	OCSF    bool
	Zone    *time.Location // of the company's wall clock, for OCSF; UTC if nil
	Version string         // of lan, for OCSF
}

// Message writes a finding.
func (format Format) Message(f *Finding) Message {
	m := Message{Key: f.ID, User: f.User}
	if f.Update {
		m.Key = NewID(f.ID, string(f.Details))
	}
	if format.OCSF {
		m.Body = format.detectionFinding(f, m.Key)
	} else {
		m.Body = fmt.Appendf(nil, `{"kind":%q,"finding":%q,%s`, f.Kind, f.ID, f.Details[len("{"):])
	}
	return m
}

// detectionFinding gives OCSF's class 2004.
func (format Format) detectionFinding(f *Finding, key string) []byte {
	type object = map[string]any
	const class, behavioural, statusNew = 2004, 2, 1
	activity, activityName := 1, "Create"
	if f.Update {
		activity, activityName = 2, "Update"
	}
	severity := map[Kind]int{Notice: 1, Alert: 2, Case: 3}[f.Kind]
	severityName := [...]string{"Unknown", "Informational", "Low", "Medium"}[severity]
	event := object{
		"category_uid": 2, "category_name": "Findings", "class_uid": class, "class_name": "Detection Finding",
		"activity_id": activity, "activity_name": activityName, "type_uid": class*100 + activity,
		"severity_id": severity, "severity": severityName, "status_id": statusNew,
		"time": time.Now().UnixMilli(), "start_time": format.instant(f.First), "end_time": format.instant(f.Last),
		"message": f.Title,
		"metadata": object{
			"version": "1.3.0", "uid": key,
			"product": object{"name": "lan", "vendor_name": "lan", "version": format.Version},
		},
		"finding_info": object{
			"uid": f.ID, "title": f.Title, "desc": strings.Join(f.Reasons, " | "), "types": []Kind{f.Kind},
			"analytic": object{"name": "lan", "type_id": behavioural, "type": "Behavioral"},
		},
		"unmapped": f.Details,
	}
	if f.User != "" {
		event["evidences"] = []object{{"actor": object{"user": object{"name": f.User}}}}
		event["resources"] = []object{{"type": "User", "name": f.User}}
	}
	body, _ := json.Marshal(event) // strings, numbers and valid JSON cannot fail
	return safetext.JSON(body)
}

// instant turns a time on the wall clock into milliseconds since 1970.
func (format Format) instant(wall int64) int64 {
	t := time.Unix(wall, 0).UTC()
	if format.Zone != nil {
		t = time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), 0, format.Zone)
	}
	return t.UnixMilli()
}
