// The users by risk, every incident, and the page of one user.

const RISK_HINT = "Rarity 4 is a day with a score that 1 row in 10,000 reaches. Ten such days make 5.";

const jobOf = (user) => [user.role, user.team].filter(Boolean).join(" · ");
const person = (user, link, mark) =>
  [el("a", { href: link }, user.id), user.name && [" ", el("span.full-name", user.name)], mark, jobOf(user) && el("div.soft", jobOf(user))].filter(Boolean);
const insiderBadge = ({ insider }) =>
  insider && badge("known", "insider", insider.scenario ? `Scenario ${insider.scenario} in the answers` : "In the answers");
const abnormalBadge = (incident) =>
  incident.abnormal > 0 && badge("known", "abnormal", `${counted(incident.abnormal, "row")} in the answers`);

function signal(incident) {
  if (!incident) return null;
  if (incident.alerts) return incident.why ?? incident.what;
  return el("span.soft", `Below the threshold: ${incident.what} on ${dateOf(incident.first)}`);
}

const omissions = () => report.notes.length > 0 && el("a", { href: "#/about" }, "See what this report leaves out.");

function summary(ranked) {
  const alerts = ranked.reduce((sum, s) => sum + s.alerts, 0);
  return el("p.summary",
    `${counted(alerts, "alert")} in ${counted(daysInView().length, "day")}, `,
    `on ${count(ranked.filter((s) => s.alerts).length)} of ${counted(ranked.length, "user")}. `, omissions());
}

function usersView() {
  const ranked = ranking();
  const spark = sparklines();
  const columns = [
    { title: "#", css: "rank", sort: (s) => s.rank, show: (s) => count(s.rank) },
    { title: "User", css: "who", sort: (s) => s.user.id, show: ({ user }) => person(user, userLink(user), insiderBadge(user)) },
    { ...numberColumn("Rarity", (s) => s.risk, meter, RISK_HINT), css: "left" },
    { title: "Rarity by day", hint: "Days with alerts are red", show: (s) => spark(s.user) },
    report.cases && numberColumn("Cases", (s) => s.user.cases.filter(inView).length),
    numberColumn("Alerts", (s) => s.alerts),
    numberColumn("Days", (s) => s.alertDays, count, "Days with an alert"),
    numberColumn("Last alert", (s) => s.lastAlert, (t) => (t == null ? "–" : dateOf(t))),
    { title: "Strongest signal", css: "wide", show: (s) => signal(s.strongest) },
  ];
  return [
    el("div.title", el("h1", "Users with the rarest days"), summary(ranked)),
    table(columns, ranked, {
      id: "users", link: (s) => userLink(s.user), words: (s) => s.user.words,
      placeholder: "Search user, name, role or team ( / )", empty: "Nobody has rows in this period.",
    }),
    hint(RISK_HINT, report.cases && " Somebody who always scores high ranks high here, but needs more than others to open a case."),
    !report.cases && hint("Make the report with --cases to work through cases and give verdicts."),
  ];
}

function incidentsView() {
  const listed = strongestFirst(incidents.filter((i) => i.alerts && inView(i)));
  const columns = [
    { title: "First alert", css: "tight", sort: (i) => i.first, show: (i) => el("a", { href: incidentLink(i) }, `${dayOf(i.first)} ${minuteOf(i.first)}`) },
    { title: "User", css: "name", sort: (i) => i.user.id, show: (i) => [i.user.id, abnormalBadge(i)] },
    textColumn("PC", (i) => i.pc, "name"),
    { ...numberColumn("Rarity", (i) => i.score), css: "left", show: (i) => meter(i.risk) },
    numberColumn("Alerts", (i) => i.alerts),
    textColumn("Alerted activities", (i) => i.what, "third"),
    textColumn("Strongest signal", (i) => i.why, "wide"),
  ];
  return [
    el("div.title", el("h1", "Incidents"), el("p.summary", `${counted(listed.length, "logon session")} with alerts, strongest first. `, omissions())),
    table(columns, listed, {
      id: "incidents", link: incidentLink, words: (i) => `${i.user.words} ${[i.pc, i.what, i.why].join(" ").toLowerCase()}`,
      placeholder: "Search user, PC, activity or signal ( / )", empty: "No alerts in this period.",
    }),
  ];
}

const userTitle = (user) => [
  el("h1", user.name ? [user.name, " ", el("span.soft", user.id)] : user.id, insiderBadge(user)),
  el("p.summary", jobOf(user)),
];

function userHeading(user, s) {
  const ranked = ranking();
  return el("div.title",
    userTitle(user),
    user.cases.length > 0 && el("p", user.cases.length === 1 ? "Case: " : "Cases: ", caseLinks(user.cases)),
    s && el("p.figures",
      "Rank ", el("b", count(s.rank)), ` of ${count(ranked.length)} · rarity `, el("b", { title: RISK_HINT }, s.risk.toFixed(1)),
      " · ", el("b", count(s.alerts)), s.alerts === 1 ? " alert" : " alerts", s.alerts > 1 && ` on ${counted(s.alertDays, "day")}`),
    s && pager(ranked[s.rank - 2], ranked[s.rank], (other) => userLink(other.user)));
}

function userView(user, asked) {
  const s = ranking().find((other) => other.user === user);
  if (!s) return [userHeading(user), hint("This user has no rows in this period.")];
  const listed = strongestFirst(user.incidents.filter(inView));
  const current = listed.includes(asked) ? asked : listed[0];
  const columns = [
    {
      title: "When", css: "wide", sort: (i) => i.first,
      show: (i) => [el("a", { href: incidentLink(i) }, `${dayOf(i.first)} ${minuteOf(i.first)}`), abnormalBadge(i), el("div.soft", i.what)],
    },
    { ...numberColumn("Rarity", (i) => i.score), show: (i) => i.risk.toFixed(1) },
    numberColumn("Alerts", (i) => i.alerts, (n) => (n ? count(n) : "–")),
  ];
  const unlisted = s.alerts - listed.reduce((sum, i) => sum + i.alerts, 0);
  const withAlerts = listed.filter((i) => i.alerts).length;
  const quiet = listed.length - withAlerts;
  return [
    userHeading(user, s),
    el("section.card.risk", riskChart(user, current), hint("Drag to narrow the period; click a day to open it.")),
    el("div.split",
      card([counted(withAlerts, "incident"), quiet > 0 && el("span.soft", ` · ${count(quiet)} below the threshold`)],
        table(columns, listed, { id: "sessions", link: incidentLink, current: (i) => i === current, empty: "No logon session of this period is in the report." }),
        unlisted > 0 && hint(`The report leaves out weaker incidents with ${counted(unlisted, "more alert")}.`)),
      current && incidentCard(current)),
  ];
}
