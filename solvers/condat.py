"""Condat's direct algorithm denoises a signal by total variation, exactly and in one pass.

It has no tolerance, so its time is the same at every accuracy.
"""

from splitbench import Baseline
from splitbench.arrays import Array
from splitbench.model.family import Data


class Condat(Baseline):
    families = ("tv",)
    requires = ("tvdcondat2013",)
    printed_name = "Condat's direct"

    def solve(self, data: Data, tolerance: float) -> Array:
        from TVDCondat2013 import tvd_2013

        return tvd_2013(data["z"], data["chi"] / 2)  # Our differences are halved.
