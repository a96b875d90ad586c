"""How far the published factors are from what runs do, and from the true worst case."""

import pandas as pd

from splitbench.measurement.verdict import ATTAINED
from splitbench.storage.study import Study
from splitbench.summary import printed_names
from splitbench.summary.findings.parts import (
    SWEEP,
    Finding,
    Tabular,
    at_published_step,
    by_method,
    has_five,
    headline,
    median,
    method_names,
    speedup,
    whose,
)
from splitbench.summary.formatting import all_of, count, counted, parameter, rounded, share
from splitbench.summary.published import FIVE_METHODS

_LAYERS = (("tight", "bound"), ("local", "tight"), ("measured", "local"))


def speed(study: Study) -> Finding | None:
    every = study.runs
    runs = every.assign(gain=speedup(every["measured"], every["bound"]), published=at_published_step(study))
    rated = runs[runs["gain"].notna()]
    if rated.empty:
        return None
    runs = headline(rated)

    def row(name: str, own: pd.DataFrame) -> list[str]:
        layers = [median(speedup(own[faster], own[slower])) for faster, slower in _LAYERS]
        gains = median(own["gain"]), own["gain"].max(), median(own["gain"][own["published"]])
        return [name, count(len(own)), *map(rounded, (*gains, *layers))]

    _, total, middle, most, at_best, *_ = row("", runs)
    fastest = runs.loc[runs["gain"].idxmax()]
    claim = (
        f"The median run of {method_names(runs)} converges {middle} times as "
        f"fast as its {whose(runs)} factor "
        f"promises, and the fastest {most} times "
        f"({printed_names.method(fastest['method'])} on {fastest['instance']})."
    )
    if runs["published"].any():
        claim += f" At the {whose(runs)} best step the median is {at_best}."
    header = ("Runs", "Median", "Largest", "Best step", *(f"{a.capitalize()}/{b}" for a, b in _LAYERS))
    caption = (
        "Speed-up of the measured rate over the bound, by {}: "
        "its median, its largest value, and its median at "
        "the published best step. "
        "The last three columns give the median speed-up of each rate over the one before."
    )
    numbers = {"SpeedupRuns": total, "SpeedupMedian": middle, "SpeedupMax": most, "SpeedupBestStep": at_best}
    groups = {"family": runs.groupby("family"), "method": by_method(rated)}
    return Finding(
        "Measured rate against the bound",
        claim,
        f"The speed-up is log(measured)/log(bound), over the {counted(len(runs), 'run')} with both. It is "
        "asymptotic, and leaves out the iterations before the tail. Every run counts once, so a median "
        "describes this study's mix of problems and steps.",
        [
            Tabular(
                f"speedup-{key}",
                caption.format(f"family, for {method_names(runs)}" if key == "family" else key),
                "lrrrrrrr",
                (key.capitalize(), *header),
                [row(name, own) for name, own in parts],
            )
            for key, parts in groups.items()
        ],
        numbers if has_five(runs) else {},
    )


def slack(study: Study) -> Finding | None:
    every = study.runs
    runs = every.assign(slack=speedup(every["tight"], every["bound"]), published=at_published_step(study))
    runs = runs[runs["slack"].notna()]
    if runs.empty:
        return None
    least = runs.groupby(SWEEP, dropna=False)["tight"].transform("min")
    runs = runs.assign(loose=runs["slack"] > 1 + ATTAINED, tuned=speedup(least, runs["bound"]))
    rows, claims, numbers = [], [], {}
    for setting in sorted(set(runs["setting"]), reverse=True):
        for name, own in by_method(runs[runs["setting"] == setting]):
            loose, most = share(own["loose"].sum(), len(own)), rounded(own["slack"].max())
            at_best, tuned = (rounded(own[column][own["published"]].max()) for column in ("slack", "tuned"))
            rows.append(
                (setting, name, count(len(own)), loose, rounded(median(own["slack"])), most, at_best, tuned)
            )
            if (setting, name) == ("smooth", "drs"):
                numbers = {
                    "DrsLooseShare": loose,
                    "DrsSlackMax": most,
                    "DrsSlackBestStep": at_best,
                    "DrsSlackTuned": tuned,
                }
        within = headline(runs[runs["setting"] == setting])
        sharp = [printed_names.method(name) for name, own in by_method(within) if not own["loose"].any()]
        slacks = [_looseness(name, own) for name, own in by_method(within) if own["loose"].any()]
        parts = [f"loose {all_of(slacks)}"] if slacks else []
        parts += [f"within {ATTAINED:.0%} of the tight one in every run of {all_of(sharp)}"] if sharp else []
        claims.append(f"In the {setting} setting the {whose(within)} factor is {'; it is '.join(parts)}.")
    method = (
        "The slack is log(tight)/log(bound): "
        "how many times the iterations of the true worst case the published "
        f"factor asks for. A factor counts as loose where its slack is above {1 + ATTAINED:g}."
    )
    if not runs["method"].isin(FIVE_METHODS).all():
        method += (
            f" For any method but {all_of(map(printed_names.method, FIVE_METHODS))}, the bound is the "
            "factor that its solver file states."
        )
    drs = runs[(runs["method"] == "drs") & (runs["setting"] == "smooth") & runs["loose"]]
    if len(drs):
        worst = drs.loc[drs["slack"].idxmax()]
        letters = {"α": "alpha", "β": "beta", "ρ": "rho", "τ": "step"}
        place = all_of(f"{letter} = {parameter(worst[column])}" for letter, column in letters.items())
        method += f" The smooth factor of DRS is loosest at {place}."
    header = ("Setting", "Method", "Runs", "Loose", "Median", "Largest", "Best step", "Tuned")
    caption = (
        f"Slack of each {whose(runs)} factor, at the constants and steps of this "
        "study. Best step: the largest at "
        "the published best step. Tuned: the same, against the least tight factor of any step in the sweep."
    )
    tables = [Tabular("slack", caption, "llrrrrrr", header, rows)]
    return Finding(f"Slack of the {whose(runs)} factors", " ".join(claims), method, tables, numbers)


def _looseness(name: str, runs: pd.DataFrame) -> str:
    loose, most = share(runs["loose"].sum(), len(runs)), rounded(runs["slack"].max())
    return f"in {loose} of the runs of {printed_names.method(name)} (by up to {most} times)"
