"""Which methods can be traced, and the reason that each of the others gets."""

import numpy as np
import pytest

import splitbench as sb
from splitbench.proofs.asymptotic import NoRate, worst_rate
from splitbench.theory import Constants
from tests.proofs.methods import Forward, variant
from tests.small import METHODS

CONSTANTS = Constants(1, 0, 0.1)


def counting_its_calls(self, x, calls=[]):  # noqa: B006
    """Stand still from call 1000 on. No trace gets that far, but the runs that seek a counterexample do."""
    calls.append(x)
    return Forward.step(self, x) if len(calls) < 1000 else x


def randomly_relaxed(self, x):
    return x + np.random.default_rng().random() * (Forward.step(self, x) - x)


@pytest.mark.parametrize(
    ("step", "reason", "verdict"),
    [
        (counting_its_calls, "hidden state", "refuted"),
        (lambda self, x: np.clip(Forward.step(self, x), -1e9, 1e9), "numpy.clip", "undecided"),
        (lambda self, x: Forward.step(self, x) + 1e-20, "adds a constant", "undecided"),
        (lambda self, x: 0.99 * Forward.step(self, x), "fixed point", "refuted"),
        (lambda self, x: x + (Forward.step(self, x) - x) / len(x), "dimension", "undecided"),
    ],
)
def test_a_method_out_of_reach_gets_the_reason_and_no_proof(step, reason, verdict):
    found = sb.certify(variant(step=step, factor=lambda self: 0.9999), 1, 0, 0.1, step=1)
    assert found.certificate is None
    assert found.verdict == verdict
    assert reason in found.note


def test_a_method_that_draws_random_numbers_gets_no_proof():
    found = sb.certify(variant(step=randomly_relaxed), 1, 0, 0.1, step=1)
    assert found.certificate is None
    assert "its coefficients depend on" in found.note


def zeros_for(x):
    return np.zeros(len(x))


def is_huge(x):
    return len(x) > 10**6


@pytest.mark.parametrize(
    "members",
    [
        {"step": lambda self, x: Forward.step(self, x) + np.zeros(len(x))},
        {"step": lambda self, x: np.zeros(len(x)) + np.zeros(x.shape) + Forward.step(self, x)},
        {"step": lambda self, x: Forward.step(self, x) + zeros_for(x)},
        {
            "start": lambda self, x: x + np.zeros(len(x)),
            "step": lambda self, *state: Forward.step(self, state[len(state) - 1]),
        },
    ],
)
def test_the_dimension_may_be_the_length_of_a_zero_vector(members):
    rate = worst_rate(variant(**members), CONSTANTS, 1.0)
    assert rate.certified == pytest.approx(0.9, abs=1e-6)


@pytest.mark.parametrize(
    "step",
    [
        lambda self, x: x if len(x) == 5 else Forward.step(self, x),
        lambda self, x: x if x.size == 5 else Forward.step(self, x),
        lambda self, x: x if is_huge(x) else Forward.step(self, x) + np.zeros(x.shape),
        lambda self, x: x if is_huge(x) else Forward.step(self, x) + np.zeros(len(x)),
    ],
)
def test_a_branch_on_the_dimension_is_refused_though_no_traced_size_takes_it(step):
    rate = worst_rate(variant(step=step), CONSTANTS, 1.0)
    assert rate.reason is NoRate.OUT_OF_REACH
    assert "dimension" in rate.note


POLYAK_MOMENTUM = METHODS["heavy_ball"].with_parameters({"momentum": (0.9 / 1.1) ** 2})


@pytest.mark.parametrize(
    ("kind", "constants", "step", "reason"),
    [
        (METHODS["fbs"], CONSTANTS, 1.0, None),
        (METHODS["fista_restart"], CONSTANTS, 1.0, NoRate.ADAPTIVE),
        (METHODS["fista"], CONSTANTS, 1.0, NoRate.OUT_OF_REACH),
        (METHODS["fbs_backtracking"], CONSTANTS, 1.0, NoRate.OUT_OF_REACH),
        (METHODS["fbs"], CONSTANTS, 2.5, NoRate.NOT_LINEAR),
        (POLYAK_MOMENTUM, Constants(1, np.inf, 0.01), 4 / 1.1**2, NoRate.NO_LYAPUNOV_FUNCTION),
    ],
)
def test_a_missing_rate_has_its_reason_as_a_value(kind, constants, step, reason):
    rate = worst_rate(kind, constants, step)
    assert rate.reason is reason
    assert (rate.certified is None) == (reason is not None)


# What each built-in method gets for smooth f and g.

OUT_OF_REACH = {
    "adaptive_fbs": "depend on the iterates",
    "anderson": "depend on the iterates",
    "fista_restart": "depend on the iterates",
    "fbs_backtracking": "line search",
    "fista_backtracking": "line search",
    "ppa": "needs the prox of the whole objective",
    "subgradient": "whether a term is a set",
}
WITH_CHANGING_COEFFICIENTS = {"chambolle_dossal", "fista", "halpern", "nesterov", "pogm"}
WITH_NONSMOOTH_THIRD_TERM = {"condat_vu", "davis_yin", "pd3o"}  # It may be infinite at their estimates.
WITHOUT_CLAIM = {"heavy_ball", "pogm"}


@pytest.mark.parametrize("name", OUT_OF_REACH)
def test_a_built_in_method_out_of_reach_gets_its_reason(name):
    found = sb.certify(name, 1, 1, 0.1, iterations=2)
    assert found.certificate is None
    assert found.verdict == ("undecided" if "backtracking" in name else None)  # Only those claim anything.
    assert found.note.startswith("no worst case: ")
    assert OUT_OF_REACH[name] in found.note


@pytest.mark.parametrize("name", [name for name in METHODS if name not in OUT_OF_REACH])
def test_every_other_built_in_method_gets_its_bounds_and_has_its_claims_proved(name):
    found = sb.certify(name, 1, 1, 0.1, iterations=2)
    assert found.verdict == (None if name in WITHOUT_CLAIM else "proved")
    assert [guarantee["name"] for guarantee in found.guarantees if guarantee["verdict"] != "proved"] == []

    if name in WITH_CHANGING_COEFFICIENTS:
        assert found.certified is None
    else:
        assert 0 < found.witness <= found.certified < 1

    assert found.bounds.keys() >= {"gap", "residual", "error"}
    unbounded = [quantity for quantity, bound in found.bounds.items() if bound is None]
    assert unbounded == (["gap"] if name in WITH_NONSMOOTH_THIRD_TERM else [])
