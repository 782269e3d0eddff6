"""Short Newton steps to the nearest peak of a form in two or three variables.

No step is longer than a cell of the grid, so a point stays in its basin, however shallow. Within
that reach the quadratic model is good, and steps are not judged: on a curved ridge, the best of
them lose a little height.
"""

from typing import NamedTuple

import numpy as np

from rank1.batch.objective import StackedForms
from rank1.certificates.stacked.forms import Ternary
from rank1.certificates.stacked.local import (
    Jet,
    Real,
    Triple,
    best_move,
    dot,
    frame,
    principal,
    unit,
)
from sphmaj.core.numerics import EPS, Array, row_dots
from sphmaj.core.solving import Block, Problem, descend

MOST_STEPS = 60
NOISE = 4 * EPS  # of a slope, against the order times the norm
_SETTLED = 1e-7  # a step after which only rounding is left, if the peak is not flat


class Climbed(NamedTuple):
    points: Array
    heights: Array
    slopes: Array  # their lengths
    curvatures: Array  # the higher of the two


def uphill(local: Jet, point: Triple, reach: float, noise: Real) -> tuple[Triple, Real]:
    """The next point, and whether it is the last. A slope within ``noise`` counts as none."""
    (_, slope_u, slope_v, uu, _, vv), cos, sin = principal(local)
    first = best_move(slope_u, uu, reach) * (np.abs(slope_u) > noise)
    second = best_move(slope_v, vv, reach) * (np.abs(slope_v) > noise)
    (u, v), a, b = frame(point), cos * first - sin * second, sin * first + cos * second
    moved = (
        point[0] + a * u[0] + b * v[0],
        point[1] + a * u[1] + b * v[1],
        point[2] + a * u[2] + b * v[2],
    )
    return unit(moved), np.abs(first) + np.abs(second) < _SETTLED


def newton_step(slope_u: Real, slope_v: Real, uu: Real, uv: Real, vv: Real) -> Triple:
    """Its two parts times the determinant, and the determinant."""
    return uv * slope_v - vv * slope_u, uv * slope_u - uu * slope_v, uu * vv - uv * uv


def near_extremes(jets: Array, is_high: Array, both: bool, longest: float) -> Array:
    """The flat places among (forms, points) at which the Newton step to a peak is short.

    ``jets`` has five rows of derivatives for each form. With ``both``, pits count as well.
    """
    is_definite = (jets[:, 2] * jets[:, 4] > jets[:, 3] ** 2) & is_high & (both or jets[:, 2] < 0)
    places = np.flatnonzero(is_definite)
    u, v, determinants = newton_step(*derivatives_at(jets, places))
    return places[u * u + v * v < (longest * determinants) ** 2]


def derivatives_at(jets: Array, places: Array) -> Array:
    size = jets.shape[2]
    return jets.take(places + places // size * (4 * size) + size * np.arange(5)[:, None])


def summary(local: Jet) -> Triple:
    (value, slope_u, slope_v, uu, _, vv), _, _ = principal(local)
    return value, np.sqrt(dot((slope_u, slope_v, 0.0), (slope_u, slope_v, 0.0))), np.maximum(uu, vv)


class _ShortNewton:
    def __init__(self, forms: Ternary, owners: Array, signs: Array, reach: float) -> None:
        self.forms, self.owners, self.signs, self.reach = forms, owners, signs, reach

    def begin(self, problem: Problem, block: Block) -> None:
        self.last = block.points.copy()

    def propose(self, problem: Problem, block: Block) -> tuple[Array, Array]:
        owners = self.owners[block.rows]
        local = self.forms.jets(owners, self.signs[block.rows], block.points)
        noise = NOISE * self.forms.order * self.forms.norms[owners]
        moved, done = uphill(local, tuple(block.points.T), self.reach, noise)
        self.last[block.rows] = points = np.column_stack(moved)
        return points, done

    def judge(self, block: Block, trial: Block) -> Array:
        return np.ones(len(block.rows), bool)


def climb(
    forms: Ternary, owners: Array, signs: Array, starts: Array, reach: float, leash: float
) -> Climbed:
    """A point is given up once it is farther from its start than the angle ``leash``."""

    def strayed(iteration: int, block: Block) -> Array:
        return row_dots(block.points, starts[block.rows]) < np.cos(leash)

    rule = _ShortNewton(forms, owners, signs, reach)
    problem = Problem(StackedForms(forms.matrices, forms.order, 3).for_rows(owners), -signs)
    descend(problem, starts, rule, MOST_STEPS - 1, strayed)
    return Climbed(rule.last, *summary(forms.jets(owners, signs, rule.last)))
