"""Measure a method: at its defaults, and then tuned.

Computing an error can cost more than an iteration, so counting and timing are kept apart. A first run stops
often to compute the error, and finds the iterations that each accuracy needs. The timed runs then make just
so many iterations. Each of them starts from a copy of the data, and so includes building the terms, finding
their constants, any factorisation, and tracing the method. Only compiling to machine code is left out.

At its defaults, a method takes the first splitting that suits it, and its default step and parameters.
"""

import math
from collections.abc import Iterator

from threadpoolctl import threadpool_limits

from splitbench.compiler.loops import load_loops
from splitbench.engine.batches import load_compiler
from splitbench.engine.driver import Stepper
from splitbench.experiment.comparison import timing
from splitbench.experiment.comparison.counting import Count, Setting, answer_at, count_iterations
from splitbench.experiment.comparison.options import NOT_REACHED, REACHED, TIME_LIMIT, TUNING_CUT_SHORT
from splitbench.experiment.comparison.progress import WARM_UP_SECONDS, Progress
from splitbench.experiment.comparison.scoring import RESIDUALS, NotApplicable, Scorer
from splitbench.experiment.comparison.tuning import TUNING_LIMITS, tune
from splitbench.experiment.comparison.watchdog import Report
from splitbench.model.claims import obstacle
from splitbench.model.family import Instance
from splitbench.model.method import Method
from splitbench.model.parameters import format_parameters

# A run ends by itself at the time limit. It is taken to hang after this many times that, plus a second.
HANGING = 3


def measure_method(
    instance: Instance, kind: type[Method], scorer: Scorer, progress: Progress
) -> Iterator[Report]:
    """Fill in the rows of a method."""
    options = progress.options
    yield progress.report(WARM_UP_SECONDS + options.time_limit)
    load_compiler()
    load_loops()
    with threadpool_limits(1):
        default = _default_setting(instance, kind)
        # A step in Python comes first, since it needs no compiling and so can be given a short allowance.
        yield progress.report(HANGING * options.time_limit + 1)
        run = default.run_on(instance)
        run.move(run.start)
        yield progress.report(WARM_UP_SECONDS + options.time_limit)
        Stepper(run)

        yield progress.report(HANGING * options.time_limit + 1)
        count = count_iterations(run, scorer, options.accuracies, options.max_iterations, options.time_limit)
        yield from _time(instance, default, count, scorer, progress, tuned=False)
        if options.tune:
            yield from _measure_tuned(instance, default, scorer, progress)


def _default_setting(instance: Instance, kind: type[Method]) -> Setting:
    reason = ""
    for splitting in instance.splittings:
        own_reason = obstacle(kind, splitting)
        if own_reason is None:
            return Setting(kind, splitting.name)
        reason = reason or own_reason
    raise NotApplicable(reason)


def _measure_tuned(
    instance: Instance, default: Setting, scorer: Scorer, progress: Progress
) -> Iterator[Report]:
    options = progress.options
    yield progress.report(WARM_UP_SECONDS + HANGING * TUNING_LIMITS * options.time_limit)
    began = timing.now()
    best, was_cut_short = tune(instance, default, scorer, options)
    progress.update_open({"tuning_seconds": timing.now() - began}, tuned=True)
    if was_cut_short:
        progress.update_open({"note": TUNING_CUT_SHORT}, tuned=True)

    yield progress.report(HANGING * options.time_limit + 1)
    count = count_iterations(
        best.run_on(instance), scorer, options.accuracies, options.max_iterations, options.time_limit
    )
    yield from _time(instance, best, count, scorer, progress, tuned=True)


def _time(
    instance: Instance, setting: Setting, count: Count, scorer: Scorer, progress: Progress, *, tuned: bool
) -> Iterator[Report]:
    """Time the iterations that were counted, and close all the rows of this setting."""
    limit = progress.options.time_limit
    run = setting.run_on(instance)
    cells = {
        "splitting": setting.splitting,
        "step": run.tau,
        "relaxation": run.gamma,
        "parameters": format_parameters(run.kind),
    }
    progress.update_open(cells, tuned)
    if scorer.measure == RESIDUALS:
        _add_note(progress, tuned, "judged with the multipliers of the reference")

    stops = sorted(set(count.reached.values()))
    repeats: list[dict[int, timing.Timed]] = []
    while stops and not timing.are_enough([repeat[stops[-1]].seconds for repeat in repeats]):
        yield progress.report(HANGING * limit + 1)
        repeats.append(_timed_run(instance, setting, stops, scorer))

    for accuracy, iterations in count.reached.items():
        timings, errors = zip(*(repeat[iterations] for repeat in repeats), strict=True)
        times = timing.time_cells(timings)
        row = progress.row(accuracy, tuned)
        if times["seconds"] > limit:
            row["status"] = TIME_LIMIT
        elif max(errors) > accuracy:
            row |= {
                "status": NOT_REACHED,
                "error": max(errors),
                "note": "its runs differ, and one fell short",
            }
        else:
            row |= times | {"status": REACHED, "error": max(errors), "iterations": iterations}

    progress.note_error(count.least_error, tuned)
    _add_note(progress, tuned, count.why_ended)
    progress.update_open({"status": TIME_LIMIT if count.ran_out_of_time else NOT_REACHED}, tuned)
    yield progress.report(math.inf)


def _add_note(progress: Progress, tuned: bool, note: str) -> None:
    for accuracy in progress.open_accuracies(tuned):
        row = progress.row(accuracy, tuned)
        row["note"] = "; ".join(part for part in (row.get("note"), note) if part)


def _timed_run(
    instance: Instance, setting: Setting, stops: list[int], scorer: Scorer
) -> dict[int, timing.Timed]:
    """Go from the data through each stop. Return the seconds and the error at each."""
    fresh = timing.afresh(instance)
    arrivals = []
    began = timing.now()
    stepper = Stepper(setting.run_on(fresh))
    for iterations in stops:
        answer = answer_at(stepper, iterations)
        arrivals.append((iterations, timing.now() - began, answer))
    return {
        iterations: timing.Timed(seconds, scorer.error(answer)) for iterations, seconds, answer in arrivals
    }
