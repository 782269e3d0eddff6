"""The search for a rotation: a rough descent from many starts, then Newton and Jacobi steps."""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sphmaj._arrays import EPS, Array
from sphmaj._checks import Options, check_size
from sphmaj._results import Report
from sphmaj._runtime import progress_bar
from sphmaj.adapters.rotation.criteria import Criterion
from sphmaj.solver.descent import Block, Stage, descend
from sphmaj.solver.majorization import AdaptiveCurvature
from sphmaj.solver.newton import RegularizedNewton
from sphmaj.solver.problem import Problem
from sphmaj.solver.search import search_from

_MOST_STARTS, _FEWEST_STARTS, _STARTS_WORK = 32, 12, 2e7  # the last in nanoseconds for one step
_ROUGH_TOLERANCE, _ROUGH_STEPS, _NEWTON_STEPS, _MAX_SWEEPS = 1e-5, 1000, 100, 2000
_RACE_FROM, _RACE_EVERY, _RACE_REACH = 40, 20, 10  # steps; the last gain, kept up so many times
_SETTLED = 1e-13  # the steepest slope of a sweep, against the criterion's size
_TIED = 1e-7  # of two rough values, against the gain from a typical start


class Sweep:
    """The `Rule` that turns every pair of axes once, by the best angle. It leaves any saddle."""

    def __init__(self, criterion: Criterion) -> None:
        self.criterion = criterion
        self.history: list[float] = []

    def begin(self, problem: Problem, block: Block) -> None:
        self.steepest = np.inf

    def propose(self, problem: Problem, block: Block) -> tuple[Array, Array]:
        geometry, done = self.criterion.geometry, self.steepest <= _SETTLED
        axes = geometry.axes(block.points.copy())
        if not done:
            self.steepest = self._sweep(axes[0])
        return geometry.points(axes), np.array([done])

    def judge(self, block: Block, trial: Block) -> Array:
        self.history.append(trial.values[0])
        return np.ones(1, bool)

    def _sweep(self, axes: Array) -> float:
        """Turn ``axes`` in place, and return the steepest slope that was met."""
        criterion, data, steepest = self.criterion, self.criterion.rotated(axes), 0.0
        for i, j in itertools.combinations(range(len(axes)), 2):
            form = criterion.form(data, i, j)
            values, vectors = np.linalg.eigh(form)
            slope = max(2 * math.hypot(*form[0, 1:]), values[-1] - form[0, 0])
            steepest = max(steepest, slope / criterion.size)
            if slope > 4 * EPS * max(-values[0], values[-1], EPS * criterion.size):
                x, y, *z = (vectors[:, -1] * math.copysign(1, vectors[0, -1])).tolist()
                cosine = math.sqrt((1 + x) / 2)
                sine = (y - 1j * z[0] if z else y) / (2 * cosine)
                plane = np.array([[cosine, sine], [-sine.conjugate(), cosine]])
                criterion.turn(data, [i, j], plane)
                axes[[i, j]] = plane @ axes[[i, j]]
        return steepest


class Found(NamedTuple):
    axes: Array
    history: Array
    residual: float
    report: Report


def best_rotation(criterion: Criterion, options: Options) -> Found:
    """With two axes the first sweep is exact, so the identity is the only start that is needed."""
    problem, geometry = Problem(criterion), criterion.geometry
    affordable = int(np.clip(_STARTS_WORK / problem.work, _FEWEST_STARTS, _MOST_STARTS))
    count = options.starts or (affordable if criterion.order > 2 else 1)
    check_size("starts", 8 * count * problem.dim, "ask for fewer")
    identity = geometry.points(np.eye(criterion.order)[None])
    point, history, hits = identity, problem.evaluate(identity)[0].tolist(), count
    if criterion.order > 2:
        starts = (
            np.vstack([identity, geometry.random(count - 1, options.rng)])
            if count > 1
            else identity
        )
        point, history, hits = _best_descent(problem, starts)
    sweep = Sweep(criterion)
    best = search_from(problem, point, Stage(sweep, _MAX_SWEEPS))
    values = np.minimum.accumulate(history + sweep.history)  # but for rounding they do fall
    report = replace(best.report, iterations=len(values) - 1, hits=hits, starts=count)
    axes = geometry.axes(best.points)[0]
    return Found(axes, np.ldexp(values, problem.exponent), float(best.residuals[0]), report)


def _best_descent(problem: Problem, starts: Array) -> tuple[Array, list[float], int]:
    """The best end, the values on its way, and how many starts did as well."""
    table: list[Array] = []

    def hopeless(iteration: int, block: Block) -> Array | None:
        advance(1)
        table.append(table[-1].copy() if table else np.empty(len(starts)))
        table[-1][block.rows] = block.values
        if iteration < _RACE_FROM or iteration % _RACE_EVERY:
            return None
        gains = table[-1 - _RACE_EVERY][block.rows] - block.values
        return block.values - _RACE_REACH * gains > table[-1].min()

    with progress_bar("steps") as advance:
        rough = descend(
            problem, starts, AdaptiveCurvature(_ROUGH_TOLERANCE), _ROUGH_STEPS, hopeless
        )
    values = rough.end.values
    tied = values <= values.min() + _TIED * abs(np.median(rough.start_values) - values.min())
    winner = int(np.argmax(tied))
    history = [row[winner] for row in table[: rough.iterations[winner] + 1]]

    def record(iteration: int, block: Block) -> None:
        history.extend(block.values[: bool(iteration)])

    rule = RegularizedNewton(escape=False)
    end = descend(problem, rough.end.points[winner, None], rule, _NEWTON_STEPS, record).end
    return end.points, history, int(tied.sum())
