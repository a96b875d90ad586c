"""The plan of a study: the jobs that its config asks for, with their files and their params.

The rules in workflow/ ask the plan for all that they need to know. It divides the work in two ways.

- Computing goes by shard, which is a batch of instances from one entry of the config. The first shard has
  the entry's name, such as `lasso`. Past `instances_per_job` instances, the next is `lasso.2`.
- Drawing goes by part: `theory`, `overview`, and one such as `entry-lasso` for each entry.
"""

import sys
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from splitbench.errors import InputError
from splitbench.model.parameters import given_for
from splitbench.pipeline.config.merging import study_config
from splitbench.pipeline.config.model import Spec
from splitbench.pipeline.shards import Recipe
from splitbench.registry import short_path
from splitbench.storage import fingerprints
from splitbench.storage.files import checksum, digest
from splitbench.storage.manifest import is_snapshot
from splitbench.storage.privacy import public_value
from splitbench.storage.provenance import versions
from splitbench.summary.entries import entries_with_figures, slug


class Job(NamedTuple):
    """A computing job, with the file that it writes.

    Only a sweep has a method, and only a timing a solver.
    """

    file: str
    shard: str
    method: str | None = None
    solver: str | None = None


class Plan:
    """The plan of one study. Making it reads the config, the code and the data, and writes nothing.

    Args:
        config: Snakemake's `config`.
        configfiles: the files that it was read from.
        home: the folder with the study's config/, solvers/ and problems/.

    Attributes:
        settings: the config with every default written out, as the provenance records it.
        library: the fingerprint of the library, by stage.
        solver_files: the file of each method and baseline that the study uses.
        shards: the instances of each shard.
        entries: the shards of each entry.
    """

    def __init__(self, config: Mapping[str, Any], configfiles: Sequence[str | Path], home: Path) -> None:
        try:
            self.config = study_config(config, [Path(file) for file in configfiles], home)
            self.output = Path(self.config.output)
            if is_snapshot(self.output):
                raise InputError(f"{self.output} is a published snapshot; choose another output")
            data_files = {spec.data for spec in self.config.instances if spec.data}
            self._data_hashes = {file: checksum(Path(file)) for file in data_files}
        except InputError as error:
            _exit_with(str(error))
        except OSError as error:
            _exit_with(f"{error.filename}: {error.strerror}")

        self.settings = public_value(self.config.resolved)
        self.library = {stage: fingerprints.library(stage) for stage in fingerprints.STAGES}
        baseline_files = {name: self.config.baseline_files[name] for name in self.config.baselines}
        self.solver_files = self.config.methods | baseline_files
        plugin_files = [*self.config.families.values(), *self.solver_files.values()]
        self._code_hashes = {file: fingerprints.plugin(file) for file in plugin_files}
        self.shards: dict[str, list[Spec]] = {}
        self.entries: dict[str, list[str]] = {}
        for entry, specs in groupby(self.config.instances, lambda spec: spec.group):
            self._add_shards(slug(entry), list(specs))

    def result(self, name: str) -> str:
        """Return the path of a file in the folder of the results."""
        return str(self.output / name)

    def data_files(self, shard: str) -> list[str]:
        """Return the users' files that the shard's instances read."""
        return sorted({spec.data for spec in self.shards[shard] if spec.data})

    def plugins(self, shard: str, method: str | None = None, solver: str | None = None) -> list[Path]:
        """Return the file of the shard's family, and then that of the method or the solver, if it has one."""
        family = self.shards[shard][0].family
        files = [self.config.families[family]]
        name = method or solver
        if name in self.solver_files:
            files.append(self.solver_files[name])
        return files

    def time_limit(self, shard: str) -> float:
        """Return the seconds that one method may take on one of the shard's instances."""
        return self.shards[shard][0].time_limit

    def recipe(self, shard: str, method: str | None = None, solver: str | None = None) -> Recipe:
        """Return all that the shard's instances depend on, or a method's sweeps, or a solver's times."""
        specs = self.shards[shard]
        recipe: Recipe = {
            "entry": specs[0].group,
            "shard": shard,
            "library": self.library["sweep"],
            "code": {
                short_path(file): self._code_hashes[file] for file in self.plugins(shard, method, solver)
            },
        }
        if method:
            settings = specs[0].settings
            # Only its own parameters go in, so that a change to another method's does not run it again.
            parameters = given_for(self.config.kinds[method], settings["parameters"])
            recipe["options"] = settings | {"parameters": parameters or None}
        elif solver:
            recipe["options"] = specs[0].comparison
            recipe["is_swept"] = solver in specs[0].methods
            baseline = self.config.baselines.get(solver)
            # A baseline runs again once its package is installed or upgraded.
            recipe["packages"] = versions(baseline.requires) if baseline else {}
        else:
            recipe["runs_methods"] = any(
                name in self.config.methods for name in (*specs[0].methods, *specs[0].solvers)
            )
            recipe["instances"] = [
                (spec.name, dict(sorted(spec.parameters.items())), spec.seed) for spec in specs
            ]
            recipe["data"] = {file: self._data_hashes[file] for file in self.data_files(shard)}
        return recipe

    def computed(self, entry: str | None = None) -> list[str]:
        """Return the files of the computing jobs of one entry, or of all, in the order of the tables."""
        return [job.file for job in self._jobs(entry)]

    def swept(self, entry: str) -> list[str]:
        """Return the files from which an entry's own figures are drawn, which are all but its timings."""
        return [job.file for job in self._jobs(entry) if not job.solver]

    def fingerprint(self) -> str:
        """Return a hash of all that the tables depend on."""
        recipes = [digest(self.recipe(job.shard, job.method, job.solver)) for job in self._jobs()]
        return digest([self.settings, recipes])

    def parts(self) -> list[str]:
        """Return the parts in which the figures are drawn.

        A study of one instance, or without sweeps, has no theory part.
        """
        families = {spec.group: spec.family for spec in self.config.instances if spec.methods}
        parts = ["overview"]
        if families and len(self.config.instances) > 1:
            parts.append("theory")
        return parts + [f"entry-{slug(entry)}" for entry in entries_with_figures(families)]

    def titles(self, part: str) -> dict[str, Any]:
        """Return the title of the part's entry, which is all of the config that its figures depend on."""
        return {
            name: {"title": entry.get("title")}
            for name, entry in self.config.resolved["instances"].items()
            if part == f"entry-{slug(name)}"
        }

    def _add_shards(self, entry: str, specs: list[Spec]) -> None:
        size = self.config.instances_per_job
        self.entries[entry] = []
        for number, first in enumerate(range(0, len(specs), size), start=1):
            shard = entry if number == 1 else f"{entry}.{number}"
            self.shards[shard] = specs[first : first + size]
            self.entries[entry].append(shard)

    def _jobs(self, entry: str | None = None) -> list[Job]:
        shards = self.entries[entry] if entry else list(self.shards)
        jobs = []
        for shard in shards:
            jobs.append(Job(self.result(f"cache/instances/{shard}.zip"), shard))
            jobs.append(Job(self.result(f"cache/references/{shard}.zip"), shard))
            for method in self.shards[shard][0].methods:
                jobs.append(Job(self.result(f"cache/sweeps/{shard}/{method}.zip"), shard, method))
            for solver in self.shards[shard][0].solvers:
                jobs.append(Job(self.result(f"cache/comparisons/{shard}/{solver}.zip"), shard, solver=solver))
        return jobs


def _exit_with(message: str) -> NoReturn:
    """Stop with one message, where Snakemake would print a traceback."""
    print(f"error: {message}", file=sys.stderr, flush=True)
    raise SystemExit(2) from None
