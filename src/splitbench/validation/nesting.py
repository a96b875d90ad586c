"""Find the terms and operators inside a term, and tell whether any of them comes from the user."""

from collections.abc import Iterator
from operator import itemgetter

from splitbench.arrays import is_ours
from splitbench.functions import Composed, Conjugate, Function, SeparableSum, Term, Translated
from splitbench.functions.term import Derived
from splitbench.linalg.operators import Linear
from splitbench.validation.regions import Region


def inner_terms(term: Term) -> list[Term]:
    """Return the terms from which this one is directly built."""
    if isinstance(term, SeparableSum):
        return list(term.terms)
    if isinstance(term, Derived):
        return [term.term]
    return []


def inner_region(term: Term, index: int, region: Region) -> Region:
    """Return where the inner term with this index is evaluated, when `term` is evaluated in `region`."""
    if isinstance(term, SeparableSum):
        _, block = term.blocks[index]
        return region.mapped(itemgetter(block))
    if isinstance(term, Translated):
        return region.mapped(lambda x: x - term.shift)
    if isinstance(term, Composed):
        return region.mapped(lambda x: term.operator @ x)
    if isinstance(term, Conjugate):
        # Moreau's identity calls the inner prox at x/τ, with the step 1/τ.
        return region.mapped(lambda x: x / region.step, step=1 / region.step)
    return region


def nested(term: Term) -> Iterator[Term]:
    """Yield the term and every term inside it, the outer before the inner."""
    yield term
    for inner in inner_terms(term):
        yield from nested(inner)


def matrix_free_operators(term: Term) -> list[Linear]:
    """Return the term's own operators that are known only through their products."""
    return [member for member in vars(term).values() if isinstance(member, Linear) and not member.explicit]


def has_user_constants(term: Term) -> bool:
    """Return whether the term is of a user's class, or a user has overwritten one of its constants."""
    return term.amended or not is_ours(type(term))


def is_user_supplied(term: Term) -> bool:
    """Return whether any part of the term is a user's code, constant or matrix-free operator."""
    return any(
        has_user_constants(part) or isinstance(part, Function) or matrix_free_operators(part)
        for part in nested(term)
    )
