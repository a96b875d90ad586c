"""A change of units, or an unrelated large variable, changes neither the status nor the answer of `solve`.

Each problem is drawn with numbers near 1, and Clarabel solves it in that form. `solve` gets it in disguise.
SPLITBENCH_FUZZ sets the number of further problems, which are drawn from a fresh seed.
"""

import os
from dataclasses import dataclass, replace
from itertools import product

import clarabel
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import block_diag

import splitbench as sb
from splitbench import functions as fn

UNKNOWNS = 5
KINDS = ("lasso", "quadratic", "linear", "infeasible", "unbounded")
DISGUISES = ("rows", "columns", "objective", "large variable")
STATUSES = {"Solved": "converged", "PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}


@dataclass(frozen=True)
class Program:
    """Minimise ½‖Ax − b‖² + ⟨cost, x⟩ + Σ weights · |x| over low ≤ x ≤ high, Gx ≤ h and Ex = e."""

    A: np.ndarray
    b: np.ndarray
    cost: np.ndarray
    weights: np.ndarray
    low: np.ndarray
    high: np.ndarray
    G: np.ndarray
    h: np.ndarray
    E: np.ndarray
    e: np.ndarray

    def terms(self):
        if self.weights.any():
            return [fn.LeastSquares(self.A, self.b), fn.L1(self.weights)]
        box = fn.Box(self.low, self.high)
        terms = [fn.LeastSquares(self.A, self.b), box] if len(self.b) else [fn.PlusLinear(box, self.cost)]
        if len(self.h):
            terms.append(fn.Composed(fn.Box(high=self.h), self.G))
        if len(self.e):
            terms.append(fn.Affine(self.E, self.e))
        return terms

    def by_clarabel(self):
        """Return the status and x. The unknowns are x, and t ≥ |x|."""
        eye = np.eye(UNKNOWNS)
        on_x = np.vstack([self.E, self.G, eye, -eye, eye, -eye])
        on_t = np.vstack([np.zeros((len(on_x) - 2 * UNKNOWNS, UNKNOWNS)), -eye, -eye])
        limits = np.concatenate([self.e, self.h, self.high, -self.low, np.zeros(2 * UNKNOWNS)])
        kept = limits < np.inf
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
        solution = clarabel.DefaultSolver(
            sp.csc_matrix(np.triu(block_diag(self.A.T @ self.A, 0 * eye))),
            np.concatenate([self.cost - self.A.T @ self.b, self.weights]),
            sp.csc_matrix(np.hstack([on_x, on_t])[kept]),
            limits[kept],
            [clarabel.ZeroConeT(len(self.e)), clarabel.NonnegativeConeT(int(kept.sum()) - len(self.e))],
            settings,
        ).solve()
        return STATUSES[str(solution.status).removeprefix("Almost")], np.array(solution.x[:UNKNOWNS])


def draw(kind, rng):
    def matrix(rows):
        return rng.standard_normal((rows, UNKNOWNS))

    zero = np.zeros(UNKNOWNS)
    none = np.zeros(0)
    free = Program(
        matrix(0), none, zero, zero, zero - np.inf, zero + np.inf, matrix(0), none, matrix(0), none
    )
    fit = replace(free, A=matrix(12), b=3 * rng.standard_normal(12))
    inside = rng.uniform(0.2, 0.8, UNKNOWNS)
    G = matrix(3)
    h = G @ inside + rng.uniform(0, 0.3, 3)
    if kind == "lasso":
        return replace(fit, weights=rng.uniform(1, 5, UNKNOWNS))
    if kind == "quadratic":
        return replace(fit, low=zero, high=zero + 1, G=G, h=h)
    if kind == "linear":
        E = matrix(2)
        return replace(free, cost=rng.standard_normal(UNKNOWNS), low=zero, high=zero + 1, E=E, e=E @ inside)
    if kind == "infeasible":  # The last row contradicts the sum of the first two.
        return replace(fit, G=np.vstack([G[:2], -G[0] - G[1]]), h=np.append(h[:2], -h[0] - h[1] - 0.1))
    G = G * -np.sign(G @ inside)[:, None]  # The ray along `inside` is feasible, and its cost falls.
    return replace(free, cost=-inside, low=zero, G=G, h=np.abs(h))


def disguised(p, disguise, rng):
    """Return the program in disguise, and the units that turn its x into that of the original."""

    def factors(count):
        return 10 ** rng.uniform(-6, 6, count)

    units = np.ones(UNKNOWNS)
    if disguise == "rows":
        of_G = factors(len(p.h))
        of_E = factors(len(p.e))
        return replace(p, G=of_G[:, None] * p.G, h=of_G * p.h, E=of_E[:, None] * p.E, e=of_E * p.e), units
    if disguise == "columns":
        u = factors(UNKNOWNS)
        p = replace(p, A=p.A * u, G=p.G * u, E=p.E * u, cost=p.cost * u, weights=p.weights * u)
        return replace(p, low=p.low / u, high=p.high / u), u
    if disguise == "objective":
        (w,) = factors(1)
        return replace(p, A=w**0.5 * p.A, b=w**0.5 * p.b, cost=w * p.cost, weights=w * p.weights), units

    # The new variable is pulled to `large`, by a square if the objective has any, and else by its cost.
    large = 10 ** rng.uniform(3, 12)
    p = replace(p, G=np.pad(p.G, [(0, 0), (0, 1)]), E=np.pad(p.E, [(0, 0), (0, 1)]))
    p = replace(p, weights=np.append(p.weights, 0), low=np.append(p.low, 0))
    if len(p.b):
        p = replace(p, A=block_diag(p.A, 1), b=np.append(p.b, large))
        return replace(p, high=np.append(p.high, np.inf)), units
    return replace(p, cost=np.append(p.cost, -1), high=np.append(p.high, large)), units


def outcome(kind, disguise, seed):
    """Return "right", "gave up" or "wrong", and the result."""
    rng = np.random.default_rng(seed)
    program = draw(kind, rng)
    status, x = program.by_clarabel()
    program, units = disguised(program, disguise, rng)
    result = sb.solve(sb.Problem(*program.terms()), max_iterations=25_000)
    if result.status == "max_iterations":
        return "gave up", result
    is_at_x = np.allclose(units * result.x[:UNKNOWNS], x, rtol=0, atol=1e-5)
    is_right = result.status == status and (is_at_x or not result.converged)
    return "right" if is_right else "wrong", result


# A problem without a solution takes far longer, so the short run has only two.
@pytest.mark.parametrize(
    ("kind", "disguise"), [*product(KINDS[:3], DISGUISES), ("infeasible", "rows"), ("unbounded", "columns")]
)
def test_a_disguise_changes_neither_the_status_nor_the_answer(kind, disguise):
    verdict, result = outcome(kind, disguise, seed=0)
    assert verdict == "right", result


@pytest.mark.skipif(
    "SPLITBENCH_FUZZ" not in os.environ, reason="set SPLITBENCH_FUZZ to the number of problems"
)
def test_fuzz_no_disguise_gives_a_wrong_answer():
    first_seed = np.random.default_rng().integers(2**32)
    cases = {"right": [], "gave up": [], "wrong": []}
    for i in range(int(os.environ["SPLITBENCH_FUZZ"])):
        case = (KINDS[i % len(KINDS)], DISGUISES[i % len(DISGUISES)], int(first_seed + i))
        verdict, _ = outcome(*case)
        cases[verdict].append(case)
    print(f"{len(cases['right'])} right; gave up on {cases['gave up']}")
    assert not cases["wrong"]
