"""One run of a search: scan from many starts by majorization, then polish the best by Newton.

Starts come in rounds of blocks until the best value has recurred often enough. Each block has its
own seed and knows only earlier rounds, so the answer does not depend on the number of workers.
All budgets follow from the problem's work, in nanoseconds for one point, and never from the clock.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sphmaj._arrays import Array, chunks, row_norms
from sphmaj._checks import Options, check_size
from sphmaj._runtime import StopReason, progress_bar, spread, stop_reason
from sphmaj.solver.descent import TOLERANCE, Block
from sphmaj.solver.minima import Minima, summarize
from sphmaj.solver.newton_model import uses_dense_model
from sphmaj.solver.polish import SAME_BASIN, distinct, polish
from sphmaj.solver.problem import Problem
from sphmaj.solver.scan import MAX_SCAN_STEPS, Scan, scan, warm_up

_FIRST_ROUNDS = {4e3: 256, 2e5: 128, 2e7: 32, math.inf: 8}  # starts, up to each amount of work
_SEARCH_WORK, _MAX_STARTS = 7e7, 8192  # the first is for one step of all the starts
_BLOCK, _BLOCK_ENTRIES = 256, 2**21
_HEAVY_WORK, _HEAVY_BLOCK = 2e6, 16  # a single point already fills the processor
# Racing and float32 do not pay for less work; nor does racing in few dimensions or for few starts.
_COSTLY_WORK, _RACE_DIM, _RACE_STARTS = 1500, 8, 64
_ENOUGH_HITS, _ENOUGH_RACED_HITS, _AMPLE_HITS = 12, 8, 48  # a race drops some that would have hit
# Where many different minima tie, a better one can be tens of times rarer than all of them.
_ENOUGH_TIED_HITS = 250
_GOOD_MINIMA = 8  # those among which new ones should have stopped turning up
_PROBES = 4  # informed and random points at which the scale is measured
DOUBLE_TOLERANCE = 1e-6  # the last step of a scan in float64
# Float32 serves if slopes are this share of the gradient, and come out with this relative error.
_VISIBLE_SLOPE, _SINGLE_ERROR = 0.05, 1e-4
_POLISH_WORK = 4e7  # to spend on minima that cannot be the best
# If `is_round`: the first starts and the hits, for other orders and for cubics, which have few
# minima; the work up to which those serve; and the dimension up to which minima are listed.
_ROUND_FIRST, _ROUND_HITS, _ROUND_WORK, _LISTED_DIM = (96, 56), (8, 5), 5e3, 12
_FEWEST_OTHERS, _MOST_OTHERS = 16, 512  # of those; a shorter list would say little
_CONTENDING = 10  # resolutions of the scan, within which an end could be the best
_CONTENDERS, _HEAVY_CONTENDERS, _HEAVY_POLISH = 12, 2, 1e9
_DENSE_EVALUATIONS, _ITERATIVE_EVALUATIONS, _WORK_PER_HESSIAN_ENTRY = 30, 300, 500.0  # of a polish
_HESSIANS = 5  # likewise


class _Task(NamedTuple):
    """One block of starts."""

    known: Array
    places: range  # among all the starts
    seed: int
    rival: float | None  # the value to race against
    warm: bool
    alone: bool  # the search has one start


class Rounds:
    def __init__(
        self,
        problem: Problem,
        options: Options,
        both_signs: bool,
        given: Array | None,
        starts: int | None,
    ) -> None:
        self.options, self.both_signs, self.starts, geometry = (
            options,
            both_signs,
            starts,
            problem.geometry,
        )
        known = np.empty((0, problem.dim)) if given is None else geometry.place(given)
        if starts is not None:
            check_size("starts", starts * (problem.dim + 8), "ask for fewer")
            if starts < len(known):
                raise ValueError(f"starts={starts} is fewer than the {len(known)} points in x0")
        self.total = starts or len(known) + _first_round(problem)
        fast = problem.objective
        if problem.work >= _COSTLY_WORK / (3 if problem.traits.is_round else 1):
            fast = fast.single_precision()
        informed = known[:0]
        if self.total > len(known):  # half of the remaining starts may be informed ones
            room = math.ceil((self.total - len(known)) / (4 if both_signs else 2))
            informed = fast.informed_starts()[:room]
            informed = geometry.place(informed[informed.any(axis=1)].astype(float))
        scanner = problem
        if fast is not problem.objective or problem.traits.scale is None:
            noise = geometry.random(min(_PROBES, _block_size(problem)), options.rng)
            problem = scanner = problem.calibrated(np.vstack([informed[:_PROBES], noise]))
            if fast is not problem.objective and _agree(
                problem, problem.with_objective(fast), noise
            ):
                scanner = problem.with_objective(fast)
        self.problem, self.scanner = problem, scanner
        self.tolerance = (
            problem.traits.single_tolerance
            if scanner is not problem or problem.traits.is_round
            else DOUBLE_TOLERANCE
        )
        self.known = np.vstack([known, informed])
        if both_signs and self.total >= 2 * len(self.known):  # each is tried with both signs
            self.known = np.repeat(self.known, 2, axis=0)
        self.scans: list[Scan] = []
        self.done, self.starts_left = 0, self.total

    def run(self, once: bool = False) -> Minima:
        first = _first_round(self.problem)
        limit = int(np.clip(_SEARCH_WORK / self.problem.work, 2 * first, _MAX_STARTS))
        with progress_bar("starts", self.starts) as advance:
            while True:
                ends = self._round(advance)
                is_over = self.starts or self.done >= limit or stop_reason()
                is_over = is_over or _settled(self.problem, ends, self.tolerance)
                self.starts_left = 0 if is_over else limit - self.done
                self.total = min(limit, self.done + max(first, self.done // (2 * _BLOCK) * _BLOCK))
                if is_over or once:
                    break
        return _polish_scan(self.problem, ends, ends.resolution(self.tolerance), stop_reason())

    def _round(self, advance: Callable[[int], object]) -> Scan:
        """All the ends so far."""
        problem, done, total = self.scanner, self.done, self.total
        may_race = _is_raced(problem) and (total > _RACE_STARTS or problem.traits.is_round)
        best = float(self.scans[0].values.min()) if done else np.inf
        rival, warm = best if may_race else None, done > 0 and problem.traits.many_minima
        tasks = [
            _Task(self.known[done:][part], range(done, total)[part], seed, rival, warm, total == 1)
            for part in chunks(total - done, _block_size(problem))
            for seed in [int(self.options.rng.integers(2**63))]
        ]
        calls = (
            (problem, task, self.tolerance, self.both_signs)
            for task in tasks
            if not (self.scans and stop_reason())
        )
        is_shared = len(tasks) > 1 and not problem.traits.is_distributed
        for ends in spread(_scan, calls, self.options.n_jobs if is_shared else None):
            self.scans.append(ends)
            advance(len(ends.values))
        self.scans, self.done = [Scan(*map(np.concatenate, zip(*self.scans, strict=True)))], total
        return self.scans[0]


def _first_round(problem: Problem) -> int:
    usual = next(starts for work, starts in _FIRST_ROUNDS.items() if problem.work < work)
    if not problem.traits.is_round or problem.work > _ROUND_WORK:
        return usual
    return _ROUND_FIRST[problem.geometry.powers == (3,)]


def _is_raced(problem: Problem) -> bool:
    is_costly = problem.dim > _RACE_DIM and problem.work > _COSTLY_WORK
    return is_costly or (problem.traits.is_round and problem.dim > _LISTED_DIM)


def _block_size(problem: Problem) -> int:
    most = _HEAVY_BLOCK if problem.work > _HEAVY_WORK else _BLOCK
    return min(max(_BLOCK_ENTRIES // problem.dim, 1), most)


def _agree(exact: Problem, fast: Problem, probes: Array) -> bool:
    """Whether the function varies enough to be seen in float32."""
    wanted, got = (Block.at(problem, np.arange(1), probes[-1:]) for problem in (exact, fast))
    accurate = row_norms(got.slopes - wanted.slopes) < _SINGLE_ERROR * wanted.residuals
    return bool((accurate & (wanted.residuals > _VISIBLE_SLOPE * wanted.gradient_norms))[0])


def _scan(problem: Problem, task: _Task, tolerance: float, both_signs: bool) -> Scan:
    points = task.known
    if missing := len(task.places) - len(points):
        random = problem.objective.random_starts(missing, np.random.default_rng(task.seed))
        points = np.vstack([points, problem.geometry.place(random)])
    signs = np.repeat(problem.signs, len(points))
    if both_signs and task.alone:
        signs *= np.where(problem.evaluate(points)[0] > 0, -1, 1)
    elif both_signs:
        signs[np.array(task.places) % 2 == 0] *= -1
    problem = problem.with_signs(signs)
    if task.warm:
        points = warm_up(problem, points)
    return scan(problem, points, tolerance, MAX_SCAN_STEPS * (3 if task.alone else 1), task.rival)


def _settled(problem: Problem, ends: Scan, tolerance: float) -> bool:
    """Whether the best value has recurred so often that a better one would have shown too."""
    tied = ends.points[ends.values <= ends.values.min() + ends.resolution(tolerance)]
    hits = len(tied)
    if problem.traits.many_ties and hits < _ENOUGH_TIED_HITS:  # count only those at one place
        sizes = problem.geometry.retract(np.abs(tied)) / problem.geometry.point_norm
        hits = int((sizes @ sizes.T > 1 - SAME_BASIN).sum(axis=1).min())
    if problem.traits.is_round and problem.work <= _ROUND_WORK:
        return hits >= _ROUND_HITS[problem.geometry.powers == (3,)]
    if problem.work > _COSTLY_WORK:
        return hits >= _ENOUGH_RACED_HITS
    if not _ENOUGH_HITS <= hits < _AMPLE_HITS:
        return hits >= _AMPLE_HITS
    # Where starts are cheap, go on while the next one still has a fair chance to find a new
    # minimum among the good ones (the Good–Turing estimate).
    problem, order = problem.with_signs(ends.signs), np.argsort(ends.values)
    members = distinct(problem, ends.points, order, _GOOD_MINIMA, SAME_BASIN).members
    return bool((np.bincount(members[members >= 0]) == 1).sum() <= 1)


def _polish_scan(
    problem: Problem, ends: Scan, resolution: float, stopped: StopReason | None
) -> Minima:
    """Polish every end that could be the best, and as many other minima as are cheap."""
    work = _ITERATIVE_EVALUATIONS * problem.work
    if uses_dense_model(problem):
        work = _DENSE_EVALUATIONS * problem.work + _WORK_PER_HESSIAN_ENTRY * problem.dim**2
    work += _HESSIANS * problem.traits.hessian_work
    others = min(int(_POLISH_WORK // work), _MOST_OTHERS)
    limit = _CONTENDERS if work < _HEAVY_POLISH else _HEAVY_CONTENDERS
    chosen = ends.values <= ends.values.min() + _CONTENDING * resolution
    if others >= _FEWEST_OTHERS and not (problem.traits.is_round and problem.dim > _LISTED_DIM):
        chosen, limit = chosen | ends.reached, others
    order = np.argsort(ends.values, kind="stable")
    problem = problem.with_signs(ends.signs)
    polished = polish(problem, ends.points, order[chosen[order]], 1 if stopped else limit)
    return summarize(problem, ends, polished, resolution, TOLERANCE, stopped)
