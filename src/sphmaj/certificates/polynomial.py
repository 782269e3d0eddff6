"""The statement of a polynomial's optimum."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from sphmaj._arrays import Array
from sphmaj._units import Units
from sphmaj.algebra import monomials
from sphmaj.algebra.rationals import Rational, as_rationals
from sphmaj.algebra.terms import Terms, group_rows
from sphmaj.certificates.evidence import Measure, Statement
from sphmaj.certificates.forms import Entries, Forms, Restriction
from sphmaj.certificates.restricted import can_shrink, kept_variables
from sphmaj.certificates.rounding import UNDERFLOW, roundoff
from sphmaj.certificates.scale import measure_by_range


@dataclass(frozen=True, eq=False)
class PolynomialOptimum(Statement[Forms]):
    """The least of sign · terms, whose variables lie on consecutive spheres of one radius."""

    terms: Terms
    sizes: tuple[int, ...]
    radius: float
    sign: int
    by_range = True

    @property
    def units(self) -> Units:
        return self.terms.normalized(self.radius, self.sign)[1]

    def subject(self) -> Forms:
        if sum(self.sizes) != self.terms.dim or not self.radius > 0:
            raise ValueError("the spheres do not fit the polynomial")
        terms, sizes = self.terms.normalized(self.radius)[0], self.sizes
        degrees = terms.degrees_by_sphere(sizes)
        order, begins = group_rows(degrees)
        orders = [tuple(row) for row in degrees[order[begins]].tolist()]
        groups = list(zip(np.split(order, begins[1:]), orders, strict=False))

        @cache
        def entries() -> Entries:
            parts = [terms.take(chosen).packed(own, sizes) for chosen, own in groups]
            # For each unit of degree: two roundings from the radius, and two in the multiplicity.
            return Entries(parts, UNDERFLOW * bool(parts), roundoff(4 * terms.degree + len(sizes)))

        def exact(rational: Rational) -> list[Array]:
            given = self.terms.take(self.terms.widths > 0)
            numbers = as_rationals(given.coefficients, -self.units.exponent, rational)
            radius, parts = rational(*self.radius.as_integer_ratio()), []
            for chosen, own in groups:
                parts.append(np.full(list(map(monomials.count, own, sizes)), rational(0, 1)))
                places = given.take(chosen).packed_places(own, sizes)[0]
                parts[-1][places] = numbers[chosen] * radius ** sum(own)
            return parts

        return Forms(sizes, orders, entries, self.sign, False, exact, cache(self._restriction))

    def _restriction(self) -> Restriction | None:
        terms, ends = self.terms, np.cumsum(self.sizes)
        used = np.split(np.bincount(terms.variables, minlength=terms.dim) > 0, ends[:-1])
        if not can_shrink(used):
            return None
        kept = [
            kept_variables(mask) + end - len(mask) for mask, end in zip(used, ends, strict=True)
        ]
        sizes, places = tuple(map(len, kept)), np.zeros(terms.dim, np.int64)
        places[np.concatenate(kept)] = np.arange(sum(sizes))
        smaller = terms._replace(variables=places[terms.variables], dim=sum(sizes))
        return Restriction(used, replace(self, terms=smaller, sizes=sizes).subject())

    def measure(self, subject: Forms, points: Array) -> Measure:
        return measure_by_range(subject, points)
