"""How much rounding the package allows for, in multiples of the machine epsilon.

Each is a relative error. Code that asks whether a difference is only rounding uses the level that matches
the computation behind the difference. A threshold that belongs to one algorithm, such as the length of a
window or the accuracy asked of a solver, is defined beside that algorithm.
"""

import sys

EPSILON = sys.float_info.epsilon

# A formula of a few operations, each of which rounds by at most EPSILON / 2.
FORMULA_ROUNDING = 4 * EPSILON

# One iteration of a method, or one residual: a few dozen operations on each entry, or a product with a matrix
# whose errors mostly cancel. It is relative to the size of the state, or of the residual's terms.
ITERATION_ROUNDING = 16 * EPSILON

# A solution that Newton steps have polished. Each step solves a linear system, which magnifies the rounding
# of the residual.
NEWTON_ROUNDING = 256 * EPSILON

# One call of a gradient or a prox. It may sum a thousand terms, and at worst their errors add up.
ORACLE_ROUNDING = 1024 * EPSILON

# A value from a long computation that we do not see, such as a constant from an eigensolver, or a user's
# column of sums. It is about 4,500 EPSILON, which leaves twelve digits.
DATA_ROUNDING = 1e-12

# Steps are tuned and methods ranked at this relative error, unless the user sets another. It is a convention.
DEFAULT_ACCURACY = 1e-6
