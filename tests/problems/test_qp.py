"""The family of quadratic programs: planted solutions, splittings and files."""

import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space

from splitbench import InputError, registry
from splitbench.autosolve.race import solve
from splitbench.linalg.operators import as_dense
from splitbench.model.family import Instance

FAMILY, METHODS = registry.families()["qp"], registry.methods()
SPLITTINGS = {
    "none": ["projection"],
    "box": ["projection"],
    "simplex": ["projection"],
    "ball": ["projection"],
    "affine": ["projection", "whole"],
    "general": ["lifted", "dual", "composed"],
}


def qp(seed=0, **parameters):
    return Instance("qp", FAMILY.configured(parameters), seed)


def named(problem):
    return {splitting.name: splitting for splitting in problem.solved}


@pytest.fixture
def saved(tmp_path):
    def save(P, q, A, l, u):
        np.savez(tmp_path / "program.npz", P=P, q=q, A=A, l=l, u=u)
        return qp(data=tmp_path / "program.npz")

    return save


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("constraint", SPLITTINGS)
def test_every_route_finds_the_planted_solution(constraint, seed):
    problem = qp(seed, constraint=constraint, n=12)
    planted = problem.data["planted"]
    assert problem.reference.unique
    assert problem.reference.certificate < 1e-13
    assert_allclose(problem.reference.x, planted, atol=1e-12)
    for method in (None, "drs"):
        result = solve(problem, METHODS, method)
        assert result.converged
        assert_allclose(result.x, planted, atol=1e-7)
        assert result.objective == pytest.approx(problem.reference.objective, rel=1e-8)
    assert list(named(problem)) == SPLITTINGS[constraint]
    for splitting in problem.solved:
        assert_allclose(splitting.recover(splitting.solution.x), planted, atol=1e-11)


def test_constants_of_each_splitting():
    def extremes(constants):
        return pytest.approx([constants.rho, 1 / constants.alpha], rel=1e-9)

    affine, general = qp(constraint="affine", condition=1000), qp(constraint="general")
    assert extremes(named(affine)["projection"].constants) == [0.001, 1]
    free = null_space(affine.data["A"])
    values = np.linalg.eigvalsh(free.T @ affine.data["P"] @ free)
    assert extremes(named(affine)["whole"].constants) == values[[0, -1]].tolist()
    A, P = as_dense(general.data["A"]), as_dense(general.data["P"])
    values = np.linalg.eigvalsh(A @ np.linalg.inv(P) @ A.T)
    assert extremes(named(general)["dual"].constants) == values[[0, -1]].tolist()
    assert extremes(named(general)["composed"].coupled_constants) == (1 / values[[-1, 0]]).tolist()
    assert named(general)["lifted"].constants.rho == 0


def test_dependent_rows_have_no_dual_splitting(saved):
    assert list(named(qp(constraint="general", n=10, m=15))) == ["lifted"]
    repeated = saved(np.eye(3), [1, 1, 1], [[1, 2, 0], [2, 4, 0]], [0, -1], [1, 5])
    assert list(named(repeated)) == ["lifted"]


@pytest.mark.parametrize("n", [10, 700], ids=["dense", "sparse"])
def test_the_lifted_prox_solves_its_normal_equations(n):
    f = qp(constraint="general", n=n).splittings[0].terms[0]
    P, q, A = f.program.P.toarray(), f.program.q, f.program.A.toarray()
    point = np.random.default_rng(0).standard_normal(f.size)
    for tau in (0.1, 30.0):
        x = np.linalg.solve(tau * P + np.eye(n) + A.T @ A, point[:n] + A.T @ point[n:] - tau * q)
        assert_allclose(f.prox(point, tau), np.r_[x, A @ x], atol=1e-11)


def test_ppa_applies_to_an_affine_set_and_to_a_separable_program(saved):
    affine = qp(constraint="affine")
    assert_allclose(solve(affine, METHODS, "ppa").x, affine.data["planted"], atol=1e-8)
    separable = saved(np.diag([1, 2, 0]), [-3, 1, 1], np.eye(3), [-1, -1, -2], [1, 1, 1])
    result = solve(separable, METHODS, "ppa")
    assert result.converged
    assert_allclose(result.x, [1, -0.5, -2], atol=1e-9)


def test_infinite_bounds_leave_a_finite_certificate(saved):
    problem = saved([[1]], [1], [[1]], [-np.inf], [np.inf])
    assert problem.reference.certificate < 1e-15
    assert solve(problem, METHODS).x == pytest.approx([-1])


def test_an_infinite_cost_is_refused(saved):
    with pytest.raises(InputError, match=r"program\.npz.*inf"):
        solve(saved([[1]], [np.inf], [[1]], [0], [1]), METHODS)


@pytest.mark.parametrize("method", [None, "drs", "fbs"])
@pytest.mark.parametrize(
    ("status", "program"),
    [
        ("infeasible", (np.eye(2), [0, 0], [[1, 1], [1, 1]], [2, -np.inf], [np.inf, 1])),
        ("unbounded", (np.diag([1, 0]), [0, -1], np.eye(2), [0, 0], [1, np.inf])),
    ],
)
def test_a_program_without_a_solution_is_reported(saved, status, program, method):
    problem = saved(*program)
    result = solve(problem, METHODS, method)
    assert (result.status, result.objective) == (status, None)
    with pytest.raises(InputError, match=rf"program\.npz: the program is {status}"):
        problem.solved  # noqa: B018


def test_a_step_beyond_the_range_diverges():
    assert solve(qp(constraint="none"), METHODS, "fbs", 3.0).status == "diverged"


def test_solve_reaches_known_optima_by_admm_from_either_format(any_data):
    with (any_data / "qp" / "optimal.csv").open() as file:
        optima = {row["name"]: float(row["optimal"]) for row in csv.DictReader(file)}
    files = [*(any_data / "qp").glob("*.QPS"), *(any_data / "qp").glob("[A-P]*.mat")]
    assert files
    for path in files:
        result = solve(qp(data=path), METHODS)
        assert (result.status, result.method) == ("converged", "admm"), path.name
        assert result.objective == pytest.approx(optima[path.stem], rel=1e-5, abs=1e-5), path.name


@pytest.mark.parametrize(
    ("any_data", "huge", "optimum", "singular", "concave"),
    [
        ("own_data", "HUGE.mat", -97.5, "GRADIENTS.mat", "INDEFINITE.mat"),
        ("public_data", "PRIMALC2.mat", -3551.3077, "GENHS28.mat", "VALUES.mat"),
    ],
    indirect=["any_data"],
)
def test_programs_claim_no_more_than_holds(any_data, huge, optimum, singular, concave):
    assert qp(data=any_data / "qp" / huge).reference.objective == pytest.approx(optimum)
    assert named(qp(data=any_data / "qp" / singular))["projection"].constants.rho == 0
    indefinite = qp(data=any_data / "qp" / concave)
    assert "slightly indefinite" in solve(indefinite, METHODS).message
    with pytest.raises(InputError, match="slightly indefinite"):
        indefinite.splittings  # noqa: B018
