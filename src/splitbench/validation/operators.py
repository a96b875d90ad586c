"""Tests of a linear map that is known only through its products."""

from collections.abc import Iterator, Sequence

import numpy as np

from splitbench.arrays import Array, norm, probe_rng
from splitbench.errors import InputError
from splitbench.linalg.operators import Linear
from splitbench.validation.oracles import Oracle, conduct, repeated
from splitbench.validation.soundness import TOLERANCE, CheckResult, Violation, judge, ratio

MAGNITUDES = (1.0, 1e-9, 1e9)  # a linear map has no scale, so an offset or a clip shows at one of these


def inspect_operator(piece: str, operator: Linear, symmetric: bool) -> Iterator[CheckResult]:
    """Every miss is grave, since no inner solver excuses one. A symmetric map is its own adjoint."""
    rng = probe_rng()
    xs, ys = (list(rng.standard_normal((3, size))) for size in operator.shape[::-1])
    forward = backward = Oracle.product(operator, "operator")
    yield from _linear(piece, forward, xs)
    if not symmetric:
        try:
            backward = Oracle.product(operator.T, "adjoint")
        except InputError as error:
            yield CheckResult(piece, "adjoint", str(error), grave=True)
            return
        yield from _linear(piece, backward, ys)
    misses = (_transposition(forward, backward, x, y) for x, y in zip(xs, ys, strict=True))
    yield judge(piece, "symmetry" if symmetric else "adjoint", misses, TOLERANCE)


def _linear(piece: str, product: Oracle, points: Sequence[Array]) -> Iterator[CheckResult]:
    x, y, _ = points
    first, second = product(x), product(y)
    yield judge(
        piece, f"{product.name} purity", [*conduct(product, points), *repeated(product, first, x)], TOLERANCE
    )
    expected, size = first / 3 - second, norm(first) + norm(second)
    errors = [ratio(norm(np.nan_to_num(product(t * (x / 3 - y)) / t) - expected), size) for t in MAGNITUDES]
    words = (
        f"the {product.name} is not linear in double precision: "
        f"A(ax + by) misses aAx + bAy by {{:.3g}} of its size"
    )
    yield judge(
        piece,
        f"{product.name} linearity",
        [Violation(error, words.format(error)) for error in errors],
        TOLERANCE,
    )


def _transposition(forward: Oracle, backward: Oracle, x: Array, y: Array) -> Violation:
    image, pulled = forward(x), backward(y)
    left, right = image @ y, x @ pulled
    fault, other = (
        ("the operator is not symmetric", "A") if forward is backward else ("the adjoint is wrong", "Aᵀ")
    )
    return Violation(
        ratio(abs(left - right), norm(image) + norm(pulled) + abs(left)),
        f"{fault}: ⟨Ax, y⟩ is {left:.10g}, but ⟨x, {other}y⟩ is {right:.10g}",
    )
