"""Three records of a problem's solution.

A `Reference` is the solution as its family certifies it. A `Solution` is that reference in the variables of
one splitting, with the multipliers that methods need. A `Result` is what `solve` returns.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from splitbench.arrays import Array


@dataclass(frozen=True)
class Reference:
    """A solution found by another route than the methods under test.

    Args:
        x: the solution.
        objective: the value at x, or None.
        certificate: the norm of its optimality residual, which sets how far down errors are trusted.
        unique: whether the solution and its multipliers are the only ones. Otherwise runs are measured by
            their residual.
        extra: whatever else the splittings need. A splitting with no `lift` reads its `Solution` from the
            keys "NAME.subgradients" and "NAME.multiplier". A "lower_bound" on the objective, as from a
            duality gap, lets comparisons trust the objective further than the certificate alone would.

    Examples:
        >>> import numpy as np
        >>> import splitbench as sb
        >>> from splitbench.functions import L1, SquaredDistance
        >>> known = sb.Reference(np.array([2.0]), objective=2.5, certificate=0.0)
        >>> sb.check(sb.Problem(SquaredDistance([3.0]), L1(), reference=known)).ok
        True
    """

    x: Array
    objective: float | None
    certificate: float
    unique: bool = True
    extra: Mapping[str, Array] = field(default_factory=dict)

    @property
    def gap(self) -> float | None:
        """How far `objective` may lie above the least value, if `extra` has a lower bound."""
        if self.objective is None or "lower_bound" not in self.extra:
            return None
        return max(self.objective - float(self.extra["lower_bound"]), 0.0)


@dataclass(frozen=True)
class Solution:
    """A reference in the variables of one splitting.

    Args:
        x: the solution.
        subgradients: one for each term, such that they sum to zero. Those of the smooth terms and of one
            more term may be None, since they can be derived.
        multiplier: the λ of a coupling, with −Aᵀλ ∈ ∂f(x). For a term h(Kx), the y ∈ ∂h(Kx) whose Kᵀy is that
            term's subgradient.
        certificate: the norm of the optimality residual; by default that of the reference.
        unique: whether no other solution and multipliers exist; by default as the reference says.
        gap: how far the objective at x may lie above the least, if a duality gap is known.

    Examples:
        >>> import numpy as np
        >>> import splitbench as sb
        >>> from splitbench.functions import L1, SquaredDistance
        >>> def lift(reference):
        ...     return sb.Solution(reference.x, [None, np.sign(reference.x)])
        >>> splitting = sb.Splitting("mine", SquaredDistance([3.0]), L1(), start=[0.0], lift=lift)
        >>> splitting.solved(sb.Reference(np.array([2.0]), 2.5, 0.0)).solution.subgradients[0]
        array([-1.])
    """

    x: Array
    subgradients: Sequence[Any] = ()
    multiplier: Any = None
    certificate: float | None = None
    unique: bool | None = None
    gap: float | None = None


@dataclass(frozen=True)
class Result:
    """What `solve` found.

    Attributes:
        status: converged, max_iterations, diverged, infeasible or unbounded. Only with converged are `x` and
            `objective` a solution. Unbounded means that the objective falls for ever along a ray.
        objective: the value at x. It is None after divergence, under a coupling, if a term has no value, or
            if a sum of terms has no solution.
        x: the point.
        iterations: those of the reported run alone, without its rivals in the race or a pilot.
        method: the name of that run's method.
        step: that run's step.
        message: why it did not converge, or anything else that the caller should know.
        implementation: which code ran, in a few words. One name, such as admm, can stand for the method's
            file in solvers/, or for a family's own solver.

    Examples:
        >>> import splitbench as sb
        >>> from splitbench.functions import L1, SquaredDistance
        >>> problem = sb.Problem(SquaredDistance([3.0, 0.5]), L1(1.0))
        >>> result = sb.solve(problem, "fbs", 0.5)
        >>> result.status, result.method, round(result.objective, 9)
        ('converged', 'fbs', 2.625)
    """

    status: str
    objective: float | None
    x: Array
    iterations: int
    method: str
    step: float
    message: str = ""
    implementation: str = ""

    @property
    def converged(self) -> bool:
        return self.status == "converged"
