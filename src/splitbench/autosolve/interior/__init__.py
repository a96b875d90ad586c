"""A primal-dual interior-point method for a sum of norms, bounds and smooth terms.

`conditions` holds the optimality condition of each kind of term, `system` solves for a Newton step, and
`path` iterates.

We keep this method although `reference` can hand the same problem to Clarabel. This one eliminates every
unknown but x, so that a step factorises one band matrix, and its points reach the residual that `solve` asks
for. Clarabel alone left relative residuals between 1e-8 and 2e-5 on five of the problems below, so it needs
the Newton polish of `reference`. The table gives the CPU seconds of a whole `solve` with either, on one core
of an AMD EPYC 7763 and with Clarabel 0.11.1. Each is the least of three interleaved runs, but the last row is
from one run.

    problem, each with a box or an ℓ₁ term              this method    Clarabel and Newton
    trend filtering, 150 points                                0.10    0.12
    trend filtering, 5,000 points                              0.31    0.75
    trend filtering by third differences, 2,000 points         0.21    does not converge
    fused lasso, 200 × 400                                     0.17    0.55
    least absolute deviations, 500 × 100                       0.16    0.66
    isotropic total variation, 48 × 48                         0.21    0.56
    isotropic total variation, 96 × 96                         1.2     18

A picture of 160 × 160 is already beyond the size that `reference` accepts.
"""

from splitbench.autosolve.interior.path import Iterate, iterates

__all__ = ["Iterate", "iterates"]
