"""The polish: from rough points to distinct local minima, exact to rounding.

Points in one basin are merged, Newton's method finishes one of each, and the results are ranked
and merged again. For a stack of functions, ``owners`` says to which of them each row belongs.
"""

from typing import NamedTuple

import numpy as np

from sphmaj._arrays import Array, chunks
from sphmaj.solver.descent import Block, Descent, Stage
from sphmaj.solver.newton import RegularizedNewton
from sphmaj.solver.newton_model import uses_dense_model
from sphmaj.solver.problem import Problem
from sphmaj.solver.scan import VALUE_NOISE

NEWTON_STEPS = 300
SAME_BASIN, SAME_MINIMUM = 0.02, 1e-3  # radians between rough points, and between polished ones
_BLOCK_ENTRIES = 2**22  # of the Hessians held at once
_ITERATIVE_VECTORS = 256  # what a point counts for without a Hessian


class Clusters(NamedTuple):
    leaders: Array  # the first row of each cluster
    members: Array  # each row's cluster, or -1
    ranks: Array  # each cluster's place among those of its owner


def distinct(
    problem: Problem,
    points: Array,
    order: Array,
    limit: int,
    angle: float,
    owners: Array | None = None,
) -> Clusters:
    """Each owner's first ``limit`` distinct points in ``order``, which keeps owners together."""
    signs = np.broadcast_to(problem.signs, len(points))
    leaders: list[Array] = []
    members, count = np.full(len(points), -1), 0
    while len(order) and len(leaders) < limit:
        heads, groups = _runs(owners, order)
        own = order[heads][groups]
        same = problem.geometry.overlap(points[order], points[own]) > 1 - angle**2 / 2
        same &= signs[order] == signs[own]
        same[heads] = True
        members[order] = np.where(same, count + groups, -1)
        leaders.append(order[heads])
        count += len(heads)
        order = order[~same]
    ranks = np.repeat(np.arange(len(leaders)), list(map(len, leaders)))
    return Clusters(np.concatenate(leaders), members, ranks)


def _runs(owners: Array | None, order: Array) -> tuple[Array, Array]:
    """Where each owner's rows begin in ``order``, and for each row the number of its run."""
    if owners is None:
        return np.zeros(1, int), np.zeros(1, int)
    fresh = np.diff(owners[order], prepend=-1) != 0
    return np.flatnonzero(fresh), np.cumsum(fresh) - 1


class Polished(NamedTuple):
    basins: Clusters  # of the rough points
    descent: Descent  # from their leaders
    minima: Clusters  # of its ends, best first


def polish(
    problem: Problem,
    points: Array,
    order: Array,
    limit: int,
    stage: Stage | None = None,
    owners: Array | None = None,
) -> Polished:
    """Finish the first ``limit`` distinct points in ``order``, by default with Newton's method."""
    stage = stage or Stage(RegularizedNewton(), NEWTON_STEPS)
    basins = distinct(problem, points, order, limit, SAME_BASIN, owners)
    problem = problem.for_rows(basins.leaders)
    descent = _in_blocks(problem, points[basins.leaders], stage)
    end = descent.end
    owners = None if owners is None else owners[basins.leaders]
    by_owner = () if owners is None else (owners,)

    # Among values equal to rounding, prefer a converged point, then the earliest start.
    order = np.lexsort((end.values, *by_owner))
    heads, groups = _runs(owners, order)
    lowest = end.take(order[heads])
    ties = lowest.values + VALUE_NOISE * (np.abs(lowest.values) + lowest.gradient_norms)
    levels = np.maximum(end.values[order], ties[groups])[np.argsort(order)]
    converged = end.is_converged(stage.tolerance)
    order = np.lexsort((basins.leaders, ~converged, levels, *by_owner))
    kept = converged[order]
    kept[heads] = True
    minima = distinct(problem, end.points, order[kept], len(order), SAME_MINIMUM, owners)
    return Polished(basins, descent, minima)


def _in_blocks(problem: Problem, points: Array, stage: Stage) -> Descent:
    entries = problem.dim * (problem.dim if uses_dense_model(problem) else _ITERATIVE_VECTORS)
    rows = np.arange(len(points))
    parts = chunks(len(points), _BLOCK_ENTRIES // entries)
    descents = [stage.run(problem.for_rows(rows[part]), points[part]) for part in parts]
    ends, *others = zip(*descents, strict=True)
    end = Block(*map(np.concatenate, zip(*ends, strict=True)))
    return Descent(end, *map(np.concatenate, others))
