"""A run that merely rests has not converged, in a sweep or in `solve`."""

import numpy as np
import pytest
from scipy.optimize import nnls

import splitbench as sb
from splitbench import functions as fn
from tests.small import after, lasso, planted_lasso, swept


class Gradient(sb.Method):
    needs = ("f.gradient", "g.prox")

    def step(self, x):
        return self.g.prox(x - self.tau * self.f.gradient(x), self.tau)


@pytest.mark.parametrize("method", ["fista", "nesterov", "chambolle_dossal"])
def test_momentum_that_pauses_on_a_vertex_runs_on(method):
    """It overshoots from 10, and the bound holds it at 0 for two iterations."""
    A, b = np.diag([1.0, 0.1]), np.array([-1.0, 0.005])
    splitting = sb.Splitting("pause", fn.LeastSquares(A, b), fn.Box(low=0), start=[10, 10])
    path = [after(method, splitting, 1.0, k).x for k in range(30, 70)]
    assert sum(not x.any() for x in path) >= 2
    (run,) = swept(method, splitting, steps=[1.0])["runs"]
    assert run["status"] == "converged"
    np.testing.assert_allclose(after(method, splitting, 1.0, run["iterations"]).x, nnls(A, b)[0], atol=1e-8)


def test_a_coordinate_that_does_not_move_stops_nothing():
    class Coordinate(Gradient):
        def start(self, x):
            return x, 0.0

        def step(self, x, k):
            i = int(k) % len(x)
            x[i] = super().step(x)[i]
            return x, k + 1

    problem = sb.Problem(fn.SquaredDistance([0.0, 0.5, 3.0]), fn.L1(1.0))
    result = sb.solve(problem, Coordinate, 0.5)
    assert result.converged and result.x == pytest.approx([0, 0, 2], abs=1e-10)
    runs = sb.sweep(problem, Coordinate, steps=[0.5])
    assert runs.status[0] == "converged" and runs.iterations[0] >= 3 * np.log(1e-11) / np.log(0.5)


@pytest.mark.parametrize("own_prox", [False, True])
def test_a_primal_variable_that_waits_for_its_dual(own_prox):
    """½x² + |x| + 5|x − 1| is least at 1. The method may ask the term for its prox, or write it out."""

    class PrimalDual(Gradient):
        needs = ("f.gradient", "g.prox", "h.value")

        def start(self, x):
            return x, 0 * x

        def step(self, x, y):
            x_next = self.g.prox(x - self.tau * (self.f.gradient(x) + y), self.tau)
            v = y + 0.1 * (2 * x_next - x)
            if own_prox:
                return x_next, np.clip(v - 0.1, -5, 5)
            return x_next, v - 0.1 * self.h.term.prox(v / 0.1, 1 / 0.1)

    kink = fn.Composed(fn.Translated(fn.L1(5.0), [1.0]), [[1.0]])
    problem = sb.Problem(fn.SquaredDistance([0.0]), fn.L1(1.0), kink)
    result = sb.solve(problem, PrimalDual, 0.5)
    assert result.converged and (result.x[0], result.objective) == pytest.approx((1, 1.5))
    runs = sb.sweep(problem, PrimalDual, steps=[0.5])
    assert runs.status[0] == "converged" and runs.iterations[0] > 50


def test_a_multiplier_that_is_only_rounding_is_at_rest():
    """Here g = 0, so Chambolle–Pock is the proximal point method, with the rate 1/(1 + τρ)."""
    problem, steps = sb.Problem.from_family("worst_case", {"method": "gd"}), np.geomspace(1, 30, 6)
    runs = sb.sweep(problem, "chambolle_pock", steps=steps, tolerance=1e-12)
    np.testing.assert_allclose(runs.measured, 1 / (1 + 0.01 * steps), rtol=1e-6)
    np.testing.assert_allclose(runs.iterations, np.log(1e12) / np.log(1 + 0.01 * steps), rtol=0.02)


class Biased(Gradient):
    def step(self, x):
        return self.g.prox(x - self.tau * self.f.gradient(x), 1.001 * self.tau)


class Blind(Gradient):
    def distance(self, a, b):
        return 0 * (a[0] @ b[0])


class SelfSatisfied(Biased):
    """It names its own wrong limit as the fixed point."""

    def fixed_point(self, solution):
        x = solution.x
        for _ in range(2000):
            x = self.step(x)
        return x


@pytest.mark.parametrize(
    ("kind", "step", "known"), [(Biased, 0.3, False), (SelfSatisfied, 0.3, True), (Gradient, 1e-30, False)]
)
def test_resting_elsewhere_is_not_converging(kind, step, known):
    splitting = lasso() if known else sb.Splitting("plain", *lasso().terms, start=np.ones(12))
    (run,) = swept(kind, splitting, steps=[step], max_iterations=3000)["runs"]
    assert run["status"] == "max_iterations" and "optimality residual is still" in run["note"]
    assert not sb.solve(sb.Problem(*splitting.terms, start=np.ones(12)), kind, step).converged


def test_a_method_does_not_score_itself():
    (run,) = swept(Blind, lasso(), steps=[0.3])["runs"]
    x = after(Blind, lasso(), 0.3, run["iterations"]).x
    assert run["status"] == "converged" and x == pytest.approx(planted_lasso()[3], abs=1e-5)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_the_whole_state_must_rest_in_its_own_units(scale):
    class Restless(Gradient):
        def start(self, x):
            return x, scale + 0 * x

        def step(self, x, flag):
            return super().step(x), -flag

    class Velocity(Gradient):
        def start(self, x):
            return x, 0 * x

        def step(self, x, velocity):
            following = super().step(x + 0.3 / scale * velocity)
            return following, scale * (following - x)

    restless, velocity = (
        swept(kind, lasso(), steps=[0.3], max_iterations=2000)["runs"][0] for kind in (Restless, Velocity)
    )
    assert restless["status"] == "max_iterations" and "entry 2 of the state still moves" in restless["note"]
    assert velocity["status"] == "converged"


@pytest.mark.parametrize("method", [None, "fbs", "fista", "drs"])
@pytest.mark.parametrize("other", [fn.Zero(), fn.Box(-1e13, 1e13)], ids=["free", "bounded"])
@pytest.mark.parametrize(("offset", "count"), [(1.7e9, 4), (1.7e9, 60), (1e7, 5)])
def test_a_column_of_timestamps(offset, count, other, method):
    k = np.arange(count, dtype=float)
    problem = sb.Problem(fn.LeastSquares(np.c_[np.ones(count), offset + k], k), other)
    result = sb.solve(problem, method, max_iterations=2000)
    assert result.objective < 1e-6 if result.converged else result.message
    if method:
        runs = sb.sweep(problem, method, steps=1, max_iterations=300).query("status == 'converged'")
        assert runs.empty or result.objective < 1e-6


@pytest.mark.parametrize("method", [None, "drs", "admm", "chambolle_pock"])
def test_a_huge_weight_does_not_magnify_rounding(method, tmp_path):
    signal = np.random.default_rng(0).standard_normal(30) + 3
    np.save(tmp_path / "z.npy", signal)
    result = sb.solve(sb.Problem.from_family("tv", {"data": tmp_path / "z.npy", "chi": 1e12}), method)
    assert result.converged or method
    assert not result.converged or result.objective == pytest.approx(30 * signal.var() / 2, rel=1e-9)


def test_a_line_search_survives_values_that_cancel():
    d, centre = np.array([1, 0.05]), np.full(2, 1e4)
    f = fn.Function(
        value=lambda x: d @ x**2 / 2 - (d * centre) @ x + d @ centre**2 / 2,
        gradient=lambda x: d * (x - centre),
        lipschitz=1,
    )
    problem = sb.Problem(f, fn.Zero(), start=np.zeros(2), reference=sb.Reference(centre, 0, 0))
    runs = sb.sweep(problem, ["fbs", "fbs_backtracking", "fista_backtracking"], steps=[1])
    assert set(runs.status) == {"converged"} and runs.iterations[0] == runs.iterations[1]


def test_a_rough_reference_does_not_move_the_rate():
    A = np.diag(np.geomspace(1, 0.05, 8))
    x, rough = np.ones(8), np.ones(8) + 1e-3 * np.cos(np.arange(8))

    def run(method, point):
        f = fn.LeastSquares(A, A @ x)
        reference = sb.Reference(point, f.value(point), np.linalg.norm(f.gradient(point)))
        return sb.sweep(sb.Problem(f, fn.Zero(), reference=reference), method, steps=[1.0]).iloc[0]

    for method in ("fista", "fbs"):
        exact, found = run(method, x), run(method, rough)
        assert (found.status, found.measure) == ("converged", "residual") and found.verdict != "violated"
        assert "too rough" in found.note
        assert np.log(found.measured) == pytest.approx(np.log(exact.measured), rel=0.1)


def test_a_problem_with_no_fit_method_says_so_at_once():
    class Largest(fn.Term):
        def value(self, x):
            return np.abs(x).max()

        def subgradient(self, x):
            return np.sign(x) * (np.arange(len(x)) == np.abs(x).argmax())

    problem = sb.Problem(fn.SquaredDistance(np.random.default_rng(0).standard_normal(20)), Largest())
    result = sb.solve(problem)
    assert not result.converged and result.iterations <= 250
    assert "no method that converges applies" in result.message and "Largest has neither" in result.message


@pytest.mark.parametrize("name", ["alpha", "beta", "rho", "gamma", "tau", "g"])
def test_a_name_that_the_engine_sets_is_refused(name):
    class Early(Gradient):
        def __init__(self, *args):
            setattr(self, name, 0.5)
            super().__init__(*args)

    for kind in (type("Mine", (Gradient,), {name: 0.5}), Early):
        with pytest.raises(sb.InputError, match=f"defines `{name}`"):
            sb.sweep(sb.Problem(*lasso().terms), kind, steps=[0.1])
