"""What the families that read a user's file have in common."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pydantic import Field, field_validator, model_serializer, model_validator

from splitbench.model.family import Family

if TYPE_CHECKING:
    from splitbench.readers import QPData, ReadOptions, Regression, Signal
    from splitbench.readers.entries import Entries

log = logging.getLogger("splitbench")

_OPTIONS = ("separator", "decimal", "encoding", "header", "sheet", "format", "missing")


class FileFamily(Family):
    """A family whose data may come from the file `data`. Checking its parameters never opens that file.

    A parameter that would have no effect is refused, and is left empty in the table of instances.
    """

    synthetic_keys: ClassVar[tuple[str, ...]] = ()  # parameters that have no effect on a file
    file_keys: ClassVar[tuple[str, ...]] = ()  # parameters that have no effect without one

    data: str | None = Field(None, min_length=1, description="a file to read the problem from")
    separator: str | None = Field(None, description="between the cells of a text file")
    decimal: str | None = Field(None, description="the decimal mark: . or ,")
    encoding: str | None = Field(None, description="of a text file")
    header: bool | None = Field(None, description="whether the first row holds names")
    sheet: str | None = Field(None, coerce_numbers_to_str=True, description="of a workbook")
    format: str | None = Field(None, description="of the file, where its content does not tell")
    missing: str | None = Field(None, description="drop: leave out the rows of a table that lack a value")

    def unused(self) -> dict[str, str]:
        """The parameters that have no effect beside the others, each with a phrase that says when."""
        if self.data is None:
            return dict.fromkeys((*_OPTIONS, *self.file_keys), "without a data file")
        return dict.fromkeys(self.synthetic_keys, "on a data file")

    @field_validator("data", mode="before")
    @classmethod
    def _path_as_text(cls, value: Any) -> Any:
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @model_validator(mode="before")
    @classmethod
    def _empty_is_default(cls, given: Any) -> Any:
        """So that what `model_dump` gives can be read back."""
        return {k: v for k, v in given.items() if v is not None} if isinstance(given, Mapping) else given

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        for key, when in self.unused().items():
            if key in self.model_fields_set:
                raise ValueError(f"parameter {key} has no effect {when}; remove it")
        if self.model_fields_set.intersection(_OPTIONS):
            read_options(self)
        return self

    @model_serializer(mode="wrap")
    def _without_unused(self, dump: Any) -> dict[str, Any]:
        unused = self.unused()
        return {key: None if key in unused else value for key, value in dump(self).items()}


def read_options(family: FileFamily) -> ReadOptions:
    """The family's parameters that say how to read its file."""
    from splitbench.readers import ReadOptions

    return ReadOptions(**{key: getattr(family, key) for key in _OPTIONS})


def announce(read: Regression | Signal | QPData | Entries) -> str:
    """Log what was read and each warning. Returns the summary, which belongs under "source" in the data."""
    log.info("%s", read.summary)
    for warning in read.warnings:
        log.warning("%s", warning)
    return read.summary
