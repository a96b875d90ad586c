"""`run_study` and `sweep`, which run methods at many steps without the workflow.

Both call `sweep_method` for each pair of a problem and a method, in this process and one after the other.
`run_study` returns all the tables. `sweep` returns only the table of runs, and skips the work of the others.
"""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from splitbench import registry
from splitbench.api.lookup import method_of, users_files
from splitbench.api.problem import Problem, instance_of
from splitbench.api.solving import MethodLike, Progress
from splitbench.errors import InputError
from splitbench.experiment.names import problem_names
from splitbench.experiment.sweeping import describe, pictures, sweep_method
from splitbench.experiment.tables import Tables
from splitbench.model.family import Instance
from splitbench.model.method import Method
from splitbench.model.parameters import check_names
from splitbench.tuning.options import SweepOptions, checked_options

if TYPE_CHECKING:
    import pandas as pd

    from splitbench.storage.study import Study

log = logging.getLogger("splitbench")

Parameters = Mapping[str, float | Iterable[float]]


class _Sweep(NamedTuple):
    """The instances and the methods that were run, and the tables that came of it."""

    instances: list[Instance]
    methods: list[type[Method]]
    tables: Tables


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
    progress: Progress | None = None,
) -> Study:
    """Run each method on each problem at many steps, and return all the tables as a `Study`.

    A run that raises an exception becomes a row of `failures`, and the other runs go on.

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
        progress: a function that is called with the work done and the work in all.

    Examples:
        >>> import splitbench as sb
        >>> problem = sb.Problem.from_family("smooth_tv", {"mu": 1e-4})
        >>> best = sb.run_study(problem, "drs").best_steps.iloc[0]
        >>> int(best.published_iterations), int(best.fastest_iterations)
        (824, 23)
    """
    from splitbench.storage.privacy import public_value
    from splitbench.storage.study import Study

    options = checked_options(steps, max_iterations, tolerance, relaxations, parameters, certify)
    done = _run(problems, methods, options, progress)

    tables = done.tables
    instance_rows = []
    instance_pictures = {}
    for instance in done.instances:
        instance_rows.append(public_value(describe(instance)) | {"group": instance.name})
        tables.rows["names"] += problem_names(instance)
        instance_pictures.update(pictures(instance))
    tables.estimates = instance_pictures | tables.estimates
    return Study.from_tables(instance_rows, tables, provenance=_provenance(done, options))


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
) -> pd.DataFrame:
    """Return the table `runs` of `run_study`: a row for each method and step, with its rates and verdict.

    The table cannot show a run that raised an exception, so that is an `InputError` here.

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

    Examples:
        >>> import splitbench as sb
        >>> problem = sb.Problem.from_family("lasso")
        >>> sb.sweep(problem, "fbs", steps=[1.0, 3.0]).verdict.tolist()
        ['holds', 'no_guarantee']
    """
    from splitbench.storage.frames import frame_of

    options = checked_options(steps, max_iterations, tolerance, relaxations, parameters, certify)
    rows = _run(problems, methods, replace(options, only_runs=True)).tables.rows
    if rows["failures"]:
        failure = rows["failures"][0]
        raise InputError(f"method {failure['method']} failed on {failure['instance']}: {failure['error']}")
    return frame_of("runs", rows["runs"])


def _run(
    problems: Problem | Iterable[Problem],
    methods: MethodLike | Iterable[MethodLike] | None,
    options: SweepOptions,
    progress: Progress | None = None,
) -> _Sweep:
    """Sweep each method on each problem."""
    method_classes = _method_classes(methods)
    check_names(options.parameters or (), method_classes)
    instances = _instances(problems)

    tables = Tables()
    pairs = list(product(instances, method_classes))
    for done, (instance, method) in enumerate(pairs):
        if progress:
            progress(done, len(pairs))
        tables.extend(sweep_method(instance, method, options))
    _report_methods_that_never_ran(tables, were_named=methods is not None)
    return _Sweep(instances, method_classes, tables)


def _instances(problems: Problem | Iterable[Problem]) -> list[Instance]:
    if not isinstance(problems, Iterable):
        problems = [problems]
    instances = [instance_of(problem) for problem in problems]
    _check_distinct_names("problem", [instance.name for instance in instances])
    return instances


def _method_classes(methods: MethodLike | Iterable[MethodLike] | None) -> list[type[Method]]:
    """Return the methods in the order of their names. One that is given twice counts once."""
    if methods is None:
        methods = registry.methods(Path.cwd())
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        methods = [methods]
    classes = list(dict.fromkeys(method_of(method) for method in methods))
    _check_distinct_names("method", [method.name for method in classes])
    return sorted(classes, key=lambda method: method.name)


def _check_distinct_names(noun: str, names: list[str]) -> None:
    """Refuse an empty list, and a repeated name, whose rows could not be told apart in a table."""
    if not names:
        raise InputError(f"the list of {noun}s is empty")
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two {noun}s are named {name!r}; give each its own name")


def _report_methods_that_never_ran(tables: Tables, were_named: bool) -> None:
    """Raise an error if nothing ran. Otherwise warn of each method that the user named and that never ran."""
    ran = {row["method"] for row in [*tables.rows["runs"], *tables.rows["failures"]]}
    if not were_named:
        if not ran:
            raise InputError("no method applies to these terms")
        return

    reasons = {row["method"]: row["reason"] for row in tables.rows["skipped"] if row["method"] not in ran}
    messages = [f"{method} does not apply: it {reason}" for method, reason in reasons.items()]
    if not ran:
        raise InputError("; ".join(messages))
    for message in messages:
        log.warning("%s", message)


def _provenance(done: _Sweep, options: SweepOptions) -> dict[str, Any]:
    """Return the record of a study: the config that would repeat it, and the user's files that it read."""
    from splitbench.storage.provenance import capture

    config = options.settings()
    config["methods"] = [method.name for method in done.methods]
    config["instances"] = {}
    files = []
    for instance in done.instances:
        family = instance.family
        config["instances"][instance.name] = {
            "family": family.name,
            "parameters": family.model_dump(),
            "seeds": [instance.seed],
        }
        data_file = getattr(family, "data", None)
        if isinstance(data_file, str):
            files.append(Path(data_file))
    families = [type(instance.family) for instance in done.instances]
    files += users_files([*done.methods, *families])
    return capture(config, [file for file in files if file.is_file()])
