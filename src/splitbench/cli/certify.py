"""`splitbench certify` and `splitbench recheck`."""

import math
import shlex
from argparse import Namespace
from pathlib import Path
from typing import TextIO

from splitbench import registry
from splitbench.api.certifying import Certification, certify, recheck, writable
from splitbench.cli import terminal
from splitbench.cli.parser import by_name
from splitbench.proofs.certificate import rounded_up
from splitbench.proofs.checker import RejectedError
from splitbench.proofs.lemmas import Lemma

_OPTIONS = ("step", "relaxation", "setting", "iterations", "tune", "beta_h", "rho_g", "history")


def run(arguments: Namespace, out: TextIO) -> int:
    return _recheck(arguments.file, out) if arguments.command == "recheck" else _certify(arguments, out)


def _certify(arguments: Namespace, out: TextIO) -> int:
    if arguments.out:
        writable(arguments.out)
    options = {name: getattr(arguments, name) for name in _OPTIONS}
    options["parameters"] = by_name(arguments.param)
    found = certify(arguments.method, arguments.alpha, arguments.beta, arguments.rho, **options)
    files = found.save(arguments.out) if arguments.out else []
    print(terminal.strict_json(found.to_dict()) if arguments.json else terminal.table(_rows(found)), file=out)
    out.flush()
    if arguments.out:
        terminal.say(f"wrote {', '.join(map(str, files))}" if files else "there is nothing to write")
    if found.verdict == "refuted":
        hint = f"to see the claim fail: {_sweep(found, files[-1])}" if files else ""
        terminal.say(hint or "--out DIR saves the counterexample, for `sweep` to run")
    return int(found.verdict == "refuted")


def _rows(found: Certification) -> list[tuple[str, str]]:
    values = found.parameters | ({} if found.relaxation is None else {"relaxation": found.relaxation})
    rows = [("method", found.method), ("step", terminal.number(found.step, 12))]
    rows += [(name, terminal.number(value, 12)) for name, value in values.items()]
    rates = {"one step": found.one_step, "certified": found.certified, "witness": found.witness}
    rows += [(name, _rate(rate)) for name, rate in (rates | {"claim": found.claim}).items()]
    for quantity, bound in found.bounds.items():
        text = "-" if bound is None else f"at most {rounded_up(bound, 7)} {_scale(quantity)}"
        rows.append((f"{quantity} at {found.iterations}", text))
    for one in found.guarantees:
        verdict = one["verdict"] or "not judged"
        claim = f"{one['quantity']} at most {terminal.number(one['claim'], 7)} {_scale(one['quantity'])}"
        rows.append((f"claim {one['name']}", verdict if one["claim"] is None else f"{claim}: {verdict}"))
    return [*rows, ("verdict", found.verdict or "-"), *([("note", found.note)] if found.note else [])]


def _rate(rate: float | None) -> str:
    """With enough digits to tell how far it is from 1."""
    nines = int(-math.log10(1 - rate)) if rate and rate < 1 else 0
    return terminal.number(rate, min(max(7, nines + 5), 17))


def _scale(quantity: str) -> str:
    return "R²" if quantity == "gap" else "R"


def _sweep(found: Certification, file: Path) -> str:
    words = ["splitbench", "sweep", "counterexample", "--data", str(file), "--methods", found.method]
    words += ["--steps", repr(found.step)]
    words += [word for name, value in found.parameters.items() for word in ("--param", f"{name}={value!r}")]
    words += [] if found.relaxation is None else ["--relaxations", repr(found.relaxation)]
    return shlex.join([*words, "--max-iterations", "1000", "--out", str(file.parent / "sweep")])


def _recheck(file: str, out: TextIO) -> int:
    try:
        stated, source = recheck(file)
    except RejectedError as reason:
        print(f"rejected: {reason}", file=out)
        return 1
    about = stated["about"] | {"setting": stated["setting"]}
    rows = [(name, str(value)) for name, value in about.items() if value not in (None, {})]
    rows += [("proved", _statement(lemma)) for lemma in stated["lemmas"]]
    same = (
        f"its recursions are those of {registry.short_path(source)}"
        if source
        else (
            "there is no method of that name here, so the lemmas hold for the recursions in the file, "
            "which were compared with no code"
        )
    )
    print(terminal.table([*rows, ("verified", same)]), file=out)
    return 0


def _statement(lemma: Lemma) -> str:
    bound = rounded_up(lemma["bound"], 13)
    if lemma["kind"] == "rate":
        return f"the asymptotic rate is at most {bound}"
    if lemma["kind"] == "contraction":
        return f"a step multiplies the distance by at most {bound}"
    quantity = "gap" if lemma["kind"] == "gap" else lemma.get("quantity")
    return f"at iteration {lemma.get('iterations')} the {quantity} is at most {bound} {_scale(lemma['kind'])}"
