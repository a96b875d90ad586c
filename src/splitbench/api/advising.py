"""`rates`, which puts the advice of tuning/advice.py into a table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from splitbench import registry
from splitbench.theory import Constants
from splitbench.tuning.advice import advise

if TYPE_CHECKING:
    import pandas as pd


def rates(
    alpha: float,
    beta: float,
    rho: float,
    *,
    step: float | None = None,
    setting: str = "smooth",
    relaxation: float | None = None,
    parameters: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """Return what each method is guaranteed to do, the fastest first, indexed by method.

    Args:
        alpha: α, the *inverse* Lipschitz constant of ∇f.
        beta: β, the inverse Lipschitz constant of ∇g: 0 if g is nonsmooth, and inf if it is affine.
        rho: ρ, the strong convexity of f.
        step: the step for every method. By default each is at its published best step.
        setting: "smooth", or "cocoercive" for operators that need not be gradients.
        relaxation: the relaxation of the methods that have one.
        parameters: values by NAME or METHOD.NAME.

    Returns:
        A DataFrame, with NaN where nothing holds. `bound` and `tight` are taken at `step` and `relaxation`;
        the step of `admm` is its penalty. Unless a step is given, `tight_step` is the step with the least
        tight factor, and `tight_best` is that factor. `iterations_per_digit` follows from the least of these
        factors. If a method has no factor, `note` says why.

    Examples:
        >>> import splitbench as sb
        >>> found = sb.rates(alpha=1, beta=1, rho=0.01)
        >>> found[["bound", "tight_best"]].loc["drs"].round(4).tolist()
        [0.9091, 0.878]
    """
    import pandas as pd

    constants = Constants(alpha, beta, rho, setting)
    advice = advise(constants, registry.methods(Path.cwd()), step, relaxation, parameters)
    frame = pd.DataFrame([asdict(entry) for entry in advice]).set_index("method")
    # A column that holds only None would not be numeric otherwise.
    numeric_columns = frame.columns.drop(["parameters", "note"])
    return frame.astype(dict.fromkeys(numeric_columns, float))
