"""The local rate refutes a claim that is too fast, even if the run keeps it, and refutes no other."""

import numpy as np
import pytest

from splitbench import Guarantee
from splitbench.measurement.reasons import Reason
from tests.measurement.helpers import Gradient, compiled_and_plain, diagonal, reasons_of, run_at
from tests.small import swept

# With the step 1 the local rate is 0.99. The start lacks that mode, so the run keeps every bound below.
SLOW_MODE_HIDDEN = diagonal([0.01, 0.5], start=[1, 0], solution=1)

# Each entry states the rate r in another way.
CLAIMS = {
    "factor": lambda r: {"factor": r},
    "error": lambda r: {"guarantee": ("error", lambda run: 5 * run.radius * r**run.k)},
    "residual": lambda r: {"guarantee": ("residual", lambda run: 5 * run.radius * r**run.k)},
    "stepwise": lambda r: {"guarantee": ("error", lambda run: r * run.previous)},
    "forced": lambda r: {"guarantee": ("error", lambda run: 0.6 * run.previous + r**run.k)},
    "gap": lambda r: {"guarantee": ("gap", lambda run: run.radius**2 * r ** (2 * run.k))},
}


def claiming(base=Gradient, factor=None, guarantee=None):
    """Return the method with a contraction factor, or with a guarantee given as (quantity, bound)."""

    class Claiming(base):
        def factor(self):
            return factor

        def tight(self):
            return None

        def guarantees(self):
            return [Guarantee("claim", *guarantee)] if guarantee else []

    return Claiming


@compiled_and_plain
@pytest.mark.parametrize("form", CLAIMS)
def test_a_claim_at_the_local_rate_holds(form, compiled):
    method = claiming(**CLAIMS[form](0.99))
    run = run_at(method, SLOW_MODE_HIDDEN, 1, compiled=compiled)
    assert run["local"] == pytest.approx(0.99)
    assert run["verdict"] == "holds"


@compiled_and_plain
@pytest.mark.parametrize("form", CLAIMS)
def test_a_claim_just_below_the_local_rate_is_violated_in_the_limit(form, compiled):
    method = claiming(**CLAIMS[form](0.98999))
    tables = swept(method, SLOW_MODE_HIDDEN, steps=[1], compiled=compiled)
    (run,) = tables["runs"]
    assert run["verdict"] == "violated"
    assert Reason.VIOLATED_IN_THE_LIMIT in reasons_of(run)
    assert "violated in the limit: the local rate 0.9" in run["note"]
    assert "claimed 0.98999" in run["note"]

    (failed,) = [check for check in tables["guarantees"] if check["violated_at"]]
    assert failed["guarantee"].endswith("_in_the_limit")
    assert failed["worst_ratio"] == pytest.approx(0.99 / 0.98999)


@pytest.mark.parametrize(("factor", "verdict"), [(0.99, "holds"), (0.985, "violated")])
def test_a_jacobian_too_large_to_form_refutes_too(factor, verdict):
    curvatures = np.append(0.01, np.linspace(0.5, 1, 700))
    splitting = diagonal(curvatures, start=np.append(0, np.ones(700)))
    assert run_at(claiming(factor=factor), splitting, 1)["verdict"] == verdict


@pytest.mark.parametrize("bound", [lambda run: 0.5**run.k + 1e-9, lambda run: 1 / run.k])
def test_a_bound_that_is_not_linear_is_not_refuted_by_a_slow_mode(bound):
    run = run_at(claiming(guarantee=("error", bound)), SLOW_MODE_HIDDEN, 1)
    assert run["local"] == pytest.approx(0.99)
    assert run["verdict"] == "holds"


@compiled_and_plain
def test_a_mode_that_the_distance_does_not_see_refutes_nothing(compiled):
    class Averaging(Gradient):
        def start(self, x):
            return x, x

        def step(self, x, mean):
            return super().step(x), 0.9 * mean + 0.1 * x

    run = run_at(claiming(Averaging, factor=0.5), diagonal([0.5, 1], 0, 1), 1, compiled=compiled)
    assert run["local"] == pytest.approx(0.5)
    assert run["verdict"] == "attained"


@compiled_and_plain
def test_a_repeated_eigenvalue_at_the_claim_refutes_nothing(compiled):
    """The heavy ball at its best tuning has the double eigenvalue 9/11, which rounding splits."""
    rate = 9 / 11

    class HeavyBall(Gradient):
        def start(self, x):
            return x, x

        def step(self, x, previous):
            return super().step(x) + rate**2 * (x - previous), x

    method = claiming(HeavyBall, guarantee=("error", lambda run: run.radius * (1 + 2 * run.k) * rate**run.k))
    run = run_at(method, diagonal([0.01, 0.3, 1], 0, 1), 4 / 1.21, compiled=compiled)
    assert run["local"] == pytest.approx(rate, abs=1e-3)
    assert run["verdict"] == "holds"
