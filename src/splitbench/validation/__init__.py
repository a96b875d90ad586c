"""Tests of what a user brings: terms, operators, constants and references. `splitbench.check` lists them."""

from splitbench.validation.instances import examine, require_blameless, require_sound
from splitbench.validation.soundness import Soundness

__all__ = ["Soundness", "examine", "require_blameless", "require_sound"]
