"""Whether a caller's matrix is symmetric and positive semidefinite, to the precision that it was given in."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import SLACK
from splitbench.errors import InputError
from splitbench.linalg.operators import DENSE, Linear, as_dense, extreme_eigenvalues, ritz_pair
from splitbench.tolerances import EPSILON

EXACT = 1e-12  # an asymmetry up to this share of the largest entry is left as it is
SKEW = 1e-5  # and one up to this share of its row and column is rounding, such as a computed inverse has
MOST_WORK = 1e11  # multiplications, for a factorisation that serves only as a test


def tidied(P: Any, epsilon: float) -> Any:
    """A dense or sparse P without the asymmetry and the negative eigenvalues that its rounding explains."""
    if abs(P - P.T).max() > EXACT * abs(P).max():
        skew, sizes = sp.coo_array(P - P.T), np.sqrt(as_dense(abs(P).max(axis=1)).ravel())
        excess = np.abs(skew.data) - max(SKEW, 8 * epsilon) * sizes[skew.row] * sizes[skew.col]
        if excess.max() > 0 or not (sp.triu(P, 1).count_nonzero() and sp.tril(P, -1).count_nonzero()):
            i, j = skew.row[np.argmax(excess)], skew.col[np.argmax(excess)]
            raise InputError(
                f"P is not symmetric: row {i + 1}, column {j + 1} is {P[i, j]} but row {j + 1}, "
                f"column {i + 1} is {P[j, i]}. Give the whole matrix, not one triangle"
            )
        P = P / 2 + P.T / 2
    if epsilon > EPSILON:
        # Rounding each entry moves an eigenvalue by at most ε‖P‖_F, and computing it by a few times that.
        rounding, size = 4 * epsilon * np.sqrt((P * P).sum()), P.shape[0]
        least = extreme_eigenvalues(P)[0] if size <= DENSE else 0.0 if _exceeds(P, 0.0) else -rounding
        if -rounding <= least < 0:
            P = P - least * (sp.eye_array(size, format="csr") if sp.issparse(P) else np.eye(size))
    return P


def require_semidefinite(P: Linear, greatest: float) -> None:
    """For a P too large for its eigenvalues: by a factorisation if affordable, else by Lanczos iteration."""
    level = -SLACK * abs(greatest)
    verdict = _exceeds(P.matrix, level) if P.explicit and greatest else None
    if not verdict:
        least = ritz_pair(P.__matmul__, P.shape[0], 0)[0]
        if least < level or verdict is not None:
            raise InputError(
                f"P is indefinite: its least eigenvalue is at most {min(least, level):.3g}, "
                "so no guarantee applies"
            )


def _exceeds(P: Any, level: float) -> bool | None:
    """Whether every eigenvalue is above `level`. None if it costs too much to tell."""
    from scipy.linalg import LinAlgError, cholesky, cholesky_banded
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    size = P.shape[0]
    if np.all(2 * P.diagonal() - abs(P).sum(axis=1) >= level):  # Gershgorin's discs
        return True
    try:
        if not sp.issparse(P):
            if size**3 / 6 > MOST_WORK:
                return None
            cholesky(P - level * np.eye(size), overwrite_a=True)
            return True
        order = reverse_cuthill_mckee(sp.csr_array(P, copy=True), symmetric_mode=True)
        lower = sp.tril(P[order][:, order] - level * sp.eye_array(size), format="coo")
        width = int((lower.row - lower.col).max()) + 1
        if size * width * max(width, DENSE) / 2 > MOST_WORK:  # the band must fit in memory too
            return None
        band = np.zeros((width, size))
        band[lower.row - lower.col, lower.col] = lower.data
        cholesky_banded(band, overwrite_ab=True, lower=True)
    except LinAlgError:
        return False
    return True
