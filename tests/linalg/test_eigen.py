"""Each eigensolver finds the eigenvalues that are planted in a matrix."""

import numpy as np
import pytest
import scipy.sparse as sp

from splitbench.linalg.eigen import krylov
from splitbench.linalg.eigen.banded import solve_by_blocks
from splitbench.linalg.eigen.blocks import JoinedBlocks
from splitbench.linalg.eigen.dense import DenseMatrix
from splitbench.measurement.spectrum import SAFETY
from splitbench.measurement.state_space import NEUTRAL

SIZE = 1200
ACCURACY = 1e-3


def slowest_modes(matrices, *, unique=True):
    """Search all the matrices as one batch, by their products alone."""

    def products(rows):
        def apply(vectors, power):
            for _ in range(power):
                vectors = np.array([matrices[row] @ v for row, v in zip(rows, vectors, strict=True)])
            return vectors

        return apply

    goal = krylov.Goal(ACCURACY, NEUTRAL, unique, highest_power=1024)
    return krylov.run_together([krylov.slowest_mode(SIZE, goal) for _ in matrices], products)


def rotations(moduli, skew=1.0):
    """Return a matrix with each modulus at an angle of its own. With a skew it is not normal."""
    angles = np.random.default_rng(0).uniform(0, np.pi, len(moduli))
    blocks = []
    for modulus, cosine, sine in zip(moduli, np.cos(angles), np.sin(angles), strict=True):
        blocks.append(modulus * np.array([[cosine, -skew * sine], [sine / skew, cosine]]))
    return sp.block_diag(blocks, "csr")


# Each entry is a matrix and its spectral radius.
PLANTED = {
    "alone": (sp.diags_array(np.r_[0.9, np.linspace(-0.5, 0.8, SIZE - 1)]), 0.9),
    "crowded": (sp.diags_array(np.linspace(0.99, 0.999, SIZE)), 0.999),
    "negative": (sp.diags_array(np.linspace(-0.95, 0.9, SIZE)), 0.95),
    "complex": (rotations(np.linspace(0.1, 0.9, SIZE // 2), 3.0), 0.9),
    "on_a_circle": (rotations(np.full(SIZE // 2, 0.9)), 0.9),
    "on_a_skewed_circle": (rotations(np.full(SIZE // 2, 0.97), 3.0), 0.97),
    "unstable": (rotations(np.full(SIZE // 2, 1.2)), 1.2),
}


@pytest.mark.parametrize("name", PLANTED)
def test_products_give_the_planted_radius_within_a_small_error(name):
    matrix, radius = PLANTED[name]
    (mode,) = slowest_modes([matrix])
    assert abs(mode.radius - radius) <= SAFETY * mode.error  # A claim is refuted only beyond this margin.
    assert mode.error <= 2.01 * ACCURACY * radius * abs(np.log(radius))


@pytest.mark.parametrize(
    ("unique", "radius"), [(True, pytest.approx(1.0)), (False, pytest.approx(0.9, rel=1e-4))]
)
def test_the_eigenvalue_one_counts_only_where_the_fixed_point_is_unique(unique, radius):
    matrix = sp.diags_array(np.r_[1.0, 1.0, 0.9, np.linspace(0, 0.8, SIZE - 3)])
    (mode,) = slowest_modes([matrix], unique=unique)
    assert mode.radius == radius


def test_a_search_does_not_depend_on_its_batch():
    matrices = [PLANTED[name][0] for name in ("alone", "negative", "on_a_circle")]
    together = [mode.radius for mode in slowest_modes(matrices)]
    assert together == [slowest_modes([matrix])[0].radius for matrix in matrices]


def test_a_zero_matrix_has_the_radius_zero_and_a_nan_matrix_has_none():
    with np.errstate(all="ignore"):
        of_zero, of_nan = slowest_modes([0 * sp.eye_array(SIZE), np.nan * sp.eye_array(SIZE)])
    assert of_zero.radius == 0
    assert of_nan is None


def test_a_band_is_solved_block_by_block_and_a_matrix_with_a_far_entry_is_left_alone():
    moduli = np.linspace(0.1, 0.9, 50)
    banded = rotations(moduli, 3.0).toarray()
    with_far_entry = banded.copy()
    with_far_entry[3, 80] = 0.5
    matrices = np.array([with_far_entry, banded])

    ((index, band, eigenvalues),) = solve_by_blocks(lambda vector: matrices @ vector, (100,), 1e-12)
    assert index == 1
    np.testing.assert_allclose(np.sort(abs(eigenvalues)), moduli.repeat(2))
    vector = band.eigenvector_near(eigenvalues[0] * (1 + 1e-12))
    assert np.linalg.norm(banded @ vector - eigenvalues[0] * vector) < 1e-9 * np.linalg.norm(vector)


def test_a_sparse_formed_matrix_gives_its_radius_block_by_block():
    matrix = DenseMatrix(rotations(np.linspace(0.1, 0.9, 60), 3.0).toarray(), np.arange(120), 120)
    assert abs(matrix.eigenvalues()).max() == pytest.approx(0.9, rel=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_a_spiral_of_slow_modes_gets_its_radius_or_none(seed):
    """The growth of a vector swings here, as it does with momentum, and can seem to settle by chance."""
    rng = np.random.default_rng(seed)
    moduli = 0.98 - 0.01 * np.linspace(0, 1, SIZE // 2) ** 0.5
    blocks = []
    for modulus, angle in zip(moduli, rng.uniform(0.05, 3) + np.linspace(0, 3, len(moduli)), strict=True):
        blocks.append([[2 * modulus * np.cos(angle), -(modulus**2)], [1, 0]])
    matrix = sp.block_diag(blocks, "csr")

    goal = krylov.Goal(ACCURACY, NEUTRAL, unique=True, highest_power=64)
    search = krylov._gelfand(SIZE, goal)
    (mode,) = krylov.run_together([search], lambda rows: lambda v, power: powered(matrix, v[0], power)[None])
    assert mode is None or abs(mode.radius - 0.98) <= 2 * mode.error


def powered(matrix, vector, power):
    for _ in range(power):
        vector = matrix @ vector
    return vector


@pytest.mark.parametrize("least, greatest, gap", [(0.6, 0.9, 1e-3), (0.96, 0.99, 0.0)])
def test_an_eigenvalue_one_that_rounding_brings_back_does_not_hide_the_slowest_mode(least, greatest, gap):
    """It returns as a Ritz value just below 1. A power chosen for that would round every true mode away."""
    rng = np.random.default_rng(0)
    basis = rotations(np.ones(SIZE // 2))
    radii = np.linspace(least, greatest, 12)
    matrices = []
    for radius in radii:
        eigenvalues = radius * (1 - gap - rng.random(SIZE) ** 3)
        eigenvalues[:40:2] = 1.0
        eigenvalues[-1] = radius
        matrices.append(basis @ sp.diags_array(eigenvalues) @ basis.T)
    found = [mode.radius if mode else np.nan for mode in slowest_modes(matrices, unique=False)]
    np.testing.assert_allclose(found, radii, rtol=ACCURACY)
    assert np.median(np.abs(np.log(found) / np.log(radii) - 1)) < ACCURACY


def test_an_eigenvalue_one_beside_a_circle_of_modes_gives_their_radius_or_none():
    """Arnoldi iteration cannot converge on the circle, so 1 returns often, and may linger unconverged."""
    radii = np.linspace(0.93, 0.96, 8)
    basis = rotations(np.ones(SIZE // 2)).tocsr()[np.random.default_rng(0).permutation(SIZE)]
    matrices = []
    for radius in radii:
        blocks = sp.block_diag([rotations(np.full(SIZE // 2 - 15, radius), skew=3.0), sp.eye_array(30)])
        matrices.append((basis @ blocks @ basis.T).tocsr())
    modes = slowest_modes(matrices, unique=False)
    assert any(modes)
    for mode, radius in zip(modes, radii, strict=True):
        assert mode is None or np.log(mode.radius) == pytest.approx(np.log(radius), rel=krylov.ROUGH)


def test_the_radius_does_not_depend_on_the_sign_that_lapack_gives_an_eigenvector(monkeypatch):
    matrices = [sp.diags_array(0.996 - np.random.default_rng(0).random(SIZE) ** 2)]
    (expected,) = slowest_modes(matrices)
    eig = np.linalg.eig
    monkeypatch.setattr(np.linalg, "eig", lambda matrix: (eig(matrix)[0], -eig(matrix)[1]))
    (found,) = slowest_modes(matrices)
    assert found.radius == pytest.approx(expected.radius, rel=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_a_band_that_is_cut_at_random_has_the_eigenvalues_of_its_matrix(seed):
    rng = np.random.default_rng(seed)
    size = 90
    matrices = np.triu(np.tril(rng.standard_normal((3, size, size)), 2), -2)
    for matrix in matrices:
        for cut in rng.choice(size, 20):
            side = matrix if rng.random() < 0.5 else matrix.T
            side[:cut, cut:] = 0.0
    solved = list(solve_by_blocks(lambda vector: matrices @ vector, (size,), 1e-12))
    assert [index for index, _, _ in solved] == [0, 1, 2]
    for index, _, eigenvalues in solved:
        expected = np.abs(np.linalg.eigvals(matrices[index]))
        np.testing.assert_allclose(np.sort(np.abs(eigenvalues)), np.sort(expected), rtol=1e-6)


def test_joined_blocks_hold_each_distinct_block_once_and_nothing_that_links_them():
    rng = np.random.default_rng(0)
    distinct = [np.triu(np.tril(rng.uniform(-0.4, 0.4, (size, size)), 1), -2) for size in (300, 450, 200)]
    order = [0, 1, 0, 2, 1, 1, 0]
    matrix = sp.block_diag([distinct[i] for i in order]).toarray()
    ends = np.cumsum([len(distinct[i]) for i in order])[:-1]
    matrix[ends[-1] - 1, ends[-1]] = 0.5  # This leaves it block triangular, but sets the sixth block apart.

    ((_, band, eigenvalues),) = solve_by_blocks(lambda vector: (matrix @ vector)[None], (len(matrix),), 1e-12)
    assert eigenvalues is None
    blocks = JoinedBlocks(band.diagonals)
    expected = sp.block_diag([distinct[i] for i in (0, 1, 2, 1)]).toarray()
    vector = rng.standard_normal(len(expected))
    image = expected @ (expected @ (expected @ vector))
    np.testing.assert_allclose(blocks.apply(vector[None], 3)[0], image, atol=1e-13)
