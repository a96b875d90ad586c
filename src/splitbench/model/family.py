"""The base class of every family of problems, and one instance of a family.

A family generates the data of a problem, and says how to write that problem as a sum of terms. It knows no
method. The data are plain arrays and numbers, so that a study can store them and build the terms again.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from splitbench.arrays import Array
from splitbench.errors import InputError, unknown
from splitbench.model.solution import Reference, Result
from splitbench.model.splitting import Splitting

Data = dict[str, Any]  # the values are arrays, sparse matrices, numbers and strings


class Judge(NamedTuple):
    """A family's own measure of an answer: the entries of x, and the error of x with its multipliers y."""

    size: int
    error: Callable[[Array, Array], float]


class Family(BaseModel):
    """A kind of problem. Its fields are its parameters, and its name is that of its file.

    A subclass must define `generate` and `splittings`. The other methods are optional. It is a pydantic
    model, so the types of its fields are checked, and `pydantic.Field` can add limits and a title.

    A field called `data` is the path of a file, and the instance then depends on that file's content. If the
    generated data have a string under "source", it says what was read, and goes into the table of instances.

    Attributes:
        printed_name: its name in figures and papers. The printed name of a field is its `title`.
        snapshots: the iterations after which estimates are kept, to be drawn beside the `pictures`.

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

    name: ClassVar[str]  # the registry sets this, from the name of the file
    printed_name: ClassVar[str] = ""
    snapshots: ClassVar[tuple[int, ...]] = ()

    def generate(self, rng: np.random.Generator) -> Data:
        """Return the problem's data. Draw all random numbers from `rng`, so that the seed decides them."""
        raise NotImplementedError

    def splittings(self, data: Data) -> Sequence[Splitting]:
        """Return the ways to write the problem as a sum of terms. A method runs on each that suits it."""
        raise NotImplementedError

    def reference(self, data: Data) -> Reference | None:
        """Return the solution, found by another route than the methods under test, or None.

        The reference's certificate sets how far down errors are trusted. If the problem ends up without a
        reference, its runs are measured by their fixed-point residual.
        """
        return None

    def pictures(self, data: Data) -> Mapping[str, Array]:
        """Return signals or images to show beside the estimates, such as "observed" and "original"."""
        return {}

    def objective(self, data: Data, x: Array) -> float | None:
        """Return the objective at x. It is needed only if a splitting has other variables than the family."""
        return None

    def confirms(self, data: Data, x: Array) -> bool:
        """Apply the family's own test of optimality. `solve` reports convergence only if x passes it too."""
        return True

    def solve(
        self, data: Data, method: str | None, step: float | None, max_iterations: int | None
    ) -> Result | None:
        """Solve to high accuracy in the family's own way, or return None if it has none for these choices."""
        return None

    def solve_to(
        self, data: Data, tolerance: float, warm_up: bool = False
    ) -> tuple[Array, Array | None] | None:
        """Return x and any multipliers from the family's own solver, or None if it has none with a tolerance.

        A comparison times this in place of `solve`. With `warm_up`, a few iterations will do.
        """
        return None

    def judge(self, data: Data) -> Judge | None:
        """Return the measure by which a comparison scores answers, if that needs no reference.

        The reference, if there is one, must then hold its multipliers under "y" in `extra`.
        """
        return None

    def baseline_data(self, data: Data) -> Data:
        """Return the problem as a `Baseline` gets it. By default that is the parameters and the data.

        Under "variants", a family may name what sets this instance apart from its plain problem, such as
        ("ridge",). Only a baseline that `handles` all of them is then run.
        """
        return dict(self) | data

    def from_baseline(self, data: Data, x: Array) -> Array:
        """Return the family's x, given the flat x that a baseline found for `baseline_data(data)`."""
        return x

    @classmethod
    def configured(cls, parameters: Mapping[str, Any]) -> Self:
        """Return the family with these parameters, or raise an `InputError` that names the bad one."""
        for key in parameters:
            if key not in cls.model_fields:
                raise unknown(f"{cls.name} parameter", str(key), cls.model_fields)
        for key, value in parameters.items():  # pydantic would read `true` as the number 1
            takes_bool = "bool" in str(cls.model_fields[key].annotation)
            if isinstance(value, bool) and not takes_bool:
                raise InputError(f"{cls.name} parameter {key} is {str(value).lower()}, but is not a switch")
        try:
            return cls(**parameters)
        except ValidationError as error:
            raise InputError(_first_complaint(cls.name, error)) from None


def _first_complaint(family: str, error: ValidationError) -> str:
    """Put the first of pydantic's complaints in one line."""
    first = error.errors()[0]
    cause = first["msg"].removeprefix("Value error, ")
    cause = cause[0].lower() + cause[1:]
    if not first["loc"]:  # it concerns the parameters together
        return f"{family}: {cause}"
    return f"{family} parameter {first['loc'][0]} is {first['input']!r}: {cause}"


@dataclass
class Instance:
    """One problem of a family. Its data and reference are computed on first use, unless they are known."""

    name: str
    family: Family
    seed: int = 0
    known: dict[str, Any] = field(default_factory=dict)  # "data" and "reference", if they were stored
    checked: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)  # a cache for `validation`

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the splittings, which hold closures and factorisations. They are built again on use."""
        state: dict[str, Any] = vars(self) | {"checked": {}}
        state.pop("splittings", None)
        state.pop("solved", None)
        return state

    @cached_property
    def data(self) -> Data:
        if "data" in self.known:
            return self.known["data"]
        return self.family.generate(np.random.default_rng(self.seed))

    @cached_property
    def reference(self) -> Reference | None:
        if "reference" in self.known:
            return self.known["reference"]
        return self.family.reference(self.data)

    @cached_property
    def splittings(self) -> list[Splitting]:
        """The splittings without their solutions, so that solving never waits for a reference."""
        return list(self.family.splittings(self.data))

    @cached_property
    def solved(self) -> list[Splitting]:
        """The splittings, each with the reference in its own variables if there is one."""
        reference = self.reference
        if not reference:
            return list(self.splittings)
        return [splitting.solved(reference) for splitting in self.splittings]
