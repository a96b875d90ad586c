"""Decide whether a point solves a problem, in a way that depends neither on the method nor on the units.

The evidence is a KKT residual (see `residual`), which `subgradients.assess` collects at the point. Each part
of that residual is divided by a size in its own units, and `Optimality.relative_residual` is the one place
that chooses those sizes. Its norms must be small, and so must each row and each entry on its own scale (see
`own_scale`). `Optimality.is_optimal` is the one rule that accepts a point, both in a sweep and in `solve`.

Several functions take a `base`. It is a point to compare with, either the start or the origin. Lengths are
measured against the distance from it, and gradients against their size there.
"""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.functions import Box, Term
from splitbench.model.joint_problem import joint_problem
from splitbench.model.own_scale import Inclusion, OwnScales, total_gradient
from splitbench.model.residual import KKTResidual
from splitbench.model.splitting import Splitting
from splitbench.model.summands import Sample
from splitbench.tolerances import ORACLE_ROUNDING

# These four are empirical. Smaller values refuse good answers to badly conditioned problems, and larger ones
# accept poor answers.
# The relative error in x that we accept of a run that can get no closer, if strong convexity proves it.
ACCEPTED_ERROR = 1e-7
# That proof is about the norm, so each single entry of the residual must also be below this.
ACCEPTED_ENTRY_RESIDUAL = 1e-6
# The proof also ignores the gaps, so they must be this many times smaller than the error.
GAP_MARGIN = 100
# The residual must be below this share of every term's slope, or it could hide a weak term.
WEAK_TERM_SHARE = 1e-3

# On its own scale, a row or an entry may miss by this many times the tolerance of the norms. Among many
# entries some are this much smaller than the rest by chance, and they share the others' rounding.
OWN_SCALE_MARGIN = 1e4
# A number without data counts as zero below this many times the tolerance, relative to the typical one. It is
# empirical. The tolerance is taken to be at least LEAST_TOLERANCE, the most that a stalled run can reach.
VANISHED_MARGIN = 100
LEAST_TOLERANCE = 1e-11

# One random direction may happen to leave an entry of the gradient almost unchanged, so we try a few.
PROBE_DIRECTIONS = 3


class RelativeResidual(NamedTuple):
    """The parts of a KKT residual, each divided by its own scale.

    Attributes:
        stationarity: the norm of the sum of the subgradients.
        worst_entry: the worst entry of that sum. The norm alone overlooks an unknown in smaller units.
        gap: the worst of the gaps.
        own_scale: the worst row or entry on its own scale, divided by OWN_SCALE_MARGIN.
    """

    stationarity: float
    worst_entry: float
    gap: float
    own_scale: float = 0.0

    @property
    def worst(self) -> float:
        return max(self)


@dataclass
class Optimality:
    """The evidence on how nearly a point solves a problem.

    Attributes:
        splitting: the problem.
        point: the point that is judged.
        residual: its KKT residual, with one subgradient for each term.
        samples: the answers of the nonsmooth terms from which the residual was made, by the term's position.
    """

    splitting: Splitting
    point: Array
    residual: KKTResidual
    samples: dict[int, Sample]
    _own_scale_errors: dict[float, float] = field(default_factory=dict, init=False)

    def relative_residual(self, base: Array, tolerance: float = LEAST_TOLERANCE) -> RelativeResidual:
        """Divide each part of the residual by its scale.

        The single rows and entries cost a dozen calls of the oracles, so they are measured only once the
        norms are within `tolerance`.
        """
        relative = self._relative_norms(base)
        if relative.worst > tolerance:
            return relative
        return relative._replace(own_scale=self.own_scale_error(tolerance) / OWN_SCALE_MARGIN)

    def own_scale_error(self, tolerance: float) -> float:
        """Return the largest error of a row or an entry on its own scale, in a run to this tolerance."""
        vanished = VANISHED_MARGIN * max(tolerance, LEAST_TOLERANCE)
        if vanished not in self._own_scale_errors:
            with np.errstate(all="ignore"):
                self._own_scale_errors[vanished] = self._measure_own_scales(vanished)
        return self._own_scale_errors[vanished]

    def _relative_norms(self, base: Array) -> RelativeResidual:
        """Return the parts of the residual that compare whole vectors.

        A gap is compared with the distance from `base` to the point. The sum of the subgradients is compared
        with the largest of them, or with a gradient at `base` if that is larger, because all of them may
        vanish at the solution.
        """
        distance = norm(self.point - base)
        gaps = [_ratio(norm(gap.vector), gap.operator_norm * distance) for gap in self.residual.gaps]
        worst_gap = max(gaps, default=0.0)

        curved = self._curved_terms()
        slopes = self.residual.subgradients + [term.gradient(base.copy()) for term in curved]
        scale = max(map(norm, slopes))
        if not curved:
            # Without curvature nothing tells the units of one entry from those of another.
            scale = max(scale, min(self._term_slopes, default=0.0))
            stationarity = _ratio(norm(self._stationarity), scale)
            return RelativeResidual(stationarity, stationarity, worst_gap)

        worst_entry = 0.0
        if scale:
            entries = np.abs(self._stationarity) / self._entry_scales(curved, slopes, scale)
            worst_entry = float(np.nan_to_num(np.max(entries), nan=np.inf))
        return RelativeResidual(_ratio(norm(self._stationarity), scale), worst_entry, worst_gap)

    def is_optimal(
        self, base: Array, tolerance: float, *, accept_rounding: bool, error: float | None
    ) -> bool:
        """Return whether the point counts as a solution.

        Args:
            base: the point to compare with.
            tolerance: the largest relative residual that passes.
            accept_rounding: whether a larger residual passes too, if the rounding of x explains it.
            error: if given, the point also passes when strong convexity bounds its relative error by this.
        """
        relative = self._relative_norms(base)
        allowed = OWN_SCALE_MARGIN * tolerance
        is_small = relative.worst <= tolerance or (accept_rounding and self._is_rounding())
        norms_pass = is_small and self._resolves_every_term(max(WEAK_TERM_SHARE, tolerance))
        if norms_pass and self.own_scale_error(tolerance) <= allowed:
            return True
        if error is None or not self._has_error_below(error, base, relative):
            return False
        return self.own_scale_error(tolerance) <= max(allowed, ACCEPTED_ENTRY_RESIDUAL)

    def cleaned_point(self) -> Array:
        """Return the point with the exact zeros and bounds of every prox, not only of the last one."""
        if self.splitting.coupled:
            return self.point
        terms = self.splitting.terms
        uncomposed = [sample for i, sample in self.samples.items() if sample.term is terms[i]]
        boxes = [sample for sample in uncomposed if isinstance(sample.term, Box)]
        point = boxes[0].point if boxes else self.point
        for sample in uncomposed:
            point = np.where(sample.point == 0, 0.0, point)
        for sample in boxes:
            point = sample.term.prox(point, 1.0)
        return point

    def objective(self) -> float:
        """Return the objective, with each nonsmooth term evaluated where its prox landed.

        At the point itself, a large weight on such a term would magnify the rounding in x.
        """
        values = []
        for i, term in enumerate(self.splitting.terms):
            if i in self.samples:
                sample = self.samples[i]
                values.append(sample.term.value(sample.point.copy()))
            else:
                values.append(term.value(self.point.copy()))
        return float(sum(values))

    def _is_rounding(self) -> bool:
        """Return whether rounding x would leave this residual. A solution at 0 is rounded like the start."""
        start = self.splitting.start
        vanishes = norm(self.point) <= ORACLE_ROUNDING * norm(start)
        base = start if vanishes else 0 * start
        return self._relative_norms(base).worst <= ORACLE_ROUNDING

    def _resolves_every_term(self, share: float) -> bool:
        """Return whether the residual is small even beside the weakest term.

        A term that is weak beside the others may still decide the solution, as a tiny penalty does.
        """
        return all(norm(self._stationarity) <= share * slope for slope in self._term_slopes)

    def _has_error_below(self, error: float, base: Array, relative: RelativeResidual) -> bool:
        """Return whether ρ-strong convexity bounds the relative error, by ‖x − x*‖ ≤ ‖subgradient‖/ρ."""
        if self.splitting.coupled:
            return False
        convexity = sum(term.convexity for term in self.splitting.terms)
        if not convexity:
            return False
        return bool(
            norm(self._stationarity) <= error * convexity * norm(self.point - base)
            and relative.gap <= error / GAP_MARGIN
            and relative.worst_entry <= max(ACCEPTED_ENTRY_RESIDUAL, error)
        )

    @cached_property
    def _stationarity(self) -> Array:
        """The sum of the subgradients. Zero is normal to every set, so sets alone leave only gaps."""
        if self._has_only_sets:
            return 0 * self.point
        return self.residual.stationarity

    @property
    def _has_only_sets(self) -> bool:
        return all(term.is_set or term.is_zero for term in self.splitting.terms)

    def _measure_own_scales(self, vanished: float) -> float:
        terms = self.splitting.terms
        if self.splitting.coupled:
            f, g = self.samples[0], self.samples[1]
            smooth, inclusions, point = joint_problem(self.splitting.coupling, self.point, f, g)
        else:
            smooth = [term for term in terms if term.offers("gradient")]
            nonsmooth = [i for i, term in enumerate(terms) if not term.offers("gradient")]
            inclusions = [Inclusion.of(terms[i], self.samples[i]) for i in nonsmooth]
            point = self.cleaned_point()

        length = np.abs(self.splitting.start).max()
        slope = min(self._term_slopes, default=0.0)
        scales = OwnScales(smooth, inclusions, point, vanished, length, slope)
        return scales.worst_error(stationarity=not self._has_only_sets)

    def _curved_terms(self) -> list[Term]:
        """Return the terms whose gradient varies with x. Under a coupling only f is a function of x."""
        terms = self.splitting.terms
        if self.splitting.coupled:
            terms = terms[:1]
        return [term for term in terms if term.offers("gradient") and term.lipschitz]

    def _entry_scales(self, curved: list[Term], slopes: list[Array], scale: float) -> Array:
        """Return the size against which each entry of the stationarity is measured.

        It is the entry's largest size in any of the `slopes`, or its change over a random move of length
        scale/L if that is larger. An entry that no move changes gets the overall `scale`.
        """
        move = scale / sum(term.lipschitz for term in curved)
        here = total_gradient(curved, self.point)
        changes = []
        for direction in _random_directions(self.point.size):
            changes.append(total_gradient(curved, self.point + move * direction) - here)
        largest = np.abs([*slopes, *changes]).max(axis=0)
        return np.where(np.any(changes, axis=0), largest, scale)

    @cached_property
    def _term_slopes(self) -> list[float]:
        """The slope of each term, leaving out sets and terms that are flat."""
        if self.splitting.coupled:
            return []
        pairs = zip(self.splitting.terms, self.residual.subgradients, strict=True)
        slopes = [self._slope(term, subgradient) for term, subgradient in pairs if not term.is_set]
        return [slope for slope in slopes if slope]

    def _slope(self, term: Term, subgradient: Array) -> float:
        """Return the term's greatest slope at the point, or on the way from the start or the origin."""
        slope = float(norm(subgradient))
        for base in (self.splitting.start, 0 * self.splitting.start):
            if term.offers("gradient"):
                slope = max(slope, norm(term.gradient(base.copy())))
            elif term.offers("value"):
                rise = abs(term.value(base.copy()) - term.value(self.point.copy()))
                if rise < np.inf:
                    slope = max(slope, _ratio(rise, norm(base - self.point)))
        return slope


@lru_cache(maxsize=2)
def _random_directions(size: int) -> Array:
    """Return a few fixed vectors of about unit length, as rows."""
    return np.random.default_rng(0).standard_normal((PROBE_DIRECTIONS, size)) / np.sqrt(size)


def _ratio(residual: float, scale: float) -> float:
    """Divide, so that a residual of zero always passes, and one that cannot be measured never does."""
    if residual == 0:
        return 0.0
    if 0 < scale < np.inf and residual < np.inf:
        return float(residual / scale)
    return np.inf
