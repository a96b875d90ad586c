from splitbench import registry
from splitbench.model.family import Instance


def make(family, seed=0, **parameters):
    return Instance(family, registry.families()[family].configured(parameters), seed)


def least(objective, *constraints):
    """By SCS, which shares nothing with the references."""
    import cvxpy as cp

    return cp.Problem(cp.Minimize(objective), list(constraints)).solve(cp.SCS, eps=1e-10, max_iters=200_000)
