"""Deblurring of an image or a signal z: minimise ½‖Bx − z‖² + ridge · ‖x‖²/2 + χ h_μ(Wx).

B is a periodic Gaussian blur, W an orthogonal wavelet transform, and h_μ the Huber function.

    data_penalty   f = ½‖Bx − z‖² + ridge · ‖x‖²/2    g = χ h(Wx)    β = μ/χ

ρ and 1/α are the extreme eigenvalues of BᵀB + ridge, which the FFT gives exactly. A condition number above
1e8 is refused, so the ridge may be 0 only for a blur up to about 1.

Many eigenvalues lie close to the slowest. So measured rates are a few percent faster than local ones, and
more so from `start: zero`. The compiled loop calls back into Python for the blur, which makes a sweep far
slower than one of TV.
Source: after Briceño-Arias and Pustelnik.
"""

from typing import Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from splitbench import InputError, Reference, Solution, Splitting
from splitbench.families.references.huber import LARGEST_STIFFNESS
from splitbench.families.signals.blur import Blur, BlurredDistance
from splitbench.families.signals.sources import SignalFamily, SignalName, Start
from splitbench.families.signals.wavelets import checked_wavelet, wavelet_transform
from splitbench.functions import Huber, SemiOrthogonal
from splitbench.linalg.operators import Linear
from splitbench.model.family import Data

DEFAULT_NOISE = 0.01

# Beyond this condition number of f, no reference can be certified.
WORST_CONDITION = 1e8


class Restoration(SignalFamily):
    file_keys = ("column", "simulate")
    snapshots = (1, 10, 100)

    signal: SignalName = Field(
        "camera", description="a built-in picture (camera, ascent) or signal (steps, ecg)"
    )
    noise: float | None = Field(
        None, ge=0, description="standard deviation of added noise: 0.01, or 0 on a file"
    )
    start: Start = Field("observed", description="where every run begins: zero or observed")
    blur: float = Field(1.0, ge=0, le=100, description="standard deviation of the Gaussian blur, in pixels")
    simulate: bool | None = Field(None, description="blur the file first, instead of taking it as blurred")
    ridge: float = Field(0.001, ge=0, description="the weight of ‖x‖²/2, which keeps f strongly convex")
    chi: float = Field(0.002, gt=0, description="the weight χ of the penalty")
    mu: float = Field(0.01, gt=0, description="the half-width μ of the quadratic part of the Huber function")
    wavelet: str = Field("db4", description="haar, db2 to db10, or coif1 to coif5")
    levels: int = Field(3, ge=1, le=30, description="of the wavelet transform")

    _known_wavelet = field_validator("wavelet")(checked_wavelet)

    @model_validator(mode="after")
    def _check_stiffness(self) -> Self:
        if self.chi > LARGEST_STIFFNESS * self.mu:
            raise ValueError("chi/mu is above 1e12, where rounding hides the smoothing; raise mu")
        return self

    def generate(self, rng: np.random.Generator) -> Data:
        """Return the observation. A user's file is taken as already blurred, unless `simulate` is set."""
        values, source = self.load(rng)
        blurred = None
        if self.data is None or self.simulate:
            blur = Blur(values.shape, self.blur)
            blurred = blur(values.ravel()).reshape(values.shape)
            source += f"; blurred by {self.blur:g}"
        data = self.observe(rng, values, source, DEFAULT_NOISE, blurred)

        f = self._data_term(data)
        if f.lipschitz > WORST_CONDITION * f.convexity:
            raise InputError(f"restoration: a blur of {self.blur:g} erases detail; set ridge to 1e-7 or more")
        return data

    def splittings(self, data: Data) -> list[Splitting]:
        """Return the one splitting. Since W is orthogonal, g has a prox."""
        f = self._data_term(data)
        W = self._wavelets(data)
        g = SemiOrthogonal(Huber(self.mu, self.chi), W)

        def lift(reference: Reference) -> Solution:
            # The multiplier gives ∇g more exactly than x does, whose rounding χ/μ would magnify.
            return Solution(reference.x, (None, W.T @ reference.extra["multiplier"]))

        return [Splitting("data_penalty", f, g, start=self.starting_point(data), lift=lift)]

    def reference(self, data: Data) -> Reference:
        from splitbench.families.references.restoration import restoration_reference

        start = data["observed"].ravel()
        return restoration_reference(self._data_term(data), self._wavelets(data), self.chi, self.mu, start)

    def baseline_data(self, data: Data) -> Data:
        from scipy.sparse.linalg import LinearOperator

        z = data["observed"]
        W = self._wavelets(data)
        return {
            "z": z,
            "B": Blur(z.shape, self.blur).as_operator(),
            "W": LinearOperator(W.shape, lambda x: W @ x.ravel(), lambda w: W.T @ w.ravel(), dtype=float),
            "ridge": self.ridge,
            "chi": self.chi,
            "mu": self.mu,
            "start": self.starting_point(data),
            "variants": (),
        }

    def _data_term(self, data: Data) -> BlurredDistance:
        z = data["observed"]
        return BlurredDistance(Blur(z.shape, self.blur), z.ravel(), self.ridge)

    def _wavelets(self, data: Data) -> Linear:
        return wavelet_transform(data["observed"].shape, self.wavelet, self.levels)
