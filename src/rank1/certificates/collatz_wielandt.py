"""The largest H-eigenvalue of a nonnegative tensor.

For any positive x, the largest of the ratios (T x^(m-1))_i / x_i^(m-1) bounds every H-eigenvalue
from above (Collatz–Wielandt). For any x ≥ 0, T(x) / Σx^m bounds the largest from below. All
summands are nonnegative, so each relative error is at most that of their number.
"""

from dataclasses import dataclass

import numpy as np

from rank1.certificates.given import Given
from rank1.certificates.hyperedges import Hyperedges
from rank1.certificates.power_sums import PowerSums
from rank1.certificates.sources import INPUT_ROUNDINGS, Listed
from sphmaj.core.calls import Units
from sphmaj.core.checking import UNDERFLOW, Evidence, Measure, Statement, roundoff
from sphmaj.core.numerics import Array, monomials


def shares(tensor: Given | Hyperedges, x: Array) -> tuple[Array, Array]:
    """Each x_i · (T x^(m-1))_i for 0 ≤ x ≤ 1, and its error: infinite if T has a negative entry."""
    if isinstance(tensor, Hyperedges):
        return tensor.shares(x)
    source, (order,) = tensor.source, tensor.orders
    if isinstance(source, PowerSums) and not source.is_cumulant:
        image, negative = source.rows.total(_image, x, order)
        values = np.ldexp(x * image, source.shift(-tensor.exponent))
        operations = source.rows.longest_sum + order * (len(x) + INPUT_ROUNDINGS + 1)
        errors = roundoff(operations) * values + UNDERFLOW * image.any()
        return values, errors + (np.inf if negative else 0)
    if isinstance(source, Listed):
        indices, entries = source.indices, np.ldexp(source.values, -tensor.exponent)
        radii = roundoff(INPUT_ROUNDINGS) * entries
    else:
        (entries,), error, rounding, magnitudes, _ = tensor.forms().entries()
        radii = rounding * np.abs([*magnitudes, entries][0]) + error
        indices = monomials.tuples(order, len(x))
    whole = isinstance(source, Listed) and not source.is_packed
    products = np.ones(len(indices)) if whole else monomials.orderings(indices)
    for column in indices.T:
        products *= x[column]
    values, errors = (
        np.bincount(indices.ravel(), np.repeat(products * numbers, order), len(x)) / order
        for numbers in (entries, radii)
    )
    if (entries < 0).any():
        return values, values + np.inf
    return values, errors + roundoff(indices.size + 5 * order) * values + UNDERFLOW * entries.any()


def _image(rows: Array, weights: Array, x: Array, order: int) -> tuple[Array, bool]:
    return weights * (rows @ x) ** (order - 1) @ rows, bool(min(rows.min(), weights.min()) < 0)


@dataclass(frozen=True, eq=False)
class SpectralRadius(Statement[Given | Hyperedges]):
    tensor: Given | Hyperedges

    @property
    def units(self) -> Units:
        return Units(-1, self.tensor.exponent)

    def subject(self) -> Given | Hyperedges:
        return self.tensor.check()

    def measure(self, subject: Given | Hyperedges, points: Array) -> Measure:
        x = points[0] / points[0].max()
        values, errors = shares(subject, x)
        total = float((x ** subject.orders[0]).sum())
        value = float(values.sum()) / total
        error = float(np.sum(errors)) / total + roundoff(2 * len(x) + 8) * value
        return Measure(-value, error if x.min() >= 0 else np.inf, value)


@dataclass(frozen=True, eq=False)
class CollatzWielandt(Evidence[Given | Hyperedges]):
    vector: Array
    method = "Collatz–Wielandt"

    def bound(self, subject: Given | Hyperedges) -> float:
        x = self.vector / self.vector.max()
        powers = x ** subject.orders[0]
        if not (x.min() > 0 and powers.min() > UNDERFLOW):
            return -np.inf
        values, errors = shares(subject, x)
        return -float(((values + errors) / powers).max()) * (1 + roundoff(8))
