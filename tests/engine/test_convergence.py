"""A run that merely rests has not converged, in a sweep or in `solve`."""

import numpy as np
import pytest
from scipy.optimize import nnls

import splitbench as sb
from splitbench import functions as fn
from tests.small import after, lasso, planted_lasso, swept


class ProximalGradient(sb.Method):
    needs = ("f.gradient", "g.prox")

    def step(self, x):
        return self.g.prox(x - self.tau * self.f.gradient(x), self.tau)


@pytest.mark.parametrize("method", ["fista", "nesterov", "chambolle_dossal"])
def test_momentum_that_pauses_on_a_vertex_runs_on(method):
    """The iterate overshoots from 10, and the bound holds it at 0 for two iterations."""
    A = np.diag([1.0, 0.1])
    b = np.array([-1.0, 0.005])
    splitting = sb.Splitting("pause", fn.LeastSquares(A, b), fn.Box(low=0), start=[10, 10])
    path = [after(method, splitting, 1.0, k).x for k in range(30, 70)]
    at_the_vertex = [x for x in path if not x.any()]
    assert len(at_the_vertex) >= 2

    (run,) = swept(method, splitting, steps=[1.0])["runs"]
    assert run["status"] == "converged"
    solution, _ = nnls(A, b)
    np.testing.assert_allclose(after(method, splitting, 1.0, run["iterations"]).x, solution, atol=1e-8)


def test_coordinate_descent_runs_on_past_a_coordinate_that_does_not_move():
    class Coordinate(ProximalGradient):
        def start(self, x):
            return x, 0.0

        def step(self, x, k):
            i = int(k) % len(x)
            x[i] = super().step(x)[i]
            return x, k + 1

    problem = sb.Problem(fn.SquaredDistance([0.0, 0.5, 3.0]), fn.L1(1.0))
    result = sb.solve(problem, Coordinate, 0.5)
    assert result.converged
    assert result.x == pytest.approx([0, 0, 2], abs=1e-10)

    runs = sb.sweep(problem, Coordinate, steps=[0.5])
    assert runs.status[0] == "converged"
    assert runs.iterations[0] >= 3 * np.log(1e-11) / np.log(0.5)  # Every third iteration halves the error.


@pytest.mark.parametrize("writes_out_the_prox", [False, True])
def test_a_primal_variable_that_waits_for_its_dual_runs_on(writes_out_the_prox):
    """½x² + |x| + 5|x − 1| is least at 1. If the method never calls the prox of h, we must search for y."""

    class PrimalDual(ProximalGradient):
        needs = ("f.gradient", "g.prox", "h.value")

        def start(self, x):
            return x, 0 * x

        def step(self, x, y):
            x_next = self.g.prox(x - self.tau * (self.f.gradient(x) + y), self.tau)
            v = y + 0.1 * (2 * x_next - x)
            if writes_out_the_prox:
                return x_next, np.clip(v - 0.1, -5, 5)
            return x_next, v - 0.1 * self.h.term.prox(v / 0.1, 1 / 0.1)

    kink = fn.Composed(fn.Translated(fn.L1(5.0), [1.0]), [[1.0]])
    problem = sb.Problem(fn.SquaredDistance([0.0]), fn.L1(1.0), kink)
    result = sb.solve(problem, PrimalDual, 0.5)
    assert result.converged
    assert (result.x[0], result.objective) == pytest.approx((1, 1.5))

    runs = sb.sweep(problem, PrimalDual, steps=[0.5])
    assert runs.status[0] == "converged"
    assert runs.iterations[0] > 50


def test_a_multiplier_that_is_only_rounding_is_at_rest():
    """Here g = 0, so Chambolle–Pock is the proximal point method, with the rate 1/(1 + τρ)."""
    problem = sb.Problem.from_family("worst_case", {"method": "gd"})
    steps = np.geomspace(1, 30, 6)
    runs = sb.sweep(problem, "chambolle_pock", steps=steps, tolerance=1e-12)
    np.testing.assert_allclose(runs.measured, 1 / (1 + 0.01 * steps), rtol=1e-6)
    np.testing.assert_allclose(runs.iterations, np.log(1e12) / np.log(1 + 0.01 * steps), rtol=0.02)


class Biased(ProximalGradient):
    """Its prox has a slightly wrong step, so it converges to a wrong point."""

    def step(self, x):
        return self.g.prox(x - self.tau * self.f.gradient(x), 1.001 * self.tau)


class BiasedWithOwnFixedPoint(Biased):
    """It also names its own wrong limit as the fixed point."""

    def fixed_point(self, solution):
        x = solution.x
        for _ in range(2000):
            x = self.step(x)
        return x


@pytest.mark.parametrize(
    ("kind", "step", "has_reference"),
    [(Biased, 0.3, False), (BiasedWithOwnFixedPoint, 0.3, True), (ProximalGradient, 1e-30, False)],
)
def test_a_run_that_rests_at_a_wrong_point_has_not_converged(kind, step, has_reference):
    splitting = lasso()
    if not has_reference:
        splitting = sb.Splitting("plain", *splitting.terms, start=np.ones(12))
    (run,) = swept(kind, splitting, steps=[step], max_iterations=3000)["runs"]
    assert run["status"] == "max_iterations"
    assert "optimality residual is still" in run["note"]
    assert not sb.solve(sb.Problem(*splitting.terms, start=np.ones(12)), kind, step).converged


def test_a_method_whose_distance_is_always_zero_still_runs_to_the_solution():
    class Blind(ProximalGradient):
        def distance(self, a, b):
            return 0 * (a[0] @ b[0])

    *_, solution = planted_lasso()
    (run,) = swept(Blind, lasso(), steps=[0.3])["runs"]
    assert run["status"] == "converged"
    assert after(Blind, lasso(), 0.3, run["iterations"]).x == pytest.approx(solution, abs=1e-5)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_a_vector_that_keeps_moving_prevents_convergence_in_any_units(scale):
    class Oscillating(ProximalGradient):
        def start(self, x):
            return x, scale + 0 * x

        def step(self, x, flag):
            return super().step(x), -flag

    (run,) = swept(Oscillating, lasso(), steps=[0.3], max_iterations=2000)["runs"]
    assert run["status"] == "max_iterations"
    assert "entry 2 of the state still moves" in run["note"]


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_a_velocity_that_dies_down_is_at_rest_in_any_units(scale):
    class Velocity(ProximalGradient):
        def start(self, x):
            return x, 0 * x

        def step(self, x, velocity):
            following = super().step(x + 0.3 / scale * velocity)
            return following, scale * (following - x)

    (run,) = swept(Velocity, lasso(), steps=[0.3], max_iterations=2000)["runs"]
    assert run["status"] == "converged"


def line_fit(times, other):
    """Return the problem of fitting a line through the points (times[k], k). Its minimum is 0."""
    count = len(times)
    return sb.Problem(fn.LeastSquares(np.c_[np.ones(count), times], np.arange(count, dtype=float)), other)


each_method = pytest.mark.parametrize("method", [None, "fbs", "fista", "drs"])
free_or_bounded = pytest.mark.parametrize("other", [fn.Zero(), fn.Box(-1e13, 1e13)], ids=["free", "bounded"])


@each_method
@free_or_bounded
@pytest.mark.parametrize(("offset", "count"), [(1.7e9, 4), (1.7e9, 60), (1e7, 5)])
def test_a_run_that_stalls_on_a_column_of_timestamps_has_not_converged(offset, count, other, method):
    """The two columns are almost parallel. Every method fits only the mean, where the gradient is tiny."""
    problem = line_fit(offset + np.arange(count), other)
    result = sb.solve(problem, method, max_iterations=2000)
    if method is None and other.is_zero:  # `solve` then centres the timestamps.
        assert result.converged
        assert result.x == pytest.approx([-offset, 1], rel=1e-9)
        return
    assert result.objective > 1
    assert result.status == "max_iterations"
    assert "the relative optimality residual is" in result.message
    if method:
        runs = sb.sweep(problem, method, steps=1, max_iterations=300)
        assert "converged" not in set(runs.status)
        assert "optimality residual is still" in runs.query("in_range").note.iloc[0]


@each_method
@free_or_bounded
def test_the_same_fit_converges_once_the_timestamps_are_centred(other, method):
    problem = line_fit(np.arange(4) - 1.5, other)
    result = sb.solve(problem, method, max_iterations=2000)
    assert result.converged
    assert result.x == pytest.approx([1.5, 1], abs=1e-10)
    if method:
        runs = sb.sweep(problem, method, steps=1, max_iterations=300)
        assert set(runs.query("in_range").status) == {"converged"}


def test_backtracking_converges_where_the_values_cancel():
    """The value is written as a difference of large numbers, so near the solution it is only rounding."""
    d = np.array([1, 0.05])
    centre = np.full(2, 1e4)
    f = fn.Function(
        value=lambda x: d @ x**2 / 2 - (d * centre) @ x + d @ centre**2 / 2,
        gradient=lambda x: d * (x - centre),
        lipschitz=1,
    )
    problem = sb.Problem(f, fn.Zero(), start=np.zeros(2), reference=sb.Reference(centre, 0, 0))
    runs = sb.sweep(problem, ["fbs", "fbs_backtracking", "fista_backtracking"], steps=[1])
    assert runs.status.tolist() == ["converged"] * 3
    assert runs.iterations[0] == runs.iterations[1]


@pytest.mark.parametrize(("method", "verdict"), [("fista", "holds"), ("fbs", "attained")])
def test_a_rough_reference_does_not_change_the_measured_rate(method, verdict):
    A = np.diag(np.geomspace(1, 0.05, 8))
    solution = np.ones(8)

    def run_against(point):
        f = fn.LeastSquares(A, A @ solution)
        reference = sb.Reference(point, f.value(point), np.linalg.norm(f.gradient(point)))
        return sb.sweep(sb.Problem(f, fn.Zero(), reference=reference), method, steps=[1.0]).iloc[0]

    exact = run_against(solution)
    rough = run_against(solution + 1e-3 * np.cos(np.arange(8)))
    assert (rough.status, rough.measure) == ("converged", "residual")
    assert rough.verdict == verdict
    assert "too rough" in rough.note
    assert np.log(rough.measured) == pytest.approx(np.log(exact.measured), rel=0.1)


@pytest.mark.parametrize("name", ["alpha", "beta", "rho", "gamma", "tau", "g"])
def test_a_method_may_not_define_a_name_that_the_engine_sets(name):
    class InConstructor(ProximalGradient):
        def __init__(self, *args):
            setattr(self, name, 0.5)
            super().__init__(*args)

    in_class_body = type("Mine", (ProximalGradient,), {name: 0.5})
    for kind in (in_class_body, InConstructor):
        with pytest.raises(sb.InputError, match=f"defines `{name}`"):
            sb.sweep(sb.Problem(*lasso().terms), kind, steps=[0.1])
