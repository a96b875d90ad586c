"""One problem: a sum of a user's terms, or an instance of a family."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any, Self

import numpy as np

from splitbench.api.given import Given, given_data
from splitbench.api.lookup import family_of
from splitbench.arrays import axis, common_axis, positive, vector
from splitbench.errors import InputError
from splitbench.functions.term import as_term
from splitbench.model.family import Family, Instance
from splitbench.model.solution import Reference
from splitbench.model.splitting import Splitting
from splitbench.theory import Constants


class Problem:
    """Minimise the sum of `terms`: f, g and perhaps more. f is the strongly convex one, if any is.

    It can be pickled, if your own callables can.

    Args:
        *terms: from `splitbench.functions`, or PyProximal operators.
        start: where every run begins; by default zero.
        reference: the solution, found by another route. By default it is computed on first use, where every
            term has a conic form; otherwise runs are measured by their residual.
        coupling: (A, B, c), to minimise f(x) + g(z) subject to Ax + Bz = c instead.
        name: the `instance` in tables and figures.

    Examples:
        >>> import splitbench as sb
        >>> from splitbench.functions import L1, SquaredDistance
        >>> problem = sb.Problem(SquaredDistance([3.0, 0.5]), L1(1.0))
        >>> problem.reference.x.round(9)
        array([2., 0.])
    """

    def __init__(
        self,
        *terms: Any,
        start: Any = None,
        reference: Reference | None = None,
        coupling: tuple[Any, Any, Any] | None = None,
        name: str = "problem",
    ) -> None:
        terms = tuple(map(as_term, terms))
        if start is None:
            sizes = [term.size for term in terms[: 1 if coupling else None] if term.size]
            if not sizes:
                raise InputError("no term fixes the size of x; give start, such as np.zeros(n)")
            start = np.zeros(sizes[0])
        splitting = Splitting("given", *terms, start=start, coupling=coupling)
        if reference is not None:
            if not isinstance(reference, Reference):
                raise InputError("reference must be a splitbench.Reference(x, objective, certificate)")
            positive(reference.certificate, "the certificate", zero=True)
            common_axis({"the terms": splitting.unknowns, "the reference": axis(reference.x)})
            reference = replace(reference, x=vector(reference.x, "the reference", splitting.start.size))
        known = {"data": given_data(splitting)} | ({} if reference is None else {"reference": reference})
        self._instance = Instance(name, Given(), known=known)

    @classmethod
    def from_family(
        cls,
        family: str | type[Family],
        parameters: Mapping[str, Any] | None = None,
        *,
        seed: int = 0,
        name: str | None = None,
    ) -> Self:
        """An instance of a built-in family, of one in ./problems, or of a subclass of `Family`.

        Args:
            family: its name or its class.
            parameters: those of the config. "data" among them is the path of a file.
            seed: of generated data.
            name: the `instance` in tables and figures; by default that of the family.

        Examples:
            >>> import splitbench as sb
            >>> sb.Problem.from_family("smooth_tv", {"n": 200, "mu": 0.002}).constants["odd_even"].rho
            1.0
        """
        if not isinstance(seed, Integral) or seed < 0:
            raise InputError(f"the seed is {seed!r}; a whole number from 0 on is needed")
        kind = family_of(family)
        problem = cls.__new__(cls)
        problem._instance = Instance(name or kind.name, kind.configured(parameters or {}), int(seed))
        return problem

    @property
    def name(self) -> str:
        return self._instance.name

    @property
    def constants(self) -> dict[str, Constants]:
        """α, β and ρ of each splitting, by its name."""
        return {splitting.name: splitting.constants for splitting in self._instance.splittings}

    @property
    def reference(self) -> Reference | None:
        """The certified solution, if there is one. A family computes it on first use."""
        return self._instance.reference

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        family_of(type(self._instance.family))  # a class that is no file gets its name on first use

    def __repr__(self) -> str:
        return f"<Problem {self.name!r} of the family {self._instance.family.name}>"


def instance_of(problem: Problem) -> Instance:
    if not isinstance(problem, Problem):
        raise InputError(f"a splitbench.Problem is needed, not a {type(problem).__name__}")
    return problem._instance
