"""A problem can be pickled, which is how joblib and multiprocessing send it to another process."""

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

SOLVE_PICKLED_PROBLEMS = """
import pickle, sys, splitbench
problems = pickle.load(sys.stdin.buffer)
pickle.dump([splitbench.solve(problem).x for problem in problems], sys.stdout.buffer)
"""


def solve_in_a_new_process(problems, folder):
    command = [sys.executable, "-c", SOLVE_PICKLED_PROBLEMS]
    done = subprocess.run(
        command, input=pickle.dumps(problems), stdout=subprocess.PIPE, cwd=folder, check=True
    )
    return pickle.loads(done.stdout)


def test_problems_reach_a_new_process_both_before_and_after_use(tmp_path, monkeypatch):
    template = registry.PACKAGE / "scaffold/problems/_my_family.py"
    (tmp_path / "problems").mkdir()
    (tmp_path / "problems/mine.py").write_bytes(template.read_bytes())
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
    unused_copies = pickle.loads(pickle.dumps(problems))

    # Using a problem leaves factorisations and closures in it, which must not get in the way.
    solutions = [sb.solve(problem).x for problem in problems]
    sb.sweep(problems[-1], "drs", steps=1)
    assert solutions[0].tolist() == [2, 0]

    # The new process runs in another folder, where it cannot find problems/mine.py.
    received = solve_in_a_new_process(unused_copies + problems, tmp_path.parent)
    for x, expected in zip(received, solutions + solutions, strict=True):
        np.testing.assert_allclose(x, expected, atol=1e-12)
