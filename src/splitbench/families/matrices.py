"""The parts of the families whose data are a single matrix: matrix completion and zero-sum games."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field, StrictInt, field_validator

from splitbench.arrays import Array, Scalar, Vector
from splitbench.families.datafile import FileFamily, announce, as_columns, check_magnitude, read_options
from splitbench.functions import Term


class MatrixFamily(FileFamily):
    """A family that can read its matrix from a file, or from chosen columns of a table."""

    file_keys: ClassVar[tuple[str, ...]] = ("columns", "drop")

    columns: tuple[StrictInt | str, ...] | None = Field(None, description="of a table; by default all")
    drop: tuple[StrictInt | str, ...] | None = Field(None, description="columns of a table to leave out")

    _one_or_many = field_validator("columns", "drop", mode="before")(as_columns)

    def unused(self) -> dict[str, str]:
        return super().unused() | {"missing": "on a matrix"}

    def read(self, **how: Any) -> tuple[Array, str]:
        """Return the file's matrix, with NaN for each unknown entry, and a summary of what was read.

        The keywords are passed on to `read_entries`.
        """
        from splitbench.readers.entries import read_entries

        assert self.data is not None
        entries = read_entries(
            self.data, columns=self.columns, drop=self.drop or (), options=read_options(self), **how
        )
        check_magnitude(np.nanmax(np.abs(entries.values)), self.data)
        return entries.values, announce(entries)


class KnownDistance(Term):
    """The function ½ Σ (x_i − values_i)², summed over the entries i for which `known` is true."""

    lipschitz = 1.0

    def __init__(self, values: Array, known: Array) -> None:
        self.size = known.size
        self.convexity = 1.0 if known.all() else 0.0
        self.mask = known.astype(np.float64)
        self.values = known * values

    def value(self, x: Vector) -> Scalar:
        misfit = self.gradient(x)
        return misfit @ misfit / 2

    def gradient(self, x: Vector) -> Vector:
        return self.mask * x - self.values

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return (x + tau * self.values) / (1 + tau * self.mask)
