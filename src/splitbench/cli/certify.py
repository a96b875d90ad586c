"""The commands `splitbench certify` and `splitbench recheck`.

Each exits with the status 1 if a claim is refuted or a certificate is rejected.
"""

import math
import shlex
from argparse import Namespace
from pathlib import Path
from typing import TextIO

from splitbench import registry
from splitbench.api.certifying import Certification, certify, check_writable, recheck
from splitbench.cli import terminal
from splitbench.cli.parser import by_name
from splitbench.proofs.answers import REFUTED
from splitbench.proofs.certificate import rounded_up
from splitbench.proofs.checker import RejectedError
from splitbench.proofs.lemmas import Lemma

# These flags are passed on to `certify` under their own names.
_OPTIONS = ("step", "relaxation", "setting", "iterations", "tune", "beta_h", "rho_g", "history")

Row = tuple[str, str]  # A line of the printed table, as its label and its text.


def run(arguments: Namespace, out: TextIO) -> int:
    if arguments.command == "recheck":
        return _recheck(arguments.file, out)
    return _certify(arguments, out)


def _certify(arguments: Namespace, out: TextIO) -> int:
    if arguments.out:
        check_writable(arguments.out)  # A bad folder is refused before the search, which can be long.
    options = {name: getattr(arguments, name) for name in _OPTIONS}
    options["parameters"] = by_name(arguments.param)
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
    rows = [("method", found.method), ("step", terminal.number(found.step, 12))]
    rows += [(name, terminal.number(value, 12)) for name, value in found.parameters.items()]
    if found.relaxation is not None:
        rows.append(("relaxation", terminal.number(found.relaxation, 12)))
    rows += [
        ("one step", _rate(found.one_step)),
        ("certified", _rate(found.certified)),
        ("witness", _rate(found.witness)),
        ("claim", _rate(found.claim)),
    ]
    for quantity, bound in found.bounds.items():
        text = "-" if bound is None else f"at most {rounded_up(bound, 7)} {_power_of_radius(quantity)}"
        rows.append((f"{quantity} at {found.iterations}", text))
    for guarantee in found.guarantees:
        text = guarantee["verdict"] or "not judged"
        if guarantee["claim"] is not None:
            quantity = guarantee["quantity"]
            constant = terminal.number(guarantee["claim"], 7)
            text = f"{quantity} at most {constant} {_power_of_radius(quantity)}: {text}"
        rows.append((f"claim {guarantee['name']}", text))
    rows.append(("verdict", found.verdict or "-"))
    if found.note:
        rows.append(("note", found.note))
    return rows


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
    words += ["--methods", found.method, "--steps", repr(found.step)]
    for name, value in found.parameters.items():
        words += ["--param", f"{name}={value!r}"]
    if found.relaxation is not None:
        words += ["--relaxations", repr(found.relaxation)]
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
    kind = lemma["kind"]
    bound = rounded_up(lemma["bound"], 13)
    if kind == "rate":
        return f"the asymptotic rate is at most {bound}"
    if kind == "contraction":
        return f"a step multiplies the distance by at most {bound}"
    quantity = "gap" if kind == "gap" else lemma.get("quantity")
    return (
        f"at iteration {lemma.get('iterations')} the {quantity} is at most {bound} {_power_of_radius(kind)}"
    )
