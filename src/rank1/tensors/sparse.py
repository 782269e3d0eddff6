"""Tensors given by their nonzero entries. Both kinds are sparse polynomials to the solver."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rank1.certificates.sources import Listed
from rank1.tensors.dense import Dense, entry_sum
from rank1.tensors.listing import ConflictError, Duplicates, checked_entries
from rank1.tensors.packed import Packed, symmetric_part
from rank1.tensors.storage import EXACT_ENTRIES, Model, Storage, SymmetricStorage, restricted
from sphmaj.core.calls import check_size, finite_array, sparse_entries
from sphmaj.core.numerics import (
    Array,
    Terms,
    binary_exponent,
    group_rows,
    monomials,
    restore_scale,
    shift_exponent,
)
from sphmaj.core.solving import Geometry, SparseKernel


class SparseSymmetric(SymmetricStorage):
    def __init__(self, tuples: Array, values: Array, shape: tuple[int, ...]) -> None:
        self.tuples, self.values, self.shape = tuples, values, shape
        self.source = Listed(tuples, values, shape, is_packed=True)
        self.term_count = len(values)
        self.exponent = binary_exponent(values)
        self.is_complex = np.iscomplexobj(values)

    @cached_property
    def form(self) -> SparseKernel:
        return SparseKernel(self.terms(self.exponent), Geometry(self.sizes, self.powers))

    @cached_property
    def norm(self) -> float:
        sizes = np.abs(shift_exponent(self.values, -self.exponent))
        return math.sqrt(monomials.orderings(self.tuples) @ sizes**2)

    @property
    def is_nonnegative(self) -> bool:
        return not self.is_complex and bool((self.values >= 0).all())

    def nonzeros(self) -> tuple[Array, Array]:
        return self.tuples, self.values

    def packed(self) -> Array:
        self.check_packed_size()
        packed = np.zeros(int(self.count), self.values.dtype)
        packed[monomials.ranks(self.tuples, self.dim)] = self.values
        return packed

    def expanded(self) -> SparseGeneral:
        """With every permutation of every entry listed."""
        count = monomials.orderings(self.tuples).sum()
        check_size("all permutations of the entries", count * self.order**2)
        indices, values = self.tuples, self.values
        for last in range(1, self.order):  # move each index in turn to every earlier place
            orders = [
                np.insert(np.delete(np.arange(self.order), last), place, last)
                for place in range(last + 1)
            ]
            indices = np.vstack([indices[:, order] for order in orders])
            values = np.tile(values, last + 1)
            rows, begins = group_rows(indices)
            indices, values = indices[rows[begins]], values[rows[begins]]
        return SparseGeneral(indices, values, self.shape)

    def entry(self, sorted_index: Array) -> np.number:
        low, high = 0, len(self.values)
        for column, wanted in zip(self.tuples.T, sorted_index, strict=True):
            low, high = low + np.searchsorted(column[low:high], [wanted, wanted + 1])
        return self.values[low:high].sum()

    def projected(self, bases: Sequence[Array]) -> Array:
        (basis,) = bases
        if basis.shape == (self.dim, self.dim) and np.array_equal(basis, np.eye(self.dim)):
            return self.scaled_packed()
        totals = shift_exponent(self.values, -self.exponent) * monomials.orderings(self.tuples)
        return symmetric_part("tensor", entry_sum(totals, self.tuples, [basis] * self.order)).values

    def exact_distance(self, model: Model) -> float | None:
        used, tuples = np.unique(self.tuples, return_inverse=True)
        factors = restricted(used, model.factors[0])
        shape = factors.shape[1:] * self.order
        small = SparseSymmetric(tuples.reshape(self.tuples.shape), self.values, shape)
        if small.count > EXACT_ENTRIES:
            return None
        packed = Packed(small.packed(), small.order, small.dim)
        return packed.exact_distance(Model(model.weights, [factors]))


class SparseGeneral(Storage):
    def __init__(self, indices: Array, values: Array, shape: tuple[int, ...]) -> None:
        self.indices, self.values, self.shape = indices, values, shape
        self.source = Listed(indices, values, shape, is_packed=False)
        self.term_count = len(values)
        self.exponent = binary_exponent(values)
        self.is_complex = np.iscomplexobj(values)

    @cached_property
    def form(self) -> SparseKernel:
        variables = self.indices + np.cumsum([0, *self.shape[:-1]])
        scaled = shift_exponent(self.values, -self.exponent)
        terms = Terms.from_tuples(variables, scaled, sum(self.shape))
        return SparseKernel(terms, Geometry(self.sizes, self.powers))

    @cached_property
    def norm(self) -> float:
        return float(np.linalg.norm(shift_exponent(self.values, -self.exponent)))

    def dense(self) -> Array:
        self.check_dense_size()
        array = np.zeros(self.shape, self.values.dtype)
        array[tuple(self.indices.T)] = self.values
        return array

    def projected(self, bases: Sequence[Array]) -> Array:
        return entry_sum(shift_exponent(self.values, -self.exponent), self.indices, bases)

    def exact_distance(self, model: Model) -> float | None:
        renumbered = [np.unique(column, return_inverse=True) for column in self.indices.T]
        used, columns = zip(*renumbered, strict=True)
        factors = list(map(restricted, used, model.factors))
        shape = tuple(factor.shape[1] for factor in factors)
        if math.prod(shape) > EXACT_ENTRIES:
            return None
        small = SparseGeneral(np.column_stack(columns), self.values, shape)
        scaled = Dense(shift_exponent(small.dense(), -self.exponent))
        return scaled.exact_distance(Model(model.weights, factors))

    def if_symmetric(self) -> SparseSymmetric | None:
        """The same tensor in symmetric storage, if every entry comes with all its permutations."""
        if len(set(self.shape)) > 1:
            return None
        try:
            tuples, values, shape = checked_entries(self.indices, self.values, self.shape[0], True)
        except ConflictError:
            return None
        if monomials.orderings(tuples).sum() != len(self.values):
            return None
        storage = SparseSymmetric(tuples, values, shape)
        rows, begins = group_rows(np.sort(self.indices, axis=1))
        if (self.values[rows] != np.repeat(values, np.diff(begins, append=len(rows)))).any():
            storage.source = self.source  # they agree only to rounding
        return storage


class SparseTensor:
    """A tensor of any shape, stored by its nonzero entries. Make one with `from_entries`."""

    def __init__(self, storage: SparseGeneral) -> None:
        if not isinstance(storage, SparseGeneral):
            raise TypeError("make a SparseTensor with SparseTensor.from_entries")
        self._storage = storage

    @classmethod
    def from_entries(
        cls,
        indices: ArrayLike,
        values: ArrayLike,
        shape: Sequence[int] | None = None,
        *,
        duplicates: Duplicates = None,
    ) -> SparseTensor:
        """A tensor from a list of its entries. The others are 0.

        Parameters
        ----------
        indices : (entries, order) integers
            Counted from 0.
        values : (entries,) array
        shape : sequence of int, optional
            By default, just large enough.
        duplicates : {"sum", "once"}, optional
            Whether the rows for one entry add up, or must agree and count once. By default they
            count once, with a warning.

        Returns
        -------
        SparseTensor

        Examples
        --------
        >>> from rank1 import SparseTensor
        >>> SparseTensor.from_entries([[0, 1, 4], [1, 0, 0]], [3.0, 4.0])
        SparseTensor(shape=(2, 2, 5), nonzeros=2)
        """
        return cls(SparseGeneral(*checked_entries(indices, values, shape, False, duplicates)))

    @property
    def shape(self) -> tuple[int, ...]:
        return self._storage.shape

    @property
    def order(self) -> int:
        return self._storage.order

    def to_entries(self) -> tuple[Array, Array]:
        """The indices and values of the nonzero entries, in sorted order.

        Returns
        -------
        indices : (entries, order) integers
        values : (entries,) array

        Examples
        --------
        >>> from rank1 import SparseTensor
        >>> SparseTensor.from_entries([[1, 0], [0, 1]], [3, 4]).to_entries()[1]
        array([4., 3.])
        """
        return self._storage.indices, self._storage.values

    def norm(self) -> float:
        """The Frobenius norm.

        Returns
        -------
        float

        Examples
        --------
        >>> from rank1 import SparseTensor
        >>> SparseTensor.from_entries([[1, 0], [0, 1]], [3, 4]).norm()
        5.0
        """
        return restore_scale(self._storage.norm, self._storage.exponent)

    def to_dense(self) -> Array:
        """All the entries.

        Returns
        -------
        array

        Examples
        --------
        >>> from rank1 import SparseTensor
        >>> SparseTensor.from_entries([[1, 0], [0, 1]], [3, 4]).to_dense().tolist()
        [[0.0, 4.0], [3.0, 0.0]]
        """
        return self._storage.dense()

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self.to_dense(), dtype=dtype)

    def __repr__(self) -> str:
        return f"SparseTensor(shape={self.shape}, nonzeros={len(self._storage.values)})"


def from_sparse(name: str, value: Any) -> SparseTensor:
    """Of SciPy, pydata or pyttb, in all of which repeated entries add up."""
    indices, values, shape = sparse_entries(name, value)
    if len(values):
        values = finite_array(f"{name}'s stored entries", values, allow_complex=True)
    return SparseTensor.from_entries(indices, values, shape, duplicates="sum")
