"""Tests of what a user supplies: terms, operators, constants and references. `splitbench.check` lists them.

Each test probes a condition that every correct piece meets, so it can refute a piece but never prove it.

    instances    runs the tests on an instance, and caches the results
    soundness    the results, and the tolerances that turn a violation into a failure
    summands     the problem as a sum of terms, with an iteration that works on any such sum
    regions      where to probe
    oracles      safe calls of a user's code, and the test that it behaves as a function
    nesting      the terms and operators inside a term
    terms        which tests a term gets; they are in values, curvature and proxes
    operators    the tests of a linear map
    optimum      the tests of a reference solution

The numbers of probes, their distances and the allowances for noise are empirical. More probes find more
faults but delay every run, and a smaller allowance finds smaller faults but rejects some correct terms.
"""

from splitbench.validation.instances import examine, require_sound
from splitbench.validation.soundness import Soundness

__all__ = ["Soundness", "examine", "require_sound"]
