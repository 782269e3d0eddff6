"""The scan: a rough descent from a block of starts, in which the hopeless ones are given up."""

from typing import NamedTuple

import numpy as np

from sphmaj._arrays import EPS, Array
from sphmaj._runtime import stop_reason
from sphmaj.solver.descent import Block, descend
from sphmaj.solver.majorization import AdaptiveCurvature
from sphmaj.solver.problem import Problem

MAX_SCAN_STEPS = 300
VALUE_NOISE = 64 * EPS  # relative; values closer than this are equal
# Two ends in one basin differ by this many squared last steps, or by the rounding of float32.
_SQUARED_STEPS, _LEAST_RESOLUTION = 200, 1e-7
# A start is hopeless when its slope, kept up for `_RACE_REACH` radians, would not bring it within
# `_RACE_MARGIN` of the range to the best. Slopes say little before `_RACE_FROM` steps.
_RACE_REACH, _RACE_MARGIN, _RACE_FROM = 0.8, 1e-3, 8
_STRAGGLING = 22  # steps, after which few starts are left if the problem `is_round`
# Tuned on Gaussian tensors of orders 3 and 4; more momentum than this never settles.
_WARM_UP_STEPS, _INERTIA, _RECOIL = 32, 0.7, 0.88


class Scan(NamedTuple):
    """Where each start ended."""

    points: Array
    values: Array
    signs: Array
    iterations: Array
    reached: Array  # not given up
    start_values: Array

    def resolution(self, tolerance: float) -> float:
        """How far apart two ends in one basin may lie, given the length of their last steps."""
        best = float(self.values.min())
        relief = float(np.median(self.start_values)) - best
        share = max(_SQUARED_STEPS * tolerance**2, _LEAST_RESOLUTION)
        return share * relief + VALUE_NOISE * abs(best)


def scan(
    problem: Problem, points: Array, tolerance: float, steps: int, rival: float | None = None
) -> Scan:
    """Descend until steps are shorter than ``tolerance``. With a ``rival`` value, starts race."""
    best, worst = np.inf if rival is None else rival, -np.inf
    reach = _RACE_REACH * problem.geometry.point_norm

    def hopeless(iteration: int, block: Block) -> Array | None:
        nonlocal best, worst
        best, worst = min(best, block.values.min()), max(worst, block.values.max())
        if iteration < (_RACE_FROM if rival is not None else _STRAGGLING):
            return None
        return block.values - reach * block.residuals > best + _RACE_MARGIN * (worst - best)

    rule = AdaptiveCurvature(tolerance)
    descent = descend(
        problem,
        points,
        rule,
        steps,
        hopeless if rival is not None or problem.traits.is_round else None,
    )
    end, iterations, finished, start_values = descent
    signs = np.broadcast_to(problem.signs, len(points))
    reached = finished | (iterations == steps)
    return Scan(end.points, end.values, signs, iterations, reached, start_values)


def warm_up(problem: Problem, points: Array) -> Array:
    """Shake starts towards deep basins with a few power steps that carry momentum.

    Shallow minima cannot hold such an orbit. On large Gaussian tensors the descents that follow
    reach the best minimum several times as often as from plain random starts.
    """
    retract, previous = problem.geometry.retract, np.zeros_like(points)
    for _ in range(_WARM_UP_STEPS):
        if stop_reason():
            break
        downhill = -retract(problem.evaluate(points)[1])
        points, previous = retract(downhill + _INERTIA * points - _RECOIL * previous), points
    return points
