"""Prove a method's worst case, and check such a proof again.

This module chooses the step and writes the files. certify_arguments.py checks the arguments, and the proofs
are in proofs/.
"""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import Any

from splitbench import registry
from splitbench.api.certify_arguments import (
    GREATEST_CONSTANT,
    Interval,
    checked_end,
    checked_question,
    checked_singular_values,
    range_between,
)
from splitbench.api.lookup import method_of
from splitbench.api.problem import Problem
from splitbench.errors import InputError
from splitbench.model.family import Instance
from splitbench.model.method import Method
from splitbench.model.parameters import RELAXATION
from splitbench.proofs import checker
from splitbench.proofs.answers import Answers
from splitbench.proofs.certificate import Certificate, certificate, check_against_method, check_heading
from splitbench.proofs.certification import examine
from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.every_iteration import ALL
from splitbench.proofs.examples import Example
from splitbench.proofs.problem_class import ProblemClass, Subject, parameter_values
from splitbench.proofs.ranges.cells import Range
from splitbench.proofs.ranges.examination import at_point
from splitbench.proofs.tracing.generic import GenericSplitting, class_for
from splitbench.proofs.tuning import Tuned, tuned, usual_step
from splitbench.storage.files import read_json, write_bytes

# The files that `save` writes, each with a mark by which we recognise an earlier one of ours.
FILE_MARKS = {
    "certificate.json": b'"sha256"',
    "lemmas.tex": b"% Written by splitbench",
    "region.pdf": b"splitbench certify",
    "witness.json": b'"shows"',
    "counterexample.json": b'"shows"',
}


@dataclass(frozen=True)
class Certification:
    """What `certify` found.

    It also has `slow_problem`, `counterexample`, `to_dict()`, `latex()` and `save(folder)`.

    Attributes:
        method: the name of the method.
        step: the step at which all this holds, or its range as a pair.
        relaxation: the relaxation at which it holds, if the method has one.
        parameters: the values of the method's parameters at which it holds.
        one_step: a proved bound on the factor of a single iteration.
        certified: a proved bound on the asymptotic rate.
        constant: the C with which the state's Euclidean distance from the fixed point is at most
            C · certifiedᵏ times the first one.
        witness: the rate of `slow_problem`.
        claim: the method's `factor()`.
        verdict: the worst verdict on that claim and on the `guarantees`: proved, undecided or refuted.
        scope: every limit of the verdict and the numbers, as sentences.
        iterations: the number of iterations after which the `bounds` hold, or "all".
        bounds: the proved c in gap ≤ cR², residual ≤ cR and error ≤ cR. For all iterations, it is the c in
            gap ≤ cR²/k and residual ≤ cR/√(k + 1).
        formula: the factor of one iteration as "rate", and the inequalities "where" it is proved, for SymPy.
        undecided: the boxes of a range that have no proof.
        refuted_at: the point of a range at which `counterexample` refutes a claim.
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
    step: float | Interval | None
    relaxation: float | Interval | None
    parameters: dict[str, Any]
    one_step: float | None = None
    certified: float | None = None
    witness: float | None = None
    claim: float | None = None
    verdict: str | None = None
    iterations: int | str | None = None
    bounds: dict[str, float | None] = field(default_factory=dict)
    guarantees: list[dict[str, Any]] = field(default_factory=list)
    note: str = ""
    certificate: Certificate | None = field(default=None, repr=False)
    _slow: Example | None = field(default=None, repr=False)
    _refuting: Example | None = field(default=None, repr=False)
    constant: float | None = None
    scope: list[str] = field(default_factory=list)
    formula: dict[str, Any] | None = None
    undecided: list[dict[str, list[float]]] = field(default_factory=list)
    refuted_at: dict[str, float] | None = None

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
        """Write the certificate, its lemmas, the proved region and the two problems, where they exist.

        They replace the files of an earlier certification there. Any other file of such a name is refused.
        The result lists the paths.
        """
        check_writable(folder)
        texts = {
            "certificate.json": self.certificate and json.dumps(self.certificate, indent=1),
            "lemmas.tex": self.latex(),
            "witness.json": self._slow and self._slow.model_dump_json(indent=1),
            "counterexample.json": self._refuting and self._refuting.model_dump_json(indent=1),
        }
        contents = {name: f"{text}\n".encode() for name, text in texts.items() if text}
        if self.certificate and "range" in self.certificate["lemmas"][0]:
            from splitbench.figures.theory.region import region_as_pdf

            contents["region.pdf"] = region_as_pdf(self.certificate, self.refuted_at)
        for name in FILE_MARKS:
            if name in contents:
                write_bytes(Path(folder, name), contents[name])
            else:
                Path(folder, name).unlink(missing_ok=True)
        return [Path(folder, name) for name in FILE_MARKS if name in contents]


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
    beta: float | Interval,
    rho: float | Interval,
    *,
    step: float | Interval | None = None,
    parameters: Mapping[str, float | Interval] | None = None,
    relaxation: float | Interval | None = None,
    setting: str = "smooth",
    iterations: int | str | None = None,
    tune: bool = False,
    beta_h: float | None = None,
    rho_g: float = 0.0,
    history: int | None = None,
    rate: float | None = None,
    singular_values: Interval | None = None,
    formula: bool = False,
) -> Certification:
    """Prove the method's worst case over all problems with these constants, and judge its claims.

    A method that is out of reach is no exception: read the `note` of the `Certification`.

    Up to three of `beta`, `rho`, `step`, `relaxation` and the `parameters` may be a pair (low, high). The
    answers are then about every point of that range, and each number is the greatest there.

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
            to there. With "all", bound them at every iteration.
        tune: choose what is not given, for the least certified rate, or without one for the least bound. The
            optimum is a local one.
        beta_h: the β of a third term; 0 if the method needs one.
        rho_g: the strong convexity of g.
        history: the iterations that the Lyapunov function sees, up to 3. More can give a lower rate. By
            default one, or two where one finds no proof.
        rate: an asymptotic rate to judge, in place of the method's `factor()`.
        singular_values: (low, high). The last term is then h(Kx), for any K with ‖K‖ = high and
            ‖Kᵀy‖ ≥ low · ‖y‖, and its β is that of h.
        formula: also seek the factor of one iteration in closed form.

    Examples:
        >>> import splitbench as sb
        >>> found = sb.certify("fbs", alpha=1, beta=0, rho=0.1, step=1.0)
        >>> round(found.certified, 4), found.verdict
        (0.9, 'proved')
    """
    kind = method_of(method)
    numbers = {"beta": beta, "rho": rho, "step": step, "relaxation": relaxation}
    low_end = checked_end(0, kind, alpha, numbers, parameters, setting, beta_h, rho_g)
    kind, problems, step, gamma, given = low_end
    high_end = checked_end(1, method_of(method), alpha, numbers, parameters, setting, beta_h, rho_g)
    whole = range_between(low_end, high_end)
    if singular_values is not None:
        problems = problems.through(*checked_singular_values(singular_values))
    problems = class_for(kind, problems)
    question = checked_question(iterations, history, rate, formula, tune)
    if whole and (tune or formula or isinstance(iterations, int)):
        raise InputError(
            "a range does not go with tuning, a formula or a number of iterations; give single values"
        )
    if tune and step and not _has_free_parameter(kind, given):
        raise InputError("there is nothing to tune, as the step and every parameter are given")

    tuning_note = ""
    try:
        splitting = GenericSplitting(problems)
        obstacle = kind.obstacle(splitting)
        if obstacle:
            raise OutOfReachError(f"it {obstacle}")
        if tune:
            try:
                step, gamma, values, tuning_note = _tuned(kind, problems, step, given, iterations)
                kind = kind.with_parameters(values)
            except OutOfReachError as error:
                tuning_note = f"not tuned: {error}"
        subject = Subject(kind, problems, step or _default_step(kind(splitting, math.nan, gamma)), gamma)
        if whole:
            subject = at_point(subject, whole.generic_point)
        answers = examine(subject, question, whole)
    except OutOfReachError as error:
        note = f"no worst case: {error}"
        return Certification(kind.name, step, gamma, parameter_values(kind), iterations=iterations, note=note)
    if tuning_note:
        answers.notes.insert(0, tuning_note)
    return _certification(subject, answers, iterations, whole)


def recheck(path: str | os.PathLike[str]) -> tuple[Certificate, Path | None]:
    """Verify a certificate, and compare it with the method that it names, if there is one of that name here.

    Returns the certificate and the file of that method. Its scope is completed by the limits that the
    method's code implies. Raises `RejectedError` if the certificate proves less than it states.
    """
    stated = read_json(Path(path))
    methods = registry.methods(Path.cwd())
    checker.check(stated)
    try:
        check_heading(stated)
        try:
            name = methods.resolve(stated["about"]["method"])
        except InputError:
            return stated, None
        limits = check_against_method(stated, methods[name])
    except (LookupError, TypeError, ValueError, ArithmeticError, AttributeError) as error:
        cause = f"{type(error).__name__}: {error}"
        raise checker.RejectedError(f"what it is about is malformed ({cause})") from error
    return stated | {"scope": list(dict.fromkeys([*stated.get("scope", ()), *limits]))}, methods.files[name]


def _tuned(
    kind: type[Method], problems: ProblemClass, step: float | None, given: dict[str, float], iterations: Any
) -> Tuned:
    """Tune for a rate with a moderate constant or, if there is none, for any rate."""
    count = 1 if iterations == ALL else iterations
    search = partial(tuned, kind, problems, step, given.get(RELAXATION), held=given, iterations=count)
    try:
        return search(constant=GREATEST_CONSTANT)
    except OutOfReachError:
        return search()


def _has_free_parameter(kind: type[Method], given: Mapping[str, float]) -> bool:
    if kind.relaxations and RELAXATION not in given:
        return True
    return any(name not in given for name in kind.declared_parameters())


def _default_step(method: Method) -> float:
    step = usual_step(method)
    if not 0 < step < math.inf:
        raise OutOfReachError("its step range is empty; give a step")
    return step


def _certification(
    subject: Subject, answers: Answers, iterations: int | str | None, whole: Range | None
) -> Certification:
    values: dict[str, Any] = subject.values()
    if whole:
        values |= {name: (float(low), float(high)) for name, (low, high) in whole.box.items()}
    return Certification(
        method=subject.kind.name,
        step=values["tau"],
        relaxation=values.get("gamma"),
        parameters={name: values[name] for name in parameter_values(subject.kind)},
        constant=answers.constant,
        scope=answers.scope,
        formula=answers.formula,
        undecided=answers.undecided,
        refuted_at=answers.refuted_at,
        one_step=answers.one_step,
        certified=answers.certified,
        witness=answers.witness,
        claim=answers.claim,
        verdict=answers.verdict,
        iterations=iterations,
        bounds=answers.bounds,
        guarantees=[asdict(guarantee) for guarantee in answers.guarantees],
        note="; ".join(answers.notes),
        certificate=certificate(subject, answers, whole) if answers.lemmas else None,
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
