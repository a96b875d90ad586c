"""The functions for notebooks and scripts. docs/python.md shows them at work."""

from splitbench.api.advising import rates
from splitbench.api.checking import check
from splitbench.api.problem import Problem
from splitbench.api.solving import solve
from splitbench.api.sweeping import run_study, sweep

__all__ = ["Problem", "check", "rates", "run_study", "solve", "sweep"]
