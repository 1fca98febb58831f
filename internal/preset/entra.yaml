# Microsoft Entra ID's sign-ins and directory audit log: Graph, Azure Monitor, Log Analytics and the portal's CSV
version: 2
sources:
  - name: entra
    match: >
      has(userPrincipalName, appDisplayName) || has(userPrincipalName, status.errorCode) || has("Date (UTC)", "Sign-in error code") ||
      has(operationName) && not has(activityDisplayName) && (category endsWith "SignInLogs" || lower(resourceId) endsWith "/microsoft.aadiam")
    within: properties # Azure Monitor
    time_zone: UTC
    let:
      number: [status.errorCode, resultType, Sign-in error code]
      code: '= number matches `^[\d.]+[Ee]\+?\d+$` ? int(float(number)) : number' # as a spreadsheet may save it
      # The first line asks for another step, such as a second factor. In the second, a token or session ran out. Neither is a failure.
      interrupted: >
        = Status == "Interrupted" ||
        code in ["16000", "16001", "50055", "50058", "50072", "50074", "50076", "50079", "50097", "50125", "50140", "50144", "50158", "50199", "65001",
        "50078", "50089", "50132", "50133", "50173", "70008", "70043", "70044", "700082", "700084"]
      # The portal's CSV says so only in its name.
      background: >
        = category startsWith "NonInteractive" || lower(isInteractive) == "false" || signInEventTypes contains "nonInteractive" ||
        has("Date (UTC)") && lower(file_name()) contains "noninteractive"
    leave_out:
      not a sign-in: category != "" && not (category endsWith "SignInLogs")
    columns:
      id: [id, Request ID]
      # TimeGenerated is when Log Analytics stored the row, which may be minutes later.
      time: [createdDateTime, "CreatedDateTime [UTC]", time, TimeGenerated, Date (UTC), "TimeGenerated [UTC]"]
      user: [userPrincipalName, Username]
      pc: deviceDetail.displayName
      activity: '= interrupted == "true" ? "Interrupted Logon" : background == "true" ? "Background Logon" : "Logon"'
      outcome: '= interrupted == "true" ? "" : code == "0" || Status == "Success" ? "success" : code != "" || Status == "Failure" ? "failure" : ""'
      address: [ipAddress, callerIpAddress, IP address]
      country: [location.countryOrRegion, LocationDetails.countryOrRegion, '= capture(Location, `(?:^|, )([A-Z]{2})$`)']
      agent: [userAgent, User agent, deviceDetail.browser]
      application: [appDisplayName, Application]
    activities: {Logon: logon/Logon}
    deeds: {logon: "*"}

  - name: entra
    match: has(activityDisplayName) && (has(initiatedBy) || has(targetResources)) || has("Date (UTC)", Activity, ActorUserPrincipalName)
    within: properties
    time_zone: UTC
    none: ["-", <null>]
    let:
      operation: [activityDisplayName, Activity]
      account: ["targetResources[type=User].userPrincipalName", Target1UserPrincipalName]
      changes: targetResources[*].modifiedProperties
      # What the right is to. A new value is in quotes of its own.
      group:
        - = capture(changes, `"(?:Role|Group)\.DisplayName"[^{}]*?Value":"\\"(.*?)\\""`)
        - targetResources[type=Role].displayName
        - targetResources[type=Group].displayName
        - '= Target1ModifiedProperty2Name endsWith ".DisplayName" ? trim(Target1ModifiedProperty2NewValue + Target1ModifiedProperty2OldValue, `"`) : ""'
      target: ["targetResources[0].userPrincipalName", "targetResources[0].displayName", Target1UserPrincipalName, Target1DisplayName]
      verdict: = lower(result)
    leave_out:
      system account: initiatedBy.app.displayName + initiatedBy.app.appId != "" && initiatedBy.user.userPrincipalName == "" || ActorType == "Application"
      request, not yet granted: operation matches ` (requested|canceled|approval requested|request (approved|denied)) \(`
    distinct: CorrelationId
    columns:
      id: id
      time: [activityDateTime, "ActivityDateTime [UTC]", Date (UTC), time, TimeGenerated, "TimeGenerated [UTC]"]
      user: [initiatedBy.user.userPrincipalName, ActorUserPrincipalName]
      activity: operation
      object: target
      outcome: '= verdict in ["success", "0"] ? "success" : verdict in ["failure", "1"] ? "failure" : ""'
      address: [initiatedBy.user.ipAddress, IPAddress]
      agent: additionalDetails[key=User-Agent].value
      application: [loggedByService, Service]
      resource: '= deed() in ["grant", "revoke"] ? group : ""'
      owner: '= deed() in ["grant", "revoke"] ? "" : account'
      party: '= deed() in ["grant", "revoke"] ? account : ""'
    deeds:
      read: Read BitLocker key, Recover device local administrator password, Get *
      download: Download *, Export*
      grant: |
        Add member to *, Add eligible member to *, Add scoped member to role, Add owner to *, Add app role assignment*, Add delegated permission grant
        Add OAuth2PermissionGrant, Consent to application, Add partner to company, Add role assignment to role definition
      revoke: |
        Remove member from *, Remove eligible member from *, Remove scoped member from role, Remove owner from *, Remove app role assignment*
        Remove delegated permission grant, Remove OAuth2PermissionGrant, Revoke consent, Remove partner from company
      create_account: Add user, Restore user, Enable account, Invite external user*, Add service principal
      disable_account: Delete user, Hard Delete user, Disable account, Delete external user, Remove service principal
      change_credential: |
        Change user password, Reset user password, Change password*, Reset password*, Set force change user password, *Strong Authentication
        User registered*security info, User deleted security info, User updated security info, User changed default security info, Admin * security info
        Update StsRefreshTokenValidFrom Timestamp, *service principal credentials, Update application*Certificates and secrets management
        Add FIDO2 security key, Delete FIDO2 security key*, Add Passkey*, Delete Passkey*, Add Windows Hello for Business credential, Delete Windows Hello for Business credential
      configure: Add *, Create *, Update *, Set *, Change *, Enable *, Disable *, Remove *, Delete *, Hard Delete *, Restore *, Register *, Unregister *, Verify domain
