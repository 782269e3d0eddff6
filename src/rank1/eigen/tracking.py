"""Follow all paths of a homotopy as one block, each with a step length of its own.

Points are unit vectors that stand for their complex lines. A step predicts by the cubic through
the last two points and tangents, and corrects twice by Newton's method. How much the second
correction shrinks against the first tells how near another path is, and sets the next step.
"""

import numpy as np

from rank1.eigen.systems import Homotopy
from sphmaj.core.calls import stop_reason
from sphmaj.core.numerics import Array, normalize_rows, row_dots, row_norms

_CONTRACTION, _PREDICTION_ERROR = 0.03, 0.02  # what a step aims at, before `caution` divides them
_ARRIVED = 1e-13  # a path to a singular root ends here
_MAX_STEPS = 1500
_FIRST_STEP, _LEAST_STEP = 0.02, 1e-9  # the latter against the remaining distance
_APPROACH = 0.8  # of the remaining distance
_CONVERGED = 1e-10  # a correction that is this small says nothing about contraction
_MOST_STRAIN = 4  # at which a step is accepted; the error of a cubic grows with the fourth power


def solve_each(matrices: Array, right: Array) -> Array:
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:  # one exactly singular matrix must not stop the others
        return np.linalg.pinv(np.nan_to_num(matrices)) @ right


def _correct(homotopy: Homotopy, points: Array, distances: Array) -> tuple[Array, Array]:
    """Newton's correction, and the path's tangent towards the target."""
    sides, left_rate, right_rate = homotopy.sides(points, distances)
    values, errors, jacobians = sides.linearized(points)
    right = np.zeros((*jacobians.shape[:2], 2), complex)
    right[:, :-1, 0], right[:, :-1, 1] = -errors, left_rate - values[:, None] * right_rate
    solution = solve_each(jacobians, right)
    return solution[:, :-1, 0], solution[:, :-1, 1]


def track(homotopy: Homotopy, starts: Array, caution: float) -> tuple[Array, Array]:
    """The end of each path, and how far from the target it stopped."""
    count = len(starts)
    points, distances, steps = starts.copy(), np.ones(count), np.full(count, _FIRST_STEP / caution)
    tangents = _correct(homotopy, points, distances)[1]
    quadratic, cubic = np.zeros_like(points), np.zeros_like(points)
    active = np.arange(count)
    for _ in range(_MAX_STEPS):
        if not len(active) or stop_reason():
            break
        old, slope, remaining = points[active], tangents[active], distances[active]
        step = np.minimum(steps[active], remaining)
        # After one failed try at the very end, approach it by fractions: it may be singular.
        step = np.where(step < remaining, np.minimum(step, _APPROACH * remaining), step)
        h, target = step[:, None], remaining - step
        with np.errstate(all="ignore"):  # a wild prediction is simply rejected
            new = normalize_rows(old + h * (slope + h * (quadratic[active] + h * cubic[active])))
            first = _correct(homotopy, new, target)[0]
            new = normalize_rows(new + first)
            second, new_slope = _correct(homotopy, new, target)
            new = normalize_rows(new + second)
            error, left_over = row_norms(first), row_norms(second)
            contraction = np.where(left_over < _CONVERGED, 0, left_over / error)
            strain = caution * np.maximum(contraction / _CONTRACTION, error / _PREDICTION_ERROR)
            good = strain < _MOST_STRAIN
            factors = np.clip(np.nan_to_num(strain, nan=1e9) ** -0.25, 0.25, 2)
        steps[active] = step * np.where(good, factors, np.minimum(factors, 0.5))

        moved, h = active[good], h[good]
        old, slope, new, new_slope = old[good], slope[good], new[good], new_slope[good]
        # Rescale the old point and tangent into the plane that touches the sphere at the new one.
        conjugate = new.conj()
        along = row_dots(conjugate, old)[:, None]
        old = old / along
        slope = (slope - old * row_dots(conjugate, slope)[:, None]) / along
        secant = (new - old) / h
        quadratic[moved] = (slope + 2 * new_slope - 3 * secant) / h
        cubic[moved] = (slope + new_slope - 2 * secant) / h**2
        points[moved], tangents[moved], distances[moved] = new, new_slope, target[good]
        # After a much shorter step, the cubic is mostly the corrector's error.
        stale = active[~good & (factors <= 0.25)]
        quadratic[stale] = cubic[stale] = 0
        left = distances[active]
        active = active[(left > _ARRIVED) & (steps[active] > _LEAST_STEP * left)]
    return points, distances
