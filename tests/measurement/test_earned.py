"""A local rate, a verdict and a cause are given only where the run bears them out."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from splitbench import Guarantee, Method, Reference, Splitting
from splitbench import functions as fn
from splitbench.measurement.agreement import AGREEMENT, log_ratio
from splitbench.measurement.causes import UNEXPLAINED
from splitbench.measurement.record import Record
from tests.small import METHODS, lasso, swept

both_paths = pytest.mark.parametrize("compiled", [True, False])


def diagonal(curvatures, start, solution=0.0, g=None):
    curvatures = np.array(curvatures, float)
    x = solution + 0 * curvatures
    f = fn.Quadratic(sp.diags_array(curvatures), -curvatures * x)
    return Splitting("diagonal", f, g or fn.Zero(), start=start + 0 * x).solved(Reference(x, None, 0.0))


def row(method, splitting, step, **plan):
    (run,) = swept(method, splitting, steps=[step], **plan)["runs"]
    return run


class Gradient(Method):
    needs = ("f.gradient",)

    def step(self, x):
        return x - self.tau * self.f.gradient(x)


class Adagrad(Gradient):
    def start(self, x):
        return x, np.ones_like(x)

    def step(self, x, squares):
        gradient = self.f.gradient(x)
        squares = squares + gradient * gradient
        return x - self.tau * gradient / np.sqrt(squares), squares


@pytest.mark.parametrize(
    ("compiled", "scale", "copies"),
    [(True, 1, 1), (False, 1, 1), (True, 1e6, 1), (False, 1e6, 1), (True, 1, 200)],
)
def test_adagrad_is_linearised_with_the_sums_that_it_ends_with(compiled, scale, copies):
    curvatures, x, squares = np.array([1, 0.25]), np.zeros(2), np.ones(2)
    for _ in range(2000):
        gradient = curvatures * (x - 9 * scale)
        squares += gradient**2
        x -= 4 * scale * gradient / np.sqrt(squares)
    splitting = diagonal(np.tile(curvatures, copies), 0, 9 * scale)
    run = row(Adagrad, splitting, 4 * scale, compiled=compiled)
    expected = max(1 - 4 * scale * curvatures / np.sqrt(squares))
    assert log_ratio(run["local"], expected) == pytest.approx(1, abs=2e-2 if copies > 1 else 1e-6)
    unfinished = row(Adagrad, splitting, 4 * scale, compiled=compiled, max_iterations=20)
    assert unfinished["local"] is None
    assert "fixed point is not known" in unfinished["note"]


def test_a_state_packed_into_one_vector_is_no_different():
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
    assert row(Packed, splitting, 4)["local"] == pytest.approx(row(Adagrad, splitting, 4)["local"], abs=1e-6)
    assert row(Packed, splitting, 4, max_iterations=20)["local"] is None


@both_paths
def test_rmsprop_is_linearised_once_its_average_has_died_out(compiled):
    class RMSprop(Adagrad):
        def step(self, x, mean):
            gradient = self.f.gradient(x)
            mean = 0.5 * mean + 0.5 * gradient * gradient
            return x - self.tau * gradient / np.sqrt(1 + mean), mean

    assert row(RMSprop, diagonal([1, 0.25], 0, 9), 0.4, compiled=compiled)["local"] == pytest.approx(0.9)


class Anderson(Gradient):
    def start(self, x):
        return x, x, np.zeros_like(x)

    def step(self, x, image, residual):
        new = -self.tau * self.f.gradient(x)
        change = new - residual
        weight = (new @ change) / (change @ change + 1e-300)
        return x + new - weight * (x + new - image), x + new, new


class SteepestDescent(Gradient):
    def step(self, x):
        gradient = self.f.gradient(x)
        bent = self.f.gradient(x + gradient) - gradient
        return x - self.tau * (gradient @ gradient) / (gradient @ bent + 1e-300) * gradient


@both_paths
@pytest.mark.parametrize("method", [Anderson, SteepestDescent])
@pytest.mark.parametrize(("solution", "start"), [(0, 1), (1, 0), (1e9, 0), (1e-9, 0)])
def test_a_step_without_a_jacobian_has_no_local_rate(compiled, method, solution, start):
    run = row(
        method, diagonal(np.linspace(0.1, 1, 8), start, solution), 1, compiled=compiled, max_iterations=500
    )
    assert run["local"] is None
    assert "no local rate" in run["note"]
    assert "differs" not in run["note"]


def claiming(base=Gradient, factor=None, guarantee=None):
    class Claiming(base):
        def factor(self):
            return factor

        def tight(self):
            return None

        def guarantees(self):
            return [Guarantee("claim", *guarantee)] if guarantee else []

    return Claiming


# With the step 1 the local rate is 0.99, and a start off the slowest mode keeps every bound below.
HIDING = diagonal([0.01, 0.5], np.array([1, 0]), 1)
CLAIMS = {
    "factor": lambda r: {"factor": r},
    "error": lambda r: {"guarantee": ("error", lambda run: 5 * run.radius * r**run.k)},
    "residual": lambda r: {"guarantee": ("residual", lambda run: 5 * run.radius * r**run.k)},
    "stepwise": lambda r: {"guarantee": ("error", lambda run: r * run.previous)},
    "forced": lambda r: {"guarantee": ("error", lambda run: 0.6 * run.previous + r**run.k)},
    "gap": lambda r: {"guarantee": ("gap", lambda run: run.radius**2 * r ** (2 * run.k))},
}


@both_paths
@pytest.mark.parametrize("kind", CLAIMS)
def test_a_claim_below_the_local_rate_is_violated_and_one_at_it_holds(kind, compiled):
    assert row(claiming(**CLAIMS[kind](0.99)), HIDING, 1, compiled=compiled)["verdict"] == "holds"
    tables = swept(claiming(**CLAIMS[kind](0.98999)), HIDING, steps=[1], compiled=compiled)
    (run,), (failed,) = tables["runs"], [check for check in tables["guarantees"] if check["violated_at"]]
    assert run["verdict"] == "violated"
    assert "violated in the limit: the local rate 0.9" in run["note"]
    assert "claimed 0.98999" in run["note"]
    assert failed["guarantee"].endswith("_in_the_limit")
    assert failed["worst_ratio"] == pytest.approx(0.99 / 0.98999)


def test_a_large_jacobian_refutes_too():
    curvatures = np.append(0.01, np.linspace(0.5, 1, 700))
    splitting = diagonal(curvatures, 1.0 * (curvatures > 0.01))
    assert [row(claiming(factor=r), splitting, 1)["verdict"] for r in (0.99, 0.985)] == ["holds", "violated"]


@pytest.mark.parametrize("bound", [lambda run: 0.5**run.k + 1e-9, lambda run: 1 / run.k])
def test_a_bound_that_is_not_linear_is_not_refuted_by_a_slow_mode(bound):
    assert row(claiming(guarantee=("error", bound)), HIDING, 1)["verdict"] == "holds"


@both_paths
def test_a_mode_that_the_distance_does_not_see_refutes_nothing(compiled):
    class Averaging(Gradient):
        def start(self, x):
            return x, x

        def step(self, x, mean):
            return super().step(x), 0.9 * mean + 0.1 * x

    run = row(claiming(Averaging, 0.5), diagonal([0.5, 1], 0, 1), 1, compiled=compiled)
    assert (run["verdict"], run["local"]) == ("attained", pytest.approx(0.5))


@both_paths
def test_a_repeated_eigenvalue_at_the_claim_refutes_nothing(compiled):
    """The heavy ball at its best tuning has the double eigenvalue 9/11, which rounding splits."""

    class HeavyBall(Gradient):
        def start(self, x):
            return x, x

        def step(self, x, before):
            return super().step(x) + (9 / 11) ** 2 * (x - before), x

    bound = ("error", lambda run: run.radius * (1 + 2 * run.k) * (9 / 11) ** run.k)
    run = row(claiming(HeavyBall, None, bound), diagonal([0.01, 0.3, 1], 0, 1), 4 / 1.21, compiled=compiled)
    assert (run["verdict"], run["local"]) == ("holds", pytest.approx(9 / 11, abs=1e-3))


def test_a_run_that_only_passes_at_the_pace_of_its_bound_does_not_attain_it():
    splitting = diagonal([1], 1e6, g=fn.Huber(0.01))
    run = row("fbs", splitting, 1e-3, max_iterations=3000)
    assert log_ratio(run["measured"], run["bound"]) == pytest.approx(1, abs=1e-3)
    assert run["verdict"] == "holds"
    assert "the active set is not identified" in run["note"]


@both_paths
def test_causes_are_named(compiled):
    def note(method, splitting, step, **plan):
        return row(method, splitting, step, compiled=compiled, **plan)["note"]

    class Spiral(Gradient):
        def step(self, x):
            return np.array([[0.9, 1], [-0.0002, 0.9]]) @ x

    class Shear(Gradient):
        def step(self, x):
            return np.array([[0.5, 1], [0, 0.5]]) @ x

    plane, crowded = diagonal([1, 1], np.array([0, 1])), np.linspace(0.5, 1, 30)
    assert "no component on the slowest mode" in note("fbs", diagonal([0.1, 1], np.array([0, 1])), 0.5)
    assert "too short a window" in note("fbs", diagonal(crowded, crowded - 0.45), 0.1, tolerance=1e-3)
    assert "complex eigenvalues" in note(Spiral, plane, 1, tolerance=1e-9)
    assert "nearly repeated" in note(Shear, plane, 1, tolerance=1e-4)


@pytest.mark.parametrize("power", [0.7, 1.3])
def test_a_falsified_rate_gets_no_cause(power, monkeypatch):
    def sweeps():
        methods = ("fbs", "prs", "drs", "chambolle_pock", "fista_strongly_convex")
        return [run for name in methods for run in swept(METHODS[name], lasso(1), steps=8)["runs"]]

    def falsified(record, honest=Record.fit):
        fit = honest(record)
        return replace(fit, rate=fit.rate and fit.rate**power)

    agreeing = [
        run["measured"] and abs(log_ratio(run["measured"], run["local"]) - 1) <= AGREEMENT for run in sweeps()
    ]
    monkeypatch.setattr(Record, "fit", falsified)
    notes = [run["note"] for run, agrees in zip(sweeps(), agreeing, strict=True) if agrees]
    assert len(notes) > 35
    assert all(UNEXPLAINED in note for note in notes)
