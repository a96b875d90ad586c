"""The file that a computing job writes.

A shard is a batch of instances from one entry of the config. A job works on one shard, and writes a zip file
with an archive for each instance, and the job's recipe. The recipe is all that the result depends on: the
job's part of the config, and hashes of its code and data.
"""

import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from splitbench.storage.archive import Archive
from splitbench.storage.files import FORMAT, check_version, writing

Recipe = dict[str, Any]
_INDEX = "shard.json"


class ShardFile:
    """What one job computed for each instance of a shard. Instances go by their position in the shard.

    Attributes:
        recipe: the recipe of the job.
        positions: the instances that it holds. One that failed at an earlier stage is absent.
        failed: those of them that failed at this stage.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        with zipfile.ZipFile(path) as file:
            index = json.loads(file.read(_INDEX))
        check_version(index, path)
        self.recipe: Recipe = index["recipe"]
        self.positions: list[int] = index["positions"]
        self.failed: list[int] = index["failed"]

    def __getitem__(self, position: int) -> Archive:
        # The file is opened anew, since processes that inherit an open file share their place in it.
        with zipfile.ZipFile(self._path) as file:
            return Archive(file.open(f"{position}.npz"))


def write_shard_file(path: Path, recipe: Recipe, archives: Mapping[int, Path]) -> None:
    """Join the archives of the instances, given by position, into one file."""
    failed = [position for position, archive in archives.items() if "failures" in Archive(archive)]
    index = {"format": FORMAT, "recipe": recipe, "positions": list(archives), "failed": failed}
    with writing(path) as file, zipfile.ZipFile(file, "w") as joined:
        joined.writestr(_INDEX, json.dumps(index))
        for position, archive in archives.items():
            joined.write(archive, f"{position}.npz")
