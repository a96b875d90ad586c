"""`splitbench rates`, which ranks the methods for given constants, and says why any other is not ranked."""

from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import TextIO

from splitbench import registry
from splitbench.cli import terminal
from splitbench.cli.parser import by_name
from splitbench.cli.terminal import number, rate
from splitbench.theory import Constants
from splitbench.tuning.advice import Advice, NoFactorStated, advise, iterations_per_digit

_LEGEND = (
    "bound is the published factor by which the error shrinks in each iteration, and tight the true worst "
    "case. 'per digit' counts the iterations that divide the error by ten."
)


def run(arguments: Namespace, out: TextIO) -> int:
    constants = Constants(arguments.alpha, arguments.beta, arguments.rho, arguments.setting)
    methods = registry.methods(Path.cwd())
    advice = advise(constants, methods, arguments.step, arguments.relaxation, by_name(arguments.param))
    at_best_steps = arguments.step is None
    if arguments.json:
        print(_as_json(advice, at_best_steps), file=out)
        return 0

    # A method that defines its own `obstacle` has conditions which the constants alone do not show.
    starred = {name for name, method in methods.items() if "obstacle" in vars(method)}
    ranked = [entry for entry in advice if entry.bound is not None]
    unranked = [entry for entry in advice if entry.bound is None]
    if ranked:
        parts = [_ranking(ranked, at_best_steps, starred), _legend(ranked, at_best_steps, starred)]
    else:
        parts = ["No method has a contraction factor here."]
    if unranked:
        parts.append(_reasons(unranked))
    print("\n\n".join(parts), file=out)
    return 0


def _as_json(advice: list[Advice], at_best_steps: bool) -> str:
    """Return an object that is keyed by method."""
    entries = {}
    for entry in advice:
        fields = asdict(entry)
        del fields["method"]
        if not at_best_steps:
            del fields["tight_step"], fields["tight_best"]
        entries[entry.method] = fields
    return terminal.strict_json(entries)


def _ranking(ranked: list[Advice], at_best_steps: bool, starred: set[str]) -> str:
    """Return the table of the methods that have a factor. Its headers take two lines, to fit 80 columns."""
    headers = ["\nmethod", "\nstep", "\nbound", "per\ndigit", "\ntight"]
    if at_best_steps:
        headers += ["tight\nstep", "tight\nbest"]
    headers.append("per\ndigit")

    rows = []
    for entry in ranked:
        name = f"{entry.method}*" if entry.method in starred else entry.method
        row = [name, number(entry.step), rate(entry.bound), _per_digit(entry.bound), rate(entry.tight)]
        if at_best_steps:
            row += [number(entry.tight_step), rate(entry.tight_best), _per_digit(entry.tight_best)]
        else:
            row.append(_per_digit(entry.tight))
        rows.append(row)
    return terminal.table(rows, headers, numbers=range(1, len(headers)))


def _per_digit(factor: float | None) -> str:
    return "-" if factor is None else f"{iterations_per_digit(factor):,.1f}"


def _legend(ranked: list[Advice], at_best_steps: bool, starred: set[str]) -> str:
    sentences = [_LEGEND]
    if at_best_steps:
        sentences.append("step is best for the bound, and tight step for the true worst case.")
    for entry in ranked:
        if entry.relaxation:
            sentences.append(f"{entry.method} has the relaxation {entry.relaxation:g}.")
    for entry in ranked:
        if entry.parameters:
            sentences.append(f"{entry.method} has {entry.parameters}.")
    if any(entry.method in starred for entry in ranked):
        sentences.append("A method with * has further conditions: see 'splitbench list METHOD'.")
    return terminal.paragraph(" ".join(sentences))


def _reasons(unranked: list[Advice]) -> str:
    """Return a table of the reasons why a method is not ranked, each with its methods.

    The methods that never state a factor come last, since other constants would not help them.
    """
    methods_by_note: dict[str, list[str]] = {}
    for entry in sorted(unranked, key=lambda entry: isinstance(entry, NoFactorStated)):
        methods_by_note.setdefault(entry.note, []).append(entry.method)
    rows = [(note, ", ".join(methods)) for note, methods in methods_by_note.items()]
    return terminal.table(rows, ["not ranked", ""])
