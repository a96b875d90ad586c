"""A state that is kept in another basis gives the iterates and the rates of the plain code."""

from collections import defaultdict

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import splitbench as sb
from splitbench import functions as fn
from splitbench.api.problem import instance_of
from splitbench.compiler import rotation
from splitbench.engine.driver import Driver
from splitbench.engine.run import Run
from tests.small import METHODS

N = rotation.MIN_SIZE + 5


def least_squares_plus(g):
    rng = np.random.default_rng(0)
    f = fn.LeastSquares(rng.standard_normal((2 * N, N)), rng.standard_normal(2 * N))
    return sb.Splitting("only", f, g, start=rng.standard_normal(N))


def driver_of(kind, splitting, steps, *, compiled=True):
    """Return a driver that makes 30 iterations at each step."""
    runs = [Run(kind, splitting, tau, kind(splitting).gamma, 30) for tau in steps]
    return Driver(runs, compiled=compiled)


def final_states(driver):
    return [np.hstack(run.final) for run in driver]


def is_rotated(driver):
    assert driver.batch.reason == ""
    return driver.batch._basis is not None


@pytest.mark.parametrize(
    ("method", "g", "saves_products"),
    [
        ("drs", fn.L1(10.0), True),
        ("prs", fn.L1(10.0), True),
        ("halpern", fn.L1(10.0), True),
        ("drs", fn.Box(-0.1, 0.1), False),
        ("fbs", fn.L1(10.0), False),
    ],
)
def test_the_iterates_are_those_of_the_plain_code_in_any_batch(method, g, saves_products):
    kind = METHODS[method]
    splitting = least_squares_plus(g)
    steps = [1e-4, 5e-4, 1e-3, 1.1e-3, 1.2e-3]
    driver = driver_of(kind, splitting, steps)
    assert is_rotated(driver) == saves_products

    found = final_states(driver)
    plain = final_states(driver_of(kind, splitting, steps, compiled=False))
    (alone,) = final_states(driver_of(kind, splitting, [steps[2]]))
    assert_allclose(found, plain, atol=1e-11, equal_nan=False)
    assert_array_equal(alone, found[2])


def relative_residuals(kind, splitting, *, compiled):
    """Return the residuals of 400 iterations at each of many steps, each run's relative to its largest."""
    steps = np.geomspace(2e-5, 1, 11)
    residuals = defaultdict(list)

    def keep(run, first, piece):
        residuals[run.tau].extend(piece["residual"])

    runs = [Run(kind, splitting, tau, limit=400) for tau in steps]
    driver = Driver(runs, ["residual"], keep, compiled=compiled)
    if compiled:
        assert is_rotated(driver)
    assert [run.iterations for run in driver] == [400] * len(steps)
    return [residuals[tau] / np.max(residuals[tau]) for tau in steps]


@pytest.mark.parametrize("method", ["drs", "prs"])
@pytest.mark.parametrize("weight", [10.0, np.linspace(0, 30, N)], ids=["even", "weighted"])
@pytest.mark.parametrize("scale", [1.0, 1e-9, 1e9])
def test_screening_misses_no_entry_that_crosses_its_threshold(method, weight, scale):
    """With small steps, entries join and leave the support late, when most have long been screened out."""
    f, _ = least_squares_plus(fn.Zero()).terms
    scaled = fn.LeastSquares(f.A.matrix, scale * f.b)
    splitting = sb.Splitting("only", scaled, fn.L1(scale * weight), start=np.zeros(N))
    found = relative_residuals(METHODS[method], splitting, compiled=True)
    plain = relative_residuals(METHODS[method], splitting, compiled=False)
    assert_allclose(found, plain, atol=1e-11, equal_nan=False)


@pytest.mark.parametrize(("stretch", "is_orthogonal"), [(0.0, True), (1e-9, False)])
def test_only_an_orthogonal_matrix_is_taken_for_a_basis(stretch, is_orthogonal):
    orthogonal, _ = np.linalg.qr(np.random.default_rng(1).standard_normal((N, N)))
    Q = orthogonal * (1 + stretch)

    class Filtered(sb.Method):
        needs = ("f.gradient", "g.prox")

        def step(self, y):
            x = Q @ (np.linspace(0.1, 0.9, N) * (Q.T @ y))
            return y + self.g.prox(2 * x - y + np.ones(N), self.tau) - x

    splitting = least_squares_plus(fn.L1(1.0))
    driver = driver_of(Filtered, splitting, [0.5])
    assert is_rotated(driver) == is_orthogonal
    plain = final_states(driver_of(Filtered, splitting, [0.5], compiled=False))
    assert_allclose(final_states(driver), plain, atol=1e-11, equal_nan=False)


def test_the_local_rate_is_the_spectral_radius_of_the_explicit_jacobian():
    n = 300
    problem = sb.Problem.from_family("lasso", {"m": 2 * n, "n": n, "lam_ratio": 0.05})
    gram = instance_of(problem).splittings[0].terms[0].P.matrix
    support = problem.reference.x != 0
    runs = sb.sweep(problem, "drs", steps=3)
    assert set(runs.status) == {"converged"}
    assert "violated" not in set(runs.verdict)
    for run in runs.itertuples():
        resolvent = np.linalg.inv(np.eye(n) + run.step * gram)
        jacobian = np.eye(n) - resolvent + support[:, None] * (2 * resolvent - np.eye(n))
        radius = np.abs(np.linalg.eigvals(jacobian)).max()
        assert np.log(run.local) == pytest.approx(np.log(radius), rel=2e-4)
