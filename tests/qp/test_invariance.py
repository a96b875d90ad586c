"""Units, unrelated large variables and far bounds change neither a program's status nor its answer.

Each seed draws a well-scaled program, which Clarabel solves, and disguises it. SPLITBENCH_FUZZ sets the
number of programs in a long run, which draws fresh seeds. That run fails on any false answer, and allows a
few programs to end at `max_iterations`.
"""

import secrets
from collections import Counter
from typing import NamedTuple

import clarabel
import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import block_diag

from splitbench.qp import Program, solve
from tests.fuzzing import LONG_RUN_EXAMPLES
from tests.qp.test_random import planted

KINDS = ["strongly_convex", "degenerate", "linear", "infeasible", "unbounded"]
STATUSES = {"Solved": "converged", "PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}


class Disguised(NamedTuple):
    """The data of a program. The first variables, times `units`, are those of the plain program."""

    P: np.ndarray
    q: np.ndarray
    A: np.ndarray
    l: np.ndarray
    u: np.ndarray
    units: np.ndarray


def factors(rng, size=None):
    return 10 ** rng.uniform(-6, 6, size)


def scale_rows(data, rng):
    rows = factors(rng, len(data.l))
    return data._replace(A=rows[:, None] * data.A, l=rows * data.l, u=rows * data.u)


def scale_columns(data, rng):
    columns = factors(rng, len(data.q))
    P = data.P * np.outer(columns, columns)
    units = data.units * columns[: len(data.units)]
    return data._replace(P=P, q=data.q * columns, A=data.A * columns, units=units)


def scale_objective(data, rng):
    cost = factors(rng) ** 2
    return data._replace(P=cost * data.P, q=cost * data.q)


def add_large_variable(data, rng):
    """Add a variable that its cost, or its bound, takes to between 1e6 and 1e12."""
    size = 10 ** rng.uniform(6, 12)
    choices = [(1, -size, 0, np.inf), (1, 0, size, np.inf), (0, -1, 0, size), (0, -size, 0, 1)]
    curvature, slope, low, high = choices[rng.integers(len(choices))]
    P = block_diag(data.P, curvature)
    A = block_diag(data.A, 1)
    return Disguised(P, np.r_[data.q, slope], A, np.r_[data.l, low], np.r_[data.u, high], data.units)


def add_linked_variable(data, rng):
    """Add a variable w that a row holds at a huge number plus aᵀx. The costs of x make up for that of w."""
    size = 10 ** rng.uniform(6, 12)
    a = rng.standard_normal(len(data.q))
    cost = rng.integers(2)
    A = np.r_[np.c_[data.A, np.zeros(len(data.l))], [np.r_[-a, 1]]]
    q = np.r_[data.q - cost * a, cost]
    return Disguised(block_diag(data.P, 0), q, A, np.r_[data.l, size], np.r_[data.u, size], data.units)


def add_dear_variable(data, rng):
    """Add a variable between 0 and 1 that enters the one-sided rows, at a cost so high that it stays at 0.

    It enters with a sign that only tightens the rows, so it cannot make an infeasible program feasible.
    """
    signs = np.isfinite(data.u).astype(float) - np.isfinite(data.l)
    A = block_diag(data.A, 1)
    A[:-1, -1] = signs
    q = np.r_[data.q, 10 ** rng.uniform(6, 12)]
    return Disguised(block_diag(data.P, 0), q, A, np.r_[data.l, 0], np.r_[data.u, 1], data.units)


def add_far_bounds(data, rng):
    """Write a huge number for each infinite bound. That would stop a ray, so unbounded programs skip it."""
    far = 10 ** rng.uniform(9, 18)
    return data._replace(l=np.maximum(data.l, -far), u=np.minimum(data.u, far))


DISGUISES = {
    "rows": [scale_rows],
    "columns": [scale_columns],
    "objective": [scale_objective],
    "large variable": [add_large_variable],
    "far bounds": [add_far_bounds],
    "all": [add_far_bounds, add_large_variable, scale_rows, scale_columns, scale_objective],
}
# No scaling removes a large number that shares rows with the others, so the solver may give up on these.
COUPLINGS = {
    "linked variable": [add_linked_variable],
    "dear variable": [add_dear_variable],
    "linked, rescaled": [add_linked_variable, scale_rows, scale_columns, scale_objective],
    "dear, rescaled": [add_dear_variable, scale_rows, scale_columns, scale_objective],
}
CHANGES = DISGUISES | COUPLINGS


def by_clarabel(plain):
    """Return Clarabel's status in our words, or None if it is unsure, and its x."""
    rows = np.r_[plain.A, -plain.A]
    bounds = np.r_[plain.u, -plain.l]
    finite = np.isfinite(bounds)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    P = sparse.csc_matrix(np.triu(plain.P))
    A = sparse.csc_matrix(rows[finite])
    cones = [clarabel.NonnegativeConeT(int(finite.sum()))]
    solution = clarabel.DefaultSolver(P, plain.q, A, bounds[finite], cones, settings).solve()
    return STATUSES.get(str(solution.status)), np.array(solution.x)


def is_as_good(plain, x, expected, *, unique):
    """Return whether x is feasible, and has the objective of Clarabel's point or is that point."""
    Ax = plain.A @ x
    objective, optimum = (point @ (plain.P @ point / 2 + plain.q) for point in (x, expected))
    is_feasible = np.allclose(Ax, np.clip(Ax, plain.l, plain.u), rtol=0, atol=1e-6)
    is_near = not unique or np.allclose(x, expected, rtol=0, atol=1e-3)
    return is_feasible and is_near and objective == pytest.approx(optimum, rel=1e-6, abs=1e-6)


def draw(kind, disguise, seed):
    """Return a plain program and its disguised form."""
    program, _ = planted(kind, 2 * seed, size=10)  # An even seed gives a well-scaled program.
    plain = Disguised(
        program.P.toarray(), program.q, program.A.toarray(), program.l, program.u, np.ones(program.n)
    )
    rng = np.random.default_rng([seed, 1])
    data = plain
    for change in CHANGES[disguise]:
        if not (kind == "unbounded" and change is add_far_bounds):
            data = change(data, rng)
    return plain, data


def trial(kind, disguise, seed):
    """Return "right", "false", "max_iterations", or "no reference" if Clarabel is unsure."""
    plain, data = draw(kind, disguise, seed)
    status, expected = by_clarabel(plain)
    if status is None:
        return "no reference"
    outcome = solve(Program(data.P, data.q, 0, data.A, data.l, data.u), max_iterations=5000)
    if outcome.status == "max_iterations":
        return outcome.status
    if outcome.status != status:
        return "false"
    x = outcome.x[: len(data.units)] * data.units
    if status == "converged" and not is_as_good(plain, x, expected, unique=kind == "strongly_convex"):
        return "false"
    return "right"


@pytest.mark.parametrize("disguise", DISGUISES)
@pytest.mark.parametrize("kind", KINDS)
def test_a_disguise_changes_neither_status_nor_answer(kind, disguise):
    assert [trial(kind, disguise, seed) for seed in range(3)] == ["right"] * 3


@pytest.mark.parametrize("coupling", COUPLINGS)
def test_a_large_number_within_the_program_gives_no_false_answer(coupling):
    verdicts = Counter(trial(kind, coupling, seed) for kind in KINDS for seed in range(3))
    assert set(verdicts) <= {"right", "max_iterations"}
    assert verdicts["right"] > verdicts["max_iterations"]


@pytest.mark.parametrize(("kind", "seed"), [("strongly_convex", 374449578), ("degenerate", 374451638)])
def test_the_rounding_of_a_linked_variable_does_not_spoil_the_others(kind, seed):
    """The first point that passes on these programs is wrong by 1e-5, one rounding of the large variable."""
    assert trial(kind, "linked, rescaled", seed) == "right"


@pytest.mark.parametrize("seed", [498502200, 7000315])
def test_huge_multipliers_that_cancel_do_not_excuse_a_wrong_point(seed):
    """The multipliers of these programs have no bound, and interior-point steps take them beyond 1e19."""
    assert trial("degenerate", "all", seed) == "right"


@pytest.mark.skipif(not LONG_RUN_EXAMPLES, reason="SPLITBENCH_FUZZ is not set")
def test_fuzz_gives_no_false_answer():
    first_seed = secrets.randbits(30)
    cases = [(kind, disguise) for kind in KINDS for disguise in CHANGES]
    trials = [(*cases[k % len(cases)], first_seed + k) for k in range(LONG_RUN_EXAMPLES)]
    verdicts = {arguments: trial(*arguments) for arguments in trials}
    counts = Counter(verdicts.values())
    print(counts, {arguments: verdict for arguments, verdict in verdicts.items() if verdict != "right"})
    assert [arguments for arguments in trials if verdicts[arguments] == "false"] == []
    assert counts["max_iterations"] <= 0.05 * len(trials)
