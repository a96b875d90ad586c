"""A state that is kept in another basis gives the iterates and the rates of the plain code."""

import numpy as np
import pytest

import splitbench as sb
from splitbench import functions as fn
from splitbench.api.problem import instance_of
from splitbench.compiler import rotation
from splitbench.engine.driver import Driver
from splitbench.engine.run import Run
from tests.small import METHODS

N = rotation.MIN_SIZE + 5


def splitting(g):
    rng = np.random.default_rng(0)
    f = fn.LeastSquares(rng.standard_normal((2 * N, N)), rng.standard_normal(2 * N))
    return sb.Splitting("only", f, g, start=rng.standard_normal(N))


def ended(kind, problem, steps, compiled=True):
    driver = Driver([Run(kind, problem, tau, kind(problem).gamma, 30) for tau in steps], compiled=compiled)
    return [np.hstack(run.final) for run in driver], getattr(driver.batch, "_basis", None) is not None


@pytest.mark.parametrize(
    ("method", "g", "turned"),
    [
        ("drs", fn.L1(10.0), True),
        ("prs", fn.L1(10.0), True),
        ("halpern", fn.L1(10.0), True),
        ("drs", fn.Box(-0.1, 0.1), False),
        ("fbs", fn.L1(10.0), False),
    ],
)
def test_the_iterates_are_those_of_the_plain_code_in_any_batch(method, g, turned):
    kind, problem, steps = METHODS[method], splitting(g), [1e-4, 5e-4, 1e-3, 1.1e-3, 1.2e-3]
    found, used = ended(kind, problem, steps)
    assert used == turned
    np.testing.assert_allclose(found, ended(kind, problem, steps, compiled=False)[0], atol=1e-11)
    assert (ended(kind, problem, steps[2:3])[0][0] == found[2]).all()


@pytest.mark.parametrize("method", ["drs", "prs"])
@pytest.mark.parametrize("weight", [10.0, np.linspace(0, 30, N)], ids=["even", "weighted"])
@pytest.mark.parametrize("scale", [1.0, 1e-9, 1e9])
def test_no_entry_crosses_its_threshold_unseen(method, weight, scale):
    """Small steps let entries join and leave the support late, when most have long been left uncomputed."""
    f, _ = splitting(fn.Zero()).terms
    problem = sb.Splitting(
        "only", fn.LeastSquares(f.A.matrix, scale * f.b), fn.L1(scale * weight), start=np.zeros(N)
    )
    steps, logs = np.geomspace(2e-5, 1, 11), []
    for compiled in (True, False):
        runs, log = [Run(METHODS[method], problem, tau, limit=400) for tau in steps], {}
        keep = lambda run, _, piece, log=log: log.setdefault(run.tau, []).extend(piece["residual"])  # noqa: E731
        assert len(list(driver := Driver(runs, ["residual"], keep, compiled=compiled))) == len(steps)
        assert not compiled or driver.batch._basis is not None
        logs.append([log[tau] / np.max(log[tau]) for tau in steps])
    np.testing.assert_allclose(*logs, atol=1e-11)


@pytest.mark.parametrize(("skew", "turned"), [(0.0, True), (1e-9, False)])
def test_only_an_orthogonal_matrix_is_taken_for_a_basis(skew, turned):
    Q = np.linalg.qr(np.random.default_rng(1).standard_normal((N, N)))[0] * (1 + skew)

    class Filtered(sb.Method):
        needs = ("f.gradient", "g.prox")

        def step(self, y):
            x = Q @ (np.linspace(0.1, 0.9, N) * (Q.T @ y))
            return y + self.g.prox(2 * x - y + 1.0, self.tau) - x

    problem = splitting(fn.L1(1.0))
    found, used = ended(Filtered, problem, [0.5])
    assert used == turned
    np.testing.assert_allclose(found, ended(Filtered, problem, [0.5], compiled=False)[0], atol=1e-11)


def test_the_local_rate_is_the_radius_of_the_jacobian_written_out():
    n = 300
    problem = sb.Problem.from_family("lasso", {"m": 2 * n, "n": n, "lam_ratio": 0.05})
    gram = instance_of(problem).splittings[0].terms[0].P.matrix
    runs = sb.sweep(problem, "drs", steps=3)
    for run in runs.itertuples():
        R, active = np.linalg.inv(np.eye(n) + run.step * gram), problem.reference.x != 0
        jacobian = np.eye(n) - R + active[:, None] * (2 * R - np.eye(n))
        radius = np.abs(np.linalg.eigvals(jacobian)).max()
        assert np.log(run.local) == pytest.approx(np.log(radius), rel=2e-4)
    assert set(runs.status) == {"converged"} and "violated" not in set(runs.verdict)
