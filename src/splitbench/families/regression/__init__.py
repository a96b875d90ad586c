"""The parts of the penalised regressions, which minimise loss(Ax) + penalty(x).

`RegressionFamily` is their base class. `Design` is the matrix A, `Penalty` is the penalty, and `Intercept`
converts between the user's coefficients and those of the centred problem.
"""

from splitbench.families.regression.base import RegressionFamily
from splitbench.families.regression.design import Design
from splitbench.families.regression.intercept import Intercept
from splitbench.families.regression.penalty import Penalty

__all__ = ["Design", "Intercept", "Penalty", "RegressionFamily"]
