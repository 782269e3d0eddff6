"""The source of a factored symmetric tensor: weighted powers of rows, or their cumulant.

A cumulant is that of the rows less their mean, which is taken off in two steps. The first is an
exact shift and one rounding, and leaves y. The second errs by a share of |y| + mean|y|, the number
of summands times the roundoff. So those are the sizes that count for the magnitudes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rank1.certificates.dominant.blocks import MAX_SIDE
from rank1.certificates.dominant.factored import FewTerms, ManySamples
from rank1.certificates.dominant.unformed import Unformed
from rank1.certificates.sources import INPUT_ROUNDINGS, MAX_FORMED, Numbers, Source
from rank1.rows import Rows
from sphmaj.core.checking import COMPLEX, UNDERFLOW, Entries, roundoff
from sphmaj.core.numerics import Array, chunks, monomials, shift_exponent

_MOST_REPEATS = 30  # of an entry in an unfolding, for which a matrix product is still the faster
_BLOCK_ENTRIES = 2**22
_MAX_FORMING_WORK = 2e9  # entries times rows


@dataclass(frozen=True, eq=False)
class PowerSums(Source):
    """2**exponent · Σ weight · row⊗…⊗row, for the rows at their true size."""

    rows: Rows
    order: int
    exponent: int = 0
    is_cumulant: bool = False
    is_packed = True

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.rows.dim,) * self.order

    @property
    def summands(self) -> int:
        return self.rows.count

    def shift(self, exponent: int) -> int:
        return self.exponent + self.order * self.rows.exponent + exponent

    def _combined(self, sums: tuple[Array, ...], sign: int) -> Array:
        if len(sums) == 1:
            return sums[0]
        covariance = sums[1][monomials.product_table(2, self.rows.dim)]
        i, j, k, m = monomials.tuples(4, self.rows.dim).T
        pairs = covariance[i, j] * covariance[k, m] + covariance[i, k] * covariance[j, m]
        return sums[0] + sign * (pairs + covariance[i, m] * covariance[j, k])

    @property
    def _orders(self) -> tuple[int, ...]:
        return (4, 2) if self.is_cumulant and self.order == 4 else (self.order,)

    def build(self, numbers: Numbers, exponent: int) -> Array:
        """In one piece, for exact numbers."""
        rows, weights = (
            numbers(np.concatenate(c), 0) for c in zip(*self.rows.pieces(), strict=True)
        )
        weights = weights / weights.sum() if self.rows.is_mean else weights
        rows = rows - weights @ rows if self.is_cumulant else rows
        sums = _power_sums(rows, weights, self._orders)
        return self._combined(sums, -1) * numbers(np.ones(1), self.shift(exponent))

    def is_cheap_to_form(self, count: float) -> bool:
        return count <= MAX_FORMED and self.count * self.rows.count <= _MAX_FORMING_WORK

    def _centring(self) -> tuple[Array, Array, Array, float]:
        """The two centres, the mean size of y, and the operations behind an entry."""
        total, summands = self.rows.total, self.rows.longest_sum
        first = second = spread = np.zeros(self.rows.dim)
        operations = summands + self.order * (INPUT_ROUNDINGS + 1)
        if self.is_cumulant:
            first = total(_means, first)[0]
            second, spread = total(_means, first)
            operations += (self.order + 1) * (summands + 4)
        return first, second, spread, operations

    def terms(self, exponent: int, sizes: Sequence[int], orders: Sequence[int]) -> Unformed | None:
        if len(orders) > 1:
            return None
        if not self.is_cumulant and self.rows.count <= min(self.rows.dim, MAX_SIDE):
            rows, weights = map(np.concatenate, zip(*self.rows.pieces(), strict=True))
            weights = shift_exponent(weights, self.shift(exponent))
            rounding = roundoff((self.order + 1) * INPUT_ROUNDINGS)
            return FewTerms(weights, [rows] * self.order, rounding, sizes, orders)
        *centres, spread, operations = self._centring()
        factor, rounding = np.ldexp(1.0, self.shift(exponent)), roundoff(COMPLEX * operations)
        less_gaussian = len(self._orders) > 1
        return ManySamples(
            self.rows, self.order, np.array(centres), spread, less_gaussian, factor, rounding
        )

    def entries(self, exponent: int) -> Entries:
        total, (first, second, spread, operations) = self.rows.total, self._centring()
        values = self._combined(total(_centred_sums, first, second, self._orders), -1)
        sizes = self._combined(total(_size_sums, first, spread, self._orders), 1)
        values, sizes = (shift_exponent(array, self.shift(exponent)) for array in (values, sizes))
        underflow = np.ldexp(UNDERFLOW, self.shift(exponent)) * total(_is_nonzero, first)[0]
        rounding = roundoff(operations * (COMPLEX if np.iscomplexobj(values) else 1))
        return Entries([values], float(underflow), rounding, [sizes])


def _power_sums(rows: Array, weights: Array, orders: tuple[int, ...]) -> tuple[Array, ...]:
    """Each entry is read off an unfolding, which is a product of two tables of monomials."""
    dim, sums = rows.shape[1], []
    for order in orders:
        half, tuples = order // 2, monomials.tuples(order, dim)
        entries = monomials.count(half, dim) * monomials.count(order - half, dim)
        half = half if entries <= _MOST_REPEATS * len(tuples) else 0
        left, right = monomials.tuples(half, dim), monomials.tuples(order - half, dim)
        unfolding = sum(
            (_products(rows[part], left).T * weights[part]) @ _products(rows[part], right)
            for part in chunks(len(rows), _BLOCK_ENTRIES // len(right))
        )
        places = monomials.ranks(tuples[:, :half], dim), monomials.ranks(tuples[:, half:], dim)
        sums.append(np.asarray(unfolding)[places])
    return tuple(sums)


def _products(rows: Array, tuples: Array) -> Array:
    values = np.ones((len(rows), len(tuples)), rows.dtype)
    for variables in tuples.T:
        values *= rows[:, variables]
    return values


def _means(rows: Array, weights: Array, centre: Array) -> tuple[Array, Array]:
    return weights @ (rows - centre), weights @ np.abs(rows - centre)


def _is_nonzero(rows: Array, weights: Array, centre: Array) -> tuple[bool]:
    return (bool((rows - centre)[weights != 0].any()),)


def _centred_sums(
    rows: Array, weights: Array, first: Array, second: Array, orders: tuple[int, ...]
) -> tuple[Array, ...]:
    return _power_sums(rows - first - second, weights, orders)


def _size_sums(
    rows: Array, weights: Array, first: Array, spread: Array, orders: tuple[int, ...]
) -> tuple[Array, ...]:
    return _power_sums(np.abs(rows - first) + spread, np.abs(weights), orders)
