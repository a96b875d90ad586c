"""Random NumPy programs give the same results when compiled, in any batch and with any SIMD registers."""

import inspect
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from splitbench.compiler import jit
from splitbench.compiler.graph import Graph, Untraceable
from splitbench.compiler.machine import Machine
from splitbench.compiler.operations import ENTRYWISE, SUMS
from splitbench.compiler.symbols import input_symbols
from splitbench.compiler.tangent import tangents

RUNS = 3
ITERATIONS = 3

# The statements of which a random program is made. Each takes two vectors, and returns a third of their size.


def stencil(x, y, rng):
    first = rng.integers(3)
    step = rng.integers(1, 4)
    left = slice(first, -1, step)
    right = slice(first + 1, None, step)
    pull = 0.3 * np.clip(x[right] - y[left], -0.5, 0.5)
    out = x.copy()
    out[left] += pull
    out[right] -= pull
    return out


def assignment(x, y, rng):
    n = len(x)
    second_half = slice(n // 2, None)
    backwards = slice(None, None, -1)
    early_odd_entries = slice(1, n // 2 + 2, 2)
    indices = [second_half, backwards, rng.permutation(n)[:2], -1, early_odd_entries]
    index = indices[rng.integers(len(indices))]
    out = x.copy()
    out[index] = y[index] if rng.random() < 0.7 else 0.5
    return out


def change_through_a_view(x, y, rng):
    out = x.copy()
    view = out[1:]
    view[::2] *= 0.5
    out += y
    return np.concatenate([view, y[:1]])


def join_halves(x, y, rng):
    half = len(x) // 2
    return np.concatenate([y[half:], np.sqrt(1 + x * x)[:half]])


def differences(x, y, rng):
    return np.concatenate([[0.0], np.diff(x)]) + y[0]


def scale_by_a_sum(x, y, rng):
    return x / np.sqrt(1 + y @ y) + rng.normal(size=len(x))


def matrix_product(x, y, rng):
    matrix = rng.normal(size=(len(x), len(x))) / len(x)
    return matrix @ x - y


def select(x, y, rng):
    return np.where(x > y, np.exp(-abs(x)), 0.5 * y - x)


STATEMENTS = [
    stencil,
    stencil,  # twice as likely as the others, since it has the most cases
    assignment,
    change_through_a_view,
    join_halves,
    differences,
    scale_by_a_sum,
    matrix_product,
    select,
]


def random_program(seed, x, y):
    """Run four random statements, on arrays or on symbols. Return the next x, and a scalar to log."""
    rng = np.random.default_rng(seed)
    values = [x, y]
    for _ in range(4):
        statement = STATEMENTS[rng.integers(len(STATEMENTS))]
        earlier = values[rng.integers(len(values))]
        values.append(statement(values[-1], earlier, rng))
    following = values[-1]
    return following, values[-2][1::2].sum() + (following - x) @ (following - x)


def run_compiled(program, x, y):
    """Iterate x ← program(x, y) for each row. Return the last x, and the scalar of each iteration."""
    graph = Graph()
    (state,) = input_symbols(graph, x[:1], varying=True)
    (fixed,) = input_symbols(graph, y[:1], varying=False)
    following, scalar = (state.lift(result).node for result in program(state.copy(), fixed.copy()))
    never_stop = graph.constant(0.0)
    machine = Machine(graph, [state.node], [following], [never_stop, scalar], rows=len(x), views=False)
    machine.load({state.node: x, fixed.node: y}, len(x))
    log = np.empty((len(x), ITERATIONS, 2))
    machine.run(log, 0, ITERATIONS)
    return machine[state.node], log[:, :, 1]


@pytest.mark.parametrize("seed", range(24))
def test_a_random_program_gives_what_numpy_does_in_any_batch(seed, monkeypatch):
    monkeypatch.setattr(jit, "LANES", 8 if seed % 2 else 4)  # LLVM splits vectors that are too wide
    program = partial(random_program, seed)
    for n in (5 + seed % 4, 40 + seed):
        x, y = np.random.default_rng(seed).normal(size=(2, RUNS, n))
        found, log = run_compiled(program, x, y)
        for row in range(RUNS):
            expected = x[row]
            for logged in log[row]:
                expected, scalar = program(expected, y[row])
                assert logged == pytest.approx(scalar, rel=1e-12, abs=1e-12)
            assert_allclose(found[row], expected, atol=1e-12)

        found_alone, log_alone = run_compiled(program, x[-1:], y[-1:])
        assert_array_equal(found_alone, found[-1:])
        assert_array_equal(log_alone, log[-1:])


@pytest.mark.parametrize("seed", range(6))
def test_the_derivative_of_a_random_program_matches_central_differences(seed):
    x, y, dx = np.random.default_rng(seed).normal(size=(3, 21))
    graph = Graph()
    point, direction = input_symbols(graph, (x, dx), varying=False)
    value, _ = random_program(seed, point.copy(), point.lift(y))
    (tangent,) = tangents(graph, [value.node], {point.node: direction})
    machine = Machine(graph, kept=[tangent.node])
    machine.load({point.node: x, direction.node: dx}, 1)

    h = 1e-6
    ahead, _ = random_program(seed, x + h * dx, y)
    behind, _ = random_program(seed, x - h * dx, y)
    assert_allclose(machine[tangent.node][0], (ahead - behind) / (2 * h), atol=1e-8, equal_nan=False)


def clip(x, low, high):
    """Clip as NumPy does, except that a bound of NaN is no bound."""
    raised = np.where(x < low, low, x)
    return np.minimum(raised, np.where(np.isnan(high), np.inf, high))


IN_NUMPY = {
    "copy": lambda x: x,
    "combine": lambda a, x, b, y: a * x + b * y,
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "less": np.less,
    "at_most": np.less_equal,
    "where": lambda condition, yes, no: np.where(condition, yes, no),
    "clip": clip,
    "shrink": lambda x, low, high: x - clip(x, low, high),
    "abs": np.abs,
    "sign": np.sign,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log1p": np.log1p,
}


def arity(function):
    if isinstance(function, np.ufunc):
        return function.nin
    return len(inspect.signature(function).parameters)


def test_each_operation_treats_infinities_and_nan_as_numpy_does():
    assert IN_NUMPY.keys() == ENTRYWISE.keys()
    assert ENTRYWISE.keys().isdisjoint(SUMS)
    size = 500
    values = np.random.default_rng(0).choice([-np.inf, -2, -0.5, 0, 0.5, 3, np.inf, np.nan], (4, size))
    graph = Graph()
    inputs = [symbol.node for symbol in input_symbols(graph, values, varying=False)]
    nodes = {op: graph.make(op, size, inputs[: arity(function)]) for op, function in IN_NUMPY.items()}
    machine = Machine(graph, kept=list(nodes.values()))
    machine.load(dict(zip(inputs, values, strict=True)), 1)
    for op, function in IN_NUMPY.items():
        with np.errstate(all="ignore"):
            expected = function(*values[: arity(function)])
            assert_allclose(machine[nodes[op]][0], expected, rtol=1e-15, err_msg=op)


def test_two_stencils_and_a_norm_are_fused_into_one_pass():
    def pull_pairs(x, first):
        pull = np.clip(x[first + 1 :: 2] - x[first:-1:2], -1, 1)
        out = x.copy()
        out[first:-1:2] += pull
        out[first + 1 :: 2] -= pull
        return out

    graph = Graph()
    (x,) = input_symbols(graph, [np.zeros(100)], varying=True)
    following = pull_pairs(2 * pull_pairs(x, 1) - x, 0)
    move = following - x
    machine = Machine(graph, [x.node], [following.node], [(move @ move).node])
    assert len(machine._loop.steps) == 1


@pytest.mark.parametrize(
    "index", [slice(3, 3), [1, 1], np.zeros((2, 2), int)], ids=["empty", "repeated", "matrix"]
)
def test_an_assignment_that_a_graph_cannot_hold_is_refused(index):
    (x,) = input_symbols(Graph(), [np.zeros(5)], varying=True)
    with pytest.raises(Untraceable):
        x[index] = 1.0
