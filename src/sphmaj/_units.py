"""Between the user's numbers and those inside, where every problem is a minimisation near 1.

Scaling is by a power of two, which is exact unless the result leaves the floating-point range.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sphmaj._arrays import Array, restore_scale

Sense = Literal["min", "max"]
SIGNS: dict[Sense, int] = {"min": 1, "max": -1}


@dataclass(frozen=True)
class Units:
    """At ``radius·u`` the user's function is ``constant + sign · 2**exponent · f(u)``."""

    sign: int = 1
    exponent: int = 0
    constant: float = 0.0
    radius: float = 1.0

    @property
    def sense(self) -> Sense:
        return "min" if self.sign > 0 else "max"

    def size(self, size: float) -> float:
        return restore_scale(size, self.exponent)

    def value(self, value: float) -> float:
        return self.constant + self.sign * self.size(value) + 0.0

    def slope(self, slope: float) -> float:
        return self.size(slope) / self.radius

    def curvature(self, curvature: float) -> float:
        mantissa, power = math.frexp(self.radius)
        return restore_scale(curvature / mantissa**2, self.exponent - 2 * power)

    def differences(self, values: Array | float) -> Array:
        """Values less the constant. Unlike the other methods, this lets them overflow."""
        with np.errstate(over="ignore"):
            return self.sign * np.ldexp(values, self.exponent)

    def bound(self, lower: float) -> float:
        """A lower bound on f as a bound on the user's function, rounded outward."""
        stated = self.constant + float(self.differences(lower))
        return float(np.nextafter(stated, -self.sign * np.inf)) if lower else self.constant
