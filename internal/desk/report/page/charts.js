// Charts, drawn by uPlot.

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const FONT = "12px system-ui, sans-serif";

let openCharts = [];

function closeCharts() {
  openCharts.forEach((close) => close());
  openCharts = [];
}

function axis(options) {
  const line = { stroke: colour("line"), width: 1 };
  return { stroke: colour("soft"), font: FONT, labelFont: FONT, labelSize: 18, grid: line, ticks: line, ...options };
}

/** An element that draws the chart once it is in the page, and follows its width. */
function chart(description, height, options, columns) {
  const box = el("div.chart", { role: "img", "aria-label": description });
  box.style.minHeight = `${height + 28}px`;
  let plot, frame;
  const watcher = new ResizeObserver(() => {
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(() => {
      const size = { width: box.clientWidth, height };
      if (!plot) plot = new uPlot({ ...size, ...options }, columns, box);
      else if (plot.width !== size.width) plot.setSize(size);
    });
  });
  watcher.observe(box);
  openCharts.push(() => {
    watcher.disconnect();
    cancelAnimationFrame(frame);
    plot?.destroy();
  });
  return box;
}

const orDash = (format) => (_, value) => (value == null ? "–" : format(value));

/** Lines over one x axis. x and y are {label, format, scale, axis}; a line is {label, values}. */
function lineChart(description, x, y, xs, lines) {
  const palette = ["accent", "alert", "known", "soft"].map(colour);
  const ticks = (format) => (_, values) => values.map((v) => (v == null ? "" : format(v)));
  return chart(description, 230, {
    cursor: { drag: { x: false, y: false } },
    scales: { x: { time: false, ...x.scale }, y: { ...y.scale } },
    axes: [
      axis({ label: x.label, size: 30, values: ticks(x.tick ?? x.format), ...x.axis }),
      axis({ size: 52, values: ticks(y.tick ?? y.format) }),
    ],
    series: [
      { label: x.label, value: orDash(x.format) },
      ...lines.map((line, i) => ({
        label: line.label, stroke: palette[i % palette.length], width: 2, value: orDash(y.format), points: { show: xs.length <= 30 },
      })),
    ],
  }, [xs, ...lines.map((line) => line.values)]);
}

/** A user's risk by day, with the current incident or case shaded. Dragging narrows the period, and a click opens that day's incident. */
function riskChart(user, current) {
  const someDays = daysInView();
  const midnights = someDays.map((day) => days[day]);
  const risks = someDays.map((day) => riskOn(user, day));
  const top = Math.ceil(topDayRisk * 1.08 * 2) / 2;
  const bars = (label, name, value) => ({
    label, value, fill: colour(name), stroke: colour(name), width: 0, points: { show: false },
    paths: uPlot.paths.bars({ size: [0.8, 28, 2] }),
  });
  const countOn = (counts) => (_plot, _value, _series, i) => (i == null ? "–" : count(counts.get(someDays[i]) ?? 0));
  const series = [
    { label: "Day", value: orDash(dayOf) },
    bars("Rarity", "quiet", orDash((risk) => `${risk.toFixed(1)} (${oneIn(risk)})`)),
    bars("Alerts", "alert", countOn(user.alerts)),
  ];
  const columns = [midnights, risks, someDays.map((day, i) => (user.alerts.has(day) ? risks[i] : null))];
  if (user.abnormal.size) {
    series.push({
      label: "Abnormal rows in the answers", value: countOn(user.abnormal), stroke: colour("known"), fill: colour("known"),
      paths: () => null, points: { show: true, size: 6, fill: colour("known") },
    });
    columns.push(someDays.map((day) => (user.abnormal.has(day) ? top * 0.97 : null)));
  }

  let dragged = false;
  function setSelect(plot) {
    if (plot.select.width < 4) return;
    dragged = true;
    const midnightAt = (x) => midnights[plot.posToIdx(x)];
    // Later, because a plot that is destroyed during its own mouseup goes on listening for them.
    setTimeout(setPeriod, 0, midnightAt(plot.select.left), midnightAt(plot.select.left + plot.select.width));
  }
  function ready(plot) {
    plot.over.addEventListener("click", () => {
      const midnight = midnights[plot.cursor.idx];
      const [found] = strongestFirst(user.incidents.filter((i) => i.last >= midnight && i.first < midnight + DAY));
      if (found && !dragged) location.hash = incidentLink(found);
    });
  }
  function shadeCurrent({ ctx, bbox, valToPos }) {
    if (!current) return;
    const edge = (time, side) => valToPos((Math.floor(time / DAY) + side) * DAY, "x", true);
    const [left, right] = [Math.max(bbox.left, edge(current.first, -0.5)), Math.min(bbox.left + bbox.width, edge(current.last, 0.5))];
    if (right < left) return;
    ctx.save();
    ctx.fillStyle = colour("shade");
    ctx.fillRect(left - 2, bbox.top, right - left + 4, bbox.height);
    ctx.restore();
  }

  return chart(`Rarity by day for ${user.id}. The table below lists the alerts.`, 140, {
    tzDate: (t) => uPlot.tzDate(new Date(t * 1000), "Etc/UTC"),
    cursor: { y: false, points: { show: false }, drag: { setScale: false } },
    scales: { x: { range: [midnights[0] - DAY / 2, midnights.at(-1) + DAY / 2] }, y: { range: [0, top] } },
    axes: [
      axis({ size: 28, space: 100, incrs: [1, 2, 7, 14, 30, 60, 90, 180, 365, 3650].map((n) => n * DAY), values: (_, ts) => ts.map(dateOf) }),
      axis({ size: 32, space: 18, incrs: [1, 2, 5] }),
    ],
    series,
    hooks: { setSelect: [setSelect], ready: [ready], drawClear: [shadeCurrent] },
  }, columns);
}

/** Gives a function that draws the same bars, small enough for a line of a table. */
function sparklines() {
  const someDays = daysInView();
  const colours = Object.fromEntries(["alert", "quiet", "shade"].map((name) => [name, colour(name)]));
  return (user, shaded) => sparkline(user, shaded, someDays, colours);
}

function sparkline(user, shaded, someDays, colours) {
  const [width, height] = [170, 22].map((size) => Math.round(size * devicePixelRatio));
  const canvas = el("canvas.spark", { width, height, "aria-hidden": "true" });
  const pen = canvas.getContext("2d");
  const first = days[someDays[0]];
  const step = width / ((days[someDays.at(-1)] - first) / DAY + 1);
  if (shaded) {
    const [from, to] = [shaded.first, shaded.last + DAY].map((time) => Math.floor((time - first) / DAY) * step);
    pen.fillStyle = colours.shade;
    pen.fillRect(from - 1, 0, to - from + 2, height);
  }
  for (const alerted of [false, true]) {
    pen.fillStyle = alerted ? colours.alert : colours.quiet;
    for (const day of someDays) {
      const risk = riskOn(user, day);
      if (risk === null || user.alerts.has(day) !== alerted) continue;
      const size = Math.max(1, (height * risk) / topDayRisk);
      pen.fillRect(Math.floor(((days[day] - first) / DAY) * step), height - size, Math.max(1, Math.floor(step * 0.8)), size);
    }
  }
  return canvas;
}
