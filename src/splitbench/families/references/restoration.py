"""The reference for restoration, ½‖Bx − z‖² + ridge · ‖x‖²/2 + χ h_μ(Wx), with W orthogonal."""

from splitbench.arrays import Array
from splitbench.families.references.huber import huber_newton
from splitbench.families.signals.blur import BlurredDistance
from splitbench.linalg.operators import Linear
from splitbench.model.solution import Reference


def restoration_reference(f: BlurredDistance, W: Linear, chi: float, mu: float, start: Array) -> Reference:
    """By Newton's method, with conjugate gradients on the wavelet coefficients."""
    from scipy.sparse.linalg import LinearOperator, cg

    shape, typical = W.shape, float(f.curvatures.mean())

    def solve(weights: Array, b: Array) -> Array:
        system = LinearOperator(
            shape, lambda c: W @ f.blur.filter(W.T @ c, f.curvatures) + weights * c, dtype=float
        )
        scaling = LinearOperator(shape, lambda c: c / (typical + weights), dtype=float)
        return W.T @ cg(system, W @ b, rtol=1e-3, maxiter=2000, M=scaling)[0]

    return huber_newton(f, W, chi, mu, solve, start)
