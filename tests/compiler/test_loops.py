"""A compiled loop means what its Python code does, with or without Numba."""

from unittest.mock import patch

import numpy as np
import pytest

import splitbench as sb
from splitbench.compiler import loops
from splitbench.compiler.native import Kernel
from splitbench.functions import pooling
from splitbench.measurement.bound_check import CLEAR_OF_ROUNDING, BoundCheck
from splitbench.measurement.slopes import slope_and_standard_error


def test_a_loop_takes_strided_and_read_only_arrays_and_fits_the_line_that_scipy_does():
    from scipy.stats import linregress

    x, y = np.random.default_rng(0).standard_normal((40, 2)).T + 1e3
    y.flags.writeable = False
    expected = linregress(x, y)
    assert slope_and_standard_error(x, y) == pytest.approx((expected.slope, expected.stderr), rel=1e-10)


def test_a_loop_refuses_an_array_of_another_type_and_does_not_misread_its_bits():
    with pytest.raises(TypeError):
        slope_and_standard_error(np.arange(5), np.ones(5))


@pytest.mark.parametrize("seed", range(20))
def test_a_bound_check_agrees_with_its_definition_on_values_that_are_not_finite(seed):
    rng = np.random.default_rng(seed)
    observed, bound = rng.choice([0.0, 1e-9, 0.5, 1.0, 2.0, -1.0, np.inf, np.nan], (2, 4))
    allowance = np.full(4, 1e-12)
    allowed = bound + allowance
    with np.errstate(all="ignore"):
        is_broken = ~(observed <= allowed) & (allowed < np.inf)
        clear_ratios = (observed / allowed)[bound >= CLEAR_OF_ROUNDING * allowance]

    check = BoundCheck()
    check.update(np.arange(1, 5), observed, bound, allowance, floor=0.0)
    assert check.violated_at == (1 + is_broken.argmax() if is_broken.any() else None)
    if is_broken.any():
        assert check.ratio > 1
    else:
        assert check.ratio == np.nanmax([0.0, *clear_ratios])


def test_a_sweep_gives_the_same_rows_if_numba_cannot_compile_the_loops(monkeypatch):
    problem = sb.Problem.from_family("smooth_tv", {"n": 60})

    def sweep():
        return sb.sweep(problem, ["prs", "fbs"], steps=[0.003, 0.02], max_iterations=2000)

    expected = sweep()
    for loop in loops._declared:
        monkeypatch.setitem(vars(loop), "code", None)  # so that the machine code is put back afterwards
        del loop.code
    with patch.object(loops, "_compile", side_effect=ImportError) as failing:
        in_python = sweep()
    assert failing.call_count > 10
    for column in ("measured", "local", "worst_step", "iterations_to_target", "calls_to_target"):
        np.testing.assert_allclose(in_python[column], expected[column], rtol=1e-12)
    assert in_python["reasons"].tolist() == expected["reasons"].tolist()


def test_a_kernel_runs_as_python_if_numba_is_switched_off(monkeypatch):
    monkeypatch.setattr("numba.config.DISABLE_JIT", True)
    prox = Kernel(pooling._total_variation_prox.function)
    assert prox(2, np.array([5.0, 1.0]), 1.0).tolist() == [4.0, 2.0]
