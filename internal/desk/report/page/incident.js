// One incident: its logon session's timeline, and LAN's neighbours.

const CONTEXT_ROWS = 2;
const HIGH_RISK = 2; // the top 1% of scores stand out even below the threshold

function incidentCard(incident) {
  const title = incident.wholeDay
    ? `${dayOf(incident.start)} on ${incident.pc}`
    : `Logon session on ${incident.pc} from ${dayOf(incident.start)} ${minuteOf(incident.start)}`;
  const section = el("section.card", { id: "incident" },
    el("div.title", el("h2", title),
      el("p.summary", `${counted(incident.alerts, "alert")} in ${counted(incident.rows, "row")}; `,
        `${oneIn(incident.risk)} reaches its top score, ${scoreText(incident.score)}.`)));
  if (!incident.timeline) {
    section.append(el("p", incident.what), el("p", incident.why),
      hint("The report leaves this timeline out. Its rows are those of the score file with this user, PC and session."));
    return section;
  }
  timelineOf(incident).then(
    (timeline) => section.append(el("div", neighbours(timeline), timelineTable(incident, timeline.rows))),
    (error) => section.append(hint(`This browser could not unpack the timeline: ${error.message}`)));
  return section;
}

const detailsHint = () => !report.hasLogs && hint("Make the report with --data to see each row's URL, file, recipients or address.");
/** A model with LAN starts with an activity and its hour; any other names the user's nearest earlier day. */
const expectedText = (text) => (/^[^;]* at \d\d:00(;|$)/.test(text) ? `LAN expected ${text}` : text[0].toUpperCase() + text.slice(1));
const fullRow = (css, ...content) => el(`tr.${css}`, el("td", { colspan: 4 }, content));

/** One line for a row, and one more for an alert's reasons. */
function timelineLines(incident, row) {
  const otherDay = dateOf(row.time) !== dateOf(incident.start);
  const explained = row.reasons || row.expected;
  return [
    row.skipped && fullRow("gap", `${counted(row.skipped, "row")} left out of the report`),
    el(`tr${row.alert ? ".alerted" : ""}${explained ? ".explained" : ""}`,
      el("td.tight", clockOf(row.time), otherDay && el("div.soft", dateOf(row.time))),
      el("td.what",
        el("b", row.activity), row.alert && badge("alert", "alert"), row.abnormal && badge("known", "abnormal", "In the answers"),
        row.detail && [" ", el("span.detail", row.detail)]),
      el(row.risk >= HIGH_RISK ? "td.number.high" : "td.number.soft", { title: row.score }, scoreText(row.score)),
      el("td.origin", row.source, " ", el("code", row.id))),
    explained && el("tr.alerted", el("td"), el("td.why", { colspan: 3 },
      row.reasons && el("ul.reasons", row.reasons.map((reason) => el("li", reason))),
      row.expected && el("div.soft", expectedText(row.expected)))),
  ].filter(Boolean);
}

/** A run of quiet rows behind a button that says what is in it. */
function foldedRows(incident, run) {
  const sources = new Map();
  for (const row of run) sources.set(row.source, (sources.get(row.source) ?? 0) + 1);
  const skipped = run.reduce((sum, row) => sum + (row.skipped ?? 0), 0);
  const parts = [...sources].map(([source, n]) => `${n} ${source}`).concat(skipped ? `${count(skipped)} left out` : []);
  const onclick = () => {
    const lines = run.flatMap((row) => timelineLines(incident, row));
    folded.replaceWith(...lines);
    lines[0].tabIndex = -1;
    lines[0].focus({ preventScroll: true });
  };
  const folded = fullRow("folded", el("button", { onclick },
    `Show ${minuteOf(run[0].time)}–${minuteOf(run.at(-1).time)}: ${parts.join(", ")}`));
  return folded;
}

function timelineTable(incident, rows) {
  const strongest = rows.find((row) => row.score === incident.score);
  const telling = (row) => row.alert || row.abnormal || row.risk >= HIGH_RISK || row === strongest;
  const near = (i) => rows.slice(Math.max(0, i - CONTEXT_ROWS), i + CONTEXT_ROWS + 1).some(telling);
  const lines = [];
  let run = [];
  rows.forEach((row, i) => {
    if (i > 0 && i < rows.length - 1 && !near(i)) return run.push(row);
    lines.push(run.length > 2 ? foldedRows(incident, run) : run.map((quiet) => timelineLines(incident, quiet)), timelineLines(incident, row));
    run = [];
  });
  return [
    el("table.timeline",
      el("thead", el("tr", el("th", "Time"), el("th", "Activity"), el("th.number", { title: "Scores in the top 1% are bold" }, "Score"), el("th", "Log and id"))),
      el("tbody", lines)),
    detailsHint(),
  ];
}

function neighbours({ comparison, notCompared }) {
  if (notCompared) return hint(`No neighbours: ${notCompared}.`);
  if (!comparison) return null;
  const steps = (names = []) => names.map((name) => el("span.step", name));
  const posthoc = [comparison.own, ...comparison.neighbours].some((e) => e.after);
  const line = (e, label, css) => el(css,
    el("td.tight", label),
    el("td", el("span.soft", e.earlier ? `${count(e.earlier)} earlier ` : "start "), steps(e.before)),
    el("td.tight", el("b", e.activity)),
    posthoc && el("td", steps(e.after)));
  return el("details", { id: "neighbours" },
    el("summary", `The ${counted(comparison.neighbours.length, "normal neighbour")} that LAN compared the row at ${clockOf(comparison.time)} with`),
    hint("The most similar contexts in normal training data, each with an activity that was seen in it."),
    el("table",
      el("thead", el("tr", el("th", "Similarity"), el("th", "Before"), el("th", "Activity"), posthoc && el("th", "After"))),
      el("tbody", line(comparison.own, "This row", "tr.own"), comparison.neighbours.map((e) => line(e, decimal(e.similarity), "tr")))));
}
