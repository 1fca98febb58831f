# Okta's System Log: JSON, and the console's CSV
version: 2
sources:
  - name: okta
    match: has(published, eventType, actor) || has(event_type, "actor.alternate_id")
    none: ["-", unknown]
    let:
      event: [eventType, event_type]
      # An application's displayName is only its kind, such as "OpenID Connect Client".
      app:
        - target[type=AppInstance].alternateId
        - target[type=AppInstance].displayName
        - '= target0.type == "AppInstance" ? target0.alternate_id : target1.type == "AppInstance" ? target1.alternate_id : target2.type == "AppInstance" ? target2.alternate_id : ""'
      account:
        - target[type=User].alternateId
        - '= target0.type == "User" ? target0.alternate_id : target1.type == "User" ? target1.alternate_id : target2.type == "User" ? target2.alternate_id : ""'
      group: ["target[type=UserGroup].displayName", '= target1.type == "UserGroup" ? target1.display_name : ""']
      right: [debugContext.debugData.privilegeGranted, debugContext.debugData.privilegeRevoked, debug_context.debug_data.privilege_granted, group, app]
      first_type: ["target[0].type", target0.type]
      first_name: ["target[0].displayName", target0.display_name]
      result: = upper(outcome.result)
      # A request for another step, and a token or password that ran out, are no failures.
      verdict: >
        = result in ["SUCCESS", "ALLOW"] ? "success" :
        result in ["FAILURE", "DENY"] && not (lower(outcome.reason) matches `expired|invalid_refresh_token|login_required`) ? "failure" : ""
    leave_out:
      system account: actor.type not in ["", "User"]
      message from Okta: event matches `^system\.(push|sms|voice|email)\.`
      step of Okta's own: >
        event matches `^policy\.(evaluate_sign_on|auth_reevaluate|continuous_access|entity_risk)` && verdict != "failure" ||
        event in ["user.session.expire", "user.session.context.change"] || event startsWith "application.provision." || event endsWith "token.grant.refresh_token"
      alert, and no deed: event matches `^(security\.(threat|attack|breached_credential|session)\.detect|user\.risk\.|system\..*rate_limit)`
    columns:
      id: uuid
      time: [published, timestamp]
      user: [actor.alternateId, actor.alternate_id]
      activity: '= event == "user.session.start" && verdict == "" && result != "" ? "Interrupted Logon" : event'
      object: '= event startsWith "user.session." ? "" : first_type == "AppInstance" ? app : first_name'
      outcome: verdict
      address: [client.ipAddress, client.ip_address]
      country: [client.geographicalContext.country, client.geographical_context.country]
      agent: [client.userAgent.rawUserAgent, client.user_agent.raw_user_agent]
      application: app
      resource: '= deed() in ["grant", "revoke"] ? right : ""'
      owner: '= deed() in ["grant", "revoke", "logon", "logoff"] ? "" : account'
      party: '= deed() not in ["grant", "revoke"] ? "" : account != "" ? account : event startsWith "group." ? group : ""'
    activities: {user.session.start: logon/Logon, user.session.end: logon/Logoff}
    deeds:
      logon: |
        Interrupted Logon, user.authentication.*, user.session.access_admin_app, user.session.impersonation.initiate, user.mfa.okta_verify*, user.mfa.attempt_bypass, user.device_session.start, device.*.authentication
        policy.evaluate_sign_on, application.policy.sign_on.deny_access, app.generic.unauth_app_access_attempt, app.oauth2.*authorize*, app.oauth2.*token.grant*, app.oauth2.signon
      logoff: user.authentication.slo, user.authentication.universal_logout*, user.session.impersonation.end, user.device_session.end
      read: application.user_membership.show_password, *.read_client_secret
      download: analytics.reports.export.download, analytics.reports.export.request, app.audit_report.download*
      grant: |
        *.privilege.grant, *.user_membership.add, *.user_membership.approve, group.application_assignment.add, *.consent.grant, app.access_request.grant
        iam.resourceset.bindings.add, iam.role.permissions.add, user.session.impersonation.grant
      revoke: |
        *.privilege.revoke, *.user_membership.remove, *.user_membership.revoke, group.application_assignment.remove, *.consent.revoke*, app.oauth2.*token.revoke*
        iam.resourceset.bindings.delete, iam.role.permissions.delete, user.session.impersonation.revoke, user.session.clear
      create_account: user.lifecycle.create, user.lifecycle.activate, user.lifecycle.reactivate, user.lifecycle.unsuspend
      disable_account: user.lifecycle.deactivate, user.lifecycle.suspend, user.lifecycle.delete.*
      change_credential: |
        user.account.*_password, user.mfa.factor.*, device.desktop_mfa.recovery_pin.*, user.credential.*, system.api_token.create, system.api_token.revoke, app.oauth2.credentials.lifecycle.*, app.keys.*
        application.user_membership.change_password, application.user_membership.restore_password
      change_logging: system.log_stream.lifecycle.*, event_hook.deactivated, event_hook.deleted
      configure: |
        *.lifecycle.*, policy.rule.*, policy.mapping.*, zone.*, application.policy.*, application.configuration.*, group.profile.update, iam.*, device.enrollment.create, device.user.*
        user.account.update_*, user.account.unlock*, application.user_membership.update, application.user_membership.change_username, system.mfa.factor.*, system.api_token.update
        *.configuration.update, *.settings.*, security.trusted_origin.*, security.events.*.create, security.events.*.delete, security.*_blacklist*, device.assurance.*, device.posture.*
