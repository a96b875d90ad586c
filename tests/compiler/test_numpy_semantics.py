"""A random NumPy program gives NumPy's very numbers when it is compiled, or else it is refused.

The programs mix masks, integers, scalars of every kind, views, operations in place, ∞ and NaN. NumPy leaves
open the order of a sum, so only numbers whose sums are exact are added up, and no tolerance is needed.
The same goes for powers of a scalar, in which the C library may miss the last bit.

SPLITBENCH_FUZZ sets the number of programs.
"""

import copy
import random
import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from splitbench.compiler.dtypes import type_of
from splitbench.compiler.graph import Graph, Untraceable
from splitbench.compiler.machine import Machine
from splitbench.compiler.rotation import MIN_SIZE, rotate_iteration, rotate_state
from splitbench.compiler.symbols import Symbol, input_symbols
from tests.fuzzing import LONG_RUN_EXAMPLES

PROGRAMS = LONG_RUN_EXAMPLES or 40
RUNS = 3
ENTRIES = [0.0, -0.0, 1.0, -1.0, 0.1, -0.7, 2.5, 3.0, 1 / 3, 1e-310, 1e200, np.inf, -np.inf, np.nan]

# In a template, each capital letter stands for a random choice: V for a variable, A for a variable or a
# constant, and I for an index. NumPy does not define the sign of a zero that a maximum or a sum gives, so
# `+ 0` removes it.
CONSTANTS = [
    *[
        "0",
        "1",
        "-2",
        "3",
        "True",
        "0.0",
        "-0.0",
        "0.5",
        "0.1",
        "-1.0",
        "2.0**40",
        "1e-320",
        "np.inf",
        "np.nan",
    ],
    *[
        "np.float64(0.3)",
        "np.int64(3)",
        "np.True_",
        "np.array(0.7)",
        "np.array([2])",
        "ramp",
        "ramp > 1",
        "ramp / 3",
    ],
]
RARE_CONSTANTS = ["np.float32(0.1)", "np.int8(100)", "2**31", "2**62", "ramp.astype(np.uint8)"]
INDICES = [
    ":",
    "...",
    "0",
    "-1",
    "1:",
    ":-1",
    "::2",
    "1::2",
    "::-1",
    "2:5",
    "1::3",
    "[0]",
    "[2, 0]",
    "ramp > 1",
]
EXPRESSIONS = [
    *["V + A", "A + V", "V - A", "A - V", "V * A", "A * V", "V / A", "A / V", "(V + A) - V", "A * (V - V)"],
    *["V > A", "V <= A", "A < V", "A >= V", "(V > A) + (V > A)", "(V > A) * (V < A)", "1 - (V > A)"],
    *[
        "-V",
        "abs(V)",
        "exact(V) ** 2",
        "exact(V) ** 2.0",
        "np.square(exact(V)) ** 0.5",
        "(V > A) ** 2",
        "(-np.inf * (V > A)) ** 0.5",
        "np.sqrt(V)",
        "np.sign(V)",
        "np.square(V)",
        "np.add(V, A)",
    ],
    *["np.maximum(V, A) + 0", "np.minimum(A, V) + 0", "np.clip(V, A, A) + 0", "x - np.clip(x, A, A) + 0"],
    *["np.where(V, A, A)", "np.where(V > A, 1, 0)", "np.where(V > A, V, V)", "np.where(k > A, A, A)"],
    *["V", "V", "V[I]", "V[I]", "V[:]", "V.copy()", "np.copy(V)", "copy.copy(V)", "np.zeros_like(V)"],
    *[
        "np.concatenate([V[1:], V[:1]])",
        "np.concatenate([V[:1], np.diff(V)])",
        "np.concatenate([[A], V[1:]])",
    ],
    *["(V > A).sum()", "(V > A) @ (V > A)", "np.linalg.norm(V > A)", "np.sum(exact(V)) + 0"],
    *["exact(V) @ exact(V) + 0", "matrix @ exact(V) + 0", "exact(V) @ matrix + 0", "(matrix > 0) @ (V > A)"],
]
CHANGES = [
    *["V += A", "V -= A", "V *= A", "V /= A", "V[1:] **= 2", "V[I] = A", "V[I] += A", "V[I] *= A"],
    *["V[1:] += V[:-1]", "V[::2] = V[::2]", "V[:-1:2] -= V[1::2]", "V[1:] = V[:-1]", "matrix *= -1"],
]


def exact(x):
    """Round to a few bits, so that sums and inner products have no rounding errors."""
    return (np.clip(x, -8.0, 8.0) + 2.0**42) - 2.0**42


def execute(lines, inputs, n):
    """Run a program on arrays or on symbols, and return its variables."""
    matrix = np.arange(n * n).reshape(n, n) % 5 - 2.0
    scope = {"np": np, "copy": copy, "exact": exact, "ramp": np.arange(n), "matrix": matrix}
    variables = {name: copy.copy(value) for name, value in inputs.items()}
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("error")
        exec("\n".join(lines), scope, variables)
    variables.pop("matrix", None)
    return variables


def random_inputs(rng, n):
    """Return the inputs of one run. Half of the runs have only ordinary numbers, which NaN cannot hide."""
    wildness = rng.choice([0.0, 0.4])

    def number():
        return rng.choice(ENTRIES) if rng.random() < wildness else rng.gauss(0, 2)

    vectors = {name: np.array([number() for _ in range(n)]) for name in "xyz"}
    return vectors | {"k": number(), "tau": number()}


def random_line(rng, names):
    def choose(match):
        if match[0] == "I":
            return rng.choice(INDICES)
        if match[0] == "V" or rng.random() < 0.5:
            return rng.choice(names + names[-3:] * 2)
        return f"({rng.choice(RARE_CONSTANTS if rng.random() < 0.04 else CONSTANTS)})"

    template = f"v{len(names)} = {rng.choice(EXPRESSIONS)}"
    if rng.random() < 0.3:
        template = rng.choice(CHANGES)
    return re.sub(r"\b[VAI]\b", choose, template)


def trace(lines, inputs, n):
    graph = Graph()
    symbols = {}
    for name, value in inputs.items():
        (symbols[name],) = input_symbols(graph, [value], varying=name not in ("z", "tau"))
    return graph, symbols, execute(lines, symbols, n)


def random_program(rng, runs, n):
    """Return lines that NumPy can run on all these inputs, and that the tracer does not refuse."""
    lines = []
    names = list(runs[0])
    while len(lines) < 12:
        longer = [*lines, random_line(rng, names)]
        try:
            results = [execute(longer, inputs, n) for inputs in runs]
        except (ArithmeticError, IndexError, TypeError, ValueError, AttributeError, Warning):
            continue
        try:
            trace(longer, runs[0], n)
        except (Untraceable, TypeError):  # the engine would run such a method in Python
            continue
        lines = longer
        names = list(results[0])
    return lines


def check_program(seed):
    rng = random.Random(seed)
    n = rng.choice([1, 2, 3, 6, 9, 21, 38])
    runs = [random_inputs(rng, n) for _ in range(RUNS)]
    lines = random_program(rng, runs, n)
    program = "\n".join([f"# seed {seed}, n = {n}", *lines])

    graph, symbols, traced = trace(lines, runs[0], n)
    # Not every variable is kept, so that the others can be fused.
    kept = {name: value for name, value in traced.items() if isinstance(value, Symbol) and rng.random() < 0.6}
    nodes = {name: symbol.node for name, symbol in kept.items()}
    state = [symbol.node for symbol in symbols.values() if symbol.node.varying]
    machine = Machine(graph, state, state, kept=list(nodes.values()), rows=RUNS, views=False)
    machine.load({symbol.node: [inputs[name] for inputs in runs] for name, symbol in symbols.items()}, RUNS)
    machine.run(np.empty((RUNS, 1, 0)), 0, 1)

    for row, inputs in enumerate(runs):
        expected = execute(lines, inputs, n)
        for name, node in nodes.items():
            assert kept[name].type == type_of(expected[name]), f"{name} in\n{program}"
            found = machine[node][row].tolist()
            # Python compares a float with an integer exactly, which NumPy does not.
            wanted = np.ravel(expected[name]).astype(object).tolist()
            assert without_nan(found) == without_nan(wanted), f"{name} in\n{program}"


def without_nan(numbers):
    return [number if number == number else "NaN" for number in numbers]


def test_fuzz_a_compiled_program_gives_the_numbers_and_types_of_numpy():
    for seed in range(PROGRAMS):
        check_program(seed)


# The change of basis regroups sums, so it is tested apart and with a tolerance.

ROTATED_EXPRESSIONS = [
    *["V + V", "V - V", "2 * V - V", "V / 3", "-V", "0.5 * (V + z)", "V - tau * z", "V * ramp", "V + 0.1"],
    *["V - np.clip(V, -0.4, 0.4)", "soft(V)", "soft(V)", "prox(V)", "Q @ V", "Q.T @ V", "V / (1 + V @ V)"],
    *["V + np.linalg.norm(V - V) / 50 * z", "V * (abs(y) > 0)", "np.sign(y)", "np.where(y, V, z)", "V[::-1]"],
    "np.where(z > 0, 0.0, prox(V))",
]


def check_rotated_program(seed, basis):
    """Compare eight iterations of a random splitting method. Return whether its basis was changed."""
    rng = random.Random(seed)
    n = len(basis)
    names = ["x", "z", "p"]
    # With three proxes, the change of basis pays even if other lines need products to get at the entries.
    lines = [rng.choice(["p = prox(x)", "p = prox(prox(prox(x)))"])]
    for i in range(3):
        expression = re.sub("V", lambda _: rng.choice(names), rng.choice(ROTATED_EXPRESSIONS))
        lines.append(f"v{i} = {expression}")
        names.append(f"v{i}")
    lines.append(f"q = soft(2 * p - x + 0.1 * {rng.choice(names[3:])})")
    lines.append(f"following = x + q - p + 0.1 * {rng.choice([*names, 'y'])}, q")
    lines.append("watched = (following[0] - x) @ (following[0] - x) + q @ p")
    ramp = np.linspace(0.1, 0.9, n)

    def step(x, y, z):
        scope = {"np": np, "Q": basis, "ramp": ramp, "tau": 0.3, "x": x, "y": y, "z": z}
        scope["prox"] = lambda v: basis @ (ramp * (basis.T @ v))
        scope["soft"] = lambda v: v - np.clip(v, -1.0, 1.0)
        exec("\n".join(lines), scope)
        return scope["following"], scope["watched"]

    x, z = np.random.default_rng(seed).normal(size=(2, n))
    state = (x, np.zeros(n))
    graph = Graph()
    symbols = input_symbols(graph, state, varying=True)
    (fixed,) = input_symbols(graph, [z], varying=False)
    following, watched = step(*symbols, fixed)
    loop = [[symbol.node for symbol in part] for part in (symbols, following, [fixed.lift(0.0), watched])]
    rotation = rotate_iteration(graph, *loop)
    if rotation is None:
        return False

    machine = Machine(graph, rotation.state, rotation.following, rotation.watched)
    start = dict.fromkeys(rotation.state, np.zeros(n))
    start |= dict(zip(rotation.state, rotate_state(basis.T, state), strict=False))
    machine.load(start | {fixed.node: z}, 1)
    log = np.empty((1, 8, 2))
    machine.run(log, 0, 8)
    for logged in log[0, :, 1]:
        state, expected = step(*state, z)
        assert logged == pytest.approx(expected, rel=1e-9), lines
    found = rotate_state(basis, [machine[node][0] for node in rotation.state[:2]])
    assert_allclose(found, state, atol=1e-10 * np.abs(state).max(), equal_nan=False, err_msg=str(lines))
    return True


def test_fuzz_a_change_of_basis_keeps_the_iterates():
    basis, _ = np.linalg.qr(np.random.default_rng(0).normal(size=(MIN_SIZE, MIN_SIZE)))
    rotated = [check_rotated_program(seed, basis) for seed in range(max(PROGRAMS // 3, 35))]
    assert sum(rotated) >= len(rotated) / 5


def traced_value(function, x):
    graph = Graph()
    (symbol,) = input_symbols(graph, [x], varying=False)
    node = function(symbol.copy()).node
    machine = Machine(graph, kept=[node])
    machine.load({symbol.node: x}, 1)
    return machine[node][0]


def through_an_alias(x):
    alias = x
    x += 1
    return alias


@pytest.mark.parametrize(
    ("function", "x", "expected"),
    [
        (lambda x: (x > 0) + (x > 1), np.array([0.0, 1.0, 2.0]), [0, 1, 1]),
        (lambda k: (k > 0) + (k > 1), 2.0, [2]),  # a number gives Python's booleans, which add up
        (lambda x: (x > 0) @ (x > 0), np.ones(3), [1]),
        (lambda x: np.maximum(0.1, x), np.array([np.nan, 0.0]), [np.nan, 0.1]),
        (lambda x: (x + 2.0**52) - 2.0**52, np.array([0.75, 2.25]), [1, 2]),
        (lambda x: 1 + 0 * x + x * 0, np.array([np.inf, 1.0]), [np.nan, 1]),
        (lambda x: x - x, np.array([np.inf, 1.0]), [np.nan, 0]),
        (lambda x: x / 1e-320, np.zeros(2), [0, 0]),
        (lambda x: 1 / x[::-1], np.array([0.0, -0.0]), [-np.inf, np.inf]),
        (through_an_alias, np.zeros(1), [1]),
        (through_an_alias, 0.0, [0]),
        (lambda k: through_an_alias(np.where(k > 0, 1.0, 2.0)), 0.0, [3]),
    ],
)
def test_an_idiom_that_is_easy_to_get_wrong_is_compiled_and_right(function, x, expected):
    assert_array_equal(traced_value(function, x), expected)


def truncated(x):
    counts = np.where(x > 0, 1, 0)
    counts[0] = 0.5
    return counts


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (truncated, "an assignment of float64 to an array of int64"),
        (lambda x: (x > 0) * np.float32(0.1), "arithmetic in float32"),
        (lambda x: (x > 0) * 2**60 + 1, "too large"),
        (lambda x: np.full((2, 2), np.inf) @ x, "not finite"),
        (lambda x: x + np.ma.masked_equal([1.0, 2.0], 2.0), "MaskedArray"),
    ],
)
def test_what_doubles_cannot_follow_is_refused_with_a_reason(function, reason):
    with pytest.raises(Untraceable, match=reason):
        traced_value(function, np.ones(2))
