"""`splitbench compare`, which times methods and outside solvers on one problem.

It saves the tables as each solver finishes, and the figure and the LaTeX table at the end. It then prints a
row for each solver.
"""

from argparse import Namespace
from pathlib import Path
from typing import TextIO

import pandas as pd

from splitbench.api.comparing import Contest, comparison_options
from splitbench.cli import terminal
from splitbench.cli.instance import naming_users_files, problem_from
from splitbench.cli.sweep_folder import SweepFolder
from splitbench.cli.terminal import number
from splitbench.experiment.comparison.options import REACHED, ComparisonOptions
from splitbench.experiment.comparison.rows import name_of
from splitbench.storage.files import write_bytes
from splitbench.storage.study import Study
from splitbench.summary.standings import MEASURES


def run(arguments: Namespace, out: TextIO) -> int:
    contest = Contest(
        problem_from(arguments), _chosen(arguments.methods), _chosen(arguments.baselines), _options(arguments)
    )
    folder = Path(arguments.out)
    with SweepFolder(folder) as results:
        with naming_users_files(arguments.family):
            _run_solvers(contest, results)
        study = contest.study()
        with results.replaced() as scratch:
            study.save(scratch)
            _present(study, scratch)

    print(_summary(study.comparison), file=out)
    print(
        f"\nThe times are in {folder / 'tables/comparison.csv'}, with a figure and a LaTeX table beside "
        "them.",
        file=out,
    )
    return 0


def _chosen(names: list[str] | None) -> list[str] | None:
    return [] if names == ["none"] else names


def _options(arguments: Namespace) -> ComparisonOptions:
    usual = ComparisonOptions()
    return comparison_options(
        accuracies=arguments.accuracies or usual.accuracies,
        accuracy=usual.accuracy if arguments.accuracy is None else arguments.accuracy,
        time_limit=usual.time_limit if arguments.time_limit is None else arguments.time_limit,
        max_iterations=usual.max_iterations if arguments.max_iterations is None else arguments.max_iterations,
        tune=not arguments.no_tuning,
    )


def _run_solvers(contest: Contest, results: SweepFolder) -> None:
    """Run the solvers. Before each, save what there is so far, and show the progress."""
    total = len(contest.waiting)
    terminal.say_in_log("making the problem and its reference")
    with terminal.progress("compare", "solvers") as draw_bar:
        for _ in contest.run():
            done = total - len(contest.waiting)
            if done:
                results.keep(contest.study())
            draw_bar(done, total)
            _, solver = contest.waiting[0]
            terminal.say_in_log(f"{done} of {total} solvers are done; running {name_of(solver)}")


def _present(study: Study, folder: Path) -> None:
    """Write the figure of error against time, and the table of times as LaTeX."""
    from splitbench import figures
    from splitbench.report.latex import tabular
    from splitbench.summary.findings import findings

    figures.render_kinds(study, folder / "figures", ["comparison.timed.draw_errors"])
    for finding in findings(study):
        for table in finding.tables:
            if table.name == "seconds":
                write_bytes(folder / "tables/seconds.tex", tabular(table).encode())


def _summary(rows: pd.DataFrame) -> str:
    """Return a table with a row for each solver and setting, the fastest first, and then any notes."""
    if rows.empty:
        return "No solver applies to this problem."
    accuracies = sorted(set(rows["accuracy"]), reverse=True)
    settings = [own.sort_values("accuracy", ascending=False) for _, own in rows.groupby(["solver", "tuned"])]
    # The finest accuracy decides the order, and the next one breaks a tie.
    settings.sort(key=lambda own: (own["tuned"].iloc[0], *own["seconds"].fillna(float("inf"))[::-1]))
    cells = []
    notes = []
    for own in settings:
        first = own.iloc[0]
        name = first["solver"] + (", tuned" if first["tuned"] else "")
        tuning = number(first["tuning_seconds"], 2) if first["tuned"] else ""
        cells.append([name, *(_cell(row) for _, row in own.iterrows()), tuning])
        notes += [f"{name}: {note}" for note in own["note"].unique() if note]
    headers = ["solver", *(f"to {accuracy:g}" for accuracy in accuracies), "tuning"]
    legend = (
        "Seconds from the data to the answer, on one thread: the median, and the range of the repeats.\n"
        f"The error is {MEASURES[rows['measure'].iloc[0]]}."
    )
    table = terminal.table(cells, headers, numbers=list(range(1, len(headers))))
    return "\n".join([table, "", legend, *notes])


def _cell(row: pd.Series) -> str:
    if row["status"] != REACHED:
        return str(row["status"])
    return f"{number(row['seconds'], 2)} ({number(row['seconds_low'], 2)}-{number(row['seconds_high'], 2)})"
