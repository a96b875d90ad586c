"""joblib and multiprocessing send problems as pickles."""

import pickle
import subprocess
import sys

import numpy as np
import pyproximal
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import splitbench as sb
from splitbench import functions as fn
from splitbench import registry
from splitbench.linalg.operators import SMALL

SOLVE = """
import pickle, sys, splitbench
pickle.dump([splitbench.solve(problem).x for problem in pickle.load(sys.stdin.buffer)], sys.stdout.buffer)
"""


def test_problems_reach_a_fresh_process_before_and_after_use(tmp_path, monkeypatch):
    (tmp_path / "problems").mkdir()
    (tmp_path / "problems/mine.py").write_bytes(
        (registry.PACKAGE / "scaffold/problems/_my_family.py").read_bytes()
    )
    monkeypatch.chdir(tmp_path)
    chain = sp.diags_array([1.0, 3.0, 1.0], offsets=[-1, 0, 1], shape=(SMALL + 1, SMALL + 1))
    problems = [
        sb.Problem(fn.LeastSquares(np.eye(2), [3, 1]), fn.L1(1)),
        sb.Problem(fn.Quadratic(chain, np.ones(SMALL + 1)), fn.Box(-0.21)),
        sb.Problem(fn.LeastSquares(aslinearoperator(np.eye(2)), [3, 1]), 2.0 * pyproximal.Box(0, 2)),
        sb.Problem(fn.AffineOperator([[1, 1], [-1, 1]], [1, 2]), fn.Zero()),
        sb.Problem(fn.SquaredDistance([3.0]), fn.L1(), coupling=([[2.0]], -np.eye(1), [0.0])),
        sb.Problem.from_family("restoration", {"n": 8}, seed=3),
        sb.Problem.from_family("mine", {"n": 5}),
    ]
    unused = pickle.loads(pickle.dumps(problems))
    expected = [sb.solve(problem).x for problem in problems]
    sb.sweep(problems[-1], "drs", steps=1)
    sent = pickle.dumps(unused + problems)
    done = subprocess.run(
        [sys.executable, "-c", SOLVE], input=sent, stdout=subprocess.PIPE, cwd=tmp_path.parent, check=True
    )
    for found, x in zip(pickle.loads(done.stdout), 2 * expected, strict=True):
        np.testing.assert_allclose(found, x, atol=1e-12)
    assert expected[0].tolist() == [2, 0]
