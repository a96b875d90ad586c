"""Solve linear equations exactly.

A vector is a dict of its nonzero entries: fractions or rational functions.
"""

from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

from splitbench.proofs.checker import ONE, Number, add

Name = TypeVar("Name", bound=Hashable)
Sparse = dict[Name, Number]


def reduced_basis(vectors: Iterable[Sparse[Name]], names: Sequence[Name]) -> dict[Name, Sparse[Name]]:
    """Return a basis of the span, by pivot. Each vector is 1 at its own pivot, and 0 at the others.

    A pivot is as late among the `names` as it can be.
    """
    place = {name: index for index, name in enumerate(names)}
    basis: dict[Name, Sparse[Name]] = {}
    for vector in vectors:
        rest = add((1, vector), *((-vector[pivot], basis[pivot]) for pivot in vector.keys() & basis.keys()))
        if not rest:
            continue
        pivot = max(rest, key=place.__getitem__)
        rest = add((ONE / rest[pivot], rest))
        for other, row in basis.items():
            if pivot in row:
                basis[other] = add((1, row), (-row[pivot], rest))
        basis[pivot] = rest
    return basis


def null_space(equations: Iterable[Sparse[Name]], names: Sequence[Name]) -> dict[Name, Sparse[Name]]:
    """Return a basis of the solutions, by the free unknown at which each is 1.

    The earliest names are free.
    """
    basis = reduced_basis(equations, names)
    solutions = {name: {name: ONE} for name in names if name not in basis}
    for pivot, row in basis.items():
        for free in row.keys() - {pivot}:
            solutions[free][pivot] = -row[free]
    return solutions


def dot(a: Sparse[Name], b: Sparse[Name]) -> Number:
    return sum(a[name] * b[name] for name in a.keys() & b.keys())
