"""Code that is awkward to trace keeps its meaning: it is compiled faithfully, or it runs in Python."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from splitbench import Method
from splitbench.compiler.machine import Machine
from splitbench.engine.batches import make_batch
from splitbench.engine.run import Run
from tests.small import after, lasso, swept


class ForwardBackward(Method):
    needs = ("f.gradient", "g.prox")

    def forward_backward(self, x, tau):
        return self.g.prox(x - tau * self.f.gradient(x), tau)


class Branching(ForwardBackward):
    def step(self, x):
        tau = self.tau if np.max(x) < 0.5 else self.tau / 2
        return self.forward_backward(x, tau)


class Counting(ForwardBackward):
    k = 0

    def step(self, x):
        self.k += 1
        tau = self.tau / 2 if self.k > 10 else self.tau
        return self.forward_backward(x, tau)


class Remembering(ForwardBackward):
    def start(self, x):
        self.history = []
        return x

    def step(self, x):
        self.history.append(x)
        tau = self.tau / 2 if len(self.history) > 10 else self.tau
        return self.forward_backward(x, tau)


class Aliasing(ForwardBackward):
    def step(self, x):
        view = x[:]
        x -= self.tau * self.f.gradient(x)
        return self.g.prox(view, self.tau)


@pytest.mark.parametrize(
    ("kind", "path", "has_local_rate"),
    [
        (Branching, "plain: numpy.max", True),
        (Counting, "plain: it keeps state outside what step() returns", False),
        (Remembering, "plain: it keeps state outside what step() returns", False),
        (Aliasing, "compiled", True),
    ],
)
def test_awkward_code_gives_the_iterates_of_a_python_loop(kind, path, has_local_rate):
    splitting = lasso()
    method = kind(splitting, 0.2)
    x = method.start(splitting.start.copy())
    for _ in range(25):
        x = method.step(x.copy())
    assert_allclose(after(kind, splitting, 0.2, 25).final[0], x, atol=1e-14, equal_nan=False)

    rows = swept(kind, splitting, steps=[0.2])
    (run,) = rows["runs"]
    assert rows["timings"][0]["path"] == path
    assert run["status"] == "converged"
    if has_local_rate:
        assert np.log(run["local"]) == pytest.approx(np.log(run["measured"]), rel=0.05)
    else:
        assert run["local"] is None


def test_a_constant_vector_that_is_added_twice_keeps_its_varying_coefficient():
    """The second τz is hoisted out of the loop, and is then the very node that the first one is."""
    z = np.arange(1.0, 13.0)

    class Forced(ForwardBackward):
        def start(self, x):
            return x, 0.0

        def step(self, x, k):
            force = self.tau * z
            late_share = (k > 10) / np.linalg.norm(force)  # it is zero while the two paths are compared
            return 0.5 * x + late_share * force + self.tau * z, k + 1

    compiled = after(Forced, lasso(), 0.3, 30)
    plain = after(Forced, lasso(), 0.3, 30, compiled=False)
    assert make_batch(compiled, (), 1).reason == ""
    assert_allclose(compiled.x, plain.x, rtol=1e-14, equal_nan=False)


def test_a_compiled_loop_that_gives_other_iterates_is_not_used(monkeypatch):
    run_correctly = Machine.run

    def run_wrongly(machine, log, k, end):
        k = run_correctly(machine, log, k, end)
        (x,) = machine.state
        machine[x] = machine[x] + 1e-5
        return k

    run = Run(Aliasing, lasso(), 0.2)
    assert make_batch(run, (), 1).reason == ""
    monkeypatch.setattr(Machine, "run", run_wrongly)
    assert make_batch(run, (), 1).reason == "its traced iterates differ from those of its code"
