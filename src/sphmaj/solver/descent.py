"""The descent loop. All points of a block advance together, and leave it when they are done.

A `Rule` proposes the next points and judges them; the loop keeps the books. A point moves only
when its rule accepts the move, which is what makes descent monotone for each start.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from sphmaj._arrays import Array, row_norms
from sphmaj._runtime import progress_bar, stop_reason
from sphmaj.solver.problem import Problem, check_defined

# Steps allowed after time has run out, so that a result cut short is still a useful one.
_GRACE_STEPS = 4
TOLERANCE = 1e-8  # the relative residual that counts as converged


class Block(NamedTuple):
    """Points, with their gradients split by `Geometry.project`. A residual is a slope's length."""

    rows: Array
    points: Array
    values: Array
    slopes: Array
    multipliers: Array
    residuals: Array
    gradient_norms: Array

    @classmethod
    def at(cls, problem: Problem, rows: Array, points: Array) -> "Block":
        values, gradients = problem.evaluate(points)
        slopes, multipliers = problem.geometry.project(points, gradients)
        residuals = row_norms(slopes)
        norms = np.hypot(residuals, row_norms(multipliers))
        return cls(rows, points, values, slopes, multipliers, residuals, norms)

    def is_converged(self, tolerance: float = TOLERANCE) -> Array:
        return self.residuals <= tolerance * np.maximum(1, self.gradient_norms)

    def take(self, chosen: Array) -> "Block":
        places = _places(chosen)
        return Block(*[field.take(places, axis=0) for field in self])

    def put(self, places: Array, source: "Block") -> None:
        places = _places(places)
        for field, new in zip(self, source, strict=True):
            field[places] = new


def _places(chosen: Array) -> Array:
    """Numbers index several times faster than a mask."""
    return chosen.nonzero()[0] if chosen.dtype == bool else chosen


class Rule(Protocol):
    """One way to step. State that belongs to a start is indexed by ``block.rows``."""

    def begin(self, problem: Problem, block: Block) -> None: ...

    def propose(self, problem: Problem, block: Block) -> tuple[Array, Array]:
        """Return the next points (of any length), and a mask of the points that are done."""

    def judge(self, block: Block, trial: Block) -> Array:
        """Return a mask of the accepted moves, and learn from all of them."""


class Descent(NamedTuple):
    end: Block
    iterations: Array
    finished: Array
    start_values: Array


def descend(
    problem: Problem,
    points: Array,
    rule: Rule,
    max_iterations: int,
    observe: Callable[[int, Block], Array | None] | None = None,
) -> Descent:
    """Run ``rule`` from each row of ``points``.

    ``observe`` sees the block before each step, and may return a mask of points to give up.
    """
    count = len(points)
    block = Block.at(problem, np.arange(count), problem.geometry.retract(points))
    check_defined(block.points, block.values, block.residuals)
    end = block.take(block.rows)
    descent = Descent(end, np.zeros(count, int), np.zeros(count, bool), block.values.copy())
    rule.begin(problem, block)
    active = problem
    for iteration in range(max_iterations + 1):
        hopeless = observe(iteration, block) if observe else None
        if hopeless is not None and hopeless.all():  # a step that nobody takes may be dear
            proposal, done = block.points, ~hopeless
        else:
            proposal, done = rule.propose(active, block)
        leaving = done if hopeless is None else done | hopeless
        if iteration == max_iterations or (iteration >= _GRACE_STEPS and stop_reason()):
            leaving = np.ones_like(done)
        if leaving.any():
            rows = block.rows[leaving]
            end.put(rows, block.take(leaving))
            descent.iterations[rows] = iteration
            descent.finished[rows] = done[leaving]
            if leaving.all():
                break
            block, proposal = block.take(~leaving), proposal[~leaving]
            active = problem.for_rows(block.rows)
        # A slope that is all rounding can point at the centre, and the step then ends there.
        trial = Block.at(active, block.rows, problem.geometry.place(proposal))
        undefined = ~np.isfinite(trial.values + trial.residuals)
        if undefined.any():
            trial.put(undefined, block.take(undefined))
            trial.values[undefined] = np.inf
        rejected = ~rule.judge(block, trial)
        if rejected.any():
            trial.put(rejected, block.take(rejected))
        block = trial
    return descent


class Stage(NamedTuple):
    """A rule, the most steps that it may take, and the residual that counts as converged."""

    rule: Rule
    steps: int
    tolerance: float = TOLERANCE

    def run(self, problem: Problem, points: Array) -> Descent:
        with progress_bar("steps") as advance:

            def count(iteration: int, block: Block) -> None:
                advance(1)

            return descend(problem, points, self.rule, self.steps, count)
