# Squid's access.log, in its native format
# For a proxy that asks for no names, make the user [user, client].
version: 2
sources:
  - name: squid
    separator: space
    header: [time, elapsed, client, result, bytes, method, url, user, peer, type]
    match: time matches `^\d{10}(\.\d+)?$` && result matches `^[A-Z_]+/\d+$`
    activity: http/WWW Visit
    activities: {PUT: http/WWW Upload} # a POST is mostly a form, and the log lacks the size that would tell
    distinct: [elapsed, bytes]
    id_roles: [time, user, url, outcome, address]
    columns:
      time: time
      user: = replace(replace(replace(lower(user), "%5c", `\`), "%40", "@"), "%20", " ")
      url: '= method == "CONNECT" && not (url contains "://") ? "https://" + trimSuffix(url, ":443") : url'
      activity: method
      deed: '= method == "GET" && result matches `/20[06]$` && type matches `^application/(octet-stream|pdf|msword|(x-)?(g?zip|7z|rar|tar)|vnd\.(ms-(excel|powerpoint)|openxml|oasis))` ? "download" : ""'
      size: '= method in ["PUT", "POST", "PATCH"] ? "" : bytes' # of the reply
      outcome: '= result contains "DENIED" ? "failure" : "success"'
      address: client
