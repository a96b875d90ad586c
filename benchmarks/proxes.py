"""Time each prox, called from Python as a user's uncompiled method would call it."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from benchmarks.records import tracked, version_of
from splitbench import functions as fn

version = version_of(__file__)

N = 10_000
DENSE = 300  # A term with a dense matrix has this many unknowns instead.
TAU = 0.7


def _normal(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal(shape)


TERMS: dict[str, Callable[[], fn.Term]] = {
    "zero": fn.Zero,
    "l1": fn.L1,
    "l2_norm": fn.L2Norm,
    "huber": lambda: fn.Huber(0.1),
    "paired_huber": lambda: fn.PairedHuber(0.1),
    "support": lambda: fn.Support(-1, 2),
    "box": lambda: fn.Box(-1, 1),
    "ball": fn.Ball,
    "simplex": fn.Simplex,
    "subspace": lambda: fn.Subspace(_normal(DENSE, 100)),
    "affine": lambda: fn.Affine(_normal(100, DENSE), _normal(100)),
    "squared_distance": lambda: fn.SquaredDistance(_normal(N)),
    "quadratic": lambda: fn.Quadratic(np.cov(_normal(DENSE, 400))),
    "sparse_quadratic": lambda: fn.Quadratic(sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(N, N))),
    "least_squares": lambda: fn.LeastSquares(_normal(600, DENSE), _normal(600)),
    "wide_least_squares": lambda: fn.LeastSquares(_normal(100, DENSE), _normal(100)),
    "scaled": lambda: 2 * fn.L1(),
    "translated": lambda: fn.Translated(fn.L1(), _normal(N)),
    "plus_squared_distance": lambda: fn.PlusSquaredDistance(fn.L1(), _normal(N)),
    "conjugate": lambda: fn.Conjugate(fn.L1()),
    "moreau_envelope": lambda: fn.MoreauEnvelope(fn.L1(), 0.1),
    "semi_orthogonal": lambda: fn.SemiOrthogonal(fn.L1(), sp.eye_array(N // 2, N)),
    "separable_sum": lambda: fn.SeparableSum([fn.L1(), fn.Ball()], [N // 2, N // 2]),
}


class Prox:
    params = list(TERMS)
    param_names = ("term",)

    def setup(self, name: str) -> None:
        self.term = TERMS[name]()
        self.x, self.y = _normal(2, self.term.size or N)
        self.term.prox(self.x, TAU)  # Any factorisation is made here, and is not timed.

    def time_prox(self, name: str) -> None:
        self.term.prox(self.x, TAU)

    def track_expansion(self, name: str) -> float:
        """Return by how much the prox fails to be firmly nonexpansive."""
        before = self.x - self.y
        after = self.term.prox(self.x, TAU) - self.term.prox(self.y, TAU)
        return tracked(after @ (after - before) / (before @ before))

    track_expansion.unit = "relative"  # type: ignore[attr-defined]
