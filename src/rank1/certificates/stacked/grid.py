"""The first cells: boxes on three faces of a cube, which hold one of each pair ±x."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rank1.certificates.stacked.local import cell_radius
from sphmaj.core.checking import weighted_monomials
from sphmaj.core.numerics import Array, normalize_rows

_CELLS_PER_ORDER, _FEWEST_CELLS = 2, 8  # along an edge; the order times a radius is then about 0.6
_BITS = 12  # of the boxes' edges, so that halving them stays exact
# Any two columns hold all four pairs of signs, and the first two rows differ in both x and z.
CORNERS = np.array([[1.0, 1, 1], [-1, 1, -1], [1, -1, -1], [-1, -1, 1]])


class Grid(NamedTuple):
    centres: Array
    halves: Array  # of the boxes' sides
    points: Array  # the centres at unit length
    radii: Array
    powers: Array  # a packed tensor times this gives its values


@lru_cache(maxsize=8)
def grid_for(order: int, planar: bool, fineness: int = 1) -> Grid:
    count = max(_CELLS_PER_ORDER * order, _FEWEST_CELLS) * fineness
    edges = np.ldexp(
        np.round(np.ldexp(np.tan(np.linspace(-np.pi, np.pi, count + 1) / 4), _BITS)), -_BITS
    )
    line = np.array([edges[1:] + edges[:-1], edges[1:] - edges[:-1]]) / 2
    first, second = (
        (line, 0 * line) if planar else (line.repeat(count, axis=1), np.tile(line, count))
    )
    fixed = np.outer([1.0, 0.0], np.ones(first.shape[1]))
    faces = [(fixed, second, first), (first, second, fixed), (first, fixed, second)]
    centres, halves = np.hstack([np.dstack(face) for face in faces[: 3 - planar]])
    points, radii = normalize_rows(centres), cell_radius(tuple(centres.T), tuple(halves.T))
    return Grid(centres, halves, points, radii, weighted_monomials(points, order).T.copy())
