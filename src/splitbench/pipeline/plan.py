"""A study as the rules see it: the values of their wildcards, their files and their params."""

import sys
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from splitbench.errors import InputError
from splitbench.model.parameters import given_for
from splitbench.pipeline import fingerprints
from splitbench.pipeline.config.merging import study_config
from splitbench.pipeline.config.model import Spec
from splitbench.pipeline.shards import Recipe
from splitbench.registry import shown
from splitbench.storage.files import checksum, digest
from splitbench.storage.manifest import is_snapshot
from splitbench.storage.provenance import public
from splitbench.summary import entries as entry_names


class Plan:
    """Making one reads the config, the code and the data, and writes nothing.

    A shard is an entry of the config, such as `lasso`. Past `instances_per_job` instances, it goes on in
    `lasso.2`. The figures are drawn in parts: `theory`, `overview`, and `entry-lasso` for an entry.
    """

    def __init__(self, config: Mapping[str, Any], configfiles: Sequence[str | Path], home: Path) -> None:
        try:
            self.config = study_config(config, list(map(Path, configfiles)), home)
            self.output = Path(self.config.output)
            if is_snapshot(self.output):
                raise InputError(f"{self.output} is a published snapshot; choose another output")
            specs = self.config.instances
            self._data = {path: checksum(Path(path)) for path in {spec.data for spec in specs} if path}
        except (InputError, OSError) as error:  # one message, where Snakemake would print a traceback
            cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) else error
            print(f"error: {cause}", file=sys.stderr, flush=True)
            raise SystemExit(2) from None
        self.settings = public(self.config.resolved)
        self.library = {stage: fingerprints.library(stage) for stage in fingerprints.STAGES}
        files = [*self.config.families.values(), *self.config.methods.values()]
        self._code = {path: fingerprints.plugin(path) for path in files}

        self.shards: dict[str, list[Spec]] = {}
        self.entries: dict[str, list[str]] = {}  # the shards of each
        size = self.config.instances_per_job
        for name, group in groupby(specs, lambda spec: spec.group):
            entry, members = entry_names.slug(name), list(group)
            for index, first in enumerate(range(0, len(members), size)):
                shard = f"{entry}.{index + 1}" if index else entry
                self.shards[shard] = members[first : first + size]
                self.entries.setdefault(entry, []).append(shard)

    def result(self, name: str) -> str:
        return str(self.output / name)

    def data(self, shard: str) -> list[str]:
        return sorted({spec.data for spec in self.shards[shard] if spec.data})

    def plugins(self, shard: str, method: str | None = None) -> list[Path]:
        """The file of the shard's family, and that of the method."""
        family = self.config.families[self.shards[shard][0].family]
        return [family, self.config.methods[method]] if method else [family]

    def recipe(self, shard: str, method: str | None = None) -> Recipe:
        """All that a shard's instances depend on, or else one method's sweeps of them."""
        specs = self.shards[shard]
        code = {shown(path): self._code[path] for path in self.plugins(shard, method)}
        recipe = {"entry": specs[0].group, "shard": shard, "library": self.library["sweep"], "code": code}
        if method:
            settings = specs[0].settings  # with its own parameters alone, so that no other's reruns it
            parameters = given_for(self.config.kinds[method], settings["parameters"])
            return recipe | {"options": settings | {"parameters": parameters or None}}
        instances = [(spec.name, dict(sorted(spec.parameters.items())), spec.seed) for spec in specs]
        return recipe | {
            "instances": instances,
            "data": {path: self._data[path] for path in self.data(shard)},
        }

    def computed(self, entry: str | None = None) -> list[str]:
        """The instances, references and sweeps of an entry, or of all, in the order of the tables."""
        return [file for file, _, _ in self._jobs(entry)]

    def fingerprint(self) -> str:
        """Of all that the tables depend on."""
        return digest([self.settings, [digest(self.recipe(*job[1:])) for job in self._jobs()]])

    def titles(self, part: str) -> dict[str, Any]:
        """What a part that is drawn from shards needs of the config."""
        entries = self.config.resolved["instances"].items()
        return {k: {"title": v.get("title")} for k, v in entries if part == f"entry-{entry_names.slug(k)}"}

    def parts(self) -> list[str]:
        entries = entry_names.entries_with_figures(
            {spec.group: spec.family for spec in self.config.instances}
        )
        theory = ["theory"] if len(self.config.instances) > 1 else []
        return ["overview", *theory, *(f"entry-{entry_names.slug(name)}" for name in entries)]

    def _jobs(self, entry: str | None = None) -> list[tuple[str, str, str | None]]:
        jobs: list[tuple[str, str, str | None]] = []
        for shard in self.entries[entry] if entry else self.shards:
            jobs += [(f"{stage}/{shard}", shard, None) for stage in ("instances", "references")]
            jobs += [(f"sweeps/{shard}/{method}", shard, method) for method in self.shards[shard][0].methods]
        return [(self.result(f"cache/{name}.zip"), shard, method) for name, shard, method in jobs]
