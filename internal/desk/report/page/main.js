// Routing, the period's controls and the keyboard.

const sections = [
  report.cases && { path: "cases", title: "Cases", view: casesView, dated: true },
  { path: "users", title: "Users", view: usersView, dated: true },
  { path: "incidents", title: "Incidents", view: incidentsView, dated: true },
  evaluation && { path: "evaluation", title: "Evaluation", view: evaluationView },
  model && { path: "model", title: "Model", view: modelView },
  { path: "about", title: "About", view: aboutView },
].filter(Boolean);

let shown = {};

function render() {
  const [, path, index, incidentIndex] = location.hash.split("/");
  const user = path === "user" ? users[Number(index)] : undefined;
  const opened = path === "case" ? cases[Number(index)] : undefined;
  const section = sections.find((s) => s.path === (user ? "users" : path)) ?? sections[0];
  const before = shown;
  shown = { section, user, opened };
  // The evaluation covers every day, so the users that it links to are shown for every day.
  if (section.path === "evaluation") {
    Object.assign(period, { from: days[0], to: days.at(-1) });
    showPeriod();
  }

  const listScroll = $("#sessions .scroll")?.scrollTop;
  const inList = document.activeElement.closest("#sessions");
  closeCharts();
  const view = opened ? caseView(opened) : user ? userView(user, incidents[Number(incidentIndex)]) : section.view();
  $("main").replaceChildren(el("div", view));
  $("#period").hidden = !section.dated;
  document.title = `${(opened ?? user)?.id ?? section.title} – insider-threat report`;
  for (const link of $("nav").children) link.ariaCurrent = link.hash === `#/${section.path}` ? "page" : null;

  const list = $("#sessions .scroll");
  const current = $("#sessions [aria-current]");
  if (before.section === section && before.user === user && before.opened === opened) {
    if (list && listScroll) list.scrollTop = listScroll;
    if (inList) current?.querySelector("a").focus({ preventScroll: true });
  } else {
    scrollTo(0, 0);
    const cameFrom = (before.opened && $(`#cases a[href="${caseLink(before.opened)}"]`)) ?? (before.user && $(`#users a[href="${userLink(before.user)}"]`));
    if (before.section) (cameFrom || $("main")).focus({ preventScroll: !cameFrom });
  }
  if (current && (current.offsetTop < list.scrollTop || current.offsetTop > list.scrollTop + list.clientHeight - 40)) {
    list.scrollTop = current.offsetTop - 60;
  }
}

function showPeriod() {
  $("#from").value = dateOf(period.from);
  $("#to").value = dateOf(period.to);
}

function setPeriod(from, to) {
  Object.assign(period, { from: Math.max(from, days[0]), to });
  showPeriod();
  render();
}

// The inputs are left as they are, because they change at every digit typed.
function readPeriod() {
  const midnight = (input, otherwise) => (input.value ? input.valueAsNumber / 1000 : otherwise);
  Object.assign(period, { from: midnight($("#from"), days[0]), to: midnight($("#to"), days.at(-1)) });
  render();
}

/** Moves the focus through the lines of the table that has it, or of the first table. */
function moveInTable(by) {
  const scope = document.activeElement.closest(".table") ?? $("main .table:has(tr.linked)");
  const lines = [...(scope?.querySelectorAll("tr.linked") ?? [])];
  const at = lines.findIndex((tr) => tr.contains(document.activeElement));
  const from = at >= 0 ? at : lines.findIndex((tr) => tr.ariaCurrent);
  lines[Math.max(0, from + by)]?.querySelector("a").focus();
}

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const inTable = event.target.closest?.(".table");
  const typing = event.target.matches?.("input:not([type=checkbox]), textarea");
  const actions = {
    ...(inTable && { ArrowDown: () => moveInTable(1), ArrowUp: () => moveInTable(-1) }),
    ...(inTable && typing && { Enter: () => inTable.querySelector("tr.linked a")?.click() }),
    ...(!typing && {
      "/": () => $("input[type=search]")?.focus(),
      j: () => moveInTable(1),
      k: () => moveInTable(-1),
      n: () => $("#next")?.click(),
      p: () => $("#previous")?.click(),
      c: () => $("#mark-confirmed")?.click(),
      h: () => $("#mark-harmless")?.click(),
      Escape: () => (location.hash = `#/${shown.section.path}`),
    }),
  };
  if (Object.hasOwn(actions, event.key)) {
    event.preventDefault();
    actions[event.key]();
  }
}

$("nav").append(...sections.map((s) => el("a", { href: `#/${s.path}` }, s.title)));
for (const input of [$("#from"), $("#to")]) {
  Object.assign(input, { min: dateOf(days[0]), max: dateOf(days.at(-1)), onchange: readPeriod });
}
$("#period").onsubmit = (event) => event.preventDefault();
$("#last-week").onclick = () => setPeriod(days.at(-1) - 6 * DAY, days.at(-1));
$("#all-dates").onclick = () => setPeriod(days[0], days.at(-1));
addEventListener("hashchange", render);
addEventListener("keydown", onKey);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", render);
showPeriod();
render();
