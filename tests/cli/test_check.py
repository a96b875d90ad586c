"""`splitbench check`, and who is blamed when a family is wrong."""

import pytest

import splitbench as sb

FAMILY = """
import numpy as np
from splitbench import Family, Reference, Splitting
from splitbench.functions import Function

class Mine(Family):
    slope: float = 1.0
    level: float = 1.0
    lipschitz: float = 4.0
    first: float = 2.0

    def generate(self, rng):
        return {}

    def splittings(self, data):
        d, z = np.array([1.0, 4.0]), np.array([3.0, 0.1])
        f = Function(
            value=lambda x: d @ (x - z) ** 2 / 2,
            gradient=lambda x: self.slope * d * (x - z),
            lipschitz=self.lipschitz,
            convexity=1,
        )
        g = Function(
            value=lambda x: np.abs(x).sum(),
            prox=lambda x, tau: x - np.clip(x, -self.level * tau, self.level * tau),
        )
        return [Splitting("only", f, g, start=np.ones(2))]

    def reference(self, data):
        return Reference(np.array([self.first, 0.0]), 2.52, 0.0)
"""


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    (tmp_path / "problems").mkdir()
    (tmp_path / "problems/mine.py").write_text(FAMILY)
    monkeypatch.chdir(tmp_path)


def test_a_sound_family_passes(cli):
    done = cli("check mine")
    assert done.code == 0
    assert "checks passed" in done.out.splitlines()[-1]


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("slope=0.5", "Function (f of only): the gradient"),
        ("level=2", "Function (g of only): the prox"),
        ("lipschitz=3", "Function (f of only): lipschitz is 3"),
        ("first=2.001", "the reference, in only: it is less optimal"),
    ],
)
def test_the_faulty_piece_is_named_and_no_method_is_blamed(cli, setting, cause):
    checked = cli(f"check mine --set {setting}")
    assert checked.code == 1
    assert f"FAILED   {cause}" in checked.out

    swept = cli(f"sweep mine --set {setting} --methods fbs --out out")
    assert swept.code == 2
    assert cause in swept.err
    assert "fbs" not in swept.err


def test_bad_input_is_refused_and_not_reported_as_a_failed_check(cli):
    cli("check mine --set slop=1").assert_refused("slop")
    cli("check lasso --data absent.csv").assert_refused("absent.csv")


def test_solving_does_not_depend_on_the_reference():
    with_wrong_reference = sb.Problem.from_family("mine", {"first": 9})
    assert sb.solve(with_wrong_reference).x == pytest.approx([2, 0])
