"""Deblurring of an image or a signal z: minimise ½‖Bx − z‖² + ridge · ‖x‖²/2 + χ h_μ(Wx).

B is a periodic Gaussian blur, W an orthogonal wavelet transform, and h_μ the Huber function.

    data_penalty   f = ½‖Bx − z‖² + ridge · ‖x‖²/2    g = χ h(Wx)    β = μ/χ

ρ and 1/α are the extreme eigenvalues of BᵀB + ridge, which the FFT gives exactly.

The ridge may be 0 for a blur up to about 1; a condition number above 1e8 is refused. Many eigenvalues lie
close to the slowest, so measured rates are a few percent faster than local ones, and more from `start: zero`.
The blur is called back from the compiled loop, which makes a sweep far slower than one of TV.
Source: after Briceño-Arias and Pustelnik.
"""

from typing import Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from splitbench import InputError, Reference, Solution, Splitting
from splitbench.families.signals.blur import Blur, BlurredDistance
from splitbench.families.signals.sources import SignalFamily, SignalName, Start
from splitbench.families.signals.wavelets import checked_wavelet, wavelet_transform
from splitbench.functions import Huber, SemiOrthogonal
from splitbench.linalg.operators import Linear
from splitbench.model.family import Data

WORST_CONDITION = 1e8  # of f; beyond it no reference can be certified


class Restoration(SignalFamily):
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

    file_keys = ("column", "simulate")
    _known_wavelet = field_validator("wavelet")(checked_wavelet)

    @model_validator(mode="after")
    def _check_stiffness(self) -> Self:
        if self.chi > 1e12 * self.mu:
            raise ValueError("chi/mu is above 1e12, where rounding hides the smoothing; raise mu")
        return self

    def generate(self, rng: np.random.Generator) -> Data:
        values, source = self.load(rng)
        blurred = None
        if self.data is None or self.simulate:
            blurred = Blur(values.shape, self.blur)(values.ravel()).reshape(values.shape)
            source += f"; blurred by {self.blur:g}"
        data = self.observe(rng, values, source, 0.01, blurred)
        f = self._parts(data)[0]
        if f.lipschitz > WORST_CONDITION * f.convexity:
            raise InputError(f"restoration: a blur of {self.blur:g} erases detail; set ridge to 1e-7 or more")
        return data

    def splittings(self, data: Data) -> list[Splitting]:
        f, W = self._parts(data)

        def lift(reference: Reference) -> Solution:
            return Solution(reference.x, (None, W.T @ reference.extra["multiplier"]))

        g = SemiOrthogonal(Huber(self.mu, self.chi), W)
        return [Splitting("data_penalty", f, g, start=self.starting_point(data), lift=lift)]

    def reference(self, data: Data) -> Reference:
        from splitbench.families.references.restoration import restoration_reference

        return restoration_reference(*self._parts(data), self.chi, self.mu, data["observed"].ravel())

    def _parts(self, data: Data) -> tuple[BlurredDistance, Linear]:
        z = data["observed"]
        f = BlurredDistance(Blur(z.shape, self.blur), z.ravel(), self.ridge)
        return f, wavelet_transform(z.shape, self.wavelet, self.levels)
