"""The maxima of many small forms or quotients, in any dimension: each row has its own tensor.

One matrix product evaluates all tensors on a fixed set of directions. The best of those, kept some
way apart, are the starts.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rank1.batch.objective import Peaks, StackedForms
from rank1.eigen.objectives import Ratio
from sphmaj.core.checking import weighted_monomials
from sphmaj.core.numerics import Array, monomials
from sphmaj.core.solving import BaseObjective, Geometry, Problem, polish, scan

_MANY_DIRECTIONS = 1500  # in more than 3 dimensions, where no grid is fine
_SPACING = 1.2  # between starts, over the order: about the width of a peak
_FLAT_STARTS = 5  # for each start by its height, those by their slope
_ROUGH_TOLERANCE, _ROUGH_STEPS = 1e-5, 200
_CONTENDING, _CONTENDERS = 1e-4, 4  # rough ends this near the best could be the best


class _Directions(NamedTuple):
    points: Array  # one of each pair ±x
    powers: Array


@lru_cache(maxsize=8)
def directions(order: int, dim: int) -> _Directions:
    count = {1: 1, 2: 8 * order, 3: max(25 * order**2, 200)}.get(dim, _MANY_DIRECTIONS)
    count = min(count, _MANY_DIRECTIONS)
    turns = np.arange(count) + 0.5
    if dim == 2:
        points = np.column_stack([np.cos(np.pi * turns / count), np.sin(np.pi * turns / count)])
    elif dim == 3:  # a Fibonacci spiral on the upper half
        around = np.sqrt(1 - (turns / count) ** 2) * np.exp(1j * np.pi * (1 + 5**0.5) * turns)
        points = np.column_stack([around.real, around.imag, turns / count])
    else:
        points = np.vstack([np.eye(dim), Geometry([dim]).random(count, np.random.default_rng(0))])
    return _Directions(points, weighted_monomials(points, order).T.copy())


def start_count(order: int, dim: int, every: bool) -> int:
    return max(8, dim * dim * order // 3) * (1 + _FLAT_STARTS * every)


def find_peaks(
    packed: Array,
    metrics: Array | None,
    order: int,
    dim: int,
    *,
    both_signs: bool,
    every: bool,
    starts: int | None,
) -> Peaks:
    """The highest peak of each T, or T/B, or |T|; or ``every`` peak."""
    grid, even = directions(order, dim), order % 2 == 0
    values = packed @ grid.powers
    if metrics is not None:
        values /= metrics @ grid.powers
    two_sided = both_signs or not even
    heights = np.hstack([values, -values]) if two_sided else values
    spacing, limit = _SPACING / max(order, 3), starts or start_count(order, dim, False)
    picks = _spread_out(heights.astype(np.float32), grid.points, spacing, even, limit)
    if every:  # a low or shallow peak shows by its small slope, not by its height
        flatness = -np.tile(_slopes(packed, metrics, values, order, grid.points), 1 + two_sided)
        picks += _spread_out(flatness, grid.points, spacing / 3, even, _FLAT_STARTS * limit)
    owners, chosen = np.hstack(picks)
    flipped = np.where(chosen < len(grid.points), 1.0, -1.0)
    points = grid.points[chosen % len(grid.points)] * (1 if even else flipped[:, None])

    objective: BaseObjective = StackedForms.of(packed, order, dim)
    if metrics is not None:
        objective = Ratio(objective, StackedForms.of(metrics, order, dim))
    problem = Problem(objective.for_rows(owners), -flipped if even else -1)
    points, ends, *_ = scan(problem, points, _ROUGH_TOLERANCE, _ROUGH_STEPS)
    ranking, most = np.lexsort((ends, owners)), len(picks)
    if not every:
        lowest = ends[ranking[np.searchsorted(owners[ranking], owners)]]
        ranking, most = ranking[(ends <= lowest + _CONTENDING)[ranking]], _CONTENDERS
    basins, descent, (kept, _, ranks) = polish(problem, points, ranking, most, owners=owners)
    end, owners = descent.end.take(kept), owners[basins.leaders[kept]]
    return Peaks.of(len(packed), owners, ranks, -end.values, end.points, end.is_converged())


def _slopes(
    packed: Array, metrics: Array | None, values: Array, order: int, points: Array
) -> Array:
    """The squared length of the gradient along the sphere, for each tensor and direction."""
    powers = weighted_monomials(points, order - 1).T
    table = monomials.product_table(order, points.shape[1])
    right = points.T if metrics is None else metrics[:, table] @ powers
    slopes = packed[:, table] @ powers - values[:, None] * right
    return (slopes**2).sum(axis=1) / (right**2).sum(axis=-2)


def _spread_out(
    heights: Array, points: Array, spacing: float, even: bool, limit: int
) -> list[Array]:
    """Pick the highest direction, rule out its neighbours, repeat: (tensors, directions)."""
    cosines, near = points @ points.T, np.cos(spacing)
    close = np.abs(cosines) > near
    if heights.shape[1] > len(points):
        same, opposite = (close, close & False) if even else (cosines > near, cosines < -near)
        close = np.block([[same, opposite], [opposite, same]])
    owners, picks = np.arange(len(heights)), []
    for _ in range(limit):
        best = heights.argmax(axis=1)
        alive = heights[np.arange(len(best)), best] > -np.inf
        if not alive.any():
            break
        owners, best, heights = owners[alive], best[alive], heights[alive]
        picks.append(np.array([owners, best]))
        heights[close[best]] = -np.inf
    return picks
