"""Users copy files of solvers/ and problems/ and edit them, so every released file must keep working.

released_files.tar.xz holds each distinct released file once, as COMMIT/solvers/NAME.py or
COMMIT/problems/NAME.py, under the first release that had it. When a release is made, add the files that it
changed. The registry would replace an unedited copy by today's built-in file, so we load each under a new
name.
"""

import tarfile
from pathlib import Path, PurePosixPath

import numpy as np
import pytest

import splitbench as sb
from splitbench import registry
from splitbench.compat.released_files import is_unedited_copy
from splitbench.functions import L1, Box, Composed, Quadratic, SquaredDistance, Zero
from splitbench.model.family import Instance


def read_archive():
    with tarfile.open(Path(__file__).with_name("released_files.tar.xz")) as archive:
        return {member.name: archive.extractfile(member).read() for member in archive}


RELEASED = read_archive()
SOLVERS = [name for name in RELEASED if "/solvers/" in name]
PROBLEMS = [name for name in RELEASED if "/problems/" in name]


def load_as_users_file(name, study):
    """Copy a released file into the study under a new name, and return its class."""
    path = PurePosixPath(name)
    folder = study / path.parent.name
    folder.mkdir()
    copy = folder / f"my_{path.name}"
    copy.write_bytes(RELEASED[name])
    if folder.name == "solvers":
        return registry.methods(study)[copy.stem]
    return registry.families(study)[copy.stem]


def test_the_archive_holds_exactly_the_files_whose_checksums_are_listed():
    for name, content in RELEASED.items():
        _, _, folder_and_file = name.partition("/")
        assert is_unedited_copy(folder_and_file, content), name
    lists = (registry.PACKAGE / "compat").glob("*.sha256")
    assert len(RELEASED) == sum(len(path.read_text("utf-8").splitlines()) for path in lists)


# The solvers. Each problem is separable, so its solution is known in closed form.

CURVATURES = np.array([1.0, 2.0, 4.0])
LINEAR_PART = np.array([3.0, 0.5, -9.0])


def small_problem(method):
    """Return a problem that the method applies to, and its solution."""
    f = Quadratic(np.diag(CURVATURES), -LINEAR_PART)
    if method == "ppa":
        return sb.Problem(f, Zero()), LINEAR_PART / CURVATURES
    if method in ("gd", "fbs_swapped", "nesterov", "heavy_ball", "triple_momentum", "subgradient"):
        return sb.Problem(f, SquaredDistance(np.zeros(3))), LINEAR_PART / (CURVATURES + 1)
    if method in ("davis_yin", "ppxa"):
        return sb.Problem(f, L1(1.0), Box(-1.5, 3.0)), [2.0, 0.0, -1.5]
    if method in ("chambolle_pock", "condat_vu", "pd3o"):
        return sb.Problem(f, Composed(L1(0.5), 2 * np.eye(3))), [2.0, 0.0, -2.0]
    return sb.Problem(f, L1(1.0)), [2.0, 0.0, -2.0]


# These converge sublinearly even on such a problem, so a short run only has to remove 98% of its error.
SUBLINEAR = ("halpern", "subgradient")


@pytest.mark.parametrize("name", SOLVERS)
def test_a_released_solver_finds_the_solution(name, tmp_path):
    method = PurePosixPath(name).stem
    problem, solution = small_problem(method)
    result = sb.solve(problem, load_as_users_file(name, tmp_path), max_iterations=2000)
    if method in SUBLINEAR:
        assert np.linalg.norm(result.x - solution) <= 0.02 * np.linalg.norm(solution)
    else:
        assert result.converged, result.message
        np.testing.assert_allclose(result.x, solution, atol=1e-8)


# The families. Each case takes another branch of its file.

CASES = {
    "bilinear_game": [{"m": 3, "n": 4, "rho": 0.5}, {"m": 3, "n": 3, "rho": 0.5, "constraint": "none"}],
    "cocoercive": [{"n": 6}],
    "counterexample": [{}],
    "group_lasso": [{"m": 12, "n": 6}, {"m": 12, "n": 4, "groups": [[1, 2], [3, 4]], "intercept": True}],
    "lasso": [
        {"m": 12, "n": 6, "ridge": 0.1},
        {"m": 12, "n": 6, "penalty": "huber", "lower": 0.0},
        {"dataset": "diabetes", "intercept": True},
        {"data": "table.csv", "standardize": True},
    ],
    "logistic": [{"m": 20, "n": 4}, {"m": 20, "n": 4, "intercept": True}, {"data": "table.csv"}],
    "matrix_completion": [{"m": 4, "n": 3, "rank": 1}],
    "perpendicular_lines": [{}],
    "qp": [{"n": 6}, {"n": 6, "constraint": "ball"}, {"n": 6, "constraint": "general"}],
    "restoration": [{"n": 4, "blur": 0.5, "ridge": 0.1}],
    "smooth_tv": [{"n": 10, "mu": 0.1}, {"signal": "camera", "n": 4, "mu": 0.1}],
    "tv": [{"n": 10}, {"signal": "camera", "n": 4, "isotropic": True}, {"n": 10, "blur": 0.5}],
    "worst_case": [{}, {"method": "fbs"}],
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_released_family_makes_and_solves_the_same_problems_as_today(name, tmp_path, monkeypatch):
    family = PurePosixPath(name).stem
    released = load_as_users_file(name, tmp_path)
    monkeypatch.chdir(tmp_path)
    Path("table.csv").write_text("u,v,y\n1,2,1\n2,1,0\n3,5,0\n4,3,1\n0,1,0\n2,4,1\n")

    # An early release lacks some parameters, but every release has those of the first case.
    first_case, *later_cases = CASES[family]
    cases = [first_case] + [case for case in later_cases if set(case) <= set(released.model_fields)]
    for parameters in cases:
        expected = Instance(family, registry.families()[family].configured(parameters)).reference
        instance = Instance(family, released.configured(parameters))
        np.testing.assert_allclose(instance.reference.x, expected.x, rtol=1e-9, atol=1e-9)
        for splitting in instance.solved:
            recovered = splitting.recover(splitting.solution.x)
            np.testing.assert_allclose(recovered, expected.x, rtol=1e-7, atol=1e-7)

        result = sb.solve(sb.Problem.from_family(released, parameters))
        assert result.converged, (parameters, result.message)
        np.testing.assert_allclose(result.x, expected.x, rtol=1e-6, atol=1e-6)
