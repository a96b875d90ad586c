"""The base class of every file in problems/, and an instance of one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from splitbench.arrays import Array
from splitbench.errors import InputError, unknown
from splitbench.model.solution import Reference, Result
from splitbench.model.splitting import Splitting

Data = dict[str, Any]  # of arrays, sparse matrices, numbers and strings


class Family(BaseModel):
    """A kind of problem. Its fields are its parameters, and its name is that of its file.

    A field called `data` is the path of a file, on whose content the instance then depends. A string under
    "source" in the generated data says what was read, and goes into the table of instances.

    Attributes:
        printed_name: for figures and papers. That of a field is its `title`.
        snapshots: the iterations after which estimates are kept, for a family with `pictures`.

    Examples:
        >>> import splitbench as sb
        >>> from splitbench.functions import L1, SquaredDistance
        >>> class Shrinking(sb.Family):
        ...     n: int = 3
        ...
        ...     def generate(self, rng):
        ...         return {"z": rng.standard_normal(self.n)}
        ...
        ...     def splittings(self, data):
        ...         return [sb.Splitting("only", SquaredDistance(data["z"]), L1(), start=0 * data["z"])]
        >>> sb.solve(sb.Problem.from_family(Shrinking, {"n": 5})).x.shape
        (5,)
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    name: ClassVar[str]
    printed_name: ClassVar[str] = ""  # for figures and papers. A field's is its title
    snapshots: ClassVar[tuple[int, ...]] = ()  # iterations after which estimates are kept for figures

    def generate(self, rng: np.random.Generator) -> Data:
        """The problem's data. All chance comes from `rng`."""
        raise NotImplementedError

    def splittings(self, data: Data) -> Sequence[Splitting]:
        """The ways to write the problem as a sum of terms."""
        raise NotImplementedError

    def reference(self, data: Data) -> Reference | None:
        """The solution, by another route. Without one, runs are measured by their fixed-point residual."""
        return None

    def pictures(self, data: Data) -> Mapping[str, Array]:
        """Signals or images to show beside the estimates, such as "observed" and "original"."""
        return {}

    def objective(self, data: Data, x: Array) -> float | None:
        """The objective at x. Needed only where a splitting has other variables than the family."""
        return None

    def confirms(self, data: Data, x: Array) -> bool:
        """The family's own test of optimality, which x must pass too before `solve` calls it converged."""
        return True

    def solve(
        self, data: Data, method: str | None, step: float | None, max_iterations: int | None
    ) -> Result | None:
        """The family's own way to solve to high accuracy, where it has one for these choices."""
        return None

    @classmethod
    def configured(cls, parameters: Mapping[str, Any]) -> Self:
        """The family with these parameters, or an `InputError` that names the bad one."""
        for key in parameters:
            if key not in cls.model_fields:
                raise unknown(f"{cls.name} parameter", str(key), cls.model_fields)
        for key, value in parameters.items():  # pydantic would read `true` as the number 1
            if isinstance(value, bool) and "bool" not in str(cls.model_fields[key].annotation):
                raise InputError(f"{cls.name} parameter {key} is {str(value).lower()}, but is not a switch")
        try:
            return cls(**parameters)
        except ValidationError as error:
            first = error.errors()[0]
            cause = first["msg"].removeprefix("Value error, ")
            place = f" parameter {first['loc'][0]} is {first['input']!r}" if first["loc"] else ""
            raise InputError(f"{cls.name}{place}: {cause[0].lower()}{cause[1:]}") from None


@dataclass
class Instance:
    """One problem of a family. The data and the reference are computed on first use, unless given."""

    name: str
    family: Family
    seed: int = 0
    known: dict[str, Any] = field(default_factory=dict)  # "data" and "reference", when they were stored
    checked: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)  # kept by the checks

    def __getstate__(self) -> dict[str, Any]:
        """Splittings hold closures and factorisations, so they are built again after pickling."""
        kept = {name: value for name, value in vars(self).items() if name not in ("splittings", "solved")}
        return kept | {"checked": {}}

    @cached_property
    def data(self) -> Data:
        if "data" in self.known:
            return self.known["data"]
        return self.family.generate(np.random.default_rng(self.seed))

    @cached_property
    def reference(self) -> Reference | None:
        return self.known["reference"] if "reference" in self.known else self.family.reference(self.data)

    @cached_property
    def splittings(self) -> list[Splitting]:
        """Without their solutions, so that solving never waits for a reference."""
        return list(self.family.splittings(self.data))

    @cached_property
    def solved(self) -> list[Splitting]:
        reference = self.reference
        return [splitting.solved(reference) if reference else splitting for splitting in self.splittings]
