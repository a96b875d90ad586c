"""Sound terms pass and faulty ones are named, in any units."""

import numpy as np
import pytest
from scipy.special import expit, wrightomega, xlogy

import splitbench as sb
from splitbench import functions as fn
from tests.validation.brought import (
    CENTER,
    GREATEST,
    LEAST,
    UNITS,
    A,
    B,
    N,
    absolute,
    beside_a_fit,
    in_units,
    refusal,
    soft,
    squares,
)

ROTATION = np.eye(N) + np.eye(N, k=1) - np.eye(N, k=-1)


def onto_ball(radius):
    return lambda x, tau: x / max(1, np.linalg.norm(x) / radius)


def unit_ball(x):
    return 0.0 if np.linalg.norm(x) <= 1 else np.inf


def huber(mu, lipschitz):
    return {
        "value": lambda x: np.where(abs(x) < mu, x**2 / (2 * mu), abs(x) - mu / 2).sum(),
        "gradient": lambda x: np.clip(x / mu, -1, 1),
        "lipschitz": lipschitz,
    }


def logistic(lipschitz):
    return {
        "value": lambda x: np.log(1 + np.exp(A @ x)).sum(),
        "gradient": lambda x: A.T @ expit(A @ x),
        "lipschitz": lipschitz,
    }


def barrier(factor):
    return {
        "value": lambda x: -np.log(x).sum(),
        "prox": lambda x, tau: (x + np.sqrt(x**2 + factor * tau)) / 2,
    }


SOUND = {
    "squares": squares(),
    "loose constants": squares(lipschitz=9 * GREATEST, convexity=0),
    "squares by prox": squares(gradient=None),
    "gradient alone": squares(value=None, prox=None),
    "large constant": squares(value=lambda x: 1e12 + np.sum((A @ x - B) ** 2) / 2),
    "absolute": absolute(subgradient=np.sign),
    "heavy": {"value": lambda x: 1e7 * np.abs(x).sum(), "prox": lambda x, tau: soft(x, 1e7 * tau)},
    "prox alone": {"prox": soft},
    "ball with an exact test": {"value": unit_ball, "prox": onto_ball(1)},
    "lazy indicator": {"value": lambda x: 0.0, "prox": lambda x, tau: np.maximum(x, 0)},
    "plane": {
        "value": lambda x: 0 if abs(x.sum() - 1) < 1e-8 else np.inf,
        "prox": lambda x, tau: x + (1 - x.sum()) / N,
    },
    "barrier": barrier(4),
    "entropy": {
        "value": lambda x: xlogy(x, x).sum(),
        "prox": lambda x, tau: tau * wrightomega(x / tau - 1 - np.log(tau)),
    },
    "huber": huber(1e-3, 1e3),
    "logistic": logistic(GREATEST / 4),
    "cancelling": {
        "value": lambda x: (np.sqrt(1e4 + x**2) - 100).sum(),
        "gradient": lambda x: x / np.sqrt(1e4 + x**2),
        "lipschitz": 0.01,
    },
    "linear": {"value": np.sum, "gradient": np.ones_like, "prox": lambda x, tau: x - tau, "lipschitz": 0.0},
}
# Each faulty term comes with the words that must name its fault.
FAULTY = {
    "doubled value": (squares(value=lambda x: np.sum((A @ x - B) ** 2)), "gradient does not match"),
    "sign": (squares(gradient=lambda x: A.T @ (B - A @ x)), "gradient does not match"),
    "one entry": (
        squares(gradient=lambda x: A.T @ (A @ x - B) + 0.1 * np.eye(N)[3]),
        "gradient does not match",
    ),
    "lipschitz": (squares(lipschitz=0.99 * GREATEST), "lipschitz is"),
    "far too small": (squares(lipschitz=GREATEST / 1e3, convexity=0), "lipschitz is"),
    "convexity": (squares(convexity=1.01 * LEAST), "convexity is"),
    "crossed constants": (squares(convexity=2 * GREATEST), "convexity is"),
    "convexity of a prox": (squares(gradient=None, convexity=1.1 * LEAST), "convexity is"),
    "lipschitz of a prox": (squares(gradient=None, lipschitz=0.9 * GREATEST), "lipschitz is"),
    "narrow curvature": (huber(1e-3, 500), "lipschitz is"),
    "logistic": (logistic(GREATEST / 5), "lipschitz is"),
    "a kink is not smooth": (
        {"value": lambda x: abs(x).sum(), "gradient": np.sign, "lipschitz": 10},
        "lipschitz is",
    ),
    "waves": (
        {"value": lambda x: np.cos(x).sum(), "gradient": lambda x: -np.sin(x), "lipschitz": 1},
        "not convex",
    ),
    "prox without b": (
        squares(prox=lambda x, tau: np.linalg.solve(np.eye(N) + tau * A.T @ A, x)),
        "prox is wrong",
    ),
    "step ignored": (absolute(prox=lambda x, tau: soft(x, 1.0)), "prox is wrong"),
    "weight": (absolute(prox=lambda x, tau: soft(x, 1.01 * tau)), "prox is wrong"),
    "one side": (absolute(prox=lambda x, tau: np.maximum(x - tau, 0)), "prox is wrong"),
    "intercept": (absolute(prox=lambda x, tau: soft(x, tau * (np.arange(N) > 0))), "prox is wrong"),
    "identity": (absolute(prox=lambda x, tau: x), "prox is wrong"),
    "hard threshold": ({"prox": lambda x, tau: x * (x**2 > 2 * tau)}, "not firmly nonexpansive"),
    "inverse step": ({"prox": lambda x, tau: soft(x, 1 / tau)}, "not firmly nonexpansive"),
    "large ball": ({"value": unit_ball, "prox": onto_ball(1.1)}, "prox leaves the domain"),
    "barrier": (barrier(2), "prox is wrong"),
    "subgradient": (absolute(subgradient=lambda x: 2 * np.sign(x)), "subgradient does not match"),
    "complex": (absolute(prox=lambda x, tau: soft(x, tau) * (1 + 0.1j)), "prox returns complex"),
    "not finite": (absolute(prox=lambda x, tau: np.sqrt(x)), "prox returns nan"),
    "shape": (absolute(prox=lambda x, tau: soft(x, tau)[1:]), r"prox returns an array of shape \(11,\)"),
    "raises": (absolute(prox=lambda x: x), "prox raises TypeError"),
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_term_passes_in_any_units(name, caplog):
    assert [refusal(beside_a_fit(SOUND[name], *units)) for units in UNITS] == [""] * len(UNITS)
    assert not caplog.messages
    soundness = sb.check(beside_a_fit(SOUND[name], *UNITS[len(name) % len(UNITS)]))
    assert soundness and soundness.ok, soundness
    made = {
        one.test for one in soundness.inspections if one.piece == "Function (g of given)" and not one.skipped
    }
    assert made > {"purity"}


@pytest.mark.parametrize("name", FAULTY)
def test_a_fault_is_named_in_any_units(name):
    oracles, cause = FAULTY[name]
    for units in UNITS:
        with pytest.raises(sb.InputError, match=rf"Function \(g of given\): .*{cause}"):
            sb.solve(beside_a_fit(oracles, *units))


def test_a_projection_on_too_small_a_set_is_refused():
    problem = beside_a_fit({"value": unit_ball, "prox": onto_ball(0.9)})
    assert "prox is wrong" in refusal(problem)


@pytest.mark.parametrize(
    ("stated", "cause"), [({"lipschitz": 1.0}, "need at least 1.0"), ({"convexity": 0.5}, "is 0.49")]
)
def test_one_direction_in_many_refutes_a_constant(stated, cause):
    n = 2000
    normal = np.random.default_rng(1).standard_normal(n)
    curvatures = np.r_[0.49, np.linspace(0.5, 1, n - 2), 1.02]

    def reflected(x):
        return x - 2 * normal * (normal @ x) / (normal @ normal)

    f = fn.Function(gradient=lambda x: reflected(curvatures * reflected(x)) - 1, **{"lipschitz": 2} | stated)
    assert cause in refusal(sb.Problem(f, fn.Zero(), start=np.zeros(n)))


def test_a_constant_need_hold_only_where_the_other_terms_allow():
    counts = np.arange(1.0, N + 1)

    def poisson(lipschitz):
        f = fn.Function(
            value=lambda x: np.sum(x - counts * np.log(x + 0.1)),
            gradient=lambda x: 1 - counts / (x + 0.1),
            lipschitz=lipschitz,
        )
        return sb.check(sb.Problem(f, fn.Box(low=0), start=np.ones(N)))

    assert poisson(N / 0.1**2)
    assert not poisson(N)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda h: 3 * h,
        lambda h: fn.Translated(h, 100 + CENTER),
        lambda h: fn.Conjugate(h),
        lambda h: fn.MoreauEnvelope(h, 0.1),
        lambda h: fn.Composed(h, 1e6 * A),
        lambda h: fn.SemiOrthogonal(h, np.eye(N)[::2]),
        lambda h: fn.SeparableSum([fn.Box(0), fn.PlusSquaredDistance(h, np.ones(4))], [N - 4, 4]),
    ],
)
def test_a_faulty_term_inside_another_is_named(wrap):
    def problem(weight):
        term = in_units(1, 1, **absolute(prox=lambda x, tau: soft(x, weight * tau)))
        return sb.Problem(fn.SquaredDistance(CENTER), wrap(term))

    assert not refusal(problem(1))
    assert "Function (inside" in refusal(problem(1.1))


class Positive(fn.Term):
    def prox(self, x, tau):
        x[x < 0] = 0
        return x


class Buffered(fn.Term):
    def prox(self, x, tau):
        return np.maximum(x, 0, out=vars(self).setdefault("buffer", np.empty(N)))


class Drifting(fn.Term):
    calls = 0

    def prox(self, x, tau):
        self.calls += 1
        return soft(x, tau * (1 + 1 / self.calls))


class Counting(Drifting):
    def prox(self, x, tau):
        self.calls += 1
        return soft(x, tau)


class Single(fn.Term):
    def prox(self, x, tau):
        return soft(x, tau).astype(np.float32)


class Weighted(fn.L1):
    def value(self, x):
        return np.arange(N) @ np.abs(x)


class Doubled(fn.LeastSquares):
    def value(self, x):
        return 2 * super().value(x)

    def gradient(self, x):
        return 2 * super().gradient(x)


class Rotation(fn.Term):
    is_gradient = False
    lipschitz = 5.0
    convexity = 1.0

    def gradient(self, x):
        return ROTATION @ x

    def prox(self, x, tau):
        return np.linalg.solve(np.eye(N) + tau * ROTATION, x)


def amended(term, **claims):
    for name, claim in claims.items():
        setattr(term, name, claim)
    return term


@pytest.mark.parametrize(
    ("term", "cause"),
    [
        (Positive(), "Positive .*prox changes .* in place"),
        (Buffered(), "overwrites an array"),
        (Drifting(), "hidden state"),
        (Single(), "returns float32"),
        (Weighted(), "Weighted .*does not match the value"),
        (Doubled(A, B), "Doubled .*lipschitz is"),
        (amended(Doubled(A, B), lipschitz=2 * GREATEST), "Doubled .*bregman"),
        (amended(fn.LeastSquares(A, B), lipschitz=7), "LeastSquares .*lipschitz is 7,"),
        (2 * amended(fn.Huber(0.1), lipschitz=7), "Huber .*lipschitz is 7,"),
        (amended(fn.L1(), convexity=0.1), "L1 .*convexity is 0.1,"),
        (amended(fn.L1(), lipschitz=None), "lipschitz is None"),
        (amended(Rotation(), lipschitz=np.linalg.norm(ROTATION, 2)), "Rotation .*lipschitz is"),
        (amended(Rotation(), convexity=1.1), "Rotation .*convexity is 1.1,"),
    ],
)
def test_faulty_subclasses_and_wrongly_overwritten_constants_are_refused(term, cause):
    with pytest.raises(sb.InputError, match=cause):
        sb.solve(sb.Problem(fn.SquaredDistance(CENTER), term))


@pytest.mark.parametrize(
    "term",
    [
        Counting(),
        Rotation(),
        amended(fn.Huber(0.1), lipschitz=70),
        amended(fn.Logistic(A, np.sign(B), 1.0), convexity=0.5),
    ],
)
def test_harmless_state_and_loose_constants_pass(term):
    assert sb.check(sb.Problem(fn.SquaredDistance(CENTER), term))


def test_an_operator_that_is_given_as_a_gradient_is_detected():
    f = fn.Function(gradient=lambda x: ROTATION @ x - 1, lipschitz=5)
    (failure,) = sb.check(sb.Problem(f, fn.Zero(), start=np.zeros(N))).failures
    assert "is_gradient = False" in failure.failure


@pytest.mark.parametrize("second", [-np.eye(20), 1e6 * np.ones((20, 3))])
def test_the_second_term_of_a_coupling_is_checked(second):
    def problem(weight):
        g = fn.Function(**absolute(prox=lambda x, tau: soft(x, weight * tau)))
        return sb.Problem(fn.SquaredDistance(CENTER), g, coupling=(A, second, B))

    assert not refusal(problem(1))
    assert "prox is wrong" in refusal(problem(2))


class Disc(fn.Term):
    def value(self, x):
        return np.where(x @ x <= 1, 0.0, np.inf)

    def prox(self, x, tau):
        return x / np.maximum(np.sqrt(x @ x), 1)


@pytest.mark.parametrize("ball", [Disc(), 2 * fn.Function(value=unit_ball, prox=onto_ball(1))])
def test_an_exact_test_of_membership_does_not_violate_a_bound_on_the_objective(ball):
    for seed in range(4):
        fit = fn.LeastSquares(A, 9 * np.random.default_rng(seed).standard_normal(len(A)))
        best = sb.solve(sb.Problem(fit, fn.Ball()))
        problem = sb.Problem(fit, ball, reference=sb.Reference(best.x, best.objective, 1e-9))
        assert sb.solve(problem).objective == pytest.approx(best.objective)
        assert set(sb.sweep(problem, "fista", steps=[1 / GREATEST]).verdict) == {"holds"}
