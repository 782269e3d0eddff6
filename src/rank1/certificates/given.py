"""From the user's tensor to its form, whose modes share one vector within each group.

That form belongs to the tensor's mean over the permutations in each group. A rank-1 term whose
factors are free can also make use of the rest, so there the rest's norm enters the bound.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain

import numpy as np

from rank1.certificates.dominant.unformed import GivenForms, Unformed
from rank1.certificates.sources import Source
from sphmaj.core.checking import (
    COMPLEX,
    Entries,
    Forms,
    Restriction,
    can_shrink,
    kept_variables,
    multiplicities,
    norm_bound,
    roundoff,
)
from sphmaj.core.numerics import Array, Rational, exact_multiplicities, monomials

Groups = Sequence[Sequence[int]]
_NEGLIGIBLE = 1e-10  # a rest of this share of the norm is not worth an eigenvalue
_MAX_ROWS = 2000
_MAX_ENTRIES = 2e8  # of any tensor that a check forms


@dataclass(frozen=True, eq=False)
class Given:
    """``source`` over 2**exponent."""

    source: Source
    exponent: int
    groups: Groups

    @property
    def orders(self) -> tuple[int, ...]:
        return tuple(map(len, self.groups))

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(self.source.shape[group[0]] for group in self.groups)

    def check(self) -> "Given":
        shape = self.source.shape
        is_partition = sorted(chain(*self.groups)) == list(range(len(shape)))
        if not is_partition or any(len({shape[mode] for mode in g}) > 1 for g in self.groups):
            raise ValueError("the groups do not fit the tensor")
        return self

    def forms(self, free_factors: bool = False) -> Forms:
        self.check()
        entries = cache(lambda: self._entries(free_factors))
        restriction = cache(lambda: self._restriction(free_factors))
        is_whole = self.source.is_packed and len(self.groups) == 1
        count = self.source.count if is_whole else math.prod(map(float, self.source.shape))
        return GivenForms(
            self.sizes,
            [self.orders],
            entries,
            exact=self._coefficients,
            restriction=restriction,
            terms=cache(self._terms),
            is_cheap=self.source.is_cheap_to_form(count),
            can_be_formed=count <= _MAX_ENTRIES,
        )

    def _terms(self) -> Unformed | None:
        in_order = list(chain(*self.groups)) == list(range(len(self.source.shape)))
        return self.source.terms(-self.exponent, self.sizes, self.orders) if in_order else None

    def _restriction(self, free_factors: bool) -> Restriction | None:
        if not (masks := self.source.used_indices()):
            return None
        used = [np.any([masks[mode] for mode in group], axis=0) for group in self.groups]
        if not can_shrink(used):
            return None
        owners = {mode: place for place, group in enumerate(self.groups) for mode in group}
        source = self.source.restricted([kept_variables(used[owners[m]]) for m in sorted(owners)])
        return Restriction(used, replace(self, source=source).forms(free_factors))

    def _by_groups(self, array: Array) -> Array:
        """The source's entries in full, with the modes of each group side by side."""
        shape = self.source.shape
        if self.source.is_packed:
            array = array[monomials.dense_ranks(len(shape), shape[0])].reshape(shape)
        return array.transpose([mode for group in self.groups for mode in group])

    def _places(self) -> tuple[Array, ...]:
        return np.ix_(*map(monomials.dense_ranks, self.orders, self.sizes))

    def _sums(self, array: Array) -> Array:
        shape = list(map(monomials.count, self.orders, self.sizes))
        totals = np.zeros(math.prod(shape), array.dtype)
        np.add.at(totals, np.ravel_multi_index(self._places(), shape).ravel(), array.ravel())
        return totals.reshape(shape)

    def _entries(self, free_factors: bool) -> Entries:
        entries = self.source.entries(-self.exponent)
        if self.source.is_packed and len(self.groups) == 1:
            return entries
        array, *magnitudes = map(self._by_groups, (*entries.parts, *entries.magnitudes))
        if max(self.orders) == 1:
            return entries._replace(parts=[array], magnitudes=magnitudes)
        counts, sizes = multiplicities(self.orders, self.sizes), np.abs([*magnitudes, array][0])
        means, excess = self._sums(array) / counts, 0.0
        if free_factors:
            norm = float(np.linalg.norm(sizes.ravel()))
            excess = _rank1_bound(array - means[self._places()].reshape(array.shape), norm)
            excess += (entries.rounding + roundoff(2)) * norm
        rounding = entries.rounding + roundoff(counts.max() + 2 * array.ndim)
        return Entries([means], entries.error, rounding, [self._sums(sizes) / counts], excess)

    def asymmetry(self) -> float:
        """A bound on the norm of what the means within groups leave out, but for their errors."""
        if self.source.is_packed or max(self.orders) == 1:
            return 0.0
        array = self._by_groups(self.source.entries(-self.exponent).parts[0])
        means = self._sums(array) / multiplicities(self.orders, self.sizes)
        rest = array - means[self._places()].reshape(array.shape)
        return float(np.linalg.norm(rest.ravel())) * (1 + roundoff(COMPLEX * rest.size))

    def _coefficients(self, rational: Rational) -> list[Array]:
        entries = self.source.exact(-self.exponent, rational)
        if self.source.is_packed and len(self.groups) == 1:
            return [entries * exact_multiplicities(*self.orders, *self.sizes)]
        return [self._sums(self._by_groups(entries))]


def _rank1_bound(rest: Array, norm: float) -> float:
    frobenius = float(np.linalg.norm(rest.ravel())) * (1 + roundoff(rest.size))
    rows = math.prod(rest.shape[: rest.ndim // 2])
    if frobenius <= _NEGLIGIBLE * norm or rows > _MAX_ROWS:
        return frobenius
    return min(frobenius, norm_bound(rest.reshape(rows, -1)))
