"""The statement of a polynomial's optimum."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from sphmaj._arrays import Array
from sphmaj._units import Units
from sphmaj.algebra.terms import Terms, group_rows
from sphmaj.certificates.evidence import Measure, Statement
from sphmaj.certificates.forms import Entries, Forms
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
        terms, sizes = self.terms.normalized(self.radius)[0], self.sizes
        degrees = terms.degrees_by_sphere(sizes)
        order, begins = group_rows(degrees)
        orders = [tuple(row) for row in degrees[order[begins]].tolist()]

        @cache
        def entries() -> Entries:
            groups = zip(np.split(order, begins[1:]), orders, strict=False)
            parts = [terms.take(chosen).packed(own, sizes) for chosen, own in groups]
            # For each unit of degree: two roundings from the radius, and two in the multiplicity.
            return Entries(parts, UNDERFLOW * bool(parts), roundoff(4 * terms.degree + len(sizes)))

        return Forms(sizes, orders, entries, self.sign)

    def measure(self, subject: Forms, points: Array) -> Measure:
        return measure_by_range(subject, points)
