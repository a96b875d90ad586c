"""`compare`, which times methods and outside solvers on some problems, without the workflow."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from splitbench import registry
from splitbench.api.lookup import baseline_of, users_files
from splitbench.api.pairs import check_distinct_names, instances_of, method_classes, recorded_provenance
from splitbench.api.problem import Problem
from splitbench.api.solving import MethodLike
from splitbench.errors import InputError
from splitbench.experiment.comparison.options import ComparisonOptions
from splitbench.experiment.comparison.rows import Solver, compare_solver, name_of
from splitbench.experiment.comparison.scoring import NotApplicable, scorer_of
from splitbench.experiment.isolation import checked_time_limit
from splitbench.experiment.names import problem_names
from splitbench.experiment.sweeping import describe
from splitbench.experiment.tables import Row, Tables
from splitbench.model.baseline import Baseline
from splitbench.model.family import Instance
from splitbench.model.method import Method
from splitbench.tuning.options import MOST_ITERATIONS, checked_accuracies, checked_accuracy, checked_count

if TYPE_CHECKING:
    import pandas as pd

    from splitbench.storage.study import Study

log = logging.getLogger("splitbench")

BaselineLike = str | type[Baseline]


def compare(
    problems: Problem | Iterable[Problem],
    methods: MethodLike | Iterable[MethodLike] | None = None,
    baselines: BaselineLike | Iterable[BaselineLike] | None = None,
    *,
    accuracies: Iterable[float] = ComparisonOptions.accuracies,
    accuracy: float = ComparisonOptions.accuracy,
    time_limit: float = ComparisonOptions.time_limit,
    max_iterations: int = ComparisonOptions.max_iterations,
    tune: bool = True,
) -> pd.DataFrame:
    """Return the table `comparison`: each solver's measured time from the data to each accuracy.

    `splitbench.solve` is always one of the solvers. One that is missing, crashes or runs out of time gets
    rows that say so. Each runs in a forked process, which Windows lacks, and which JAX does not survive once
    in use.

    Args:
        problems: one `Problem`, or several. Baselines need one from `Problem.from_family`.
        methods: names or classes; by default the dependable methods, and those in ./solvers.
        baselines: names or classes; by default all that take the problem's family.
        accuracies: the errors at which times are reported.
        accuracy: the error at which the methods are tuned.
        time_limit: the seconds that a solver may take for one answer.
        max_iterations: the limit for each run of a method.
        tune: whether each method is also timed at a tuned step.

    Examples:
        >>> import splitbench as sb
        >>> problem = sb.Problem.from_family("lasso")
        >>> table = sb.compare(problem, "fista", "scikit_learn", accuracies=[1e-6], tune=False)
        >>> table[["solver", "status"]].to_numpy().tolist()
        [['fista', 'reached'], ['scikit_learn', 'reached'], ['splitbench.solve', 'reached']]
    """
    options = comparison_options(accuracies, accuracy, time_limit, max_iterations, tune)
    contest = Contest(problems, methods, baselines, options)
    for _ in contest.run():
        pass
    return contest.study().comparison


def comparison_options(
    accuracies: Any, accuracy: Any, time_limit: Any, max_iterations: Any, tune: bool
) -> ComparisonOptions:
    """Return the options, or raise an `InputError` that names the first slip."""
    return ComparisonOptions(
        accuracies=checked_accuracies(accuracies),
        accuracy=checked_accuracy(accuracy),
        time_limit=checked_time_limit(time_limit),
        max_iterations=checked_count(max_iterations, "max_iterations", MOST_ITERATIONS),
        tune=tune,
    )


class Contest:
    """Some solvers on some problems, and the rows of those that have finished.

    Attributes:
        waiting: the pairs of an instance and a solver that have not finished, in the order in which they run.
    """

    def __init__(
        self,
        problems: Problem | Iterable[Problem],
        methods: MethodLike | Iterable[MethodLike] | None,
        baselines: BaselineLike | Iterable[BaselineLike] | None,
        options: ComparisonOptions,
    ) -> None:
        self.options = options
        self.instances = instances_of(problems)
        self.methods = _usual_methods() if methods is None else _listed_methods(methods)
        self.baselines = _baseline_classes(baselines, self.instances)
        check_distinct_names("solver", [name_of(solver) for solver in (*self.methods, *self.baselines, None)])
        self.waiting: list[tuple[Instance, Solver]] = []
        for instance in self.instances:
            suited = [baseline for baseline in self.baselines if instance.family.name in baseline.families]
            self.waiting += [(instance, solver) for solver in (*self.methods, *suited, None)]
        self._tables = Tables()
        self._instance_rows: list[Row] = []
        self._named = set() if methods is None else set(map(name_of, self.methods))
        self._named |= set() if baselines is None else set(map(name_of, self.baselines))

    def run(self) -> Iterator[None]:
        """Measure the solvers one after the other.

        Yield before each, so that the caller can show progress.
        """
        for instance in self.instances:
            self._describe(instance)
        while self.waiting:
            yield
            tables = compare_solver(*self.waiting[0], self.options)
            self._tables.extend(tables)
            self.waiting.pop(0)
            for row in tables.rows["skipped"]:
                if row["method"] in self._named:
                    log.warning("%s does not apply: it %s", row["method"], row["reason"])

    def study(self) -> Study:
        """Return a study of the solvers that have finished. It has no runs, only the table `comparison`."""
        from splitbench.storage.study import Study

        options = self.options
        config = {
            "methods": "none",
            "compare": [method.name for method in self.methods],
            "baselines": [baseline.name for baseline in self.baselines],
            "accuracy": options.accuracy,
            "accuracies": list(options.accuracies),
            "max_iterations": options.max_iterations,
        }
        provenance = recorded_provenance(config, self.instances, [*self.methods, *self.baselines])
        if self.waiting:
            provenance["incomplete"] = [
                f"{name_of(solver)} on {instance.name}" for instance, solver in self.waiting
            ]
        return Study.from_tables(self._instance_rows, self._tables, provenance)

    def _describe(self, instance: Instance) -> None:
        from splitbench.storage.privacy import public_value

        has_reference = bool(self.methods) or instance.family.judge(instance.data) is None
        self._instance_rows.append(public_value(describe(instance, has_reference)) | {"group": instance.name})
        try:
            scorer_of(instance)
        except NotApplicable as obstacle:
            raise InputError(f"{instance.name}: the solvers {obstacle}") from None
        for row in problem_names(instance, has_reference):
            self._tables.add("names", row)


def _listed_methods(methods: MethodLike | Iterable[MethodLike]) -> list[type[Method]]:
    is_empty = isinstance(methods, list | tuple) and not methods
    return [] if is_empty else method_classes(methods)


def _usual_methods() -> list[type[Method]]:
    methods = registry.methods(Path.cwd()).values()
    return [method for method in methods if method.dependable or users_files([method])]


def _baseline_classes(
    given: BaselineLike | Iterable[BaselineLike] | None, instances: list[Instance]
) -> list[type[Baseline]]:
    """Return the baselines in the order of their names. One that was named must take one of the families."""
    families = {instance.family.name for instance in instances}
    if given is None:
        return [kind for kind in registry.baselines(Path.cwd()).values() if families & set(kind.families)]
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [given]
    baselines = sorted({baseline_of(baseline) for baseline in given}, key=name_of)
    for baseline in baselines:
        if not families & set(baseline.families):
            raise InputError(
                f"the baseline {baseline.name} solves {', '.join(baseline.families)}, and not "
                f"{', '.join(sorted(families))}"
            )
    return baselines
