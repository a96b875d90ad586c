"""Small problems with planted solutions, and ways to run a method on them, for the tests of the core."""

import numpy as np

from splitbench import Family, Reference, Splitting, registry
from splitbench import functions as fn
from splitbench.engine.driver import Driver
from splitbench.engine.run import Run
from splitbench.experiment.sweeping import sweep_method
from splitbench.model.claims import default_step
from splitbench.model.family import Instance
from splitbench.tuning.options import SweepOptions

METHODS = registry.methods()


def planted_lasso(seed=0, m=30, n=12, lam=0.3, margin=0.8):
    """A, b, λ and the solution, which meets the optimality conditions by construction."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, n)) / np.sqrt(m)
    x = np.where(np.arange(n) % 2, 0, rng.standard_normal(n))
    signs = np.where(x, np.sign(x), rng.uniform(-0.8, 0.8, n))
    signs[1] = margin
    return A, A @ x + lam * np.linalg.lstsq(A.T, signs)[0], lam, x


def lasso(seed=0, **options):
    A, b, lam, x = planted_lasso(seed, **options)
    splitting = Splitting("lasso", fn.LeastSquares(A, b), fn.L1(lam), start=0 * x)
    return splitting.solved(Reference(x, None, 1e-15))


def instance_of(splitting):
    class Given(Family):
        def generate(self, rng):
            return {}

        def splittings(self, data):
            return [splitting]

    Given.name = "given"
    instance, solution = Instance("given", Given()), splitting.solution
    instance.reference = solution and Reference(solution.x, None, solution.certificate, solution.unique)
    instance.solved = [splitting]
    return instance


def kind_of(method):
    if isinstance(method, str):
        return METHODS[method]
    method.name = vars(method).get("name", method.__name__)
    return method


def swept(method, splitting, **plan):
    """The rows of each table."""
    rows = sweep_method(instance_of(splitting), kind_of(method), SweepOptions(**plan)).rows
    assert not rows["failures"]
    return rows


def after(method, splitting, tau, iterations, gamma=None, compiled=True):
    """The run after exactly so many iterations."""
    probe = kind_of(method)(splitting, np.nan, gamma)
    run = Run(type(probe), splitting, tau or default_step(probe), probe.gamma, iterations)
    (run,) = Driver([run], compiled=compiled)
    assert run.iterations == iterations
    return run


def iterates(method, splitting, tau, count=8, gamma=None, estimates=False):
    runs = [after(method, splitting, tau, k, gamma) for k in range(1, count + 1)]
    return np.array([run.x if estimates else run.final[0] for run in runs])
