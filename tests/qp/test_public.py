"""Programs from files against their known optima: our own, and those of the Maros–Mészáros collection."""

import csv

import numpy as np
import pytest

from splitbench.qp import Program, reference, solve
from splitbench.readers import read_qp
from tests.samples import planted


def load(any_data, name):
    data = read_qp(any_data / "qp" / name)
    return Program(data.P, data.q, data.r, data.A, data.l, data.u)


@pytest.mark.parametrize(("any_data", "count"), [("own_data", 4), ("public_data", 29)], indirect=["any_data"])
def test_every_known_optimum_is_reached(any_data, count):
    with (any_data / "qp" / "optimal.csv").open() as file:
        optima = {row["name"]: float(row["optimal"]) for row in csv.DictReader(file)}
    assert len(optima) >= count
    for name, optimum in optima.items():
        program = load(any_data, f"{name}.mat")
        outcome = solve(program)
        certified = reference(program)
        assert outcome.status == "converged", name
        assert outcome.objective == pytest.approx(optimum, rel=1e-5, abs=1e-5), name
        assert outcome.objective == pytest.approx(certified.objective, rel=1e-8, abs=1e-8), name
        assert certified.certificate < 1e-13 * max(1, np.linalg.norm(certified.y), abs(program.P).max()), name


@pytest.mark.parametrize(
    ("any_data", "name", "optimum"),
    [
        ("own_data", "HUGE.mat", -97.5),
        ("own_data", "HUGE.QPS", -97.5),
        ("public_data", "PRIMALC2.mat", -3551.3077),
        ("public_data", "QPTEST.QPS", 4.371875),
        ("public_data", "HS21.QPS", -99.96),
        ("public_data", "HS21.mat", -99.96),
    ],
    indirect=["any_data"],
)
def test_files_with_huge_bounds_a_triangle_or_a_constant_give_the_known_optimum(any_data, name, optimum):
    program = load(any_data, name)
    assert solve(program).objective == pytest.approx(optimum, rel=1e-7)
    assert np.all(np.isinf(program.l) | (np.abs(program.l) < 1e19))


@pytest.mark.parametrize(
    ("any_data", "name"),
    [("own_data", "GRADIENTS.mat"), ("public_data", "GENHS28.mat")],
    indirect=["any_data"],
)
def test_an_eigenvalue_that_is_only_rounding_counts_as_zero(any_data, name):
    assert load(any_data, name).curvature()[0] == 0


@pytest.mark.parametrize(
    ("any_data", "name"),
    [("own_data", "INDEFINITE.mat"), ("public_data", "VALUES.mat")],
    indirect=["any_data"],
)
def test_the_message_warns_of_a_slightly_indefinite_matrix(any_data, name):
    program = load(any_data, name)
    assert program.curvature()[0] == pytest.approx(-1.3e-5, rel=0.05)
    assert "indefinite (least eigenvalue -1.3e-05), so there is no guarantee" in solve(program).message


def test_the_reference_is_accurate_when_equilibration_magnifies_a_concave_variable():
    """The polish is damped by the scaled concavity, so here it ends some digits short of rounding."""
    parts, optimum = planted(np.diag([10, 1, -1.3e-5]), np.eye(3), [0] * 3, [4] * 3, [1, 2, 0], [0, 0, -1])
    certified = reference(Program(*parts.values()))
    assert certified.objective == pytest.approx(optimum, rel=1e-12)
    assert np.linalg.norm(certified.x - [1, 2, 0]) <= certified.certificate + 1e-15 < 1e-10
