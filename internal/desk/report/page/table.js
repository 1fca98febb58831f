// Tables that sort, search and grow on demand. They remember their order and
// search, so going back to one finds it as it was left.

const PAGE_ROWS = 100;
const tableStates = {};

/**
 * A column has a title and show(row), and may have sort(row), number, hint and a css class.
 * Options: id, link(row), current(row), words(row) and placeholder for a search box, empty.
 */
function table(columns, rows, options) {
  const state = (tableStates[options.id] ??= { column: null, descending: false, query: "", shown: PAGE_ROWS });
  columns = columns.filter(Boolean);
  const cellSpec = (tag, column) => [tag, column.number && "number", column.css].filter(Boolean).join(".");
  const body = el("tbody");
  const footer = el("p.hint", { role: "status" });

  const headers = columns.map((column) => {
    const onclick = () => {
      state.descending = state.column === column.title ? !state.descending : Boolean(column.number);
      state.column = column.title;
      fill();
    };
    const title = column.sort ? el("button", { type: "button", onclick }, column.title) : column.title;
    return el(cellSpec("th", column), { scope: "col", title: column.hint }, title);
  });

  function selected() {
    const terms = state.query.toLowerCase().split(/\s+/).filter(Boolean);
    const kept = rows.filter((row) => terms.every((term) => options.words(row).includes(term)));
    const key = columns.find((column) => column.title === state.column)?.sort;
    if (!key) return kept;
    const compare = (a, b) => (typeof a === "string" ? a.localeCompare(b) : (a > b) - (a < b));
    return kept.sort((a, b) => (state.descending ? -1 : 1) * compare(key(a), key(b)));
  }

  function line(row) {
    const tr = el("tr", columns.map((column) => el(cellSpec("td", column), column.show(row))));
    const link = options.link?.(row);
    if (link) {
      tr.classList.add("linked");
      tr.addEventListener("click", (event) => {
        if (!event.target.closest("a") && getSelection().isCollapsed) location.hash = link;
      });
    }
    if (options.current?.(row)) tr.setAttribute("aria-current", "true");
    return tr;
  }

  function showMore() {
    const next = state.shown;
    state.shown += 5 * PAGE_ROWS;
    fill();
    body.rows[next]?.querySelector("a")?.focus();
  }

  function fill() {
    const kept = selected();
    if (options.current) state.shown = Math.max(state.shown, kept.findIndex(options.current) + 1);
    body.replaceChildren(...kept.slice(0, state.shown).map(line));
    headers.forEach((th, i) => {
      th.ariaSort = columns[i].title !== state.column ? null : state.descending ? "descending" : "ascending";
    });
    footer.replaceChildren();
    if (!kept.length) footer.append(rows.length ? "Nothing matches the search." : (options.empty ?? "None."));
    if (kept.length > state.shown) {
      footer.append(`${count(state.shown)} of ${count(kept.length)} `, el("button", { onclick: showMore }, "Show more"));
    }
  }

  function oninput(event) {
    Object.assign(state, { query: event.target.value, shown: PAGE_ROWS });
    fill();
  }

  fill();
  const search = options.words &&
    el("input", { type: "search", value: state.query, placeholder: options.placeholder, "aria-label": options.placeholder, oninput });
  return el("div.table", { id: options.id }, search,
    el("div.scroll", el("table", el("thead", el("tr", headers)), body)), footer);
}

const numberColumn = (title, value, format = count, hint = null) => ({
  title, hint, number: true, sort: (row) => value(row) ?? -Infinity, show: (row) => format(value(row)),
});
const textColumn = (title, value, css = null) => ({
  title, css, sort: (row) => value(row) ?? "", show: (row) => value(row),
});
