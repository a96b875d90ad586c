"""The local rate matches closed forms, and is given only where the iteration has a Jacobian at its limit."""

from unittest.mock import patch

import numpy as np
import pytest
import scipy.sparse as sp

from splitbench import Guarantee, Problem, Reference, Splitting, sweep
from splitbench import functions as fn
from splitbench.linalg.operators import Linear
from splitbench.measurement import spectrum
from splitbench.measurement.agreement import log_ratio
from splitbench.measurement.reasons import RATES_DIFFER, Reason
from tests.measurement.helpers import Gradient, compiled_and_plain, diagonal, reasons_of, run_at
from tests.small import METHODS, lasso, planted_lasso, swept


class Adagrad(Gradient):
    """Its state keeps a sum, so its limit depends on the run and is not given by the solution."""

    def start(self, x):
        return x, np.ones_like(x)

    def step(self, x, squares):
        gradient = self.f.gradient(x)
        squares = squares + gradient * gradient
        return x - self.tau * gradient / np.sqrt(squares), squares


class Anderson(Gradient):
    def start(self, x):
        return x, x, np.zeros_like(x)

    def step(self, x, last_image, last_residual):
        residual = -self.tau * self.f.gradient(x)
        change = residual - last_residual
        weight = (residual @ change) / (change @ change + 1e-300)
        return x + residual - weight * (x + residual - last_image), x + residual, residual


class SteepestDescent(Gradient):
    def step(self, x):
        gradient = self.f.gradient(x)
        hessian_product = self.f.gradient(x + gradient) - gradient
        return x - self.tau * (gradient @ gradient) / (gradient @ hessian_product + 1e-300) * gradient


@compiled_and_plain
def test_local_rates_on_a_lasso_match_the_closed_forms(compiled):
    A, _, _, x = planted_lasso()
    tau = 0.4
    identity = np.eye(len(x))
    on_support = np.diag(x != 0).astype(float)
    reflection = (2 * on_support - identity) @ (2 * np.linalg.inv(identity + tau * A.T @ A) - identity)
    jacobians = {
        "fbs": on_support @ (identity - tau * A.T @ A),
        "prs": reflection,
        "drs": (identity + reflection) / 2,
    }
    for method, jacobian in jacobians.items():
        run = run_at(method, lasso(), tau, compiled=compiled)
        assert run["local"] == pytest.approx(max(abs(np.linalg.eigvals(jacobian))), abs=1e-7)


@pytest.mark.parametrize(("method", "tau"), [("fbs", 0.5), ("prs", 0.3), ("prs", 30.0), ("drs", 3.0)])
def test_a_jacobian_too_large_to_form_still_gives_its_rate(method, tau):
    curvatures = np.linspace(0.02, 1, 1500)
    x = np.where(np.arange(1500) % 3, 1.0, 0.0)
    f = fn.Quadratic(sp.diags_array(curvatures), -curvatures * x - 0.1 * np.where(x, 1, 0.5))
    splitting = Splitting("large", f, fn.L1(0.1), start=0 * x).solved(Reference(x, None, 1e-15))
    reflection = (2 * x - 1) * (1 - tau * curvatures) / (1 + tau * curvatures)
    eigenvalues = {"fbs": x * (1 - tau * curvatures), "prs": reflection, "drs": (1 + reflection) / 2}
    run = run_at(method, splitting, tau)
    assert np.log(run["local"]) == pytest.approx(np.log(abs(eigenvalues[method]).max()), rel=2e-3)


def test_the_interval_of_the_measured_rate_covers_the_local_rate_and_is_narrow():
    runs = []
    for seed in range(10, 16):
        for method in ("fbs", "prs", "drs"):
            runs += swept(method, lasso(seed), steps=10)["runs"]
    with_both = [run for run in runs if run["measured"] and run["local"]]
    assert [run for run in runs if run["in_range"] and run not in with_both] == []
    assert len(with_both) >= 180

    measured = np.array([run["measured"] for run in with_both])
    local = np.array([run["local"] for run in with_both])
    half_widths = np.array([run["measured_error"] for run in with_both])
    assert np.mean(abs(measured - local) <= half_widths) > 0.9
    assert np.median(half_widths / (1 - measured)) < 0.01


def test_the_active_set_is_identified_when_the_signs_settle():
    A, b, lam, solution = planted_lasso()
    tau = 0.05
    x = np.zeros(12)
    identified = 0
    for k in range(1, 501):
        moved = x - tau * A.T @ (A @ x - b)
        x = np.sign(moved) * np.maximum(abs(moved) - tau * lam, 0)
        if not np.array_equal(np.sign(x), np.sign(solution)):
            identified = k
    assert identified > 0
    assert run_at("fbs", lasso(), tau)["identified"] == identified


def test_a_kink_at_the_limit_has_no_local_rate():
    run = run_at("fbs", lasso(margin=1.0), 0.3)
    assert run["local"] is None
    assert Reason.KINK_AT_LIMIT in reasons_of(run)


@compiled_and_plain
@pytest.mark.parametrize("method", [Anderson, SteepestDescent])
@pytest.mark.parametrize(("solution", "start"), [(0, 1), (1, 0), (1e9, 0), (1e-9, 0)])
def test_a_step_without_a_jacobian_has_no_local_rate(compiled, method, solution, start):
    splitting = diagonal(np.linspace(0.1, 1, 8), start, solution)
    run = run_at(method, splitting, 1, compiled=compiled, max_iterations=500)
    reasons = set(reasons_of(run))
    assert run["local"] is None
    assert reasons & {Reason.NOT_DIFFERENTIABLE, Reason.KINK_AT_LIMIT}
    assert reasons.isdisjoint(RATES_DIFFER)


@pytest.mark.parametrize(
    ("compiled", "scale", "copies"),
    [(True, 1, 1), (False, 1, 1), (True, 1e6, 1), (False, 1e6, 1), (True, 1, 200)],
)
def test_adagrad_is_linearised_with_the_sums_that_it_ends_with(compiled, scale, copies):
    curvatures = np.array([1, 0.25])
    solution = 9 * scale
    tau = 4 * scale
    x = np.zeros(2)
    squares = np.ones(2)
    for _ in range(2000):
        gradient = curvatures * (x - solution)
        squares += gradient**2
        x -= tau * gradient / np.sqrt(squares)
    expected = max(1 - tau * curvatures / np.sqrt(squares))

    splitting = diagonal(np.tile(curvatures, copies), 0, solution)
    run = run_at(Adagrad, splitting, tau, compiled=compiled)
    assert log_ratio(run["local"], expected) == pytest.approx(1, abs=2e-2 if copies > 1 else 1e-6)

    unfinished = run_at(Adagrad, splitting, tau, compiled=compiled, max_iterations=20)
    assert unfinished["local"] is None
    assert Reason.FIXED_POINT_UNKNOWN in reasons_of(unfinished)


def test_a_state_packed_into_one_vector_has_the_same_local_rate():
    class Packed(Adagrad):
        def start(self, x):
            return np.concatenate(super().start(x))

        def step(self, state):
            return np.concatenate(super().step(state[:2], state[2:]))

        def estimate(self, state):
            return state[:2]

        def distance(self, a, b):
            return np.linalg.norm((a[0] - b[0])[:2])

    splitting = diagonal([1, 0.25], 0, 9)
    expected = run_at(Adagrad, splitting, 4)["local"]
    assert expected is not None
    assert run_at(Packed, splitting, 4)["local"] == pytest.approx(expected, abs=1e-6)
    assert run_at(Packed, splitting, 4, max_iterations=20)["local"] is None


@compiled_and_plain
def test_rmsprop_is_linearised_once_its_average_has_died_out(compiled):
    class RMSprop(Adagrad):
        def step(self, x, mean):
            gradient = self.f.gradient(x)
            mean = 0.5 * mean + 0.5 * gradient * gradient
            return x - self.tau * gradient / np.sqrt(1 + mean), mean

    run = run_at(RMSprop, diagonal([1, 0.25], 0, 9), 0.4, compiled=compiled)
    assert run["local"] == pytest.approx(0.9)


def long_plateaus():
    """Return TV denoising of a signal whose solution is constant on many stretches of two long lengths."""
    lengths = [130, 160] * 12
    z = np.repeat(np.arange(len(lengths)) % 2 * 3.0, lengths)
    ones = np.ones(len(z) - 1)
    K = sp.diags_array([-ones, ones], offsets=[0, 1], shape=(len(z) - 1, len(z))).tocsr()
    x = fn.TotalVariation().prox(z, 1.0)
    z = z + 0.01 * (-1.0) ** np.arange(len(z))  # Each stretch has an even length, so its mean stays.
    reference = Reference(x, None, 1e-13, extra={"given.multiplier": np.cumsum(x - z)[:-1]})
    terms = fn.SquaredDistance(z), fn.Composed(fn.L1(), Linear(K, norm=2.0))
    return Splitting("given", *terms, start=0 * z).solved(reference), max(lengths)


@pytest.mark.parametrize("tau", [0.05, 0.5])
def test_a_band_of_repeated_large_blocks_has_the_closed_form_rate_of_its_longest(tau):
    """On a stretch, Chambolle–Pock acts as a 2 × 2 matrix on each singular pair of the differences."""
    splitting, longest = long_plateaus()
    sigma = 0.99 / (4 * tau)
    radius = 0.0
    for s in 2 * np.sin(np.pi * np.arange(1, longest) / (2 * longest)):
        primal = np.array([1, -tau * s]) / (1 + tau)
        dual = np.array([-sigma * s, 1]) + 2 * sigma * s * primal
        radius = max(radius, *abs(np.linalg.eigvals([primal, dual])))
    with patch.object(spectrum, "_from_products", side_effect=AssertionError("the blocks were not used")):
        run = run_at("chambolle_pock", splitting, tau, max_iterations=2000)
    assert log_ratio(run["local"], radius) == pytest.approx(1, abs=1e-3)


def test_a_false_factor_is_refuted_in_the_limit_on_a_band_of_repeated_large_blocks():
    class Boasting(METHODS["chambolle_pock"]):
        def factor(self):
            return 0.999

    run = run_at(Boasting, long_plateaus()[0], 0.5, max_iterations=2000)
    assert Reason.VIOLATED_IN_THE_LIMIT in reasons_of(run)


def chains(copies, *, shuffled=False):
    """Return a quadratic on equal chains of 100 unknowns, and its least curvature.

    Shuffling hides the band.
    """
    chain = sp.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(100, 100))
    P = sp.block_diag([chain] * copies, "csr")
    rng = np.random.default_rng(0)
    x = rng.standard_normal(100 * copies)
    if shuffled:
        order = rng.permutation(len(x))
        P = P[order][:, order]
    splitting = Splitting("chains", fn.Quadratic(P, -(P @ x)), fn.Zero(), start=0 * x)
    return splitting.solved(Reference(x, None, 1e-14)), 2.1 - 2 * np.cos(np.pi / 101)


def test_momentum_on_many_equal_blocks_has_its_exact_rate():
    """Every eigenvalue has the modulus √0.9, so Arnoldi iteration would not converge."""

    class HeavyBall(Gradient):
        def start(self, x):
            return x, x

        def step(self, x, previous):
            return x - self.tau * self.f.gradient(x) + 0.9 * (x - previous), x

    assert run_at(HeavyBall, chains(41)[0], 0.2)["local"] == pytest.approx(0.9**0.5, rel=1e-9)


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_slow_mode_that_the_distance_ignores_is_not_taken_for_the_rate(shuffled):
    """Arnoldi iteration finds the mode of the average, with a trace of the modes of x."""

    class WithAverage(Gradient):
        def start(self, x):
            return x, x

        def step(self, x, average):
            return x - self.tau * self.f.gradient(x), 0.98 * average + 0.02 * x

        def guarantees(self):
            return [Guarantee("linear", "error", lambda run: run.radius * (1 - self.tau * 0.1) ** run.k)]

    splitting, curvature = chains(41, shuffled=shuffled)
    run = run_at(WithAverage, splitting, 0.3)
    assert run["verdict"] == "holds"
    if shuffled:
        assert Reason.SLOWEST_MODE_UNMEASURED in reasons_of(run)
    else:
        assert run["local"] == pytest.approx(1 - 0.3 * curvature)


def test_a_method_on_one_unknown_may_give_its_estimate_as_a_number():
    class OneUnknown(Gradient):
        needs = ("f.gradient", "g.prox")

        def step(self, x):
            return self.g.prox(super().step(x), self.tau)

        def estimate(self, x):
            return x[0]

    problem = Problem(fn.SquaredDistance([3.0]), fn.L1(1.0))
    assert sweep(problem, OneUnknown, steps=[0.5])["local"].item() == pytest.approx(0.5)
