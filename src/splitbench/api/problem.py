"""`Problem`, which a user passes to `solve`, `sweep` and `check`.

It is the public face of an `Instance`, on which the rest of the package works. That instance belongs to a
family of the user's choice, or else to `SumOfTerms`, which holds the user's own terms.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, Self

import numpy as np

from splitbench.api.lookup import family_of
from splitbench.api.sum_of_terms import SumOfTerms, data_of
from splitbench.arrays import Array, axis, common_axis, positive, vector
from splitbench.errors import InputError
from splitbench.functions.term import Term, as_term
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
        terms = tuple(as_term(term) for term in terms)
        if start is None:
            start = _zero_start(terms, is_coupled=bool(coupling))
        splitting = Splitting("given", *terms, start=start, coupling=coupling)
        known: dict[str, Any] = {"data": data_of(splitting)}
        if reference is not None:
            known["reference"] = _checked_reference(reference, splitting)
        self._instance = Instance(name, SumOfTerms(), known=known)

    @classmethod
    def from_family(
        cls,
        family: str | type[Family],
        parameters: Mapping[str, Any] | None = None,
        *,
        seed: int = 0,
        name: str | None = None,
    ) -> Self:
        """Return an instance of a built-in family, of one in ./problems, or of a subclass of `Family`.

        Args:
            family: its name or its class.
            parameters: the family's parameters, as in a config. "data" among them is the path of a file.
            seed: the seed from which the data are generated.
            name: the `instance` in tables and figures; by default that of the family.

        Examples:
            >>> import splitbench as sb
            >>> sb.Problem.from_family("smooth_tv", {"n": 200, "mu": 0.002}).constants["odd_even"].rho
            1.0
        """
        if not isinstance(seed, Integral) or seed < 0:
            raise InputError(f"the seed is {seed!r}; a whole number from 0 on is needed")
        configured = family_of(family).configured(parameters or {})
        problem = cls.__new__(cls)
        problem._instance = Instance(name or configured.name, configured, int(seed))
        return problem

    @property
    def name(self) -> str:
        """The name under which the problem appears in tables and figures."""
        return self._instance.name

    @property
    def constants(self) -> dict[str, Constants]:
        """The constants α, β and ρ of each splitting, by its name."""
        return {splitting.name: splitting.constants for splitting in self._instance.splittings}

    @property
    def reference(self) -> Reference | None:
        """The certified solution, if there is one. A family computes it on first use."""
        return self._instance.reference

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # A class from a notebook gets its name when it is first looked up, and this may be a new process.
        family_of(type(self._instance.family))

    def __repr__(self) -> str:
        return f"<Problem {self.name!r} of the family {self._instance.family.name}>"


def instance_of(problem: Problem) -> Instance:
    """Return the instance behind a problem, or refuse anything that is not a `Problem`."""
    if not isinstance(problem, Problem):
        raise InputError(f"a splitbench.Problem is needed, not a {type(problem).__name__}")
    return problem._instance


def _zero_start(terms: Sequence[Term], is_coupled: bool) -> Array:
    """Return x = 0, of the size that the terms imply. Under a coupling, only f is a function of x."""
    terms_in_x = terms[:1] if is_coupled else terms
    for term in terms_in_x:
        if term.size:
            return np.zeros(term.size)
    raise InputError("no term fixes the size of x; give start, such as np.zeros(n)")


def _checked_reference(reference: Reference, splitting: Splitting) -> Reference:
    """Return a user's reference with x as a vector of floats, or refuse one that does not fit the terms."""
    if not isinstance(reference, Reference):
        raise InputError("reference must be a splitbench.Reference(x, objective, certificate)")
    positive(reference.certificate, "the certificate", zero=True)
    # If the terms and x both carry labels, as from pandas, this refuses labels that disagree.
    common_axis({"the terms": splitting.unknowns, "the reference": axis(reference.x)})
    return replace(reference, x=vector(reference.x, "the reference", splitting.start.size))
