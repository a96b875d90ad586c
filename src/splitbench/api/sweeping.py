"""`run_study` and `sweep`, which run methods at many steps without the workflow.

`run_study` returns all the tables. `sweep` returns only the table of runs, and skips the work of the others.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from splitbench.api.pairs import Sweeps
from splitbench.api.problem import Problem
from splitbench.api.solving import MethodLike, Progress
from splitbench.errors import InputError
from splitbench.tuning.options import SweepOptions, checked_options

if TYPE_CHECKING:
    import pandas as pd

    from splitbench.storage.study import Study

Parameters = Mapping[str, float | Iterable[float]]


def run_study(
    problems: Problem | Iterable[Problem],
    methods: MethodLike | Iterable[MethodLike] | None = None,
    *,
    steps: int | Iterable[float] | str = SweepOptions.steps,
    max_iterations: int = SweepOptions.max_iterations,
    tolerance: float = SweepOptions.tolerance,
    relaxations: Iterable[float] | None = None,
    parameters: Parameters | None = None,
    certify: bool | int | str = False,
    accuracy: float = SweepOptions.accuracy,
    accuracies: Iterable[float] = SweepOptions.accuracies,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Study:
    """Run each method on each problem at many steps, and return all the tables as a `Study`.

    A run that raises an exception or passes the time limit becomes a row of `failures`, and the others go on.

    Args:
        problems: one `Problem`, or several.
        methods: names or classes; by default every method, with those in ./solvers.
        steps: "search", for the best step and parameters; how many to spread across each method's range; or a
            list of the steps themselves.
        max_iterations: the limit for each run.
        tolerance: a run stops once its error has shrunk by this factor.
        relaxations: the values to try for the methods that have a relaxation; by default their own.
        parameters: such as {"momentum": [0.5, 0.9]}, for every method that declares it, or with the key
            "heavy_ball.momentum" for one. Every combination is swept.
        certify: how many runs of each method on each splitting get `certified` and `witness`, or "all". True
            is the number that a study takes. Each costs some 0.03 to 0.2 s, which is more than most runs do.
        accuracy: the relative error at which steps are tuned, and to which iterations are counted.
        accuracies: the errors at which the default and the tuned run of each method are also reported.
        time_limit: the seconds for one method on one problem; by default there is no limit. With one, the
            methods run in a forked process, which Windows lacks, and which JAX does not survive once in use.
        progress: a function that is called with the work done and the work in all.

    Examples:
        >>> import splitbench as sb
        >>> problem = sb.Problem.from_family("smooth_tv", {"mu": 1e-4})
        >>> best = sb.run_study(problem, "drs").best_steps.iloc[0]
        >>> int(best.published_iterations), int(best.fastest_iterations)
        (824, 23)
    """
    options = checked_options(
        steps, max_iterations, tolerance, relaxations, parameters, certify, accuracy, accuracies
    )
    sweeps = Sweeps(problems, methods, options)

    def show_progress() -> None:
        if progress and sweeps.unfinished:
            progress(sweeps.done, len(sweeps.pairs))

    sweeps.run(time_limit, show_progress)
    return sweeps.study()


def sweep(
    problems: Problem | Iterable[Problem],
    methods: MethodLike | Iterable[MethodLike] | None = None,
    *,
    steps: int | Iterable[float] | str = SweepOptions.steps,
    max_iterations: int = SweepOptions.max_iterations,
    tolerance: float = SweepOptions.tolerance,
    relaxations: Iterable[float] | None = None,
    parameters: Parameters | None = None,
    certify: bool | int | str = False,
    accuracy: float = SweepOptions.accuracy,
    time_limit: float | None = None,
) -> pd.DataFrame:
    """Return the table `runs` of `run_study`: a row for each method and step, with its rates and verdict.

    The table cannot show a run that raised an exception or passed the time limit, so that is an `InputError`.

    Args:
        problems: one `Problem`, or several.
        methods: names or classes; by default every method, with those in ./solvers.
        steps: "search", for the best step and parameters; how many to spread across each method's range; or a
            list of the steps themselves.
        max_iterations: the limit for each run.
        tolerance: a run stops once its error has shrunk by this factor.
        relaxations: the values to try for the methods that have a relaxation; by default their own.
        parameters: such as {"momentum": [0.5, 0.9]}, for every method that declares it, or with the key
            "heavy_ball.momentum" for one. Every combination is swept.
        certify: how many runs of each method on each splitting get `certified` and `witness`, or "all". True
            is the number that a study takes. Each costs some 0.03 to 0.2 s, which is more than most runs do.
        accuracy: the relative error at which steps are tuned, and to which iterations are counted.
        time_limit: the seconds for one method on one problem; by default there is no limit. With one, the
            methods run in a forked process, which Windows lacks, and which JAX does not survive once in use.

    Examples:
        >>> import splitbench as sb
        >>> problem = sb.Problem.from_family("lasso")
        >>> sb.sweep(problem, "fbs", steps=[1.0, 3.0]).verdict.tolist()
        ['holds', 'no_guarantee']
    """
    from splitbench.storage.frames import frame_of

    options = checked_options(
        steps, max_iterations, tolerance, relaxations, parameters, certify, accuracy, [accuracy]
    )
    sweeps = Sweeps(problems, methods, replace(options, only_runs=True))
    sweeps.run(time_limit)
    rows = sweeps.tables.rows
    if rows["failures"]:
        failure = rows["failures"][0]
        raise InputError(f"method {failure['method']} failed on {failure['instance']}: {failure['error']}")
    return frame_of("runs", rows["runs"])
