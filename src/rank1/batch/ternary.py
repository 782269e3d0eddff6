"""The peaks of forms in two or three variables, and a bound on the highest.

A lower peak shows on the grid as a concave point whose Newton step is short. The highest cannot be
missed, since the covering that bounds it also finds it.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rank1.batch.climb import Climbed, climb, derivatives_at, near_extremes, newton_step
from rank1.batch.objective import Peaks, StackedForms
from rank1.certificates.stacked import cover
from rank1.certificates.stacked.forms import Ternary, pair_matrices
from rank1.certificates.stacked.grid import grid_for
from rank1.certificates.stacked.local import frame, jet
from sphmaj.core.calls import can_compile
from sphmaj.core.numerics import Array, chunks, monomials, normalize_rows
from sphmaj.core.solving import SAME_MINIMUM, Problem, distinct, polish

RISE = 5e-7  # of the ceiling over the highest value, against the scale: half the gap of a proof
_FINEST = 1e-8  # of that scale; below, rounding hides the differences
_BLOCK_ENTRIES, _FEWEST_ROWS = 2**18, 32  # of the jets on the grid that are held at once
_FINE_UP_TO = 5  # orders for which a grid twice as fine costs little
_SHORT_STEP, _LEASH = 1.5, 3.0  # in radii of a cell
_RISE_IN_STEP = 0.5  # of the swing: the most that such a step can gain
_STATIONARY = 1e-11  # a slope, against the order times the norm
_FIRST_TRIES = 4  # for each peak that is wanted
_MISJUDGED = 0.02  # of the swing: the most by which a peak can exceed its predicted height
_FLAT, _LEVEL = 1e-9, 1e-11  # against the norm: of a curvature, and of two heights


class Listing(NamedTuple):
    """Which peaks are wanted beside the highest."""

    most: int | None = None
    threshold: float | None = None


class Bounded(NamedTuple):
    peaks: Peaks
    ceilings: Array  # certainly not below the highest value
    errors: Array  # of the heights
    scales: Array  # against which a gap is measured


class _Points(NamedTuple):
    owners: Array
    signs: Array
    points: Array
    heights: Array
    is_flat: Array
    converged: Array

    def take(self, places: Array) -> "_Points":
        return _Points(*(field[places] for field in self))

    def joined(self, other: "_Points") -> "_Points":
        return _Points(*map(np.concatenate, zip(self, other, strict=True)))


class _Loops(NamedTuple):
    climb: Callable[..., Climbed]
    near_extremes: Callable[..., Array]
    divide: Callable[..., None]


def _loops(is_compiled: bool) -> _Loops:
    if not is_compiled:
        return _Loops(climb, near_extremes, cover.divide)
    from rank1.batch import compiled

    return _Loops(compiled.climb, compiled.near_extremes, compiled.divide)


@lru_cache(maxsize=2)
def _jet_table(order: int, planar: bool, fineness: int) -> Array:
    """A packed tensor times this gives its slopes and curvatures on the grid."""
    points = grid_for(order, planar, fineness).points
    matrices = pair_matrices(np.eye(monomials.count(order, 3)), order, 3)
    powers, table = (
        monomials.evaluate(points.T, order - 2),
        np.empty((len(matrices), 5, len(points))),
    )
    for row, matrix in zip(table, matrices, strict=True):
        row[:] = jet(tuple(matrix @ powers), tuple(points.T), order, planar)[1:]
    return table.reshape(len(table), -1)


class TernarySearch:
    """For the highest values of each form, or ``by_size`` of it and its negative together."""

    def __init__(
        self,
        packed: Array,
        order: int,
        dim: int,
        by_size: bool,
        listing: Listing | None,
        compiled: bool,
    ) -> None:
        self.forms, self.by_size, self.listing = Ternary(packed, order, dim), by_size, listing
        self.order, self.count = order, len(packed)
        self.sides = np.array([1.0, -1.0] if by_size or order % 2 else [1.0])
        self.fineness = 2 if listing and (order <= _FINE_UP_TO or dim == 2) else 1
        self.grid = grid_for(order, dim == 2, self.fineness)
        self.reach = float(self.grid.radii.mean())
        self.values = self.forms.packed @ self.grid.powers
        self.lowest, self.highest = self.values.min(axis=1), self.values.max(axis=1)
        self.swings = cover.swings_of(self.forms, self.grid, self.lowest, self.highest)
        self.loops = _loops(compiled and can_compile())
        self.problem = Problem(StackedForms(self.forms.matrices, order, 3))

    def run(self, budget: int, scales: Array | None = None, finely: bool = False) -> Bounded:
        """``budget`` is in cells for each form.

        A metric can make the range of values vast. ``finely`` tells small peaks apart even so.
        """
        owners, two_sided = np.arange(self.count), len(self.sides) > 1
        best = (np.abs(self.values) if two_sided else self.values).argmax(axis=1)
        signs = np.where(two_sided & (self.values[owners, best] < 0), -1.0, 1.0)
        tops = self._surely_climbed(owners, signs, self.grid.points[best])
        if scales is None:
            scales = np.abs(tops.heights)
            if not self.by_size:  # the range of the values
                scales = np.maximum(
                    scales, tops.heights + scales if two_sided else tops.heights - self.lowest
                )
        rises = RISE * (
            np.clip(np.abs(tops.heights), _FINEST * scales, scales) if finely else scales
        )
        covering = cover.Covering(
            ceilings=tops.heights + rises,
            rises=rises,
            swings=self.swings,
            budgets=np.full(self.count, budget),
            leftovers=np.full(self.count, -np.inf),
            points=np.zeros((self.count, 3)),
            signs=np.zeros(self.count),
        )
        cells = cover.first_cells(self.grid, self.values, self.order, covering, self.sides)
        self.loops.divide(self.forms, cells, covering)
        if len(beaten := np.flatnonzero(covering.signs)):
            better = self._surely_climbed(beaten, covering.signs[beaten], covering.points[beaten])
            for field, new in zip(tops, better, strict=True):
                field[beaten] = new
        # The same ceiling whichever centre lifted it last.
        ceilings = np.max(
            [covering.ceilings, covering.leftovers, tops.heights + covering.rises], axis=0
        )
        found, ranks = self._listed(tops, self.listing) if self.listing else (tops, 0 * owners)
        points = found.points[:, ::2] if self.forms.planar else found.points
        peaks = Peaks.of(self.count, found.owners, ranks, found.heights, points, found.converged)
        margins = cover.margins(self.forms)
        return Bounded(peaks, ceilings + margins, margins, scales)

    def _climbed(self, owners: Array, signs: Array, starts: Array, leash: float) -> _Points:
        if self.order % 2:  # the point takes the sign
            starts, signs = starts * signs[:, None], np.ones(len(signs))
        ends = self.loops.climb(self.forms, owners, signs, starts, self.reach, leash)
        return self._judged(owners, signs, ends)

    def _judged(self, owners: Array, signs: Array, ends: Climbed) -> _Points:
        norms = self.forms.norms[owners]
        flat = self.order**2 * (_FLAT * self.swings[owners] + cover.margins(self.forms)[owners])
        converged = (ends.slopes <= _STATIONARY * self.order * norms) & (ends.curvatures <= flat)
        return _Points(
            owners, signs, ends.points, ends.heights, ends.curvatures >= -flat, converged
        )

    def _surely_climbed(self, owners: Array, signs: Array, starts: Array) -> _Points:
        """The general Newton method takes over where short steps fail or lose height."""
        ends = self._climbed(owners, signs, starts, np.pi)
        before = np.einsum(
            "kc,ck->k",
            self.forms.packed[owners] * monomials.multiplicities(self.order, 3),
            monomials.evaluate(starts.T, self.order),
        )
        lost = ends.heights < signs * before - cover.margins(self.forms)[owners]
        if len(failed := np.flatnonzero(lost | ~ends.converged)):
            again = np.where(
                lost[failed, None],
                starts[failed] * (signs * ends.signs)[failed, None],
                ends.points[failed],
            )
            ends.points[failed], ends.heights[failed], ends.converged[failed] = self._polished(
                ends.take(failed), again
            )
        return ends

    def _polished(self, ends: _Points, starts: Array) -> tuple[Array, Array, Array]:
        dim, rows = 3 - self.forms.planar, np.arange(len(starts))
        used = slice(None, None, 4 - dim)
        objective = StackedForms.of(self.forms.given, self.order, dim).for_rows(ends.owners)
        end = polish(
            Problem(objective, -ends.signs), starts[:, used], rows, 1, owners=rows
        ).descent.end
        starts[:, used] = end.points
        return starts, -end.values, end.is_converged()

    def _candidates(self, floors: Array) -> tuple[Array, Array, Array, Array]:
        """The owners, signs, places and heights of the peaks that Newton's model predicts."""
        table, size = (
            _jet_table(self.order, self.forms.planar, self.fineness),
            len(self.grid.points),
        )
        both, found = len(self.sides) > 1, []
        floors = floors - _RISE_IN_STEP * self.swings
        for part in chunks(self.count, max(_BLOCK_ENTRIES // table.shape[1], _FEWEST_ROWS)):
            jets = (self.forms.packed[part] @ table).reshape(-1, 5, size)
            is_high = self.values[part] > floors[part, None]
            near = self.loops.near_extremes(jets, is_high, both, _SHORT_STEP * self.reach)
            found.append((near + part.start * size, derivatives_at(jets, near)))
        near, derivatives = map(np.hstack, zip(*found, strict=True))
        (owners, places), (slope_u, slope_v, uu, *_) = np.divmod(near, size), derivatives
        u, v, determinants = newton_step(*derivatives)
        u, v, signs = u / determinants, v / determinants, -np.sign(uu)
        gains = (slope_u * u + slope_v * v) / 2
        points = self.grid.points[places]
        first, second = map(np.column_stack, frame(tuple(points.T)))
        targets = normalize_rows(points + u[:, None] * first + v[:, None] * second)
        return owners, signs, targets, signs * (self.values[owners, places] + gains)

    def _listed(self, tops: _Points, listing: Listing) -> tuple[_Points, Array]:
        """The likeliest candidates are climbed first, and rule out most of the others."""
        least = (
            np.full(self.count, -np.inf)
            if listing.threshold is None
            else listing.threshold * tops.heights
        )
        owners, signs, targets, predicted = self._candidates(least)
        # One sort does for both keys, since a height is below the norm.
        order = np.argsort(owners - predicted / (4 * self.forms.norms[owners]))
        places = np.arange(len(order)) - np.searchsorted(owners[order], owners[order])
        is_first = places < _FIRST_TRIES * (listing.most or len(order))
        found, ranks, floors = tops, np.zeros(self.count, int), least.copy()
        for chosen in (order[is_first], order[~is_first]):
            chosen = chosen[
                predicted[chosen] >= (floors - _MISJUDGED * self.swings)[owners[chosen]]
            ]
            if not len(chosen):
                continue
            ends = self._climbed(
                owners[chosen], signs[chosen], targets[chosen], _LEASH * self.reach
            )
            ends = ends.take(np.flatnonzero(ends.converged & (ends.heights >= least[ends.owners])))
            found, ranks = self._ranked(found.joined(ends), tops, listing.most)
            last = ranks + 1 == listing.most
            floors[found.owners[last]] = found.heights[last]
        return found, ranks

    def _ranked(self, found: _Points, tops: _Points, count: int | None) -> tuple[_Points, Array]:
        """The distinct ones. Of a ring or a plateau, one point is kept."""
        level = _LEVEL * self.forms.norms[found.owners]
        # Among ties for the top, the first stays first, so that asking for peaks changes nothing.
        heights = np.where(
            np.abs(found.heights - tops.heights[found.owners]) <= level,
            tops.heights[found.owners],
            found.heights,
        )
        order = np.lexsort((-heights, found.owners))
        flat = order[found.is_flat[order]]
        repeats = (np.diff(found.owners[flat]) == 0) & (-np.diff(heights[flat]) <= level[flat[1:]])
        order = order[~np.isin(order, flat[1:][repeats])]
        problem = self.problem.with_signs(found.signs)
        kept, _, ranks = distinct(
            problem, found.points, order, count or len(order), SAME_MINIMUM, found.owners
        )
        return found.take(kept), ranks
