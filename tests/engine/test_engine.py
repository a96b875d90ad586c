"""The compiled path is held to the plain one, and falls back to it rather than change a method's meaning."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

from splitbench import Method, Reference, Splitting
from splitbench import functions as fn
from splitbench.compiler.graph import Graph
from splitbench.compiler.machine import Machine
from splitbench.engine.batches import input_symbols, make_batch
from splitbench.engine.driver import Driver
from splitbench.engine.run import Run
from splitbench.experiment.sweeping import sweep_method
from splitbench.linalg.operators import SMALL
from splitbench.measurement.jacobian import FiniteDifferences, Jacobians, TracedDerivative
from splitbench.measurement.state_space import StateSpace
from splitbench.model.claims import default_step, obstacle
from splitbench.tolerances import EPSILON
from splitbench.tuning.options import SweepOptions
from tests.functions.test_functions import SHIFT, TALL, TERMS, N
from tests.small import METHODS, after, instance_of, kind_of, lasso, planted_lasso, swept

WATCH = ("residual", "error", "distance", "objective", "calls", "scalars")


def splittings():
    rng = np.random.default_rng(0)
    A, b, lam, _ = planted_lasso()
    z, long = rng.standard_normal(31), rng.standard_normal(SMALL + 1)
    chain = sp.eye_array(SMALL, SMALL + 1, k=1) - sp.eye_array(SMALL, SMALL + 1)
    skew = [fn.AffineOperator(np.eye(N) + scale * (TALL[:N] - TALL[:N].T), SHIFT) for scale in (0.2, 1)]
    own = fn.Function(
        prox=lambda x, tau: np.sign(x) * np.maximum(abs(x) - tau, 0), value=lambda x: sum(abs(x))
    )
    cases = {
        "lasso": (fn.LeastSquares(A, b), fn.L1(lam)),
        "huber": (fn.LeastSquares(A.T, b[:12], 0.1), fn.Huber(0.1, lam)),
        "pairs": (fn.PlusSquaredDistance(fn.PairedHuber(0.1, 0.7, 1), z), fn.PairedHuber(0.1, 0.7)),
        "three": (fn.SquaredDistance(z), fn.PairedHuber(0, 0.7), fn.Simplex()),
        "whole": (fn.LeastSquares(A, b), fn.Zero()),
        "large": (fn.SquaredDistance(long), fn.Composed(fn.L1(0.3), chain)),
        "foreign": (fn.LeastSquares(aslinearoperator(sp.diags_array(long)), long), own),
        "logistic": (fn.Logistic(A, np.sign(b)), fn.Ball(0.5)),
        "operators": skew,
    }
    for name, terms in cases.items():
        start = rng.standard_normal(terms[0].size)
        yield Splitting(name, *terms, start=start).solved(Reference(0 * start, None, 0.0))


def record(kind, splitting, steps, limits, compiled):
    gamma, logs = kind(splitting).gamma, {}
    runs = [Run(kind, splitting, tau, gamma, limit) for tau, limit in zip(steps, limits, strict=True)]
    driver = Driver(runs, WATCH, lambda run, _, piece: logs.update({run.tau: piece}), compiled=compiled)
    assert bool(driver.batch.reason) != compiled, driver.batch.reason
    return [(np.hstack(run.final), logs[run.tau]) for run in driver]


@pytest.mark.parametrize("splitting", list(splittings()), ids=lambda splitting: splitting.name)
def test_a_batch_gives_the_iterates_of_plain_runs(splitting):
    kinds = [kind for kind in METHODS.values() if not obstacle(kind, splitting)]
    assert kinds
    for kind in kinds:
        steps = default_step(kind(splitting)) * np.array([0.2, 0.4, 0.6, 0.8, 1.0])
        limits = [12, 3, 15, 0, 9]  # so that runs leave the batch from every position
        fast, plain = (record(kind, splitting, steps, limits, compiled) for compiled in (True, False))
        for tau, limit, (state, log), expected in zip(steps, limits, fast, plain, strict=True):
            found, exact = (np.hstack([x, *map(y.get, expected[1])]) for x, y in ((state, log), expected))
            if not np.allclose(found, exact, rtol=1e-10, atol=1e-11, equal_nan=True):
                # Some methods divide one rounding error by another. Their own code must then be as unsteady.
                nudged = record(kind, splitting, tau * (1 + np.arange(1, 9) * EPSILON), [limit] * 8, False)
                unsteady = np.ptp(np.nan_to_num([np.hstack([x, *y.values()]) for x, y in nudged]), axis=0)
                assert np.allclose(found, exact, 1e-10, 1e-11 + 10 * unsteady, equal_nan=True), kind.name


@pytest.mark.parametrize("name", TERMS)
def test_every_term_traces_and_differentiates(name):
    term, rng = TERMS[name][0], np.random.default_rng(1)
    for spread in (0.3, 2.0):
        splitting = Splitting(name, fn.SquaredDistance(SHIFT), term, start=spread * rng.standard_normal(N))
        for method in ("gd", "prs"):
            if obstacle(METHODS[method], splitting):
                continue
            solved = splitting.solved(Reference(SHIFT, None, 0.0))
            fast, plain = (record(METHODS[method], solved, [0.05], [4], flag)[0] for flag in (True, False))
            assert_allclose(fast[0], plain[0], atol=1e-12)
            assert_allclose(fast[1].get("objective", 0), plain[1].get("objective", 0), atol=1e-11)
            run = after(method, splitting, 0.4, 0)
            at = [StateSpace(run)], np.array(run.start)
            matrices = [
                Jacobians(derivative, *at).matrices()
                for derivative in (TracedDerivative(run), FiniteDifferences())
            ]
            assert_allclose(*matrices, atol=1e-6)


class Plain(Method):
    needs = ("f.gradient", "g.prox")

    def forward_backward(self, x, tau):
        return self.g.prox(x - tau * self.f.gradient(x), tau)


class Branching(Plain):
    def step(self, x):
        return self.forward_backward(x, self.tau if np.max(x) < 0.5 else self.tau / 2)


class Counting(Plain):
    k = 0

    def step(self, x):
        self.k += 1
        return self.forward_backward(x, self.tau / (1 + (self.k > 10)))


class Remembering(Plain):
    def start(self, x):
        self.history = []
        return x

    def step(self, x):
        self.history.append(x)
        return self.forward_backward(x, self.tau / (1 + (len(self.history) > 10)))


class Aliasing(Plain):
    def step(self, x):
        same = x[:]
        x -= self.tau * self.f.gradient(x)
        return self.g.prox(same, self.tau)


@pytest.mark.parametrize("kind", [Branching, Counting, Remembering, Aliasing])
def test_awkward_code_keeps_its_meaning(kind):
    splitting = lasso()
    method = kind(splitting, 0.2)
    x = method.start(splitting.start.copy())
    for _ in range(25):
        x = method.step(x.copy())
    assert_allclose(after(kind, splitting, 0.2, 25).final[0], x, atol=1e-14)
    rows = swept(kind, splitting, steps=[0.2])
    assert rows["timings"][0]["path"].startswith("compiled" if kind is Aliasing else "plain")
    (run,) = rows["runs"]
    assert run["status"] == "converged"
    if kind in (Counting, Remembering):
        assert run["local"] is None
    else:
        assert np.log(run["local"]) == pytest.approx(np.log(run["measured"]), rel=0.05)


def test_calls_are_counted_with_backtracking():
    splitting = Splitting("1-D", fn.SquaredDistance([3.0]), fn.L1(), start=[0.0])
    splitting = splitting.solved(Reference(np.array([2.0]), None, 0.0))
    for compiled in (True, False):
        runs = swept("fbs_backtracking", splitting, steps=[0.75, 6, 24], compiled=compiled)["runs"]
        assert [run["prox_calls"] - run["iterations"] for run in runs] == [0, 3, 5]  # halvings down to 0.75
        assert all(run["gradient_calls"] == run["iterations"] > 10 for run in runs)
    (run,) = swept("drs", splitting, steps=[0.5])["runs"]
    assert (run["gradient_calls"], run["prox_calls"]) == (0, 2 * run["iterations"])


def test_backtracking_does_not_collapse_at_the_solution():
    A, b, _, _ = planted_lasso()
    splitting = Splitting("logistic", fn.Logistic(A, np.sign(b), 0.1), fn.L1(0.01), start=np.zeros(12))
    for method in ("fbs_backtracking", "fista_backtracking"):
        assert after(method, splitting, 100.0, 5000).final[-1] >= splitting.constants.alpha / 2


def test_memory_does_not_grow_with_the_iteration_count():
    peaks, splitting = [], lasso()
    for limit in (1000, 20_000, 400_000):  # the first only warms up
        tracemalloc.start()
        (run,) = swept("fbs", splitting, steps=[1e-7], max_iterations=limit)["runs"]
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert run["iterations"] == limit
    assert peaks[2] < 1.2 * peaks[1]


def test_one_failing_step_costs_only_its_own_run():
    class Fragile(Plain):
        def step(self, x):
            return self.forward_backward(x, self.tau + 0 / (float(self.tau) - 0.2))

    rows = sweep_method(instance_of(lasso()), kind_of(Fragile), SweepOptions(steps=[0.1, 0.2, 0.3])).rows
    assert [run["step"] for run in rows["runs"]] == [0.1, 0.3]
    assert "at step 0.2: ZeroDivisionError" in rows["failures"][0]["error"]


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("n", [1, 2, 3, 16, 17, 23])
@pytest.mark.parametrize("method", ["drs", "prs", "relaxed_prs", "fbs", "fbs_swapped", "gd"])
def test_pairs_at_the_ends_of_a_chain(method, n, first):
    z = np.random.default_rng(n).standard_normal(n)
    f = fn.PlusSquaredDistance(fn.PairedHuber(0.1, 0.7, 1 - first), z)
    splitting = Splitting("pairs", f, fn.PairedHuber(0.1, 0.7, first), start=2 * z)
    fast, plain = (after(method, splitting, 0.2, 4, compiled=flag) for flag in (True, False))
    assert make_batch(fast, (), 1).reason == ""
    assert_allclose(fast.final[0], plain.final[0], atol=1e-14)


@pytest.mark.parametrize(("m", "n"), [(2, 3), (23, 5), (24, 24), (25, 70), (100, 9)])
def test_a_dense_product_is_right_and_independent_of_its_batch(m, n):
    rng = np.random.default_rng(m)
    matrix = rng.standard_normal((m, n))
    rows = rng.standard_normal((19, n)) * (rng.random((19, n)) < 0.3)
    rows[3], rows[5, 0] = 0.0, np.nan

    def products(batch):
        graph = Graph()
        (x,) = input_symbols(graph, (rows[0],), varying=False)
        image = (matrix @ x).node
        machine = Machine(graph, kept=[image], rows=len(batch))
        machine.load({x.node: batch}, len(batch))
        return machine[image].copy()

    together = products(rows)
    np.testing.assert_allclose(together, rows @ matrix.T, atol=1e-13)
    for count in (1, 2, 7, 15):
        np.testing.assert_array_equal(products(rows[-count:]), together[-count:])
