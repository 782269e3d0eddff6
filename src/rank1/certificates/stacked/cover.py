"""An upper bound for each form of a stack, by dividing cells until none can hold a higher value.

Along a great circle a form of order m is a trigonometric polynomial of degree m. Let its *swing* M
be its largest distance from some constant. Then its k-th derivative there is at most m^k·M
(Bernstein), and within an angle h of where that distance is taken, the distance is at least
M·cos(mh) (M. Riesz). So the grid bounds M.

If the highest point lies within h of a cell's centre, its value exceeds the centre's by at most
M(mh)²/2, since its slope vanishes. Nor does it exceed Taylor's quadratic by more than M(mh)³/6.
A cell is dropped once either bound is below the ceiling. Thanks to the cube, a ring of maxima needs
thousands of cells and not millions; and a constant form, whose swing is 0, needs none.
"""

from typing import NamedTuple

import numpy as np

from rank1.certificates.stacked.forms import Ternary
from rank1.certificates.stacked.grid import CORNERS, Grid
from rank1.certificates.stacked.local import cell_bound, cell_radius
from sphmaj.core.calls import stop_reason
from sphmaj.core.checking import UNDERFLOW, roundoff
from sphmaj.core.numerics import Array, chunks, normalize_rows

MOST_DIVISIONS = 30  # the centres stay exact
_MOST_HELD, _BLOCK = 2**18, 2**12  # cells
_OPERATIONS_PER_CELL = 64  # from T x^(m-2) to a bound


class Cells(NamedTuple):
    """By ascending owner."""

    owners: Array
    signs: Array
    centres: Array
    halves: Array

    def take(self, places: Array | slice) -> "Cells":
        return Cells(*(field[places] for field in self))


class Covering(NamedTuple):
    """For each form. `divide` changes it in place."""

    ceilings: Array  # stay at least half the rise above every centre
    rises: Array
    swings: Array
    budgets: Array  # cells that may still be looked at
    leftovers: Array  # the highest bound of a cell that was given up
    points: Array  # the last centre that lifted the ceiling
    signs: Array  # of the form there, or 0 if there is none


def margins(forms: Ternary) -> Array:
    """The rounding error of a value, and of a cell's bound.

    The terms of a value add up to at most the norm in size, those of a slope to m times that, and
    those of a curvature to m² times. A bound takes the latter two times h and h², with mh < 1, so
    its terms stay below 8 norms. Each goes through a sum over the monomials, and for each unit of
    order through a product and the normalising of the centre.
    """
    operations = forms.packed.shape[1] + 6 * forms.order + _OPERATIONS_PER_CELL
    return 8 * roundoff(operations) * forms.norms + UNDERFLOW


def swings_of(forms: Ternary, grid: Grid, lowest: Array, highest: Array) -> Array:
    """From the extremes of the values on the grid."""
    seen = np.maximum(highest, -lowest) if forms.order % 2 else (highest - lowest) / 2
    return (seen + margins(forms)) / (np.cos(forms.order * grid.radii.max()) - roundoff(32))


def first_cells(grid: Grid, heights: Array, order: int, covering: Covering, signs: Array) -> Cells:
    """Those that the values alone do not rule out; the bound here is that of the widest cell."""
    floors = covering.ceilings - covering.swings * (order * grid.radii.max()) ** 2 / 2
    is_high = np.stack(
        [heights > floors[:, None] if sign > 0 else heights < -floors[:, None] for sign in signs],
        axis=1,
    )
    owners, sides, places = np.unravel_index(np.flatnonzero(is_high), is_high.shape)
    return Cells(owners, signs[sides], grid.centres[places], grid.halves[places])


def divide(forms: Ternary, cells: Cells, covering: Covering, depth: int = 0) -> None:
    """All cells of one depth at a time."""
    corners = CORNERS[: 2 if forms.planar else 4]
    while len(cells.owners):
        if len(cells.owners) > _MOST_HELD and cells.owners[0] < cells.owners[-1]:
            middle = np.searchsorted(
                cells.owners, (cells.owners[0] + cells.owners[-1]) // 2, "right"
            )
            divide(forms, cells.take(slice(middle)), covering, depth)
            cells = cells.take(slice(middle, None))
            continue
        bounds = np.concatenate(
            [
                _bounds(forms, cells.take(part), covering)
                for part in chunks(len(cells.owners), _BLOCK)
            ]
        )
        is_open = ~(bounds <= covering.ceilings[cells.owners])
        covering.budgets[:] -= len(corners) * np.bincount(
            cells.owners[is_open], minlength=len(covering.budgets)
        )
        spent = (covering.budgets[cells.owners] < 0) | (
            depth == MOST_DIVISIONS or bool(stop_reason())
        )
        np.maximum.at(covering.leftovers, cells.owners[is_open & spent], bounds[is_open & spent])
        parents = cells.take(np.flatnonzero(is_open & ~spent).repeat(len(corners)))
        halves = parents.halves / 2
        offsets = (halves.reshape(-1, *corners.shape) * corners).reshape(-1, 3)
        cells, depth = parents._replace(centres=parents.centres + offsets, halves=halves), depth + 1


def _bounds(forms: Ternary, cells: Cells, covering: Covering) -> Array:
    """Lifts the ceilings on the way."""
    owners, points = cells.owners, normalize_rows(cells.centres)
    local = forms.jets(owners, cells.signs, points)
    lifted = local[0] + covering.rises[owners]
    if len(high := np.flatnonzero(lifted - covering.rises[owners] / 2 > covering.ceilings[owners])):
        np.maximum.at(covering.ceilings, owners[high], lifted[high])
        best = high[lifted[high] == covering.ceilings[owners[high]]]
        best = best[np.unique(owners[best], return_index=True)[1]]
        covering.points[owners[best]], covering.signs[owners[best]] = (
            points[best],
            cells.signs[best],
        )
    radii = cell_radius(tuple(cells.centres.T), tuple(cells.halves.T))
    return cell_bound(local, radii, forms.order, covering.swings[owners])
