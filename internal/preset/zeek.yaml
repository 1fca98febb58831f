# Zeek's http.log and ssl.log, as text or JSON
# Zeek seldom sees a name, so the client's address stands for the user. --aliases can name its owner.
version: 2
sources:
  - name: zeek
    match: has(uid, trans_depth, request_body_len) || has(uid, ts, method, host, uri)
    none: ["-", (empty)]
    let:
      client: [id.orig_h, id_orig_h]
      site: [host, id.resp_h, id_resp_h]
      # Most POSTs are forms. One that names a file, or has 100 kB, is an upload.
      upload: = method == "PUT" || method == "POST" && (orig_filenames != "" || request_body_len matches `^\d{6,}$`)
    activity: http/WWW Visit
    activities: {upload: http/WWW Upload}
    columns:
      id: = uid + "/" + trans_depth
      time: ts
      user: [username, client]
      url: '= uri contains "://" && not (uri startsWith "/") ? uri : method == "CONNECT" ? "https://" + uri : "http://" + site + uri'
      activity: '= upload == "true" ? "upload" : ""'
      deed: '= upload == "false" && (resp_filenames != "" || resp_mime_types matches `application/(pdf|msword|(x-)?(g?zip|7z|rar|tar)|vnd\.(ms-(excel|powerpoint)|openxml|oasis))`) ? "download" : ""'
      size: '= upload == "true" ? request_body_len : response_body_len'
      address: client
      agent: user_agent

  - name: zeek
    match: has(uid, established, resumed)
    none: ["-", (empty)]
    let:
      client: [id.orig_h, id_orig_h]
      site: [server_name, id.resp_h, id_resp_h]
    activity: http/WWW Visit
    columns:
      id: uid
      time: ts
      user: client
      url: = "https://" + site
      address: client
