"""Solves one instance to high accuracy, choosing the method and the step where the caller does not."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from splitbench.arrays import positive
from splitbench.autosolve.candidate import AIM, Candidate
from splitbench.autosolve.polish import Polish
from splitbench.engine.run import Run
from splitbench.errors import InputError
from splitbench.functions import Term
from splitbench.model.claims import default_step, factors, in_range, obstacle
from splitbench.model.family import Instance
from splitbench.model.method import Method
from splitbench.model.regrouping import regrouped
from splitbench.model.solution import Result
from splitbench.model.splitting import Splitting
from splitbench.model.summands import Summand
from splitbench.tuning.pilot import Pilot
from splitbench.validation import require_sound

FIRST_ROUND, GROWTH = 250, 3
SLOW = FIRST_ROUND * GROWTH**3  # a race that is undecided by then is offered to interior-point steps
PILOT_WORTH = 1000  # a pilot costs about this many iterations, so it is for a run that needs more
ALIKE = 1.3  # steps within this factor are not both raced
WORK = 2e9  # iterations times unknowns, by default
LEAST_ITERATIONS, MOST_ITERATIONS = 5000, 1_000_000
UNMATCHED = 1e-8  # a race goes on only to SLOW once interior-point steps have ended below this residual


def solve(
    instance: Instance,
    methods: Mapping[str, type[Method]],
    method: str | None = None,
    step: float | None = None,
    max_iterations: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Result:
    """Without a method, the one with the best factor races the dependable ones.

    `progress` is told the iterations done and allowed.
    """
    require_sound(instance, reference=False)
    step = None if step is None else positive(step, "the step")
    if max_iterations is not None and max_iterations < 1:
        raise InputError(f"max_iterations is {max_iterations}; a positive number is needed")
    named = methods[method] if method else None
    own = instance.family.solve(instance.data, named.name if named else None, step, max_iterations)
    if own is not None:
        return own
    runs = [_named(instance, named, step)] if named else _chosen(instance, [*methods.values()], step)
    size = instance.splittings[0].start.size
    limit = max_iterations or int(np.clip(WORK / size, LEAST_ITERATIONS, MOST_ITERATIONS))
    unfit = not (named or runs[0].kind.converges)
    with np.errstate(all="ignore"):
        candidates = [Candidate(instance, run) for run in runs]
        limit = min(limit, FIRST_ROUND) if unfit else limit
        result = _race(candidates, limit, progress, free_step=not step, free_method=not named)
    if unfit and not result.converged:
        return replace(result, message=_no_fit_method(instance.splittings[0], result.method))
    return result


def _race(
    candidates: list[Candidate],
    limit: int,
    progress: Callable[[int, int], None] | None,
    *,
    free_step: bool,
    free_method: bool,
) -> Result:
    """In ever longer rounds, until one has solved the problem or all have ended.

    Where the step is free, a slow round is followed by a pilot, and a run at the pilot's step joins in.
    Where the method is free too, a slow run is handed to a `Polish`, once for each splitting. With a term
    h(Kx) that is after the first round, as the conditioning of K then tends to set the pace.
    """
    racing, reach = candidates, min(FIRST_ROUND, limit)
    finishers: dict[Splitting, Polish] = {}
    piloted: list[Candidate] = []
    while racing:
        for candidate in racing:
            if candidate.advance(reach, last=reach == limit):
                return candidate.result()
            slow = candidate.splitting.has_composed or reach >= SLOW
            if free_step and free_method and slow and reach < limit and candidate.splitting not in finishers:
                finisher = finishers[candidate.splitting] = Polish(candidate)
                if finisher.advance(reach, last=True):
                    return finisher.result()
                if finisher.residual < min(UNMATCHED, candidate.residual):
                    limit = min(limit, max(reach * GROWTH, SLOW))
        if free_step and reach + PILOT_WORTH <= limit and (joining := _piloted(piloted + candidates, reach)):
            if joining.advance(reach, last=False):
                return joining.result()
            piloted = [joining, *sorted(piloted, key=Candidate.standing)[:1]]
        if progress:
            progress(reach, limit)
        racing = [candidate for candidate in piloted + candidates if not candidate.ended]
        reach = min(reach * GROWTH, limit)
    finished = (one for one in finishers.values() if one.steps)
    return min([*candidates, *piloted, *finished], key=Candidate.standing).result()


def _applicable(
    kinds: Sequence[type[Method]], splittings: Sequence[Splitting], step: float | None
) -> list[Run]:
    """Those within their step range first, and then by their factor."""
    probes = [kind(one) for kind in kinds for one in splittings if not obstacle(kind, one)]
    runs = [Run(type(probe), probe.splitting, step or default_step(probe), probe.gamma) for probe in probes]
    return sorted(runs, key=lambda run: (not in_range(run.method()), factors(run.method())[0] or 1.0))


def _named(instance: Instance, kind: type[Method], step: float | None) -> Run:
    for run in _applicable([kind], instance.splittings, step):
        return run
    reasons = "; it ".join(f"{obstacle(kind, one)} ({one.name})" for one in instance.splittings)
    raise InputError(f"{instance.name}: {kind.name} does not apply: it {reasons}")


def _chosen(instance: Instance, kinds: Sequence[type[Method]], step: float | None) -> list[Run]:
    runs = _applicable(kinds, instance.splittings, step)
    if not any(run.kind.converges for run in runs):
        runs += _applicable(kinds, [form for one in instance.splittings for form in regrouped(one)], step)
    runs = [run for run in runs if run.kind.converges] or runs
    if not runs:
        raise InputError(f"{instance.name}: no method applies: {_offers(instance.splittings[0])}")
    chosen = [run for run in runs[:1] if factors(run.method())[0] is not None]
    chosen += [run for run in runs[len(chosen) :] if run.kind.dependable and in_range(run.method())]
    # One for each pair of oracles is enough, since the others are much the same iteration.
    kept = {(run.splitting.name, any("gradient" in n for n in run.kind.needs)): run for run in chosen[::-1]}
    chosen = [run for run in chosen if any(run is one for one in kept.values())] or runs[:1]
    # To solve through K takes a factorisation, which an earlier winner saves.
    return sorted(chosen, key=lambda run: run.kind.couples and run.splitting.has_composed)


def _piloted(candidates: list[Candidate], reach: int) -> Candidate | None:
    """A fresh run of the leading stationary method, at the step with the least local rate where it stands."""
    if min(one.residual for one in candidates) <= AIM ** (reach / (reach + PILOT_WORTH)):
        return None  # at this pace the problem is solved sooner
    alive = (one for one in candidates if one.run.status != "diverged" and one.run.kind.converges)
    for leader in sorted(alive, key=Candidate.standing):
        pilot, run = Pilot(leader.run, state=leader.run.final), leader.run
        if pilot.is_stationary:
            with suppress(Exception):  # it calls fixed_point() with a guess, and step() at any step
                tau = pilot.by_local_rate()
                taken = (one.run.tau for one in candidates if one.run.kind is run.kind)
                if all(abs(math.log(tau / other)) > math.log(ALIKE) for other in taken):
                    return Candidate(leader.instance, replace(run, tau=tau))
            break
    return None


def _offers(splitting: Splitting) -> str:
    def offered(term: Term) -> str:
        oracles = [name for name in ("gradient", "prox") if term.offers(name)]
        if not oracles and Summand.of(term).outer.offers("prox"):
            return f"{term} has the prox of its outer term"
        return f"{term} has {'a ' + ' and a '.join(oracles) if oracles else 'neither a gradient nor a prox'}"

    return ", ".join(map(offered, splitting.terms))


def _no_fit_method(splitting: Splitting, tried: str) -> str:
    return (
        f"no method that converges applies to these {len(splitting.terms)} terms ({_offers(splitting)}); "
        f"{tried} reaches only a neighbourhood of the solution, and was stopped early"
    )
