"""The base class of the families that can read their problem from a user's file.

Such a family has two sets of parameters: some shape the random data, and some say how to read the file. We
refuse a parameter of the set that is not in use, so that nobody believes that it changed the problem.
"""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pydantic import Field, field_validator, model_serializer, model_validator

from splitbench.errors import InputError
from splitbench.model.family import Family

if TYPE_CHECKING:
    from splitbench.readers import QPData, ReadOptions, Regression, Signal
    from splitbench.readers.entries import Entries

log = logging.getLogger("splitbench")

_READ_OPTIONS = ("separator", "decimal", "encoding", "header", "sheet", "format", "missing")

# The squared norm of a gradient holds the fourth power of a matrix entry, and a float ends near 1e308.
LARGEST_ENTRY = 1e70


class FileFamily(Family):
    """A family whose data may come from the file `data`. Checking its parameters never opens that file.

    A parameter that would have no effect is refused, and is left empty in the table of instances.

    Attributes:
        synthetic_keys: the parameters that have no effect on a file.
        file_keys: the parameters that have no effect without a file, besides those defined here.
    """

    synthetic_keys: ClassVar[tuple[str, ...]] = ()
    file_keys: ClassVar[tuple[str, ...]] = ()

    data: str | None = Field(None, min_length=1, description="a file to read the problem from")
    separator: str | None = Field(None, description="between the cells of a text file")
    decimal: str | None = Field(None, description="the decimal mark: . or ,")
    encoding: str | None = Field(None, description="of a text file")
    header: bool | None = Field(None, description="whether the first row holds names")
    sheet: str | None = Field(None, coerce_numbers_to_str=True, description="of a workbook")
    format: str | None = Field(None, description="of the file, where its content does not tell")
    missing: str | None = Field(None, description="drop: leave out the rows of a table that lack a value")

    def unused(self) -> dict[str, str]:
        """Return the parameters that have no effect, given the others.

        Each comes with a phrase that completes the sentence "The parameter has no effect ...".
        """
        if self.data is None:
            return dict.fromkeys((*_READ_OPTIONS, *self.file_keys), "without a data file")
        return dict.fromkeys(self.synthetic_keys, "on a data file")

    @field_validator("data", mode="before")
    @classmethod
    def _path_as_text(cls, value: Any) -> Any:
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @model_validator(mode="before")
    @classmethod
    def _none_means_default(cls, parameters: Any) -> Any:
        """Drop the parameters that are None, so that the result of `model_dump` can be read back."""
        if not isinstance(parameters, Mapping):
            return parameters
        return {key: value for key, value in parameters.items() if value is not None}

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        for key, when in self.unused().items():
            if key in self.model_fields_set:
                raise ValueError(f"parameter {key} has no effect {when}; remove it")
        if self.model_fields_set.intersection(_READ_OPTIONS):
            read_options(self)  # The options check their own values.
        return self

    @model_serializer(mode="wrap")
    def _without_unused(self, dump: Any) -> dict[str, Any]:
        unused = self.unused()
        return {key: None if key in unused else value for key, value in dump(self).items()}


def read_options(family: FileFamily) -> ReadOptions:
    """Return the family's parameters that say how to read its file."""
    from splitbench.readers import ReadOptions

    return ReadOptions(**{key: getattr(family, key) for key in _READ_OPTIONS})


def announce(read: Regression | Signal | QPData | Entries) -> str:
    """Log what was read, with any warnings, and return the summary to store under "source" in the data."""
    log.info("%s", read.summary)
    for warning in read.warnings:
        log.warning("%s", warning)
    return read.summary


def check_magnitude(largest: float, file: str) -> None:
    """Refuse a file whose largest absolute value would overflow or underflow in a method."""
    if largest > LARGEST_ENTRY or 0 < largest < 1 / LARGEST_ENTRY:
        raise InputError(f"{file}: the largest value is {largest:.3g}, which squares badly; rescale")


def as_columns(value: Any) -> Any:
    """Wrap a single name or number in a tuple, so that a user may write `drop: id` for `drop: [id]`."""
    return (value,) if isinstance(value, str | int) else value
