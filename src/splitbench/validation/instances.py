"""Run the checks on an instance, and cache their results in it.

In each splitting, the matrix-free operators are tested first, then the stated constants, and then the terms
from the inside out. The reference is tested last, and only on demand, because solving needs none.

A user can edit a term, or an array that it holds, between two runs. So the cache is valid only while a
fingerprint of the user's terms stays the same.
"""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from splitbench.arrays import Array, is_ours
from splitbench.errors import InputError
from splitbench.functions import Quadratic, Term
from splitbench.linalg.operators import Linear
from splitbench.model.family import Family, Instance
from splitbench.model.splitting import Splitting
from splitbench.registry import is_built_in
from splitbench.validation.nesting import (
    has_user_constants,
    inner_region,
    inner_terms,
    is_user_supplied,
    matrix_free_operators,
    nested,
)
from splitbench.validation.operators import inspect_operator
from splitbench.validation.optimum import inspect_reference
from splitbench.validation.oracles import Oracle, offered
from splitbench.validation.regions import QUICK, THOROUGH, Effort, Region, regions
from splitbench.validation.soundness import CheckResult, Soundness, any_failed, judge, until_grave
from splitbench.validation.summands import TermSum
from splitbench.validation.terms import check_stated_constants, inspect_term

log = logging.getLogger("splitbench")


def require_sound(instance: Instance, reference: bool) -> None:
    """Run the quick checks on what the user has supplied, and on the user's reference if `reference` is set.

    A grave failure raises `InputError`. A slight one is logged as a warning, once for each instance.
    """
    if is_built_in(type(instance.family)):
        return
    try:
        _ = instance.splittings
    except InputError:
        return  # Code that needs the splittings will meet this error. A family's own `solve` may need none.

    with_reference = reference and _has_user_reference(instance)
    for failure in _examination(instance, QUICK).soundness(with_reference).failures:
        if failure.grave:
            raise InputError(f"{instance.name}: {failure}")
        warning_key = (failure.piece, failure.test)
        if warning_key not in instance.checked:
            instance.checked[warning_key] = True
            log.warning("%s: %s", instance.name, failure)


def examine(instance: Instance) -> Soundness:
    """Run the thorough checks on every piece of the instance, including the library's own."""
    return _examination(instance, THOROUGH).soundness(with_reference=True)


def _has_user_reference(instance: Instance) -> bool:
    """Return whether the user gave the reference, or wrote the code that computes it."""
    family = type(instance.family)
    has_user_code = not is_ours(family) and family.reference is not Family.reference
    return has_user_code or "reference" in instance.known


class _Examination:
    """The checks of one instance at one effort. Each part runs when it is first needed, and only once."""

    def __init__(self, instance: Instance, effort: Effort, fingerprint: list[Any]) -> None:
        self.instance = instance
        self.effort = effort
        self.fingerprint = fingerprint

    def soundness(self, with_reference: bool) -> Soundness:
        """Return the results for the operators and terms, and for the reference if asked."""
        results = self._term_results
        if with_reference and not any(result.grave for result in results):
            results = results + self._reference_results
        return Soundness(self.instance.name, results)

    @cached_property
    def _term_results(self) -> list[CheckResult]:
        results = []
        with _ignoring_warnings():
            for splitting in self.instance.splittings:
                results += self._inspect_splitting(splitting)
        return results

    @cached_property
    def _reference_results(self) -> list[CheckResult]:
        solved = [splitting for splitting in self.instance.solved if splitting.solution]
        # These tests use only the scale of a region, so it needs no probes.
        effort = self.effort._replace(radii=())
        results: list[CheckResult] = []
        with _ignoring_warnings():
            for splitting in solved:
                total = TermSum(splitting)
                smallest = min(regions(total, splitting.start, effort), key=lambda region: region.length)
                results += until_grave(inspect_reference(self.instance, splitting, total, smallest))
        return results

    def _should_test(self, term: Term) -> bool:
        return self.effort is THOROUGH or is_user_supplied(term)

    def _inspect_splitting(self, splitting: Splitting) -> list[CheckResult]:
        """Test the operators and the stated constants, on which finding a region relies, then the terms."""
        results: list[CheckResult] = []
        for piece, operator, symmetric in _operators(splitting):
            results += until_grave(inspect_operator(piece, operator, symmetric))
        terms = [(place, term) for place, term in _placed_terms(splitting) if self._should_test(term)]
        if any_failed(results) or not terms:
            return results

        for place, term in terms:
            for part in reversed(list(nested(term))):
                stated = judge(f"{part} ({place})", "constants", check_stated_constants(part))
                if stated.failure:
                    return [*results, stated]

        all_regions = list(regions(TermSum(splitting), splitting.start, self.effort))
        for place, term in terms:
            # A term is reported once: for the first region in which it fails, or else for the last.
            for region in all_regions:
                own_region, coupling_operator = _region_and_operator(splitting, term, region)
                term_results = self._inspect_inside_out(place, term, own_region, coupling_operator)
                if any_failed(term_results):
                    break
            results += term_results
        return results

    def _inspect_inside_out(
        self, place: str, term: Term, region: Region, operator: Linear | None = None
    ) -> list[CheckResult]:
        """Test the terms inside this one, and then the term itself unless it would only repeat a failure."""
        results = []
        for index, inner in enumerate(inner_terms(term)):
            if self._should_test(inner):
                inner_place = f"inside {term}, {place}"
                results += self._inspect_inside_out(inner_place, inner, inner_region(term, index, region))
        if not any_failed(results):
            results += until_grave(inspect_term(f"{term} ({place})", term, region, operator))
        return results


def _examination(instance: Instance, effort: Effort) -> _Examination:
    """Return the cached examination, or a new one if there is none or the terms have changed."""
    with _ignoring_warnings():
        fingerprint = _fingerprint(instance)
    examination: _Examination | None = instance.checked.get(effort)
    if examination is None or examination.fingerprint != fingerprint:
        examination = instance.checked[effort] = _Examination(instance, effort, fingerprint)
    return examination


def _fingerprint(instance: Instance) -> list[Any]:
    """Return the user's constants, and a hash of one answer of each of the user's oracles and operators."""
    fingerprint: list[Any] = []
    for splitting in instance.splittings:
        sizes = [splitting.start.size] * len(splitting.terms)
        if splitting.coupled:
            sizes[1] = splitting.coupling.B.shape[1]
        for term, size in zip(splitting.terms, sizes, strict=True):
            if is_user_supplied(term):
                fingerprint += _term_fingerprint(term, size)
        for _, operator, _ in _operators(splitting):
            image = Oracle.product(operator, "operator")(_sample_vector(operator.shape[1]))
            fingerprint.append(hash(image.tobytes()))
    return fingerprint


def _term_fingerprint(term: Term, size: int) -> Iterator[str | int]:
    for part in nested(term):
        if has_user_constants(part):
            yield repr((part.lipschitz, part.convexity))
    x = _sample_vector(size)
    for name, oracle in offered(term).items():
        answer = oracle(x, 1.0) if name == "prox" else oracle(x)
        yield hash(answer.tobytes())


def _sample_vector(size: int) -> Array:
    """Return a vector that is always the same, and has entries of both signs and many sizes."""
    return np.cos(np.arange(size))


@contextmanager
def _ignoring_warnings() -> Iterator[None]:
    """Silence a user's code, which may overflow or warn at the far probes."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _placed_terms(splitting: Splitting) -> Iterator[tuple[str, Term]]:
    """Yield each term with the words for its place, such as "g of given"."""
    for index, term in enumerate(splitting.terms):
        name = "fgh"[index] if index < 3 else f"term {index + 1}"
        yield f"{name} of {splitting.name}", term


class _PlacedOperator(NamedTuple):
    piece: str
    operator: Linear
    must_be_symmetric: bool


def _operators(splitting: Splitting) -> Iterator[_PlacedOperator]:
    """Yield the matrix-free operators of the terms and of the coupling."""
    for place, term in _placed_terms(splitting):
        for part in nested(term):
            for operator in matrix_free_operators(part):
                is_hessian = isinstance(part, Quadratic) and operator.name == "P"
                yield _PlacedOperator(f"{operator.name} in {part} ({place})", operator, is_hessian)
    if splitting.coupled:
        for name, operator in (("A", splitting.coupling.A), ("B", splitting.coupling.B)):
            if not operator.explicit:
                yield _PlacedOperator(f"{name} in the coupling of {splitting.name}", operator, False)


def _region_and_operator(splitting: Splitting, term: Term, region: Region) -> tuple[Region, Linear | None]:
    """Return the region of the term's own variable, and its operator in the coupling Ax + Bz = c."""
    A, B, c = splitting.coupling
    if splitting.coupled and term is splitting.terms[1]:
        # This z solves Bz = c − Ax if B is orthogonal up to a factor. Otherwise it has about the right size.
        return region.mapped(lambda x: B.T @ (c - A @ x) / (B.norm**2 or 1.0)), B
    if term is splitting.terms[0]:
        return region, A
    return region, None
