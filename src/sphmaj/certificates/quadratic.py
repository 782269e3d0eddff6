"""The bound of a Lagrange multiplier λ on  u'Au - 2b'u,  for |u| = 1 or |u| ≤ 1.

For any x, with M = A - λI and r = Mx - b, the function is (u-x)'M(u-x) + 2r'u - x'Mx + λ|u|².
The first term is at least λ_min(M)·(1 + |x|)² if that is negative, and the second at least -2|r|.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sphmaj._arrays import Array, Matrix, largest_magnitude
from sphmaj._units import Units
from sphmaj.certificates.evidence import Evidence, Measure, Statement
from sphmaj.certificates.floors import Floor, hermitian, magnitude, row_width
from sphmaj.certificates.rounding import UNDERFLOW, roundoff


@dataclass(frozen=True, eq=False)
class Quadratic(Statement["Quadratic"]):
    """c + sign · (x'Ax - 2b'x) for |x| = radius, or within it.

    The symmetric part of A is 2**shift · matrix, to one rounding of each entry.
    """

    matrix: Matrix
    shift: int
    b: Array
    c: float
    radius: float
    ball: bool
    sign: int

    @property
    def units(self) -> Units:
        return Units(self.sign, self.shift + 2 * math.frexp(self.radius)[1], self.c, self.radius)

    @property
    def factor(self) -> float:
        """What is left of the squared radius beside the `units`."""
        return math.frexp(self.radius)[0] ** 2

    @property
    def linear(self) -> Array:
        mantissa, power = math.frexp(self.radius)
        return np.ldexp(self.b, -self.shift - power) / mantissa

    def subject(self) -> "Quadratic":
        return replace(self, matrix=hermitian(self.matrix))

    def rounding(self, multiplier: float = 0.0) -> float:
        """Of a product with A and a sum over its result, with a few operations around them."""
        sizes = magnitude(self.matrix) + abs(multiplier) + 2 * float(np.linalg.norm(self.linear))
        return roundoff(row_width(self.matrix) + 2 * len(self.b) + 16) * sizes + UNDERFLOW

    def measure(self, subject: "Quadratic", points: Array) -> Measure:
        length, linear = float(np.linalg.norm(points[0])), self.linear
        point = points[0] / (max(length, 1) if self.ball else length)
        value = float(point @ (self.matrix @ point - 2 * linear))
        scale = max(abs(value), largest_magnitude(self.matrix), float(np.linalg.norm(linear)))
        return Measure(value * self.factor, self.rounding(), scale * self.factor)


@dataclass(frozen=True, eq=False)
class Multiplier(Evidence[Quadratic]):
    point: Array
    multiplier: float
    floor: Floor
    method = "multiplier"

    def bound(self, subject: Quadratic) -> float:
        return self.given(subject, self.floor.bound(subject.matrix))

    def given(self, subject: Quadratic, lowest: float) -> float:
        """The bound, if no eigenvalue of the matrix is below ``lowest``."""
        image = subject.matrix @ self.point - self.multiplier * self.point
        reach = (1 + np.linalg.norm(self.point)) ** 2
        deficit = max(self.multiplier - lowest, 0) * (1 + roundoff(len(self.point) + 8))
        level = min(self.multiplier, 0) if subject.ball else self.multiplier
        bound = level - self.point @ image - 2 * np.linalg.norm(image - subject.linear)
        return float(bound - reach * (deficit + subject.rounding(self.multiplier))) * subject.factor
