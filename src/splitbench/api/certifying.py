"""Prove a method's worst case, and check such a proof again."""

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
from splitbench.proofs.certificate import Certificate, certificate, class_in, compare
from splitbench.proofs.certification import Answers, examine
from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.examples import Example
from splitbench.proofs.generic import GenericSplitting, class_for
from splitbench.proofs.goals import MOST_ITERATIONS
from splitbench.proofs.recursion import ProblemClass
from splitbench.proofs.refutation import Subject
from splitbench.proofs.tuning import tuned, usual_step
from splitbench.storage.files import read_json, write_bytes
from splitbench.theory import Constants
from splitbench.tuning.options import checked_count, checked_relaxation, single_values

MOST_HISTORY = 3
FILES = ("certificate.json", "lemmas.tex", "witness.json", "counterexample.json")


@dataclass(frozen=True)
class Certification:
    """What `certify` found.

    It also has `slow_problem`, `counterexample`, `to_dict()`, `latex()` and `save(folder)`.

    Attributes:
        method: its name.
        step: at which all this holds.
        relaxation: the same.
        parameters: the same.
        one_step: a proved bound on the factor of a single iteration.
        certified: a proved bound on the asymptotic rate.
        witness: the rate of `slow_problem`.
        claim: the method's `factor()`.
        verdict: the worst on that claim and on the `guarantees`: proved, undecided or refuted.
        iterations: after which `bounds` hold.
        bounds: the proved c in gap ≤ cR², residual ≤ cR and error ≤ cR.
        guarantees: the verdict on each.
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
        return _problem(self._slow, "witness")

    @property
    def counterexample(self) -> Problem | None:
        """A problem on which `sweep` shows a claim to be violated."""
        return _problem(self._refuting, "counterexample")

    def to_dict(self) -> dict[str, Any]:
        return {one.name: getattr(self, one.name) for one in fields(self) if one.repr}

    def latex(self) -> str | None:
        """A document with a lemma for each bound that was proved."""
        from splitbench.report.lemmas import document

        return document(self.certificate) if self.certificate else None

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Writes the certificate, its lemmas and the two problems, where they exist. Returns their paths.

        They replace the files of an earlier certification there. Any other file of such a name is refused.
        """
        examples = (one and one.model_dump_json(indent=1) for one in (self._slow, self._refuting))
        texts = [self.certificate and json.dumps(self.certificate, indent=1), self.latex(), *examples]
        paths = writable(folder)
        for path, text in zip(paths, texts, strict=True):
            if text:
                write_bytes(path, f"{text}\n".encode())
            else:
                path.unlink(missing_ok=True)
        return [path for path, text in zip(paths, texts, strict=True) if text]


def writable(folder: str | os.PathLike[str]) -> list[Path]:
    """The paths that `save` writes, none of which may hold a file of the user's own."""
    place = Path(folder)
    for parent in (*place.parents, place):
        if os.path.lexists(parent) and not parent.is_dir():
            raise InputError(f"{parent} is not a folder")
    marks = (b'"sha256"', b"% Written by splitbench", b'"shows"', b'"shows"')
    for name, mark in zip(FILES, marks, strict=True):
        if os.path.lexists(path := place / name) and not (path.is_file() and mark in path.read_bytes()):
            raise InputError(f"{path} was not written by certify; move it, or choose another folder")
    return [place / name for name in FILES]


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
        beta: β, the same of ∇g: 0 if g is nonsmooth, and inf if it is affine.
        rho: ρ, the strong convexity of f.
        step: by default the method's best or typical one.
        parameters: by default its first declared values.
        relaxation: the same.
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
    kind, given = method_of(method), single_values(parameters)
    if relaxation is not None and given.setdefault(RELAXATION, checked_relaxation(relaxation)) != relaxation:
        raise InputError("the relaxation is given twice")
    check_names(given, [kind])
    kind, given = with_fixed_parameters(kind, given), given_for(kind, given)
    problems = class_for(kind, _class(Constants(alpha, beta, rho, setting), beta_h, rho_g))
    step = None if step is None else positive(step, "the step")
    iterations = None if iterations is None else checked_count(iterations, "iterations", MOST_ITERATIONS)
    history = None if history is None else checked_count(history, "history", MOST_HISTORY)
    gamma, notes = next(iter(kind.relaxations), None), []
    if tune and step and given.keys() >= {*kind.declared_parameters(), *[RELAXATION] * bool(gamma)}:
        raise InputError("there is nothing to tune, as the step and every parameter are given")

    try:
        splitting = GenericSplitting(problems)
        if obstacle := kind.obstacle(splitting):
            raise OutOfReachError(f"it {obstacle}")
        if tune:
            try:
                step, gamma, values, note = tuned(
                    kind, problems, step, given.get(RELAXATION), given, iterations
                )
                kind, notes = kind.with_parameters(values), [note] * bool(note)
            except OutOfReachError as reason:
                notes = [f"not tuned: {reason}"]
        if step is None and not 0 < (usual := usual_step(kind(splitting, math.nan, gamma))) < math.inf:
            raise OutOfReachError("its step range is empty; give a step")
        subject = Subject(kind, problems, step or usual, gamma)
        answers = examine(subject, iterations, history)
    except OutOfReachError as reason:
        return _result(kind, step, gamma, Answers(notes=[f"no worst case: {reason}"]), iterations=iterations)
    answers.notes[:0] = notes
    proof = certificate(subject, answers.lemmas) if answers.lemmas else None
    return _result(kind, subject.tau, gamma, answers, iterations=iterations, certificate=proof)


def recheck(path: str | os.PathLike[str]) -> tuple[Certificate, Path | None]:
    """A certificate whose lemmas hold, and the file of the method with whose code it agrees, if there is one.

    Raises `RejectedError` if it proves less than it states.
    """
    stated, methods = read_json(Path(path)), registry.methods(Path.cwd())
    checker.check(stated)
    try:
        class_in(stated)
        name = stated["about"]["method"]
        if name in methods:
            compare(stated, methods[name])
    except (LookupError, TypeError, ValueError, ArithmeticError, AttributeError) as error:
        raise checker.RejectedError(
            f"what it is about is malformed ({type(error).__name__}: {error})"
        ) from error
    return stated, methods.files.get(name)


def _class(constants: Constants, beta_h: float | None, rho_g: float) -> ProblemClass:
    if beta_h is not None and beta_h != math.inf:
        beta_h = positive(beta_h, "beta_h", zero=True)
    rho_g = positive(rho_g, "rho_g", zero=True)
    if rho_g and rho_g * constants.beta > 1:
        raise InputError(
            f"rho_g = {rho_g!r} exceeds the Lipschitz constant of g: beta * rho_g must be at most 1"
        )
    return ProblemClass(constants, beta_h, rho_g)


def _result(
    kind: type[Method], step: float | None, gamma: float | None, found: Answers, **more: Any
) -> Certification:
    return Certification(
        kind.name,
        step,
        gamma,
        {name: getattr(kind, name) for name in kind.declared_parameters()},
        found.one_step,
        found.certified,
        found.witness,
        found.claim,
        found.verdict,
        bounds=found.bounds,
        guarantees=[asdict(one) for one in found.guarantees],
        note="; ".join(found.notes),
        _slow=found.slow,
        _refuting=found.counterexample,
        **more,
    )


def _problem(example: Example | None, name: str) -> Problem | None:
    if example is None:
        return None
    problem = Problem.from_family("counterexample", name=name)
    problem._instance = Instance(
        name, problem._instance.family, known={"data": {"example": example.model_dump_json()}}
    )
    return problem
