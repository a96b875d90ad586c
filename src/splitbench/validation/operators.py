"""Test a linear map that is known only through its products: its purity, its linearity and its adjoint.

Every failure here is grave, since a product has no inner solver that could excuse a small error.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from splitbench.arrays import Array, norm, probe_rng
from splitbench.errors import InputError
from splitbench.linalg.operators import Linear
from splitbench.validation.oracles import Oracle, check_calls, check_repeatable
from splitbench.validation.soundness import TOLERANCE, CheckResult, Violation, judge, ratio

# A linear map has no scale. An offset shows at a small argument, and a clip at a large one.
MAGNITUDES = (1.0, 1e-9, 1e9)


def inspect_operator(piece: str, operator: Linear, symmetric: bool) -> Iterator[CheckResult]:
    """Yield the tests of a map. One that must be `symmetric` is taken as its own adjoint."""
    rng = probe_rng()
    rows, columns = operator.shape
    xs = list(rng.standard_normal((3, columns)))
    ys = list(rng.standard_normal((3, rows)))

    forward = Oracle.product(operator, "operator")
    yield from _inspect_product(piece, forward, xs)
    if symmetric:
        test = "symmetry"
        adjoint = forward
    else:
        test = "adjoint"
        try:
            adjoint = Oracle.product(operator.T, "adjoint")
        except InputError as error:
            yield CheckResult(piece, test, str(error), grave=True)
            return
        yield from _inspect_product(piece, adjoint, ys)

    violations = [_check_adjoint(forward, adjoint, x, y) for x, y in zip(xs, ys, strict=True)]
    yield judge(piece, test, violations, grave=TOLERANCE)


def _inspect_product(piece: str, product: Oracle, points: Sequence[Array]) -> Iterator[CheckResult]:
    """Test that a product is pure, and that it maps t(x/3 − y) to t(Ax/3 − Ay)."""
    x, y, _ = points
    Ax = product(x)
    Ay = product(y)
    violations = [*check_calls(product, points), check_repeatable(product, Ax, x)]
    yield judge(piece, f"{product.name} purity", violations, grave=TOLERANCE)

    expected = Ax / 3 - Ay
    violations = []
    for t in MAGNITUDES:
        # A linear map has no domain to leave, so a missing answer counts as a wrong one.
        image = np.nan_to_num(product(t * (x / 3 - y)) / t)
        error = ratio(norm(image - expected), norm(Ax) + norm(Ay))
        message = (
            f"the {product.name} is not linear in double precision: "
            f"A(ax + by) misses aAx + bAy by {error:.3g} of its size"
        )
        violations.append(Violation(error, message))
    yield judge(piece, f"{product.name} linearity", violations, grave=TOLERANCE)


def _check_adjoint(forward: Oracle, adjoint: Oracle, x: Array, y: Array) -> Violation:
    """Test that ⟨Ax, y⟩ = ⟨x, Aᵀy⟩."""
    Ax = forward(x)
    Aty = adjoint(y)
    left = Ax @ y
    right = x @ Aty
    if adjoint is forward:
        message = f"the operator is not symmetric: ⟨Ax, y⟩ is {left:.10g}, but ⟨x, Ay⟩ is {right:.10g}"
    else:
        message = f"the adjoint is wrong: ⟨Ax, y⟩ is {left:.10g}, but ⟨x, Aᵀy⟩ is {right:.10g}"
    return Violation(ratio(abs(left - right), norm(Ax) + norm(Aty) + abs(left)), message)
