"""The size of a form in two variables, by covering the Bloch sphere or the circle with cells.

Along a great circle a form of order m is a trigonometric polynomial of degree m. So within an angle
h of a point where its size is largest, the size is at least that maximum times cos(mh) (Bernstein's
inequality, in M. Riesz's form). A cell whose centre is below ceiling·cos(mh) therefore holds no
maximum above the ceiling. The other cells are divided until none is left.

Up to a phase, a unit vector is a multiple of (1, w) or (w, 1) with |w| ≤ 1. Cells are squares in w,
whose centres are exact in binary. A step dw is an angle of |dw|/(1 + |w|²).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sphmaj.core.checking import COMPLEX, NO_BOUND, Bound, Evidence, Forms, Method, Target, roundoff
from sphmaj.core.numerics import Array, chunks, monomials, normalize_rows

_MOST_DIVISIONS = 40  # the centres stay exact, and the angles far below any tolerance
_MOST_CELLS = 3e7  # held at once
_CHUNK = 2**13  # cells, whose values stay in the cache
_STEP_COST = 150  # of one step of Horner's rule for one cell, in operations of a matrix product
_WIDEST = 1.5  # the largest m·h that counts; the cosine is positive up to π/2
_SPARE = 4  # tolerances above the best value: on a ring of maxima each one saves many cells


class Cover(NamedTuple):
    ceiling: float  # that was shown
    peak: Array | None  # the best centre, if it is above the ceiling asked for


def _sizes(coefficients: Array, centres: Array) -> Array:
    sizes = np.empty(len(centres))
    for part in chunks(len(centres), _CHUNK):
        w = centres[part]
        total = np.full(len(w), coefficients[-1], np.result_type(coefficients, w))
        for coefficient in coefficients[-2::-1]:
            total *= w
            total += coefficient
        sizes[part] = np.abs(total) / (1 + np.abs(w) ** 2) ** ((len(coefficients) - 1) / 2)
    return sizes


def cover(forms: Forms, ceiling: float, most_cells: float, rise: float = 0.0) -> Cover:
    """With a ``rise``, the ceiling stays that much above every centre."""
    ((order,),) = forms.orders
    coefficients = forms.entries().parts[0] * monomials.multiplicities(order, 2)
    # For each unit of order: a multiplicity, a step of Horner's rule, and the length's power.
    error = roundoff((2 * COMPLEX + 8) * (order + 1)) * forms.norm
    corners = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j] if forms.is_complex else [1.0, -1.0])
    charts, peak, spent = {1: np.zeros(1), -1: np.zeros(1)}, None, 0
    for division in range(1, _MOST_DIVISIONS + 1):
        half_side, highest = 2.0**-division, ceiling
        radius = half_side * abs(corners[0]) * (1 + roundoff(16))
        for side, parents in charts.items():
            centres = (parents[:, None] + half_side * corners).ravel()
            nearest = np.maximum(np.abs(centres) * (1 - roundoff(4)) - radius, 0)
            centres, nearest = centres[nearest <= 1], nearest[nearest <= 1]
            sizes = _sizes(coefficients[::side], centres)
            if rise and sizes.max(initial=0) + rise / 2 > ceiling:
                ceiling, peak = sizes.max() + rise, np.array([1, centres[sizes.argmax()]])[::side]
            angles = order * radius / (1 + nearest**2)
            bounds = (sizes + error) / (np.cos(np.minimum(angles, _WIDEST)) - roundoff(8))
            bounds[angles > _WIDEST] = np.inf
            charts[side], spent = centres[bounds > ceiling], spent + len(centres)
            highest = max(highest, bounds.max(initial=0), ceiling)
        left = sum(map(len, charts.values()))
        if not left or spent + len(corners) * left > most_cells:
            break
    return Cover(float(highest), peak)


@dataclass(frozen=True, eq=False)
class Covering(Evidence[Forms]):
    ceiling: float
    method = "covering"

    def bound(self, subject: Forms) -> float:
        if subject.sizes != (2,) or cover(subject, self.ceiling, 2 * _MOST_CELLS)[0] > self.ceiling:
            return -np.inf
        return self.restore(subject)

    def restore(self, subject: Forms) -> float:
        return math.nextafter(-self.ceiling - subject.error(), -np.inf)


class CoveringMethod(Method):
    is_budgeted = True

    def __init__(self, forms: Forms, budget: float) -> None:
        self.forms, order = forms, sum(forms.orders[0])
        self.applies = forms.sizes == (2,) and not forms.is_signed
        self.most_cells = min(budget / (_STEP_COST * order), _MOST_CELLS)
        self.cost = _STEP_COST * order * (4 * order) ** (1 + forms.is_complex)

    def attempt(self, target: Target) -> Bound:
        if not self.forms.norm:
            return NO_BOUND
        rise = _SPARE * target.tolerance
        ceiling, peak = cover(self.forms, rise - target.value, self.most_cells, rise)
        evidence = Covering(ceiling)
        candidates = None if peak is None else self.forms.join([normalize_rows(peak[None])])
        return Bound(evidence.restore(self.forms), evidence, candidates)
