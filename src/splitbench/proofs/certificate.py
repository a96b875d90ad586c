"""Assemble a certificate from its lemmas, and test whether a certificate is about what it says.

The checker verifies that each lemma holds for the recursion and the class that the file states. It does not
read the entry `about`, which names the method and the constants. Here we test that those constants give that
class, and that the method's own code gives those recursions.
"""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, Context
from fractions import Fraction
from typing import Any

from splitbench.model.method import Method
from splitbench.proofs import checker
from splitbench.proofs.checker import RejectedError, require
from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.lemmas import Lemma, assumptions, statement
from splitbench.proofs.problem_class import ProblemClass, Subject, parameter_values
from splitbench.proofs.tracing import goals
from splitbench.proofs.tracing.model import MethodModel
from splitbench.proofs.tracing.reduction import reduced_step
from splitbench.theory import Constants

Certificate = dict[str, Any]

ABOUT_KEYS = ("method", "step", "relaxation", "parameters", "alpha", "beta", "rho", "beta_h", "rho_g")

# A coefficient that is computed with a power or a cosine can differ in its last bits between machines. Two
# coefficients count as the same within this share, which is about 45 EPSILON.
SAME_COEFFICIENT = Fraction(1, 10**14)


def certificate(subject: Subject, lemmas: list[Lemma]) -> Certificate:
    """Return the content of certificate.json."""
    content = {
        "format": checker.FORMAT,
        "about": _about(subject),
        **_assumptions(subject.problems, subject.tau),
        "lemmas": lemmas,
    }
    return content | {"sha256": checker.digest(content)}


def _about(subject: Subject) -> dict[str, Any]:
    problems = subject.problems
    about = {
        "method": subject.kind.name,
        "step": subject.tau,
        "relaxation": subject.gamma,
        "parameters": parameter_values(subject.kind),
    }
    constants = {
        "alpha": problems.constants.alpha,
        "beta": problems.constants.beta,
        "rho": problems.constants.rho,
        "beta_h": problems.beta_h,
        "rho_g": problems.rho_g,
    }
    # JSON has no infinity.
    return about | {name: "inf" if value == math.inf else value for name, value in constants.items()}


def _assumptions(problems: ProblemClass, tau: float) -> dict[str, Any]:
    unit = problems.unit(tau)
    return assumptions(problems.setting, problems.curvatures(unit), unit)


def rounded_up(bound: float | str, digits: int) -> str:
    """Return a bound with so many digits. It is rounded up, so that the printed bound is true as well."""
    exact = Fraction(bound)
    decimal = Context(digits, ROUND_CEILING).divide(exact.numerator, exact.denominator)
    return f"{float(decimal):.{digits}g}"


def checked_class(stated: Certificate) -> ProblemClass:
    """Return the class that `about` names. Raises `RejectedError` unless the lemmas assume that class."""
    about = stated["about"]
    require(about.keys() == set(ABOUT_KEYS), f"its heading does not hold just {', '.join(ABOUT_KEYS)}")
    quantities = [lemma.get("quantity", "") for lemma in stated["lemmas"]]
    names = [about["method"], *about["parameters"], *quantities]
    require(all(name.isprintable() for name in names), "a name in it is not printable")

    alpha, beta, rho, rho_g = (float(about[name]) for name in ("alpha", "beta", "rho", "rho_g"))
    beta_h = None if about["beta_h"] is None else float(about["beta_h"])
    problems = ProblemClass(Constants(alpha, beta, rho, stated["setting"]), beta_h, rho_g)
    for key, expected in _assumptions(problems, float(about["step"])).items():
        require(stated[key] == expected, "its constants are not those of its lemmas")
    return problems


def check_against_method(stated: Certificate, kind: type[Method]) -> None:
    """Raise `RejectedError` unless every lemma is about this method, at the step that the file names."""
    about = stated["about"]
    same_parameters = about["parameters"].keys() == kind.declared_parameters().keys()
    same_relaxation = (about["relaxation"] is not None) == bool(kind.relaxations)
    require(same_parameters and same_relaxation, f"its parameters are not those of {kind.name}")
    try:
        kind = kind.with_parameters(about["parameters"])
        model = MethodModel(Subject(kind, checked_class(stated), about["step"], about["relaxation"]))
        for lemma in stated["lemmas"]:
            expected = _statement_from_model(model, lemma)
            del expected["bound"]
            agrees = all(_agree(lemma[key], value) for key, value in expected.items())
            require(agrees, f"the recursion of its {lemma['kind']} lemma is not that of {kind.name}")
    except OutOfReachError as error:
        raise RejectedError(f"{kind.name} has no such recursion: {error}") from None


def _statement_from_model(model: MethodModel, lemma: Lemma) -> Lemma:
    """Return what a lemma that answers the same question about this model would state."""
    if lemma["kind"] == "rate":
        reduced = reduced_step(model, with_estimate=True)
        return statement("rate", 0, reduced.step) | {"state": list(reduced.names)}
    if lemma["kind"] == "contraction":
        goal, names = goals.one_step(model)
        return goal.statement() | {"state": names}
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
    if isinstance(stated, str) and _is_fraction(expected):
        difference = abs(checker.rational(stated) - Fraction(expected))
        return difference <= SAME_COEFFICIENT * abs(Fraction(expected))
    return False


def _is_fraction(value: Any) -> bool:
    """Tell a fraction from the other texts of a statement, which are names."""
    return isinstance(value, str) and value.lstrip("-")[:1].isdigit()
