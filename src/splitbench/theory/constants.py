"""The three constants that define a class of problems."""

import math
from dataclasses import dataclass
from numbers import Real

from splitbench.errors import InputError, unknown
from splitbench.tolerances import DATA_ROUNDING

SETTINGS = ("smooth", "cocoercive")  # These are the settings that have published factors.
ALL_SETTINGS = (*SETTINGS, "lipschitz")


@dataclass(frozen=True)
class Constants:
    """The constants of a class of problems f + g.

    In the smooth setting, f is ρ-strongly convex with a (1/α)-Lipschitz gradient, and g is convex with a
    (1/β)-Lipschitz gradient. So α and β are *inverse* Lipschitz constants: 0 for a nonsmooth term, and inf
    for a zero or affine one.

    In the cocoercive setting, α and β are the cocoercivity constants of two operators, and the first is
    ρ-strongly monotone. In the lipschitz setting the operators need not be cocoercive. They are monotone, and
    (1/α)- and (1/β)-Lipschitz.

    Args:
        alpha: α, the constant of f.
        beta: β, the constant of g.
        rho: ρ, which is at most 1/α.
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
        # ρ and 1/α may be equal on paper, but computed by different routes.
        if self.rho > 0 and self.alpha * self.rho > 1 + DATA_ROUNDING:
            raise InputError(
                f"rho = {self.rho!r} exceeds the Lipschitz constant 1/alpha = {1 / self.alpha!r}: "
                "alpha is an inverse Lipschitz constant, so alpha * rho must be at most 1"
            )

    @property
    def cocoercive(self) -> bool:
        """Whether α and β are cocoercivity constants, as they are in the smooth setting too."""
        return self.setting in SETTINGS

    @property
    def lipschitz_f(self) -> float:
        """The Lipschitz constant 1/α, which is inf for a nonsmooth f. Rounding never puts it below ρ."""
        if self.alpha == 0:
            return math.inf
        return max(1 / self.alpha, self.rho)

    @property
    def lipschitz_g(self) -> float:
        """The Lipschitz constant 1/β, which is inf for a nonsmooth g."""
        if self.beta == 0:
            return math.inf
        return 1 / self.beta
