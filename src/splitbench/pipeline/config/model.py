"""A config once it is checked and expanded."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from splitbench.model.method import Method

FORMAT = 2
STEPS_IN_FORMAT_1 = 25  # where it gives none. A config that states no format has format 1


@dataclass(frozen=True)
class Spec:
    """One instance, and how to sweep it."""

    name: str
    group: str  # the entry of the config that it comes from
    family: str
    parameters: dict[str, Any]  # as given, without the defaults
    seed: int
    methods: list[str]  # sorted
    settings: dict[str, Any]  # the arguments of `SweepOptions`
    data: str | None = None  # the file that it reads


@dataclass(frozen=True)
class Config:
    output: str
    instances_per_job: int
    instances: list[Spec]
    resolved: dict[str, Any]  # a config with the same meaning, in which every setting is written out
    methods: dict[str, Path]  # the files of those that the study uses
    kinds: dict[str, type[Method]]  # and their classes
    families: dict[str, Path]
