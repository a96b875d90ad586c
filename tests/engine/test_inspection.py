"""A method with hidden state runs as it is written, wherever the state hides and however late it shows."""

import functools
import itertools
import random
import types
from collections import deque

import numpy as np
import pytest
from numpy.testing import assert_allclose

import splitbench as sb
from splitbench import functions as fn
from splitbench.engine.batches import make_batch
from tests.small import after, lasso, swept

LATE = 40  # the iteration after which the methods below halve their step
CALLS = 0
GENERATOR = np.random.default_rng(0)
HIDDEN_STATE = "plain: it keeps state outside what step() returns"


class Scheduled(sb.Method):
    """Forward-backward splitting, which halves its step once the counter `tick()` has passed LATE."""

    needs = ("f.gradient", "g.prox")

    def step(self, x):
        tau = self.tau / 2 if self.tick() > LATE else self.tau
        return self.g.prox(x - tau * self.f.gradient(x), tau)


def with_member(make, tick):
    """Return a method whose counter lives in the attribute that `make` gives. `tick` advances it."""

    class Hiding(Scheduled):
        def __init__(self, *args):
            super().__init__(*args)
            self.member = make()

        def tick(self):
            return tick(self.member)

    return Hiding


def counter_in_closure():
    k = 0

    def tick():
        nonlocal k
        k += 1
        return k

    return tick


def bump(holder):
    holder[0] += 1
    return holder[0]


def bump_attribute(holder):
    holder.k += 1
    return holder.k


class Slotted:
    __slots__ = ("k",)

    def __init__(self):
        self.k = 0


class InModule(Scheduled):
    def start(self, x):
        global CALLS
        CALLS = 0
        return x

    def tick(self):
        global CALLS
        CALLS += 1
        return CALLS


class InClass(Scheduled):
    k = 0

    def start(self, x):
        InClass.k = 0
        return x

    def tick(self):
        type(self).k += 1
        return self.k


class InDefault(Scheduled):
    def start(self, x):
        self.tick.__defaults__[0][0] = 0
        return x

    def tick(self, holder=[0]):  # noqa: B006
        return bump(holder)


class ByName(Scheduled):
    def tick(self):
        setattr(self, "k", getattr(self, "k", 0) + 1)  # noqa: B010
        return vars(self)["k"]


HIDING = {
    "count": with_member(lambda: itertools.count(1), next),
    "generator": with_member(lambda: (k for k in range(1, 10**9)), next),
    "closure": with_member(counter_in_closure, lambda tick: tick()),
    "partial": with_member(lambda: functools.partial(bump, [0]), lambda tick: tick()),
    "array": with_member(lambda: np.zeros(1), bump),
    "dictionary": with_member(lambda: {0: 0}, bump),
    "deque": with_member(lambda: deque([0]), bump),
    "namespace": with_member(lambda: types.SimpleNamespace(k=0), bump_attribute),
    "slots": with_member(Slotted, bump_attribute),
    "module": InModule,
    "class": InClass,
    "default": InDefault,
    "name": ByName,
}


def expected_iterate(tau, count):
    """Return what each of these methods must give on the lasso, from a plain loop."""
    splitting = lasso()
    f, g = splitting.terms
    x = splitting.start
    for k in range(1, count + 1):
        step = tau / 2 if k > LATE else tau
        x = g.prox(x - step * f.gradient(x), step)
    return x


def path_of(method, splitting):
    """Return "compiled", or "plain: " and the reason."""
    return swept(method, splitting, steps=[0.3])["timings"][0]["path"]


@pytest.mark.parametrize("name", HIDING)
def test_a_counter_is_found_wherever_it_hides(name):
    method = HIDING[name]
    assert_allclose(after(method, lasso(), 0.05, 60).x, expected_iterate(0.05, 60), atol=1e-14)
    rows = swept(method, lasso(), steps=[0.3])
    (run,) = rows["runs"]
    assert rows["timings"][0]["path"] in (HIDDEN_STATE, "plain: it reads from an iterator")
    assert run["status"] == "converged"
    assert run["local"] is None


def test_solve_does_not_reset_a_counter_between_its_rounds():
    f, g = lasso().terms
    result = sb.solve(sb.Problem(f, g), HIDING["count"], 1e-3, max_iterations=800)
    # `solve` ends with one forward-backward step of length α.
    x = expected_iterate(1e-3, 800)
    alpha = lasso().constants.alpha
    assert_allclose(result.x, g.prox(x - alpha * f.gradient(x), alpha), atol=1e-13)


def draw_from_new_generator():
    from numpy.random import default_rng

    return default_rng().random()


@pytest.mark.parametrize(
    "draw",
    [lambda: GENERATOR.random(), lambda: np.random.rand(), random.random, draw_from_new_generator],  # noqa: NPY002
)
def test_a_random_draw_is_found_even_if_it_rarely_matters(draw):
    class Lucky(Scheduled):
        def tick(self):
            return 100 if draw() > 0.999 else 0

    assert path_of(Lucky, lasso()).startswith("plain: it draws on")


def test_a_counter_inside_a_term_is_found():
    class Fading(fn.Term):
        calls = 0

        def prox(self, x, tau):
            self.calls += 1
            return x

    splitting = sb.Splitting("own", lasso().terms[0], 2.0 * Fading(), start=np.zeros(12))
    assert path_of("fbs", splitting) == HIDDEN_STATE


class CounterInState(sb.Method):
    """The base of methods that keep their counter in the state, and still could mislead a trace."""

    needs = ("f.gradient", "g.prox")

    def start(self, x):
        return x, 0.0

    def forward_backward(self, x, is_late):
        tau = np.where(is_late, self.tau / 2, self.tau)
        return self.g.prox(x - tau * self.f.gradient(x), tau)


class SetsAttributeInStart(CounterInState):
    """A trace never calls `start`, so it would see the attribute of the class."""

    halves = False

    def start(self, x):
        self.halves = True
        return x, 0.0

    def step(self, x, k):
        return self.forward_backward(x, self.halves * (k >= LATE)), k + 1


class CatchesExceptions(CounterInState):
    """A symbol has no truth value, so a trace would take the `except` branch."""

    def step(self, x, k):
        try:
            is_late = bool(k >= LATE)
        except Exception:
            is_late = False
        return self.forward_backward(x, is_late), k + 1


class AsksForType(CounterInState):
    """A symbol is no float, so a trace would never be late."""

    def step(self, x, k):
        return self.forward_backward(x, isinstance(k, float) and k >= LATE), k + 1


class ChangesInPlace(CounterInState):
    """A change in place must show under every name of a vector, and not in a copy."""

    def step(self, x, k):
        share = np.where(k >= LATE, 0.5, 1.0)
        move = self.tau * self.f.gradient(x)
        alias = move
        copy = move.copy()
        move *= share
        must_be_zero = alias - share * copy
        return self.g.prox(x - alias + must_be_zero, share * self.tau), k + 1


@pytest.mark.parametrize(
    ("kind", "reason"),
    [
        (SetsAttributeInStart, "it keeps state outside what step() returns"),
        (CatchesExceptions, "it catches exceptions, which may be those of tracing"),
        (AsksForType, "it calls isinstance()"),
        (ChangesInPlace, ""),
    ],
)
def test_code_that_could_mislead_a_trace_keeps_its_meaning(kind, reason):
    run = after(kind, lasso(), 0.05, 60)
    assert_allclose(run.x, expected_iterate(0.05, 60), atol=1e-14)
    assert make_batch(run, (), 1).reason == reason


def test_a_method_that_only_reads_its_attributes_is_compiled():
    class Weighted(fn.Term):
        @functools.cached_property
        def weights(self):
            return np.linspace(0.1, 0.3, 12)

        def prox(self, x, tau):
            return x - np.clip(x, -tau * self.weights, tau * self.weights)

    class Tidy(Scheduled):
        def __init__(self, *args):
            super().__init__(*args)
            self.table = {"shares": [0.5, 0.5]}
            self.unused = np.random.default_rng(0)

        def tick(self):
            return sum(self.table["shares"])

    splitting = sb.Splitting("own", lasso().terms[0], Weighted(), start=np.zeros(12))
    rows = swept(Tidy, splitting, steps=[0.3])
    assert rows["timings"][0]["path"] == "compiled"
    assert 0 < rows["runs"][0]["local"] < 1


def test_a_step_that_calls_a_large_library_runs_in_python():
    from sklearn.isotonic import IsotonicRegression

    class Sorted(sb.Method):
        needs = ("f.gradient", "g.prox")

        def step(self, x):
            return IsotonicRegression().fit_transform(np.arange(len(x)), np.arange(len(x))[::-1] + 0 * x)

    assert_allclose(after(Sorted, lasso(), 0.1, 2).x, 5.5)


def test_a_counter_in_the_slot_of_a_base_class_is_seen():
    class Base:
        __slots__ = "count"

    class Counter(Base):
        __slots__ = ()

        def __init__(self):
            self.count = 0

    def tick(counter):
        counter.count += 1
        return counter.count

    run = after(with_member(Counter, tick), lasso(), 0.1, 0)
    assert f"plain: {make_batch(run, (), 1).reason}" == HIDDEN_STATE
