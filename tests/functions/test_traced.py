"""In the compiled loop a term gives what it gives in Python, and its Jacobian is that of differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from splitbench import functions as fn
from splitbench.compiler.graph import Graph
from splitbench.compiler.machine import Machine
from splitbench.compiler.symbols import input_symbols
from splitbench.compiler.tangent import active_set_checksum, kinks, tangents

N = 16
WEIGHTS = np.linspace(1.5, 0, N)
TERMS = [
    fn.L1(WEIGHTS),
    fn.LInfNorm(3.0),
    fn.GroupL2(np.arange(N).reshape(2, -1).T),
    fn.GroupL2(np.arange(N).reshape(-1, 2), WEIGHTS[:8]),
    fn.GroupL2([[5, 0, 9], [2], [3, 4]], [1, 0, 2]),
    fn.TotalVariation(0.8),
    fn.SortedL1(WEIGHTS),
    fn.Nuclear((2, 8), 3.0),
    fn.Nuclear((8, 2), 3.0),
    fn.NuclearBall((4, 4), 4.0),
    fn.SemidefiniteCone(4),
    fn.L1Ball(5.0),
    fn.HalfSpace(WEIGHTS, -1.0),
    fn.SecondOrderCone(),
    fn.Hinge(np.resize([1, -1], N)),
    fn.KullbackLeibler(np.arange(N) % 3),
    fn.LogBarrier(0.5),
    fn.LogDet(4, 0.5),
    fn.SparseGroupL2(np.arange(N).reshape(-1, 4), 1.0, 0.5),
    fn.PlusLinear(fn.L1(), WEIGHTS / 2),
]
rng = np.random.default_rng(0)
# The last rows are degenerate: zero, tied entries and singular values, and deep inside the cones.
POINTS = np.vstack(
    [rng.standard_normal((9, N)) * np.geomspace(0.1, 5, 9)[:, None], np.zeros(N), 4 * np.eye(4).ravel()]
)
POINTS = np.vstack([POINTS, 7 * np.eye(N)[:1]])


def traced(term, points, directions, tau):
    """The prox, its value and change, the checksum of the active set, and the distance from a kink."""
    graph = Graph()
    x, dx, step = input_symbols(graph, (points[0], points[0], tau), varying=False)
    prox = term.prox(x, step)
    found = kinks(graph, [prox.node], [x.node])
    change = tangents(graph, [prox.node], {x.node: dx})[0]
    wanted = [x.lift(one).node for one in (prox, term.value(prox), change, active_set_checksum(found))]
    bounds = [[part.node for part in kink] for kink in found]
    machine = Machine(graph, kept=[*wanted, *(node for kink in bounds for node in kink)], rows=len(points))
    machine.load({x.node: points, dx.node: directions, step.node: tau}, len(points))
    margins = np.full(len(points), np.inf)
    for v, low, high in ([machine[node] for node in kink] for kink in bounds):
        distances = np.where(low < high, np.minimum(abs(v - low), abs(v - high)), np.inf)
        margins = np.minimum(margins, distances.min(axis=1))
    return *(np.broadcast_to(machine[node], (len(points), node.size)) for node in wanted), margins


@pytest.mark.parametrize("term", TERMS, ids=repr)
def test_the_traced_prox_value_and_jacobian(term):
    directions, tau, h = np.random.default_rng(1).standard_normal(POINTS.shape), 0.7, 1e-6
    proxes, values, changes, _, margins = traced(term, POINTS, directions, tau)
    assert_allclose(proxes, [term.prox(x, tau) for x in POINTS], atol=1e-14)
    assert_allclose(values[:, 0], [term.value(x) for x in proxes], atol=1e-13)
    assert np.all(margins[:9] > 100 * h)
    for x, dx, change in zip(
        *(rows[margins > 100 * h] for rows in (POINTS, directions, changes)), strict=True
    ):
        assert_allclose(
            change, (term.prox(x + h * dx, tau) - term.prox(x - h * dx, tau)) / (2 * h), atol=1e-7
        )


@pytest.mark.parametrize("term", [term for term in TERMS if "Log" not in repr(term)], ids=repr)
def test_the_active_set_changes_where_the_jacobian_jumps(term):
    start, end = POINTS[8] / 20, 2 * POINTS[7]
    if "Cone" in repr(term) or isinstance(term, fn.HalfSpace):  # from outside to inside
        start, end = start - POINTS[-2] - POINTS[-1], end + 5 * (POINTS[-2] + POINTS[-1])
    points = np.linspace(start, end, 2000)
    _, _, changes, sets, _ = traced(term, points, np.broadcast_to(POINTS[5], points.shape), 0.7)
    jumps, changed = np.linalg.norm(np.diff(changes, axis=0), axis=1), np.diff(sets[:, 0]) != 0
    assert changed.any()
    assert jumps[~changed].max() < 0.1
