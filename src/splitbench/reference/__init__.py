"""A reference for any sum of terms that have a conic form. docs/terms.md describes the route.

`atoms` takes the terms apart, `forms` writes them into a `program`, `interior` solves that, and `newton`
polishes the answer on the `conditions` of optimality. `optimum` joins these steps, and `reference` certifies.
"""

from splitbench.reference.atoms import NoReference
from splitbench.reference.reference import automatic_reference, conic_reference

__all__ = ["NoReference", "automatic_reference", "conic_reference"]
