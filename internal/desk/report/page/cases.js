// The list of cases, and the page on which one is judged.

const CASE_RISK_HINT = "A case's risk is the most evidence that it held at once. Evidence comes from unusually high scores and from days that are odd as wholes, adds up over days, and fades.";
const VERDICTS = { "": "Undecided", confirmed: "Confirmed", harmless: "Harmless" };

const topCaseRisk = Math.max(1, ...cases.map((c) => c.risk));
const casesInView = () => cases.filter(inView);
const spanText = (c) => counted(Math.floor(c.last / DAY) - Math.floor(c.first / DAY) + 1, "day");
const verdictBadge = (c) => (c.verdict ? badge(c.verdict, VERDICTS[c.verdict]) : el("span.soft", VERDICTS[""]));

function casesView() {
  const listed = casesInView();
  const spark = sparklines();
  const columns = [
    { title: "User", css: "who", sort: (c) => c.user.id, show: (c) => person(c.user, caseLink(c), abnormalBadge(c)) },
    { ...numberColumn("Risk", (c) => c.risk, (risk) => meter(risk, topCaseRisk), CASE_RISK_HINT), css: "left" },
    { title: "Opened", css: "tight", sort: (c) => c.opened, show: (c) => [dayOf(c.opened), el("div.soft", `${counted(c.alerts, "alert")} in ${spanText(c)}`)] },
    { title: "The user's days", hint: "Days with alerts are red, and the case is shaded", show: (c) => spark(c.user, c) },
    { title: "Why", css: "wide", show: (c) => c.reasons.slice(0, 2).map((reason, i) => el(i ? "div.soft" : "div", reason)) },
    { title: "Verdict", css: "tight", sort: (c) => c.verdict, show: verdictBadge },
  ];
  const undecided = listed.filter((c) => !c.verdict).length;
  return [
    el("div.title", el("h1", "Cases"),
      el("p.summary", `${counted(listed.length, "case")} in ${counted(daysInView().length, "day")}, the riskiest first; ${count(undecided)} undecided. `, omissions())),
    table(columns, listed, {
      id: "cases", link: caseLink, words: (c) => `${c.user.words} ${[c.id, VERDICTS[c.verdict], c.note, ...c.reasons].join(" ").toLowerCase()}`,
      placeholder: "Search user, reason or verdict ( / )", empty: "No case in this period.",
    }),
    hint(CASE_RISK_HINT),
  ];
}

function tickBox(c, list, i, label) {
  const box = el("input", { type: "checkbox", "aria-label": label });
  box.checked = c[list][i];
  box.onchange = () => {
    // A verdict that names no rows would mean every row of those days.
    if (list === "keptRows" && !box.checked && c.keptRows.filter(Boolean).length === 1) box.checked = true;
    judge(c, { [list]: c[list].with(i, box.checked) });
  };
  return box;
}

function verdictCard(c) {
  const choice = ([verdict, label]) => el("button", {
    type: "button", id: `mark-${verdict || "undecided"}`, "aria-pressed": String(c.verdict === verdict),
    onclick: () => {
      judge(c, { verdict });
      render();
      $("#verdict [aria-pressed=true]").focus({ preventScroll: true });
    },
  }, label);
  const note = el("textarea", { id: "note", rows: 2, placeholder: "Note", "aria-label": "Note", oninput: () => judge(c, { note: note.value }) });
  note.value = c.note;
  const advice = {
    "": hint("Verdicts are lost unless you save them, at the top right."),
    confirmed: hint("Training learns from the ticked rows below. Untick those that were innocent, and tick any others that were misuse."),
    harmless: c.causes.length > 0 && [
      hint("Later alerts on this user will not count when their first reason is:"),
      c.causes.map((cause, i) => el("label.cause", tickBox(c, "keptCauses", i), cause)),
    ],
  };
  return el("section.card", { id: "verdict" }, el("h2", "Verdict"), el("div.choices", Object.entries(VERDICTS).map(choice)), note, advice[c.verdict]);
}

function caseRows(c) {
  const confirmed = c.verdict === "confirmed";
  const line = (row, i) => {
    const when = `${dayOf(row.time)} ${clockOf(row.time)}`;
    return el("tr",
      confirmed && el("td", tickBox(c, "keptRows", i, `The row of ${when} is misuse`)),
      el("td.tight", row.incident == null ? when : el("a", { href: incidentLink(incidents[row.incident]), title: "Open its logon session" }, when)),
      el("td.what", el("b", row.activity), row.pc !== "" && el("span.soft", ` on ${row.pc}`), row.abnormal && badge("known", "abnormal", "In the answers"),
        row.detail && [" ", el("span.detail", row.detail)],
        row.reasons && el("ul.reasons.why", row.reasons.map((reason) => el("li", reason)))),
      el("td.number", scoreText(row.score)),
      el("td.origin", row.source, " ", el("code", row.id)));
  };
  const byTime = [...c.rows.keys()].sort((a, b) => c.rows[a].time - c.rows[b].time);
  return el("table.timeline", { id: "case-rows" },
    el("thead", el("tr", confirmed && el("th", "Misuse"), el("th", "Time"), el("th", "Activity"), el("th.number", "Score"), el("th", "Log and id"))),
    el("tbody", byTime.map((i) => line(c.rows[i], i))));
}

function caseView(c) {
  const listed = casesInView();
  const at = listed.indexOf(c);
  const others = c.user.cases.filter((other) => other !== c);
  return [
    el("div.title", userTitle(c.user), el("p.figures", el("a", { href: userLink(c.user) }, "All of this user's incidents")),
      at >= 0 && pager(listed[at - 1], listed[at + 1], caseLink)),
    el("div.split.judged",
      card(["Case ", c.id, abnormalBadge(c)],
        el("p.summary", "Risk ", el("b", { title: CASE_RISK_HINT }, c.risk.toFixed(1)),
          `. ${counted(c.alerts, "alert")} from ${dayOf(c.first)} to ${dayOf(c.last)}. It opened on ${dayOf(c.opened)} at ${minuteOf(c.opened)}.`),
        el("ul.reasons", c.reasons.map((reason) => el("li", reason))),
        others.length > 0 && hint("The same user's other cases: ", caseLinks(others))),
      verdictCard(c)),
    ranking().some((s) => s.user === c.user) && el("section.card.risk", riskChart(c.user, c), hint("Click a day to open it.")),
    card(`The ${c.rows.length === 1 ? "strongest row" : `${c.rows.length} strongest rows`}`, caseRows(c), detailsHint()),
  ];
}

const caseLinks = (list) =>
  list.map((c, i) => [i > 0 && ", ", el("a", { href: caseLink(c) }, dateOf(c.opened)), c.verdict && verdictBadge(c)].filter(Boolean));
