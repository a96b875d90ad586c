"""Joins the rows in shards into tables, holding one sweep in memory at a time."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from io import BytesIO
from itertools import groupby
from pathlib import Path
from typing import IO, Any

from splitbench.experiment.tables import COLUMNS, Row
from splitbench.pipeline.shards import Shard
from splitbench.storage import cells, provenance
from splitbench.storage.archive import write_archive
from splitbench.storage.files import digest, write_bytes, writing
from splitbench.storage.manifest import ESTIMATES, seal
from splitbench.storage.study import Study


def tables(inputs: list[Path], outputs: list[Path], config: dict[str, Any]) -> None:
    results, found = outputs[-1].parent, _Gatherer()  # the manifest is written last
    with ExitStack() as stack:
        files = {name: stack.enter_context(writing(results / f"tables/{name}.csv")) for name in COLUMNS}
        write_archive(results / ESTIMATES, found.pour(inputs, files))
    write_bytes(results / "tables/instances.csv", cells.instance_table(found.rows))
    record: dict[str, Any] = {
        "config": config,
        "seeds": found.seeds,
        "inputs": dict(sorted(found.sources.items())),
    }
    record |= {"environments": found.environments.summary(), "warnings": list(found.warnings)}
    seal(results, record | {"fingerprint": digest([config, found.recipes])})


def study_of(shards: list[Path], config: dict[str, Any] | None = None) -> Study:
    """The tables of these shards alone, in memory."""
    found, files = _Gatherer(), {name: BytesIO() for name in COLUMNS}
    estimates = dict(found.pour(shards, files))
    texts = {name: file.getvalue() for name, file in files.items()}
    texts["instances"] = cells.instance_table(found.rows)
    return Study(texts.__getitem__, lambda: estimates, {"config": config})


class _Gatherer:
    def __init__(self) -> None:
        self.rows: list[Row] = []
        self.warnings: dict[str, None] = {}
        self.seeds: dict[str, int] = {}
        self.sources: dict[str, str] = {}
        self.recipes: list[str] = []
        self.environments = provenance.Environments()

    def pour(self, paths: list[Path], files: Mapping[str, IO[bytes]]) -> Iterator[tuple[Any, Any]]:
        """Write the rows of each table to its file, instance by instance, and yield the estimates."""
        for table, file in files.items():
            file.write(cells.lines([COLUMNS[table]]))
        for _, same in groupby(map(Shard, paths), lambda shard: shard.recipe["shard"]):
            stages = list(same)
            for recipe in (stage.recipe for stage in stages):
                self.recipes.append(digest(recipe))
                self.sources |= recipe["code"]
                self.sources |= {provenance.public_path(k): v for k, v in recipe.get("data", {}).items()}
            for position, (name, _, seed) in enumerate(stages[0].recipe["instances"]):
                self.seeds[name] = seed
                for content in (stage[position] for stage in stages if position in stage.positions):
                    for table in files.keys() & content.keys():
                        files[table].write(content[table])
                    self.rows += [content["row"]] if "row" in content else []
                    self.environments.add(content["stamp"])
                    self.warnings |= dict.fromkeys(content.get("warnings", ()))
                    yield from content.get("estimates", {}).items()
