"""The spectral radius from products alone, on matrices whose eigenvalues are planted."""

import numpy as np
import pytest
import scipy.sparse as sp

from splitbench.linalg.eigen import krylov
from splitbench.measurement.spectrum import SAFETY
from splitbench.measurement.state_space import NEUTRAL

SIZE, SHARE = 1200, 1e-3


def searched(matrices, *, unique=True, highest_power=1024):
    def products(rows):
        def apply(vectors, power):
            for _ in range(power):
                vectors = np.array([matrices[row] @ v for row, v in zip(rows, vectors, strict=True)])
            return vectors

        return apply

    goal = krylov.Goal(SHARE, NEUTRAL, unique, highest_power)
    return krylov.run_together([krylov.slowest_mode(matrix.shape[0], goal) for matrix in matrices], products)


def radii(matrices, **options):
    return [one and one.radius for one in searched(matrices, **options)]


def turning(moduli, skew=1.0):
    """Each modulus at an angle of its own. With a skew the matrix is not normal."""
    angles = np.random.default_rng(0).uniform(0, np.pi, len(moduli))
    blocks = [[[c, -skew * s], [s / skew, c]] for c, s in zip(np.cos(angles), np.sin(angles), strict=True)]
    return sp.block_diag([r * np.array(block) for r, block in zip(moduli, blocks, strict=True)], "csr")


PLANTED = {
    "alone": (sp.diags_array(np.r_[0.9, np.linspace(-0.5, 0.8, SIZE - 1)]), 0.9),
    "crowded": (sp.diags_array(np.linspace(0.99, 0.999, SIZE)), 0.999),
    "negative": (sp.diags_array(np.linspace(-0.95, 0.9, SIZE)), 0.95),
    "complex": (turning(np.linspace(0.1, 0.9, SIZE // 2), 3.0), 0.9),
    "on_a_circle": (turning(np.full(SIZE // 2, 0.9)), 0.9),
    "on_a_skewed_circle": (turning(np.full(SIZE // 2, 0.97), 3.0), 0.97),
    "unstable": (turning(np.full(SIZE // 2, 1.2)), 1.2),
}


@pytest.mark.parametrize("name", PLANTED)
def test_the_radius_is_the_planted_one(name):
    matrix, radius = PLANTED[name]
    (found,) = searched([matrix])
    assert abs(found.radius - radius) <= SAFETY * found.error  # the margin with which a claim is refuted
    assert found.error <= 2.01 * SHARE * radius * abs(np.log(radius))


def test_the_eigenvalue_one_is_left_out_where_the_fixed_point_is_not_unique():
    matrix = sp.diags_array(np.r_[1.0, 1.0, 0.9, np.linspace(0, 0.8, SIZE - 3)])
    assert radii([matrix], unique=False) == [pytest.approx(0.9, rel=1e-4)]
    assert radii([matrix]) == [pytest.approx(1.0)]


def test_a_search_does_not_depend_on_its_batch():
    matrices = [PLANTED[name][0] for name in ("alone", "negative", "on_a_circle")]
    assert radii(matrices) == [radii([matrix])[0] for matrix in matrices]


def test_nothing_is_left_of_a_zero_matrix_and_no_radius_comes_from_a_nan():
    with np.errstate(all="ignore"):
        assert radii([0 * sp.eye_array(SIZE), np.nan * sp.eye_array(SIZE)]) == [0.0, None]
