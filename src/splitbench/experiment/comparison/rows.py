"""Measure one solver on one instance, and return its rows of the table `comparison`.

This is one job of a study.
"""

from collections.abc import Iterator
from importlib import metadata

from splitbench.errors import InputError
from splitbench.experiment import isolation
from splitbench.experiment.comparison import black_box, methods
from splitbench.experiment.comparison.options import (
    BASELINE,
    FAILED,
    METHOD,
    NOT_INSTALLED,
    SOLVE,
    TIME_LIMIT,
    ComparisonOptions,
)
from splitbench.experiment.comparison.progress import Progress
from splitbench.experiment.comparison.scoring import NotApplicable, Scorer, scorer_of
from splitbench.experiment.comparison.watchdog import Ending, Report, watch
from splitbench.experiment.names import baseline_names, method_names
from splitbench.experiment.tables import Row, Tables
from splitbench.model.baseline import Baseline
from splitbench.model.family import Instance
from splitbench.model.method import Method

# A method, a baseline, or None for `splitbench.solve`.
Solver = type[Method] | type[Baseline] | None


def name_of(solver: Solver) -> str:
    return solver.name if solver else SOLVE


def compare_solver(instance: Instance, solver: Solver, options: ComparisonOptions) -> Tables:
    """Return a row for each setting and accuracy, or else a row of `skipped` that says why there are none."""
    if not isolation.can_isolate():
        raise InputError("a comparison runs each solver in a forked process, which this system lacks")
    tables = Tables()
    try:
        scorer = scorer_of(instance)
        cells = _measured_cells(instance, solver, scorer, options)
    except NotApplicable as obstacle:
        tables.add("skipped", {"instance": instance.name, "method": name_of(solver), "reason": str(obstacle)})
        return tables

    common = _identity(solver) | {
        "instance": instance.name,
        "family": instance.family.name,
        "measure": scorer.measure,
        "time_limit": options.time_limit,
    }
    for (tuned, accuracy), own in cells.items():
        tables.add("comparison", common | own | {"tuned": tuned, "accuracy": accuracy})
    for row in _printed_names(solver):
        tables.add("names", row | {"instance": instance.name})
    return tables


def _measured_cells(
    instance: Instance, solver: Solver, scorer: Scorer, options: ComparisonOptions
) -> dict[tuple[bool, float], Row]:
    is_method = solver is not None and issubclass(solver, Method)
    progress = Progress(options, is_tuned_too=is_method and options.tune)
    if solver is not None and issubclass(solver, Baseline) and solver.missing():
        _check_applies(instance, solver)
        progress.update_open({"status": NOT_INSTALLED, "note": f"pip install {' '.join(solver.missing())}"})
        return progress.cells

    def work() -> Iterator[Report]:
        if solver is None:
            yield from black_box.measure_solve(instance, scorer, progress)
        elif issubclass(solver, Baseline):
            yield from black_box.measure_baseline(instance, solver, scorer, progress)
        else:
            yield from methods.measure_method(instance, solver, scorer, progress)
        yield progress.report(options.time_limit)

    reported, ending = watch(work)
    if ending.obstacle:
        raise NotApplicable(ending.obstacle)
    cells = reported or progress.cells
    return {key: row if "status" in row else row | _cells_of(ending) for key, row in cells.items()}


def _check_applies(instance: Instance, baseline: type[Baseline]) -> None:
    """A baseline that could not take the instance anyway is skipped, whether or not it is installed."""
    try:
        obstacle = baseline().obstacle(instance.family.baseline_data(instance.data))
    except ImportError:
        return
    if obstacle:
        raise NotApplicable(obstacle)


def _cells_of(ending: Ending) -> Row:
    """Return the cells of a row that was still open when the work ended."""
    if ending.was_late:
        return {"status": TIME_LIMIT}
    return {"status": NOT_INSTALLED if ending.lacks_module else FAILED, "note": ending.failure}


def _identity(solver: Solver) -> Row:
    if solver is not None and issubclass(solver, Baseline):
        return {"solver": solver.name, "kind": BASELINE, "version": solver.version()}
    return {"solver": name_of(solver), "kind": METHOD, "version": metadata.version("splitbench")}


def _printed_names(solver: Solver) -> Iterator[Row]:
    if solver is not None:
        yield from baseline_names(solver) if issubclass(solver, Baseline) else method_names(solver)
