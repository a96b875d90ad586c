"""The base class of every baseline: an outside solver, against which the methods are compared.

A baseline is a black box. It gets a problem as plain arrays, from `Family.baseline_data`, and returns an
answer. The suite times the call, and computes the error of that answer itself.
"""

from __future__ import annotations

from importlib import metadata
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from splitbench.model.family import Data


class Baseline:
    """An outside solver. Its name is that of its file in solvers/.

    A subclass must set `families` and define `solve`. It should import its package inside `solve`, so that
    its file loads where that package is missing.

    Attributes:
        families: the names of the families whose problems it solves.
        handles: the variants of those problems that it also solves, such as "ridge".
        requires: the distributions that it needs, as pip names them. The first gives its version.
        printed_name: its name in figures and papers.
        aliases: other names by which a user may ask for it.

    Examples:
        >>> import splitbench as sb
        >>> class Mine(sb.Baseline):
        ...     families = ("lasso",)
        ...     requires = ("scikit-learn",)
        ...
        ...     def solve(self, data, tolerance):
        ...         from sklearn.linear_model import Lasso
        ...
        ...         model = Lasso(data["lam"] / len(data["b"]), fit_intercept=False, tol=tolerance)
        ...         return model.fit(data["A"], data["b"]).coef_
        >>> Mine().obstacle({"variants": ("ridge",)})
        'does not handle the variant ridge'
    """

    name: ClassVar[str]  # the registry sets this, from the name of the file
    families: ClassVar[tuple[str, ...]] = ()
    handles: ClassVar[tuple[str, ...]] = ()
    requires: ClassVar[tuple[str, ...]] = ()
    printed_name: ClassVar[str] = ""
    aliases: ClassVar[tuple[str, ...]] = ()

    def solve(self, data: Data, tolerance: float) -> Any:
        """Return x. For a quadratic program, return x and the multipliers y, with Px + q + Aᵀy = 0.

        `tolerance` is for the solver's own stopping test, whatever that measures. The suite calls again with
        ever smaller ones, until the answer is accurate enough by the suite's own measure.
        """
        raise NotImplementedError

    def obstacle(self, data: Data) -> str | None:
        """Return why the solver cannot take this instance, or None if it can.

        The reason completes a sentence that begins with the solver's name. By default it refuses every
        variant that `handles` does not list, since it would ignore that part of the data and solve another
        problem.
        """
        for variant in data.get("variants", ()):
            if variant not in self.handles:
                return f"does not handle the variant {variant}"
        return None

    def warm_up(self, data: Data) -> None:
        """Do what a program does only once, such as compiling, for data of this kind. This is not timed."""

    @classmethod
    def missing(cls) -> list[str]:
        """Return the distributions in `requires` that are not installed."""
        return [name for name in cls.requires if _installed_version(name) is None]

    @classmethod
    def version(cls) -> str:
        """Return the installed version of the first distribution in `requires`, or "" if there is none."""
        if not cls.requires:
            return ""
        return _installed_version(cls.requires[0]) or ""


def _installed_version(distribution: str) -> str | None:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None
