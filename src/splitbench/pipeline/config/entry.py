"""The entries of a config's `instances`, as pydantic models.

An entry is a family with its parameters, the values to vary and the seeds. The manual's table is written
from the descriptions.
"""

import json
import math
from typing import Annotated, Any, Self

from pydantic import (
    Field,
    PlainValidator,
    ValidationInfo,
    field_validator,
    model_validator,
)

from splitbench.errors import InputError, unknown
from splitbench.model.family import Family
from splitbench.pipeline.config.document import Place
from splitbench.pipeline.config.section import (
    MappingOrEmpty,
    NestedError,
    Registries,
    Section,
    integer_if_whole,
    registries_of,
)
from splitbench.pipeline.config.study import MAX_INSTANCES, Settings, plain_values

# An entry's name becomes part of file names, and its title has to fit into a figure.
MAX_NAME_LENGTH = 100
# Tables may hold a seed as a float, which is exact up to here.
MAX_SEED = 2**53 - 1


class Entries(Section):
    """The part of a config that lists the entries."""

    instances: MappingOrEmpty

    @field_validator("instances")
    @classmethod
    def _check_names(cls, instances: dict[str, Any]) -> dict[str, Any]:
        if not instances:
            raise InputError("no instances; add one, as in instances: {mine: {family: lasso}}")
        for name in instances:
            if not (name.strip() and name.isprintable() and len(name) <= MAX_NAME_LENGTH):
                raise NestedError(
                    f"an entry's name must be one line of 1 to {MAX_NAME_LENGTH} characters", name
                )
        return instances


def _load_family(name: Any, info: ValidationInfo) -> type[Family]:
    families = registries_of(info).families
    if not isinstance(name, str):
        raise InputError(f"this entry needs a family, one of: {', '.join(families)}")
    return families[name]


class Entry(Section):
    """A family with its parameters. The values of these are checked when the entry is expanded."""

    family: Annotated[type[Family], PlainValidator(_load_family)] = Field(
        None,  # type: ignore[assignment]
        validate_default=True,
        description="A name from `splitbench list`. It is required, unless there is a `collection`.",
    )
    collection: str | None = Field(
        None,
        description="`maros_meszaros`, in place of a family. `vary: {problem: [HS21]}` chooses some of it.",
    )
    parameters: MappingOrEmpty = Field(
        {},
        description="The family's. `data` names a file, relative to the working folder or the Snakefile. "
        "With a `*`, there is an instance for each file that matches.",
    )
    vary: MappingOrEmpty = Field(
        {},
        description="A list of values for each of some parameters. "
        "There is an instance for every combination.",
    )
    seeds: list[int] | None = Field(
        None, description="A count n, for the seeds 0 to n − 1, or a list. Without it the seed is 0."
    )
    overrides: Settings = Field(
        None,  # type: ignore[assignment]
        validate_default=True,
        description=f"Any of {', '.join(f'`{key}`' for key in Settings.model_fields)}, for this entry alone.",
    )
    title: str = Field("", description="The entry's name in figures and papers.")

    @property
    def instance_count(self) -> int:
        combinations = math.prod(len(values) for values in self.vary.values())
        return combinations * len(self.seeds or [0])

    def to_plain_values(self) -> dict[str, Any]:
        """Return the entry as a config would state it, without its empty keys."""
        values = dict(self) | {"family": self.family.name, "overrides": plain_values(self.overrides.given())}
        del values["collection"]  # It is written out in the other keys.
        return {key: value for key, value in values.items() if value}

    @classmethod
    def _check_mapping(cls, mapping: dict[str, Any], registries: Registries) -> None:
        misplaced = [key for key in mapping if key not in cls.model_fields]
        family_name = mapping.get("family")
        if misplaced and isinstance(family_name, str):
            try:
                family = registries.families[family_name]
            except InputError as error:
                raise NestedError(error, "family") from None
            for key in misplaced:
                if key in Settings.model_fields or key in family.model_fields:
                    section = "overrides" if key in Settings.model_fields else "parameters"
                    raise NestedError(f"{key} belongs under {section}, as in {section}: {{{key}: ...}}", key)
        super()._check_mapping(mapping, registries)

    @field_validator("seeds", mode="before")
    @classmethod
    def _list_seeds(cls, seeds: Any) -> list[int] | None:
        if seeds is None:
            return None
        if type(seeds) is int and 1 <= seeds <= MAX_INSTANCES:
            return list(range(seeds))
        if isinstance(seeds, list) and all(type(seed) is int and 0 <= seed <= MAX_SEED for seed in seeds):
            _check_distinct("seeds", seeds, place=())
            return seeds
        expected = f"a count from 1 to {MAX_INSTANCES:,}, or a list of whole numbers such as [0, 7]"
        raise InputError(f"seeds is {str(seeds)[:60]}; give {expected}")

    @field_validator("title", mode="before")
    @classmethod
    def _clean_title(cls, title: Any) -> str:
        """Put the title on one line with plain spaces, since it is often pasted from a paper."""
        if title is None:
            return ""
        if not isinstance(title, str) or len(title) > MAX_NAME_LENGTH:
            raise InputError(f"title must be text, of at most {MAX_NAME_LENGTH} characters")
        title = " ".join(title.split())
        for character in title:
            if not character.isprintable():
                raise InputError(f"title has the invisible character U+{ord(character):04X}")
        return title

    @model_validator(mode="after")
    def _check_parameter_names(self) -> Self:
        for key in self.parameters:
            self._check_parameter_name("parameters", key)
        for key, values in self.vary.items():
            self._check_parameter_name("vary", key)
            if key in self.parameters:
                raise NestedError(f"{key} is under both parameters and vary; keep one", "vary", key)
            _check_distinct(key, values, place=("vary", key))
        return self

    def _check_parameter_name(self, section: str, key: str) -> None:
        if key in self.family.model_fields:
            return
        if key in ("seed", "seeds"):
            raise NestedError("seeds belongs beside family, as in seeds: [0, 1]", section, key)
        cause = unknown(f"{self.family.name} parameter", key, self.family.model_fields)
        raise NestedError(f"{cause}. A method's parameters belong under overrides", section, key)


def _check_distinct(key: str, values: Any, place: Place) -> None:
    if not isinstance(values, list) or not values:
        raise NestedError(f"{key} must be a list of one value or more, such as [1, 2]", *place)
    seen = set()
    for index, value in enumerate(values):
        label = label_value(value)
        if label in seen:
            raise NestedError(f"{key} has {label} twice", *place, index)
        seen.add(label)


def label_value(value: Any) -> str:
    """Return a varied value as it stands in the name of an instance. 10 and 10.0 get the same label."""
    if isinstance(value, str):
        return value
    if isinstance(value, float) and abs(value) < 1e15:  # A larger one is shorter with its exponent.
        value = integer_if_whole(value)
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)
