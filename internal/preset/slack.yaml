# Slack's audit log, from its Audit Logs API
version: 2
sources:
  - name: slack
    match: has(date_create, action, actor)
    let:
      name: [entity.file.name, entity.file.title, entity.channel.name, entity.app.name, entity.usergroup.name, entity.user.email, entity.workspace.name]
      account: [entity.user.email, entity.user.id]
      invited: [details.external_user_email, details.target_user.email, details.external_organization_name]
    leave_out:
      system account: actor.type not in ["", "user"] || actor.user.id == "USLACKBOT" || actor.user.id == "USLACKUSER"
      alert, and no deed: action in ["anomaly", "file_malicious_content_detected"]
      step of Slack's own: action matches `_expired$|_export_completed$|_auto_revoked$|^user_session_invalidated$`
    columns:
      id: id
      time: date_create
      user: [actor.user.email, actor.user.id]
      activity: action
      object: '= action matches `^user_log(in|out)` ? "" : name'
      outcome: '= action == "user_login" ? "success" : action == "user_login_failed" || action endsWith "_blocked" ? "failure" : ""'
      address: context.ip_address
      agent: context.ua
      application: '= "Slack"'
      resource: '= entity.type in ["file", "channel"] ? "Slack/" + context.location.name + "/" + entity.type + "s/" + name : ""'
      owner: '= deed() in ["create_account", "disable_account", "change_credential"] ? account : ""'
      party: '= deed() == "share" ? invited : deed() in ["grant", "revoke"] ? account : ""'
      relation: >
        = deed() == "make_public" ? "anybody" : deed() == "share" && action matches `^(external_shared_channel|connect_dm)_` ? "outsider" :
        action == "private_channel_converted_to_public" ? "colleague" : ""
    activities: {user_login: logon/Logon, user_login_failed: logon/Logon, user_logout: logon/Logoff}
    deeds:
      logon: cli_login
      logoff: cli_logout, user_logout_*
      # Joining a channel is how one comes to read it.
      read: public_channel_preview, *_channel_join, canvas_opened
      write: "*_channel_created, canvas_created, canvas_edited, message_restored"
      rename: channel_renamed, channel_moved
      delete: file_deleted, *_channel_deleted, workspace_deleted, organization_deleted, canvas_deleted, *_export_deleted, message_tombstoned
      download: file_downloaded*, file_download_blocked, canvas_downloaded, *_export_started, *_export_downloaded, workflow_responses_csv_download
      upload: file_uploaded
      share: |
        file_shared, canvas_shared, canvas_access_added, private_channel_converted_to_public, connect_dm_invite_generated, external_shared_channel_access_upgraded
        external_shared_channel_invite_sent, external_shared_channel_invite_created, external_shared_channel_invite_approved, external_shared_channel_*connected
      make_public: file_public_link_created
      grant: role_change_to_admin, role_change_to_owner, owner_transferred, role_assigned, permissions_assigned, dm_user_added, *app_installed, org_app_workspace_added, app_approved, app_scopes_expanded, app_resources_granted
      revoke: |
        role_change_to_user, role_change_to_guest, role_removed, permissions_removed, *_channel_leave, *_revoked, *app_uninstalled, org_app_workspace_removed, app_restricted, user_session_reset_by_admin
        external_shared_channel_disconnect*, external_shared_channel_disconnected
      create_account: user_created, user_reactivated, guest_created, guest_reactivated
      disable_account: user_deactivated, guest_deactivated
      change_credential: user_password_reset*, user_email_updated
      change_logging: ekm_logging_config_set, pref.ext_audit_log_*
      configure: |
        pref.*, *_changed, *_updated, *_enabled, *_disabled, *_changed_from_org_level, *archive, *_converted_to_*, ekm_*, idp_*, emoji_*, barrier_*, domain_*, workflow_*
        approved_orgs_*, guest_expiration_*, workspace_created
