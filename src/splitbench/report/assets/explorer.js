// The explorer lets the reader pick a sweep, and read off the run at any of its steps.

const CHOICES = ["instance", "method", "splitting", "relaxation", "parameters"];

function readoutRow(tag, name, ...values) {
  const cells = values.map((value) => element(tag, { className: "r" }, value));
  return element("tr", {}, element(tag, {}, name), ...cells);
}

/** Return the elements that describe one run: its step, a table of its rates, and its outcome. */
function describeRun(run) {
  let remark = "";
  if (run.published) remark = ", the published best";
  else if (!run.in_range) remark = ", outside the range";
  const title = element("p", {}, element("b", {}, `Step ${formatNumber(run.step)}`), remark);

  const head = element("thead", {}, readoutRow("th", "", "rate", "per digit"));
  const rows = RATES.map((name) =>
    readoutRow("td", name, formatRate(run[name]), formatNumber(perDigit(run[name]), 3)),
  );
  const table = element("table", {}, head, element("tbody", {}, ...rows));

  const lines = [];
  if (run.measured_error !== null) {
    lines.push(`The measured rate is uncertain by ${formatNumber(run.measured_error)}.`);
  }
  lines.push(`Verdict: ${run.verdict}. Status: ${run.status}. Iterations: ${run.iterations.toLocaleString("en")}.`);
  lines.push(`α = ${formatNumber(run.alpha)}, β = ${formatNumber(run.beta)}, ρ = ${formatNumber(run.rho)}`);
  if (run.note) lines.push(`Note: ${run.note}.`);
  return [title, table, ...lines.map((line) => element("p", {}, line))];
}

/** Set up the explorer, and return a function that brings a given run into view. */
function showExplorer(runs) {
  const form = byId("choice");
  const fields = form.elements;
  const svg = byId("plot");
  const slider = byId("step");
  let sweep = []; // These are the runs that are drawn, in order of their steps.
  let positions = []; // Each has its horizontal position in the plot.

  function selectRun(index) {
    slider.value = index;
    slider.setAttribute("aria-valuetext", formatNumber(sweep[index].step));
    svg.querySelector(".cursor").setAttribute("transform", `translate(${positions[index]})`);
    byId("readout").replaceChildren(...describeRun(sweep[index]));
  }

  function draw(index) {
    positions = plotSweep(svg, sweep, fields.scale.value === "digits");
    selectRun(index);
  }

  /** Draw the sweep of the wanted run, or else the one in the form. Each choice limits those after it. */
  function chooseSweep(wanted) {
    sweep = runs;
    for (const name of CHOICES) {
      offer(fields[name], distinct(sweep, name));
      if (wanted) fields[name].value = String(wanted[name] ?? "");
      const chosen = fields[name].value;
      sweep = sweep.filter((run) => String(run[name] ?? "") === chosen);
    }
    for (const name of OPTIONAL) fields[name].parentElement.hidden = !fields[name].value;
    sweep.sort((a, b) => a.step - b.step);
    slider.max = sweep.length - 1;
    const index = wanted ? sweep.indexOf(wanted) : sweep.findIndex((run) => run.published);
    const middle = Math.floor((sweep.length - 1) / 2);
    draw(index < 0 ? middle : index);
  }

  function selectNearestRun(event) {
    const x = event.clientX - svg.getBoundingClientRect().left;
    const distances = positions.map((position) => Math.abs(x - position));
    selectRun(distances.indexOf(Math.min(...distances)));
  }

  form.onchange = (event) => {
    if (event.target === fields.scale) draw(slider.valueAsNumber);
    else chooseSweep();
  };
  slider.oninput = () => selectRun(slider.valueAsNumber);
  svg.onpointermove = selectNearestRun;
  svg.onpointerdown = selectNearestRun;
  window.addEventListener("resize", () => draw(slider.valueAsNumber));

  const atPublishedStep = runs.filter((run) => run.published);
  chooseSweep(atPublishedStep.find((run) => run.method === "drs") ?? atPublishedStep[0]);
  return (run) => {
    chooseSweep(run);
    byId("explorer").scrollIntoView();
    slider.focus({ preventScroll: true });
  };
}
