"""Time isotropic TV deblurring of a photograph to a given accuracy, beside PyProximal's primal-dual solver.

splitbench is only told the accuracy, and stops once a duality gap proves it. PyProximal gets the exact prox
of the data term, and, found beforehand, the best step on a grid and the very number of iterations it needs.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pywt
from pylops import FunctionOperator
from pyproximal import L21, ProxOperator
from pyproximal.optimization.primaldual import PrimalDual
from scipy.fft import dct, dctn, idctn
from scipy.ndimage import gaussian_filter, gaussian_filter1d

import splitbench
from benchmarks.peers.timing import Comparison, single_precision
from splitbench.arrays import Array

SIDE = 256
BLUR = 2.0
NOISE = 0.01
CHI = 0.002
GAUSSIAN = {"sigma": BLUR, "mode": "reflect", "truncate": 9}
GAPS = (1e-4, 1e-6)  # These duality gaps are relative to the objective.
FLOOR = 1
GOAL = 3
# The peer's step is searched for on a geometric grid.
FIRST_STEP = 8.0
STEP_RATIO = math.sqrt(2)
MOST_ITERATIONS = 20_000
SQUARED_NORM = 8  # This bounds ‖K‖², where K takes the differences along both axes.


class DataTerm(ProxOperator):
    """½‖Bx − z‖². Its prox takes two cosine transforms, where PyProximal's own `L2` would iterate."""

    def __init__(self, z: Array) -> None:
        super().__init__(None, False)
        impulse = np.eye(1, len(z))[0]
        gains = dct(gaussian_filter1d(impulse, **GAUSSIAN)) / dct(impulse)
        self.gains = np.outer(gains, gains)
        self.z = dctn(z, norm="ortho")
        self.tau = np.nan

    def __call__(self, x: Array) -> float:
        return float(np.sum((self.gains * dctn(x.reshape(self.z.shape), norm="ortho") - self.z) ** 2) / 2)

    def prox(self, x: Array, tau: float) -> Array:
        if tau != self.tau:
            self.tau = tau
            self.pull = tau * self.gains * self.z
            self.share = 1 / (1 + tau * self.gains**2)
        cosines = dctn(x.reshape(self.z.shape), norm="ortho")
        cosines += self.pull
        cosines *= self.share
        return idctn(cosines, norm="ortho", overwrite_x=True).ravel()


class FastL21(L21):
    """`L21`, with a projection that makes fewer copies."""

    def proxdual(self, x: Array, tau: float) -> Array:
        pairs = x.reshape(2, -1)
        lengths = np.sqrt(np.einsum("ij,ij->j", pairs, pairs))
        return (pairs * (self.sigma / np.maximum(lengths, self.sigma, out=lengths))).ravel()


def differences(side: int) -> FunctionOperator:
    """Return what PyLops' forward `Gradient` computes, but with fewer copies."""

    def forward(x: Array) -> Array:
        x = x.reshape(side, side)
        found = np.zeros((2, side, side))
        np.subtract(x[1:], x[:-1], out=found[0, :-1])
        np.subtract(x[:, 1:], x[:, :-1], out=found[1, :, :-1])
        return found.ravel()

    def adjoint(p: Array) -> Array:
        down, across = p.reshape(2, side, side)
        found = -down - across
        found[1:] += down[:-1]
        found[:, 1:] += across[:, :-1]
        return found.ravel()

    return FunctionOperator(forward, adjoint, 2 * side**2, side**2)


class Peer:
    """PyProximal's primal-dual solver, set up for the observed image z."""

    def __init__(self, z: Array) -> None:
        self.z = z.ravel()
        self.f = DataTerm(z)
        self.K = differences(len(z))
        self.g = FastL21(2, CHI / 2)  # Our family halves the differences.

    def objective(self, x: Array) -> float:
        return self.f(x) + self.g(self.K.matvec(x))

    def run(self, step: float, iterations: int, callback: Callable[[Array], None] | None = None) -> Array:
        tau = single_precision(step)
        sigma = single_precision(1 / (SQUARED_NORM * step))
        return PrimalDual(self.f, self.g, self.K, self.z, tau, sigma, niter=iterations, callback=callback)

    def iterations(self, step: float, target: float, most: int) -> int:
        """Count the iterations until the objective meets the target, but at most `most`."""
        values = []

        def watch(x: Array) -> None:
            values.append(self.objective(x))
            if values[-1] <= target:
                raise StopIteration

        with suppress(StopIteration):
            self.run(step, most, watch)
        return len(values)

    def tuned(self, target: float, step: float) -> tuple[float, int]:
        """Walk along the grid for as long as the iterations fall. Return the step, and its iterations."""
        first_step = step
        fewest = self.iterations(step, target, MOST_ITERATIONS)
        for ratio in (STEP_RATIO, 1 / STEP_RATIO):
            while True:
                count = self.iterations(step * ratio, target, fewest)
                if count >= fewest:
                    break
                step *= ratio
                fewest = count
            if step != first_step:
                break  # Longer steps were better, so shorter ones are not.
        return step, fewest


def blurred_photograph(side: int) -> Array:
    """Return the cameraman, averaged down to this side, then blurred and with noise."""
    photograph = pywt.data.camera() / 255
    block = len(photograph) // side
    clean = photograph[: side * block, : side * block].reshape(side, block, side, block).mean(axis=(1, 3))
    noise = NOISE * np.random.default_rng(0).standard_normal(clean.shape)
    return gaussian_filter(clean, **GAUSSIAN) + noise


def comparisons(share: float) -> Iterator[Comparison]:
    side = round(SIDE * share)
    z = blurred_photograph(side)
    peer = Peer(z)
    step = FIRST_STEP
    folder = TemporaryDirectory()
    np.save(Path(folder.name, "z.npy"), z)

    def ours(gap: float) -> Array:
        keys = {
            "data": Path(folder.name, "z.npy"),
            "chi": CHI,
            "blur": BLUR,
            "isotropic": True,
            "gap": gap,
        }
        result = splitbench.solve(splitbench.Problem.from_family("tv", keys))
        return np.array([peer.objective(result.x)])

    def theirs(step: float, iterations: int) -> Array:
        return np.array([peer.objective(peer.run(step, iterations))])

    (least,) = ours(min(GAPS) / 10)  # This is a little above the minimum, which eases the peer's task.
    for gap in GAPS:
        # A gap overstates the error, so the first target asks less of the peer than splitbench delivers.
        for name, target, floor, goal in (
            ("peer to that error", least * (1 + gap), None, None),
            ("peer to our objective", ours(gap)[0], FLOOR, GOAL),
        ):
            step, iterations = peer.tuned(target, step)
            options = {f"step {step:.3g}, {iterations:,} iterations": partial(theirs, step, iterations)}
            work = f"TV deblurring, {side} × {side}, gap {gap:g}, {name}"
            yield Comparison(
                work, "PyProximal", partial(ours, gap), options, floor, goal, agreement=1.1 * gap
            )
