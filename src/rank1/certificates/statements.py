"""What is claimed of a tensor: its largest rank-1 weight, or an extreme eigenvalue."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rank1.certificates.given import Given
from rank1.certificates.sources import Listed
from sphmaj.core.calls import Units
from sphmaj.core.checking import EITHER_SIGN, Forms, Measure, Statement, measure_by_range, roundoff
from sphmaj.core.numerics import Array


def by_size(forms: Forms, is_complex: bool) -> Forms:
    """An odd order on some sphere lets the vector there take the sign."""
    is_even = not any(order % 2 for order in forms.orders[0])
    return forms.signed(EITHER_SIGN if is_even else -1, is_complex)


@dataclass(frozen=True, eq=False)
class Rank1Weight(Statement[Forms]):
    tensor: Given
    is_complex: bool
    free_factors: bool  # the user asked for no groups, so ours only stand for a symmetry

    @property
    def units(self) -> Units:
        return Units(-1, self.tensor.exponent)

    def subject(self) -> Forms:
        return by_size(self.tensor.forms(self.free_factors), self.is_complex)

    def measure(self, subject: Forms, points: Array) -> Measure:
        total = subject.totals(points[:1])[0]
        if np.iscomplexobj(total) and not self.is_complex:
            raise ValueError("a complex tensor has complex factors")
        value = -float(abs(total) if subject.is_complex or subject.sign == EITHER_SIGN else total)
        return Measure(value, subject.value_error(), abs(value))


@dataclass(frozen=True, eq=False)
class FormExtreme(Statement[Forms]):
    """A Z-eigenvalue, or its like on several spheres."""

    tensor: Given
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

    tensor: Given
    metric: Given | None  # None for Σ x^m
    sign: int
    by_range = True

    @property
    def units(self) -> Units:
        shift = int(self.subject().power * self.metric.exponent) if self.metric else 0
        return Units(self.sign, self.tensor.exponent - shift)

    def subject(self) -> Quotient:
        top = self.tensor.forms().signed(self.sign)
        if self.metric:
            return Quotient(top, self.metric.forms(), None)
        (order,), (dim,) = self.tensor.orders, top.sizes
        diagonal = np.repeat(np.arange(dim)[:, None], order, axis=1)
        powers = Given(Listed(diagonal, np.ones(dim), (dim,) * order, True), 0, self.tensor.groups)
        least = dim ** (1 - order / 2) * (1 - roundoff(8))  # where all entries are equal
        return Quotient(top, powers.forms(), least if order % 2 == 0 else None)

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
