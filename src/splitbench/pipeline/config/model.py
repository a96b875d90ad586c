"""A config once it is checked and expanded into instances."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from splitbench.model.baseline import Baseline
from splitbench.model.method import Method

# This is the newest format of a config. One that states no format has format 1.
FORMAT = 2
# The two formats differ only in the default of `steps`, which in format 2 is a search.
STEPS_IN_FORMAT_1 = 25


@dataclass(frozen=True)
class Spec:
    """One instance, and how to sweep it.

    Attributes:
        name: the entry's name, followed by the varied values and the seed.
        group: the name of the entry that it comes from.
        family: the name of its family.
        parameters: the family's parameters as they were given, without the defaults.
        seed: the seed of its random data.
        methods: the names of the methods to run, sorted.
        settings: the arguments of `SweepOptions`.
        time_limit: the seconds that one method may take on it.
        data: the file that it reads, if any.
        solvers: the names of the methods and baselines to time, and then that of `solve`; or none at all.
        comparison: the arguments of `ComparisonOptions`.
    """

    name: str
    group: str
    family: str
    parameters: dict[str, Any]
    seed: int
    methods: list[str]
    settings: dict[str, Any]
    time_limit: float
    data: str | None = None
    solvers: list[str] = field(default_factory=list)
    comparison: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Config:
    """A whole study.

    Attributes:
        output: the folder of the results.
        instances_per_job: the most instances of an entry that one job handles.
        instances: every instance, in the order of the config.
        resolved: a config with the same results, in which every setting that affects them is written out.
        methods: the file of each method that the study uses, by its name.
        kinds: the class of each of these methods.
        families: the file of each family that the study uses.
        baselines: the class of each baseline that the study uses.
        baseline_files: the file of each baseline.
    """

    output: str
    instances_per_job: int
    instances: list[Spec]
    resolved: dict[str, Any]
    methods: dict[str, Path]
    kinds: dict[str, type[Method]]
    families: dict[str, Path]
    baselines: dict[str, type[Baseline]]
    baseline_files: dict[str, Path]
