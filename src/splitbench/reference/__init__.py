"""A reference solution for any sum of terms that have a conic form. docs/terms.md describes the route.

1. `atoms` takes the terms apart into simple functions of affine maps, which `matrices` writes out.
2. `forms` writes each atom into a conic `program`.
3. `solver` hands the program to Clarabel, in the units that `scaling` finds.
4. `newton` polishes the answer on the `conditions` of optimality, and tests whether it is unique.

`minimiser` joins these steps. `reference` certifies the result with the terms' own oracles. `no_solution`
shows that a problem is infeasible or unbounded, and `recession` detects an objective that falls ever more
slowly.
"""

from splitbench.reference.errors import NoReference
from splitbench.reference.reference import automatic_reference, conic_reference

__all__ = ["NoReference", "automatic_reference", "conic_reference"]
