"""Base classes for what related methods have in common. Each solver file keeps its own `step`."""

from splitbench.recursions.accelerated import Accelerated
from splitbench.recursions.primal_dual import PrimalDual
from splitbench.recursions.reflected import Reflected

__all__ = ["Accelerated", "PrimalDual", "Reflected"]
