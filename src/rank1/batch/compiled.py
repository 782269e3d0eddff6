"""`climb`, `near_extremes` and `divide` as plain loops, compiled by Numba (the ``fast`` extra).

The arithmetic is that of the NumPy versions, from the same functions, and in strict IEEE form.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

from rank1.batch.climb import MOST_STEPS, NOISE, Climbed, newton_step, summary, uphill
from rank1.certificates.stacked import local
from rank1.certificates.stacked.cover import MOST_DIVISIONS, Cells, Covering
from rank1.certificates.stacked.forms import Ternary
from rank1.certificates.stacked.grid import CORNERS
from rank1.certificates.stacked.local import Jet, Triple, cell_bound, cell_radius, dot, jet, unit
from sphmaj.core.numerics import Array

_inline = register_jitable(error_model="numpy", forceinline=True)
for _shared in (*local.SHARED, uphill, summary, newton_step):
    _inline(_shared)


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return numba.njit(nogil=True, error_model="numpy", cache=True)(function)
    except RuntimeError:  # there is no folder in which the cache could be written
        return numba.njit(nogil=True, error_model="numpy")(function)


@_inline
def _triple(rows: Array, row: int) -> Triple:
    return rows[row, 0], rows[row, 1], rows[row, 2]


@_inline
def _jet_at(
    matrix: Array, sign: float, point: Triple, order: int, planar: bool, powers: Array
) -> Jet:
    """``powers`` is room for those of the three coordinates."""
    x, y, z = sign, 1.0, 1.0
    for degree in range(order - 1):
        powers[0, degree], powers[1, degree], powers[2, degree] = x, y, z
        x, y, z = x * point[0], y * point[1], z * point[2]
    xx = xy = xz = yy = yz = zz = 0.0
    one, column = np.uint64(1), np.uint64(0)  # unsigned indices need no test for being negative
    for rest in range(order - 1):  # the degree in y and z together
        head = powers[0, np.uint64(order - 2 - rest)]
        for last in range(rest + 1):
            monomial = head * powers[1, np.uint64(rest - last)] * powers[2, np.uint64(last)]
            xx += matrix[0, column] * monomial
            xy += matrix[1, column] * monomial
            xz += matrix[2, column] * monomial
            yy += matrix[3, column] * monomial
            yz += matrix[4, column] * monomial
            zz += matrix[5, column] * monomial
            column += one
    return jet((xx, xy, xz, yy, yz, zz), point, order, planar)


@_compiled
def _climb(
    matrices: Array,
    norms: Array,
    order: int,
    planar: bool,
    owners: Array,
    signs: Array,
    starts: Array,
    reach: float,
    leash: float,
) -> Array:
    ends, powers, nearest = np.empty((6, len(owners))), np.empty((3, order)), np.cos(leash)
    for row in range(len(owners)):
        matrix, noise = matrices[owners[row]], NOISE * order * norms[owners[row]]
        point = start = _triple(starts, row)
        for _ in range(MOST_STEPS):
            strayed = dot(point, start) < nearest
            point, done = uphill(
                _jet_at(matrix, signs[row], point, order, planar, powers), point, reach, noise
            )
            if done or strayed:
                break
        for place, number in enumerate(
            point + summary(_jet_at(matrix, signs[row], point, order, planar, powers))
        ):
            ends[place, row] = number
    return ends


def climb(
    forms: Ternary, owners: Array, signs: Array, starts: Array, reach: float, leash: float
) -> Climbed:
    lists = map(np.ascontiguousarray, (owners, signs, starts))
    ends = _climb(forms.matrices, forms.norms, forms.order, forms.planar, *lists, reach, leash)
    return Climbed(ends[:3].T.copy(), *ends[3:])


@_compiled
def near_extremes(jets: Array, is_high: Array, both: bool, longest: float) -> Array:
    is_near = np.empty(is_high.shape, np.bool_)
    for row in range(len(jets)):
        slope_u, slope_v, uu, uv, vv = (
            jets[row, 0],
            jets[row, 1],
            jets[row, 2],
            jets[row, 3],
            jets[row, 4],
        )
        for at in range(len(uu)):
            u, v, determinant = newton_step(slope_u[at], slope_v[at], uu[at], uv[at], vv[at])
            is_short = u * u + v * v < (longest * determinant) ** 2
            is_near[row, at] = (
                is_short & (determinant > 0) & is_high[row, at] & (both | (uu[at] < 0))
            )
    return np.flatnonzero(is_near)


@_compiled
def _divide(
    matrices: Array, order: int, planar: bool, owners: Array, first: Array, covering: Covering
) -> None:
    """A row of cells holds a centre, its halves, a sign, and room for a bound."""
    powers, children, end = np.empty((3, order)), 2 if planar else 4, 0
    while end < len(owners):
        begin, owner = end, owners[end]
        while end < len(owners) and owners[end] == owner:
            end += 1
        cells, matrix = first[begin:end], matrices[owner]
        ceiling, rise, swing = (
            covering.ceilings[owner],
            covering.rises[owner],
            covering.swings[owner],
        )
        for depth in range(MOST_DIVISIONS + 1):
            for row in range(len(cells)):
                centre, halves = _triple(cells, row), (cells[row, 3], cells[row, 4], cells[row, 5])
                point = unit(centre)
                near = _jet_at(matrix, cells[row, 6], point, order, planar, powers)
                if near[0] + rise / 2 > ceiling:
                    ceiling, covering.signs[owner] = near[0] + rise, cells[row, 6]
                    for axis in range(3):
                        covering.points[owner, axis] = point[axis]
                cells[row, 7] = cell_bound(near, cell_radius(centre, halves), order, swing)
            count, highest = 0, -np.inf
            for row in range(len(cells)):
                if not cells[row, 7] <= ceiling:
                    count, highest = count + children, np.maximum(highest, cells[row, 7])
            covering.budgets[owner] -= count
            if not count or covering.budgets[owner] < 0 or depth == MOST_DIVISIONS:
                covering.leftovers[owner] = highest
                break
            cells = _halved(cells, ceiling, count, children)
        covering.ceilings[owner] = ceiling


@_inline
def _halved(parents: Array, ceiling: float, count: int, children: int) -> Array:
    cells, row = np.empty((count, parents.shape[1])), 0
    for parent in range(len(parents)):
        if parents[parent, 7] <= ceiling:
            continue
        for corner in range(children):
            for axis in range(3):
                cells[row, 3 + axis] = half = parents[parent, 3 + axis] / 2
                cells[row, axis] = parents[parent, axis] + CORNERS[corner, axis] * half
            cells[row, 6] = parents[parent, 6]
            row += 1
    return cells


def divide(forms: Ternary, cells: Cells, covering: Covering) -> None:
    rows = np.column_stack([cells.centres, cells.halves, cells.signs, cells.signs])
    _divide(
        forms.matrices,
        forms.order,
        forms.planar,
        np.ascontiguousarray(cells.owners),
        rows,
        covering,
    )
