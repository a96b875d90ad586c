"""The reference for deblurring with a wavelet penalty, ½‖Bx − z‖² + ridge · ‖x‖²/2 + χ h(Wx).

h is Huber's function and W is orthogonal. We use the Newton method of huber.py, and solve its systems by
conjugate gradients on the wavelet coefficients. There the Hessian of the penalty is diagonal, and so makes a
good preconditioner.
"""

from splitbench.arrays import Array
from splitbench.families.references.huber import huber_newton
from splitbench.families.signals.blur import BlurredDistance
from splitbench.linalg.operators import Linear
from splitbench.model.solution import Reference


def restoration_reference(f: BlurredDistance, W: Linear, chi: float, mu: float, start: Array) -> Reference:
    """Return the minimiser of f(x) + χ h(Wx), with its multiplier in `extra`."""
    from scipy.sparse.linalg import LinearOperator, cg

    mean_curvature = float(f.curvatures.mean())

    def solve(weights: Array, b: Array) -> Array:
        def apply_hessian(coefficients: Array) -> Array:
            return W @ f.blur.filter(W.T @ coefficients, f.curvatures) + weights * coefficients

        def precondition(coefficients: Array) -> Array:
            return coefficients / (mean_curvature + weights)

        hessian = LinearOperator(W.shape, apply_hessian, dtype=float)
        preconditioner = LinearOperator(W.shape, precondition, dtype=float)
        # Three digits are enough, since the next Newton step corrects the rest.
        coefficients, _ = cg(hessian, W @ b, rtol=1e-3, maxiter=2000, M=preconditioner)
        return W.T @ coefficients

    return huber_newton(f, W, chi, mu, solve, start)
