"""A small problem that `splitbench certify --out` wrote: one that refutes a claim, or the witness of a rate.

Every sweep includes the step at which it was found. Without a file, it is two quadratics in the plane.
"""

from pathlib import Path

import numpy as np
from pydantic import Field

from splitbench import Family, Reference, Splitting
from splitbench.model.family import Data
from splitbench.proofs.examples import Example

# The default problem, in the format of those files. Each quadratic has one curvature along a line at the
# given angle, and another across it.
TWO_QUADRATICS = {
    "step": 1.0,
    "start": [1.0, 1.0],
    "solution": [0.0, 0.0],
    "terms": [
        {"convexity": 0.1, "lipschitz": 1, "subgradient": [0, 0], "form": {"along": 0.1, "across": 1}},
        {
            "convexity": 0,
            "lipschitz": 1,
            "subgradient": [0, 0],
            "form": {"angle": 0.5, "along": 0, "across": 1},
        },
    ],
}


class Counterexample(Family):
    data: str | Path | None = Field(None, description="counterexample.json or witness.json, from `certify`")

    def generate(self, rng: np.random.Generator) -> Data:
        example = Example.read(Path(self.data)) if self.data else Example.model_validate(TWO_QUADRATICS)
        # The data of a family may hold only arrays, numbers and strings, so the example is kept as JSON.
        return {"example": example.model_dump_json()}

    def splittings(self, data: Data) -> list[Splitting]:
        return [Example.model_validate_json(data["example"]).splitting()]

    def reference(self, data: Data) -> Reference:
        return Example.model_validate_json(data["example"]).reference()
