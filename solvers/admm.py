"""ADMM, the alternating direction method of multipliers, minimises f(x) + g(z) subject to Ax + Bz = c.

Each iteration minimises the augmented Lagrangian over z, updates the scaled multiplier u, and minimises over
x. The step τ is the penalty. The state is w = u + c − Bz, which is z + u for the constraint Ax = z.

In w, it is `drs` on the dual problem with the step τ. Equally, it is `drs` with the step 1/τ on f and g seen
through A and B. It reports the constants of those terms, and has the guarantees of `drs` for them.

The source is Gabay and Mercier.
"""

from typing import TYPE_CHECKING

from splitbench import Guarantee, Method, Solution, theory
from splitbench.arrays import Vector

if TYPE_CHECKING:
    from splitbench import Splitting


class Admm(Method):
    couples = True
    dependable = True
    source = "gabay1976"

    def minimise(self, w: Vector) -> tuple[Vector, Vector]:
        """Solve both subproblems from the state w, and return x and the scaled multiplier u."""
        A, B, c = self.splitting.coupling
        z = self.splitting.outer.prox_through(B, c - w, 1 / self.tau)
        u = w + B @ z - c
        x = self.f.prox_through(A, c - B @ z - u, 1 / self.tau)
        return x, u

    def step(self, w: Vector) -> Vector:
        x, u = self.minimise(w)
        return self.splitting.coupling.A @ x + u

    def start(self, x: Vector) -> Vector:
        return self.splitting.coupling.A @ x

    def estimate(self, w: Vector) -> Vector:
        x, _ = self.minimise(w)
        return x

    def fixed_point(self, solution: Solution) -> Vector:
        return self.start(solution.x) + solution.multiplier / self.tau

    def best_step(self) -> float | None:
        step = theory.douglas_rachford_step(self.constants)
        return step and 1 / step

    def typical_step(self) -> float:
        """Return the penalty. If f is smooth and A hides that, we convert a typical step on f itself."""
        if self.alpha == 0 and hasattr(self, "splitting") and self.splitting.constants.alpha > 0:
            step_on_f = Method(self.splitting).typical_step()
            return 1 / (step_on_f * (self.splitting.coupling.A.norm or 1.0) ** 2)
        return 1 / super().typical_step()

    def factor(self) -> float | None:
        return theory.douglas_rachford_factor(self.constants, 1 / self.tau)

    def tight(self) -> float | None:
        return theory.reflection_tight(self.constants, 1 / self.tau, 0.5)

    def guarantees(self) -> list[Guarantee]:
        return Guarantee.averaged(0.5)

    @classmethod
    def constants_of(cls, splitting: "Splitting") -> theory.Constants:
        return splitting.coupled_constants

    @classmethod
    def obstacle(cls, splitting: "Splitting") -> str | None:
        A, B, _ = splitting.coupling
        solvable = splitting.terms[0].solves_through(A) and splitting.outer.solves_through(B)
        obstacle = super().obstacle(splitting)
        if not obstacle and not solvable:
            return "needs both subproblems in closed form"
        return obstacle
