"""The job that joins the rows of all computing jobs into the study's tables.

The jobs have already written their rows as CSV, so joining is copying bytes. Only one sweep is in memory at
a time, however large the study is.
"""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from io import BytesIO
from itertools import groupby
from pathlib import Path
from typing import IO, Any

from splitbench.experiment.tables import COLUMNS, Row
from splitbench.pipeline.shards import Recipe, ShardFile
from splitbench.storage import cells, provenance
from splitbench.storage.archive import Archive, write_archive
from splitbench.storage.files import digest, write_bytes, writing
from splitbench.storage.manifest import ESTIMATES, write_manifest
from splitbench.storage.privacy import public_path
from splitbench.storage.study import Study


def tables(inputs: list[Path], outputs: list[Path], config: dict[str, Any]) -> None:
    """Write the tables, the estimates, the provenance and the manifest, which is the last output."""
    results = outputs[-1].parent
    with ExitStack() as stack:
        files = {name: stack.enter_context(writing(results / f"tables/{name}.csv")) for name in COLUMNS}
        gatherer = _Gatherer(files)
        write_archive(results / ESTIMATES, gatherer.gather(inputs))
    write_bytes(results / "tables/instances.csv", cells.instance_table(gatherer.instance_rows))
    write_manifest(results, gatherer.provenance(config))


def study_of(shard_files: list[Path], config: dict[str, Any] | None = None) -> Study:
    """Return a study in memory that holds the rows of these files alone."""
    files = {name: BytesIO() for name in COLUMNS}
    gatherer = _Gatherer(files)
    estimates = dict(gatherer.gather(shard_files))
    texts = {name: file.getvalue() for name, file in files.items()}
    texts["instances"] = cells.instance_table(gatherer.instance_rows)
    return Study(texts.__getitem__, lambda: estimates, {"config": config})


class _Gatherer:
    """Copy rows into a file for each table, and collect the provenance on the way."""

    def __init__(self, table_files: Mapping[str, IO[bytes]]) -> None:
        self.instance_rows: list[Row] = []
        self._table_files = table_files
        self._warnings: list[str] = []
        self._seeds: dict[str, int] = {}
        self._input_hashes: dict[str, str] = {}
        self._recipe_hashes: list[str] = []
        self._environments = provenance.Environments()

    def gather(self, paths: list[Path]) -> Iterator[tuple[Any, Any]]:
        """Copy the rows instance by instance, and yield each estimate with its key as it is met."""
        for table, file in self._table_files.items():
            file.write(cells.csv_lines([COLUMNS[table]]))
        for _, of_one_shard in groupby(map(ShardFile, paths), lambda file: file.recipe["shard"]):
            jobs = list(of_one_shard)
            for job in jobs:
                self._add_recipe(job.recipe)
            for position, (name, _, seed) in enumerate(jobs[0].recipe["instances"]):
                self._seeds[name] = seed
                for job in jobs:
                    if position in job.positions:
                        content = job[position]
                        self._add_content(content)
                        yield from content.get("estimates", {}).items()

    def provenance(self, config: dict[str, Any]) -> dict[str, Any]:
        """Return what the gathered rows were computed from, and with."""
        return {
            "config": config,
            "seeds": self._seeds,
            "inputs": dict(sorted(self._input_hashes.items())),
            "environments": self._environments.summary(),
            "warnings": list(dict.fromkeys(self._warnings)),
            "fingerprint": digest([config, self._recipe_hashes]),
        }

    def _add_recipe(self, recipe: Recipe) -> None:
        self._recipe_hashes.append(digest(recipe))
        self._input_hashes |= recipe["code"]
        for file, checksum in recipe.get("data", {}).items():
            self._input_hashes[public_path(file)] = checksum

    def _add_content(self, content: Archive) -> None:
        for table, file in self._table_files.items():
            if table in content:
                file.write(content[table])
        if "row" in content:
            self.instance_rows.append(content["row"])
        self._environments.add(content["stamp"])
        self._warnings += content.get("warnings", [])
