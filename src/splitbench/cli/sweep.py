"""`splitbench sweep`, which runs the methods at many steps on one problem.

It saves the tables as each method finishes, and the figures at the end. It then prints a row for each method,
and a recommendation.
"""

import math
import time
from argparse import Namespace
from pathlib import Path
from typing import TextIO

import pandas as pd

from splitbench.api.pairs import Sweeps
from splitbench.cli import terminal
from splitbench.cli.instance import naming_users_files, problem_from
from splitbench.cli.parser import by_name
from splitbench.cli.recommendation import recommendation
from splitbench.cli.sweep_folder import SweepFolder
from splitbench.cli.terminal import number, rate
from splitbench.errors import InputError
from splitbench.experiment import isolation
from splitbench.storage.study import Study
from splitbench.tuning.options import SweepOptions, checked_options

# We print at most this many of the runs that failed or that violated a guarantee.
SHOWN_FAULTS = 10

RATE_COLUMNS = ("bound", "tight", "certified", "local", "measured")
STATUS_MARKS = {"max_iterations": "+", "diverged": "!"}
LEGEND = (
    "Each method is shown at, or nearest to, its default step, with the iterations of its whole run.\n"
    "+ did not converge; ! diverged."
)


def run(arguments: Namespace, out: TextIO) -> int:
    options = _options(arguments)
    sweeps = Sweeps(problem_from(arguments), arguments.methods, options)
    folder = Path(arguments.out)
    with SweepFolder(folder) as results:
        with naming_users_files(arguments.family):
            _run_sweeps(sweeps, _time_limit(arguments), results)
        study = sweeps.study()
        with results.replaced() as scratch:
            study.save(scratch)
            _draw_figures(study, scratch / "figures")

    print(_summary(study.runs), file=out)
    print(f"\nTables are in {folder / 'tables'}, and figures in {folder / 'figures'}.", file=out)
    print(f"\n{recommendation(study, options)}", file=out, flush=True)

    faults = study.faults()
    for fault in faults[:SHOWN_FAULTS]:
        terminal.say(fault)
    if len(faults) > SHOWN_FAULTS:
        terminal.say(f"and {len(faults) - SHOWN_FAULTS} more: see runs.csv and failures.csv")
    return 1 if faults else 0


def _options(arguments: Namespace) -> SweepOptions:
    """Return the options of the sweep. A flag that was not given keeps its default."""
    if arguments.steps and arguments.count is not None:
        raise InputError("give either --steps or --count, not both")
    flags = {
        "steps": arguments.steps or arguments.count,
        "max_iterations": arguments.max_iterations,
        "tolerance": arguments.tolerance,
        "relaxations": arguments.relaxations,
        "parameters": by_name(arguments.param),
        "certify": arguments.certify,
        "accuracy": arguments.accuracy,
    }
    given = {key: value for key, value in flags.items() if value is not None}
    return checked_options(**(SweepOptions().settings() | given))


def _time_limit(arguments: Namespace) -> float | None:
    if arguments.time_limit is None and isolation.can_isolate():
        return isolation.DEFAULT_TIME_LIMIT
    return arguments.time_limit


def _run_sweeps(sweeps: Sweeps, time_limit: float | None, results: SweepFolder) -> None:
    """Run the methods. As each finishes, save what there is so far, and then show the progress."""
    started = time.monotonic()
    total = len(sweeps.pairs)
    terminal.say_in_log("making the problem and its reference")
    with terminal.progress("sweep", "methods") as draw_bar:

        def keep_and_show() -> None:
            if sweeps.tables.rows["runs"] or sweeps.tables.rows["failures"]:
                results.keep(sweeps.study())
            draw_bar(sweeps.done, total)
            line = f"{sweeps.done} of {total} methods are done after {time.monotonic() - started:.0f} s"
            if sweeps.unfinished:
                line += f"; running {sweeps.unfinished[0]}"
            terminal.say_in_log(line)

        sweeps.run(time_limit, keep_and_show)


def _draw_figures(study: Study, folder: Path) -> None:
    from splitbench import figures

    folder.mkdir(exist_ok=True)
    terminal.say_in_log("drawing the figures")
    with terminal.progress("figures", "parts") as progress:
        for done, part in enumerate(figures.PARTS):
            progress(done, len(figures.PARTS))
            figures.render(study, folder, part)


def _summary(runs: pd.DataFrame) -> str:
    """Return a table with a row for each method on each splitting, and its legend."""
    if runs.empty:
        return "No run finished."
    rows = [_summary_row(group) for _, group in runs.groupby(["splitting", "method"], sort=False)]
    headers = list(rows[0])
    if runs["splitting"].nunique() == 1:
        headers.remove("splitting")
    cells = [[row[header] for header in headers] for row in rows]
    numeric_columns = [headers.index(header) for header in ("step", *RATE_COLUMNS, "iterations")]
    return f"{terminal.table(cells, headers, numbers=numeric_columns)}\n\n{LEGEND}"


def _summary_row(runs: pd.DataFrame) -> dict[str, str]:
    """Return one method's cells by their headers. They show its featured run, and the verdicts of all."""
    featured = runs.sort_values("featured", kind="stable").iloc[-1]
    verdict_counts = sorted(runs["verdict"].value_counts().items())
    return {
        "splitting": featured["splitting"],
        "method": _method_with_values(featured),
        "step": number(featured["step"], 4),
        **{column: rate(featured[column]) for column in RATE_COLUMNS},
        "iterations": f"{featured['iterations']}{STATUS_MARKS.get(featured['status'], '')}",
        "all steps": ", ".join(f"{count} {verdict}" for verdict, count in verdict_counts),
    }


def _method_with_values(run: pd.Series) -> str:
    """Return the name of a run's method, with any relaxation and parameters in brackets."""
    values = []
    if not math.isnan(run["relaxation"]):
        values.append(f"{run['relaxation']:g}")
    if run["parameters"]:
        values.append(run["parameters"])
    if not values:
        return run["method"]
    return f"{run['method']} ({' '.join(values)})"
