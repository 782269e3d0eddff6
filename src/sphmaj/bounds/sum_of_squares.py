"""One level of the sum-of-squares hierarchy, as a `Method`.

It first aims at the known optimum. If that fails it finds the relaxation's own value, whose moment
matrix then suggests points.
"""

import numpy as np

from sphmaj._runtime import stop_reason
from sphmaj.bounds.effort import Effort
from sphmaj.bounds.interior_point import interior_point, step_cost
from sphmaj.bounds.relaxation import Relaxation, gram_size
from sphmaj.bounds.splitting import aim_at, optimize
from sphmaj.certificates.forms import Forms
from sphmaj.certificates.method import Bound, Method, Target
from sphmaj.certificates.sum_of_squares import SumOfSquares, basis_degrees

_FEWEST_STEPS, _MOST_STEPS = 60, 1500
_USUAL_STEPS = 40  # aiming mostly ends within these; then an interior-point method is the quicker
_OVERHEAD_ROWS = 250  # at this size a step's passes over the matrices cost as much as `eigh`
_EIGH_COST = 10  # operations, in cubes of the size
_GAP_ACCURACY = 0.05  # to which a gap that cannot be closed is determined


class Level(Method):
    def __init__(self, forms: Forms, level: int, effort: Effort) -> None:
        self.forms, self.level, self.effort = forms, level, effort
        self.size = gram_size(forms, level)
        self.applies = self.size <= (effort.first_rows if level == 1 else effort.climbing_rows)
        self.step_cost = self.size * self.size * (self.size + _OVERHEAD_ROWS)
        self.cost = _USUAL_STEPS * _EIGH_COST * self.step_cost

    def attempt(self, target: Target) -> Bound:
        degrees = basis_degrees(self.forms, self.level)
        relaxation = Relaxation(self.forms, degrees)
        program, goal = relaxation.program, target.value - target.tolerance
        small = step_cost(program.size, len(program.target)) <= self.effort.interior_cost
        steps = int(
            np.clip(self.effort.splitting_cost / self.step_cost, _FEWEST_STEPS, _MOST_STEPS)
        )
        vector = relaxation.lift(target.points[:1])[0] if len(target.points) else None
        best, used = aim_at(program, target.value, vector, goal, _USUAL_STEPS if small else steps)
        candidates = None
        if best.lowest < goal and not stop_reason():
            if small:
                solved = interior_point(program, target.value - target.tolerance / 100)
            else:
                remaining = max(steps - used, steps // 2)
                solved = optimize(program, best.gram, target.value, goal, remaining, _GAP_ACCURACY)
            best = max(best, solved, key=lambda attempt: attempt.lowest)
            if best.lowest < goal and solved.moments is not None:
                candidates = relaxation.candidates(solved.moments)
        evidence = SumOfSquares(self.forms.sizes, degrees, self.level, best.gram)
        return Bound(evidence.bound(self.forms), evidence, candidates)


def levels(forms: Forms, effort: Effort) -> list[Method]:
    """Those that apply."""
    methods = [Level(forms, level, effort) for level in range(1, effort.levels + 1)]
    return [method for method in methods if method.applies]
