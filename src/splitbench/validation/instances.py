"""Takes an instance through the checks, and remembers how it fared."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from splitbench.arrays import is_ours
from splitbench.errors import InputError
from splitbench.functions import Quadratic, Term
from splitbench.linalg.operators import Linear
from splitbench.model.family import Family, Instance
from splitbench.model.splitting import Splitting
from splitbench.registry import is_built_in
from splitbench.validation.operators import inspect_operator
from splitbench.validation.optimum import inspect_reference
from splitbench.validation.oracles import Oracle, offered
from splitbench.validation.regions import QUICK, THOROUGH, Effort, Region, regions
from splitbench.validation.soundness import CheckResult, Soundness, judge, until_grave
from splitbench.validation.summands import TermSum
from splitbench.validation.terms import (
    inner_terms,
    inspect_term,
    is_brought,
    nested,
    operators_of,
    stated_constants,
)

log = logging.getLogger("splitbench")


def require_sound(instance: Instance, reference: bool) -> None:
    """The cheap checks of whatever is not ours, and of the reference if asked. They run once.

    Raises `InputError` on a grave failure, and warns of a slight one.
    """
    if is_built_in(type(instance.family)):
        return
    try:
        _ = instance.splittings
    except InputError:
        return  # whoever needs them meets the error, and a family's own `solve` may not
    kind = type(instance.family)
    our_route = is_ours(kind) or kind.reference is Family.reference
    computed_by_us = our_route and "reference" not in instance.known
    for inspection in _remembered(instance, QUICK, reference and not computed_by_us).failures:
        if inspection.grave:
            raise InputError(f"{instance.name}: {inspection}")
        if (said := (inspection.piece, inspection.test)) not in instance.checked:
            instance.checked[said] = True
            log.warning("%s: %s", instance.name, inspection)


def examine(instance: Instance) -> Soundness:
    """The thorough checks of every piece, ours too. They run once."""
    return _remembered(instance, THOROUGH, reference=True)


def require_blameless(instance: Instance) -> None:
    """For when a run violates a guarantee: raises `InputError` if the problem fails any thorough check."""
    for inspection in sorted(examine(instance).failures, key=lambda inspection: not inspection.grave):
        raise InputError(
            f"{instance.name}: a guarantee is violated, but the problem is at fault: {inspection}"
        )


def _remembered(instance: Instance, effort: Effort, reference: bool) -> Soundness:
    with _quietly():
        state = _state(instance)
    if effort not in instance.checked or instance.checked[effort].state != state:
        instance.checked[effort] = _Examination(instance, effort, state)
    return instance.checked[effort].soundness(reference)


def _state(instance: Instance) -> list[Any]:
    """The constants and one answer of what is brought. A user can edit a term, or an array that it holds."""
    state: list[Any] = []
    for splitting in instance.splittings:
        sizes = [splitting.start.size] * len(splitting.terms)
        if splitting.coupled:
            sizes[1] = splitting.coupling.B.shape[1]
        for term, size in zip(splitting.terms, sizes, strict=True):
            if is_brought(term):
                x = np.cos(np.arange(size))
                state += [
                    repr((part.lipschitz, part.convexity))
                    for part in nested(term)
                    if part.amended or not is_ours(type(part))
                ]
                state += [
                    hash(oracle(x, *[1.0] * (name == "prox")).tobytes())
                    for name, oracle in offered(term).items()
                ]
        for _, operator, _ in _operators(splitting):
            state.append(
                hash(Oracle.product(operator, "operator")(np.cos(np.arange(operator.shape[1]))).tobytes())
            )
    return state


@contextmanager
def _quietly() -> Iterator[None]:
    """Probes go where a user's code overflows or warns."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _places(splitting: Splitting) -> list[tuple[str, Term]]:
    letters = ["f", "g", "h", *(f"term {i + 1}" for i in range(3, len(splitting.terms)))]
    return [
        (f"{letter} of {splitting.name}", term)
        for letter, term in zip(letters, splitting.terms, strict=False)
    ]


def _operators(splitting: Splitting) -> Iterator[tuple[str, Linear, bool]]:
    """Each with its name, and whether it must be symmetric."""
    for place, term in _places(splitting):
        for part in nested(term):
            for operator in operators_of(part):
                symmetric = isinstance(part, Quadratic) and operator.name == "P"
                yield f"{operator.name} in {part} ({place})", operator, symmetric
    for name, operator in zip("AB", splitting.coupling[:2], strict=True) if splitting.coupled else ():
        if not operator.explicit:
            yield f"{name} in the coupling of {splitting.name}", operator, False


@dataclass
class _Examination:
    """Of one instance in one state. The reference is tested only on demand, since solving needs none."""

    instance: Instance
    effort: Effort
    state: list[Any]
    found: dict[bool, list[CheckResult]] = field(default_factory=dict)  # without and with the reference

    def soundness(self, reference: bool) -> Soundness:
        if not self.found:
            with _quietly():
                self.found[False] = [
                    one for splitting in self.instance.splittings for one in self._terms(splitting)
                ]
        if reference not in self.found:
            trusted = not any(inspection.grave for inspection in self.found[False])
            solved = [one for one in self.instance.solved if one.solution] if trusted else []
            with _quietly():
                self.found[True] = self.found[False] + [
                    one for splitting in solved for one in self._reference(splitting)
                ]
        return Soundness(self.instance.name, self.found[reference])

    def _wanted(self, term: Term) -> bool:
        return self.effort is THOROUGH or is_brought(term)

    def _terms(self, splitting: Splitting) -> list[CheckResult]:
        """Operators and stated constants come first, since the search for a region relies on them."""
        found = [
            one for operator in _operators(splitting) for one in until_grave(inspect_operator(*operator))
        ]
        if any(inspection.failure for inspection in found):
            return found
        places = [(place, term) for place, term in _places(splitting) if self._wanted(term)]
        stated = [
            judge(f"{part} ({place})", "constants", stated_constants(part))
            for place, term in places
            for part in reversed(list(nested(term)))
        ]
        if failed := [inspection for inspection in stated if inspection.failure]:
            return found + failed[:1]
        everywhere = list(regions(TermSum(splitting), splitting.start, self.effort)) if places else []
        for place, term in places:
            for region in everywhere:
                operator = splitting.coupling.A if term is splitting.terms[0] else None
                if splitting.coupled and term is splitting.terms[1]:
                    region, operator = _second_variable(splitting, region), splitting.coupling.B
                inspections = self._term(place, term, region, operator)
                if any(inspection.failure for inspection in inspections):
                    break
            found += inspections
        return found

    def _term(
        self, place: str, term: Term, region: Region, operator: Linear | None = None
    ) -> list[CheckResult]:
        """The innermost first. A term around one that failed would only repeat the failure."""
        inner = [(part, within(region)) for part, within in inner_terms(term) if self._wanted(part)]
        found = [one for part, there in inner for one in self._term(f"inside {term}, {place}", part, there)]
        if any(inspection.failure for inspection in found):
            return found
        return found + list(until_grave(inspect_term(f"{term} ({place})", term, region, operator)))

    def _reference(self, splitting: Splitting) -> Iterator[CheckResult]:
        total = TermSum(splitting)
        region = min(
            regions(total, splitting.start, self.effort._replace(radii=())), key=lambda one: one.length
        )
        return until_grave(inspect_reference(self.instance, splitting, total, region))


def _second_variable(splitting: Splitting, region: Region) -> Region:
    """Of z, where Bz = c − Ax if B is orthogonal up to a factor, and is of that size otherwise."""
    A, B, c = splitting.coupling
    return region.through(lambda x: B.T @ (c - A @ x) / (B.norm**2 or 1.0))
