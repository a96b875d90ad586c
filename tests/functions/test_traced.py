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
WITH_KINKS = [term for term in TERMS if not isinstance(term, fn.LogBarrier | fn.LogDet)]

rng = np.random.default_rng(0)
RANDOM = rng.standard_normal((9, N)) * np.geomspace(0.1, 5, 9)[:, None]
# These have tied entries and singular values, and lie deep inside the semidefinite and the second-order cone.
IDENTITY = 4 * np.eye(4).ravel()
FIRST_AXIS = 7 * np.eye(N)[0]
POINTS = np.vstack([RANDOM, np.zeros(N), IDENTITY, FIRST_AXIS])


def traced(term, points, directions, tau):
    """Run the compiled prox at each point.

    Return, with a row for each point: the prox, the term's value there, the Jacobian times the direction, the
    checksum of the active set, and the distance from the nearest kink.
    """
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
def test_the_compiled_prox_value_and_jacobian_match_python(term):
    directions = np.random.default_rng(1).standard_normal(POINTS.shape)
    tau = 0.7
    h = 1e-6
    proxes, values, changes, _, margins = traced(term, POINTS, directions, tau)
    assert_allclose(proxes, [term.prox(x, tau) for x in POINTS], atol=1e-14, equal_nan=False)
    assert_allclose(values[:, 0], [term.value(x) for x in proxes], atol=1e-13, equal_nan=False)

    # A central difference is valid only away from a kink. Every random point must be so.
    is_smooth = margins > 100 * h
    assert is_smooth[: len(RANDOM)].all()
    for x, dx, change in zip(POINTS[is_smooth], directions[is_smooth], changes[is_smooth], strict=True):
        difference = (term.prox(x + h * dx, tau) - term.prox(x - h * dx, tau)) / (2 * h)
        assert_allclose(change, difference, atol=1e-7, equal_nan=False)


@pytest.mark.parametrize("term", WITH_KINKS, ids=repr)
def test_the_active_set_changes_where_the_jacobian_jumps(term):
    start = RANDOM[8] / 20
    end = 2 * RANDOM[7]
    if isinstance(term, fn.SemidefiniteCone | fn.SecondOrderCone | fn.HalfSpace):
        # The path must cross the boundary of the set.
        start = start - IDENTITY - FIRST_AXIS
        end = end + 5 * (IDENTITY + FIRST_AXIS)
    points = np.linspace(start, end, 2000)
    _, _, changes, checksums, _ = traced(term, points, np.broadcast_to(RANDOM[5], points.shape), 0.7)
    jumps = np.linalg.norm(np.diff(changes, axis=0), axis=1)
    set_changes = np.diff(checksums[:, 0]) != 0
    assert set_changes.any()
    assert jumps[~set_changes].max() < 0.1
