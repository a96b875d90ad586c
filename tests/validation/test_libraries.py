"""The checks accept the correct operators of PyLops, PyProximal and SciPy, and name the faulty ones."""

import numpy as np
import pylops
import pyproximal as pp
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import splitbench as sb
from splitbench import functions as fn
from tests.validation.brought import CENTER, A, B, N, refusal

ORTHOGONAL = pylops.MatrixMult(np.linalg.qr(A.T @ A)[0])
# Each builds its operator for data of size s.
PROXIMAL = {
    "Box": lambda s: pp.Box(-s, s),
    "Simplex": lambda s: pp.Simplex(N, s),
    "Simplex by columns": lambda s: pp.Simplex(N, s, dims=(3, 4), axis=0),
    "EuclideanBall": lambda s: pp.EuclideanBall(s * np.ones(N), s),
    "L1Ball": lambda s: pp.L1Ball(N, s),
    "NuclearBall": lambda s: pp.NuclearBall((3, 4), s),
    "HalfSpace": lambda s: pp.HalfSpace(CENTER, s),
    "Hankel": lambda s: pp.Hankel((3, 4)),
    "AffineSet": lambda s: pp.AffineSet(pylops.MatrixMult(A[:3]), s * B[:3], 20),
    "L1": lambda s: pp.L1(s * np.arange(N), g=s * np.ones(N)),
    "L2": lambda s: pp.L2(b=s * np.ones(N), q=s * CENTER, sigma=2.0),
    "L2 of a matrix": lambda s: pp.L2(Op=pylops.MatrixMult(A), b=s * B),
    "L2 factorised": lambda s: pp.L2(Op=pylops.MatrixMult(A), b=s * B, densesolver="factorize"),
    "Quadratic": lambda s: pp.Quadratic(pylops.MatrixMult(A.T @ A), s * CENTER),
    "Euclidean": lambda s: pp.Euclidean(s),
    "L21": lambda s: pp.L21(3, s),
    "L21_plus_L1": lambda s: pp.L21_plus_L1(s),
    "Nuclear": lambda s: pp.Nuclear((3, 4), s),
    "HuberCircular": lambda s: pp.HuberCircular(s),
    "Orthogonal": lambda s: pp.Orthogonal(pp.Box(0, s), ORTHOGONAL),
    "VStack": lambda s: pp.VStack([pp.L1(s), pp.Simplex(4, s)], nn=[N - 4, 4]),
    "weighted set": lambda s: 2.0 * pp.Box(0, s),
    "tilted set": lambda s: pp.EuclideanBall(0, s) + s * np.ones(N),
    "moved set": lambda s: pp.L1Ball(N, s).precomposition(2.0, s),
    "conjugate": lambda s: pp.L1(s).H,
}


@pytest.mark.parametrize("name", PROXIMAL)
def test_sound_pyproximal_operators_pass(name, caplog):
    for size in (1.0, 1e-9, 1e9):
        assert not refusal(sb.Problem(fn.SquaredDistance(size * CENTER), PROXIMAL[name](size)))
    assert not caplog.messages


@pytest.mark.parametrize(
    ("center", "operator"),
    [
        ([1.7], pp.Huber(1.0)),
        (np.repeat([0.0, 1.0], 40), pp.TV(dims=(80,), sigma=2.0)),
        (CENTER, pp.L2(Op=pylops.FirstDerivative(N) * 9, b=CENTER, niter=2)),
        (CENTER, pp.L0()),
    ],
)
def test_wrong_inexact_and_nonconvex_pyproximal_operators_are_refused(center, operator):
    with pytest.raises(sb.InputError, match=r"PyProximal's .*prox .*inexact"):
        sb.solve(sb.Problem(fn.SquaredDistance(center), operator))


@pytest.mark.parametrize(
    ("operator", "ours"),
    [
        (pp.Simplex(N, 1.0), fn.Simplex()),
        (2.0 * pp.Box(0, 1), fn.Box(0, 1)),
        (
            pp.VStack([pp.L1(), pp.EuclideanBall(0, 1)], nn=[4, N - 4]),
            fn.SeparableSum([fn.L1(), fn.Ball()], [4, N - 4]),
        ),
    ],
)
def test_a_pyproximal_set_adds_nothing_to_the_objective(operator, ours):
    result, expected = (sb.solve(sb.Problem(fn.LeastSquares(A, B), g)) for g in (operator, ours))
    assert result.converged and result.objective == pytest.approx(expected.objective, rel=1e-12)
    assert_allclose(result.x, expected.x, atol=1e-10)


def test_the_callers_operator_keeps_its_tolerance():
    operator = pp.Simplex(N, 1.0, xtol=1e-3)
    sb.Problem(fn.LeastSquares(A, B), operator)
    assert operator.simplex.simplex.xtol == 1e-3


def test_a_conjugate_does_not_report_the_value_of_the_function():
    assert not fn.Function.from_pyproximal(2.0 * pp.L1().H).offers("value")


@pytest.mark.parametrize(
    "operator",
    [
        pylops.MatrixMult(A.astype(np.float32), dtype="float32"),
        pylops.Gradient((3, 4)),
        pylops.Laplacian((3, 4)),
        pylops.Restriction(N, [1, 5, 7]),
        pylops.CausalIntegration(N) * 1e-9,
        pylops.signalprocessing.Convolve1D(N, np.array([1.0, 2, 4]), offset=1) * 1e9,
        pylops.signalprocessing.DCT(N),
        pylops.signalprocessing.FFT(N).H * pylops.signalprocessing.FFT(N),
        pylops.VStack([pylops.Identity(N), pylops.FirstDerivative(N)]),
    ],
    ids=lambda operator: type(operator).__name__,
)
def test_sound_pylops_operators_pass(operator, caplog):
    fit = fn.LeastSquares(operator, np.ones(operator.shape[0]))
    assert not refusal(sb.Problem(fit, fn.Composed(fn.L1(), operator))) and not caplog.messages


def mapping(forward=lambda x: A @ x, backward=lambda y: A.T @ y):
    return LinearOperator(A.shape, forward, backward, dtype=float)


USES = [
    lambda K: sb.Problem(fn.LeastSquares(K, B), fn.L1()),
    lambda K: sb.Problem(fn.Logistic(K, np.sign(B)), fn.L1()),
    lambda K: sb.Problem(fn.SquaredDistance(CENTER), 2 * fn.Composed(fn.Huber(1), K)),
    lambda K: sb.Problem(fn.SquaredDistance(CENTER), fn.L1(), coupling=(K, -np.eye(20), B)),
]


@pytest.mark.filterwarnings("ignore:Casting complex")
@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize(
    ("operator", "cause"),
    [
        (mapping(backward=lambda y: -A.T @ y), "adjoint is wrong"),
        (mapping(backward=lambda y: A.T @ y + 1e-6 * y[0]), "adjoint is wrong"),
        (mapping(backward=None), "no adjoint"),
        (mapping(lambda x: A @ x + 1), "not linear"),
        (mapping(lambda x: A @ np.clip(x, -1e3, 1e3)), "not linear"),
        (mapping(lambda x: A @ x.astype(np.float32)), "double precision"),
        (mapping(lambda x: (A @ x).astype(np.float32)), "float32"),
        (aslinearoperator(A * (1 + 1j)), "complex"),
    ],
)
def test_a_faulty_operator_is_named(use, operator, cause):
    with pytest.raises(sb.InputError, match=cause):
        sb.solve(use(operator))


@pytest.mark.parametrize("term", [fn.Quadratic, fn.Subspace, fn.AffineOperator])
def test_an_operator_is_checked_before_its_entries_replace_it(term):
    with pytest.raises(sb.InputError, match="not a real linear map"):
        term(aslinearoperator(np.eye(3) * (1 + 1j)))


def test_a_large_operator_must_be_symmetric_to_be_a_hessian():
    P = LinearOperator((700, 700), lambda x: 3 * x + np.roll(x, 1), dtype=float)
    assert "not symmetric" in refusal(sb.Problem(fn.Quadratic(P), fn.L1()))
