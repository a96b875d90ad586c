"""The spectral radius of each Jacobian of a batch, by the cheapest route that its structure allows.

A run's route, and so its result, depends on its own Jacobian alone.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.linalg.eigen import banded, krylov
from splitbench.linalg.eigen.dense import Formed, Slowest, arbitrary
from splitbench.measurement.jacobian import DENSE_STATE, EXACT, Jacobians
from splitbench.measurement.state_space import NEUTRAL

TINY_STATE = 32  # entries up to which no structure is sought
CHEAP_STATE = 250  # and up to which forming a Jacobian costs less than Arnoldi iteration
# The error at which it ends, as a share of log(radius), with and without a matrix to fall back on:
FINE, COARSE = 1e-4, 1e-3
PATIENCE = 4  # products for each entry, after which it falls back
POWER_SHARE = 16  # its power of J is at most the run's limit on iterations, divided by this
SAFETY = 10  # on every estimate of the error of a radius


@dataclass(frozen=True)
class Spectrum:
    """With a `form` all the eigenvalues are known, and without one a slowest mode."""

    radius: float
    has_eigenvalue_one: bool  # 1 is an eigenvalue
    error: float = 0.0  # of the radius, where the search for it ended
    mode: Any = None
    form: Formed | banded.Band | None = None
    values: Any = None  # those that count, the slowest first
    formable: Any = None  # the entries on which the Jacobian could be formed, if they are few enough

    def with_all_eigenvalues(self, jacobian: Jacobians) -> "Spectrum":
        """With all its eigenvalues, if they can be had. `jacobian` is that of its run alone."""
        if self.formable is None:
            return self
        form = Formed(jacobian.matrices(self.formable)[0], self.formable, jacobian.size)
        return _complete(form, form.eigenvalues(), unique=True)

    def seen_part(self, jacobian: Jacobians, sees: Callable[[Array], bool]) -> "Spectrum | None":
        """Without the slowest modes, as long as they are not seen. None if the next one cannot be found."""
        if self.form is None:
            if self.mode is None or sees(self.mode):
                return self
            return (
                None
                if self.formable is None
                else self.with_all_eigenvalues(jacobian).seen_part(jacobian, sees)
            )
        values = self.values
        while values[0] and not sees(self.form.mode(np.real_if_close(values[0]) * (1 + EXACT))):
            values = values[np.abs(values - values[0]) > EXACT * abs(values[0])]
        return replace(self, radius=float(abs(values[0])), values=values)

    def accuracy(self, jacobian: Jacobians) -> float:
        """How far the true radius may lie below the one found."""
        # Differences, in the step or in a term that cannot be traced, show as a want of additivity.
        u, v = arbitrary(2, jacobian.size)
        first, second, both = (jacobian.apply(vector)[0] for vector in (u, v, u + v))
        error = EXACT + float(norm(first + second - both) / (norm(both) or 1.0))
        if self.form is None:
            return SAFETY * (error + self.error)
        # A nearly repeated eigenvalue magnifies that error, so see what such an error does to this one.
        return SAFETY * (error + float(np.abs(self.form.shaken(error) - self.values[0]).min()))


def spectra(jacobians: Jacobians, *, unique: bool) -> list[Spectrum | None]:
    """Where the fixed point is not unique, the eigenvalue 1 moves nothing and is left out.

    None for a Jacobian that is not finite, or whose radius does not settle.
    """
    found: dict[int, Spectrum | None] = {}
    if jacobians.size > TINY_STATE:
        lengths, error = jacobians.spaces[0].lengths, jacobians.derivative.error
        for row, band, values in banded.split(jacobians.apply, lengths, error):
            found[row] = _complete(band, values, unique=unique)
    if rest := [row for row in range(len(jacobians)) if row not in found]:
        # An entry that the step pins, as one off the active set, has a row of zeros and plays no part.
        groups = defaultdict(list)
        for row, live in zip(rest, jacobians.only(rest).apply(arbitrary(jacobians.size)) != 0, strict=True):
            groups[live.tobytes()].append(row)
        for key, rows in groups.items():
            entries = np.flatnonzero(np.frombuffer(key, bool))
            found.update(zip(rows, _on_entries(jacobians.only(rows), entries, unique), strict=True))
    return [found[row] for row in range(len(jacobians))]


def _on_entries(jacobians: Jacobians, entries: Any, unique: bool) -> list[Spectrum | None]:
    size, count = jacobians.size, len(entries)
    if count <= CHEAP_STATE:
        return [_of_matrix(Formed(matrix, entries, size), unique) for matrix in jacobians.matrices(entries)]
    if count > DENSE_STATE:
        powers = (states.run.limit // POWER_SHARE for states in jacobians.spaces)
        answers = jacobians.slowest(
            [krylov.settled(size, krylov.Demand(COARSE, NEUTRAL, unique, p)) for p in powers]
        )
        return [Spectrum(one.radius, one.neutral, one.error, one.mode) if one else None for one in answers]
    demand = krylov.Demand(FINE, NEUTRAL, unique, count // POWER_SHARE, PATIENCE * count)
    answers = [None] * len(jacobians)
    if unique and jacobians.derivative.error == EXACT:
        answers = jacobians.slowest([krylov.arnoldi(size, demand) for _ in answers])
    stable = (_stable(one, entries) if demand.met_by(one) else None for one in answers)
    return [
        one or _of_matrix(Formed(jacobians.only([row]).matrices(entries)[0], entries, size), unique)
        for row, one in enumerate(stable)
    ]


def _of_matrix(form: Formed, unique: bool) -> Spectrum | None:
    if not np.isfinite(form.matrix).all():
        return None
    slowest = _stable(form.slowest(), form.entries) if unique else None
    return slowest or _complete(form, form.eigenvalues(), unique=unique)


def _stable(slowest: Slowest | None, entries: Any) -> Spectrum | None:
    """Only a radius below 1 tells that 1 is not among the other eigenvalues."""
    if slowest is None or slowest.radius + slowest.error >= 1 - NEUTRAL:
        return None
    return Spectrum(slowest.radius, False, slowest.error, slowest.mode, formable=entries)


def _complete(form: Formed | banded.Band, values: Any, *, unique: bool) -> Spectrum:
    ones = np.abs(values - 1) <= NEUTRAL
    values = np.concatenate([values if unique else values[~ones], [0.0]])
    values = values[(-np.abs(values)).argsort()]
    return Spectrum(float(abs(values[0])), bool(ones.any()), form=form, values=values)
