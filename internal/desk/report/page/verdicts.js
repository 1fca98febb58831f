// The analyst's verdicts, and the file that keeps them (docs/cases.md).

/** Those that the report was given come first, and are saved again whether or not their cases are here. */
const verdicts = report.verdicts ?? [];
let unsaved = false;

// A case lists its strongest rows first. The weaker ones are mostly innocent, and would teach the wrong thing.
const TICKED_ROWS = 8;

const covers = (verdict, c) => {
  const opened = isoTime(c.opened).slice(0, 19);
  return verdict.user === c.draft.user && verdict.first <= opened && opened <= verdict.last;
};

const sameCause = (a, b) => (a.code && b.code ? a.code === b.code && a.subject === b.subject : a.words === b.words);

for (const c of cases) {
  // A new model opens a case at another moment, and so under another id.
  const given = verdicts.findLast((v) => v.case === c.draft.case) ?? verdicts.findLast((v) => covers(v, c));
  const kept = (all, named, same) => all.map((item) => !named?.length || named.some((other) => same(item, other)));
  c.given = given;
  c.verdict = given?.verdict ?? "";
  c.note = given?.note ?? "";
  c.keptRows = kept(c.draft.rows ?? [], given?.verdict === "confirmed" && given.rows, (a, b) => a.source === b.source && a.id === b.id);
  if (given?.verdict !== "confirmed") c.keptRows.fill(false, TICKED_ROWS);
  c.keptCauses = (c.draft.causes ?? []).map((cause) => given?.verdict !== "harmless" || Boolean(given.causes?.some((other) => sameCause(cause, other))));
}

/** Changes a case, and puts its verdict in place of the one that it had. One written by hand stays. */
function judge(c, change) {
  Object.assign(c, change);
  const at = c.given?.case ? verdicts.indexOf(c.given) : -1;
  if (at >= 0) verdicts.splice(at, 1);
  const harmless = c.verdict === "harmless";
  c.given = c.verdict ? {
    ...c.draft, verdict: c.verdict, note: c.note,
    causes: c.draft.causes?.filter((_, i) => harmless && c.keptCauses[i]),
    rows: c.draft.rows?.filter((_, i) => harmless || c.keptRows[i]),
  } : undefined;
  if (c.given) verdicts.push(c.given);
  unsaved ||= at >= 0 || Boolean(c.given);
  showSaving();
}

function verdictsFile() {
  // A JSON string is a YAML one, once the characters that YAML or a terminal would act on are escaped.
  const quoted = (text) => JSON.stringify(text.toWellFormed())
    .replace(/[\u007f-\u009f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ufeff\ufffe\uffff]/g, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);
  const list = (name, items) => (items?.length ? [`${name}:`, ...items.map((item) => `  - ${item}`)] : []);
  const pairs = (item, keys) => keys.filter((key) => item[key]).map((key) => `${key}: ${quoted(item[key])}`);
  const mapping = (...keys) => (item) => `{${pairs(item, keys).join(", ")}}`;
  const lines = (v) => [
    ...pairs(v, ["case", "user", "verdict", "note", "first", "last"]),
    ...list("causes", v.causes?.map(mapping("code", "subject", "words"))),
    ...list("rows", v.rows?.map(mapping("source", "id"))),
  ];
  return ["---", "version: 2", "verdicts:", ...verdicts.map((v) => `  - ${lines(v).join("\n    ")}`), ""].join("\n");
}

function saveVerdicts() {
  const href = URL.createObjectURL(new Blob([verdictsFile()], { type: "application/yaml" }));
  el("a", { href, download: "verdicts.yaml" }).click();
  unsaved = false;
  showSaving();
}

function showSaving() {
  const button = $("#save");
  button.hidden = !report.cases;
  button.disabled = !unsaved && !verdicts.length;
  button.classList.toggle("due", unsaved);
  button.textContent = verdicts.length ? `Save ${counted(verdicts.length, "verdict")}` : "Save verdicts";
}

$("#save").onclick = saveVerdicts;
addEventListener("beforeunload", (event) => unsaved && event.preventDefault());
showSaving();
