import cvxpy as cp
import numpy as np


def matrix_of(linear_map, size):
    """Return the matrix of a linear function on vectors of this size."""
    return np.column_stack([linear_map(unit_vector) for unit_vector in np.eye(size)])


def huber_or_l1(s, mu):
    """Return our Σ h(s_i) as a cvxpy expression. cvxpy's Huber function is 2μ times ours."""
    if mu == 0:
        return cp.norm1(s)
    return cp.sum(cp.huber(s, mu)) / (2 * mu)
