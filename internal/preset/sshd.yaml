# OpenSSH's lines in auth.log, secure or the journal, and journalctl's JSON
version: 2
sources:
  - &sshd
    name: sshd
    # The classic form, rsyslog's with a full date, RFC 5424's, and journalctl's short forms.
    pattern: '^(?:<\d+>(?:1 )?)?(?P<time>[A-Z][a-z]{2} +\d\d? \d\d:\d\d:\d\d(?:\.\d+)?|\d{4}-\d\d-\d\dT\d\d:\S+|\w{3} \d{4}-\d\d-\d\d \S+ \S+|\d{10}\.\d{6}) (?P<host>[\w.:-]+) +(?:(?P<program>[^\s\[:]+)(?:\[(?P<pid>\d+)\])?:|(?P<program>ssh\S*) (?P<pid>\d+) \S+ (?:-|\[.*?\]))? ?(?P<text>.*)$'
    match: time != ""
    let:
      line: [text, '= replace(MESSAGE, "\u00a0", " ")']
      writer: [program, SYSLOG_IDENTIFIER, _COMM]
      process: [pid, _PID]
      said: ['= capture(line, `^message repeated \d+ times: \[ (.*)\]$`)', line]
      # A server that takes only keys writes no "Failed", and only that the connection ended before a logon.
      refused: = capture(said, `^(?:Connection (?:closed|reset) by|Disconnected from|Disconnecting) (?:authenticating|invalid) user (.* \S+) port \d+`)
      verb: ['= refused != "" ? "Failed" : ""', '= capture(said, `^(Accepted|Failed) \S+ for .* from \S+|(session closed) for user `)']
    leave_out:
      not from sshd: not (writer startsWith "sshd")
      no logon or logoff: verb == ""
      a client's search for a way in that works: said matches `^Failed (none|publickey) `
    distinct: [process, line]
    columns:
      id: = capture(__CURSOR, `^(s=\w+;i=\w+)`)
      time: [time, _SOURCE_REALTIME_TIMESTAMP, __REALTIME_TIMESTAMP]
      # A client chooses its own name, so the address is the last one.
      user: '= refused != "" ? capture(refused, `^(.*) `) : capture(said, `^\S+ \S+ for (?:invalid user |illegal user )?(.*) from \S+|session closed for user ([^\s(]+)`)'
      address: '= refused != "" ? capture(refused, `(\S+)$`) : capture(said, `^.* from (\S+)`)'
      pc: [_HOSTNAME, host]
      activity: verb
      outcome: '= verb == "Failed" ? "failure" : "success"'
      application: = "SSH"
    activities: {Accepted: logon/Logon, Failed: logon/Logon, session closed: logon/Logoff}

  - <<: *sshd
    pattern: ""
    match: has(__REALTIME_TIMESTAMP)
