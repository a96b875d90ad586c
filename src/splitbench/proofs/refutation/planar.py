"""Search the linear problems in the plane for one on which a recursion is slow.

On a linear problem the recursion is a matrix, so its rate is a spectral radius. We try three families:
quadratics with the extreme curvatures, at any angle to each other; multiples of the identity; and, for
operators, scaled rotations on the boundary of their class. In each family a term has one parameter t. We
evaluate a grid of these at once, and refine it around its best point. What is found is attained by a
problem, and so bounds the worst case from below.

A linear operator is K = diag(k, high), with k between its singular values as one more parameter. It comes
after the terms.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from splitbench.arrays import Array
from splitbench.proofs.lemmas import Goal
from splitbench.proofs.points import Point
from splitbench.proofs.rational import Matrix
from splitbench.proofs.recursion import PRODUCTS, Call, Recursion, Tape

ROTATION_EIGENVECTOR = np.array([1, -1j]) / math.sqrt(2)

# Each refinement divides the two cells beside the best point into thirds, so nine of them gain four digits.
REFINEMENTS = 9
THIRDS = np.linspace(0, 1, 4)

# A first grid has so many even points, and so many more near each end, by the number of parameters that are
# searched together. The counts are empirical, and keep the product of the grids to a few hundred problems.
GRID_POINTS = {0: (33, 8), 1: (33, 8), 2: (9, 2), 3: (5, 1), 4: (3, 1)}


class NormalMatrices(NamedTuple):
    """One term of several problems, as real normal 2 × 2 matrices. The first axis runs over the problems."""

    eigenvector: Any  # It has the length 1, and may be complex.
    eigenvalue: Any
    other_eigenvalue: Any  # It is infinite if the term is restricted to the line of the eigenvector.

    def oracle(self, step: float) -> Array:
        """Return the matrices M(I + step · M)⁻¹, which map the argument of a call to its output."""
        projector = self.eigenvector[..., :, None] * self.eigenvector[..., None, :].conj()
        along = _gain(self.eigenvalue, step) * projector
        across = _gain(self.other_eigenvalue, step) * (np.eye(2) - projector)
        return np.real(along + across)

    def only(self, problem: int) -> NormalMatrices:
        return NormalMatrices(*(part[problem : problem + 1] for part in self))


class Slowest(NamedTuple):
    """The greatest rate or ratio that was found, and the terms of the one problem that has it."""

    value: float
    terms: list[NormalMatrices]


def _gain(eigenvalue: Any, step: float) -> Any:
    """Return λ/(1 + step · λ), which is 1/step for an infinite λ, shaped to scale a stack of matrices."""
    is_infinite = np.isinf(eigenvalue)
    finite = np.where(is_infinite, 0, eigenvalue)
    gain = np.where(is_infinite, 1 / (step or 1), finite / (1 + step * finite))
    return gain[..., None, None]


def _oracle(call: Call, terms: list[NormalMatrices]) -> Array:
    """Return, for each problem, the matrix that maps the argument of this call to its output."""
    if call.term in PRODUCTS:
        return terms[-1].oracle(0.0)
    if not call.through:
        return terms[call.term].oracle(float(call.step))
    # We write x = (I − G)ξ and u = Gξ, which allows an infinite curvature, and solve step · u = K(v − Kx).
    K = terms[-1].oracle(0.0)
    G = terms[call.term].oracle(1.0)
    resolvent = np.eye(2) - G
    return resolvent @ np.linalg.pinv(float(call.step) * G + K @ K @ resolvent) @ K


def transition(recursion: Recursion, terms: list[NormalMatrices]) -> Array:
    """Return, for each problem, the matrix that maps the stacked inputs to the stacked results."""
    problems = len(terms[0].eigenvalue)
    width = 2 * recursion.inputs
    # For each input and each output of a call, this holds the 2 × width matrix that gives it in each problem.
    known = np.zeros((recursion.inputs + len(recursion.calls), problems, 2, width))
    known[: recursion.inputs] = np.eye(width).reshape(-1, 1, 2, width)
    flat_view = known.reshape(len(known), -1)
    for i, call in enumerate(recursion.calls, start=recursion.inputs):
        argument = np.array(call.at, dtype=float) @ flat_view[:i]
        known[i] = _oracle(call, terms) @ argument.reshape(problems, 2, width)
    results = (np.array(recursion.results, dtype=float) @ flat_view).reshape(-1, problems, 2, width)
    return results.transpose(1, 0, 2, 3).reshape(problems, -1, width)


# The families. Each maps μ, L, the parameters t and the setting to one term of as many problems.

Family = Callable[[float, float, Array, str], NormalMatrices]


def _quadratics(mu: float, L: float, t: Array, _: str) -> NormalMatrices:
    """Return the matrices with the eigenvalues μ and L, turned by t right angles."""
    angle = t * math.pi / 2
    eigenvector = np.stack([np.cos(angle), np.sin(angle)], axis=-1)
    return NormalMatrices(eigenvector, np.full(len(t), mu), np.full(len(t), L))


def _scalars(mu: float, L: float, t: Array, _: str) -> NormalMatrices:
    """Return the multiples of the identity from μ at t = 0 to L at t = 1."""
    excess = t * (L - mu) if math.isfinite(L) else np.tan(t * math.pi / 2)
    eigenvalue = mu + excess
    return NormalMatrices(np.tile([1.0, 0.0], (len(t), 1)), eigenvalue, eigenvalue)


def _rotations(mu: float, L: float, t: Array, setting: str) -> NormalMatrices:
    """Return the scaled rotations whose eigenvalue lies on the boundary of the region that the class allows.

    That region is a disc cut by the line Re λ = μ. As |t| grows to ½, the eigenvalue moves from μ along that
    line to the corner, and then along the circle to L. The sign of t is the sense of the rotation.
    """
    position = np.abs(t)
    if mu >= L:
        eigenvalue = np.full(len(t), mu, dtype=complex)
    elif math.isinf(L):
        eigenvalue = mu + 1j * np.tan(position * math.pi / 2)
    else:
        # The circle is |λ| = L for a Lipschitz operator, and |λ| = L cos(arg λ) for a cocoercive one.
        is_cocoercive = setting != "lipschitz"
        corner = math.acos(math.sqrt(mu / L) if is_cocoercive else mu / L)
        angle = corner * np.minimum(2 - 2 * position, 1)
        on_circle = L * np.exp(1j * angle)
        if is_cocoercive:
            on_circle = on_circle * np.cos(angle)
        eigenvalue = np.maximum(on_circle.real, mu) + 1j * on_circle.imag * np.minimum(2 * position, 1)
    eigenvalue = np.where(t < 0, eigenvalue.conj(), eigenvalue)
    return NormalMatrices(np.tile(ROTATION_EIGENVECTOR, (len(t), 1)), eigenvalue, eigenvalue.conj())


def _families(recursion: Recursion) -> Iterator[tuple[Family, list[Array]]]:
    """Yield each family with a first grid for each term.

    Turning or mirroring the plane changes no rate, so the first term that varies needs no angle and no sign.
    """
    varied = sorted({call.term for call in recursion.calls} - set(PRODUCTS))
    varied = [term for term in varied if not recursion.terms[term].is_known]
    operators = int(recursion.operator is not None)

    def grids(for_first: Array, for_others: Array) -> list[Array]:
        chosen = [np.zeros(1)] * len(recursion.terms)
        for term in varied:
            chosen[term] = for_first if term == varied[0] else for_others
        return chosen + [_first_grid(len(varied) + 1)] * operators

    has_three = len(varied) == 3
    angles = _first_grid(max(len(varied) - 1, 0) + operators)
    yield _quadratics, grids(np.zeros(1), _with_negatives(angles) if has_three else angles)

    grid = _first_grid(len(varied) + operators)
    yield _scalars, grids(grid, grid)

    if recursion.setting != "smooth":
        line_and_circle = np.unique([*grid / 2, *(1 + grid) / 2])
        yield _rotations, grids(line_and_circle, _with_negatives(grid if has_three else line_and_circle))


def _first_grid(parameters: int) -> Array:
    """Return a grid on [0, 1] that is finer at the ends, where ill-conditioned worst cases lie."""
    even_count, end_count = GRID_POINTS[parameters]
    near_zero = np.geomspace(1e-2, 1e-4, end_count)
    return np.unique([*np.linspace(0, 1, even_count), *near_zero, *(1 - near_zero)])


def _with_negatives(grid: Array) -> Array:
    return np.unique([*-grid, *grid])


def _refined(grid: Array, i: int) -> Array:
    """Return a finer grid between the neighbours of point i."""
    left = grid[max(i - 1, 0)]
    right = grid[min(i + 1, len(grid) - 1)]
    towards_left = grid[i] + THIRDS * (left - grid[i])
    towards_right = grid[i] + THIRDS * (right - grid[i])
    return np.unique([*towards_left, *towards_right])


# The search


def _slowest(recursion: Recursion, slowness: Callable[[Array], Array]) -> Slowest:
    """Maximise `slowness`, which gives a number for each of a stack of transition matrices."""
    best = Slowest(-math.inf, [])
    for family, grids in _families(recursion):
        for _ in range(1 + REFINEMENTS):
            mesh = np.meshgrid(*grids, indexing="ij")
            terms = [
                family(*curvature.as_floats(), t.ravel(), recursion.setting)
                for curvature, t in zip(recursion.terms, mesh, strict=False)
            ]
            if recursion.operator:
                low, high, _ = recursion.operator
                along_first_axis = _scalars(low, high, mesh[-1].ravel(), recursion.setting)
                terms.append(along_first_axis._replace(other_eigenvalue=np.full(mesh[-1].size, high)))
            values = slowness(transition(recursion, terms))
            problem = int(values.argmax())
            if values[problem] > best.value:
                best = Slowest(float(values[problem]), [term.only(problem) for term in terms])
            if len(values) == 1:
                break
            places = np.unravel_index(problem, [len(grid) for grid in grids])
            grids = [_refined(grid, int(i)) for grid, i in zip(grids, places, strict=True)]
    return best


def slowest_rate(step: Recursion) -> Slowest:
    """Return the greatest spectral radius of a step that was found. It is the witness of the rate."""
    return _slowest(step, lambda matrices: np.abs(np.linalg.eigvals(matrices)).max(axis=-1))


def greatest_ratio(
    recursion: Recursion, metric: Matrix, measure: Matrix, regularisation: float
) -> tuple[Slowest, Array]:
    """Return the greatest ratio found for a goal of the kind length, and the inputs that attain it, as rows.

    On one problem, the squared ratio is a generalised eigenvalue. `regularisation` adds that share of the
    inputs' squared norm to the denominator, which could otherwise vanish.
    """
    metric_in_plane = np.kron(np.array(metric, dtype=float), np.eye(2))
    measure_in_plane = np.kron(np.array(measure, dtype=float), np.eye(2))

    def ratios_and_inputs(matrices: Array) -> tuple[Array, Array]:
        state, bounded = np.split(matrices, [len(metric_in_plane)], axis=1)
        before = _transposed(state) @ metric_in_plane @ state
        after = _transposed(bounded) @ measure_in_plane @ bounded
        size = np.maximum(np.abs(before).max(axis=(1, 2), keepdims=True), metric_in_plane[0, 0] or 1)
        regularised = before + regularisation * size * np.eye(before.shape[-1])
        whitening = np.linalg.inv(np.linalg.cholesky(regularised))
        eigenvalues, eigenvectors = np.linalg.eigh(whitening @ after @ _transposed(whitening))
        return np.sqrt(np.abs(eigenvalues[:, -1])), _transposed(whitening) @ eigenvectors[:, :, -1:]

    slowest = _slowest(recursion, lambda matrices: ratios_and_inputs(matrices)[0])
    _, inputs = ratios_and_inputs(transition(recursion, slowest.terms))
    return slowest, inputs.reshape(-1, 2)


def greatest_factor(goal: Goal) -> float:
    """Return the greatest ratio found for a goal of the kind contraction."""

    def both_states(tape: Tape, inputs: list[Point]) -> list[Point]:
        before, after = goal.before_and_after(tape, inputs)
        return [*before, *after]

    recursion = goal.recursion.derive(goal.recursion.inputs, both_states)
    slowest, _ = greatest_ratio(recursion, goal.metric, goal.metric, regularisation=0.0)
    return slowest.value


def _transposed(matrices: Array) -> Array:
    return matrices.transpose(0, 2, 1)
