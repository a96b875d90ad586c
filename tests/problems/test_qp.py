"""The family of quadratic programs: planted solutions, splittings and files."""

import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space

from splitbench import InputError
from splitbench.linalg.operators import as_dense
from tests.problems.helpers import make, solution, solve

# The splittings that each kind of constraint must have.
SPLITTINGS = {
    "none": ["projection"],
    "box": ["projection"],
    "simplex": ["projection"],
    "ball": ["projection"],
    "affine": ["projection", "whole"],
    "general": ["lifted", "dual", "composed"],
}


def splittings_by_name(instance):
    return {splitting.name: splitting for splitting in instance.solved}


@pytest.fixture
def from_file(tmp_path):
    """Return a function that saves a program, and returns the instance that reads it."""

    def save(P, q, A, l, u):
        np.savez(tmp_path / "program.npz", P=P, q=q, A=A, l=l, u=u)
        return make("qp", data=tmp_path / "program.npz")

    return save


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("constraint", SPLITTINGS)
def test_the_reference_solve_and_every_splitting_give_the_planted_solution(constraint, seed):
    instance = make("qp", seed, constraint=constraint, n=12)
    planted = instance.data["planted"]
    assert instance.reference.unique
    assert instance.reference.certificate < 1e-13
    assert_allclose(instance.reference.x, planted, atol=1e-12)
    for method in (None, "drs"):
        result = solution(instance, method)
        assert_allclose(result.x, planted, atol=1e-7)
        assert result.objective == pytest.approx(instance.reference.objective, rel=1e-8)
    assert list(splittings_by_name(instance)) == SPLITTINGS[constraint]
    for splitting in instance.solved:
        assert_allclose(splitting.recover(splitting.solution.x), planted, atol=1e-11)


def assert_extreme_curvatures(constants, curvatures):
    assert constants.rho == pytest.approx(min(curvatures), rel=1e-9)
    assert 1 / constants.alpha == pytest.approx(max(curvatures), rel=1e-9)


def test_the_constants_on_an_affine_set_are_those_of_p_and_of_its_restriction():
    instance = make("qp", constraint="affine", condition=1000)
    splittings = splittings_by_name(instance)
    free_directions = null_space(instance.data["A"])
    restricted = free_directions.T @ instance.data["P"] @ free_directions
    assert_extreme_curvatures(splittings["projection"].constants, [0.001, 1])
    assert_extreme_curvatures(splittings["whole"].constants, np.linalg.eigvalsh(restricted))


def test_the_constants_of_a_general_program_are_those_of_its_dual_hessian():
    instance = make("qp", constraint="general")
    splittings = splittings_by_name(instance)
    A = as_dense(instance.data["A"])
    P = as_dense(instance.data["P"])
    eigenvalues = np.linalg.eigvalsh(A @ np.linalg.inv(P) @ A.T)
    assert_extreme_curvatures(splittings["dual"].constants, eigenvalues)
    assert_extreme_curvatures(splittings["composed"].coupled_constants, 1 / eigenvalues)
    assert splittings["lifted"].constants.rho == 0


def test_dependent_rows_have_no_dual_splitting(from_file):
    assert list(splittings_by_name(make("qp", constraint="general", n=10, m=15))) == ["lifted"]
    repeated = from_file(np.eye(3), [1, 1, 1], [[1, 2, 0], [2, 4, 0]], [0, -1], [1, 5])
    assert list(splittings_by_name(repeated)) == ["lifted"]


@pytest.mark.parametrize("n", [10, 700], ids=["dense", "sparse"])
def test_the_lifted_prox_solves_its_normal_equations(n):
    f = make("qp", constraint="general", n=n).splittings[0].terms[0]
    P = f.program.P.toarray()
    q = f.program.q
    A = f.program.A.toarray()
    point = np.random.default_rng(0).standard_normal(f.size)
    for tau in (0.1, 30.0):
        x = np.linalg.solve(tau * P + np.eye(n) + A.T @ A, point[:n] + A.T @ point[n:] - tau * q)
        assert_allclose(f.prox(point, tau), np.r_[x, A @ x], atol=1e-11)


def test_ppa_applies_to_an_affine_set_and_to_a_separable_program(from_file):
    affine = make("qp", constraint="affine")
    assert_allclose(solution(affine, "ppa").x, affine.data["planted"], atol=1e-8)
    separable = from_file(np.diag([1, 2, 0]), [-3, 1, 1], np.eye(3), [-1, -1, -2], [1, 1, 1])
    assert_allclose(solution(separable, "ppa").x, [1, -0.5, -2], atol=1e-9)


def test_infinite_bounds_leave_a_finite_certificate(from_file):
    instance = from_file([[1]], [1], [[1]], [-np.inf], [np.inf])
    assert instance.reference.certificate < 1e-15
    assert solution(instance).x == pytest.approx([-1])


def test_an_infinite_cost_is_refused(from_file):
    with pytest.raises(InputError, match=r"program\.npz.*inf"):
        solve(from_file([[1]], [np.inf], [[1]], [0], [1]))


@pytest.mark.parametrize("method", [None, "drs", "fbs"])
@pytest.mark.parametrize(
    ("status", "program"),
    [
        ("infeasible", (np.eye(2), [0, 0], [[1, 1], [1, 1]], [2, -np.inf], [np.inf, 1])),
        ("unbounded", (np.diag([1, 0]), [0, -1], np.eye(2), [0, 0], [1, np.inf])),
    ],
)
def test_a_program_without_a_solution_is_reported(from_file, status, program, method):
    instance = from_file(*program)
    result = solve(instance, method)
    assert result.status == status
    assert result.objective is None
    with pytest.raises(InputError, match=rf"program\.npz: the program is {status}"):
        _ = instance.solved


def test_a_step_beyond_the_range_diverges():
    assert solve(make("qp", constraint="none"), "fbs", 3.0).status == "diverged"


def test_solve_reaches_known_optima_by_admm_from_either_format(any_data):
    with (any_data / "qp" / "optimal.csv").open() as file:
        optima = {row["name"]: float(row["optimal"]) for row in csv.DictReader(file)}
    files = [*(any_data / "qp").glob("*.QPS"), *(any_data / "qp").glob("[A-P]*.mat")]
    assert files
    for path in files:
        result = solve(make("qp", data=path))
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
def test_programs_with_huge_bounds_or_a_singular_or_indefinite_p_are_treated_as_such(
    any_data, huge, optimum, singular, concave
):
    folder = any_data / "qp"
    assert make("qp", data=folder / huge).reference.objective == pytest.approx(optimum)
    assert splittings_by_name(make("qp", data=folder / singular))["projection"].constants.rho == 0

    # `solve` answers a slightly indefinite program with a warning, but a sweep could prove nothing on it.
    indefinite = make("qp", data=folder / concave)
    assert "slightly indefinite" in solve(indefinite).message
    with pytest.raises(InputError, match="slightly indefinite"):
        _ = indefinite.splittings
