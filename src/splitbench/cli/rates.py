"""`splitbench rates`."""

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
    optimised = arguments.step is None
    if arguments.json:
        hidden = {"method"} if optimised else {"method", "tight_step", "tight_best"}
        entries = {a.method: {k: v for k, v in asdict(a).items() if k not in hidden} for a in advice}
        print(terminal.strict_json(entries), file=out)
    else:
        special = {name for name, kind in methods.items() if "obstacle" in vars(kind)}
        parts = [*_ranking(advice, optimised, special), _without_factor(advice)]
        print("\n\n".join(filter(None, parts)), file=out)
    return 0


def _ranking(advice: list[Advice], optimised: bool, special: set[str]) -> list[str]:
    ranked = [entry for entry in advice if entry.bound is not None]
    if not ranked:
        return ["No method has a contraction factor here."]
    headers = ["\nmethod", "\nstep", "\nbound", "per\ndigit", "\ntight"]  # in two lines, to fit 80 columns
    headers += ["tight\nstep", "tight\nbest"] * optimised + ["per\ndigit"]
    rows = []
    for entry in ranked:
        row = [entry.method + "*" * (entry.method in special), number(entry.step), *_factor(entry.bound)]
        best = [number(entry.tight_step), *_factor(entry.tight_best)]
        rows.append(row + ([rate(entry.tight), *best] if optimised else _factor(entry.tight)))
    legend = _LEGEND + " step is best for the bound, and tight step for the true worst case." * optimised
    legend += "".join(f" {a.method} has the relaxation {a.relaxation:g}." for a in ranked if a.relaxation)
    legend += "".join(f" {a.method} has {a.parameters}." for a in ranked if a.parameters)
    if any(entry.method in special for entry in ranked):
        legend += " A method with * has further conditions: see 'splitbench list METHOD'."
    return [terminal.table(rows, headers, numbers=range(1, len(headers))), terminal.paragraph(legend)]


def _factor(factor: float | None) -> list[str]:
    return [rate(factor), "-" if factor is None else f"{iterations_per_digit(factor):,.1f}"]


def _without_factor(advice: list[Advice]) -> str:
    reasons: dict[str, list[str]] = {}
    for entry in sorted(advice, key=lambda entry: isinstance(entry, NoFactorStated)):
        if entry.bound is None:
            reasons.setdefault(entry.note, []).append(entry.method)
    return terminal.table(
        [(reason, ", ".join(names)) for reason, names in reasons.items()], ["not ranked", ""]
    )
