"""Finishes what a splitting method does slowly, by a primal-dual interior-point method.

`forces` holds the optimality condition of each term, `system` solves for a step, and `path` iterates.
"""

from splitbench.autosolve.interior.path import Refinement, refinements

__all__ = ["Refinement", "refinements"]
