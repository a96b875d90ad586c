"""Certified solutions of penalised least squares and of penalised logistic regression.

least_squares.py minimises the first. The second is minimised by a proximal Newton method, each step of which
is a weighted problem of the first kind. We accept a point only if its optimality residual is tiny in every
entry, and then test whether it is the only solution.
"""

import numpy as np
from scipy.special import expit

from splitbench.arrays import Array, norm
from splitbench.errors import InputError
from splitbench.families.references.least_squares import minimise, relative_residual
from splitbench.families.regression import Design, Penalty
from splitbench.model.solution import Reference
from splitbench.tolerances import EPSILON, FORMULA_ROUNDING

# A point with a larger relative residual is no reference. It is a choice: a smaller value would refuse
# ill-conditioned data, and a larger would leave few digits in which to measure a rate.
ACCEPTABLE_RESIDUAL = 1e-10

# A gradient this close, relatively, to an end of the subdifferential may be on it. It is a choice. A larger
# value errs on the safe side, since a solution that may not be unique is not used to measure errors.
TIE_TOLERANCE = 1e-11

# The relative rounding that we allow in a sum over the rows of A: a value of the loss, or an entry of AᵀA.
SUM_ROUNDING = 64 * EPSILON

# We test at most this many columns for independence. Their dense Gram matrix takes 288 MB.
MOST_TESTED_COLUMNS = 6000

# A far outlier has next to no curvature, and would need a huge target in the Newton model. So the model
# raises the probability of the true label to this floor, which changes the steps but not their fixed point.
LEAST_PROBABILITY = 1e-6


def lasso(A: Design, b: Array, penalty: Penalty) -> Reference:
    """Return the minimiser of ½‖Ax − b‖² + penalty(x)."""
    x = minimise(A, b, penalty, np.zeros(A.shape[1]))
    misfit = A @ x - b
    misfit_sizes = abs(A) @ np.abs(x) + np.abs(b)
    return _certify(A, penalty, x, float(misfit @ misfit) / 2, misfit, misfit_sizes)


def logistic(A: Design, labels: Array, penalty: Penalty) -> Reference:
    """Return the minimiser of Σ log(1 + exp(−y_i ⟨a_i, x⟩)) + penalty(x), where y holds the labels ±1."""
    magnitude = abs(A)
    x = np.zeros(A.shape[1])
    for steps_left in reversed(range(100)):
        margins = labels * (A @ x)
        # These are the probabilities that the model gives to the wrong label and to the right one.
        wrong = expit(-margins)
        right = expit(margins)
        slope = -labels * wrong
        slope_sizes = wrong * (1 + right * (magnitude @ np.abs(x)))
        error = relative_residual(penalty, x, A.T @ slope, magnitude.T @ slope_sizes)
        if steps_left == 0 or error <= FORMULA_ROUNDING:
            break
        newton_point = _minimise_quadratic_model(A, labels, penalty, x, wrong, right)
        next_x = _backtrack(A, labels, penalty, x, newton_point)
        if np.array_equal(next_x, x):
            break
        x = next_x
    return _certify(A, penalty, x, _logistic_loss(A, labels, x), slope, slope_sizes)


def _logistic_loss(A: Design, labels: Array, x: Array) -> float:
    return float(np.logaddexp(0.0, -labels * (A @ x)).sum())


def _minimise_quadratic_model(
    A: Design, labels: Array, penalty: Penalty, x: Array, wrong: Array, right: Array
) -> Array:
    """Return the minimiser of the penalty plus the second-order expansion of the logistic loss at x."""
    right = np.maximum(right, LEAST_PROBABILITY)
    weighted_rows = A.T.scaled(np.sqrt(wrong * right)).T
    target = weighted_rows @ x + labels * np.sqrt(wrong / right)
    return minimise(weighted_rows, target, penalty, x)


def _backtrack(A: Design, labels: Array, penalty: Penalty, x: Array, point: Array) -> Array:
    """Halve the step from x to the point until the objective does not rise by more than rounding."""
    ceiling = (_logistic_loss(A, labels, x) + penalty.value(x)) * (1 + SUM_ROUNDING)
    for _ in range(60):
        if _logistic_loss(A, labels, point) + penalty.value(point) <= ceiling:
            break
        point = (x + point) / 2
    return point


def _certify(
    A: Design, penalty: Penalty, x: Array, loss: float, slope: Array, slope_sizes: Array
) -> Reference:
    """Return x as a reference, or raise an `InputError` if it is not optimal enough.

    `slope` is the gradient of the loss at Ax, and `slope_sizes` bounds the terms that were summed in it.
    """
    gradient = A.T @ slope
    gradient_sizes = abs(A).T @ slope_sizes
    error = relative_residual(penalty, x, gradient, gradient_sizes)
    if not error <= ACCEPTABLE_RESIDUAL:  # Written so, the test also refuses NaN.
        raise InputError(
            f"no reference solution could be certified (relative residual {error:.1e}): "
            "the columns are too nearly dependent; raise lam or add a ridge"
        )
    certificate = float(norm(penalty.residual(x, gradient)))
    unique = _is_unique(A, penalty, x, gradient, TIE_TOLERANCE * (gradient_sizes + penalty.lam))
    return Reference(x, float(loss + penalty.value(x)), certificate, unique)


def _is_unique(A: Design, penalty: Penalty, x: Array, gradient: Array, tolerances: Array) -> bool:
    """Return whether we can show that x is the only solution.

    All solutions share Ax, and so the gradient of the loss. They can differ only in coefficients along which
    the penalty is linear, with a slope that just cancels that gradient. So x is the only solution if the
    columns of those coefficients are independent.
    """
    if penalty.ridge:
        return True
    left, right = penalty.slopes(x)
    may_move = np.minimum(np.abs(gradient + left), np.abs(gradient + right)) <= tolerances
    if penalty.mu and penalty.lam:
        # Huber's function is linear only where its slope is ±λ.
        may_move &= np.abs(gradient) >= penalty.lam - tolerances
    count = int(np.count_nonzero(may_move))
    if count == 0:
        return True
    if count > min(A.shape[0], MOST_TESTED_COLUMNS):
        return False

    # The columns are independent if their Gram matrix stays definite when its rounding is subtracted.
    gram = A.columns(may_move).scaled(A.units[may_move]).gram()
    gram[np.diag_indices(count)] -= count * SUM_ROUNDING
    try:
        np.linalg.cholesky(gram)
    except np.linalg.LinAlgError:
        return False
    return True
