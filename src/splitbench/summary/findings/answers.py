"""Which method to use: a paragraph on each of the user's methods, and on each kind of problem."""

import math
from collections.abc import Iterator

import pandas as pd

from splitbench.experiment.ranking import DEFAULT, TUNED, ratios, standings
from splitbench.measurement.target import TARGET
from splitbench.storage.study import Study
from splitbench.summary import printed_names, selection
from splitbench.summary.findings.parts import Finding, median
from splitbench.summary.formatting import all_of, count, counted, listing, parameter, rounded
from splitbench.summary.instances import describe_instances
from splitbench.summary.published import published_experiment

LEVEL = 1.05  # methods within this ratio of each other are level
LEVEL_IN_TIME = 1.5  # a run is timed beside other jobs
MOST_FAMILIES = 3  # that get a paragraph in a study without lasso, TV or QP


def own_methods(study: Study) -> Iterator[Finding]:
    rows = selection.compared_rows(study)
    for name in selection.user_methods(rows):
        shared = rows[rows["instance"].isin(rows["instance"][rows["method"] == name])]
        sentences = [_place(selection.at_steps(shared, steps), name, steps) for steps in (DEFAULT, TUNED)]
        runs = study.runs[study.runs["method"] == name]
        checked, broken = (runs["verdict"] != "no_guarantee").sum(), (runs["verdict"] == "violated").sum()
        if broken:
            sentences.append(
                f"What it claims is violated in {broken:,} of the {counted(checked, 'run')} checked."
            )
        elif checked:
            sentences.append(
                f"What it claims holds in all {counted(checked, 'run')} checked, which is no proof."
            )
        else:
            sentences.append("It claims no bound that could be checked.")
        yield Finding(
            f"Your method: {printed_names.method(name)}",
            " ".join(sentences),
            _method(study, shared),
            plain=True,
        )


def topics(study: Study) -> Iterator[Finding]:
    families = list(dict.fromkeys(study.instances["family"]))
    found = {name: members for name, members in selection.TOPICS.items() if set(members) & set(families)}
    for name, members in (found or {family: (family,) for family in families[:MOST_FAMILIES]}).items():
        rows = selection.compared_rows(study, members)
        if rows["method"].nunique() > 1:
            sentences = [_winners(study, rows), _by_other_costs(rows), _theory(rows)]
            sentences += [_experiment(study)] if name == "tv" else []
            title = printed_names.family(name)
            claim = " ".join(filter(None, sentences))
            yield Finding(title[0].upper() + title[1:], claim, _method(study, rows), plain=True)


def _method(study: Study, rows: pd.DataFrame) -> str:
    cases = describe_instances(study.instances)
    titles = pd.Series([cases[name].title for name in rows["instance"].unique()]).value_counts(sort=False)
    shown = "; ".join(
        f"{title} ({seeds} seeds)" if seeds > 1 else title for title, seeds in titles[:8].items()
    )
    return (
        f"Costs are those to a relative distance of {parameter(TARGET)}, on each method's best splitting. "
        f"The winner has the least median ratio to the best of each instance. Instances: {shown}"
        f"{'; and more' if len(titles) > 8 else ''}."
    )


def _margin(rows: pd.DataFrame, slower: str, faster: str, cost: str = "iterations") -> float:
    """The median ratio, over the instances that have both."""
    shares = rows.assign(ratio=ratios(rows, cost)).pivot(index="instance", columns="method", values="ratio")
    return median(shares[slower] / shares[faster])


def _leaders(rows: pd.DataFrame, cost: str = "iterations") -> tuple[list[str], str]:
    """The winner with those level with it, and the next. Only methods that ran on most instances compete."""
    order = standings(rows, cost)
    names = list(order.index[(order["ran"] > order["ran"].max() / 2) & (order["median"] < math.inf)])
    within = LEVEL_IN_TIME if cost == "seconds" else LEVEL
    level = [name for name in names if name == names[0] or _margin(rows, name, names[0], cost) < within]
    others = [
        name for name in order.index if name not in level and order["ran"][name] > order["ran"].max() / 2
    ]
    return level, next(iter(others), "")


def _named(methods: list[str]) -> str:
    return listing(map(printed_names.method, methods), 3)


def _result(rows: pd.DataFrame) -> str:
    level, following = _leaders(rows)
    if not level:
        return "no method reaches the target on most of them"
    iterations = rows["iterations"][rows["method"] == level[0]].fillna(math.inf)
    amount = (
        f"{'a median of ' * (len(iterations) > 1)}{rounded(median(iterations), 5, exact=True)} iterations"
    )
    words = f"{printed_names.method(level[0])} wins with {amount}"
    words += f", level with {_named(level[1:])}" if level[1:] else ""
    if following and (margin := _margin(rows, following, level[0])) < math.inf:
        words += f"; {printed_names.method(following)} is next and needs {rounded(margin, 2)} times as many"
    return words


def _winners(study: Study, rows: pd.DataFrame) -> str:
    sizes = study.instances.set_index("instance")["n"][rows["instance"].unique()]
    extent = " to ".join(dict.fromkeys([count(sizes.min()), count(sizes.max())]))
    untuned, tuned = (selection.at_steps(rows, steps) for steps in (DEFAULT, TUNED))
    steps = "published" if not selection.user_methods(rows) else "default"
    words = f"On {counted(len(sizes), 'instance')} of {extent} unknowns, "
    words += f"at the {steps} steps {_result(untuned)}. Tuned, {_result(tuned)}."
    best = [own.groupby("instance")["iterations"].min().clip(lower=1) for own in (untuned, tuned)]
    if (gain := median(best[0] / best[1])) >= LEVEL:
        words += (
            f" Tuning divides the fewest iterations by {'a median of ' * (len(sizes) > 1)}{rounded(gain, 2)}."
        )
    return words


def _by_other_costs(rows: pd.DataFrame) -> str:
    tuned = selection.at_steps(rows, TUNED)
    calls, seconds = (_leaders(tuned.dropna(subset=cost), cost)[0] for cost in ("calls", "seconds"))
    noise = f", with {_named(seconds[1:])} within the noise of timing" if seconds[1:] else ""
    if calls and calls[:1] == seconds[:1]:
        return f"By oracle calls and by seconds, {_named(calls[:1])} wins when tuned{noise}."
    parts = [f"{_named(calls[:1])} makes the fewest oracle calls"] if calls else []
    parts += [f"{_named(seconds[:1])} takes the least time"] if seconds else []
    return f"Of the tuned methods, {all_of(parts)}{noise}." if parts else ""


def _theory(rows: pd.DataFrame) -> str:
    """Whether the least factor at the default steps picks the fastest of the methods that have a factor."""
    bounded = selection.at_steps(rows, DEFAULT).dropna(subset="bound")
    bounded = bounded[bounded.groupby("instance")["method"].transform("size") > 1]
    if bounded.empty:
        return "No contraction factors apply here that could predict this."
    favoured = bounded[bounded["bound"] <= bounded.groupby("instance")["bound"].transform("min") + 1e-12]
    keys, right = ["instance", "method"], []
    for steps in (DEFAULT, TUNED):
        rivals = selection.at_steps(rows, steps).merge(bounded[keys], on=keys)
        winners = rivals[ratios(rivals, "iterations") < LEVEL].merge(favoured[keys], on=keys)
        right.append(winners["instance"].nunique())
    total, favourite = bounded["instance"].nunique(), favoured["method"].mode().tolist()
    verdict = "predict" if min(right) == total else "do not predict" if not max(right) else "partly predict"
    first = [name for steps in (DEFAULT, TUNED) for name in _leaders(selection.at_steps(rows, steps))[0][:1]]
    unforeseen = [name for name in dict.fromkeys(first) if name not in set(bounded["method"])]
    subject = f"The {printed_names.published_or_claimed(bounded['method'])} factors"
    opening = (
        f"{subject} say nothing of {_named(unforeseen)}. Among the methods that have one, they"
        if unforeseen
        else subject
    )
    return (
        f"{opening} {verdict} the winner: their favourite, {_named(favourite)}, is the fastest with a "
        f"factor on {right[0]} of {counted(total, 'instance')} untuned, and on {right[1]} tuned."
    )


def _experiment(study: Study) -> str:
    for instance in published_experiment(study.instances).iloc[-1:].itertuples():
        rows = study.ranking[study.ranking["instance"] == instance.instance]
        found = rows.set_index(["steps", "method"])["iterations"].dropna()
        wanted = [(steps, method) for steps in (DEFAULT, TUNED) for method in ("prs", "drs")]
        if all(key in found for key in wanted):
            return (
                "On the published experiment with μ = {}, PRS needs {} iterations and DRS {} at their "
                "published steps; tuned, they need {} and {}."
            ).format(parameter(instance.mu), *(count(found[key]) for key in wanted))
    return ""


def _place(rows: pd.DataFrame, name: str, steps: str) -> str:
    order, when = standings(rows, "iterations"), "Tuned" if steps == TUNED else "At its default step"
    subject = "it" if steps == TUNED else printed_names.method(name)
    if name not in order.index or order["median"][name] == math.inf:
        missed = rows["iterations"][rows["method"] == name].isna().sum()
        return (
            f"{when}, {subject} misses the target on {missed:,} of "
            f"{counted(rows['instance'].nunique(), 'instance')}."
        )
    place, wins = 1 + (order["median"] < order["median"][name]).sum(), order["wins"][name]
    words = (
        f"{when}, {subject} takes place {place} of {len(order)} by iterations, and wins on {wins} of "
        f"{counted(order['ran'][name], 'instance')}"
    )
    for rival in [other for other in order.index if other != name][:1]:
        if 0 < (margin := _margin(rows, name, rival)) < math.inf:
            words += (
                f"; it needs {rounded(margin)} times the iterations of its strongest "
                f"rival, {printed_names.method(rival)}"
            )
    return f"{words}."
