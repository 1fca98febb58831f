---
version: 1
verdicts:
  - case: "C20100218-0bd73af1"
    user: "eve"
    verdict: "confirmed"
    first: "2010-02-18T22:04:46"
    last: "2010-02-19T23:28:31"
  - case: "C20100219-782b8bac"
    user: "gus"
    verdict: "harmless"
    note: "Runs the backups"
    first: "2010-02-19T21:02:56"
    last: "2010-02-19T23:01:44"
    causes:
      - "this user has USB connects on N of days"
      - "N logons today"
      - "device Connect is new to this user"
      - "N logoffs today"
      - "USB connects"
