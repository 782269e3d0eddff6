"""Preconditioned L-BFGS steps, for a long way down where gradient steps would crawl.

The recursion is in the compact form of Byrd, Nocedal & Schnabel (1994), so that a step for a whole
block of starts takes a few matrix products. Old secants are projected, and not transported.
"""

import numpy as np

from sphmaj._arrays import TINY, Array, Operator, row_dots, row_norms
from sphmaj.solver.descent import Block
from sphmaj.solver.problem import Problem

_FRESH_FOR = 20  # steps, after which the preconditioner is built anew
_LONGEST, _SHORTEST, _BACKTRACK = 0.3, 1e-4, 0.4  # a step in radians; shares of the full step


class LimitedMemory:
    """A start is done at the relative residual ``tolerance``. ``memory`` counts secants."""

    def __init__(self, tolerance: float, memory: int = 6) -> None:
        self.tolerance, self.memory = tolerance, memory

    def begin(self, problem: Problem, block: Block) -> None:
        count = len(block.rows)
        self.rows, self.step_count = block.rows, 0
        self.moves, self.changes = np.zeros((2, count, self.memory, problem.dim), np.float32)
        # Entry (i, j) is move i times change j, if i is not the later; an empty slot has a 1.
        self.products = np.tile(np.eye(self.memory), (count, 1, 1))
        self.shares = np.ones(count)
        self.precondition: Operator | None = None

    def _keep(self, rows: Array) -> None:
        kept = np.searchsorted(self.rows, rows)
        self.moves, self.changes, self.products = (
            self.moves[kept],
            self.changes[kept],
            self.products[kept],
        )
        self.rows, self.shares = rows, self.shares[kept]
        self.precondition = None

    def propose(self, problem: Problem, block: Block) -> tuple[Array, Array]:
        if len(block.rows) < len(self.rows):
            self._keep(block.rows)
        if self.precondition is None or self.step_count % _FRESH_FOR == 0:
            solve, factor = (
                problem.preconditioner(block.points, -block.multipliers[:, 0]),
                problem.unit,
            )
            self.precondition = lambda vectors: factor * solve(vectors)
        slopes = block.slopes.astype(np.float32)[:, :, None]
        first = np.linalg.solve(self.products, self.moves @ slopes)
        rest = slopes[:, :, 0] - (first.astype(np.float32).swapaxes(1, 2) @ self.changes)[:, 0]
        direction = self.precondition(rest).astype(np.float32)
        right = (
            self.products.diagonal(0, 1, 2)[:, :, None] * first
            - self.changes @ direction[:, :, None]
        )
        second = np.linalg.solve(self.products.swapaxes(1, 2), right)
        direction += (second.astype(np.float32).swapaxes(1, 2) @ self.moves)[:, 0]
        lengths = np.minimum(1, _LONGEST / (row_norms(direction) + TINY)) * self.shares
        done = block.is_converged(self.tolerance) | (self.shares < _SHORTEST)
        return block.points - lengths[:, None] * direction, done

    def judge(self, block: Block, trial: Block) -> Array:
        if len(block.rows) < len(self.rows):
            self._keep(block.rows)
        accepted, slot = trial.values < block.values, self.step_count % self.memory
        self.step_count += 1
        move, change = trial.points - block.points, trial.slopes - block.slopes
        along = row_dots(move, change)
        is_convex = along > 0
        # Each secant is scaled to the product 1, which keeps single precision in its range.
        factors = (is_convex / np.sqrt(np.where(is_convex, along, 1)))[:, None]
        self.moves[:, slot], self.changes[:, slot] = factors * move, factors * change
        self.products[:, slot] = 0
        self.products[:, :, slot] = (self.moves @ self.changes[:, slot, :, None])[:, :, 0]
        self.products[:, slot, slot] = 1
        self.shares = np.where(accepted, 1, _BACKTRACK * self.shares)
        return accepted
