"""Solve, sweep and rank."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from splitbench import registry
from splitbench.api.lookup import candidates, method_of, own_files
from splitbench.api.problem import Problem, instance_of
from splitbench.autosolve import race
from splitbench.errors import InputError
from splitbench.experiment.names import problem_names
from splitbench.experiment.sweeping import describe, pictures, sweep_method
from splitbench.experiment.tables import Tables
from splitbench.model.family import Instance
from splitbench.model.method import Method
from splitbench.model.parameters import check_names, with_fixed_parameters
from splitbench.model.solution import Result
from splitbench.theory import Constants
from splitbench.tuning.advice import advise
from splitbench.tuning.options import (
    MOST_ITERATIONS,
    SweepOptions,
    checked_count,
    checked_options,
    single_values,
)

if TYPE_CHECKING:
    import pandas as pd

    from splitbench.storage.study import Study

log = logging.getLogger("splitbench")

MethodLike = str | type[Method]
Progress = Callable[[int, int], None]  # told the work done, and the whole
Parameters = Mapping[str, float | Iterable[float]]


def solve(
    problem: Problem,
    method: MethodLike | None = None,
    step: float | None = None,
    *,
    parameters: Mapping[str, float] | None = None,
    max_iterations: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Solve to high accuracy, choosing the method and the step unless they are given.

    Not converging is no exception: read the result's `converged`, `status` and `message`.

    Args:
        problem: the `Problem`.
        method: a name or a class. By default that with the best factor races a few dependable ones.
        step: by default the method's own, and if that is slow the step of a pilot run.
        parameters: values for those of the method, which must then be named.
        max_iterations: for each run of the race. By default 1,000,000, or 2·10⁹/n from n = 2,000 on, and at
            least 5,000.
        progress: called with the work done, and the whole.

    Examples:
        >>> import splitbench as sb
        >>> from splitbench.functions import L1, SquaredDistance
        >>> problem = sb.Problem(SquaredDistance([3.0, 0.5]), L1(1.0))
        >>> result = sb.solve(problem)
        >>> result.converged, result.x
        (True, array([2., 0.]))
    """
    limit = (
        None if max_iterations is None else checked_count(max_iterations, "max_iterations", MOST_ITERATIONS)
    )
    kind = None if method is None else method_of(method)
    if values := single_values(parameters):
        if kind is None:
            raise InputError(f"name the method whose parameter {next(iter(values))} is meant")
        check_names(values, [kind])
        kind = with_fixed_parameters(kind, values)
    methods = {kind.name: kind} if kind else candidates()
    return race.solve(instance_of(problem), methods, kind.name if kind else None, step, limit, progress)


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

    A run that raises an exception becomes a row of `failures`, and costs the others nothing.

    Args:
        problems: one `Problem`, or several.
        methods: names or classes; by default every method, with those in ./solvers.
        steps: "search", for the best step and parameters; how many to spread across each method's range; or a
            list of the steps themselves.
        max_iterations: for each run.
        tolerance: a run stops once its error has shrunk by this factor.
        relaxations: for the methods that have one; by default their own.
        parameters: such as {"momentum": [0.5, 0.9]}, for every method that declares it, or with the key
            "heavy_ball.momentum" for one. Every combination is swept.
        certify: how many runs of each method on each splitting get `certified` and `witness`, or "all". True
            is the number that a study takes. Each costs some 0.03 to 0.2 s, which is more than most runs do.
        progress: called with the work done, and the whole.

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
    instances, kinds, tables = _swept(problems, methods, options, progress)
    rows = [public_value(describe(instance)) | {"group": instance.name} for instance in instances]
    tables.rows["names"] += [row for instance in instances for row in problem_names(instance)]
    tables.estimates = {key: x for one in instances for key, x in pictures(one).items()} | tables.estimates
    return Study.from_tables(rows, tables, provenance=_provenance(instances, kinds, options))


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
    """The table `runs` of `run_study`: a row for each method and step, with its rates and verdict.

    The table cannot show a run that raised an exception, so that is an `InputError` here.

    Args:
        problems: one `Problem`, or several.
        methods: names or classes; by default every method, with those in ./solvers.
        steps: "search", for the best step and parameters; how many to spread across each method's range; or a
            list of the steps themselves.
        max_iterations: for each run.
        tolerance: a run stops once its error has shrunk by this factor.
        relaxations: for the methods that have one; by default their own.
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
    *_, tables = _swept(problems, methods, replace(options, only_runs=True))
    for failure in tables.rows["failures"]:
        raise InputError("method {method} failed on {instance}: {error}".format(**failure))
    return frame_of("runs", tables.rows["runs"])


def rates(
    alpha: float,
    beta: float,
    rho: float,
    *,
    step: float | None = None,
    setting: str = "smooth",
    relaxation: float | None = None,
    parameters: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """What each method is guaranteed to do, the fastest first, indexed by method.

    Args:
        alpha: α, the *inverse* Lipschitz constant of ∇f.
        beta: β, the same of ∇g: 0 if g is nonsmooth, and inf if it is affine.
        rho: ρ, the strong convexity of f.
        step: for every method. By default each is at its published best step.
        setting: "smooth", or "cocoercive" for operators that need not be gradients.
        relaxation: for the methods that have one.
        parameters: values by NAME or METHOD.NAME.

    Returns:
        A DataFrame, with NaN where nothing holds. `bound` and `tight` are taken at `step` and `relaxation`;
        the step of `admm` is its penalty. Unless a step is given, `tight_step` is that with the least tight
        factor, `tight_best`. `iterations_per_digit` is of the least of these factors, and `note` says why
        there is none.

    Examples:
        >>> import splitbench as sb
        >>> found = sb.rates(alpha=1, beta=1, rho=0.01)
        >>> found[["bound", "tight_best"]].loc["drs"].round(4).tolist()
        [0.9091, 0.878]
    """
    import pandas as pd

    methods = registry.methods(Path.cwd())
    advice = advise(Constants(alpha, beta, rho, setting), methods, step, relaxation, parameters)
    frame = pd.DataFrame(map(asdict, advice)).set_index("method")
    return frame.astype(dict.fromkeys(frame.columns.drop(["parameters", "note"]), float))


def _swept(
    problems: Problem | Iterable[Problem],
    methods: MethodLike | Iterable[MethodLike] | None,
    options: SweepOptions,
    progress: Progress | None = None,
) -> tuple[list[Instance], list[type[Method]], Tables]:
    kinds, tables = _kinds(methods), Tables()
    check_names(options.parameters or (), kinds)
    instances = [instance_of(one) for one in (problems if isinstance(problems, Iterable) else [problems])]
    _refuse_repeats("problem", [instance.name for instance in instances])
    for done, (instance, kind) in enumerate(product(instances, kinds)):
        if progress:
            progress(done, len(instances) * len(kinds))
        tables.extend(sweep_method(instance, kind, options))
    _report_absent(tables, named=methods is not None)
    return instances, kinds, tables


def _provenance(
    instances: list[Instance], kinds: list[type[Method]], options: SweepOptions
) -> dict[str, Any]:
    from splitbench.storage.provenance import capture

    config = options.settings()
    config["methods"] = [kind.name for kind in kinds]
    config["instances"] = {
        one.name: {"family": one.family.name, "parameters": one.family.model_dump(), "seeds": [one.seed]}
        for one in instances
    }
    files = [Path(data) for one in instances if isinstance(data := getattr(one.family, "data", None), str)]
    files += own_files([*kinds, *(type(one.family) for one in instances)])
    return capture(config, filter(Path.is_file, files))


def _kinds(methods: MethodLike | Iterable[MethodLike] | None) -> list[type[Method]]:
    if methods is None:
        methods = registry.methods(Path.cwd())
    several = isinstance(methods, Iterable) and not isinstance(methods, str)
    kinds = list(dict.fromkeys(map(method_of, methods if several else [methods])))  # type: ignore[arg-type,list-item]
    _refuse_repeats("method", [kind.name for kind in kinds])
    return sorted(kinds, key=lambda kind: kind.name)


def _refuse_repeats(what: str, names: list[str]) -> None:
    if not names:
        raise InputError(f"the list of {what}s is empty")
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two {what}s are named {name!r}; give each its own name")


def _report_absent(tables: Tables, named: bool) -> None:
    """A method that was asked for by name must not vanish unremarked."""
    ran = {row["method"] for table in ("runs", "failures") for row in tables.rows[table]}
    absent = {row["method"]: row["reason"] for row in tables.rows["skipped"] if row["method"] not in ran}
    reasons = [f"{method} does not apply: it {reason}" for method, reason in absent.items()]
    if not ran:
        raise InputError("; ".join(reasons) if named else "no method applies to these terms")
    for reason in reasons if named else ():
        log.warning("%s", reason)
