# The Open Cybersecurity Schema Framework, as in Amazon Security Lake
version: 2
sources:
  - name: ocsf
    match: has(class_uid)
    none: ["-", Unknown, HIDDEN_DUE_TO_SECURITY_REASONS]
    let:
      kind: = class_uid + "/" + activity_id
      # In class 3002, Authentication, the user is who logs on. Elsewhere it is whom the actor acted on.
      subject: [user.name, user.email_addr]
      doer: [actor.user.name, actor.user.email_addr, '= capture(actor.user.uid, `:assumed-role/.*/(.*)`)']
      sender: [email.from, from, email.smtp_from]
      account: ['= class_uid == "3002" ? subject : doer', doer, '= kind == "4009/1" && direction_id != "1" ? sender : ""']
      domain: '= class_uid == "3002" && subject != "" ? user.domain : actor.user.domain'
      link: [http_request.url.url_string, '= http_request.url.hostname == "" ? "" : "http://" + http_request.url.hostname + http_request.url.path']
      upload: = kind == "4002/7" || kind == "4002/6" && (file.name != "" || http_request.body_length matches `^\d{6,}$`)
      failed: = status_id == "2" || status == "Failure"
      interrupted: >
        = class_uid == "3002" && failed == "true" &&
        lower(status_detail) matches `(token|ticket|session|password)\W?(has |is |was |_)?expired|expired.?(token|ticket|session|password)|interrupt|(mfa|factor|authentication)\W?(is |_)?required`
      # By class and activity. A call of an API goes by its operation, under "deeds".
      what:
        - '= class_uid == "3002" && activity_id != "2" || kind in ["3003/1", "3003/2", "3003/3", "4014/1"] ? "logon" : kind == "4014/2" ? "logoff" : ""'
        - '= class_uid in ["6006", "4010"] ? (activity_id == "1" ? "upload" : activity_id in ["2", "15"] ? "download" : activity_id in ["3", "6", "8"] ? "write" : activity_id == "4" ? "delete" : "") : ""'
        - '= class_uid in ["6006", "4010"] ? (activity_id in ["5", "7"] ? "rename" : activity_id in ["9", "14"] ? "read" : activity_id == "12" ? "share" : activity_id == "13" ? "revoke" : "") : ""'
        - '= kind in ["1001/2", "1001/14", "3004/2", "4006/2", "6001/2", "6005/1", "6005/4"] ? "read" : kind in ["4008/6", "6001/5", "6005/8"] ? "search" : ""'
        - '= kind in ["1001/1", "1001/3", "1001/6", "1001/10", "1001/11", "4006/1", "4006/3", "4006/5", "4006/6", "6001/1", "6001/3", "6005/2", "6005/5", "6005/6"] ? "write" : ""'
        - '= kind in ["1001/4", "3004/4", "3006/5", "4008/4", "6001/4", "6005/7"] ? "delete" : kind in ["1001/5", "4008/5"] ? "rename" : ""'
        - '= kind in ["4008/1", "6001/6"] ? "upload" : kind in ["1008/3", "4008/2", "6001/7"] ? "download" : kind == "6001/8" ? "share" : ""'
        - '= kind == "1001/12" ? "mount" : kind == "1001/13" ? "unmount" : kind in ["1007/1", "1009/1"] ? "launch" : ""'
        - '= kind in ["1001/7", "3001/2", "3001/7", "3005/1", "3005/3", "3006/1", "3006/3", "3006/7", "3006/10", "3006/12", "3007/4", "3007/10", "3007/14", "3007/16"] ? "grant" : ""'
        - '= kind in ["3001/8", "3005/2", "3005/4", "3006/2", "3006/4", "3006/8", "3006/11", "3006/13", "3007/11", "3007/15", "3007/17"] ? "revoke" : ""'
        - '= kind in ["3001/1", "3007/1"] ? "create_account" : kind in ["3001/5", "3001/6", "3007/3", "3007/5"] ? "disable_account" : ""'
        - '= kind in ["3001/3", "3001/4", "3001/10", "3001/11", "3007/8", "3007/9", "3007/12", "3007/13", "3007/18", "3007/19"] ? "change_credential" : ""'
        - '= kind in ["1008/1", "1008/2", "1008/7", "1008/9", "1008/10"] ? "change_logging" : ""'
        - '= api.operation != "" ? "" : class_uid in ["1006", "3001", "3004", "3006", "3007", "3008", "6002"] || kind in ["6003/1", "6003/3"] ? "configure" : ""'
        - '= api.operation != "" ? "" : kind == "6003/2" ? "read" : kind == "6003/4" ? "delete" : ""'
      bytes: ['= class_uid != "4002" ? "" : upload == "true" ? http_request.body_length : http_response.body_length', file.size, email.size]
    leave_out:
      finding: class_uid matches `^2\d\d\d$`
      inventory or scan: class_uid matches `^5\d\d\d$` || class_uid in ["6007", "6008"] || kind == "4009/3"
      system account: actor.user.type in ["AWSService", "System"] && account == doer || upper(domain) == "NT AUTHORITY"
      a program's own housekeeping: kind in ["1007/2", "3002/5", "4014/3"] || class_uid in ["1004", "1005"]
    distinct: [type_uid, message]
    id_roles: [time, user, pc, activity, object, outcome, address, country, agent, application]
    columns:
      id: metadata.uid
      time: [time, time_dt]
      user: '= account == "" || domain == "" || account matches `[@\\]` ? account : domain + `\` + account'
      pc: [device.hostname, '= class_uid == "3002" ? dst_endpoint.hostname : ""', src_endpoint.hostname]
      activity:
        - '= kind == "3002/1" && interrupted == "true" ? "Interrupted Logon" : kind in ["3002/1", "3002/2", "4009/1", "4009/2"] ? kind : ""'
        - '= upload == "true" ? "4002/7" : class_uid == "4002" ? "4002" : ""'
        - api.operation
        - type_name
        - activity_name
        - type_uid
      deed: what
      object: ['= class_uid == "4002" ? link : ""', file.path, file.name, "resources[0].uid", "resources[0].name", process.file.path]
      resource:
        - '= file.path == "" && file.parent_folder != "" && class_uid != "4002" ? file.parent_folder + "/" + file.name : ""'
        - group.name
        - web_resources[0].url_string
        - web_resources[0].name
        - '= table.name == "" ? database.name : database.name + "/" + table.name'
      owner: ['= what in ["create_account", "disable_account", "change_credential"] ? subject : ""', file.owner.email_addr, file.owner.name]
      party: '= what in ["grant", "revoke", "share"] ? subject : ""'
      size: '= bytes matches `^\d+$` ? bytes : ""'
      from: '= class_uid == "4009" ? sender : ""'
      to: [email.to, email.smtp_to, to]
      cc: email.cc
      attachments: email.files
      outcome: '= interrupted == "true" ? "" : status_id == "1" || status == "Success" ? "success" : failed == "true" ? "failure" : ""'
      address: src_endpoint.ip
      country: src_endpoint.location.country
      agent: http_request.user_agent
      application: [service.name, api.service.name, app_name, metadata.product.name]
    activities: {3002/1: logon/Logon, 3002/2: logon/Logoff, 4002: http/WWW Visit, 4002/7: http/WWW Upload, 4009/1: email/Send, 4009/2: email/Receive}
    deeds:
      logon: AssumeRole*, GetSessionToken, GetFederationToken
      read: Get*, BatchGet*, Head*, Decrypt
      search: List*, Describe*, Lookup*, Search*, watch
      download: GetObject, Export*
      upload: PutObject, UploadPart, CompleteMultipartUpload
      write: CopyObject
      delete: Delete*, Terminate*
      launch: Run*, Invoke*, StartInstances, StartSession, SendCommand
      grant: Attach*Policy, PutUserPolicy, PutRolePolicy, PutGroupPolicy, PutBucketPolicy, Put*Acl, AddUserToGroup
      revoke: Detach*Policy, RemoveUserFromGroup
      change_credential: CreateAccessKey, UpdateAccessKey, DeleteAccessKey, CreateLoginProfile, UpdateLoginProfile, ChangePassword
      change_logging: StopLogging, DeleteTrail, UpdateTrail, PutEventSelectors, DeleteFlowLogs, DeleteLogGroup
      configure: Create*, Update*, Put*, Modify*, Set*, patch
