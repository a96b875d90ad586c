"""How far a result may move between two runs of one study, if only their rounding differs.

These limits are empirical. They were set by running the default study with other BLAS kernels, processors and
versions of Python, and allowing what moved there. The comment on each says why its value moves at all.
docs/reproducibility.md has the same limits as a table.
"""

from splitbench.tolerances import DATA_ROUNDING

# Limits relative to the value itself.

# The constants α, β and ρ come from an eigensolver, and the objective from a reference solution.
CONSTANT = 1e-8
# A best step lies on a flat minimum, so it is less accurate than the constants that it comes from.
STEP = 1e-6
# Two steps that are further apart than this belong to different runs. It lies between STEP and the spacing of
# the finest grid, so a step that has moved too far is still paired, and is named as moved.
SAME_RUN = 1e-4
# The worst ratio of a quantity to its bound is often reached where the quantity is already close to noise.
WORST_RATIO = 1e-3
# The iterations to the target. The target is far above the noise, so this count hardly moves.
COUNT_TO_TARGET = 0.02
# The iterations of a whole run. It may end at its noise, which varies severalfold with the reference.
RUN_LENGTH = 0.1
# The fewest iterations that a search finds, if rounding has sent it to other steps.
SEARCH_RESULT = 0.1
# An error within this multiple of an accuracy has only just missed it.
NEAR_MISS = 10
# A reference's certificate is a residual that is all rounding, so only its order of magnitude counts.
CERTIFICATE = 100

# Limits on a rate, as shares of its distance from 1. The iterations that a rate implies move by this share.

# The published and the tight factor are formulas in the constants and the step.
FACTOR = 1e-6
# The local rate is an eigenvalue of the Jacobian at a limit that is itself computed.
LOCAL_RATE = 1e-4
# Near the least certified rate, the rounding of the semidefinite solver decides whether a trial is feasible.
CERTIFIED_RATE = 1e-3
# The measured rate is fitted to errors that end at the noise. The unevenness of its window is allowed too.
MEASURED_RATE = 1e-3
# The unevenness of that window. It may also change by the factor UNEVENNESS_FACTOR.
UNEVENNESS = 1e-2
UNEVENNESS_FACTOR = 10
# The worst ratio of one iteration's errors. The noise decides which iteration is the last to count.
WORST_STEP = 0.05

# Absolute limits, added to those above, for a value that may be 0 or a rate that may be 1.

RATE_FLOOR = DATA_ROUNDING
OBJECTIVE_FLOOR = 1e-14
CERTIFICATE_FLOOR = 1e-10  # This one is multiplied by the objective, where that exceeds 1.
WORST_RATIO_FLOOR = 1e-9
WORST_STEP_FLOOR = 2e-7
NEUTRAL_RATE = 1 - 1e-9  # A local rate above this is 1 but for rounding, so that the run need not settle.

# The sign test of `drift`.

# A smaller relative change of a count has no say in the test. Changes below this can share a direction, as
# all the runs of an instance share the rounding of its reference.
LEAST_DRIFT = 0.005
# The test fails at this many standard deviations, which is 13 runs that all moved one way. Chance gives
# that once in 2,000 tests.
DEVIATIONS = 3.5
# Rounding hardly ever moves the counts to the target of a method that does not adapt. There, four runs do.
STEADY_DEVIATIONS = 2

# The size of an adaptive method's moves.

# Rounding may change its counts by this factor. A move beyond it is called far.
ADAPTIVE_FACTOR = 2
# A chaotic method may have one far move for every so many of its counts that rose, and as many that fell.
SCATTER_PER_FAR_MOVE = 2

# The shares of rows that may move by chance. A real change to a method moves most of its rows, not a few.

ADAPTIVE_ROWS = 0.25  # This is a share of one adaptive method's rows.
DIVERTED_SEARCHES = 0.1  # This is a share of one method's searches for a step.
PILOT_ROWS = 0.02  # This is a share of the table `rules`, as a pilot run also decides by comparing counts.
JUMPING_ROWS = 5e-4  # This is a share of all rows, in a column that rounding can make jump.
