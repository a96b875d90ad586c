"""The names of the figures, and what each is drawn from. The workflow needs both before anything is drawn."""

from collections.abc import Iterable

# For each function that draws: what it draws from, and the names of its figures. The name of an
# entry's figure goes on with -ENTRY, and that of a later page with --PAGE.
KINDS = {
    "comparison.headline.draw": ("overview", "headline"),
    "convergence.error_curves.main": ("overview", "curves_lasso", "curves_tv", "curves_qp"),
    "comparison.rankings.draw": (
        "overview",
        "ranking_iterations",
        "ranking_calls",
        "ranking_seconds",
        "seeds",
    ),
    "comparison.profiles.draw": ("overview", "profiles"),
    "comparison.step_rules.draw": ("overview", "step_rules"),
    "rates.four_rates.draw": ("overview", "four_rates"),
    "rates.agreement.draw": ("overview", "prediction", "agreement"),
    "theory.factors.draw": ("theory", "factors", "cocoercive"),
    "theory.maps.draw": ("theory", "winners", "momentum", "slack"),
    "convergence.guarantees.draw": ("overview", "gap", "residual"),
    "rates.parameters.draw": ("overview", "relaxation", "parameters"),
    "rates.against_step.draw": ("entry", "rates"),
    "rates.settings.draw": ("entry", "settings"),
    "convergence.under_bounds.draw": ("entry", "errors", "published"),
    "comparison.iterations.draw": ("entry", "iterations"),
    "convergence.estimates.draw": ("entry", "estimates"),
    "convergence.error_curves.calls": ("entry", "calls"),
    "convergence.error_curves.seconds": ("entry", "time"),
}
SCOPES = {scope: [kind for kind in KINDS if KINDS[kind][0] == scope] for scope, *_ in KINDS.values()}
_KIND_OF = {name: kind for kind, (_, *names) in KINDS.items() for name in names}


def pattern(entries: Iterable[str]) -> str:
    """A regular expression for the figures that a study with these entries, as slugs, may have."""
    ends = {"entry": f"-(?:{'|'.join(entries)})"}
    names = (name + ends.get(KINDS[kind][0], "") for name, kind in _KIND_OF.items())
    return f"(?:{'|'.join(names)})(?:--[0-9]+)?"


def part(figure: str) -> str:
    """What a figure is drawn with: "theory", "overview", or "entry-" and the slug of its entry."""
    name, dash, entry = figure.partition("--")[0].partition("-")
    return KINDS[_KIND_OF[name]][0] + dash + entry


def rank(figure: str) -> int:
    """The place of its kind among the figures of a study."""
    return list(KINDS).index(_KIND_OF[figure.partition("-")[0]])
