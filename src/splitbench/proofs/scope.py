"""State what the lemmas about a method assume or leave out, beyond its step and the constants."""

from splitbench.proofs.answers import Answers
from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.recursion import LETTERS
from splitbench.proofs.refutation.planar import slowest_rate
from splitbench.proofs.tracing.model import MethodModel
from splitbench.proofs.tracing.reduction import reduced_step

SAME_RATE = 1e-7  # Rounding moves a double eigenvalue by about this much.


def add_limits(answers: Answers, model: MethodModel) -> None:
    """Add the limits that follow from the method's code, after its goals have been traced."""
    problems = model.subject.problems
    doubt = _doubt_about_estimate(model)
    if doubt:
        answers.is_in_doubt = True
        answers.limit(f"the bounds are about the state, and not about estimate(): {doubt}")
        answers.note(f"the rate is that of the state, and not of estimate(): {doubt}")
    if not model.fixed_point.is_declared:
        answers.is_in_doubt = True
        answers.limit("distances are taken to where the method rests, which is not its fixed_point()")
        answers.note(
            "step() moves away from fixed_point(), so distances are taken to where it rests; "
            "no claim counts as proved, and `sweep` measures none, until fixed_point() returns that point"
        )
    if problems.operator:
        low, high, _ = problems.operator
        answers.limit(
            f"K has singular values in [{low:.12g}, {high:.12g}], and the method reads ‖K‖ as {high:.12g}"
        )
    elif model.reads_operator:
        answers.limit("the numbers are for K = I, the identity")
        answers.note("the numbers hold for K = I alone; --singular-values gives them for other operators")
    if model.reads_weights:
        answers.limit("the terms have equal weights")
    for term in problems.zero:
        answers.limit(f"the numbers are for {LETTERS[term]} = 0, and not for every affine {LETTERS[term]}")


def _doubt_about_estimate(model: MethodModel) -> str | None:
    """Return why the estimate need not converge although the method's distance does, or None if it must."""
    try:
        model.estimate()
    except OutOfReachError as error:
        return str(error)
    if not model.is_stationary or not estimate_reads_more(model):
        return None
    measured, whole = (
        slowest_rate(reduced_step(model, with_estimate=flag).step).value for flag in (False, True)
    )
    if whole > measured + SAME_RATE:
        return "it reads a part of the state that is slower than the distance"
    return None


def estimate_reads_more(model: MethodModel) -> bool:
    """Return whether the estimate depends on a part of the state that no call and no distance does."""
    return reduced_step(model, with_estimate=True).step != reduced_step(model, with_estimate=False).step
