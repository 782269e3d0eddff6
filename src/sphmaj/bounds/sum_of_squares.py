"""One level of the sum-of-squares hierarchy, as a `Method`.

It first aims at the known optimum, with the Gram matrix in blocks if the polynomial allows. If that
fails it finds the relaxation's own value, whose moment matrix then suggests points.
"""

import numpy as np

from sphmaj._runtime import stop_reason
from sphmaj.bounds.effort import Effort
from sphmaj.bounds.gram_search import aim_at, optimize
from sphmaj.bounds.interior_point import interior_point, step_cost
from sphmaj.bounds.partition import layouts
from sphmaj.bounds.program import Attempt, Program
from sphmaj.bounds.relaxation import Relaxation, gram_size
from sphmaj.certificates.forms import Forms
from sphmaj.certificates.method import NO_BOUND, Bound, Method, Target
from sphmaj.certificates.sum_of_squares import SumOfSquares, basis_degrees

_FEWEST_STEPS, _MOST_STEPS = 80, 1500
_USUAL_STEPS = 40  # aiming mostly ends within these; then an interior-point method is the quicker
_OVERHEAD_ROWS = 250  # at this size a step's passes over the matrices cost as much as `eigh`
_EIGH_COST = 10  # operations, in cubes of the size
_GAP_ACCURACY = 0.05  # to which a gap that cannot be closed is determined
_MOST_PRESENT = 0.75  # of the terms, for blocks to be likely; a sign symmetry removes about half


def _step_cost(size: float) -> float:
    return size * size * (size + _OVERHEAD_ROWS)


class Level(Method):
    def __init__(self, forms: Forms, level: int, effort: Effort) -> None:
        self.forms, self.level, self.effort = forms, level, effort
        self.degrees, rows = basis_degrees(forms, level), gram_size(forms, level)
        self.limit = effort.first_rows if level == 1 else effort.climbing_rows
        self.needs_blocks = rows > self.limit
        self.applies = rows <= (effort.split_rows if level == 1 else self.limit)
        self.size = 0 if self.needs_blocks else rows
        self.cost = _USUAL_STEPS * _EIGH_COST * _step_cost(min(rows, self.limit))

    def attempt(self, target: Target) -> Bound:
        if self.needs_blocks and self._is_dense():
            return NO_BOUND
        relaxation = Relaxation(self.forms, self.degrees)
        if not (best := self._solve(relaxation, target)):
            return NO_BOUND
        is_short = best.lowest < target.value - target.tolerance
        moments = best.moments if is_short else None
        candidates = None if moments is None else relaxation.candidates(moments)
        evidence = SumOfSquares(self.forms.sizes, self.degrees, self.level, best.gram)
        return Bound(evidence.bound(self.forms), evidence, candidates)

    def _is_dense(self) -> bool:
        parts = self.forms.entries().parts
        return sum(map(np.count_nonzero, parts)) > _MOST_PRESENT * sum(part.size for part in parts)

    def _steps(self, program: Program) -> int:
        each = _step_cost(max(program.layout.equivalent_size, program.size / 4))
        return int(np.clip(self.effort.splitting_cost / each, _FEWEST_STEPS, _MOST_STEPS))

    def _solve(self, relaxation: Relaxation, target: Target) -> Attempt | None:
        whole, goal = relaxation.program, target.value - target.tolerance
        vector = relaxation.lift(target.points[:1])[0] if len(target.points) else None
        if step_cost(whole.size, len(whole.target)) <= self.effort.interior_cost:
            best = aim_at(whole, target.value, vector, goal, _USUAL_STEPS)[0]
            if best.lowest >= goal or stop_reason():
                return best
            return _better(best, interior_point(whole, target.value - target.tolerance / 100))
        fitting = [layout for layout in layouts(whole) if layout.equivalent_size <= self.limit]
        if not fitting:
            return None
        for program in map(whole.in_blocks, fitting):
            steps = self._steps(program)
            best, used = aim_at(program, target.value, vector, goal, steps)
            if best.lowest >= goal or stop_reason():
                return best
        remaining = max(steps - used, steps // 3)
        return _better(
            best, optimize(program, best.gram, target.value, goal, remaining, _GAP_ACCURACY)
        )


def _better(aimed: Attempt, solved: Attempt) -> Attempt:
    return aimed._replace(moments=solved.moments) if aimed.lowest > solved.lowest else solved


def levels(forms: Forms, effort: Effort) -> list[Method]:
    """Those that apply."""
    methods = [Level(forms, level, effort) for level in range(1, effort.levels + 1)]
    return [method for method in methods if method.applies]
