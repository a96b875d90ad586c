"""The commands `splitbench certify` and `splitbench recheck`.

Each exits with the status 1 if a claim is refuted or a certificate is rejected.
"""

import math
import shlex
from argparse import Namespace
from fractions import Fraction
from pathlib import Path
from typing import Any, TextIO

from splitbench import registry
from splitbench.api.certifying import Certification, certify, check_writable, recheck
from splitbench.cli import terminal
from splitbench.cli.parser import by_name
from splitbench.errors import InputError
from splitbench.proofs.answers import REFUTED
from splitbench.proofs.certificate import rounded_up
from splitbench.proofs.checker import RejectedError, is_about_gap
from splitbench.proofs.every_iteration import ALL
from splitbench.proofs.examples import Example
from splitbench.proofs.lemmas import Lemma
from splitbench.proofs.ranges.claims import EXPONENT
from splitbench.summary.formatting import counted

# These flags are passed on to `certify` under their own names.
_OPTIONS: tuple[str, ...] = (
    "step",
    "relaxation",
    "setting",
    "iterations",
    "tune",
    "beta_h",
    "rho_g",
    "history",
)
_OPTIONS += ("rate", "singular_values", "formula")

MOST_BOXES_PRINTED = 8
_DECAY = {"gap": "R²/k", "residual": "R/√(k + 1)"}

Row = tuple[str, str]  # A line of the printed table, as its label and its text.


def run(arguments: Namespace, out: TextIO) -> int:
    if arguments.command == "recheck":
        return _recheck(arguments.file, out)
    return _certify(arguments, out)


def _certify(arguments: Namespace, out: TextIO) -> int:
    if arguments.out:
        check_writable(arguments.out)  # A bad folder is refused before the search, which can be long.
    options = {name: getattr(arguments, name) for name in _OPTIONS}
    options["parameters"] = {}
    for name, values in by_name(arguments.param).items():
        if len(values) > 1:
            raise InputError(
                f"the parameter {name} is given {len(values)} values; give one, or a range LOW:HIGH"
            )
        options["parameters"][name] = values[0]
    found = certify(arguments.method, arguments.alpha, arguments.beta, arguments.rho, **options)
    files = found.save(arguments.out) if arguments.out else []

    if arguments.json:
        print(terminal.strict_json(found.to_dict()), file=out)
    else:
        print(terminal.table(_rows(found)), file=out)
    out.flush()
    if files:
        terminal.say(f"wrote {', '.join(map(str, files))}")
    elif arguments.out:
        terminal.say("there is nothing to write")

    if found.verdict != REFUTED:
        return 0
    if files:
        terminal.say(f"to see the claim fail: {_sweep_command(found, counterexample=files[-1])}")
    else:
        terminal.say("--out DIR saves the counterexample, for `sweep` to run")
    return 1


def _rows(found: Certification) -> list[Row]:
    rows = [("method", found.method), ("step", _value(found.step))]
    rows += [(name, _value(value)) for name, value in found.parameters.items()]
    if found.relaxation is not None:
        rows.append(("relaxation", _value(found.relaxation)))
    rows += [("one step", _rate(found.one_step)), ("certified", _rate(found.certified))]
    if found.constant is not None:
        rows.append(("constant", rounded_up(found.constant, 3)))
    rows += [("witness", _rate(found.witness)), ("claim", _rate(found.claim))]
    if found.formula:
        rows += [("formula", found.formula["rate"]), ("where", ", ".join(found.formula["where"]))]
    for quantity, bound in found.bounds.items():
        scale = _DECAY[quantity] if found.iterations == ALL else _power_of_radius(quantity)
        text = "-" if bound is None else f"at most {rounded_up(bound, 7)} {scale}"
        rows.append((f"{quantity} at {'k' if found.iterations == ALL else found.iterations}", text))
    for guarantee in found.guarantees:
        text = guarantee["verdict"]
        if guarantee["claim"] is not None:
            quantity = guarantee["quantity"]
            constant = terminal.number(guarantee["claim"], 7)
            text = f"{quantity} at most {constant} {_power_of_radius(quantity)}: {text}"
        rows.append((f"claim {guarantee['name']}", text))
    rows.append(("verdict", found.verdict or "-"))
    if found.refuted_at:
        rows.append(("refuted at", _box(found.refuted_at)))
    rows += [("no proof on", _box(box)) for box in found.undecided[:MOST_BOXES_PRINTED]]
    if len(found.undecided) > MOST_BOXES_PRINTED:
        rows.append(
            ("no proof on", f"{len(found.undecided) - MOST_BOXES_PRINTED} more boxes, which --json lists")
        )
    rows += [("scope", sentence) for sentence in found.scope]
    if found.note:
        rows.append(("note", found.note))
    return rows


def _value(value: Any, digits: int = 12) -> str:
    if isinstance(value, tuple | list):
        return " to ".join(terminal.number(end, digits) for end in value)
    return terminal.number(value, digits)


def _box(values: dict[str, Any]) -> str:
    return ", ".join(f"{name} {_value(value, 8)}" for name, value in values.items())


def _rate(rate: float | None) -> str:
    """Format a rate with five digits after its leading nines, so that its distance from 1 shows."""
    nines = 0
    if rate and rate < 1:
        nines = int(-math.log10(1 - rate))
    digits = min(max(7, nines + 5), 17)
    return terminal.number(rate, digits)


def _power_of_radius(quantity: str) -> str:
    return "R²" if quantity == "gap" else "R"


def _sweep_command(found: Certification, counterexample: Path) -> str:
    """Return the command that runs the method on the saved counterexample."""
    words = ["splitbench", "sweep", "counterexample", "--data", str(counterexample)]
    example = Example.read(counterexample)
    words += ["--methods", found.method, "--steps", repr(example.step)]
    for name, value in example.parameters.items():
        words += ["--param", f"{name}={value!r}"]
    if example.relaxation is not None:
        words += ["--relaxations", repr(example.relaxation)]
    words += ["--max-iterations", "1000", "--out", str(counterexample.parent / "sweep")]
    return shlex.join(words)


def _recheck(file: str, out: TextIO) -> int:
    try:
        stated, method_file = recheck(file)
    except RejectedError as error:
        print(f"rejected: {error}", file=out)
        return 1

    about = stated["about"] | {"setting": stated["setting"]}
    rows = [(name, str(value)) for name, value in about.items() if value not in (None, {})]
    rows += [("proved", _in_words(lemma)) for lemma in stated["lemmas"]]
    rows += [("scope", sentence) for sentence in stated.get("scope", ())]
    if method_file:
        comparison = f"its recursions are those of {registry.short_path(method_file)}"
    else:
        comparison = (
            "there is no method of that name here, so the lemmas hold for the recursions in the file, "
            "which were compared with no code"
        )
    rows.append(("verified", comparison))
    print(terminal.table(rows), file=out)
    return 0


def _in_words(lemma: Lemma) -> str:
    """Say what a lemma proves, for which operators, and on how much of its range."""
    words = _bound_in_words(lemma)
    if "operator" in lemma["recursion"]:
        low, high = (float(Fraction(end)) for end in lemma["recursion"]["operator"])
        words += f", for K with singular values in [{low:.12g}, {high:.12g}]"
    if lemma.get("open"):
        words += f", except on {counted(len(lemma['open']), 'part')} of the range"
    elif "range" in lemma:
        words += f", on the whole range, in {counted(len(lemma['cells']), 'cell')}"
    return words


def _bound_in_words(lemma: Lemma) -> str:
    kind = lemma["kind"]
    quantity = "gap" if is_about_gap(lemma) else lemma.get("quantity", "")
    if kind == "formula":
        from splitbench.proofs.formula import expression

        where = ", ".join(f"{expression(one)} >= 0" for one in lemma["where"])
        return (
            f"a step multiplies the distance by at most {expression(lemma['bound']).factor()} where {where}"
        )
    if kind == "monotone":
        return f"the {quantity} never increases"
    bound = rounded_up(lemma["bound"], 13)
    if kind == "rate":
        constant = f", with the constant {rounded_up(lemma['constant'], 3)}" if "constant" in lemma else ""
        return f"the asymptotic rate is at most {bound}{constant}"
    if kind == "contraction":
        claim = f"factor()^{EXPONENT}, and so by at most " if "claim" in lemma else ""
        return f"a step multiplies the distance by at most {claim}{bound}"
    if kind == "sublinear":
        return f"at every iteration k the {quantity} is at most {bound} {_DECAY.get(quantity)}"
    return (
        f"at iteration {lemma.get('iterations')} the {quantity} is at most {bound} {_power_of_radius(kind)}"
    )
