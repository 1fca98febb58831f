package reason

import (
	"strings"

	"lan/data/activity"
)

// A subject that is a deed may end in one of these.
const (
	Failed  = ", failed"
	Outward = ", outward"
)

// deedWords gives the verb and the noun with which to count a deed, or any other type of activity.
func deedWords(subject string) map[string]string {
	deed, failed := strings.CutSuffix(subject, Failed)
	deed, outward := strings.CutSuffix(deed, Outward)
	words, known := deeds[deed]
	switch {
	case failed:
		words = [2]string{"had", "failed " + strings.ReplaceAll(deed, "_", " ") + " attempts"}
	case !known:
		words = [2]string{"had", strings.ReplaceAll(deed, "_", " ") + " events"}
	}
	if outward {
		words[1] += " that involve outsiders"
	}
	return map[string]string{"did": words[0], "things": words[1]}
}

var deeds = map[string][2]string{
	activity.DeedLogon: {"made", "sign-ins"}, activity.DeedRead: {"opened", "files or messages"}, activity.DeedSearch: {"made", "searches"},
	activity.DeedVisit: {"visited", "web pages"}, activity.DeedWrite: {"wrote to", "files"}, activity.DeedRename: {"moved or renamed", "files"},
	activity.DeedDelete: {"deleted", "files or messages"}, activity.DeedDownload: {"downloaded", "files"}, activity.DeedUpload: {"uploaded", "files"},
	activity.DeedCopyToMedia: {"copied", "files to removable media"}, activity.DeedPrint: {"printed", "documents"}, activity.DeedMount: {"connected", "drives"},
	activity.DeedUnmount: {"disconnected", "drives"}, activity.DeedLaunch: {"started", "programs"}, activity.DeedSend: {"sent", "messages"},
	activity.DeedReceive: {"received", "messages"}, activity.DeedShare: {"shared", "files"}, activity.DeedMakePublic: {"published", "links"},
	activity.DeedGrant: {"granted", "rights"}, activity.DeedRevoke: {"revoked", "rights"}, activity.DeedCreateAccount: {"created", "accounts"},
	activity.DeedDisableAccount: {"disabled", "accounts"},
}
