"""Detect an objective that has no minimiser because it falls for ever, though ever more slowly.

Logistic regression on separable data is the usual case. Clarabel does not report it as unbounded, since the
slope along the ray tends to zero. So we look for the ray ourselves, with a second conic program. For a log
determinant that program is degenerate, so where a run has gone far out, we also test the direction it took.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from splitbench import functions as fn
from splitbench.arrays import Array
from splitbench.functions.term import Derived
from splitbench.model.splitting import Splitting
from splitbench.reference import solver
from splitbench.reference.atoms import Atom, decompose
from splitbench.reference.errors import NoReference, NoSolution
from splitbench.reference.forms import add_atom, conic_program
from splitbench.reference.no_solution import rays_of
from splitbench.reference.program import concatenate
from splitbench.reference.scaling import natural_units
from splitbench.tolerances import EPSILON, ORACLE_ROUNDING

# The terms that can fall for ever while their slope fades.
FALLING = (fn.Logistic, fn.LogBarrier, fn.LogDet)
# We look for a ray only if some slope of such a term has faded to this share, since the search is dear. A run
# along a ray cannot pass for converged any sooner, unless its tolerance is looser than this.
FADED = 1e-4
# We follow a ray for this many times the size of the point. A bound beyond that would be lost in rounding.
FAR_ALONG = 1 / EPSILON


def endless_descent(splitting: Splitting, x: Array) -> NoSolution | None:
    """Return the evidence that x has a small residual only because it lies far out on a ray, or None."""
    terms = splitting.terms
    if splitting.coupled or any(map(_is_coercive, terms)) or not np.isfinite(x).all():
        return None
    faded = [inner for term in terms for inner in _faded_terms(term, x)]
    if not faded:
        return None
    try:
        if all(isinstance(term, fn.LogDet) for term in faded):
            return _ray_of_largest_eigenvalue(_atoms(terms, x.size), x)
        return _search_for_ray(terms, x.size)
    except NoReference:
        return None  # The problem is too large, or has no conic form.


def _is_coercive(term: fn.Term) -> bool:
    """Return whether the term plainly rises along every ray, as the usual penalties do."""
    return bool(term.convexity or (type(term) is fn.L1 and np.all(term.weight)))


def _faded_terms(term: fn.Term, x: Array) -> list[fn.Term]:
    """Return the falling terms inside this one of which some slope has faded at x."""
    if isinstance(term, FALLING):
        return [term] if _has_faded(term, x) else []
    if isinstance(term, fn.SeparableSum):
        return [faded for inner, block in term.blocks for faded in _faded_terms(inner, x[block])]
    if isinstance(term, fn.Composed):
        return _faded_terms(term.term, term.operator @ x)
    if isinstance(term, fn.Translated):
        return _faded_terms(term.term, x - term.shift)
    if isinstance(term, Derived):
        return _faded_terms(term.term, x)
    return []


def _has_faded(term: fn.Term, x: Array) -> bool:
    if isinstance(term, fn.Logistic):
        return bool(np.max(term.labels * (term.A @ x)) > -np.log(FADED))
    if isinstance(term, fn.LogDet):
        values = np.linalg.eigvalsh(x.reshape(term.order, -1))
        return bool(values[0] < FADED * values[-1])
    return bool(x.min() < FADED * x.max())


def _atoms(terms: Sequence[fn.Term], size: int) -> list[Atom]:
    return [atom for term in terms for atom in decompose(Atom.of(term, size))]


def _ray_of_largest_eigenvalue(atoms: Sequence[Atom], x: Array) -> NoSolution | None:
    """Test whether −log det X falls for ever along vvᵀ, for the leading eigenvector v of X.

    The other terms must not rise, however far we go. Their rounding is told from how much they rise along the
    diagonal of that matrix, where nothing cancels.
    """
    falling = next(atom for atom in atoms if isinstance(atom.term, fn.LogDet))
    others = [atom for atom in atoms if atom is not falling]
    if not np.array_equal(falling.image(x), x) or not all(atom.term.offers("value") for atom in others):
        return None
    values, vectors = np.linalg.eigh(x.reshape(falling.term.order, -1))
    ray = FAR_ALONG * values[-1] * np.outer(vectors[:, -1], vectors[:, -1])

    def rise(move: Array) -> float:
        there = sum(atom.weight * atom.term.value(atom.image(x + move.ravel())) for atom in others)
        here = sum(atom.weight * atom.term.value_near(atom.image(x), np.inf) for atom in others)
        return float(there - here)

    rounding = ORACLE_ROUNDING * np.nan_to_num(rise(np.diag(np.diag(ray))), posinf=0.0)
    return _falls_for_ever(falling) if rise(ray) <= rounding else None


@lru_cache(maxsize=1)  # Every run of a sweep asks about the same terms.
def _search_for_ray(terms: tuple[fn.Term, ...], size: int) -> NoSolution | None:
    try:
        refuse_endless_descent(_atoms(terms, size))
    except NoSolution as evidence:
        return evidence
    return None


def _falls_for_ever(atom: Atom) -> NoSolution:
    return NoSolution(
        f"the problem has no minimiser: {atom.term} falls for ever along a ray on which no other term rises. "
        "Add a penalty or a bound"
    )


def refuse_endless_descent(atoms: Sequence[Atom]) -> None:
    """Raise `NoSolution` if a logistic loss or a barrier falls along a ray on which no other term rises."""
    falling = [atom for atom in atoms if isinstance(atom.term, FALLING)]
    if not falling:
        return
    size = atoms[0].matrix.shape[1]
    others = [atom for atom in atoms if atom not in falling] or [Atom.zero(size)]
    data, _ = conic_program(others)

    # The other terms do not rise if the ray stays in their cones, meets no curvature, and has no cost.
    program, ray = rays_of(data)

    # The falling terms fall if no entry of their arguments shrinks, and some entry grows.
    growths = []
    for atom in falling:
        growth = ray[:size].mapped(atom.matrix)
        if isinstance(atom.term, fn.LogDet):
            order = atom.term.order
            add_atom(program, Atom.of(fn.SemidefiniteCone(order), atom.size), growth)
            growth = growth[:: order + 1]  # The diagonal of the matrix.
        growths.append(growth)
    program.nonnegative(*growths, -(data.q * ray).sum())
    program.require("zero", concatenate(*growths).sum() - 1)

    search = program.data()
    if solver.solve(search, natural_units(search)).status == "Solved":
        raise _falls_for_ever(falling[0])
