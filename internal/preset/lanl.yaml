# auth.txt of Los Alamos National Laboratory's cyber-security events
# Its times count seconds from a start that was not published, so the dates and weekdays here are arbitrary.
version: 2
sources:
  - name: lanl
    separator: ","
    header: [time, source_user, destination_user, source_computer, destination_computer, protocol, logon_type, orientation, result]
    match: result in ["Success", "Fail"] && source_user contains "@"
    none: "?"
    time_start: 2015-01-01
    let:
      # A computer may log a person on, as for a scheduled task.
      account: '= source_user contains "$@" ? destination_user : source_user'
    leave_out:
      system account: account matches `^(ANONYMOUS LOGON|SYSTEM|LOCAL SERVICE|NETWORK SERVICE)@`
      service logon: logon_type == "Service"
    distinct: [source_user, destination_user, protocol]
    columns:
      time: time
      user: account
      pc: destination_computer
      activity: orientation
      outcome: result
      address: source_computer
      application: logon_type
    activities: {LogOn: logon/Logon, LogOff: logon/Logoff}
    deeds: {logon: [TGT, TGS, AuthMap, ScreenUnlock], logoff: ScreenLock}
