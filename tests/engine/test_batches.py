"""The compiled path gives the iterates and the logs of the plain one, for every method and every term."""

from typing import NamedTuple

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

from splitbench import Reference, Splitting
from splitbench import functions as fn
from splitbench.engine.batches import make_batch
from splitbench.engine.driver import Driver, Stretch
from splitbench.engine.run import Run
from splitbench.linalg.operators import SMALL
from splitbench.measurement.jacobian import FiniteDifferences, Jacobians, TracedDerivative
from splitbench.measurement.state_space import StateSpace
from splitbench.model.claims import default_step, obstacle
from splitbench.tolerances import EPSILON
from tests.functions.test_functions import SHIFT, TALL, TERMS, N
from tests.small import METHODS, after, planted_lasso

WATCH = ("residual", "error", "distance", "objective", "calls", "scalars")


def splittings():
    """Yield problems that between them use every kind of operation. Their references are arbitrary points."""
    rng = np.random.default_rng(0)
    A, b, lam, _ = planted_lasso()
    z = rng.standard_normal(31)
    long = rng.standard_normal(SMALL + 1)
    differences = sp.eye_array(SMALL, SMALL + 1, k=1) - sp.eye_array(SMALL, SMALL + 1)
    skew = TALL[:N] - TALL[:N].T
    foreign_l1 = fn.Function(
        prox=lambda x, tau: np.sign(x) * np.maximum(abs(x) - tau, 0), value=lambda x: sum(abs(x))
    )
    cases = {
        "lasso": (fn.LeastSquares(A, b), fn.L1(lam)),
        "huber": (fn.LeastSquares(A.T, b[:12], 0.1), fn.Huber(0.1, lam)),
        "pairs": (fn.PlusSquaredDistance(fn.PairedHuber(0.1, 0.7, 1), z), fn.PairedHuber(0.1, 0.7)),
        "three": (fn.SquaredDistance(z), fn.PairedHuber(0, 0.7), fn.Simplex()),
        "whole": (fn.LeastSquares(A, b), fn.Zero()),
        "large": (fn.SquaredDistance(long), fn.Composed(fn.L1(0.3), differences)),
        "foreign": (fn.LeastSquares(aslinearoperator(sp.diags_array(long)), long), foreign_l1),
        "logistic": (fn.Logistic(A, np.sign(b)), fn.Ball(0.5)),
        "operators": [fn.AffineOperator(np.eye(N) + scale * skew, SHIFT) for scale in (0.2, 1)],
    }
    for name, terms in cases.items():
        start = rng.standard_normal(terms[0].size)
        yield Splitting(name, *terms, start=start).solved(Reference(0 * start, None, 0.0))


class Outcome(NamedTuple):
    state: np.ndarray  # the final one, as a single vector
    log: dict

    def numbers(self):
        return np.hstack([self.state, *self.log.values()])


def outcomes(kind, splitting, steps, limits, *, compiled):
    """Run a method at these steps, each for its number of iterations, on the path that is asked for."""
    gamma = kind(splitting).gamma
    runs = [Run(kind, splitting, tau, gamma, limit) for tau, limit in zip(steps, limits, strict=True)]
    logs = {}

    def keep(run, first, piece):
        logs[run.tau] = piece

    driver = Driver(runs, WATCH, keep, compiled=compiled)
    assert driver.batch.reason == ("" if compiled else "it was asked for")
    return [Outcome(np.hstack(run.final), logs[run.tau]) for run in driver]


def sensitivity(kind, splitting, tau, limit):
    """Return how far each number of a plain run moves when the last bits of its step change."""
    nudged_steps = tau * (1 + np.arange(1, 9) * EPSILON)
    nudged = outcomes(kind, splitting, nudged_steps, [limit] * 8, compiled=False)
    return np.ptp(np.nan_to_num([outcome.numbers() for outcome in nudged]), axis=0)


@pytest.mark.parametrize("splitting", list(splittings()), ids=lambda splitting: splitting.name)
def test_a_compiled_batch_gives_the_iterates_and_logs_of_plain_runs(splitting):
    kinds = [kind for kind in METHODS.values() if not obstacle(kind, splitting)]
    assert kinds
    limits = [12, 3, 15, 0, 9]  # so that runs leave the batch from every position
    for kind in kinds:
        steps = default_step(kind(splitting)) * np.array([0.2, 0.4, 0.6, 0.8, 1.0])
        compiled = outcomes(kind, splitting, steps, limits, compiled=True)
        plain = outcomes(kind, splitting, steps, limits, compiled=False)
        for tau, limit, found, expected in zip(steps, limits, compiled, plain, strict=True):
            assert list(found.log) == list(expected.log), kind.name
            assert len(found.log["stop"]) == limit + 1, kind.name
            assert np.isfinite(found.state).all(), kind.name
            if not np.allclose(found.numbers(), expected.numbers(), rtol=1e-10, atol=1e-11):
                # Some methods divide one rounding error by another. Their own code must then be as unsteady.
                atol = 1e-11 + 10 * sensitivity(kind, splitting, tau, limit)
                assert np.allclose(found.numbers(), expected.numbers(), rtol=1e-10, atol=atol), kind.name


def check_iterates(kind, splitting):
    solved = splitting.solved(Reference(SHIFT, None, 0.0))
    (compiled,) = outcomes(kind, solved, [0.05], [4], compiled=True)
    (plain,) = outcomes(kind, solved, [0.05], [4], compiled=False)
    assert_allclose(compiled.state, plain.state, atol=1e-12, equal_nan=False)
    if solved.has_objective:
        assert_allclose(compiled.log["objective"], plain.log["objective"], atol=1e-11, equal_nan=False)


def check_jacobian(method, splitting):
    run = after(method, splitting, 0.4, 0)
    spaces = [StateSpace(run)]
    points = np.array(run.start)
    traced = Jacobians(TracedDerivative(Driver([run]).batch.trace), spaces, points).matrices()
    differenced = Jacobians(FiniteDifferences(), spaces, points).matrices()
    assert_allclose(traced, differenced, atol=1e-6, equal_nan=False)


@pytest.mark.parametrize("name", TERMS)
def test_every_term_compiles_and_has_the_jacobian_of_finite_differences(name):
    term = TERMS[name][0]
    rng = np.random.default_rng(1)
    for spread in (0.3, 2.0):
        splitting = Splitting(name, fn.SquaredDistance(SHIFT), term, start=spread * rng.standard_normal(N))
        # One of these calls the term's gradient, and the other its prox.
        methods = [method for method in ("gd", "prs") if not obstacle(METHODS[method], splitting)]
        assert methods
        for method in methods:
            check_iterates(METHODS[method], splitting)
            check_jacobian(method, splitting)


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("n", [1, 2, 3, 16, 17, 23])
@pytest.mark.parametrize("method", ["drs", "prs", "relaxed_prs", "fbs", "fbs_swapped", "gd"])
def test_paired_entries_are_right_at_both_ends_of_a_vector(method, n, first):
    z = np.random.default_rng(n).standard_normal(n)
    f = fn.PlusSquaredDistance(fn.PairedHuber(0.1, 0.7, 1 - first), z)
    splitting = Splitting("pairs", f, fn.PairedHuber(0.1, 0.7, first), start=2 * z)
    compiled = after(method, splitting, 0.2, 4)
    plain = after(method, splitting, 0.2, 4, compiled=False)
    assert make_batch(compiled, (), 1).reason == ""
    assert_allclose(compiled.final[0], plain.final[0], atol=1e-14, equal_nan=False)


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(("method", "size"), [("drs", 130), ("chambolle_pock", 20)])
def test_a_replay_gives_the_iterates_of_the_method_from_a_checkpoint_on(method, size, compiled):
    """At the larger size, the compiled loop keeps its state in another basis."""
    rng = np.random.default_rng(0)
    terms = fn.LeastSquares(rng.standard_normal((2 * size, size)), rng.standard_normal(2 * size)), fn.L1(5.0)
    splitting = Splitting("lasso", *terms, start=np.zeros(size))
    runs = [Run(METHODS[method], splitting, tau, limit=30) for tau in (0.001, 0.003, 0.01)]
    driver = Driver(runs, {"checkpoints"}, compiled=compiled)
    assert list(driver) == runs

    stretches = [Stretch(runs[2], 7, 9), Stretch(runs[0], 12, 20)]
    for (run, first, last), states in zip(stretches, driver.replay(stretches), strict=True):
        expected = [np.concatenate(run.start)]
        for _ in range(last):
            expected.append(StateSpace(run).step(expected[-1]))
        assert_allclose(states, expected[first:], atol=1e-12)
