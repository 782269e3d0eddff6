"""The global search, which keeps the best result of its runs and of points found elsewhere."""

from dataclasses import replace
from typing import Any

import numpy as np

from sphmaj._arrays import Array
from sphmaj._checks import Options
from sphmaj._runtime import stop_reason
from sphmaj.solver.descent import TOLERANCE, Stage
from sphmaj.solver.minima import Minima, summarize
from sphmaj.solver.polish import polish
from sphmaj.solver.problem import Problem
from sphmaj.solver.rounds import DOUBLE_TOLERANCE, Rounds
from sphmaj.solver.scan import Scan, scan

_TYPICAL_STEPS = 50  # of a start
_BETTER = 1e-12  # relative; a smaller gain is rounding


class Search:
    """Looks for the global minimum of ``problem``, or of it and its negative together.

    It keeps the best result of all its runs.
    """

    def __init__(self, problem: Problem, options: Options, *, both_signs: bool = False) -> None:
        self.problem, self.options, self.both_signs = problem, options, both_signs
        self._best: Minima | None = None
        self._paused: Rounds | None = None

    @property
    def best(self) -> Minima:
        assert self._best is not None, "the search has not run"
        return self._best

    def adopt(self, new: Minima) -> Minima:
        old = self._best
        if old is None:
            self._best = new
        elif new.values[0] < old.values[0] - _BETTER * abs(old.values[0]):
            self._best = new.ahead_of(old, self.problem)
        return self.best

    def advise(self, advice: str) -> None:
        """On what could be done for a proof."""
        self.amend(advice=advice)

    def amend(self, **fields: Any) -> None:
        """Change the report."""
        self._best = self.best._replace(report=replace(self.best.report, **fields))

    def to_user(self, points: Array) -> Array:
        """For a subclass that searches in coordinates of its own."""
        return points

    def from_user(self, points: Array) -> Array:
        return points

    def challenge(self, points: Array) -> Minima:
        """Descend from points that were found elsewhere."""
        return self.run(self.from_user(points), (1 + self.both_signs) * len(points))

    def run(
        self, given: Array | None = None, starts: int | None = None, *, pause: bool = False
    ) -> Minima:
        """``given`` starts come first, then the objective's informed ones, then random ones.

        With ``pause`` it stops after one round, so that a proof may spare it the rest. Unless one
        does, call `resume`.
        """
        rounds = Rounds(self.problem, self.options, self.both_signs, given, starts)
        best = self.adopt(rounds.run(once=pause))
        if pause and rounds.starts_left:
            self._paused = rounds
        return best

    @property
    def work_left(self) -> float:
        """The most nanoseconds that a paused search would go on for."""
        return self._paused.starts_left * _TYPICAL_STEPS * self.problem.work if self._paused else 0

    def resume(self, *, is_proved: bool = False) -> None:
        rounds, self._paused = self._paused, None
        if rounds and not is_proved:
            earlier, self._best = self.best, rounds.run()
            self.adopt(earlier._replace(report=replace(earlier.report, starts=0)))
            self.advise(earlier.report.advice)


def search_from(
    problem: Problem,
    points: Array,
    stage: Stage | None = None,
    rough_tolerance: float = DOUBLE_TOLERANCE,
    rough_steps: int = 0,
) -> Minima:
    """From the given starts alone. A stiff problem is best served with no rough descent."""
    if rough_steps:
        points = scan(problem, points, rough_tolerance, rough_steps).points
    rows = np.arange(len(points))
    polished = polish(problem, problem.geometry.place(points), rows, len(rows), stage)
    values = polished.descent.start_values[polished.basins.members]
    ends = Scan(points, values, np.repeat(problem.signs, len(rows)), 0 * rows, rows >= 0, values)
    tolerance = stage.tolerance if stage else TOLERANCE
    return summarize(problem, ends, polished, 0.0, tolerance, stop_reason())
