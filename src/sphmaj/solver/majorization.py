"""Majorization steps.

If K bounds the Hessian, f(y) + g'(x - y) + K|x - y|²/2 lies above f and touches it at y. Its
minimum on the sphere is the normalised K·y - g (De Leeuw & Groenen 2011).
"""

import numpy as np

from sphmaj._arrays import TINY, Array, row_dots
from sphmaj.solver.descent import Block
from sphmaj.solver.problem import Problem

_CONCAVE_GROWTH = 4  # of the step, where the secant shows no positive curvature


class FixedCurvature:
    """The published rule: one K throughout, until a step gains less than ``tolerance``."""

    def __init__(self, curvature: float, tolerance: float) -> None:
        self.curvature, self.tolerance = curvature, tolerance

    def begin(self, problem: Problem, block: Block) -> None:
        self.gains = np.full(len(block.rows), np.inf)

    def propose(self, problem: Problem, block: Block) -> tuple[Array, Array]:
        points = (self.curvature - block.multipliers) * block.points - block.slopes
        flat = ~points.any(axis=1, keepdims=True)  # the majorizer is constant on the sphere
        return np.where(flat, block.points, points), self.gains[block.rows] < self.tolerance

    def judge(self, block: Block, trial: Block) -> Array:
        self.gains[block.rows] = block.values - trial.values
        return trial.values <= block.values


class AdaptiveCurvature:
    """Each start estimates its own K from its last secant, and doubles it if a step goes uphill.

    ``curvatures`` holds K less the multiplier, so a step has length residual / curvature. A start
    is done when that falls below ``tolerance``, a test that is free of the function's scale.
    """

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance

    def begin(self, problem: Problem, block: Block) -> None:
        self.longest_step = problem.geometry.point_norm  # 45 degrees on every sphere
        self.curvatures = block.residuals / self.longest_step
        self.short_steps = np.zeros(len(block.rows), int)
        self.step_count = 0

    def propose(self, problem: Problem, block: Block) -> tuple[Array, Array]:
        curvatures = self.curvatures[block.rows]
        short = block.residuals <= self.tolerance * self.longest_step * curvatures
        # The two estimates alternate, and one short step may just be the cautious one.
        self.short_steps[block.rows] = streak = (self.short_steps[block.rows] + 1) * short
        lengths = 1 / np.maximum(curvatures, TINY)
        done = (streak >= 2) | (block.residuals < problem.traits.noise)
        return block.points - lengths[:, None] * block.slopes, done

    def judge(self, block: Block, trial: Block) -> Array:
        accepted = trial.values < block.values
        moves = trial.points - block.points
        changes = trial.slopes - block.slopes
        along = row_dots(moves, changes)
        self.step_count += 1
        # The two secant estimates of Barzilai & Borwein (1988), in turn.
        if self.step_count % 2:
            above, below = row_dots(changes, changes), along
        else:
            above, below = along, row_dots(moves, moves)
        old = self.curvatures[block.rows]
        secant = np.divide(above, below, out=old / _CONCAVE_GROWTH, where=(along > 0) & (below > 0))
        floor = np.where(accepted, trial.residuals / self.longest_step, 2 * old)
        self.curvatures[block.rows] = np.maximum(secant, floor)
        return accepted
