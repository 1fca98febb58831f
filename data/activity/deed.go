package activity

import "cmp"

// A deed is what a row means, in the same word for every product. The words are OCSF's where it has one.
const (
	DeedLogon  = "logon" // any proof of identity: a sign-in, a second factor, a ticket
	DeedLogoff = "logoff"

	DeedRead        = "read"
	DeedSearch      = "search" // also listing what there is
	DeedVisit       = "visit"  // a web page
	DeedWrite       = "write"  // create, change, copy or restore content
	DeedRename      = "rename" // also move
	DeedDelete      = "delete"
	DeedDownload    = "download" // also export and clone
	DeedUpload      = "upload"
	DeedCopyToMedia = "copy_to_media"
	DeedPrint       = "print"
	DeedMount       = "mount" // a drive
	DeedUnmount     = "unmount"
	DeedLaunch      = "launch" // a program, a command or a machine

	DeedSend       = "send"
	DeedReceive    = "receive"
	DeedForward    = "forward" // have mail passed on from now on
	DeedShare      = "share"
	DeedMakePublic = "make_public"

	DeedGrant            = "grant"  // a right, a role or a group's membership
	DeedRevoke           = "revoke" // any of those, or a share
	DeedCreateAccount    = "create_account"
	DeedDisableAccount   = "disable_account" // also suspend and delete
	DeedChangeCredential = "change_credential"
	DeedChangeLogging    = "change_logging"
	DeedConfigure        = "configure" // any other setting
)

// Deeds lists all deeds. Later versions may add some.
func Deeds() []string {
	return []string{
		DeedLogon, DeedLogoff,
		DeedRead, DeedSearch, DeedVisit, DeedWrite, DeedRename, DeedDelete, DeedDownload, DeedUpload,
		DeedCopyToMedia, DeedPrint, DeedMount, DeedUnmount, DeedLaunch,
		DeedSend, DeedReceive, DeedForward, DeedShare, DeedMakePublic,
		DeedGrant, DeedRevoke, DeedCreateAccount, DeedDisableAccount, DeedChangeCredential, DeedChangeLogging, DeedConfigure,
	}
}

// A relation says how far a party is from the user. The nearest comes first.
const (
	RelationSelf      = "self"
	RelationColleague = "colleague"
	RelationOutsider  = "outsider"
	RelationAnybody   = "anybody"
)

// Path is what the deed acts on, as a tree with / or \ between its levels.
func (r *Row) Path() string { return cmp.Or(r.Resource, r.Object) }

// Parties are those who received the mail, share or right, separated by ';'.
func (r *Row) Parties() string { return cmp.Or(r.Party, r.To) }
