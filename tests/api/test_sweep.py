"""`splitbench.sweep` and `splitbench.run_study`, on a user's own terms and methods."""

import numpy as np
import pytest

import splitbench as sb
from splitbench import functions as fn
from tests.api.helpers import A, lasso


def test_a_lasso_from_arrays_gets_a_reference_and_so_every_check():
    study = sb.run_study(lasso(), ["fista", "fbs"], steps=2)
    assert set(study.runs.measure) == {"error"}
    assert not study.faults()
    assert "value" in set(study.guarantees.query("method == 'fista'").guarantee)
    eigenvalues = np.linalg.eigvalsh(A.T @ A)
    assert study.runs.rho[0] == pytest.approx(eigenvalues[0])
    assert 1 / study.runs.alpha[0] == pytest.approx(eigenvalues[-1])


def test_an_understated_lipschitz_constant_is_refused():
    def sweep_with(lipschitz):
        f = fn.Function(gradient=lambda x: [1, 4] * x - 1, lipschitz=lipschitz, convexity=1)
        return sb.sweep(sb.Problem(f, fn.Zero(), start=[0, 0]), "fbs", steps=[0.45])

    assert set(sweep_with(lipschitz=4).verdict) == {"attained"}
    with pytest.raises(sb.InputError, match=r"Function \(f of given\): lipschitz is 3, .* at least [34]"):
        sweep_with(lipschitz=3)


def test_a_class_from_a_notebook_runs_like_the_built_in_method_on_each_problem():
    class Plain(sb.Method):
        needs = ("f.gradient", "g.prox")

        def step(self, x):
            return self.g.prox(x - self.tau * self.f.gradient(x), self.tau)

    runs = sb.sweep([lasso("a"), lasso("b")], [Plain, "ista"], steps=np.array([0.01]))
    assert list(runs.instance) == ["a", "a", "b", "b"]
    assert list(runs.method) == ["Plain", "fbs", "Plain", "fbs"]
    assert set(runs.status) == {"converged"}
    assert runs.iterations.nunique() == 1


def test_sweep_raises_the_error_of_a_method_that_fails():
    class Broken(sb.Method):
        def step(self, x):
            raise RuntimeError("no luck")

    with pytest.raises(sb.InputError, match=r"Broken.*no luck"):
        sb.sweep(lasso(), [Broken, "fbs"], steps=1)
