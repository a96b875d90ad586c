"""What the certified rates show: which factors are asymptotically tight, and which rates are known."""

import pandas as pd

from splitbench.experiment.certified_rates import SLOWER, VIOLATED
from splitbench.measurement.verdict import ATTAINED
from splitbench.storage.study import Study
from splitbench.summary import printed_names
from splitbench.summary.findings.parts import (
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
from splitbench.summary.formatting import all_of, count, counted, rounded, share

NEGLIGIBLE = 1e-6  # a rate that is 0 but for the accuracy of its proof


def tightness(study: Study) -> Finding | None:
    """The asymptotic worst case lies between the witness and the certified rate, and so does its slack."""
    every = study.runs
    runs = every.assign(
        least=speedup(every["certified"], every["bound"]).clip(lower=1),
        most=speedup(every["witness"], every["bound"]),
        beyond=speedup(every["certified"], every["tight"]).clip(lower=1),
        published=at_published_step(study),
    )[(every["bound"] > NEGLIGIBLE) & every["witness"].notna()]
    if runs.empty:
        return None
    false = runs["note"].str.contains(SLOWER, regex=False)
    runs = runs.assign(
        false=false, sharp=~false & (runs["most"] <= 1 + ATTAINED), loose=runs["least"] > 1 + ATTAINED
    )
    rows: list[list[str]] = []
    claims, numbers = [], {}
    for setting in sorted(set(runs["setting"]), reverse=True):
        within = runs[runs["setting"] == setting]
        rows += [[setting, name, *_tally(own)] for name, own in by_method(within)]
        if judged := _judged(headline(within)):
            claims.append(f"In the {setting} setting the {whose(headline(within))} factor is {judged}.")
    if false.any():
        claims.append(
            f"A witness refutes the factor of {method_names(runs[false])} in {counted(false.sum(), 'run')}."
        )
    if has_five(runs):
        five = headline(runs)
        numbers = {"SharpRuns": count(len(five)), "SharpShare": share(five["sharp"].sum(), len(five))}
        numbers["AsymptoticSlackMax"] = rounded(five["least"].max())
    header = (
        "Setting",
        "Method",
        "Runs",
        "Tight",
        "Loose",
        "False",
        "Slack",
        "At most",
        "Best step",
        "Over tight",
    )
    caption = (
        f"The {whose(runs)} factors against the asymptotic worst case. Slack: the largest that is proved. "
        "At most: the largest that the witnesses allow. Best step: the largest proved at the published best "
        "step. Over tight: the largest proved slack of the tight factor."
    )
    return Finding(
        f"Asymptotic tightness of the {whose(runs)} factors",
        " ".join(claims),
        "A factor bounds every iteration, and a method may be faster in the long run on every problem. "
        "The factor is asymptotically tight in a run if some problem with its constants, the witness, "
        f"converges within {ATTAINED:.0%} as slowly. It is loose if the slack log(certified)/log(bound) is "
        f"above {1 + ATTAINED:g}, and false if the witness is slower than it allows. This covers the "
        f"{counted(len(runs), 'run')} with a factor and a witness, and so only the constants and steps of "
        "this study.",
        [Tabular("tightness", caption, "llrrrrrrrr", header, rows)],
        numbers,
        alarm=bool(false.any()),
    )


def _tally(runs: pd.DataFrame) -> list[str]:
    sharp, loose = runs["sharp"].sum(), runs["loose"].sum()
    slacks = runs["least"], runs["most"], runs["least"][runs["published"]], runs["beyond"]
    counts = len(runs), sharp, loose, runs["false"].sum()
    return [*map(count, counts), *(rounded(slack.max()) for slack in slacks)]


def _judged(runs: pd.DataFrame) -> str:
    sharp, loose, undecided = list[str](), list[str](), list[str]()
    for name, own in by_method(runs):
        if own["false"].any():
            continue
        if own["loose"].any():
            part, most = share(own["loose"].sum(), len(own)), rounded(own["least"].max())
            loose.append(f"in {part} of the runs of {printed_names.method(name)} (by up to {most} times)")
        else:
            (sharp if own["sharp"].all() else undecided).append(printed_names.method(name))
    kinds = {"asymptotically tight in every run of": sharp, "loose": loose, "undecided for": undecided}
    return "; it is ".join(f"{words} {all_of(found)}" for words, found in kinds.items() if found)


def certificates(study: Study) -> Finding | None:
    every = study.runs
    runs = every.assign(
        gap=speedup(every["witness"], every["certified"]).mask(every["certified"] < NEGLIGIBLE, 1.0),
        room=speedup(every["local"], every["certified"]),
        broken=every["note"].str.contains(VIOLATED, regex=False),
    )[every["certified"].notna()]
    if runs.empty:
        return None
    runs = runs.assign(known=runs["gap"] <= 1 + ATTAINED)
    total, known = count(len(runs)), share(runs["known"].sum(), len(runs))
    checked, broken = count(runs["local"].count()), count(runs["broken"].sum())
    rows = [
        (
            name,
            count(len(own)),
            share(own["known"].sum(), len(own)),
            rounded(own["gap"].max()),
            *map(count, (own["local"].count(), own["broken"].sum())),
            rounded(median(own["room"])),
        )
        for name, own in by_method(runs)
    ]
    claim = (
        f"A rate is certified for {counted(len(runs), 'run')} of {counted(len(rows), 'method')}. In {known} "
        f"of them a witness is within {ATTAINED:.0%} of it, so the asymptotic worst case is known. Of the "
        f"{checked} with a local rate, {broken} violated the certified one."
    )
    method = (
        "A certified rate holds for every problem with the run's constants. It is proved from the method's "
        "own code by a Lyapunov function, which is checked in exact arithmetic. The witness is the slowest "
        "linear problem in the plane that a search finds. Only some runs of each method are tried."
    )
    if without := sorted(set(every["method"]) - set(runs["method"])):
        method += f" None is certified for {all_of(map(printed_names.method, without))}; the notes of their runs say why."
    header = ("Method", "Certified", "Known", "Largest gap", "With local", "Violated", "Local/certified")
    caption = (
        "Certified rates. The gap is log(witness)/log(certified), and the last column is the median speed-up "
        "of the local rate over the certified one."
    )
    return Finding(
        "Certified rates",
        claim,
        method,
        [Tabular("certified", caption, "lrrrrrr", header, rows)],
        {"CertifiedRuns": total, "KnownShare": known, "CertifiedViolations": broken},
    )
