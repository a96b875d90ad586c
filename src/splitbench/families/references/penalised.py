"""Certified solutions of penalised least squares and logistic regression."""

import numpy as np
from scipy.special import expit

from splitbench.arrays import Array, norm
from splitbench.errors import InputError
from splitbench.families.references.least_squares import EXACT, minimise, relative_residual
from splitbench.families.regression import Design, Penalty
from splitbench.model.solution import Reference
from splitbench.tolerances import EPSILON

ACCEPTABLE = 1e-10  # the relative residual beyond which nothing is certified
TIE = 1e-11  # a gradient this close to the end of the subdifferential, relatively, may be on it
MOST_CHECKED = 6000  # columns whose independence is checked


def lasso(A: Design, b: Array, penalty: Penalty) -> Reference:
    """The minimiser of ½‖Ax − b‖² + penalty(x)."""
    x = minimise(A, b, penalty, np.zeros(A.shape[1]))
    misfit = A @ x - b
    return _certified(A, penalty, x, float(misfit @ misfit) / 2, misfit, abs(A) @ np.abs(x) + np.abs(b))


def logistic(A: Design, labels: Array, penalty: Penalty) -> Reference:
    """The minimiser of Σ log(1 + exp(−y_i ⟨a_i, x⟩)) + penalty(x), by a proximal Newton method."""
    x, magnitude = np.zeros(A.shape[1]), abs(A)

    def loss(x: Array) -> float:
        return float(np.logaddexp(0.0, -labels * (A @ x)).sum())

    for remaining in reversed(range(100)):
        margin = labels * (A @ x)
        wrong, right = expit(-margin), expit(margin)
        slope, sizes = -labels * wrong, wrong * (1 + right * (magnitude @ np.abs(x)))
        if not remaining or relative_residual(penalty, x, A.T @ slope, magnitude.T @ sizes) <= EXACT:
            break
        right = np.maximum(
            right, 1e-6
        )  # a far outlier has next to no curvature, and would need a huge target
        model = A.T.scaled(np.sqrt(wrong * right)).T
        point = minimise(model, model @ x + labels * np.sqrt(wrong / right), penalty, x)
        allowed = (loss(x) + penalty.value(x)) * (1 + 64 * EPSILON)
        for _ in range(60):
            if loss(point) + penalty.value(point) <= allowed:
                break
            point = (x + point) / 2
        if np.array_equal(point, x):
            break
        x = point
    return _certified(A, penalty, x, loss(x), slope, sizes)


def _certified(A: Design, penalty: Penalty, x: Array, loss: float, slope: Array, sizes: Array) -> Reference:
    """`slope` is the gradient of the loss at Ax, and `sizes` bounds the terms that went into it."""
    gradient, sizes = A.T @ slope, abs(A).T @ sizes
    error = relative_residual(penalty, x, gradient, sizes)
    if not error <= ACCEPTABLE:
        raise InputError(
            f"no reference solution could be certified (relative residual {error:.1e}): "
            "the columns are too nearly dependent; raise lam or add a ridge"
        )
    certificate = float(norm(penalty.residual(x, gradient)))
    unique = _unique(A, penalty, x, gradient, TIE * (sizes + penalty.lam))
    return Reference(x, float(loss + penalty.value(x)), certificate, unique)


def _unique(A: Design, penalty: Penalty, x: Array, gradient: Array, doubt: Array) -> bool:
    """All solutions share Ax, and so the gradient. They can differ only in coefficients on which the penalty
    is linear with just that slope, so x is the only one if their columns are independent.
    """
    if penalty.ridge:
        return True
    left, right = penalty.slopes(x)
    loose = np.minimum(np.abs(gradient + left), np.abs(gradient + right)) <= doubt
    if penalty.mu and penalty.lam:
        loose &= np.abs(gradient) >= penalty.lam - doubt
    count = int(loose.sum())
    if not 0 < count <= min(A.shape[0], MOST_CHECKED):
        return count == 0
    gram = A.columns(loose).scaled(A.units[loose]).gram()
    gram[np.diag_indices(count)] -= 64 * count * EPSILON
    try:
        np.linalg.cholesky(gram)
    except np.linalg.LinAlgError:
        return False
    return True
