"""Write the answers of the target `theorems` as a page of Markdown."""

from collections.abc import Iterable, Sequence
from typing import Any

from splitbench.proofs.certificate import rounded_up

Answer = dict[str, Any]

_SYMBOLS = {"tau": "τ", "alpha": "α", "beta": "β", "rho": "ρ"}
_SYMBOLS |= {f"**{power}": raised for power, raised in enumerate("²³⁴⁵⁶⁷⁸⁹", start=2)}
_SYMBOLS |= {"*": "", ">=": "≥", "-": "−"}

_RANGES = """\
# Theorems on the published factors

`./run snakemake --cores 8 theorems` makes this page from the code in `solvers/`. Each row has a
certificate that the [checker](certificate-format.md) has verified in fractions.
[Certificates](certify.md) explains the proofs.

## The five factors, over ranges

"Proved" means that at every point of the range, no iteration multiplies the distance by more than the
published factor to the power 0.99. That allows 1% more iterations. α is 1, to which any α can be scaled,
and a proof for β = 0 holds for every β."""

_FORMULAS = """\
## The factors as formulas

Each formula was found from the method's code at one point, with α = 1. It is proved wherever its
conditions hold, for all positive constants with αρ < 1, and it is tight there. Beside its value at the
point stands the published factor."""


def document(answers: Sequence[Answer]) -> str:
    ranges = [_range_row(answer) for answer in answers if not answer["given"].get("formula")]
    formulas = [_formula_row(answer) for answer in answers if answer["given"].get("formula")]
    parts = [
        _RANGES,
        _table(["Method", "τ", "ρ", "β", "Verdict", "Greatest factor", "Cells", "Seconds"], ranges),
        _FORMULAS,
        _table(["Method", "At (τ, ρ, β)", "Factor", "Where", "Value", "Published"], formulas),
    ]
    return "\n\n".join(parts) + "\n"


def _table(header: list[str], rows: Iterable[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def _range_row(answer: Answer) -> list[str]:
    given = (answer["given"][name] for name in ("step", "rho", "beta"))
    intervals = [f"{ends[0]:g} to {ends[1]:g}" if isinstance(ends, list) else f"{ends:g}" for ends in given]
    greatest = rounded_up(answer["one_step"], 6) if answer["one_step"] else ""
    cost = [f"{answer['cells']:,}", f"{answer['seconds']:.0f}"]
    return [f"`{answer['method']}`", *intervals, answer["verdict"], greatest, *cost]


def _formula_row(answer: Answer) -> list[str]:
    point = ", ".join(f"{answer['given'][name]:g}" for name in ("step", "rho", "beta"))
    formula = answer["formula"] or {"rate": "none was found", "where": []}
    standing = ("tau > 0", "alpha > 0", "beta > 0", "rho > 0", "1 > alpha*rho", "1 >= alpha*rho")
    where = "; ".join(_in_symbols(one) for one in formula["where"] if one not in standing)
    values = [f"{answer[name]:.6f}" for name in ("one_step", "claim")]
    return [f"`{answer['method']}`", f"({point})", _in_symbols(formula["rate"]), where, *values]


def _in_symbols(text: str) -> str:
    for written, symbol in _SYMBOLS.items():
        text = text.replace(written, symbol)
    return text
