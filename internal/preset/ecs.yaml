# The Elastic Common Schema
version: 2
sources:
  - name: ecs
    match: has("@timestamp") && (has(ecs.version) || has(event.action) || has(event.category))
    none: ["-", (empty)] # as Kibana writes them
    let:
      category: = lower(event.category)
      type: = lower(event.type)
      result: = lower(event.outcome)
      action: = lower(event.action)
      mail: >
        = not (category contains "email") ? "" : email.direction == "inbound" || action matches `receive|deliver` && email.direction != "outbound" ? "incoming mail" :
        email.direction in ["outbound", "internal"] || action matches `sen[dt]` ? "outgoing mail" : ""
      sender: ["email.from.address[0]", email.from.address]
      account: [user.name, user.email, source.user.name, source.user.email, client.user.name, '= mail == "outgoing mail" ? sender : ""']
      domain: [user.domain, source.user.domain]
      link: [url.full, '= url.domain == "" ? "" : "http://" + url.domain + url.path', url.original]
      web: = link != "" && category matches `web|network` && not (category contains "file")
      sign: >
        = not (category contains "authentication") ? "" :
        type matches `\bend\b` || action matches `log(ged)?.?(out|off)` ? "Logoff" :
        type matches `\bstart\b` || action == "" || action matches `log(ged)?.?(in|on)|sign.?in` ? "Logon" : ""
      interrupted: >
        = category contains "authentication" && result == "failure" &&
        lower(event.reason + " " + error.message) matches `(token|ticket|session|password)\W?(has |is |was )?expired|expired.?(token|ticket|session|password)|interrupt|(mfa|factor|authentication)\W?(is )?required`
      other: [user.target.email, user.target.name, destination.user.email, destination.user.name]
      # An action's name says more than its type, so it comes first.
      what:
        - '= sign + mail != "" || web == "true" ? "as named" : category contains "authentication" ? "logon" : ""'
        - >
          = not (category contains "file") ? "" : action matches `download|export` ? "download" : action contains "upload" ? "upload" : action contains "print" ? "print" :
          action matches `unshare|(shar|link).*(revoked|removed|deleted)` ? "revoke" : action matches `(anonymous|public).?link.?(created|updated)` ? "make_public" :
          action matches `\bshared?\b|sharing` ? "share" : action matches `rename|(^|[^e]|file)move` ? "rename" :
          type contains "deletion" || action matches `delet|trash|recycle` ? "delete" : type matches `creation|change` ? "write" :
          type contains "access" || action matches `open|read|view` ? "read" : ""
        - >
          = not (category contains "iam") ? "" : action matches `password|credential|mfa|factor|access.?key` ? "change_credential" :
          action matches `(remove|revoke|detach).*(member|role|group|polic|privilege)|(member|role|privilege).*(remove|revoke)` ? "revoke" :
          action matches `(add|assign|attach).*(member|role|to.?group|polic|privilege)|(member|role|privilege).*(add|assign)|grant` ? "grant" :
          type contains "user" && type contains "creation" ? "create_account" :
          type contains "user" && (type contains "deletion" || action matches `disable|suspend|deactivate`) ? "disable_account" :
          type matches `creation|change|deletion` ? "configure" : ""
        - '= action matches `(audit|log(ging)?).?(log.?)?(clear|config|polic)|(clear|stop|disable).?(audit|log(ging|s)?\b)` ? "change_logging" : ""'
        - '= category contains "process" && type contains "start" ? "launch" : ""'
        - '= category matches `configuration|registry|package` && type matches `creation|change|deletion|installation` ? "configure" : ""'
        - '= category matches `database|api` ? (type contains "deletion" ? "delete" : type matches `creation|change` ? "write" : type contains "access" ? "read" : "") : ""'
      upload: = http.request.method in ["PUT", "put"] || http.request.method in ["POST", "post"] && replace(http.request.body.bytes, ",", "") matches `^\d{6,}$`
      attached: email.attachments[*].file.size
      bytes:
        - '= web == "false" ? file.size : upload == "true" ? http.request.body.bytes : http.response.body.bytes'
        - '= attached matches `^\d{1,15}(;\d{1,15})*$` ? string(sum(map(split(attached, ";"), int(#)))) : ""'
    leave_out:
      measurement, state or alert: lower(event.kind) in ["metric", "state", "asset", "enrichment", "alert", "signal", "pipeline_error"]
      system account: upper(domain) == "NT AUTHORITY"
      end of a process, or a library that it loaded: category matches `^\W*(process|library)\W*$` && (category contains "library" || type matches `\bend\b`)
    distinct: [message, event.sequence, log.offset]
    id_roles: [time, user, pc, activity, object, outcome, address, country, agent, application]
    columns:
      id: event.id
      time: "@timestamp"
      user: '= account == "" || domain == "" || account matches `[@\\]` ? account : domain + `\` + account'
      # Microsoft 365's events have the tenant in the place of a host.
      pc: '= event.dataset startsWith "o365." ? "" : host.name != "" ? host.name : host.hostname'
      activity:
        - '= sign == "Logon" && interrupted == "true" ? "Interrupted Logon" : sign'
        - mail
        - '= web == "false" ? "" : upload == "true" ? "WWW Upload" : "WWW Visit"'
        - event.action
        - event.category[0]
        - event.category
        - event.dataset
        - = "Event"
      deed: '= what == "as named" ? "" : what'
      object: [file.path, file.name, link, process.executable]
      resource:
        - file.path
        - '= file.name == "" || web == "true" ? "" : link contains "://" ? link : file.directory == "" ? "" : file.directory + "/" + file.name'
        - '= what in ["grant", "revoke"] ? group.name : ""'
        - registry.path
      owner: '= what in ["create_account", "disable_account", "change_credential"] ? other : file.owner'
      party: '= what in ["grant", "revoke", "share"] ? other : ""'
      size: '= bytes matches `^\d[\d,]*$` ? bytes : ""'
      from: sender
      to: email.to.address
      cc: email.cc.address
      bcc: email.bcc.address
      attachments: '= email.attachments startsWith "[{" ? string(len(fromJSON(email.attachments))) : has(email.attachments.file.name) && email.attachments.file.name != "" ? "1" : ""'
      outcome: '= result in ["success", "failure"] && interrupted == "false" ? result : ""'
      address: [source.ip, client.ip]
      country: [source.geo.country_iso_code, source.geo.country_name, client.geo.country_iso_code, client.geo.country_name]
      agent: user_agent.original
      application: [service.name, event.provider, event.module]
    activities:
      Logon: logon/Logon
      Logoff: logon/Logoff
      WWW Visit: http/WWW Visit
      WWW Upload: http/WWW Upload
      outgoing mail: email/Send
      incoming mail: email/Receive
    deeds: {logon: Interrupted Logon}
