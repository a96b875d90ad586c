"""Whether the theory held: violations, failures, verdicts, the order of the rates, and the other bounds."""

import math

import pandas as pd

from splitbench.measurement.record import CONSTANTS_ALLOWANCE, RATIO_ALLOWANCE
from splitbench.measurement.verdict import ATTAINED, IN_THE_LIMIT
from splitbench.storage.study import Study
from splitbench.summary import printed_names
from splitbench.summary.findings.parts import Finding, Tabular, by_method, median, speedup, whose
from splitbench.summary.formatting import all_of, count, counted, parameter, rounded

VERDICTS = ("attained", "holds", "violated", "no_guarantee")
MOST_LISTED = 20
_MEANINGS = {
    "bounded": " The one named bounded keeps the error within a multiple of its first value.",
    "displacement": " The one named displacement bounds the distance from y to Ty in Halpern's iteration.",
}


def violations(study: Study) -> Finding | None:
    broken = study.runs[study.runs["verdict"] == "violated"]
    if broken.empty:
        return None
    rows = [
        (
            run.instance,
            run.splitting,
            ", ".join([run.method, *printed_names.assignments(run.method, run.relaxation, run.parameters)]),
            rounded(run.step, 6, exact=True),
            "; ".join(note for note in run.note.split("; ") if "violated" in note) or run.note,
        )
        for run in _sample(broken).itertuples()
    ]
    header = ("Instance", "Splitting", "Method", "Step", "What was violated")
    culprits = all_of(f"{name} ({count(len(runs))})" for name, runs in by_method(broken))
    return Finding(
        "Violated guarantees",
        f"{counted(len(broken), 'run')} violated a guarantee: {culprits}.",
        "The claimed bound, the constants of the problem or the implementation is wrong. "
        "The findings below include these runs.",
        [
            Tabular(
                "violations", _listed("Runs that violated a guarantee", broken, "runs"), "lllrp", header, rows
            )
        ],
        alarm=True,
    )


def failures(study: Study) -> Finding | None:
    failed = study.failures
    if failed.empty:
        return None
    rows = _sample(failed)[["instance", "splitting", "method", "error"]].to_numpy().tolist()
    header = ("Instance", "Splitting", "Method", "Error")
    return Finding(
        "Failures",
        f"The study is incomplete: it had {counted(len(failed), 'failure')}.",
        "A run that raised an exception or crashed is missing from every count below.",
        [Tabular("failures", _listed("What failed", failed, "failures"), "lllp", header, rows)],
        alarm=True,
    )


def verdicts(study: Study) -> Finding:
    runs = study.runs

    def tally(rows: pd.DataFrame) -> list[str]:
        return [count(len(rows)), *(count((rows["verdict"] == verdict).sum()) for verdict in VERDICTS)]

    total, attained, holds, violated, unchecked = tally(runs)
    methods, instances, families = (runs[column].nunique() for column in ("method", "instance", "family"))
    rows = [[name, *tally(own)] for name, own in by_method(runs)]
    rows += [["all methods", *tally(runs)]] if methods > 1 else []
    header = ("Method", "Runs", "Attained", "Holds", "Violated", "No guarantee")
    status = runs["status"].value_counts()
    beyond = ~runs["in_range"]
    claim = (
        f"Of {counted(len(runs), 'run')} of {counted(methods, 'method')} "
        f"on {counted(instances, 'instance')}, "
        f"{violated} violated a guarantee, {attained} attained the {whose(runs)} factor, "
        f"{holds} otherwise kept every guarantee, and {unchecked} had none to check."
    )
    method = (
        "A run is one method at one step on one splitting of an instance. It attains a factor "
        f"if its measured rate is within {ATTAINED:.0%} of it. "
        "Rates are always compared by the ratio of their "
        "logarithms, which is the ratio of the iterations that they need. "
        f"In all, {count(status.get('converged', 0))} converged, {count(status.get('max_iterations', 0))} "
        f"reached the iteration limit and {count(status.get('diverged', 0))} diverged. "
        f"The step was outside the method's range in {counted(beyond.sum(), 'run')}, "
        f"of which {count((beyond & (runs['status'] == 'diverged')).sum())} diverged."
    )
    return Finding(
        "Verdicts",
        claim if len(runs) else "The study has no runs.",
        method if len(runs) else "Every method was skipped, or failed.",
        [Tabular("verdicts", "Runs by verdict.", "lrrrrr", header, rows)],
        {
            "Runs": total,
            "Methods": count(methods),
            "Instances": count(instances),
            "Families": count(families),
            "Attained": attained,
            "Holds": holds,
            "Violated": violated,
            "NoGuarantee": unchecked,
            "Failures": count(len(study.failures)),
        },
    )


def ordering(study: Study) -> Finding | None:
    bounded = study.runs[study.runs["bound"].notna()]
    if bounded.empty:
        return None
    # Where a method states no tight factor, its worst iteration is held against the published one.
    excess = bounded["worst_step"] - bounded["tight"].fillna(bounded["bound"])
    loose = bounded["tight"] > bounded["bound"] + CONSTANTS_ALLOWANCE
    runs = bounded.assign(
        excess=excess,
        broken=(excess > RATIO_ALLOWANCE + CONSTANTS_ALLOWANCE) | loose,
        sharp=(speedup(bounded["worst_step"], bounded["tight"]) - 1).abs() <= ATTAINED,
    )[excess.notna() | loose]
    if runs.empty:
        return None
    ordered, stated = (~runs["broken"]).sum(), runs["tight"].notna().sum()
    chain = "worst iteration ≤ tight ≤ bound" if stated else "worst iteration ≤ bound"
    claim = f"The order {chain} holds in {count(ordered)} of {counted(len(runs), 'run')}."
    method = (
        f"The bound is the {whose(runs)} contraction factor, the tight factor is the true worst case over "
        "all problems with the same constants, and the worst iteration is the largest ratio of successive "
        f"errors that the run showed above the rounding floor. Rounding may add {parameter(RATIO_ALLOWANCE)} "
        f"to a worst iteration and {parameter(CONSTANTS_ALLOWANCE)} to a factor."
    )
    if stated:
        sharp = count(runs["sharp"].sum())
        claim += f" In {sharp} of them the worst iteration is within {ATTAINED:.0%} of the tight factor."
    if stated < len(runs):
        without = counted(len(runs) - stated, "run")
        method += f" The method states no tight factor in {without}, so the bound stands in for it."
    if len(runs) < len(bounded):
        method += f" Left out: {counted(len(bounded) - len(runs), 'run')} with no iteration above the floor."
    rows = [
        (
            name,
            *map(count, (len(own), (~own["broken"]).sum())),
            count(own["sharp"].sum() if own["tight"].notna().any() else math.nan),
            rounded(own["excess"].max(), 2),
        )
        for name, own in by_method(runs)
    ]
    header = ("Method", "Runs", "In order", "Reach tight", "Largest excess")
    caption = "The worst iteration against the tight factor. The excess is the first less the second."
    return Finding(
        "Worst iteration, tight factor and bound",
        claim,
        method,
        [Tabular("ordering", caption, "lrrrr", header, rows)],
        {"OrderChecked": count(len(runs)), "OrderHolds": count(ordered)},
        alarm=bool(ordered < len(runs)),
    )


def guarantees(study: Study) -> Finding | None:
    checks = study.guarantees[
        ~study.guarantees["guarantee"].isin(["contraction", f"contraction{IN_THE_LIMIT}"])
    ]
    if checks.empty:
        return None
    rows = [
        (
            name,
            guarantee,
            count(len(own)),
            rounded(median(own["worst_ratio"])),
            rounded(own["worst_ratio"].max()),
            count(own["violated_at"].count()),
        )
        for name, of_method in by_method(checks)
        for guarantee, own in of_method.groupby("guarantee")
    ]
    broken = count(checks["violated_at"].count())
    claim = (
        f"Of {counted(len(checks), 'check')} of a run against a bound other than a factor, {broken} failed."
    )
    values = checks[checks["guarantee"] == "value"]
    if len(values):
        closest = values.sort_values(["worst_ratio", "method"], ascending=[False, True]).iloc[0]
        claim += (
            f" At its closest, the objective gap is {rounded(median(values['worst_ratio']))} times its bound "
            f"in the median run, and at most {rounded(closest['worst_ratio'])} times "
            f"({printed_names.method(closest['method'])})."
        )
    header = ("Method", "Guarantee", "Runs", "Median ratio", "Largest ratio", "Violated")
    caption = "Each run's worst ratio of observed to allowed. A ratio above 1 is a violation."
    return Finding(
        "Sublinear and other guarantees",
        claim,
        "Each bound is checked at every iteration, with an allowance for rounding. The guarantee named value "
        "bounds the objective gap, as by 1/k or 1/k²; krasnoselskii_mann bounds the fixed-point residual; "
        "distance bounds the error. One that ends in _decreases promises a monotone sequence, "
        "so its ratio is near 1 in any slow run."
        + "".join(words for name, words in _MEANINGS.items() if name in set(checks["guarantee"])),
        [Tabular("guarantees", caption, "llrrrr", header, rows)],
        {"GuaranteeChecks": count(len(checks)), "GuaranteeViolations": broken},
    )


def _sample(rows: pd.DataFrame) -> pd.DataFrame:
    """Of too many, every method's first row is listed before any method's second."""
    turns = rows.groupby("method").cumcount().to_numpy()
    return rows.iloc[sorted(turns.argsort(kind="stable")[:MOST_LISTED])]


def _listed(caption: str, rows: pd.DataFrame, table: str) -> str:
    if len(rows) <= MOST_LISTED:
        return f"{caption}."
    return f"{caption}: {MOST_LISTED} of the {count(len(rows))} in tables/{table}.csv."
