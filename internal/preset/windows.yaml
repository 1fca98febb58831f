# Windows Security events and printing: XML, Winlogbeat, NXLog, Splunk, Sentinel, EvtxECmd, Event Viewer and Get-WinEvent
version: 2
sources:
  - name: windows
    match: >
      has(winlog.event_id) || has(winlog.channel) || has(event_id, log_name) || has(EventCode, LogName) || has("Event ID", "Task Category") ||
      has(EventID) && (has(Channel) || has(TimeCreated.SystemTime) || has(Computer, TargetUserName) || has(Computer, Account) || has(EntryType, MachineName)) ||
      has(TimeCreated, Id) && (has(ProviderName) || Message != "" && Id matches `^\d{1,5}$`)
    within: [winlog.event_data, winlog.user_data, event_data, EventData]
    unnamed: Message # Event Viewer's header lacks the last column
    none: ["-", "N/A", (empty)]
    let:
      Message: = replace(Message, "\u00a0", " ") # as text has it that was pasted from a page
      number: [winlog.event_id, event.code, event_id, EventID, EventCode, Event ID, Id]
      code: = string(int(number)) # anything else is a bad row
      channel: [winlog.channel, log_name, Channel, LogName, EventLog, ProviderName, Provider.Name, Source, '= "Security"']
      book: >
        = lower(channel) matches `^security$|security.auditing` || code == "1102" && lower(channel) endsWith "eventlog" ? "security" :
        code == "307" && lower(channel) contains "printservice" ? "print" : code == "104" && lower(channel) matches `^system$|eventlog$` ? "system" : ""
      computer: [winlog.computer_name, computer_name, Hostname, Computer, ComputerName, MachineName, host.name]
      record: [winlog.record_id, record_number, EventRecordID, RecordNumber, RecordId, '= has(EntryType) ? Index : ""']
      # These are in UTC whether they say so or not: XML's, Sentinel's and EvtxECmd's.
      utc: [TimeCreated.SystemTime, "TimeGenerated [UTC]", '= has(MapDescription) || has(ChunkNumber) ? TimeCreated : ""']

      # Who. Without fields, the English message has the same in sections.
      # A logon or a lockout is about its target. Any other event is the deed of its subject.
      logon: = code in ["4624", "4625", "4634", "4647", "4740", "4768", "4769", "4770", "4771", "4776", "4800", "4801", "4802", "4803"]
      remote: = code in ["4778", "4779", "4825"]
      section:
        - '= logon == "true" ? capture(Message, `(?s)(?:New Logon|Account For Which Logon Failed|Account Information|Account That Was Locked Out):(.{0,400})`) : ""'
        - = capture(Message, `(?s)Subject ?:(.{0,400})`)
      account:
        - '= logon == "true" ? TargetUserName : remote == "true" ? AccountName : book == "print" ? Param3 : SubjectUserName'
        - user.name
        - = capture(section, `(?:Account|User) Name:(.*)`)
        - = capture(Message, `Logon Account:(.*)|^Document \d+, .* owned by (.*) on .* was printed on `)
        - Account
      stated_domain: # a lockout has the caller's PC in the place of the target's domain
        - '= logon == "true" && code != "4740" ? TargetDomainName : remote == "true" ? AccountDomain : SubjectDomainName'
        - '= code == "4740" ? capture(Message, `Account Domain:(.*)`) : user.domain'
        - '= TargetUserName + SubjectUserName == "" ? capture(section, `(?:Account Domain|Supplied Realm Name|Domain Name|Domain):(.*)`) : ""'
      domain: '= code == "4740" && upper(stated_domain) == "WORKGROUP" ? "" : stated_domain'
      person: '= account == "" || domain == "" || account matches `[@\\]` ? account : domain + `\` + account'
      logon_type: ['= LogonType matches `^[\d.]+[Ee]\+\d+$` ? string(float(LogonType)) : LogonType', '= code in ["4624", "4625", "4634"] ? capture(Message, `Logon Type:\s*(\d+)`) : ""']

      # How it ended. Keywords may be words, or a number in hex, in decimal, or as a spreadsheet rounds it.
      keywords: = lower(event.outcome + winlog.keywords + EventType + EntryType + KeywordsDisplayNames + Keywords)
      status: ['= capture(Status, `^(0x\w+)`)', '= capture(Message, `(?:Status|(?:Result|Failure|Error) Code):\s*(0x\w+)`)']
      cause: [SubStatus, '= capture(Message, `Sub Status:\s*(0x\w+)`)']
      failed: >
        = code in ["4625", "4771", "4825", "6273"] || keywords contains "failure" || Keywords matches `^(0x\w0[19]0{13}|\D*9\D?21(8\D?8|9).*|9227875636482146304|4503599627370496)$` ||
        code in ["4768", "4769", "4776"] && not (status matches `^(0x0+)?$`)
      # No wrong password: it has run out, or the ticket has, or the clock is off, or Kerberos asks for another step.
      interrupted: >
        = logon == "true" && failed == "true" &&
        lower(status + " " + cause) matches `\b0x(17|19|1b|20|25|c0000071|c0000133|c0000224)\b`

      # What was touched, and how. The digits of an access mask are tested for its bits.
      object_type: [ObjectType, '= capture(Message, `Object Type:(.*)`)']
      share: [ShareName, '= capture(Message, `Share Name:(.*)`)']
      in_share: [RelativeTargetName, '= capture(Message, `Relative Target Name:(.*)`)']
      path:
        - '= code in ["5140", "5142", "5143", "5144", "5145"] ? replace(share, "*", computer) + trimSuffix(`\` + trimPrefix(in_share, `\`), `\`) : ""'
        - ObjectName
        - ObjectDN
        - = capture(Message, `(?m)(?:Object Name|^\s*DN):(.*)`)
      pipe: = code in ["5140", "5145"] && share endsWith "IPC$"
      file: = code in ["4656", "4663", "5145"] && object_type in ["", "File"] && pipe == "false"
      mask: ['= capture(lower(AccessMask), `0x0*(\w+)`)', '= capture(lower(Message), `access mask:\s*0x0*(\w+)`)']
      access: >
        = file == "false" ? "" :
        mask matches `[2-7a-f]$|^[4-7c-f]\w{7}$` || mask == "" && AccessList matches `%%441[78]` ? "write" :
        mask matches `[13579bdf]\w{4}$` || mask == "" && AccessList contains "%%1537" ? "delete" :
        mask matches `[13579bdf]$|^\w{7,8}$` || mask == "" ? (path matches `\.[^\\]+$` ? "read" : "search") :
        mask matches `[4-9a-f]\w{4}$` ? "grant" : mask matches `[2367abef]\w$` && lower(path) matches `\.(exe|com|msi|bat|cmd)$` ? "launch" : "attributes"
      task: [winlog.task, Task, TaskCategory, Task Category, Category]
      removable: = file == "true" && task matches `(?i)^(Removable.Storage|12812)$` && not (path matches `^\\Device\\(Ide\\)?[^\\]+$`) # not the drive itself
      profile: '= file == "true" ? trimSuffix(lower(capture(path, `(?i)\\Users\\([^\\~]+)\\`)), "." + lower(domain)) : ""'

      # Whom it was done to.
      target: [TargetUserName, '= capture(Message, `(?s)(?:(?:New|Target) (?:Computer )?Account|Credentials Were Used):.*?Account Name:([^\n]*)`)']
      target_domain: [TargetDomainName, '= capture(Message, `(?s)(?:(?:New|Target) (?:Computer )?Account|Credentials Were Used):.*?Account Domain:([^\n]*)`)']
      other: '= target == "" || target_domain == "" || target matches `[@\\]` ? target : target_domain + `\` + target'
      membership: = code in ["4728", "4729", "4732", "4733", "4746", "4747", "4751", "4752", "4756", "4757", "4761", "4762"]
      right: = code in ["4704", "4705", "4717", "4718"]
      member_sid: [MemberSid, TargetSid, '= capture(Message, `(?s)Member:\s*Security ID:([^\n]*)|(?:Target Account|Account Modified):\s*Account Name:([^\n]*)`)']
      member_name: [MemberName, '= capture(Message, `(?s)Member:.*?Account Name:([^\n]*)`)']
      subject_sid: [SubjectUserSid, '= capture(section, `Security ID:(.*)`)']
      member: # often only a security id is written, and a directory's name is not the account's
        - '= member_sid != "" && member_sid == subject_sid ? person : member_sid contains `\` ? member_sid : ""'
        - = replace(capture(member_name, `(?i)^CN=((?:\\.|[^,])+)`), `\,`, "")
        - member_name
        - member_sid
      caller: [CallerProcessName, '= capture(Message, `Process Name:(.*)`)']
    leave_out:
      not a Security event: book == ""
      system account: >
        upper(domain) in ["NT AUTHORITY", "NT SERVICE", "NT VIRTUAL MACHINE", "WINDOW MANAGER", "FONT DRIVER HOST", "IIS APPPOOL"] ||
        trimPrefix(upper(account), `NT AUTHORITY\`) in ["ANONYMOUS LOGON", "SYSTEM", "LOCAL SERVICE", "NETWORK SERVICE"] ||
        (logon == "true" ? TargetUserSid : SubjectUserSid) matches `^S-1-5-(7|18|19|20|(80|82|83|90|96)-.*)$`
      logon whose message is not in English: logon == "true" && account == "" && TargetUserName == "" && Message != "" && not (Message matches `Account Name:|Logon Account:`)
      service logon: logon_type == "5"
      Windows' own housekeeping:
        # Programs use keys, stored passwords, tokens, privileges and handles; tickets are renewed; screen savers come and go.
        - code in ["5058", "5059", "5061", "5379", "5381", "5382", "4692", "4693", "4694", "4695", "4696", "4703", "4673", "4674"]
        - code in ["4611", "4627", "4658", "4689", "4690", "4770", "4793", "4797", "4802", "4803", "4985"]
        - code == "4670" && object_type == "Token"
        - code in ["4798", "4799"] && lower(caller) matches `\\(explorer|svchost|taskhostw?|logonui|consent|vssvc|searchindexer|chrome|msedge)\.exe$`
        # Explorer looks at attributes and at its own files, and every PC fetches its policies.
        - failed == "false" && (access == "attributes" || file == "true" && lower(path) matches `(\\desktop\.ini|\\thumbs\.db|:zone\.identifier)$`)
        - code == "5140" && pipe == "true"
        - code in ["5140", "5145"] && upper(share) matches `\\(SYSVOL|NETLOGON)$` && access in ["", "read", "search"]
      told by the event of the access itself: code == "4660" || code == "4656" && failed == "false"
    distinct: Message
    id_roles: [time, user, pc, activity, object, outcome, address, country, application]
    columns:
      id: '= record == "" ? "" : computer + "/" + (book == "security" ? "" : book + "/") + record'
      time:
        - '= utc == "" || utc matches `(Z|UTC|[+-]\d\d:\d\d)$` ? utc : utc + " UTC"'
        - "@timestamp"
        - TimeCreated
        - EventTime
        - _time
        - Date and Time
        - TimeGenerated
        - TimeGenerated [Local Time]
      user: person
      pc: computer
      activity: '= interrupted == "true" && code == "4625" ? "Interrupted Logon" : code'
      deed:
        - '= access == "write" && removable == "true" ? "copy_to_media" : access == "attributes" ? "read" : access'
        - >
          = pipe == "false" ? "" : lower(in_share) in ["samr", "lsarpc", "srvsvc", "wkssvc", "netlogon", "netdfs"] ? "search" :
          lower(in_share) in ["svcctl", "atsvc"] ? "launch" : ""
        # A directory's replication rights hand over every password's hash.
        - '= code == "4662" && lower(Properties + Message) matches `1131f6a[ad]-9c07|replicating directory changes` ? "download" : ""'
        - '= code == "4662" && mask matches `^(1|2|8|20|[148]0000)$` || code == "4663" && object_type == "Key" && mask matches `[2-7a-f]$|^[148]0000$` ? "configure" : ""'
      object:
        - ObjectName
        - NewProcessName
        - ShareName
        - '= logon == "true" ? "" : book == "print" ? Param2 : TargetUserName'
        - '= logon == "true" ? "" : capture(Message, `(?:Object Name|New Process Name|Share Name):(.*)|^Document \d+, (.*) owned by `)'
      resource:
        - path
        - '= code == "4769" ? trimSuffix(ServiceName != "" ? ServiceName : capture(Message, `Service Name:(.*)`), "$") : ""'
        - '= membership == "true" && TargetUserName == "" ? capture(Message, `(?s)Group:.*?Name:([^\n]*)`) : ""'
        - '= right == "true" ? join(split(PrivilegeList + AccessGranted + AccessRemoved, "\t"), "") : ""'
        - TaskName
      owner: >
        = code in ["4648", "4720", "4722", "4723", "4724", "4725", "4726", "4738", "4741", "4743", "4767", "4782"] ? other :
        profile in ["", "public", "default", "all users"] ? "" : domain == "" ? profile : domain + `\` + profile
      party: '= membership == "true" || right == "true" ? member : code in ["4722", "4765"] ? other : ""'
      size: '= book != "print" ? "" : Param7 != "" ? Param7 : capture(Message, `Size in bytes: (\d+)`)'
      to_removable_media: '= removable == "true" && access == "write" ? "true" : ""'
      from_removable_media: '= removable == "true" && access == "read" ? "true" : ""'
      outcome: '= interrupted == "true" || code == "4740" ? "" : failed == "true" ? "failure" : "success"'
      address:
        - IpAddress
        - source.ip
        - '= code == "4776" ? Workstation : code == "4740" ? TargetDomainName : remote == "true" && ClientAddress != "LOCAL" ? ClientAddress : ""'
        - >
          = logon_type != "" || logon == "true" || remote == "true" || share != "" ?
          capture(Message, `(?:(?:Source Network|Source|Client) Address|Source Workstation|Caller Computer Name):(?:\s*LOCAL\b|(.*))`) : ""
      country: source.geo.country_iso_code
      application: >
        = logon_type in ["2", "7", "11", "13"] ? "Console" : logon_type in ["3", "8"] ? "Network" :
        logon_type in ["10", "12"] || remote == "true" && SessionName != "Console" ? "Remote Desktop" : logon_type == "4" ? "Scheduled Task" :
        book == "print" ? Param5 : ""
    activities:
      4624: logon/Logon
      4625: logon/Logon
      4634: logon/Logoff
      4647: logon/Logoff
      104: Log Cleared
      307: Print
      1102: Log Cleared
      4648: Run As
      4663: Object Access
      4672: Special Privileges
      4688: Process Start
      4720: Account Created
      4724: Password Reset
      4726: Account Deleted
      4728: Group Member Added
      4732: Group Member Added
      4756: Group Member Added
      4740: Account Locked
      4768: Kerberos Logon
      4771: Kerberos Logon
      4769: Kerberos Ticket
      4776: NTLM Logon
      4778: Session Reconnected
      4779: Session Disconnected
      4800: Lock
      4801: Unlock
      5140: Share Access
      5145: Share Access
    deeds:
      logon: Interrupted Logon, 4648, 4672, 4740, 4768, 4769, 4771, 4776, 4778, 4801, 4825, 4964, 6272, 6273
      logoff: 4779, 4800
      read: 4656, 4662, 4663, 4782, 5140
      search: 4661, 4798, 4799
      write: 4664, 5377
      delete: 4659, 4730, 4734, 4748, 4753, 4758, 4763, 5141
      download: 4876, 5376
      print: 307
      launch: 4688
      share: 5142, 5143
      grant: 4670, 4704, 4717, 4722, 4728, 4732, 4746, 4751, 4756, 4761, 4765, 4766, 4882
      revoke: 4705, 4718, 4729, 4733, 4747, 4752, 4757, 4762, 5144
      create_account: 4720, 4741
      disable_account: 4725, 4726, 4743
      change_credential: 4723, 4724, 4794
      change_logging: 104, 1102, 4715, 4719, 4817, 4885, 4904, 4905, 4906, 4907, 4908, 4912
      configure: |
        4616, 4657, 4697, 4698, 4699, 4700, 4701, 4702, 4706, 4707, 4713, 4716, 4739, 4865, 4866, 4867
        4727, 4731, 4735, 4737, 4744, 4745, 4749, 4750, 4754, 4755, 4759, 4760, 4764
        4738, 4742, 4767, 4780, 4781, 5136, 5137, 5138, 5139
