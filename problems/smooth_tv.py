"""Smooth total-variation denoising of a signal or an image z: minimise ½‖x − z‖² + χ h_μ(Lx).

h_μ is the Huber function, and L takes halved differences of neighbours. L₁ and L₂ are its odd and even rows.

    data_penalty   f = ½‖x − z‖²               g = χ h(Lx)     α = 1             β = μ/(χ‖L‖²)
    odd_even       f = ½‖x − z‖² + χ h(L₂x)    g = χ h(L₁x)    α = μ/(μ + χ/2)   β = 2μ/χ

For an image `odd_even` has four terms, and `copies` gives each its own copy of x. ρ = 1 throughout.

The reference comes from Newton's method in x and its multiplier together. χ/μ may be at most 1e12. If the
data are whole numbers and μ is a multiple of ½, a difference can land where the two pieces of h meet, and
runs then have no local rate.
Source: Briceño-Arias and Pustelnik.
"""

from typing import Self

from pydantic import Field, model_validator

from splitbench import Reference, Splitting
from splitbench.families.references.huber import LARGEST_STIFFNESS
from splitbench.families.signals.denoising import Denoiser
from splitbench.families.signals.differences import Differences
from splitbench.families.signals.sources import Denoising
from splitbench.model.family import Data


class SmoothTV(Denoising):
    mu: float = Field(0.002, gt=0, description="the half-width μ of the quadratic part of the Huber function")

    @model_validator(mode="after")
    def _check_stiffness(self) -> Self:
        if self.chi > LARGEST_STIFFNESS * self.mu:
            raise ValueError("chi/mu is above 1e12, where rounding hides the smoothing; use the family tv")
        return self

    def splittings(self, data: Data) -> list[Splitting]:
        problem = Denoiser(data["observed"], self.chi, self.mu, self.starting_point(data))
        splittings = [problem.data_penalty(), problem.odd_even()]
        is_image = data["observed"].ndim == 2
        if is_image:
            splittings.append(problem.copies())
        return splittings

    def baseline_data(self, data: Data) -> Data:
        z = data["observed"]
        penalty = {"chi": self.chi, "mu": self.mu, "L": Differences(z.shape).matrix}
        return {"z": z, **penalty, "start": self.starting_point(data), "variants": ()}

    def reference(self, data: Data) -> Reference:
        from splitbench.families.references.tv import smooth_tv_reference

        return smooth_tv_reference(data["observed"], self.chi, self.mu)
