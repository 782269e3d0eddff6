"""A polynomial on a product of spheres, as a sum of forms: the subject of most evidence.

A form has an order on each sphere, and is the value of a tensor that is symmetric within each.
That tensor is held packed, as an array with one axis for each sphere.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from sphmaj._arrays import Array, as_complex, as_real, row_dots, row_norms
from sphmaj.algebra import monomials
from sphmaj.algebra.rationals import Rational
from sphmaj.certificates.rounding import COMPLEX, roundoff

EITHER_SIGN = 0
Orders = tuple[int, ...]


class Entries(NamedTuple):
    """Computed entries, and how far they may be from the true ones, in ways that add up."""

    parts: Sequence[Array]
    error: float = 0.0  # of the function's value, anywhere on the spheres
    rounding: float = 0.0  # of each entry, relative to its magnitude
    magnitudes: Sequence[Array] = ()  # by default, the entries' own
    excess: float = 0.0  # of the true optimum over the function's, as with an asymmetric part


class Restriction(NamedTuple):
    """The same forms in fewer variables. Each sphere keeps one of the unused, as its last."""

    used: Sequence[Array]  # a mask for each sphere
    forms: "Forms"

    def inward(self, vectors: Sequence[Array]) -> Array:
        """The points of the smaller forms, given a block of vectors for each sphere."""
        return self.forms.join(list(map(shrunk, vectors, self.used)))


@dataclass(frozen=True, eq=False)
class Forms:
    """sign · Σ forms; or minus the size of that sum, for `EITHER_SIGN` or complex vectors.

    Sizes and orders are enough to plan a proof. The entries are formed only when they are needed.
    """

    sizes: tuple[int, ...]
    orders: Sequence[Orders]
    entries: Callable[[], Entries]
    sign: int = 1
    is_complex: bool = False
    exact: Callable[[Rational], Sequence[Array]] | None = None  # the true coefficients, if real
    restriction: Callable[[], "Restriction | None"] | None = None  # if variables may be unused

    def signed(self, sign: int, is_complex: bool = False) -> "Forms":
        return replace(self, sign=sign, is_complex=is_complex)

    @cached_property
    def norm(self) -> float:
        """The sum of the Frobenius norms, which is nowhere below the sum of the terms' sizes."""
        entries = self.entries()
        pairs = zip(entries.magnitudes or entries.parts, self.orders, strict=True)
        return sum(packed_norm(part, orders, self.sizes) for part, orders in pairs)

    @property
    def stored_norm(self) -> float:
        """The same of the entries themselves, which is smaller where terms cancel."""
        if not self.entries().magnitudes:
            return self.norm
        pairs = zip(self.entries().parts, self.orders, strict=True)
        return sum(packed_norm(part, orders, self.sizes) for part, orders in pairs)

    def error(self) -> float:
        """What a bound on the entries' function must give away, to hold for the true problem."""
        _, error, rounding, _, excess = self.entries()
        return error + rounding * self.norm + excess

    def vectors(self, points: Array) -> list[Array]:
        """A block of unit vectors for each sphere."""
        joined = as_complex(points) if self.is_complex else points
        blocks = np.split(joined, np.cumsum(self.sizes)[:-1], axis=1)
        return [block / row_norms(block)[:, None] for block in blocks]

    def join(self, vectors: Sequence[Array]) -> Array:
        """The inverse of `vectors`."""
        joined = np.hstack(vectors)
        return as_real(joined) if self.is_complex else joined

    @property
    def is_signed(self) -> bool:
        """Whether it is real and of one sign, and no vector can take that sign away."""
        is_even = not any(order % 2 for own in self.orders for order in own)
        return is_even and self.sign != EITHER_SIGN and not self.is_complex

    @cached_property
    def smaller(self) -> Restriction | None:
        """If variables are unused. Values are then taken there, so nothing large is formed."""
        if not (self.restriction and (found := self.restriction())):
            return None
        return found._replace(forms=found.forms.signed(self.sign, self.is_complex))

    def totals(self, points: Array) -> Array:
        """Σ forms, without the sign."""
        if self.smaller:
            return self.smaller.forms.totals(self.smaller.inward(self.vectors(points)))
        return self._sum(self.entries().parts, self.vectors(points))

    def evaluate(self, points: Array) -> Array:
        totals = self.totals(points)
        by_size = self.sign == EITHER_SIGN or self.is_complex
        return -np.abs(totals) if by_size else self.sign * totals

    def term_sizes(self, points: Array) -> Array:
        if self.smaller:
            return self.smaller.forms.term_sizes(self.smaller.inward(self.vectors(points)))
        parts, _, _, magnitudes, _ = self.entries()
        sizes = [np.abs(part) for part in magnitudes or parts]
        return self._sum(sizes, [np.abs(block) for block in self.vectors(points)])

    def value_error(self, size: float | None = None) -> float:
        """Of `evaluate`, at a point with these `term_sizes`, or else anywhere."""
        if self.smaller:  # the spare's length is a longer sum than any that is left there
            growth = 1 + (max(self.sizes) + 6) / (max(self.smaller.forms.sizes) + 6)
            return growth * self.smaller.forms.value_error(size)
        parts, error, rounding, *_ = self.entries()
        summands = max((sum(part.shape) for part in parts), default=0) + len(parts)
        # For each unit of order: normalising a vector, a product, and a multiplicity.
        factors = max(map(sum, self.orders), default=0) * (max(self.sizes) + 6)
        rounding += roundoff((summands + factors) * (COMPLEX if self.is_complex else 1))
        return error + rounding * (self.norm if size is None else size)

    def _sum(self, parts: Sequence[Array], vectors: Sequence[Array]) -> Array:
        totals = np.zeros(len(vectors[0]))
        for part, orders in zip(parts, self.orders, strict=True):
            *others, last = map(weighted_monomials, vectors, orders)
            rest = last @ part.reshape(-1, last.shape[1]).T
            for block in reversed(others):
                rest = row_dots(rest.reshape(len(block), -1, block.shape[1]), block[:, None])
            totals = totals + rest[:, 0]
        return totals


def shrunk(vectors: Array, used: Array) -> Array:
    if used.all():
        return vectors
    return np.column_stack([vectors[:, used], row_norms(vectors[:, ~used])])


def weighted_monomials(block: Array, order: int) -> Array:
    """For each row, its monomials times their multiplicities."""
    tuples = monomials.tuples(order, block.shape[1])
    values = np.tile(monomials.orderings(tuples), (len(block), 1)).astype(block.dtype)
    for variables in tuples.T:
        values *= block[:, variables]
    return values


def multiplicities(orders: Orders, sizes: Sequence[int]) -> Array:
    """How often each packed entry occurs in the full tensor. It broadcasts against the entries."""
    pairs = zip(orders, sizes, strict=True)
    counts = [monomials.multiplicities(m, n) if m > 1 else np.ones(1) for m, n in pairs]
    return reduce(np.multiply.outer, counts)


def packed_norm(packed: Array, orders: Orders, sizes: Sequence[int]) -> float:
    weighted = packed * np.sqrt(multiplicities(orders, sizes)) if max(orders) > 1 else packed
    return float(np.linalg.norm(weighted.ravel()))
