"""Random NumPy programs give the same in the generated loops, in any batch and with any vector registers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from splitbench.compiler import jit
from splitbench.compiler.graph import Graph, Untraceable
from splitbench.compiler.machine import Machine
from splitbench.compiler.operations import ENTRYWISE, SUMS
from splitbench.compiler.tangent import tangents
from splitbench.engine.batches import input_symbols

ROWS = 3


def stencil(x, y, rng):
    first, step = rng.integers(3), rng.integers(1, 4)
    left, right = slice(first, -1, step), slice(first + 1, None, step)
    pull = 0.3 * np.clip(x[right] - y[left], -0.5, 0.5)
    out = x.copy()
    out[left] += pull
    out[right] -= pull
    return out


def assignment(x, y, rng):
    n, out = len(x), x.copy()
    index = [slice(n // 2, None), slice(None, None, -1), rng.permutation(n)[:2], -1, slice(1, n // 2 + 2, 2)]
    index = index[rng.integers(len(index))]
    out[index] = y[index] if rng.random() < 0.7 else 0.5
    return out


def through_a_view(x, y, rng):
    out = x.copy()
    view = out[1:]
    view[::2] *= 0.5
    out += y
    return np.concatenate([view, y[:1]])


MOVES = [
    stencil,
    stencil,
    assignment,
    through_a_view,
    lambda x, y, rng: np.concatenate([y[len(x) // 2 :], np.sqrt(1 + x * x)[: len(x) // 2]]),
    lambda x, y, rng: np.concatenate([[0.0], np.diff(x)]) + y[0],
    lambda x, y, rng: x / np.sqrt(1 + y @ y) + rng.normal(size=len(x)),
    lambda x, y, rng: rng.normal(size=(len(x), len(x))) / len(x) @ x - y,
    lambda x, y, rng: np.where(x > y, np.exp(-abs(x)), 0.5 * y - x),
]


def program(seed, x, y):
    rng, values = np.random.default_rng(seed), [x, y]
    for _ in range(4):
        values.append(MOVES[rng.integers(len(MOVES))](values[-1], values[rng.integers(len(values))], rng))
    return values[-1], values[-2][1::2].sum() + (values[-1] - x) @ (values[-1] - x)


def iterated(function, x, y, count=3):
    """The last x, and the scalar of each iteration, for each row."""
    graph = Graph()
    (state,), (fixed,) = input_symbols(graph, x[:1], varying=True), input_symbols(graph, y[:1], varying=False)
    following, scalar = (state.lift(one).node for one in function(state.copy(), fixed.copy()))
    watched = [graph.constant(0.0), scalar]
    machine = Machine(graph, [state.node], [following], watched, rows=len(x), views=False)
    machine.load({state.node: x, fixed.node: y}, len(x))
    machine.run(log := np.empty((len(x), count, 2)), 0, count)
    return machine[state.node], log[:, :, 1]


@pytest.mark.parametrize("seed", range(24))
def test_a_random_program_gives_what_numpy_does(seed, monkeypatch):
    monkeypatch.setattr(jit, "LANES", (4, 8)[seed % 2])  # LLVM splits vectors that are too wide
    for n in (5 + seed % 4, 40 + seed):
        x, y = np.random.default_rng(seed).normal(size=(2, ROWS, n))
        found, log = iterated(lambda x, y: program(seed, x, y), x, y)
        for row, expected in enumerate(x):
            for logged in log[row]:
                expected, scalar = program(seed, expected, y[row])
                assert logged == pytest.approx(scalar, rel=1e-12, abs=1e-12)
            assert_allclose(found[row], expected, atol=1e-12)
        alone = iterated(lambda x, y: program(seed, x, y), x[-1:], y[-1:])
        assert_array_equal(alone[0], found[-1:])
        assert_array_equal(alone[1], log[-1:])


@pytest.mark.parametrize("seed", range(6))
def test_its_derivative_is_that_of_differences(seed):
    x, y, dx = np.random.default_rng(seed).normal(size=(3, 21))
    graph, h = Graph(), 1e-6
    point, direction = input_symbols(graph, (x, dx), varying=False)
    value = program(seed, point.copy(), point.lift(y))[0].node
    change = tangents(graph, [value], {point.node: direction})[0].node
    machine = Machine(graph, kept=[change])
    machine.load({point.node: x, direction.node: dx}, 1)
    ahead, behind = (program(seed, x + s * dx, y)[0] for s in (h, -h))
    assert_allclose(machine[change][0], (ahead - behind) / (2 * h), atol=1e-8)


MEANINGS = {
    "copy": lambda x: x,
    "combine": lambda a, x, b, y: a * x + b * y,
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "less": np.less,
    "at_most": np.less_equal,
    "where": lambda condition, yes, no: np.where(condition, yes, no),
    "clip": lambda x, low, high: np.minimum(np.where(x < low, low, x), np.where(high == high, high, np.inf)),
    "shrink": lambda x, low, high: x - MEANINGS["clip"](x, low, high),
    **{name: getattr(np, name) for name in ("abs", "sign", "sqrt", "exp", "log1p")},
}


def test_each_operation_treats_infinities_and_nan_as_numpy_does():
    assert MEANINGS.keys() == ENTRYWISE.keys() and not MEANINGS.keys() & SUMS.keys()
    values = np.random.default_rng(0).choice([-np.inf, -2, -0.5, 0, 0.5, 3, np.inf, np.nan], (4, 500))
    graph = Graph()
    inputs = [one.node for one in input_symbols(graph, tuple(values), varying=False)]
    counts = {op: getattr(f, "nin", None) or f.__code__.co_argcount for op, f in MEANINGS.items()}
    nodes = {op: graph.make(op, 500, inputs[:count]) for op, count in counts.items()}
    machine = Machine(graph, kept=list(nodes.values()))
    machine.load(dict(zip(inputs, values, strict=True)), 1)
    for op, node in nodes.items():
        with np.errstate(all="ignore"):
            assert_allclose(machine[node][0], MEANINGS[op](*values[: counts[op]]), rtol=1e-15, err_msg=op)


def test_two_stencils_and_their_norm_are_one_pass():
    def links(x, first):
        out, pull = x.copy(), np.clip(x[first + 1 :: 2] - x[first:-1:2], -1, 1)
        out[first:-1:2] += pull
        out[first + 1 :: 2] -= pull
        return out

    graph = Graph()
    (x,) = input_symbols(graph, (np.zeros(100),), varying=True)
    move = (following := links(2 * links(x, 1) - x, 0)) - x
    assert len(Machine(graph, [x.node], [following.node], [(move @ move).node])._loop.steps) == 1


@pytest.mark.parametrize("index", [slice(3, 3), [1, 1], np.zeros((2, 2), int)])
def test_an_assignment_without_a_faithful_graph_is_refused(index):
    (x,) = input_symbols(Graph(), (np.zeros(5),), varying=True)
    with pytest.raises(Untraceable):
        x[index] = 1.0
