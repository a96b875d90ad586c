"""Find a subgradient of every term near a point, as the evidence on that point's optimality.

A smooth term gives its gradient. For a nonsmooth term we take the first of these that applies:

1. If it is the only one and has a prox, one forward-backward step gives a subgradient.
2. The method called its prox during a step, and we recorded the answer.
3. We search for the subgradients that best balance the gradient.
4. The term has a `subgradient` oracle.

Whatever a prox is asked, its answer gives a true subgradient. So a method can suggest where to look, but it
cannot forge the evidence.
"""

from collections.abc import Callable, Sequence

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.functions import Term
from splitbench.model.joint_problem import coupling_multiplier
from splitbench.model.optimality import Optimality
from splitbench.model.own_scale import total_gradient
from splitbench.model.residual import Gap, KKTResidual
from splitbench.model.splitting import Splitting
from splitbench.model.summands import Sample, Summand
from splitbench.tolerances import EPSILON

# The most iterations of the search for subgradients. It is empirical: a search that is cut short overstates
# the residual, and a longer one slows every test of a point that is not optimal.
SEARCH_ITERATIONS = 3000

# Returns, for each term, the samples that a method obtained from it. This costs a step of the method, so it
# is called only when the samples are needed.
Suggestions = Callable[[], list[list[Sample]]]


def assess(splitting: Splitting, x: Array, suggestions: Suggestions) -> Optimality | None:
    """Collect the evidence on x. The point that is judged may lie one forward-backward step further.

    Returns None if some term gives no subgradient: it has no oracle for one, or it is under a coupling and
    the method never called it.
    """
    if splitting.coupled:
        return _assess_coupled(splitting, x, suggestions())

    smooth = [term for term in splitting.terms if term.offers("gradient")]
    nonsmooth = {i: Summand.of(term) for i, term in enumerate(splitting.terms) if not term.offers("gradient")}
    lipschitz = sum(term.lipschitz for term in smooth)
    gradient = total_gradient(smooth, x)

    if lipschitz and len(nonsmooth) <= 1 and all(map(_has_own_prox, nonsmooth.values())):
        point = x - gradient / lipschitz
        samples = {}
        for i, summand in nonsmooth.items():
            samples[i] = summand.sample(point, 1 / lipschitz)
            point = samples[i].point
        gaps = [Gap(point - x, 1.0)]
    else:
        point = x
        samples = _samples_near(x, nonsmooth, suggestions(), gradient, _natural_step(splitting, lipschitz))
        if len(samples) < len(nonsmooth):
            return None
        gaps = [Gap(samples[i].point - summand.image(x), summand.norm) for i, summand in nonsmooth.items()]

    subgradients = []
    for i, term in enumerate(splitting.terms):
        if i in nonsmooth:
            subgradients.append(nonsmooth[i].pull_back(samples[i].subgradient))
        else:
            subgradients.append(term.gradient(point.copy()))
    return Optimality(splitting, point, KKTResidual(subgradients, gaps), samples)


def nearest(samples: Sequence[Sample], term: Term, to: Array) -> Sample | None:
    """Return the sample of this term whose point is nearest to `to`, or None if the term has none."""
    own = [sample for sample in samples if sample.term is term and sample.point.shape == to.shape]
    return min(own, key=lambda sample: norm(sample.point - to), default=None)


def _assess_coupled(splitting: Splitting, x: Array, suggested: list[list[Sample]]) -> Optimality | None:
    """Assess f(x) + g(z) under Ax + Bz = c. It is solved when −Aᵀλ ∈ ∂f(x) and −Bᵀλ ∈ ∂g(z) for one λ."""
    if len(splitting.terms) > 2:
        return None  # These conditions would leave out the further terms.
    A, B, c = splitting.coupling
    f = splitting.terms[0]
    if f.offers("gradient"):
        f_sample: Sample | None = Sample(f, x, f.gradient(x.copy()))
    else:
        f_sample = nearest(suggested[0], f, x)

    def violation(sample: Sample) -> Array:
        return A @ x + B @ sample.point - c

    # If B is a multiple of the identity, any subgradient of g gives λ. Otherwise the sample must bring it.
    usable = [sample for sample in suggested[1] if B.scale or sample.multiplier is not None]
    g_sample = min(usable, key=lambda sample: norm(violation(sample)), default=None)
    if f_sample is None or g_sample is None:
        return None
    multiplier = coupling_multiplier(splitting.coupling, g_sample)

    subgradients = [f_sample.subgradient, A.T @ multiplier]
    gaps = [Gap(f_sample.point - x, 1.0), Gap(violation(g_sample), A.norm)]
    return Optimality(splitting, x, KKTResidual(subgradients, gaps), {0: f_sample, 1: g_sample})


def _has_own_prox(summand: Summand) -> bool:
    return summand.operator is None and summand.outer.offers("prox")


def _natural_step(splitting: Splitting, lipschitz: float) -> float:
    """Return a step in the problem's own units: the inverse of a curvature, if it has one."""
    curvature = lipschitz or sum(term.convexity for term in splitting.terms)
    if curvature:
        return 1 / curvature
    return splitting.scale


def _samples_near(
    x: Array, summands: dict[int, Summand], suggested: list[list[Sample]], gradient: Array, tau: float
) -> dict[int, Sample]:
    """Return a sample near x for each summand that gives one, by the summand's position."""
    samples = {}
    for i, summand in summands.items():
        sample = nearest(suggested[i], summand.outer, summand.image(x))
        if sample is not None:
            samples[i] = sample
    if len(samples) == len(summands):
        return samples

    if all(summand.outer.offers("prox") for summand in summands.values()):
        guesses = [samples[i].subgradient if i in samples else 0 * summands[i].image(x) for i in summands]
        found = _search(list(summands.values()), guesses, x, gradient, tau)
        return dict(zip(summands, found, strict=True))

    for i, summand in summands.items():
        if i not in samples and summand.outer.offers("subgradient"):
            image = summand.image(x)
            samples[i] = Sample(summand.outer, image, summand.outer.subgradient(image.copy()))
    return dict(sorted(samples.items()))


def _search(
    summands: list[Summand], guesses: list[Array], x: Array, gradient: Array, tau: float
) -> list[Sample]:
    """Return the samples whose subgradients best balance `gradient`, starting from guesses of them.

    They are the dual solution of the prox of Σ h(K·) at x − τ · gradient. We find it by FISTA on the dual,
    and restart the momentum whenever it points uphill.
    """
    sigma = tau * sum(summand.norm**2 for summand in summands)
    multipliers = guesses
    extrapolated = guesses
    since_restart = 0
    for _ in range(SEARCH_ITERATIONS):
        pulled = sum(summand.pull_back(y) for summand, y in zip(summands, extrapolated, strict=True))
        primal = x - tau * (gradient + pulled)
        samples = []
        for summand, y in zip(summands, extrapolated, strict=True):
            samples.append(summand.sample(summand.image(primal) + sigma * y, sigma))
        previous = multipliers
        multipliers = [sample.subgradient for sample in samples]

        stacked = np.concatenate(multipliers)
        descent = stacked - np.concatenate(extrapolated)
        if norm(descent) <= EPSILON * norm(stacked):
            break
        since_restart += 1
        if descent @ (stacked - np.concatenate(previous)) < 0:
            since_restart = 0
        momentum = since_restart / (since_restart + 3)
        extrapolated = [y + momentum * (y - old) for y, old in zip(multipliers, previous, strict=True)]
    return samples
