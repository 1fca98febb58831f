version: 2
verdicts:
  - user: coded
    verdict: harmless
    first: 2011-01-10
    last: 2011-01-11
    causes:
      - {code: test.pc, subject: PC-1, words: words that no release has}
  - user: worded
    verdict: harmless
    first: 2011-01-10
    last: 2011-01-11
    causes: ["PC PC-1: new today"]
