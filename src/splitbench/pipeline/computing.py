"""The jobs that compute, for each instance of a shard: its data, its reference and its sweeps."""

import fcntl
import logging
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from logging.handlers import BufferingHandler
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from splitbench import registry
from splitbench.errors import InputError
from splitbench.experiment.names import problem_names
from splitbench.experiment.sweeping import describe, pictures, sweep_method
from splitbench.experiment.tables import COLUMNS, Tables
from splitbench.model.family import Instance
from splitbench.model.solution import Reference
from splitbench.pipeline import fingerprints, isolation
from splitbench.pipeline.shards import Recipe, Shard, write_shard
from splitbench.storage import cells, provenance
from splitbench.storage.archive import check_storable, write_archive
from splitbench.storage.files import checksum
from splitbench.tuning.options import SweepOptions

Content = dict[str, Any]
# Imported on first use, which each child of a worker would otherwise do again.
_USED_BY_SWEEPS = ("splitbench.proofs.asymptotic", "splitbench.qp", "scipy.sparse.linalg")


def instances(inputs: list[Path], outputs: list[Path], recipe: Recipe, plugins: list[Path]) -> None:
    def generate(instance: Instance) -> Content:
        if not isinstance(instance.data, dict):
            raise InputError(f"generate() of {instance.family.name} must return a dict")
        check_storable(instance.data, "data")
        return {"data": instance.data}

    _refuse_edits(recipe["data"], {name: checksum(Path(name)) for name in recipe["data"]})
    _Job(generate, "no data: ", recipe, plugins, []).write(*outputs)


def references(inputs: list[Path], outputs: list[Path], recipe: Recipe, plugins: list[Path]) -> None:
    def solve(instance: Instance) -> Content:
        if not instance.solved:
            raise InputError(f"splittings() of {instance.family.name} returned none")
        described = provenance.public(describe(instance))
        row = {
            key: _public(value, getattr(instance.family, "data", None)) for key, value in described.items()
        }
        content = {
            "reference": instance.reference and vars(instance.reference),
            "row": row | {"instance": instance.name, "group": recipe["entry"]},
            "estimates": pictures(instance),
        }
        check_storable(content, "the result")
        return content | {"names": cells.body(problem_names(instance), COLUMNS["names"])}

    _Job(solve, "no reference: ", recipe, plugins, list(map(Shard, inputs))).write(*outputs)


def sweeps(inputs: list[Path], outputs: list[Path], recipe: Recipe, plugins: list[Path]) -> None:
    def sweep(instance: Instance) -> Content:
        kind = registry.methods(plugins[1].parents[1])[plugins[1].stem]
        tables = sweep_method(instance, kind, SweepOptions(**recipe["options"]))
        return _content(tables, getattr(instance.family, "data", None))

    _load_kernels()
    for module in _USED_BY_SWEEPS:
        import_module(module)
    _Job(sweep, "", recipe, plugins, list(map(Shard, inputs))).write(*outputs)


@dataclass
class _Job:
    compute: Callable[[Instance], Content]
    prefix: str  # of the message of a failure
    recipe: Recipe
    plugins: list[Path]  # the family's file, and the method's if there is one
    earlier: list[Shard]  # the data and the references, as far as the stage needs them

    def write(self, output: Path) -> None:
        code = {registry.shown(path): fingerprints.plugin(path) for path in self.plugins}
        _refuse_edits(self.recipe["code"], code)
        _load_library()
        self.listed = (self.earlier[0].recipe if self.earlier else self.recipe)["instances"]
        failed = {position for shard in self.earlier for position in shard.failed}
        with TemporaryDirectory(prefix="splitbench-") as scratch:
            self.files = {i: Path(scratch, f"{i}.npz") for i in range(len(self.listed)) if i not in failed}
            isolation.make_each(self.files, self._make, lambda i, why: self._store(i, self._failure(i, why)))
            write_shard(output, self.recipe, self.files)

    def _make(self, position: int) -> None:
        name, parameters, seed = self.listed[position]
        print(name, flush=True)
        log, warnings = logging.getLogger("splitbench"), BufferingHandler(inf)  # type: ignore[arg-type]
        warnings.setLevel(logging.WARNING)
        log.addHandler(warnings)
        try:
            family = registry.families(self.plugins[0].parents[1])[self.plugins[0].stem]
            stored = zip(("data", "reference"), self.earlier, strict=False)
            known = {key: shard[position][key] for key, shard in stored}
            if known.get("reference"):
                known["reference"] = Reference(**known["reference"])
            content = self.compute(Instance(name, family.configured(parameters), seed, known))
        except Exception as error:
            traceback.print_exc()
            content = self._failure(position, registry.blame(error))
        log.removeHandler(warnings)
        said = [_public(record.getMessage(), parameters.get("data")) for record in warnings.buffer]
        self._store(position, content | {"warnings": said})

    def _failure(self, position: int, cause: str) -> Content:
        name, parameters, _ = self.listed[position]
        tables, method = Tables(), "".join(path.stem for path in self.plugins[1:])
        tables.add("failures", {"instance": name, "method": method, "error": self.prefix + cause})
        return _content(tables, parameters.get("data"))

    def _store(self, position: int, content: Content) -> None:
        write_archive(self.files[position], (content | {"stamp": provenance.stamp()}).items())


def _content(tables: Tables, data: Any) -> Content:
    """The rows as CSV, so that gathering has only to join them."""
    for row in tables.rows["failures"]:
        row["error"] = _public(row["error"], data)
    texts = {name: cells.body(rows, COLUMNS[name]) for name, rows in tables.rows.items() if rows}
    return texts | {"estimates": tables.estimates}


def _public(value: Any, data: Any) -> Any:
    """Text without the folders that lead to the instance's data file, if it has one."""
    file = str(data) if isinstance(data, str | Path) else None
    return provenance.public_text(value, file) if isinstance(value, str) else value


def _refuse_edits(planned: dict[str, str], found: dict[str, str]) -> None:
    for name in planned:
        if found[name] != planned[name]:
            raise InputError(f"{name} changed after this run began; run the study again")


@cache
def _load_library() -> None:
    """Once in a worker, whose children inherit it."""
    list(registry.families().values())
    provenance.environment()


@cache
def _load_kernels() -> None:
    """The same. Workers take turns, so that one compiles the loop and the others find it in Numba's cache."""
    from splitbench.compiler.machine import warm_up

    with Path(__file__).open("rb") as turn:
        with suppress(OSError):  # some network file systems have no locks
            fcntl.flock(turn, fcntl.LOCK_EX)
        warm_up()
