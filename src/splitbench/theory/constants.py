"""The three constants that define a class of problems."""

import math
from dataclasses import dataclass
from numbers import Real

from splitbench.errors import InputError, unknown
from splitbench.tolerances import DATA_ROUNDING

SETTINGS = ("smooth", "cocoercive")  # those with published factors
ALL_SETTINGS = (*SETTINGS, "lipschitz")

# Relative error forgiven in quantities that are equal on paper but computed by different routes.


@dataclass(frozen=True)
class Constants:
    """f is ρ-strongly convex with a (1/α)-Lipschitz gradient; g is convex with a (1/β)-Lipschitz gradient.

    α and β are *inverse* Lipschitz constants: 0 for a nonsmooth term, inf for a zero or affine one.
    In the cocoercive setting they are the cocoercivity constants of two operators, the first of
    which is ρ-strongly monotone. In the lipschitz setting the operators are only monotone, and (1/α)- and
    (1/β)-Lipschitz.

    Args:
        alpha: α.
        beta: β.
        rho: ρ, at most 1/α.
        setting: "smooth", "cocoercive" or "lipschitz".

    Examples:
        >>> from splitbench import theory
        >>> theory.Constants(alpha=1, beta=0, rho=0.01).setting
        'smooth'
    """

    alpha: float
    beta: float
    rho: float
    setting: str = "smooth"

    def __post_init__(self) -> None:
        for name in ("alpha", "beta", "rho"):
            value = getattr(self, name)
            if not isinstance(value, Real) or not float(value) >= 0:
                raise InputError(f"{name} must be a number, zero or more, not {value!r}")
            object.__setattr__(self, name, float(value))
        if self.setting not in ALL_SETTINGS:
            raise unknown("setting", str(self.setting), ALL_SETTINGS)
        if math.isinf(self.rho):
            raise InputError("rho must be finite")
        if self.rho > 0 and self.alpha * self.rho > 1 + DATA_ROUNDING:
            raise InputError(
                f"rho = {self.rho!r} exceeds the Lipschitz constant 1/alpha = {1 / self.alpha!r}: "
                "alpha is an inverse Lipschitz constant, so alpha * rho must be at most 1"
            )

    @property
    def cocoercive(self) -> bool:
        """Whether α and β are cocoercivity constants, as every factor that depends on them assumes."""
        return self.setting in SETTINGS

    @property
    def lipschitz_f(self) -> float:
        """1/α, inf for a nonsmooth f. Rounding never puts it below ρ."""
        return max(1 / self.alpha, self.rho) if self.alpha else math.inf

    @property
    def lipschitz_g(self) -> float:
        """1/β, inf for a nonsmooth g."""
        return 1 / self.beta if self.beta else math.inf
