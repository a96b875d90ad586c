"""Test whether a caller's matrix is symmetric and positive semidefinite, to the precision it was given in.

A matrix that misses either property only by rounding is repaired. A large matrix is tested by a Cholesky
factorisation, which exists just if it is definite and costs far less than its eigenvalues.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import SLACK
from splitbench.errors import InputError
from splitbench.linalg.operators import DENSE, Linear, as_dense
from splitbench.linalg.spectrum import extreme_eigenvalues, ritz_pair
from splitbench.tolerances import DATA_ROUNDING, EPSILON

# An asymmetry up to this share of its row and column is taken for rounding, such as a computed inverse has.
# It is a heuristic: a larger value would accept more matrices that were never meant to be symmetric.
MAX_ASYMMETRY = 1e-5

# A factorisation that serves only as a test may take this many multiplications.
MAX_MULTIPLICATIONS = 1e11


def without_rounding_defects(P: Any, epsilon: float) -> Any:
    """Return a dense or sparse P without the asymmetry and the negative eigenvalues that rounding explains.

    `epsilon` is the precision in which P was given. If there is nothing to repair, P itself is returned.
    """
    if abs(P - P.T).max() > DATA_ROUNDING * abs(P).max():
        _require_nearly_symmetric(P, epsilon)
        P = P / 2 + P.T / 2
    if epsilon > EPSILON:
        P = _shifted_to_semidefinite(P, epsilon)
    return P


def require_semidefinite(P: Linear, greatest: float) -> None:
    """Raise InputError if a P that is too large for an eigensolver is found to be indefinite.

    `greatest` is its greatest eigenvalue. A factorisation decides if it is affordable. Otherwise Lanczos
    iteration looks for a negative eigenvalue, and can miss a small one.
    """
    level = -SLACK * abs(greatest)
    is_above = None
    if P.explicit and greatest:
        is_above = _is_definite_above(P.matrix, level)
    if is_above:
        return
    least = ritz_pair(P.__matmul__, P.shape[0], 0)[0]
    if is_above is False or least < level:
        raise InputError(
            f"P is indefinite: its least eigenvalue is at most {min(least, level):.3g}, "
            "so no guarantee applies"
        )


def _require_nearly_symmetric(P: Any, epsilon: float) -> None:
    """Raise InputError if P is one triangle, or is more asymmetric than rounding explains."""
    skew = sp.coo_array(P - P.T)
    root_norms = np.sqrt(as_dense(abs(P).max(axis=1)).ravel())
    allowed = max(MAX_ASYMMETRY, 8 * epsilon) * root_norms[skew.row] * root_norms[skew.col]
    excess = np.abs(skew.data) - allowed
    has_both_triangles = sp.triu(P, 1).count_nonzero() and sp.tril(P, -1).count_nonzero()
    if excess.max() > 0 or not has_both_triangles:
        worst = np.argmax(excess)
        i = skew.row[worst]
        j = skew.col[worst]
        raise InputError(
            f"P is not symmetric: row {i + 1}, column {j + 1} is {P[i, j]} but row {j + 1}, "
            f"column {i + 1} is {P[j, i]}. Give the whole matrix, not one triangle"
        )


def _shifted_to_semidefinite(P: Any, epsilon: float) -> Any:
    """Add a multiple of the identity to P, if its least eigenvalue is negative only by rounding."""
    # Rounding each entry moves an eigenvalue by at most ε‖P‖_F, and computing it by a few times that.
    rounding = 4 * epsilon * np.sqrt((P * P).sum())
    size = P.shape[0]
    if size <= DENSE:
        least = extreme_eigenvalues(P)[0]
    elif _is_definite_above(P, 0.0):
        least = 0.0
    else:
        least = -rounding
    if not -rounding <= least < 0:
        return P
    identity = sp.eye_array(size, format="csr") if sp.issparse(P) else np.eye(size)
    return P - least * identity


def _is_definite_above(P: Any, level: float) -> bool | None:
    """Return whether every eigenvalue is above `level`, or None if it costs too much to tell."""
    from scipy.linalg import LinAlgError, cholesky, cholesky_banded

    gershgorin_bounds = 2 * P.diagonal() - abs(P).sum(axis=1)
    if np.all(gershgorin_bounds >= level):
        return True

    size = P.shape[0]
    try:
        if sp.issparse(P):
            band = _shifted_band(P, level)
            if band is None:
                return None
            cholesky_banded(band, overwrite_ab=True, lower=True)
        else:
            if size**3 / 6 > MAX_MULTIPLICATIONS:
                return None
            cholesky(P - level * np.eye(size), overwrite_a=True)
    except LinAlgError:
        return False
    return True


def _shifted_band(P: Any, level: float) -> Any:
    """Return the lower band of P − level · I, reordered to be narrow. Return None if it is still too wide."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    size = P.shape[0]
    order = reverse_cuthill_mckee(sp.csr_array(P, copy=True), symmetric_mode=True)
    lower = sp.tril(P[order][:, order] - level * sp.eye_array(size), format="coo")
    subdiagonals = lower.row - lower.col
    width = int(subdiagonals.max()) + 1
    # The work is size · width²/2. Counting one width as at least DENSE also limits the memory of the band.
    if size * width * max(width, DENSE) / 2 > MAX_MULTIPLICATIONS:
        return None
    band = np.zeros((width, size))
    band[subdiagonals, lower.col] = lower.data
    return band
