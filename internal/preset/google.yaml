# Google Workspace's activity reports
version: 2
sources:
  - name: google
    match: has(id.applicationName, id.time)
    each: events
    distinct: id.uniqueQualifier
    id_roles: [time, user, activity, object, outcome, address, country, application]
    let:
      event: events.name
      title: events.parameters[name=doc_title].value
      holder: events.parameters[name=owner].value # a person, or a shared drive
      access: ["events.parameters[name=new_value].multiValue[0]", "events.parameters[name=new_value].value"]
      link: = event startsWith "change_document_"
      public: = link == "true" && (access in ["people_with_link", "public_on_the_web"] || access startsWith "can_" && column("events.parameters[name=target_domain].value") == "all")
      account: ["events.parameters[name=USER_EMAIL].value", "events.parameters[name=user_email].value", "events.parameters[name=member_id].value"]
      receiver:
        - events.parameters[name=target_user].value
        - events.parameters[name=target].value
        - events.parameters[name=new_owner].value
        - events.parameters[name=grantee_email].value
        - events.parameters[name=email_forwarding_destination_address].value
        - events.parameters[name=EMAIL_MONITOR_DEST_EMAIL].value
        - events.parameters[name=DESTINATION_USER_EMAIL].value
        - account
      right:
        - events.parameters[name=ROLE_NAME].value
        - events.parameters[name=GROUP_EMAIL].value
        - events.parameters[name=group_email].value
        - events.parameters[name=group_id].value
        - events.parameters[name=app_name].value
        - events.parameters[name=API_CLIENT_NAME].value
      # All of Gmail's events are called "delivery", and a number tells them apart.
      mail: events.parameters[name=event_info].messageValue.parameter[name=mail_event_type].intValue
      recipients: events.parameters[name=message_info].messageValue.parameter[name=flattened_destinations].value
      mail_deed: >
        = event != "delivery" ? "" : mail == "1" ? "send" : mail == "11" ? "forward" : mail in ["7", "28", "31"] ? "read" :
        mail in ["17", "18", "32"] ? "download" : mail in ["13", "27"] ? "delete" : mail in ["12", "14", "26"] ? "rename" :
        mail in ["15", "16"] ? "visit" : mail == "29" ? "write" : ""
    leave_out:
      # Whatever opens a file to outsiders is kept, however it came about.
      side effect: >
        column("events.parameters[name=primary_event].boolValue") == "false" && column("events.parameters[name=visibility_change].value") != "external"
      application's own call: id.applicationName == "token" && event == "activity" || event == "prefetch_item_content" || event == "delivery" && mail == "33"
      step of Google's own: event == "storage_usage_update" || event == "delivery" && mail in ["0", "2", "4", "5", "6", "30"]
      alert, and no deed: id.applicationName == "rules" || id.applicationName == "login" && event matches `^(suspicious_|account_disabled_|gov_attack_warning)`
    columns:
      time: id.time
      user: actor.email
      activity: event
      object: [title, "events.parameters[name=USER_EMAIL].value"]
      outcome: >
        = event == "login_success" ? "success" : event == "login_failure" ||
        deed() == "logon" && lower(column("events.parameters[name=login_challenge_status].value")) matches `failed|incorrect` ? "failure" : ""
      address: ipAddress
      country: networkInfo.regionCode
      application: ["events.parameters[name=application_name].value", id.applicationName]
      deed: >
        = public == "true" ? "make_public" :
        deed() == "share" && (access in ["none", "private"] || column("events.parameters[name=membership_change_type].value") == "remove_from_shared_drive") ? "revoke" :
        deed() == "" && id.applicationName == "admin" ? "configure" : mail_deed
      resource: '= title != "" && holder != "" ? holder + "/" + replace(title, "/", " ") : deed() in ["grant", "revoke"] ? right : ""'
      owner: >
        = holder != "" ? (holder contains "@" ? holder : "") : deed() in ["grant", "revoke"] ? "" :
        account == "" && deed() in ["change_credential", "forward"] ? actor.email : account
      party: '= mail_deed in ["send", "forward"] ? recipients : deed() in ["share", "forward", "grant", "revoke"] ? receiver : ""'
      relation: >
        = public == "true" ? "anybody" : deed() != "share" ? "" : column("events.parameters[name=visibility_change].value") == "external" ? "outsider" :
        link == "true" && access not in ["none", "private"] ? "colleague" : ""
      size: events.parameters[name=message_info].messageValue.parameter[name=payload_size].intValue
      attachments: events.parameters[name=message_info].messageValue.parameter[name=num_message_attachments].intValue
    activities: {login_success: logon/Logon, login_failure: logon/Logon, logout: logon/Logoff}
    # The admin console's events are in capitals. Those that are not listed change some setting.
    deeds:
      logon: login_verification, login_challenge, risky_sensitive_action_*, CHROME_OS_LOGIN_EVENT, CHROME_OS_LOGIN_FAILURE_EVENT
      logoff: CHROME_OS_LOGOUT_EVENT
      read: view, preview, access_item_content, source_copy, sheets_import_range, view_*, *_VIEW, SECURITY_INVESTIGATION_CONTENT_ACCESS
      search: search, SECURITY_INVESTIGATION_QUERY, EMAIL_LOG_SEARCH
      write: create, edit, copy, untrash, DRIVE_DATA_RESTORE, EMAIL_UNDELETE, *_comment, *_suggestion, create_event, change_event*, restore_event, add_event_guest, remove_event_guest
      rename: rename, move, add_to_folder, remove_from_folder
      delete: delete, trash, delete_event, delete_calendar, message_deleted, ALERT_CENTER_*DELETE_ALERT*, MOBILE_DEVICE_WIPE, MOBILE_ACCOUNT_WIPE, COMPANY_OWNED_DEVICE_WIPED
      download: download*, *_DOWNLOAD, sync_item_content, export*, *_USER_TAKEOUT, attachment_download, SECURITY_INVESTIGATION_EXPORT_*, REQUEST_MAILBOX_DUMP, CUSTOMER_TAKEOUT_CREATED
      upload: upload, attachment_upload
      print: print, print_preview_*
      send: email_as_attachment, message_posted
      forward: email_forwarding_out_of_domain, CREATE_EMAIL_MONITOR, MAIL_ROUTING_DESTINATION_ADDED
      share: |
        change_user_access*, change_document_visibility*, change_document_access_scope*, change_owner*, shared_drive_membership_change, team_drive_membership_change
        change_calendar_acls, CREATE_DATA_TRANSFER_REQUEST, TRANSFER_DOCUMENT_OWNERSHIP
      grant: authorize, add_user, add_member*, invite_user, invite_member, approve_join_request, ADD_GROUP_MEMBER, ASSIGN_ROLE, GRANT_*ADMIN_PRIVILEGE*, ADD_PRIVILEGE, AUTHORIZE_API_CLIENT_ACCESS
      revoke: revoke, remove_user, remove_member*, ban_user_with_moderation, REMOVE_GROUP_MEMBER, UNASSIGN_ROLE, REVOKE_*, REMOVE_PRIVILEGE, REMOVE_API_CLIENT_ACCESS
      create_account: CREATE_USER, UNDELETE_USER, UNSUSPEND_USER, UNARCHIVE_USER
      disable_account: DELETE_USER, SUSPEND_USER, ARCHIVE_USER
      change_credential: |
        password_edit, 2sv_*, recovery_*_edit, passkey_*, titanium_*, CHANGE_PASSWORD, CHANGE_PASSWORD_ON_NEXT_LOGIN, *_RECOVERY_EMAIL, *_RECOVERY_PHONE, *_2SV_SCRATCH_CODES, TURN_OFF_2_STEP_VERIFICATION
        REVOKE_ASP, REVOKE_SECURITY_KEY, RESET_SIGNIN_COOKIES, SECURITY_KEY_REGISTERED_FOR_USER, UNENROLL_USER_FROM_*
      configure: change_*, create_*, delete_*, add_*, remove_*, label_*, shared_drive_settings_change, blocked_sender, room_created
