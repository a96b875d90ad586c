"""The jobs that compute: a shard's data, its references, one method's sweeps and one solver's times.

Each job says what to compute for one instance, and `_ShardJob` does that for every instance of the shard.
An instance that raises an exception, crashes or runs past the time limit gets a row in the table `failures`,
and is left out of the later stages. The arguments of each job are its input files, its output file, its
recipe, and the files of its family and its method.
"""

import logging
import math
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from logging.handlers import BufferingHandler
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from splitbench import registry
from splitbench.compiler.loops import load_loops
from splitbench.engine.batches import load_compiler
from splitbench.errors import InputError
from splitbench.experiment import isolation
from splitbench.experiment.comparison.options import ComparisonOptions
from splitbench.experiment.comparison.rows import Solver, compare_solver
from splitbench.experiment.names import problem_names
from splitbench.experiment.sweeping import describe, pictures, sweep_method
from splitbench.experiment.tables import COLUMNS, Tables
from splitbench.model.family import Instance
from splitbench.model.solution import Reference
from splitbench.pipeline.shards import Recipe, ShardFile, write_shard_file
from splitbench.storage import cells, fingerprints, provenance
from splitbench.storage.archive import check_storable, write_archive
from splitbench.storage.files import checksum
from splitbench.storage.privacy import public_text, public_value
from splitbench.tuning.options import SweepOptions

Content = dict[str, Any]  # What a job stores for one instance.

_IMPORTED_BY_SWEEPS = ("splitbench.proofs.asymptotic", "splitbench.qp", "scipy.sparse.linalg")


def instances(inputs: list[Path], outputs: list[Path], recipe: Recipe, plugins: list[Path]) -> None:
    """Generate or read the data of each instance."""

    def generate(instance: Instance) -> Content:
        if not isinstance(instance.data, dict):
            raise InputError(f"generate() of {instance.family.name} must return a dict")
        check_storable(instance.data, "data")
        return {"data": instance.data}

    _refuse_edits(recipe["data"], {name: checksum(Path(name)) for name in recipe["data"]})
    _ShardJob(generate, recipe, plugins, earlier=[], failure_prefix="no data: ").write(*outputs)


def references(inputs: list[Path], outputs: list[Path], recipe: Recipe, plugins: list[Path]) -> None:
    """Solve each instance by another route than the methods under test, and describe it."""

    def solve(instance: Instance) -> Content:
        has_reference = recipe["runs_methods"] or instance.family.judge(instance.data) is None
        if not has_reference:
            instance.known["reference"] = None
        elif not instance.solved:
            raise InputError(f"splittings() of {instance.family.name} returned none")
        data_file = getattr(instance.family, "data", None)
        description = public_value(describe(instance, has_reference))
        row = {column: _without_folders(value, data_file) for column, value in description.items()}
        content = {
            "reference": vars(instance.reference) if instance.reference else None,
            "row": row | {"instance": instance.name, "group": recipe["entry"]},
            "estimates": pictures(instance),
        }
        check_storable(content, "the result")
        return content | {"names": cells.csv_rows(problem_names(instance, has_reference), COLUMNS["names"])}

    _ShardJob(solve, recipe, plugins, earlier=inputs, failure_prefix="no reference: ").write(*outputs)


def sweeps(
    inputs: list[Path], outputs: list[Path], recipe: Recipe, plugins: list[Path], time_limit: float = math.inf
) -> None:
    """Run one method at all its steps on each instance, for at most `time_limit` seconds on each."""
    _, method_file = plugins

    def sweep(instance: Instance) -> Content:
        method = registry.methods(method_file.parents[1])[method_file.stem]
        tables = sweep_method(instance, method, SweepOptions(**recipe["options"]))
        return _as_content(tables, getattr(instance.family, "data", None))

    _load_for_sweeps()
    _ShardJob(sweep, recipe, plugins, earlier=inputs, time_limit=time_limit).write(*outputs)


def comparisons(inputs: list[Path], outputs: list[Path], recipe: Recipe, plugins: list[Path]) -> None:
    """Time one solver on each instance. `solve` is the solver that has no file."""

    def compare(instance: Instance) -> Content:
        solver: Solver = None
        for file in plugins[1:]:
            find = registry.baselines if registry.kind_of(file) == "baseline" else registry.methods
            solver = find(file.parents[1])[file.stem]
        tables = compare_solver(instance, solver, ComparisonOptions(**recipe["options"]))
        if recipe["is_swept"]:
            tables.rows["skipped"].clear()  # Its sweep has already said where it does not apply.
        return _as_content(tables, getattr(instance.family, "data", None))

    _load_for_sweeps()
    _ShardJob(compare, recipe, plugins, earlier=inputs).write(*outputs)


class _Listed(NamedTuple):
    """An instance as the recipe of its shard lists it."""

    name: str
    parameters: dict[str, Any]
    seed: int


class _ShardJob:
    """Compute something for each instance of a shard, in a child process, and write one file.

    Args:
        compute: returns what to store for one instance.
        recipe: the job's recipe.
        plugins: the family's file, and then the method's, if the job has one.
        earlier: the shard's files of data and of references, as far as this stage comes after them.
        failure_prefix: begins the message of a failure.
        time_limit: the seconds that `compute` may take on one instance.
    """

    def __init__(
        self,
        compute: Callable[[Instance], Content],
        recipe: Recipe,
        plugins: list[Path],
        earlier: list[Path],
        failure_prefix: str = "",
        time_limit: float = math.inf,
    ) -> None:
        self.compute = compute
        self.recipe = recipe
        self.plugins = plugins
        self.earlier = [ShardFile(path) for path in earlier]
        self.failure_prefix = failure_prefix
        self.time_limit = time_limit
        first_recipe = self.earlier[0].recipe if self.earlier else recipe
        self.listed = [_Listed(*instance) for instance in first_recipe["instances"]]
        self.files: dict[int, Path] = {}

    def write(self, output: Path) -> None:
        code = {registry.short_path(path): fingerprints.plugin(path) for path in self.plugins}
        _refuse_edits(self.recipe["code"], code)
        _load_library()
        failed_earlier = {position for stage in self.earlier for position in stage.failed}
        with TemporaryDirectory(prefix="splitbench-") as scratch:
            self.files = {
                position: Path(scratch, f"{position}.npz")
                for position in range(len(self.listed))
                if position not in failed_earlier
            }
            isolation.run_tasks(self.files, self._run, self._record_failure, self.time_limit)
            write_shard_file(output, self.recipe, self.files)

    def _run(self, position: int) -> None:
        listed = self.listed[position]
        print(listed.name, flush=True)
        with _collected_warnings() as warnings:
            try:
                instance = self._instance(position)
                isolation.start_clock(self.files[position])
                content = self.compute(instance)
            except Exception as error:
                traceback.print_exc()
                content = self._failure(position, registry.describe_error(error))
        data_file = listed.parameters.get("data")
        messages = [_without_folders(warning.getMessage(), data_file) for warning in warnings]
        self._store(position, content | {"warnings": messages})

    def _record_failure(self, position: int, cause: str) -> None:
        self._store(position, self._failure(position, cause))

    def _instance(self, position: int) -> Instance:
        """Return the instance, with the data and the reference that earlier stages have found."""
        listed = self.listed[position]
        family_file = self.plugins[0]
        family = registry.families(family_file.parents[1])[family_file.stem]
        known = {}
        for key, stage in zip(("data", "reference"), self.earlier, strict=False):
            known[key] = stage[position][key]
        if known.get("reference"):
            known["reference"] = Reference(**known["reference"])
        return Instance(listed.name, family.configured(listed.parameters), listed.seed, known)

    def _failure(self, position: int, cause: str) -> Content:
        listed = self.listed[position]
        method = self.plugins[1].stem if len(self.plugins) > 1 else ""
        tables = Tables()
        row = {"instance": listed.name, "method": method, "error": self.failure_prefix + cause}
        tables.add("failures", row)
        return _as_content(tables, listed.parameters.get("data"))

    def _store(self, position: int, content: Content) -> None:
        stamped = content | {"stamp": provenance.stamp()}
        write_archive(self.files[position], stamped.items())


@contextmanager
def _collected_warnings() -> Iterator[list[logging.LogRecord]]:
    """Yield a list that fills with the warnings which the library logs."""
    handler = BufferingHandler(capacity=sys.maxsize)
    handler.setLevel(logging.WARNING)
    logger = logging.getLogger("splitbench")
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)


def _as_content(tables: Tables, data_file: Any) -> Content:
    """Return each table as lines of CSV, so that gathering has only to join them, and the estimates."""
    for row in tables.rows["failures"]:
        row["error"] = _without_folders(row["error"], data_file)
    for row in tables.rows["comparison"]:
        row["note"] = _without_folders(row["note"], data_file)
    texts = {name: cells.csv_rows(rows, COLUMNS[name]) for name, rows in tables.rows.items() if rows}
    return texts | {"estimates": tables.estimates}


def _without_folders(value: Any, data_file: Any) -> Any:
    """Take this machine's folders out of a value that is text. A user's `data` need not be a path at all."""
    if not isinstance(value, str):
        return value
    if isinstance(data_file, str | Path):
        return public_text(value, str(data_file))
    return public_text(value)


def _refuse_edits(planned: Mapping[str, str], present: Mapping[str, str]) -> None:
    """Raise if a file's hash has changed, since its result would be filed under the hash in the plan."""
    for name in planned:
        if present[name] != planned[name]:
            raise InputError(f"{name} changed after this run began; run the study again")


def _load_for_sweeps() -> None:
    """Load in the worker what a sweep would load on first use, so that each of its children need not."""
    load_compiler()
    for module in _IMPORTED_BY_SWEEPS:
        import_module(module)
    load_loops()


@cache
def _load_library() -> None:
    """Load the families and describe the machine, once in a worker, whose children inherit both."""
    list(registry.families().values())
    provenance.environment()
