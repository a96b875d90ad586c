"""Prove a method's worst case, and check such a proof again.

This module checks the user's arguments, chooses the step, and writes the files. The proofs are in proofs/.
"""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from splitbench import registry
from splitbench.api.lookup import method_of
from splitbench.api.problem import Problem
from splitbench.arrays import positive
from splitbench.errors import InputError
from splitbench.model.family import Instance
from splitbench.model.method import Method
from splitbench.model.parameters import RELAXATION, check_names, given_for, with_fixed_parameters
from splitbench.proofs import checker
from splitbench.proofs.answers import Answers
from splitbench.proofs.certificate import Certificate, certificate, check_against_method, checked_class
from splitbench.proofs.certification import examine
from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.examples import Example
from splitbench.proofs.problem_class import ProblemClass, Subject, class_for, parameter_values
from splitbench.proofs.tracing.generic import GenericSplitting
from splitbench.proofs.tracing.goals import MOST_ITERATIONS
from splitbench.proofs.tuning import tuned, usual_step
from splitbench.storage.files import read_json, write_bytes
from splitbench.theory import Constants
from splitbench.tuning.options import checked_count, checked_relaxation, single_values

MOST_HISTORY = 3  # The checker accepts no longer history.

# The files that `save` writes, each with a mark by which we recognise an earlier one of ours.
FILE_MARKS = {
    "certificate.json": b'"sha256"',
    "lemmas.tex": b"% Written by splitbench",
    "witness.json": b'"shows"',
    "counterexample.json": b'"shows"',
}


@dataclass(frozen=True)
class Certification:
    """What `certify` found.

    It also has `slow_problem`, `counterexample`, `to_dict()`, `latex()` and `save(folder)`.

    Attributes:
        method: the name of the method.
        step: the step at which all this holds.
        relaxation: the relaxation at which it holds, if the method has one.
        parameters: the values of the method's parameters at which it holds.
        one_step: a proved bound on the factor of a single iteration.
        certified: a proved bound on the asymptotic rate.
        witness: the rate of `slow_problem`.
        claim: the method's `factor()`.
        verdict: the worst verdict on that claim and on the `guarantees`: proved, undecided or refuted.
        iterations: the number of iterations after which the `bounds` hold.
        bounds: the proved c in gap ≤ cR², residual ≤ cR and error ≤ cR.
        guarantees: the verdict on each of the method's guarantees.
        note: why a value is None.
        certificate: what `save` writes as certificate.json.

    Examples:
        >>> import splitbench as sb
        >>> found = sb.certify("fbs", alpha=1, beta=0, rho=0.1, step=1.0)
        >>> sb.sweep(found.slow_problem, "fbs", steps=[1.0]).local.round(6).tolist()
        [0.9]
    """

    method: str
    step: float | None
    relaxation: float | None
    parameters: dict[str, float]
    one_step: float | None = None
    certified: float | None = None
    witness: float | None = None
    claim: float | None = None
    verdict: str | None = None
    iterations: int | None = None
    bounds: dict[str, float | None] = field(default_factory=dict)
    guarantees: list[dict[str, Any]] = field(default_factory=list)
    note: str = ""
    certificate: Certificate | None = field(default=None, repr=False)
    _slow: Example | None = field(default=None, repr=False)
    _refuting: Example | None = field(default=None, repr=False)

    @property
    def slow_problem(self) -> Problem | None:
        """A linear problem in the plane on which the method has the rate `witness`."""
        return _problem(self._slow, "witness")

    @property
    def counterexample(self) -> Problem | None:
        """A problem on which `sweep` shows a claim to be violated."""
        return _problem(self._refuting, "counterexample")

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as plain data, without the certificate."""
        return {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.repr}

    def latex(self) -> str | None:
        """Return a document with a lemma for each bound that was proved."""
        from splitbench.report.lemmas import document

        return document(self.certificate) if self.certificate else None

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the certificate, its lemmas and the two problems, where they exist. Return their paths.

        They replace the files of an earlier certification there. Any other file of such a name is refused.
        """
        check_writable(folder)
        texts = {
            "certificate.json": self.certificate and json.dumps(self.certificate, indent=1),
            "lemmas.tex": self.latex(),
            "witness.json": self._slow and self._slow.model_dump_json(indent=1),
            "counterexample.json": self._refuting and self._refuting.model_dump_json(indent=1),
        }
        written = []
        for name, text in texts.items():
            path = Path(folder, name)
            if text:
                write_bytes(path, f"{text}\n".encode())
                written.append(path)
            else:
                path.unlink(missing_ok=True)
        return written


def check_writable(folder: str | os.PathLike[str]) -> None:
    """Raise `InputError` if `save` could not write there without replacing a file of the user's own."""
    folder = Path(folder)
    for ancestor in (*folder.parents, folder):
        if os.path.lexists(ancestor) and not ancestor.is_dir():
            raise InputError(f"{ancestor} is not a folder")
    for name, mark in FILE_MARKS.items():
        path = folder / name
        is_ours = path.is_file() and mark in path.read_bytes()
        if os.path.lexists(path) and not is_ours:
            raise InputError(f"{path} was not written by certify; move it, or choose another folder")


def certify(
    method: str | type[Method],
    alpha: float,
    beta: float,
    rho: float,
    *,
    step: float | None = None,
    parameters: Mapping[str, float] | None = None,
    relaxation: float | None = None,
    setting: str = "smooth",
    iterations: int | None = None,
    tune: bool = False,
    beta_h: float | None = None,
    rho_g: float = 0.0,
    history: int | None = None,
) -> Certification:
    """Prove the method's worst case over all problems with these constants, and judge its claims.

    A method that is out of reach is no exception: read the `note` of the `Certification`.

    Args:
        method: a name or a class.
        alpha: α, the *inverse* Lipschitz constant of ∇f.
        beta: β, the inverse Lipschitz constant of ∇g: 0 if g is nonsmooth, and inf if it is affine.
        rho: ρ, the strong convexity of f.
        step: by default the method's best or typical one.
        parameters: by default its first declared values.
        relaxation: by default its first declared one.
        setting: "smooth"; "cocoercive"; or "lipschitz", where ∇f stands for any monotone (1/α)-Lipschitz
            operator.
        iterations: up to 40. Also bound the gap and the residual after so many, and judge the guarantees up
            to there.
        tune: choose what is not given, for the least certified rate, or without one for the least bound. The
            optimum is a local one.
        beta_h: the β of a third term; 0 if the method needs one.
        rho_g: the strong convexity of g.
        history: the iterations that the Lyapunov function sees, up to 3. More can give a lower rate. By
            default one, or two where one finds no proof.

    Examples:
        >>> import splitbench as sb
        >>> found = sb.certify("fbs", alpha=1, beta=0, rho=0.1, step=1.0)
        >>> round(found.certified, 4), found.verdict
        (0.9, 'proved')
    """
    kind = method_of(method)
    given = _given_values(parameters, relaxation)
    check_names(given, [kind])
    given = given_for(kind, given)
    kind = with_fixed_parameters(kind, given)
    problems = class_for(kind, _checked_problems(Constants(alpha, beta, rho, setting), beta_h, rho_g))
    if step is not None:
        step = positive(step, "the step")
    if iterations is not None:
        iterations = checked_count(iterations, "iterations", MOST_ITERATIONS)
    if history is not None:
        history = checked_count(history, "history", MOST_HISTORY)
    if tune and step and not _has_free_parameter(kind, given):
        raise InputError("there is nothing to tune, as the step and every parameter are given")

    gamma = kind.relaxations[0] if kind.relaxations else None
    tuning_note = ""
    try:
        splitting = GenericSplitting(problems)
        obstacle = kind.obstacle(splitting)
        if obstacle:
            raise OutOfReachError(f"it {obstacle}")
        if tune:
            try:
                best = tuned(kind, problems, step, given.get(RELAXATION), held=given, iterations=iterations)
            except OutOfReachError as error:
                tuning_note = f"not tuned: {error}"
            else:
                step, gamma, values, tuning_note = best
                kind = kind.with_parameters(values)
        subject = Subject(kind, problems, step or _default_step(kind(splitting, math.nan, gamma)), gamma)
        answers = examine(subject, iterations, history)
    except OutOfReachError as error:
        note = f"no worst case: {error}"
        return Certification(kind.name, step, gamma, parameter_values(kind), iterations=iterations, note=note)
    if tuning_note:
        answers.notes.insert(0, tuning_note)
    return _certification(subject, answers, iterations)


def recheck(path: str | os.PathLike[str]) -> tuple[Certificate, Path | None]:
    """Verify a certificate, and compare it with the method that it names, if there is one of that name here.

    Returns the certificate and the file of that method. Raises `RejectedError` if the certificate proves less
    than it states.
    """
    stated = read_json(Path(path))
    methods = registry.methods(Path.cwd())
    checker.check(stated)
    try:
        checked_class(stated)
        name = stated["about"]["method"]
        if name in methods:
            check_against_method(stated, methods[name])
    except (LookupError, TypeError, ValueError, ArithmeticError, AttributeError) as error:
        cause = f"{type(error).__name__}: {error}"
        raise checker.RejectedError(f"what it is about is malformed ({cause})") from error
    return stated, methods.files.get(name)


def _given_values(parameters: Mapping[str, float] | None, relaxation: float | None) -> dict[str, float]:
    """Return the user's parameters with the relaxation among them."""
    given = single_values(parameters)
    if relaxation is not None:
        given.setdefault(RELAXATION, checked_relaxation(relaxation))
        if given[RELAXATION] != relaxation:
            raise InputError("the relaxation is given twice")
    return given


def _has_free_parameter(kind: type[Method], given: Mapping[str, float]) -> bool:
    if kind.relaxations and RELAXATION not in given:
        return True
    return any(name not in given for name in kind.declared_parameters())


def _checked_problems(constants: Constants, beta_h: float | None, rho_g: float) -> ProblemClass:
    if beta_h is not None and beta_h != math.inf:
        beta_h = positive(beta_h, "beta_h", zero=True)
    rho_g = positive(rho_g, "rho_g", zero=True)
    if rho_g and rho_g * constants.beta > 1:
        raise InputError(
            f"rho_g = {rho_g!r} exceeds the Lipschitz constant of g: beta * rho_g must be at most 1"
        )
    return ProblemClass(constants, beta_h, rho_g)


def _default_step(method: Method) -> float:
    step = usual_step(method)
    if not 0 < step < math.inf:
        raise OutOfReachError("its step range is empty; give a step")
    return step


def _certification(subject: Subject, answers: Answers, iterations: int | None) -> Certification:
    return Certification(
        method=subject.kind.name,
        step=subject.tau,
        relaxation=subject.gamma,
        parameters=parameter_values(subject.kind),
        one_step=answers.one_step,
        certified=answers.certified,
        witness=answers.witness,
        claim=answers.claim,
        verdict=answers.verdict,
        iterations=iterations,
        bounds=answers.bounds,
        guarantees=[asdict(guarantee) for guarantee in answers.guarantees],
        note="; ".join(answers.notes),
        certificate=certificate(subject, answers.lemmas) if answers.lemmas else None,
        _slow=answers.slow_example,
        _refuting=answers.counterexample,
    )


def _problem(example: Example | None, name: str) -> Problem | None:
    """Return the example as an instance of the family `counterexample`, which needs no file then."""
    if example is None:
        return None
    problem = Problem.from_family("counterexample", name=name)
    data = {"example": example.model_dump_json()}
    problem._instance = Instance(name, problem._instance.family, known={"data": data})
    return problem
