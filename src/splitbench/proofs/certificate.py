"""Assemble a certificate from its lemmas, and test whether a certificate is about what it says.

The checker verifies that each lemma holds for the recursion and the class that the file states. It does not
read the entry `about`, which names the method and the constants. Here we test that those constants give that
class, and that the method's own code gives those recursions.
"""

from __future__ import annotations

import math
from dataclasses import replace
from decimal import ROUND_CEILING, Context
from fractions import Fraction
from typing import Any

from splitbench.model.method import Method
from splitbench.proofs import checker, every_iteration
from splitbench.proofs.answers import Answers
from splitbench.proofs.checker import RejectedError, box_of, has_sign, number, require
from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.lemmas import Lemma, statement
from splitbench.proofs.problem_class import ProblemClass, Subject, parameter_values
from splitbench.proofs.ranges.cells import Range
from splitbench.proofs.ranges.claims import MARGIN, NoClaimError, levels_below_claim
from splitbench.proofs.ranges.enclosures import TooWideError
from splitbench.proofs.ranges.examination import require_one_branch
from splitbench.proofs.scope import add_limits
from splitbench.proofs.tracing import goals
from splitbench.proofs.tracing.generic import class_for
from splitbench.proofs.tracing.model import MethodModel
from splitbench.proofs.tracing.reduction import reduced_step
from splitbench.proofs.variables import math_on_stand_ins
from splitbench.theory import Constants

Certificate = dict[str, Any]

ABOUT_KEYS = ("method", "step", "relaxation", "parameters", "alpha", "beta", "rho", "beta_h", "rho_g")
CLASS_KEYS = ("setting", "unit", "terms")

# A coefficient that is computed with a power or a cosine can differ in its last bits between machines. Two
# coefficients count as the same within this share, which is about 45 EPSILON.
SAME_COEFFICIENT = Fraction(1, 10**14)


def certificate(subject: Subject, answers: Answers, whole: Range | None) -> Certificate:
    """Return the content of certificate.json."""
    content = {
        "format": checker.FORMAT,
        "about": about(subject, whole),
        "scope": answers.scope,
        "constant": answers.constant,
        **(subject.exactly(whole.generic_point) if whole else subject).stated_class(),
        "lemmas": answers.lemmas,
    }
    return content | {"sha256": checker.digest(content)}


def about(subject: Subject, whole: Range | None) -> dict[str, Any]:
    """Name the method and its numbers. One that has a range is given as its two ends."""
    problems = subject.problems
    values: dict[str, Any] = subject.values() | {"beta_h": problems.beta_h, "rho_g": problems.rho_g}
    values = {
        name: "inf" if value == math.inf else value for name, value in values.items()
    }  # JSON has no infinity.
    if whole:
        values |= {name: [float(low), float(high)] for name, (low, high) in whole.box.items()}
    heading = {
        "method": subject.kind.name,
        "step": values["tau"],
        "relaxation": values.get("gamma"),
        "parameters": {name: values[name] for name in parameter_values(subject.kind)},
    }
    return heading | {name: values[name] for name in ABOUT_KEYS if name not in heading}


def rounded_up(bound: float | str, digits: int) -> str:
    """Return a bound with so many digits. It is rounded up, so that the printed bound is true as well."""
    exact = Fraction(bound)
    decimal = Context(digits, ROUND_CEILING).divide(exact.numerator, exact.denominator)
    return f"{float(decimal):.{digits}g}"


def check_heading(stated: Certificate) -> None:
    """Raise `RejectedError` unless the lemmas have the class, the range and the constant of the file."""
    heading = stated["about"]
    require(heading.keys() == set(ABOUT_KEYS), f"its heading does not hold just {', '.join(ABOUT_KEYS)}")
    quantities = [lemma.get("quantity", "") for lemma in stated["lemmas"]]
    names = [heading["method"], *heading["parameters"], *quantities, *stated.get("scope", ())]
    require(all(name.isprintable() for name in names), "a name in it is not printable")

    subject, whole = _subject_of(stated, type("Unknown", (Method,), {"name": heading["method"]}))
    expected = (subject.exactly(whole.generic_point) if whole else subject).stated_class()
    require(
        all(_agree(stated[key], expected[key]) for key in CLASS_KEYS),
        "its constants are not those of its lemmas",
    )
    for lemma in stated["lemmas"]:
        require(
            box_of(lemma.get("range", {})) == (whole.box if whole else {}),
            "its range is not that of its lemmas",
        )
        expected = _subject_for(lemma, subject, whole).stated_class()
        own = lemma.get("class", stated)
        require(
            all(_agree(own[key], expected[key]) for key in CLASS_KEYS),
            "its constants are not those of its lemmas",
        )

    if stated.get("constant") is not None:
        rates = [lemma for lemma in stated["lemmas"] if lemma["kind"] == "rate" and not lemma.get("open")]
        proved = [float(Fraction(lemma["constant"])) for lemma in rates if "constant" in lemma]
        require(stated["constant"] in proved, "its constant is not that of its rate")


def _subject_of(stated: Certificate, kind: type[Method]) -> tuple[Subject, Range | None]:
    """Return what the heading names, at a point of its range if it has one, and that range."""
    heading = stated["about"]
    values = {
        "tau": heading["step"],
        "gamma": heading["relaxation"],
        "beta": heading["beta"],
        "rho": heading["rho"],
    }
    values |= heading["parameters"]
    intervals = {name: value for name, value in values.items() if isinstance(value, list)}
    whole = Range(intervals) if intervals else None
    if whole:
        values |= {name: float(value) for name, value in whole.generic_point.items()}

    constants = Constants(
        float(heading["alpha"]), float(values["beta"]), float(values["rho"]), stated["setting"]
    )
    beta_h = None if heading["beta_h"] is None else float(heading["beta_h"])
    problems = ProblemClass(constants, beta_h, float(heading["rho_g"]))
    kind = kind.with_parameters({name: values[name] for name in kind.declared_parameters()})
    return Subject(kind, problems, float(values["tau"]), values["gamma"]), whole


def _subject_for(lemma: Lemma, subject: Subject, whole: Range | None) -> Subject:
    """Return the subject in the numbers in which this lemma was traced: floats, fractions or variables."""
    if lemma["kind"] == "formula":
        from splitbench.proofs.formula import with_symbols  # SymPy is slow to import.

        return with_symbols(subject)
    if whole or lemma["kind"] in ("sublinear", "monotone"):
        return subject.exactly(whole.generic_point if whole else {})
    return subject


def check_against_method(stated: Certificate, kind: type[Method]) -> list[str]:
    """Raise `RejectedError` unless every lemma is about this method.

    Return the limits that its code implies.
    """
    heading = stated["about"]
    same_parameters = heading["parameters"].keys() == kind.declared_parameters().keys()
    same_relaxation = (heading["relaxation"] is not None) == bool(kind.relaxations)
    require(same_parameters and same_relaxation, f"its parameters are not those of {kind.name}")
    subject, whole = _subject_of(stated, kind)
    problems = class_for(subject.kind, subject.problems)
    if stated["format"] == 1:  # That format took every affine term for zero.
        problems = replace(
            problems, zero=tuple(i for i, term in enumerate(problems.terms) if term.lipschitz == 0)
        )

    limits = Answers()
    models: dict[tuple[str, ...], MethodModel] = {}
    try:
        for lemma in stated["lemmas"]:
            operator = tuple(lemma["recursion"].get("operator", ()))
            plain = subject.on(
                problems.through(*(float(Fraction(end)) for end in operator)) if operator else problems
            )
            if operator not in models:
                models[operator] = MethodModel(plain)
            _check_lemma_against(lemma, models[operator], whole)
        add_limits(limits, next(iter(models.values())))
    except OutOfReachError as error:
        raise RejectedError(f"{kind.name} has no such recursion: {error}") from None
    return limits.scope


def _check_lemma_against(lemma: Lemma, model: MethodModel, whole: Range | None) -> None:
    plain = model.subject
    subject = _subject_for(lemma, plain, whole)
    with math_on_stand_ins():
        if subject is not plain:
            model = MethodModel(subject)
        expected = _statement_from_model(model, lemma)
    del expected["bound"]
    agrees = all(_agree(lemma[key], value) for key, value in expected.items())
    require(agrees, f"the recursion of its {lemma['kind']} lemma is not that of {plain.kind.name}")
    if whole:
        require_one_branch(model, whole)
    if "claim" in lemma:
        for cell in lemma["cells"]:
            require(
                _is_below_claim(cell, plain),
                f"a cell does not prove the factor that {plain.kind.name} claims",
            )


def _is_below_claim(cell: dict[str, Any], subject: Subject) -> bool:
    box = box_of(cell["box"])
    try:
        allowed = [level + Fraction(MARGIN / 2) for level in levels_below_claim(subject, box)]
    except (NoClaimError, TooWideError):
        return False
    levels = [number(proof["level"]) for proof in cell["proofs"]]
    return all(any(has_sign(limit - level, box, strict=False) for limit in allowed) for level in levels)


def _statement_from_model(model: MethodModel, lemma: Lemma) -> Lemma:
    """Return what a lemma that answers the same question about this model would state."""
    if lemma["kind"] == "rate":
        reduced = reduced_step(model, with_estimate=True)
        return statement("rate", 0, reduced.step) | {"state": list(reduced.names)}
    if lemma["kind"] in ("contraction", "formula"):
        goal, names = goals.one_step(model)
        return goal.statement() | {"state": names, "kind": lemma["kind"]}
    if lemma["kind"] in ("sublinear", "monotone"):
        require(checker.is_about_gap(lemma) == (lemma["quantity"] == "gap"), "its quantity is misnamed")
        require(lemma["quantity"] in ("gap", "residual"), "its quantity is misnamed")
        return every_iteration.statement_for(model, lemma["kind"], lemma["quantity"])
    require(0 < lemma["iterations"] <= goals.MOST_ITERATIONS, "its iterations are miscounted")
    return goals.at_iteration(model, lemma["quantity"], lemma["iterations"]).statement()


def _agree(stated: Any, expected: Any) -> bool:
    """Return whether two parts of a lemma are the same, up to the last bits of their fractions."""
    if stated == expected:
        return True
    if isinstance(stated, dict) and isinstance(expected, dict):
        return stated.keys() == expected.keys() and all(_agree(stated[key], expected[key]) for key in stated)
    if isinstance(stated, list) and isinstance(expected, list):
        return len(stated) == len(expected) and all(map(_agree, stated, expected))
    if isinstance(stated, str) and isinstance(expected, str) and expected.startswith("("):
        return bool(number(stated) == number(expected))
    if isinstance(stated, str) and _is_fraction(expected):
        difference = abs(checker.rational(stated) - Fraction(expected))
        return difference <= SAME_COEFFICIENT * abs(Fraction(expected))
    return False


def _is_fraction(value: Any) -> bool:
    """Tell a fraction from the other texts of a statement, which are names."""
    return isinstance(value, str) and value.lstrip("-")[:1].isdigit()
