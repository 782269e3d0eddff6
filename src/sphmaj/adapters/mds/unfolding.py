"""The starts of a map that random ones do not match.

With pairs missing, a map can get stuck with a part of it folded over, at almost no loss. So one
start is built up object by object, and one descends from more dimensions, where a fold opens. A map
that needs fewer dimensions than it was given is solved without the rest, which shrink very slowly.
"""

from collections.abc import Iterator

import numpy as np

from sphmaj._arrays import Array
from sphmaj._checks import Options
from sphmaj._results import Report
from sphmaj.adapters.mds.build_up import built_up
from sphmaj.adapters.mds.distance_objective import MOST_PATHS, Distances
from sphmaj.solver.descent import Stage
from sphmaj.solver.minima import Minima
from sphmaj.solver.newton import RegularizedNewton
from sphmaj.solver.problem import Problem
from sphmaj.solver.search import search_from

_SPARE_AXES, _MOST_TRIED = 3, 4  # above the width that is wanted; the widths tried below it
_FEWEST_STARTS = 4  # that leave room for these
_ROUGH_TOLERANCE, _ROUGH_STEPS, _NEWTON_STEPS = 1e-6, 100, 40
_PROMISING = 1e-6  # a loss from which an exact fit may be near
_ROUNDING = 1e-12  # a loss that is none
_THIN = 0.01  # an axis, against the longest, that may be spare


def _principal(configuration: Array, width: int) -> Array:
    axes = np.linalg.svd(configuration, full_matrices=False)[2]
    return configuration @ axes[:width].T


def _descended(objective: Distances, configuration: Array) -> tuple[Array, Minima]:
    start, stage = (
        objective.to_points(configuration[None]),
        Stage(RegularizedNewton(escape=False), _NEWTON_STEPS),
    )
    best = search_from(Problem(objective), start, stage, _ROUGH_TOLERANCE, _ROUGH_STEPS)
    return objective.solution(best.points[0]), best


def _from_above(objective: Distances) -> Array:
    widest = objective.of_width(
        max(min(objective.width + _SPARE_AXES, objective.count - 1), objective.width)
    )
    configuration = widest.configurations(widest.informed_starts()[-1:])[0]
    for width in range(widest.width, objective.width, -1):
        configuration = _descended(objective.of_width(width), configuration)[0]
        configuration = _principal(configuration, width - 1)
    return configuration


def _by_width(objective: Distances, has_gaps: bool) -> Iterator[Array]:
    """Configurations that are exact if the table allows it, the narrowest first."""
    if has_gaps:
        squares, is_known = (
            objective.table.rows(slice(None))[0],
            np.asarray(objective.table.weights) > 0,
        )
        for width in (*range(1, min(objective.width, _MOST_TRIED)), objective.width):
            yield built_up(squares, is_known, width)
    else:
        classical = objective.configurations(objective.informed_starts()[:1])[0]
        lengths = np.linalg.svd(classical, compute_uv=False)
        for width in dict.fromkeys([int((lengths > _THIN * lengths[0]).sum()), objective.width]):
            yield _principal(classical, width)


def search_map(
    objective: Distances, options: Options, given: Array | None
) -> tuple[Array, float, Report]:
    """As `ScalingObjective.search`, which follows only if no exact map is found at once."""
    if not objective.total or (options.starts or _FEWEST_STARTS) < _FEWEST_STARTS:
        return objective.search(options, given)
    has_gaps = objective.table.weights is not None and objective.count <= MOST_PATHS
    for configuration in _by_width(objective, has_gaps):
        own = objective.of_width(configuration.shape[1])
        if options.starts or given is not None or not configuration.any():
            continue
        if own.value_and_gradient(own.to_points(configuration[None]))[0][0] < _PROMISING:
            exact, best = _descended(own, configuration)
            if best.values[0] <= _ROUNDING and best.report.converged:
                return exact, float(best.residuals[0]), best.report
    if has_gaps:
        starts = objective.to_points(np.array([configuration, _from_above(objective)]))
        given = starts if given is None else np.vstack([given, starts])
    return objective.search(options, given)
