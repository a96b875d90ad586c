// The table of runs. All of them are filtered and sorted, but only a page is drawn.

const PAGE = 25;
const TEXT_COLUMNS = ["instance", "splitting", "method", "parameters", "verdict", "status", "note"];
const COLUMNS = [
  ...["instance", "splitting", "method", "step", "relaxation", "parameters", "verdict", ...RATES],
  ...["measured_error", "status", "iterations", "note"],
];
const FILTERS = ["family", "instance", "method", "status", "verdict"];

/** Set up the table. A click on a step calls `explore` with its run. */
function showTable(runs, explore) {
  const form = byId("filters");
  const fields = form.elements;
  const table = byId("table");
  const columns = COLUMNS.filter((name) => !OPTIONAL.includes(name) || runs.some((run) => run[name]));
  let sorted = runs;
  let matching = runs;
  let first = 0;

  function cell(run, name) {
    const value = run[name];
    if (name === "step") {
      const button = element("button", { type: "button", onclick: () => explore(run) }, formatNumber(value));
      return element("td", { className: "r" }, button);
    }
    if (name === "verdict" && value === "violated") return element("td", { className: "violated" }, value);
    if (TEXT_COLUMNS.includes(name)) return element("td", { className: "l" }, value);
    const text = RATES.includes(name) ? formatRate(value) : formatNumber(value, 15);
    return element("td", { className: "r" }, text);
  }

  function draw(start) {
    first = start;
    const page = matching.slice(first, first + PAGE);
    const rows = page.map((run) => element("tr", {}, ...columns.map((name) => cell(run, name))));
    table.tBodies[0].replaceChildren(...rows);
    const count = (number) => number.toLocaleString("en");
    let shown = `Runs ${count(first + 1)} to ${count(first + page.length)} of ${count(matching.length)}`;
    if (matching.length < runs.length) shown += ` (${count(runs.length)} in all)`;
    byId("shown").textContent = page.length ? shown : "No run matches";
    byId("previous").disabled = first === 0;
    byId("next").disabled = first + PAGE >= matching.length;
  }

  function filter() {
    const family = fields.family.value;
    const ofFamily = runs.filter((run) => !family || run.family === family);
    offer(fields.instance, ["", ...distinct(ofFamily, "instance")], "all");
    const chosen = FILTERS.map((name) => [name, fields[name].value]).filter(([, value]) => value);
    const words = fields.search.value.toLowerCase().split(/\s+/).filter(Boolean);
    const bestOnly = fields.published.checked;
    const mentions = (run, word) => TEXT_COLUMNS.some((name) => run[name].toLowerCase().includes(word));
    matching = sorted.filter(
      (run) =>
        (run.published || !bestOnly) &&
        chosen.every(([name, value]) => run[name] === value) &&
        words.every((word) => mentions(run, word)),
    );
    draw(0);
  }

  /** Missing values come last either way, and ties keep the order of the sort before. */
  function sort(heading, name) {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of table.tHead.rows[0].cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    let key = (run) => run[name];
    if (TEXT_COLUMNS.includes(name)) {
      const ranks = new Map(distinct(runs, name).sort(collate).map((text, rank) => [text, text ? rank : null]));
      key = (run) => ranks.get(run[name]);
    }
    const present = sorted.filter((run) => key(run) !== null).sort((a, b) => sign * (key(a) - key(b)) || 0);
    sorted = present.concat(sorted.filter((run) => key(run) === null));
    filter();
  }

  const headings = columns.map((name) => {
    const heading = element("th", { scope: "col", className: TEXT_COLUMNS.includes(name) ? "l" : "r" });
    heading.append(element("button", { type: "button", onclick: () => sort(heading, name) }, name));
    return heading;
  });
  table.tHead.append(element("tr", {}, ...headings));
  for (const name of FILTERS) offer(fields[name], ["", ...distinct(runs, name).sort(collate)], "all");
  form.oninput = filter;
  form.onsubmit = (event) => event.preventDefault();
  byId("previous").onclick = () => draw(first - PAGE);
  byId("next").onclick = () => draw(first + PAGE);
  filter();
}
