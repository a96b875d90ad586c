"""Sweep each method on each problem, one after the other, for `run_study`, `sweep` and the command line.

Without a time limit all is done in this process. With one, all is done in a child process, even the data and
the reference, since some numerical libraries hang in a fork once they have been used. The rows come back as
each sweep finishes, so a study of the finished ones can be had at any time.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterable
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

from splitbench import registry
from splitbench.api.lookup import method_of, users_files
from splitbench.api.problem import Problem, instance_of
from splitbench.api.solving import MethodLike
from splitbench.arrays import Array
from splitbench.compiler.loops import load_loops
from splitbench.engine.batches import load_compiler
from splitbench.errors import InputError
from splitbench.experiment import isolation
from splitbench.experiment.calls import Call, call_in_child
from splitbench.experiment.names import problem_names
from splitbench.experiment.sweeping import describe, pictures, sweep_method
from splitbench.experiment.tables import Row, Tables
from splitbench.model.family import Instance
from splitbench.model.method import Method
from splitbench.model.parameters import check_names
from splitbench.tuning.options import SweepOptions
from splitbench.validation import require_sound

if TYPE_CHECKING:
    from splitbench.storage.study import Study

log = logging.getLogger("splitbench")

Pictures = dict[tuple[str, str, str, int], Array]


class Sweeps:
    """The sweep of each method on each problem, and the rows of those that have finished.

    Attributes:
        pairs: each instance with each method, in the order in which they run.
        done: how many of them have finished.
        tables: their rows.
    """

    def __init__(
        self,
        problems: Problem | Iterable[Problem],
        methods: MethodLike | Iterable[MethodLike] | None,
        options: SweepOptions,
    ) -> None:
        self.options = options
        self.methods = method_classes(methods)
        check_names(options.parameters or (), self.methods)
        self.instances = instances_of(problems)
        self.pairs = list(product(self.instances, self.methods))
        self.done = 0
        self.tables = Tables()
        self._were_named = methods is not None
        self._descriptions: list[_Description] = []

    @property
    def unfinished(self) -> list[str]:
        """The name of the method of each pair that has not finished."""
        return [method.name for _, method in self.pairs[self.done :]]

    def run(self, time_limit: float | None, on_progress: Callable[[], None] = lambda: None) -> None:
        """Run all the sweeps. Call `on_progress` whenever an instance is ready or a sweep has finished."""
        seconds = math.inf if time_limit is None else isolation.checked_time_limit(time_limit)
        if seconds < math.inf and not isolation.can_isolate():
            raise InputError("a time limit needs a forked process, which this system lacks")

        def receive(results: list[Tables | _Description]) -> None:
            for result in results:
                self._add(result)
            if results:
                on_progress()

        if seconds < math.inf:
            call_in_child(self._calls(is_timed=True), seconds, receive)
        else:
            for call in self._calls(is_timed=False):
                receive([call.compute(lambda: None)])
        _report_methods_that_never_ran(self.tables, self._were_named)

    def study(self) -> Study:
        """Return the study of what has finished. Its provenance lists any other method as `incomplete`."""
        from splitbench.storage.study import Study

        tables = Tables()
        tables.extend(self.tables)
        pictures_of_instances: Pictures = {}
        for description in self._descriptions:
            tables.rows["names"] += description.names
            pictures_of_instances |= description.pictures
        tables.estimates = pictures_of_instances | tables.estimates
        provenance = self._provenance.copy()
        if self.unfinished:
            provenance["incomplete"] = self.unfinished
        instance_rows = [description.row for description in self._descriptions]
        return Study.from_tables(instance_rows, tables, provenance)

    @cached_property
    def _provenance(self) -> dict[str, Any]:
        settings = self.options.settings() | {"methods": [method.name for method in self.methods]}
        return recorded_provenance(settings, self.instances, self.methods)

    def _calls(self, is_timed: bool) -> list[Call]:
        calls = []
        for instance in self.instances:
            if not self.options.only_runs:
                calls.append(Call(partial(_describe, instance), partial(_refuse_instance, instance)))
            for method in self.methods:
                compute = partial(_sweep, instance, method, self.options, is_timed)
                calls.append(Call(compute, partial(_failure, instance, method)))
        return calls

    def _add(self, result: Tables | _Description) -> None:
        if isinstance(result, Tables):
            self.tables.extend(result)
            self.done += 1
        else:
            self._descriptions.append(result)


class _Description(NamedTuple):
    """What a study holds about an instance itself."""

    row: Row
    names: list[Row]
    pictures: Pictures


def _describe(instance: Instance, start_clock: Callable[[], None]) -> _Description:
    """Describe the instance, which finds its data and its reference. No time limit applies to that."""
    from splitbench.storage.privacy import public_value

    require_sound(instance, reference=True)
    if not instance.solved:
        raise InputError(f"splittings() of {instance.family.name} returned none")
    row = public_value(describe(instance)) | {"group": instance.name}
    return _Description(row, list(problem_names(instance)), pictures(instance))


def _refuse_instance(instance: Instance, cause: str) -> NoReturn:
    raise InputError(f"{instance.name}: no data or no reference: {cause}")


def _sweep(
    instance: Instance,
    method: type[Method],
    options: SweepOptions,
    is_timed: bool,
    start_clock: Callable[[], None],
) -> Tables:
    """Sweep one method on one instance. What all methods share is done before its clock starts."""
    if is_timed:
        require_sound(instance, reference=True)
        _ = instance.solved
        load_compiler()
        load_loops()
        start_clock()
    return sweep_method(instance, method, options)


def _failure(instance: Instance, method: type[Method], cause: str) -> Tables:
    tables = Tables()
    tables.add("failures", {"instance": instance.name, "method": method.name, "error": cause})
    return tables


def instances_of(problems: Problem | Iterable[Problem]) -> list[Instance]:
    if not isinstance(problems, Iterable):
        problems = [problems]
    instances = [instance_of(problem) for problem in problems]
    check_distinct_names("problem", [instance.name for instance in instances])
    return instances


def method_classes(methods: MethodLike | Iterable[MethodLike] | None) -> list[type[Method]]:
    """Return the methods in the order of their names. One that is given twice counts once."""
    if methods is None:
        methods = registry.methods(Path.cwd())
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        methods = [methods]
    classes = list(dict.fromkeys(method_of(method) for method in methods))
    check_distinct_names("method", [method.name for method in classes])
    return sorted(classes, key=lambda method: method.name)


def check_distinct_names(noun: str, names: list[str]) -> None:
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


def recorded_provenance(
    settings: dict[str, Any], instances: list[Instance], solvers: list[Any]
) -> dict[str, Any]:
    """Return the record of a study: the config that would repeat it, and the user's files that it read."""
    from splitbench.storage.provenance import capture

    config = settings.copy()
    config["instances"] = {}
    files = []
    for instance in instances:
        family = instance.family
        config["instances"][instance.name] = {
            "family": family.name,
            "parameters": family.model_dump(),
            "seeds": [instance.seed],
        }
        data_file = getattr(family, "data", None)
        if isinstance(data_file, str):
            files.append(Path(data_file))
    families = [type(instance.family) for instance in instances]
    files += users_files([*solvers, *families])
    return capture(config, [file for file in files if file.is_file()])
