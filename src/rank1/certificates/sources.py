"""A tensor as the user gave it, and its entries formed anew with a bound on their error.

An entry is a sum of products of the given numbers. Its error is a share of its *magnitude*: the
same sum with the size of each number. That is what shows cancellation.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Literal

import numpy as np

from rank1.certificates.dominant.factored import FewTerms
from rank1.certificates.dominant.sparse import SparseBlocks
from rank1.certificates.dominant.unformed import Unformed
from sphmaj.core.calls import as_double
from sphmaj.core.checking import COMPLEX, UNDERFLOW, Entries, roundoff
from sphmaj.core.numerics import (
    Array,
    Rational,
    as_rationals,
    binary_exponent,
    monomials,
    shift_exponent,
)

# A given number may have been rounded on its way in: to a double, or by `adjacency_tensor`.
INPUT_ROUNDINGS = 4
MAX_FORMED = 2e6
MAX_FORMED_CP = 4e6  # a smaller CP tensor is formed at once, which shows its symmetry
Numbers = Callable[[Array, int], Array]  # an array times a power of two, in some arithmetic


def _floats(array: Array, exponent: int) -> Array:
    return shift_exponent(as_double(array), exponent) if exponent else as_double(array)


def _sizes(array: Array, exponent: int) -> Array:
    return np.abs(_floats(array, exponent))


class Source(ABC):
    """Entries come packed if the tensor is symmetric by its construction, and else in full."""

    is_packed = False

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]: ...

    @property
    def count(self) -> float:
        """Of the entries."""
        if self.is_packed:
            return monomials.rough_count(len(self.shape), self.shape[0])
        return math.prod(map(float, self.shape))

    @property
    def summands(self) -> int:
        return 1

    def snapshot(self) -> "Source":
        """The same, out of reach of later changes to the user's arrays."""
        return self

    def is_cheap_to_form(self, count: float) -> bool:
        """With this many entries in the end. That takes about a second at most."""
        return True

    def terms(self, exponent: int, sizes: Sequence[int], orders: Sequence[int]) -> Unformed | None:
        """The tensor times 2**exponent, if it can be worked with as it is."""
        return None

    def used_indices(self) -> list[Array] | None:
        """For each mode, a mask of those in nonzero entries. None if that is all, or unknown."""
        return None

    def restricted(self, kept: Sequence[Array]) -> "Source":
        """To these indices in each mode, among which are the used ones."""
        raise NotImplementedError

    @abstractmethod
    def build(self, numbers: Numbers, exponent: int) -> Array:
        """The entries times 2**exponent."""

    def entries(self, exponent: int) -> Entries:
        part = self.build(_floats, exponent)
        return Entries([part], UNDERFLOW * bool(part.any()), roundoff(INPUT_ROUNDINGS))

    def exact(self, exponent: int, rational: Rational) -> Array:
        return self.build(partial(as_rationals, rational=rational), exponent)


@dataclass(frozen=True, eq=False)
class FullArray(Source):
    array: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    def snapshot(self) -> Source:
        return FullArray(self.array.copy())

    def used_indices(self) -> list[Array] | None:
        if self.array.all():
            return None
        nonzero, modes = self.array != 0, set(range(self.array.ndim))
        return [nonzero.any(axis=tuple(modes - {mode})) for mode in sorted(modes)]

    def restricted(self, kept: Sequence[Array]) -> Source:
        return FullArray(self.array[np.ix_(*kept)])

    def build(self, numbers: Numbers, exponent: int) -> Array:
        return numbers(self.array, exponent)


@dataclass(frozen=True, eq=False)
class PackedArray(Source):
    values: Array
    order: int
    dim: int
    is_packed = True

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.dim,) * self.order

    def used_indices(self) -> list[Array] | None:
        if self.values.all() or self.count > MAX_FORMED:
            return None
        tuples = monomials.tuples(self.order, self.dim)[self.values != 0]
        return [np.bincount(tuples.ravel(), minlength=self.dim) > 0] * self.order

    def restricted(self, kept: Sequence[Array]) -> Source:
        dim = len(kept[0])
        tuples = np.sort(kept[0][monomials.tuples(self.order, dim)], axis=1)
        return PackedArray(self.values[monomials.ranks(tuples, self.dim)], self.order, dim)

    def build(self, numbers: Numbers, exponent: int) -> Array:
        return numbers(self.values, exponent).reshape(int(self.count))


@dataclass(frozen=True, eq=False)
class Listed(Source):
    """Distinct nonzero entries. If packed, each sorted index stands for all its permutations."""

    indices: Array
    values: Array
    sizes: tuple[int, ...]
    is_packed: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return self.sizes

    def is_cheap_to_form(self, count: float) -> bool:
        return count <= MAX_FORMED

    def terms(self, exponent: int, sizes: Sequence[int], orders: Sequence[int]) -> Unformed | None:
        if max(orders) > 1 and not (self.is_packed and len(orders) == 1):
            return None
        values, rounding = _floats(self.values, exponent), roundoff(INPUT_ROUNDINGS)
        return SparseBlocks(self.indices, values, self.is_packed, rounding, sizes, orders)

    def used_indices(self) -> list[Array] | None:
        if self.is_packed:
            return [np.bincount(self.indices.ravel(), minlength=self.sizes[0]) > 0] * len(
                self.sizes
            )
        pairs = zip(self.indices.T, self.sizes, strict=True)
        return [np.bincount(column, minlength=size) > 0 for column, size in pairs]

    def restricted(self, kept: Sequence[Array]) -> Source:
        pairs = zip(kept, self.indices.T, strict=True)
        columns = []
        for own, column in pairs:
            order = np.argsort(own)
            columns.append(order[np.searchsorted(own, column, sorter=order)])
        return Listed(np.column_stack(columns), self.values, tuple(map(len, kept)), self.is_packed)

    def build(self, numbers: Numbers, exponent: int) -> Array:
        values = numbers(self.values, exponent)
        array = np.zeros(int(self.count) if self.is_packed else self.sizes, values.dtype)
        places = (
            [monomials.ranks(self.indices, self.sizes[0])] if self.is_packed else self.indices.T
        )
        array[tuple(places)] = values
        return array


@dataclass(frozen=True, eq=False)
class Network(Source):
    """2**exponent times a contraction of cores, laid out as in TensorLy.

    For ``"cp"`` they are the weights and the factor matrices, for ``"tucker"`` the core and the
    factor matrices, and for ``"ring"`` the cores of a tensor train or ring.
    """

    kind: Literal["cp", "tucker", "ring"]
    cores: Sequence[Array]
    exponent: int = 0

    @property
    def shape(self) -> tuple[int, ...]:
        if self.kind == "ring":
            return tuple(core.shape[1] for core in self.cores)
        return tuple(map(len, self.cores[1:]))

    @property
    def summands(self) -> int:
        if self.kind == "ring":
            return sum(core.shape[0] for core in self.cores)
        return sum(self.cores[0].shape)

    def is_cheap_to_form(self, count: float) -> bool:
        return self.kind != "cp" or count <= MAX_FORMED_CP

    def terms(self, exponent: int, sizes: Sequence[int], orders: Sequence[int]) -> Unformed | None:
        if self.kind != "cp" or max(orders) > 1:
            return None
        weights, *factors = (_floats(core, -binary_exponent(core)) for core in self.cores)
        weights = shift_exponent(weights, self._shift(exponent))
        rounding = roundoff(len(self.cores) * INPUT_ROUNDINGS)
        return FewTerms(weights, [factor.T for factor in factors], rounding, sizes, orders)

    def _shift(self, exponent: int) -> int:
        return sum(map(binary_exponent, self.cores)) + self.exponent + exponent

    def build(self, numbers: Numbers, exponent: int) -> Array:
        first, *others = (numbers(core, -binary_exponent(core)) for core in self.cores)
        if self.kind == "ring":
            chain = reduce(partial(np.tensordot, axes=1), others, first)
            array = np.trace(chain, axis1=0, axis2=-1)
        elif self.kind == "tucker":  # each pass expands the first index and moves it to the end
            array = reduce(partial(np.tensordot, axes=(0, 1)), others, first)
        else:
            half, ones = len(others) // 2, np.ones_like(first)
            left = reduce(_khatri_rao, others[:half], first[None])
            array = left @ reduce(_khatri_rao, others[half:], ones[None]).T
        return array.reshape(self.shape) * numbers(np.ones(1), self._shift(exponent))

    def entries(self, exponent: int) -> Entries:
        operations = COMPLEX * (self.summands + len(self.cores) * (INPUT_ROUNDINGS + 1))
        underflow = np.ldexp(UNDERFLOW, self._shift(exponent)) * all(c.any() for c in self.cores)
        parts, magnitudes = ([self.build(numbers, exponent)] for numbers in (_floats, _sizes))
        return Entries(parts, float(underflow), roundoff(operations), magnitudes)


def _khatri_rao(left: Array, right: Array) -> Array:
    return (left[:, None] * right).reshape(-1, left.shape[1])
