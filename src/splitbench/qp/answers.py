"""The QP solver's answers, in the terms in which a family gives them."""

import numpy as np

from splitbench.arrays import Array
from splitbench.errors import InputError
from splitbench.model.solution import Result
from splitbench.qp.program import Program
from splitbench.qp.solver import solve

METHOD = "admm"
FEASIBLE = 1e-8  # the relative violation of a row that another method's answer may have
OPTIMAL = 1e-7  # and the relative error of its objective


def answer(
    program: Program, method: str | None, step: float | None, max_iterations: int | None
) -> Result | None:
    """By the QP solver, whose step is given as ADMM's penalty. None leaves the work to another named method,
    which happens only if there is a solution for it to find.
    """
    ours = method in (None, METHOD)
    if ours and step is not None and not 1e-12 <= step <= 1e12:
        raise InputError(f"the step is {step:g}; for a QP it must lie between 1e-12 and 1e12")
    inverse = 1 / step if ours and step else None
    if ours and max_iterations:
        found = solve(program, step=inverse, max_iterations=max_iterations)
    else:
        found = solve(program, step=inverse)
    if not ours and found.status not in ("infeasible", "unbounded"):
        return None
    objective = found.objective if np.isfinite(found.objective) else None
    penalty = step if inverse and step else 1 / found.step
    return Result(found.status, objective, found.x, found.iterations, METHOD, penalty, found.message)


def confirms(program: Program, x: Array) -> bool:
    """Whether x, which comes without multipliers, is feasible and as good as a verified solution."""
    if not program.residuals(x, np.zeros(program.m)).relative_primal <= FEASIBLE:
        return False
    found = solve(program)
    scale = program.objective_size(found.x)
    return found.status == "converged" and abs(program.objective(x) - found.objective) <= OPTIMAL * scale
