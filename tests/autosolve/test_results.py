"""What `solve` reports: an accurate objective, which code ran, and why it gave up."""

import numpy as np
import pytest

import splitbench as sb
from splitbench import functions as fn
from splitbench.autosolve.objective import Objective


@pytest.mark.parametrize("method", [None, "drs", "admm", "chambolle_pock"])
def test_a_huge_weight_does_not_magnify_rounding_in_the_objective(method, tmp_path):
    """The solution is the mean of the signal, and a difference in its last bit would cost 10⁻⁴."""
    signal = np.random.default_rng(0).standard_normal(30) + 3
    np.save(tmp_path / "z.npy", signal)
    result = sb.solve(sb.Problem.from_family("tv", {"data": tmp_path / "z.npy", "chi": 1e12}), method)
    assert result.converged
    assert result.objective == pytest.approx(30 * signal.var() / 2, rel=1e-9)


def test_x_is_rounded_only_if_its_last_bits_show_in_the_objective():
    x = np.array([3.0, np.nextafter(3.0, 4.0)])

    def with_weight(weight):
        return Objective(lambda x: 1 + weight * abs(x[1] - x[0]), start=np.zeros(2))

    assert with_weight(1e12).rounded(x).tolist() == [3.0, 3.0]
    assert with_weight(1.0).rounded(x).tolist() == x.tolist()


def test_the_result_says_which_implementation_ran():
    signal = np.cumsum(np.random.default_rng(0).standard_normal(150))
    second_differences = np.diff(np.eye(150), 2, axis=0)
    problem = sb.Problem(fn.SquaredDistance(signal), fn.Composed(fn.L1(50.0), second_differences))

    named = sb.solve(problem, "admm", max_iterations=10)
    assert named.implementation == "the method's own step, on the splitting given"

    chosen = sb.solve(problem)
    assert chosen.converged
    assert chosen.implementation.endswith(", and then an interior-point method")


def test_solve_stops_early_if_no_convergent_method_applies():
    class Largest(fn.Term):
        def value(self, x):
            return np.abs(x).max()

        def subgradient(self, x):
            return np.sign(x) * (np.arange(len(x)) == np.abs(x).argmax())

    problem = sb.Problem(fn.SquaredDistance(np.random.default_rng(0).standard_normal(20)), Largest())
    result = sb.solve(problem)
    assert not result.converged
    assert result.iterations <= 250
    assert "no method that converges applies" in result.message
    assert "Largest has neither" in result.message
