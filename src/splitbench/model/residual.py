"""The optimality (KKT) residual of a sum of terms h(Kx).

x minimises the sum if there are multipliers y, one for each summand, which meet two conditions:

    stationarity:  Σ Kᵀy = 0
    inclusion:     each y is a subgradient of its h at Kx

The residual is what is left of these. The multiplier of a smooth h is its gradient, which meets the inclusion
exactly. For any other h the inclusion holds if and only if prox_{σh}(Kx + σy) = Kx, and the difference of
the two sides is that summand's gap.

The certificate of a reference, and the check of that certificate, use `KKTResidual.absolute`. Runs and
`solve` are judged without units, by `Optimality.relative_residual` in `optimality`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from splitbench.arrays import Array, norm


class SummandLike(Protocol):
    """What the residual needs of a `Summand`. The atoms into which the reference splits one offer it too."""

    @property
    def smooth(self) -> bool: ...

    @property
    def norm(self) -> float: ...

    def image(self, x: Array) -> Array: ...

    def pull_back(self, y: Array) -> Array: ...

    def prox(self, v: Array, step: float) -> Array: ...


class Gap(NamedTuple):
    """By how much one inclusion is missed.

    Attributes:
        vector: from Kx to the point at which a subgradient of h is known.
        operator_norm: ‖K‖, which converts the length of the vector to the units of x.
    """

    vector: Array
    operator_norm: float


@dataclass(frozen=True)
class KKTResidual:
    """What a point and its multipliers leave of the optimality conditions.

    Attributes:
        subgradients: the Kᵀy of each summand. They have the shape of x.
        gaps: one for each inclusion that may be missed.
    """

    subgradients: list[Array]
    gaps: list[Gap]

    @cached_property
    def stationarity(self) -> Array:
        """The sum of the subgradients, which is zero at a solution."""
        return np.sum(self.subgradients, axis=0)

    def absolute(self, tau: float) -> float:
        """Return the size of the residual in the units of a gradient.

        Dividing a gap by the step of its prox turns it into the error of a multiplier, and Kᵀ magnifies that
        by at most ‖K‖. `tau` must be the step that `kkt_residual` was given.
        """
        total = 0.0
        for gap in self.gaps:
            total += gap.operator_norm * norm(gap.vector) / _prox_step(tau, gap.operator_norm)
        return float(total + norm(self.stationarity))


def kkt_residual(
    summands: Sequence[SummandLike], x: Array, multipliers: Sequence[Array], tau: float
) -> KKTResidual:
    """Return the residual of x with these multipliers. That of a smooth summand must be its gradient at Kx.

    `tau` is a step in the space of x, such as 1/L.
    """
    subgradients = []
    gaps = []
    for summand, y in zip(summands, multipliers, strict=True):
        subgradients.append(summand.pull_back(y))
        if summand.smooth or summand.norm == 0:
            continue
        image = summand.image(x)
        step = _prox_step(tau, summand.norm)
        gaps.append(Gap(summand.prox(image + step * y, step) - image, summand.norm))
    return KKTResidual(subgradients, gaps)


def _prox_step(tau: float, operator_norm: float) -> float:
    """Return the step on h that corresponds to the step `tau` on x."""
    return tau * operator_norm**2
