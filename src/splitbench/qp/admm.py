"""Relaxed ADMM for an equilibrated program.

With the slack z = Ax, the program is the sum of two terms in (x, z): the objective on the subspace Ax = z,
and the indicator of l ≤ z ≤ u. The prox of the first is one solve with the KKT matrix, and that of the second
is a clip. With the relaxation a, a step t_i for each row and a small weight σ, an iteration is

    solve  (P + σI)x̃ + Aᵀỹ = σx − q  and  Ax̃ − tỹ = z − ty
    x ← x + a(x̃ − x)
    w = z + t(y + a(ỹ − y))
    z ← clip(w, l, u)
    y ← (w − z)/t

The step is the inverse of what is usually called the penalty.
"""

import numpy as np

from splitbench.arrays import Array
from splitbench.qp.kkt import KKTSystem
from splitbench.qp.matrices import compiled, max_norm, products
from splitbench.qp.program import Program

# Any relaxation below 2 converges. This one is the default of OSQP.
RELAXATION = 1.6

# A new step costs a factorisation, so the step changes only by at least this factor. It is a heuristic.
LEAST_STEP_CHANGE = 3.0


class ADMM:
    """The state of ADMM: the iterates x, z and y, the step, and the KKT system.

    The polish shares the system, and may factorise it with other values between two calls of `advance`.
    """

    def __init__(self, program: Program, step: float) -> None:
        self.program = program
        self.system = KKTSystem(program.K)
        self.step = step
        self.x = np.zeros(program.n)
        self.y = np.zeros(program.m)
        self.z = np.minimum(np.maximum(program.l, 0.0), program.u)

        # An equality is always active, so a high penalty suits it. A row without bounds is never active.
        self._relative_steps = np.ones(program.m)
        self._relative_steps[np.isinf(program.l) & np.isinf(program.u)] = 1e6
        self._relative_steps[program.l == program.u] = 1e-3

    def advance(self, iterations: int) -> None:
        """Run this many iterations. The iterates are replaced, so a caller may keep the old arrays."""
        program = self.program
        # σ makes P + σI definite, even if P is singular or slightly indefinite.
        sigma = max(1e-6 / self.step, 1e-12, 2 * program.concavity())
        steps = self.step * self._relative_steps
        x = self.x = self.x.copy()
        z = self.z = self.z.copy()
        y = self.y = self.y.copy()
        rhs = np.concatenate([sigma * x - program.q, z - steps * y])

        # The first solve with new factors is refined, which also finds out whether they need pivoting.
        has_new_factors = self.system.factorise(sigma, steps)
        solve = self.system.solve_accurately if has_new_factors else self.system.solve
        for _ in range(iterations):
            _relax_and_clip(solve(rhs), x, z, y, rhs, program.q, program.l, program.u, sigma, steps)
            solve = self.system.solve

    def adapt_step(self) -> None:
        """Move the step towards the one that balances the relative primal and dual residuals."""
        program = self.program
        image, Aty = products(program.K, np.concatenate([self.x, self.y]))
        Px = image[: program.n]
        Ax = image[program.n :]

        # The tiny constants avoid 0/0. The clips keep one poor estimate from sending the step far away.
        primal_scale = max(max_norm(Ax), max_norm(self.z), 1e-30)
        dual_scale = max(max_norm(Px), max_norm(program.q), max_norm(Aty), 1e-30)
        primal = max_norm(Ax - self.z) / primal_scale
        dual = max_norm(Px + program.q + Aty) / dual_scale
        factor = ((dual + 1e-15) / (primal + 1e-15)) ** 0.5
        factor = min(max(factor, 1e-2), 1e2)
        step = min(max(self.step * factor, 1e-6), 1e8)
        if not 1 / LEAST_STEP_CHANGE < step / self.step < LEAST_STEP_CHANGE:
            self.step = step


@compiled
def _relax_and_clip(
    solution: Array,
    x: Array,
    z: Array,
    y: Array,
    rhs: Array,
    q: Array,
    l: Array,
    u: Array,
    sigma: float,
    steps: Array,
) -> None:
    """Update x, z and y in place from the `solution` (x̃, ỹ), and fill `rhs` for the next solve."""
    n = x.size
    for j in range(n):
        x[j] += RELAXATION * (solution[j] - x[j])
        rhs[j] = sigma * x[j] - q[j]
    for i in range(z.size):
        w = z[i] + steps[i] * (y[i] + RELAXATION * (solution[n + i] - y[i]))
        z[i] = min(max(w, l[i]), u[i])
        y[i] = (w - z[i]) / steps[i]
        rhs[n + i] = 2 * z[i] - w
