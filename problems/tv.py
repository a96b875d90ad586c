"""Total-variation denoising or deblurring of a signal or an image z: minimise ½‖Bx − z‖² + χ‖Lx‖₁.

L takes halved differences of neighbours, and L₁ and L₂ are its odd and even rows. B is a Gaussian blur, or I.
With `isotropic`, the two differences at a pixel count by their Euclidean length.

    data_penalty   f = ½‖Bx − z‖²             g = χ‖Lx‖₁                    g has no prox, but χ‖·‖₁ has
    dual           f = ½‖Lᵀp‖² − ⟨p, Lz⟩      g = the set |p| ≤ χ           x = z − Lᵀp; without a blur
    odd_even       f = ½‖x − z‖² + χ‖L₂x‖₁    g = χ‖L₁x‖₁                   a signal without a blur
    three_terms    f = ½‖x − z‖²              g = χ‖L₁x‖₁    h = χ‖L₂x‖₁    the same
    exact_prox     f = ½‖Bx − z‖²             g = χ‖Lx‖₁, with its prox     a blurred signal

B is mirrored at the edges. On `odd_even` neither term is smooth, so no method has a factor and `prs` usually
cycles. The reference of a signal is by dynamic programming, and otherwise by Clarabel; a blur of over 1,024
samples has none. With an image or a blur, `solve` runs a relaxed `admm` until a duality gap of 1e-6.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field, model_validator

from splitbench import InputError, Reference, Splitting
from splitbench.arrays import Array
from splitbench.families.signals import restoring
from splitbench.families.signals.blur import MirroredBlur
from splitbench.families.signals.denoising import Denoiser
from splitbench.families.signals.sources import PICTURES, Denoising
from splitbench.families.signals.variation import Variation
from splitbench.model.family import Data
from splitbench.model.solution import Result

BLURRED_NOISE = 0.01
PICTURE_CHI, BLURRED_PICTURE_CHI = 0.15, 0.002  # which suit the default noise of a built-in picture


class TV(Denoising):
    chi: float = Field(
        0.7, gt=0, description="the weight χ of the penalty; on a built-in picture 0.15, or 0.002 with a blur"
    )
    isotropic: bool | None = Field(None, description="on an image, penalise the length of the gradient")
    blur: float | None = Field(
        None, ge=0, le=100, description="standard deviation of a Gaussian blur, in pixels"
    )
    simulate: bool | None = Field(None, description="blur the file first, instead of taking it as blurred")
    gap: float | None = Field(
        None,
        ge=1e-12,
        lt=1,
        description="the relative duality gap at which solve stops, with an image or a blur",
    )

    file_keys = ("column", "simulate")

    @model_validator(mode="before")
    @classmethod
    def _chi_of_a_picture(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and given.get("signal") in PICTURES and given.get("chi") is None:
            return {**given, "chi": BLURRED_PICTURE_CHI if given.get("blur") else PICTURE_CHI}
        return given

    def unused(self) -> dict[str, str]:
        unused = {} if self.blur else {"simulate": "without a blur"}
        if self.data is None and self.signal not in PICTURES:
            keys = ["isotropic"] if self.blur else ["isotropic", "gap"]
            unused |= dict.fromkeys(keys, f"on the signal {self.signal}")
        return unused | super().unused()

    def generate(self, rng: np.random.Generator) -> Data:
        if not self.blur or not (self.data is None or self.simulate):
            return super().generate(rng)
        values, source = self.load(rng, self.jumps)
        blurred = MirroredBlur(values.shape, self.blur)(values.ravel()).reshape(values.shape)
        return self.observe(rng, values, f"{source}; blurred by {self.blur:g}", BLURRED_NOISE, blurred)

    def splittings(self, data: Data) -> list[Splitting]:
        if not self._is_chain(data):
            return self._variation(data).splittings(self.starting_point(data))
        problem = Denoiser(data["observed"], self.chi, 0.0, self.starting_point(data))
        primal = [problem.odd_even(), problem.three_terms(), problem.data_penalty()]
        return primal if data["observed"].size == 1 else [*primal, problem.dual()]

    def reference(self, data: Data) -> Reference | None:
        from splitbench.families.references.tv import tv_reference, variation_reference

        if self._is_chain(data):
            return tv_reference(data["observed"], self.chi)
        return variation_reference(self._variation(data))

    def objective(self, data: Data, x: Array) -> float:
        if not self._is_chain(data):
            return self._variation(data).objective(x)
        return float(np.sum((x - data["observed"]) ** 2) + self.chi * np.sum(np.abs(np.diff(x)))) / 2

    def solve(
        self, data: Data, method: str | None, step: float | None, max_iterations: int | None
    ) -> Result | None:
        if method in (None, restoring.METHOD) and not self._is_chain(data):
            return restoring.restore(self._variation(data), self.gap, step, max_iterations)
        if self.gap:
            raise InputError("tv: gap has no effect unless admm solves an image or a blur; remove it")
        return None

    def _is_chain(self, data: Data) -> bool:
        """Whether this is the denoising of a signal, which has an exact solution."""
        return data["observed"].size == 1 or (data["observed"].ndim == 1 and not self.blur)

    def _variation(self, data: Data) -> Variation:
        return Variation(data["observed"], self.chi, self.blur or 0.0, bool(self.isotropic))
