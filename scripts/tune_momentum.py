"""Tune the momentum methods for their figure, in some minutes: ./run python scripts/tune_momentum.py"""

import math
from itertools import product

from splitbench import registry
from splitbench.figures.theory.momentum import METHODS, TUNED_RATES_FILE
from splitbench.model.parameters import format_parameters
from splitbench.proofs.asymptotic import worst_rate
from splitbench.proofs.tuning import tuned
from splitbench.storage import cells
from splitbench.storage.files import write_bytes
from splitbench.theory import Constants

ALPHA_RHO = (1e-4, 1e-3, 0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.9)
BETA = (0.0, math.inf)  # any g, and an affine one: every other class of g lies between these


def row(method: str, rho: float, beta: float) -> tuple[object, ...]:
    kind, constants = registry.methods(registry.BUNDLE)[method], Constants(1, beta, rho)
    best = tuned(kind, constants)
    kind = kind.with_parameters(best.parameters)
    worst = worst_rate(kind, constants, best.step)
    print(
        *(found := (method, rho, beta, best.step, format_parameters(kind), worst.certified, worst.witness)),
        flush=True,
    )
    return found


def main() -> None:
    header = ("method", "alpha_rho", "beta_over_alpha", "step", "parameters", "certified", "witness")
    rows = [row(method, rho, beta) for beta, method, rho in product(BETA, METHODS, ALPHA_RHO)]
    write_bytes(TUNED_RATES_FILE, cells.csv_lines([header, *rows]))


if __name__ == "__main__":
    main()
