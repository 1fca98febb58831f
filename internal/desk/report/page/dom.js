// Building elements and formatting values. Text only ever enters the page as
// text nodes and attribute values, so nothing from a log can become markup.

const $ = (selector) => document.querySelector(selector);

/** el("td.number", {title: "x"}, "text", node, [more]) skips children that are null or false. */
function el(spec, ...children) {
  const [tag, ...classes] = spec.split(".");
  const node = document.createElement(tag);
  if (classes.length) node.className = classes.join(" ");
  if (children[0]?.constructor === Object) {
    for (const [name, value] of Object.entries(children.shift())) {
      if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
      else if (value != null) node.setAttribute(name, value);
    }
  }
  node.append(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return node;
}

const DAY = 86400;

// Times are on the company's wall clock, so they are formatted as UTC.
const isoTime = (t) => new Date(t * 1000).toISOString();
const dateOf = (t) => isoTime(t).slice(0, 10);
const clockOf = (t) => isoTime(t).slice(11, 19);
const minuteOf = (t) => isoTime(t).slice(11, 16);
const dayOf = (t) => `${"Sun Mon Tue Wed Thu Fri Sat".split(" ")[new Date(t * 1000).getUTCDay()]} ${dateOf(t)}`;

const count = (n) => n.toLocaleString("en-US");
const counted = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
const decimal = (x) => (x == null ? "–" : x.toFixed(3));
const percent = (x) => (x == null ? "–" : `${(100 * x).toFixed(x > 0 && x < 0.01 ? 2 : 1)}%`);
const scoreText = (x) => (x !== 0 && Math.abs(x) < 0.001 ? x.toExponential(1) : x.toFixed(3));
const oneIn = (risk) => `1 row in ${count(Math.round(Number((10 ** risk).toPrecision(2))))}`;

function delayText(hours) {
  if (hours == null) return "–";
  if (hours < 1) return `${Math.round(hours * 60)} min`;
  return hours < 48 ? `${hours.toFixed(1)} h` : `${(hours / 24).toFixed(1)} days`;
}

const card = (title, ...content) => el("section.card", el("h2", title), content);
const hint = (...content) => el("p.hint", content);
const badge = (kind, text, title) => el(`span.badge.${kind}`, { title }, text);
/** Buttons to the things before and after this one, where there are any. */
const pager = (before, after, link) =>
  [[before, "previous", "← Previous"], [after, "next", "Next →"]].map(([to, id, label]) => to && el("a.button", { href: link(to), id }, label));
const tiles = (...pairs) =>
  el("dl.tiles", pairs.filter(Boolean).map(([name, value]) => el("div", el("dt", name), el("dd", value))));

/** A risk as a number on a bar, which is full at the top one. */
function meter(risk, top = topRisk) {
  const bar = el("span.bar");
  bar.style.width = `${Math.min(100, (100 * risk) / top)}%`;
  return el("span.meter", el("b", risk.toFixed(1)), el("span.track", bar));
}
