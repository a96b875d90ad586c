"""The file that holds a method's lemmas, and the comparison of its recursions with the method's own."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, Context
from fractions import Fraction
from typing import Any

from splitbench.model.method import Method
from splitbench.proofs import checker, goals
from splitbench.proofs.checker import RejectedError, require
from splitbench.proofs.lemmas import Lemma, heading, statement
from splitbench.proofs.model import StepModel
from splitbench.proofs.points import OutOfReachError
from splitbench.proofs.recursion import ProblemClass, Recursion
from splitbench.proofs.refutation import Subject
from splitbench.theory import Constants

Certificate = dict[str, Any]
ABOUT = ("method", "step", "relaxation", "parameters", "alpha", "beta", "rho", "beta_h", "rho_g")

# A coefficient that is computed with a power or a cosine can differ in its last bits between machines.
SAME = Fraction(1, 10**14)


def certificate(subject: Subject, lemmas: list[Lemma]) -> Certificate:
    """`about` names what was proved, and the rest states it."""
    stated = _heading(subject.problems, subject.tau)
    whole = {"format": checker.FORMAT, "about": _about(subject), **stated, "lemmas": lemmas}
    return whole | {"sha256": checker.digest(whole)}


def _about(subject: Subject) -> dict[str, Any]:
    kind, problems = subject.kind, subject.problems
    numbers = {name: getattr(problems.constants, name) for name in ("alpha", "beta", "rho")}
    numbers |= {"beta_h": problems.beta_h, "rho_g": problems.rho_g}
    about = {"method": kind.name, "step": subject.tau, "relaxation": subject.gamma}
    about["parameters"] = {name: getattr(kind, name) for name in kind.declared_parameters()}
    return about | {name: "inf" if value == math.inf else value for name, value in numbers.items()}


def rounded_up(bound: float | str, digits: int) -> str:
    exact = Fraction(bound)
    return f"{float(Context(digits, ROUND_CEILING).divide(exact.numerator, exact.denominator)):.{digits}g}"


def _heading(problems: ProblemClass, tau: float) -> dict[str, Any]:
    unit = problems.unit(tau)
    return heading(Recursion(problems.constants.setting, problems.curvatures(unit), 0, (), ()), unit)


def class_in(stated: Certificate) -> ProblemClass:
    """The constants in `about`, which must be those that the lemmas assume."""
    about = stated["about"]
    require(about.keys() == set(ABOUT), f"its heading does not hold just {', '.join(ABOUT)}")
    names = [about["method"], *about["parameters"], *(one.get("quantity", "") for one in stated["lemmas"])]
    require(all(name.isprintable() for name in names), "a name in it is not printable")
    alpha, beta, rho, rho_g = (float(about[name]) for name in ("alpha", "beta", "rho", "rho_g"))
    beta_h = None if about["beta_h"] is None else float(about["beta_h"])
    problems = ProblemClass(Constants(alpha, beta, rho, stated["setting"]), beta_h, rho_g)
    expected = _heading(problems, float(about["step"]))
    require(
        all(stated[key] == expected[key] for key in expected), "its constants are not those of its lemmas"
    )
    return problems


def compare(stated: Certificate, kind: type[Method]) -> None:
    """Raises `RejectedError` unless every lemma is about this method, at the step that the file names."""
    about = stated["about"]
    same = about["parameters"].keys() == kind.declared_parameters().keys()
    same &= (about["relaxation"] is None) == (not kind.relaxations)
    require(same, f"its parameters are not those of {kind.name}")
    try:
        kind = kind.with_parameters(about["parameters"])
        model = StepModel(kind, class_in(stated), about["step"], about["relaxation"])
        for lemma in stated["lemmas"]:
            if lemma["kind"] == "rate":
                step, _, names = model.reduced(for_estimate=True)
                expected = statement("rate", 0, step) | {"state": list(names)}
            elif lemma["kind"] == "contraction":
                expected = goals.one_step(model).stated() | {
                    "state": list(model.reduced(for_estimate=False).names)
                }
            else:
                require(0 < lemma["iterations"] <= goals.MOST_ITERATIONS, "its iterations are miscounted")
                expected = goals.after(model, lemma["quantity"], lemma["iterations"]).stated()
            same = all(_alike(lemma[key], value) for key, value in expected.items() if key != "bound")
            require(same, f"the recursion of its {lemma['kind']} lemma is not that of {kind.name}")
    except OutOfReachError as reason:
        raise RejectedError(f"{kind.name} has no such recursion: {reason}") from None


def _alike(a: Any, b: Any) -> bool:
    if a == b:
        return True
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_alike(a[key], b[key]) for key in a)
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_alike, a, b))
    numbers = isinstance(a, str) and isinstance(b, str) and b.lstrip("-")[:1].isdigit()
    return numbers and abs(checker.rational(a) - Fraction(b)) <= SAME * abs(Fraction(b))
