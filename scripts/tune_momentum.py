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
BETA = (0.0, math.inf)  # These allow any g, and only an affine one. Every other class lies between.


def row(method: str, rho: float, beta: float) -> tuple[object, ...]:
    """Tune the method for these constants, and return its row of the table."""
    kind = registry.methods(registry.BUNDLE)[method]
    constants = Constants(1, beta, rho)
    best = tuned(kind, constants)
    kind = kind.with_parameters(best.parameters)
    worst = worst_rate(kind, constants, best.step)
    found = (method, rho, beta, best.step, format_parameters(kind), worst.certified, worst.witness)
    print(*found, flush=True)
    return found


def main() -> None:
    header = ("method", "alpha_rho", "beta_over_alpha", "step", "parameters", "certified", "witness")
    rows = [row(method, rho, beta) for beta, method, rho in product(BETA, METHODS, ALPHA_RHO)]
    write_bytes(TUNED_RATES_FILE, cells.csv_lines([header, *rows]))


if __name__ == "__main__":
    main()
