"""The largest H-eigenvalue of a nonnegative tensor.

For any positive x, the largest of the ratios (T x^(m-1))_i / x_i^(m-1) bounds every H-eigenvalue
from above (Collatz–Wielandt). For any x ≥ 0, T(x) / Σx^m bounds the largest from below. All
summands are nonnegative, so each relative error is at most that of their number.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sphmaj.core.calls import Units
from sphmaj.core.checking import UNDERFLOW, Evidence, Measure, Statement, roundoff
from sphmaj.core.numerics import Array


class Nonnegative(Protocol):
    exponent: int

    @property
    def order(self) -> int: ...

    def positive_image(self, x: Array) -> tuple[Array, float]:
        """T x^(m-1) for x ≥ 0 and the number of roundings in it, or infinity if T is not ≥ 0."""


@dataclass(frozen=True, eq=False)
class SpectralRadius(Statement[Nonnegative]):
    tensor: Nonnegative

    @property
    def units(self) -> Units:
        return Units(-1, self.tensor.exponent)

    def subject(self) -> Nonnegative:
        return self.tensor

    def measure(self, subject: Nonnegative, points: Array) -> Measure:
        x = np.abs(points[0])
        image, operations = subject.positive_image(x)
        value = float(image @ x / (x**subject.order).sum())
        return Measure(-value, roundoff(operations + 2 * len(x) + 8) * value, value)


@dataclass(frozen=True, eq=False)
class CollatzWielandt(Evidence[Nonnegative]):
    vector: Array
    method = "Collatz–Wielandt"

    def bound(self, subject: Nonnegative) -> float:
        powers = self.vector ** (subject.order - 1)
        if not (np.all(powers > 0) and np.all(self.vector > 0) and self.vector.max() <= 1):
            return -np.inf
        image, operations = subject.positive_image(self.vector)
        ratios = (image + UNDERFLOW * image.any()) / powers
        return -float(ratios.max()) * (1 + roundoff(operations + 8))
