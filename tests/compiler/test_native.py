"""An operation declared by a kernel gives the same value plain and traced, and has a derivative."""

import numpy as np

from splitbench.compiler.graph import Graph
from splitbench.compiler.machine import Machine
from splitbench.compiler.native import Kernel
from splitbench.compiler.symbols import input_symbols
from splitbench.compiler.tangent import kinks, tangents


def positive_part(number):
    return max(number, 0.0)


@Kernel
def running_sum(out, x, scale):
    total = 0.0
    for i in range(len(x)):
        total += positive_part(x[i])
        out[i] = scale[0] * total


@Kernel
def masked_running_sum(out, dx, x):
    out[:] = np.cumsum(dx * (x > 0))


@running_sum.derivative
def _(value, dx, x, scale):
    return scale * masked_running_sum(len(x), dx, x)


@running_sum.kinks
def _(value, x, scale):
    return [(x, 0.0, np.inf)]


def test_a_traced_kernel_has_its_value_its_derivative_and_its_kinks():
    points, directions = np.random.default_rng(0).normal(size=(2, 3, 7))
    graph = Graph()
    x, dx = input_symbols(graph, [points[0], directions[0]], varying=False)
    value = running_sum(7, x, 2.0).node
    (tangent,) = tangents(graph, [value], {x.node: dx})
    (kink,) = kinks(graph, [value], [x.node])
    assert kink.value.node is x.node

    machine = Machine(graph, kept=[value, tangent.node], rows=3)
    machine.load({x.node: points, dx.node: directions}, 3)
    np.testing.assert_allclose(machine[value], 2 * np.cumsum(np.maximum(points, 0), axis=1))
    np.testing.assert_allclose(machine[tangent.node], 2 * np.cumsum(directions * (points > 0), axis=1))
    np.testing.assert_array_equal(machine[value][1], running_sum(7, points[1], 2.0))
