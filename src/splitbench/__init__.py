"""Published bound, true worst case, predicted rate and measured rate of proximal splitting methods."""

# The names in `__all__` and the modules in `_MODULES` are the public interface. They are imported
# on first use, so that the command line starts quickly.

from importlib import import_module
from typing import TYPE_CHECKING, Any

from splitbench.compat import import_paths

if TYPE_CHECKING:
    from splitbench.api import Problem, check, rates, run_study, solve, sweep
    from splitbench.api.certifying import certify
    from splitbench.api.comparing import compare
    from splitbench.errors import InputError
    from splitbench.figures import plot_errors, plot_rates
    from splitbench.model.baseline import Baseline
    from splitbench.model.family import Family
    from splitbench.model.method import Guarantee, Method
    from splitbench.model.solution import Reference, Result, Solution
    from splitbench.model.splitting import Splitting
    from splitbench.recursions import PrimalDual
    from splitbench.storage.study import Study, load_study

    __version__: str

__all__ = [
    "Baseline",
    "Family",
    "Guarantee",
    "InputError",
    "Method",
    "PrimalDual",
    "Problem",
    "Reference",
    "Result",
    "Solution",
    "Splitting",
    "Study",
    "certify",
    "check",
    "compare",
    "load_study",
    "plot_errors",
    "plot_rates",
    "rates",
    "run_study",
    "solve",
    "sweep",
]

_MODULES = ("functions", "qp", "readers", "theory")
_HOMES = {
    "api": ("Problem", "check", "rates", "run_study", "solve", "sweep"),
    "api.certifying": ("certify",),
    "api.comparing": ("compare",),
    "model.baseline": ("Baseline",),
    "errors": ("InputError",),
    "model.family": ("Family",),
    "figures": ("plot_errors", "plot_rates"),
    "model.method": ("Guarantee", "Method"),
    "model.solution": ("Reference", "Result", "Solution"),
    "model.splitting": ("Splitting",),
    "recursions": ("PrimalDual",),
    "storage.study": ("Study", "load_study"),
}

import_paths.install()


def __dir__() -> list[str]:
    return [*__all__, "__version__", *_MODULES]


if not TYPE_CHECKING:  # so that a type checker still reports a mistyped name

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("splitbench")
        if name in _MODULES:
            return import_module(f"splitbench.{name}")
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"splitbench.{module}"), name)
        raise AttributeError(f"module 'splitbench' has no attribute {name!r}")
