# Duo's authentication and administrator logs
version: 2
sources:
  - name: duo
    match: has(factor, result, timestamp)
    columns:
      id: txid
      time: timestamp
      user: [user.name, username]
      pc: access_device.hostname
      activity: [event_type, '= "authentication"']
      outcome: '= lower(result) == "success" ? "success" : "failure"'
      address: [access_device.ip, ip]
      country: [access_device.location.country, location.country]
      agent: access_device.browser
      application: [application.name, integration]
    activities: {authentication: logon/Logon}
    deeds: {change_credential: enrollment}

  - name: duo
    match: has(isotimestamp, action, username, object)
    distinct: description
    id_roles: [time, user, activity, object, address]
    leave_out:
      system account: username matches `^(System$|API \(|.*(Directory|AD|LDAP|Entra ID) (User |Admin )?Sync)`
    columns:
      time: timestamp
      user: [username, '= capture(description, `"email":\s*"([^"]*)"`)']
      activity: action
      object: object
      address: = capture(description, `"ip_address":\s*"([^"]*)"`)
      outcome: '= action == "admin_login" ? "success" : action in ["admin_login_error", "admin_2fa_error"] ? "failure" : ""'
      owner: '= action matches `^(user|admin|bypass)_` ? object : ""'
      deed: '= action in ["user_update", "admin_update"] && description matches `"status":\s*"[Dd]isabled"` ? "disable_account" : ""'
    activities: {admin_login: logon/Logon, admin_login_error: logon/Logon, admin_2fa_error: logon/Logon}
    deeds:
      logoff: admin_logout
      read: integration_skey_view, bypass_view
      download: "*_export, *_download"
      create_account: user_create, user_restore, admin_create, admin_self_activate
      disable_account: user_delete, user_pending_delete, admin_delete
      change_credential: bypass_*, phone_*, hardtoken_*, u2ftoken_*, webauthncredential_*, admin_reset_password, admin_send_reset_password_email, activation_*, o2fa_user_*
      configure: "*_create, *_update, *_delete, *_modify, *_add, *_remove, *_assign, *_unassign"

  - name: duo
    match: has(credits, phone, context)
    leave_out: {telephone bill: "true"}
    columns: {time: [ts, timestamp], user: phone, activity: context}
