// The pages about the scores as a whole: the evaluation, the model, and the report itself.

const wholePercent = (x) => `${Number((100 * x).toPrecision(3))}%`;
const share = (label) => ({ label, format: percent, tick: wholePercent, scale: { range: [0, 1] } });

function rocChart() {
  // A log axis, because an analyst can only afford the far left of a linear one.
  const normal = evaluation.rows - evaluation.abnormal;
  const least = 10 ** Math.floor(Math.log10(Math.min(0.1, Math.max(1e-5, 1 / normal))));
  const points = [evaluation.roc.findLast((p) => p.x <= least), ...evaluation.roc.filter((p) => p.x > least)];
  const decades = [1e-5, 1e-4, 1e-3, 0.01, 0.1, 1].filter((x) => x >= least * 0.99);
  return lineChart(`ROC curve, with an area of ${decimal(evaluation.auc)}`,
    { label: "False-positive rate", format: wholePercent, scale: { distr: 3, range: [least, 1] }, axis: { splits: () => decades, filter: (_, s) => s } },
    share(), points.map((p) => Math.max(p.x, least)), [{ label: "Detection rate", values: points.map((p) => p.y) }]);
}

function precisionChart() {
  return lineChart(`Precision-recall curve, with an average precision of ${decimal(evaluation.average_precision)}`,
    share("Recall"), share(), evaluation.pr.map((p) => p.x), [{ label: "Precision", values: evaluation.pr.map((p) => p.y) }]);
}

function budgetChart() {
  const { budgets } = evaluation;
  const splits = () => [1, 2, 5, 10, 20, 50, 100, 200, 500];
  return lineChart("Insiders caught and abnormal rows found, by alerts a day",
    { label: "Alerts a day", format: count, scale: { distr: 3, range: [1, budgets.at(-1).budget] }, axis: { splits, filter: (_, s) => s } },
    share(), budgets.map((b) => b.budget), [
      { label: "Insiders", values: budgets.map((b) => b.insiders_caught / b.insiders) },
      { label: "Abnormal rows", values: budgets.map((b) => b.dr) },
    ]);
}

function groupTable(id, title, groups) {
  return table([
    textColumn(title, (g) => g.name),
    numberColumn("Abnormal", (g) => g.abnormal),
    numberColumn("AUC", (g) => g.auc, decimal),
    numberColumn("Avg precision", (g) => g.average_precision, decimal),
    ...[5, 10, 15].map((n) => numberColumn(`DR@${n}%`, (g) => g[`dr_at_${n}`], percent, `Abnormal rows within the top ${n}% of rows`)),
  ], groups, { id });
}

function insiderTable(id, list, caught) {
  const byID = new Map(users.map((user) => [user.id, user]));
  const link = (insider) => {
    const catching = cases.find((c) => c.id === insider.case);
    if (catching) return caseLink(catching);
    const user = byID.get(insider.user);
    const [best] = strongestFirst(user?.incidents.filter((i) => i.abnormal) ?? []);
    return best ? incidentLink(best) : user && userLink(user);
  };
  const most = evaluation.budgets.at(-1).budget;
  return table([
    { title: "User", css: "name", sort: (i) => i.user, show: (i) => (link(i) ? el("a", { href: link(i) }, i.user) : i.user) },
    textColumn("Scenario", (i) => i.scenario),
    textColumn("First abnormal row", (i) => i.first_abnormal.replace("T", " ")),
    numberColumn("Abnormal rows", (i) => i.abnormal),
    numberColumn("Alerted", (i) => i.alerts),
    numberColumn("Delay to an alert", (i) => i.delay_hours, delayText, "From the first abnormal row to the first of them that is an alert"),
    caught && evaluation.cases && numberColumn("Delay to a case", (i) => i.case_delay_hours, delayText, "From the first abnormal row until an open case spans one"),
    numberColumn("Best score", (i) => i.best_score, scoreText),
    numberColumn("Alerts a day needed", (i) => i.budget_needed ?? Infinity, (n) => (n > most ? `over ${most}` : count(n))),
  ], list, { id, link });
}

function evaluationView() {
  const { stored_alerts: stored, insiders: all, cases: worked } = evaluation;
  const isCaught = (i) => (worked ? i.case_delay_hours : i.delay_hours) != null;
  const [caught, missed] = [all.filter(isCaught), all.filter((i) => !isCaught(i))];
  const by = worked ? "cases" : "alerts";
  return [
    el("div.title", el("h1", "Against the answers"),
      el("p.summary", `All ${counted(evaluation.rows, "row")}, ${count(evaluation.abnormal)} of them abnormal.`)),
    worked && tiles(["Insiders caught by cases", `${count(worked.insiders_caught)} of ${count(worked.insiders)}`],
      ["Median delay", delayText(worked.median_delay_hours)], ["Cases", count(worked.cases)], ["Cases that are true", count(worked.true_cases)],
      ["Cases a week", worked.cases_per_week.toFixed(1)], ["For each 1,000 users", worked.cases_per_week_per_1000_users.toFixed(1)]),
    tiles(["Insiders caught by alerts", `${count(stored.insiders_caught)} of ${count(stored.insiders)}`],
      ["Median delay", delayText(stored.median_delay_hours)],
      ["Alerts a day", stored.alerts_per_day.toFixed(1)], ["Alerts that are true", stored.alerts ? percent(stored.precision) : "–"],
      ["AUC", evaluation.auc.toFixed(4)], ["Average precision", decimal(evaluation.average_precision)], ["DR@5%", percent(evaluation.dr_at_5)]),
    el("div.grid", card("Detection against alert budget", budgetChart()), card("ROC", rocChart()), card("Precision and recall", precisionChart())),
    card(`Missed by ${by}: ${counted(missed.length, "insider")}`,
      missed.length ? insiderTable("missed", missed, false) : hint("Every insider was caught.")),
    el("div.grid.two",
      evaluation.by_scenario.length > 0 && card("By scenario, against all normal rows", groupTable("scenarios", "Scenario", evaluation.by_scenario)),
      card("By log", groupTable("logs", "Log", evaluation.by_log))),
    caught.length > 0 && card(`Caught by ${by}: ${counted(caught.length, "insider")}`, insiderTable("caught", caught, true)),
  ];
}

function modelView() {
  const number = { format: (x) => String(Number(x.toPrecision(4))) };
  const trainingChart = ({ title, series }) => {
    const epochs = series[0].values.map((_, i) => i + 1);
    const x = { label: "Epoch", format: count, scale: { range: [0.5, epochs.length + 0.5] }, axis: { incrs: [1, 2, 5, 10, 20, 50, 100, 500] } };
    return card(title, lineChart(`${title} by epoch`, x, number, epochs, series.map((s) => ({ label: s.name, values: s.values }))));
  };
  return [el("div.title", el("h1", "The model")), tiles(...(model.facts ?? [])), el("div.grid.two", model.charts?.map(trainingChart))];
}

function aboutView() {
  const list = (items) => el("ul", items.map((item) => el("li", item)));
  const key = (keys, action) => [el("kbd", keys), ` ${action}`];
  return [
    el("div.title", el("h1", "About this report"), el("p.summary", `${report.file}, ${dateOf(days[0])} to ${dateOf(days.at(-1))}`)),
    tiles(["Rows", count(report.rows)], ["Users", count(report.userCount)], ["Days", count(days.length)], ["Alerts", count(report.alerts)]),
    card("What it leaves out", report.notes.length
      ? list(report.notes)
      : el("p", "It has every user and every alert. Of the logon sessions without an alert, it has only each user's five strongest.")),
    el("div.grid.two",
      card("Terms", list([
        `${RISK_HINT} Rarity compares the rows of this file with each other, so somebody always comes first.`,
        "An alert is a row whose score passed the model's threshold. It marks something unusual, and proves nothing.",
        `A case gathers one user's alerts once their evidence over some days has passed a threshold. ${CASE_RISK_HINT}`,
        "An incident is a logon session with at least one alert.",
        "A row's log and id find it in the raw logs. Times are those of the logs.",
      ])),
      card("Keys", list([
        key("/", "searches"), key("j k", "or the arrows move down and up a table, and Enter opens the line"),
        key("n p", "go to the next and previous case or user"), key("c h", "mark the case confirmed or harmless"),
        key("Esc", "goes back to the list"),
      ]))),
    el("details", el("summary", "The charts are drawn by uPlot, under the MIT licence"), el("pre", $("#licence").textContent)),
  ];
}
