"""A map built one object at a time, each from its distances to those that are placed.

Where each has more placed neighbours than there are dimensions, exact distances give the exact map.
"""

import numpy as np

from sphmaj._arrays import Array, row_dots

_FLAT = 1e-7  # an axis of the neighbours, against the longest, that tells nothing
_STEPS = 4  # of Gauss–Newton, for one object
_TIED = 1e-20


def _refined(point: Array, neighbours: Array, squares: Array) -> tuple[float, Array]:
    best = np.inf, point
    for _ in range(_STEPS):
        offsets = point - neighbours
        misfits = row_dots(offsets, offsets) - squares
        if not (loss := float(misfits @ misfits)) < best[0]:
            break
        best = loss, point
        point = point - np.linalg.lstsq(2 * offsets, misfits, rcond=_FLAT)[0]
    return best


def _placed(neighbours: Array, squares: Array, others: Array) -> Array:
    """On either side of the neighbours' best hyperplane; if both fit, away from the ``others``."""
    centre, width = neighbours.mean(axis=0), neighbours.shape[1]
    offsets = neighbours - centre
    lengths, axes = np.linalg.svd(offsets.T @ offsets)[1:]
    known = min(int((lengths > _FLAT**2 * lengths[0]).sum()), width - 1)
    # The differences of the squared distances are linear in the point.
    right = (row_dots(offsets, offsets) - squares) / 2
    foot = (axes[:known] @ (right @ offsets) / lengths[:known]) @ axes[:known]
    height = np.sqrt(max(np.mean(squares - row_dots(offsets - foot, offsets - foot)), 0))
    outward = axes[known] * (1 if axes[known] @ (centre - others) >= 0 else -1)
    away, towards = (_refined(foot + sign * height * outward, offsets, squares) for sign in (1, -1))
    return centre + (towards if towards[0] < away[0] - _TIED else away)[1]


def built_up(squares: Array, is_known: Array, width: int) -> Array:
    """The next object is always the one with the most placed neighbours."""
    points, is_placed = np.zeros((len(squares), width)), np.zeros(len(squares), bool)
    degrees = is_known.sum(axis=1)
    scores = degrees / (degrees.max() + 1)  # this only breaks ties
    for count in range(len(squares)):
        row = int(np.argmax(np.where(is_placed, -1, scores)))
        if count:
            near = is_known[row] & is_placed
            points[row] = _placed(points[near], squares[row, near], points[is_placed].mean(axis=0))
        is_placed[row] = True
        scores += is_known[row]
    return points - points.mean(axis=0)
