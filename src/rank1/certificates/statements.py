"""What is claimed of a tensor: its largest rank-1 weight, or an extreme eigenvalue."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from sphmaj.core.calls import Units
from sphmaj.core.checking import EITHER_SIGN, Forms, Measure, Statement, measure_by_range, roundoff
from sphmaj.core.numerics import Array


class Tensor(Protocol):
    exponent: int

    def forms(self) -> Forms:
        """Of the tensor over 2**exponent."""


@dataclass(frozen=True, eq=False)
class Rank1Weight(Statement[Forms]):
    tensor: Tensor
    is_complex: bool

    @property
    def units(self) -> Units:
        return Units(-1, self.tensor.exponent)

    def subject(self) -> Forms:
        forms = self.tensor.forms()
        # An odd order on some sphere lets the vector there take the sign.
        is_even = not any(order % 2 for order in forms.orders[0])
        return forms.signed(EITHER_SIGN if is_even else -1, self.is_complex)

    def measure(self, subject: Forms, points: Array) -> Measure:
        value = float(subject.evaluate(points)[0])
        return Measure(value, subject.value_error(), abs(value))


@dataclass(frozen=True, eq=False)
class FormExtreme(Statement[Forms]):
    """A Z-eigenvalue, or its like on several spheres."""

    tensor: Tensor
    sign: int
    by_range = True

    @property
    def units(self) -> Units:
        return Units(self.sign, self.tensor.exponent)

    def subject(self) -> Forms:
        return self.tensor.forms().signed(self.sign)

    def measure(self, subject: Forms, points: Array) -> Measure:
        measure = measure_by_range(subject, points)
        # A matrix has no local optimum, so its small values call for no second search.
        return measure._replace(fine_scale=np.inf) if sum(subject.orders[0]) <= 2 else measure


class Quotient(NamedTuple):
    """top / bottom, the latter raised to the same order."""

    top: Forms
    bottom: Forms
    least: float | None  # of the bottom on the sphere, if that is known in closed form

    @property
    def power(self) -> float:
        return self.top.orders[0][0] / self.bottom.orders[0][0]


@dataclass(frozen=True, eq=False)
class QuotientExtreme(Statement[Quotient]):
    """A generalized eigenvalue. A matrix as the metric has an even exponent."""

    tensor: Tensor
    metric: Tensor
    sign: int
    is_power_sum: bool = False
    by_range = True

    @property
    def units(self) -> Units:
        shift = int(self.subject().power * self.metric.exponent)
        return Units(self.sign, self.tensor.exponent - shift)

    def subject(self) -> Quotient:
        top, least = self.tensor.forms().signed(self.sign), None
        if self.is_power_sum:  # Σ x^m is least where all entries are equal
            least = top.sizes[0] ** (1 - top.orders[0][0] / 2) * (1 - roundoff(8))
            least = float(np.ldexp(least, -self.metric.exponent))
        return Quotient(top, self.metric.forms(), least)

    def measure(self, subject: Quotient, points: Array) -> Measure:
        top, bottom, power = subject.top, subject.bottom, subject.power
        bases = bottom.evaluate(points)
        values = top.evaluate(points) / bases**power
        top_error, bottom_error = (
            f.value_error(f.term_sizes(points[:1])[0]) for f in (top, bottom)
        )
        least = max(bases[0] - bottom_error, 0) ** power
        spread = top_error + abs(values[0]) * (bases[0] ** power - least)
        error = spread / least + roundoff(4) * abs(values[0]) if least else np.inf
        scale = max(np.ptp(values), abs(values[0]))
        return Measure(float(values[0]), float(error), float(scale))
