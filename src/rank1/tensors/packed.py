"""Each distinct entry of a symmetric tensor, once."""

from functools import cached_property

import numpy as np

from rank1.tensors.storage import Model, SymmetricStorage
from sphmaj.core.calls import as_double, check_finite, symmetry_tolerance
from sphmaj.core.checking import packed_norm
from sphmaj.core.numerics import (
    Array,
    binary_exponent,
    chunks,
    monomials,
    read_only,
    shift_exponent,
)
from sphmaj.core.solving import DenseForm


class Packed(SymmetricStorage):
    is_cheap_to_form = True

    def __init__(self, values: Array, order: int, dim: int) -> None:
        self.values, self.shape = read_only(values), (dim,) * order
        self.exponent = binary_exponent(values)
        self.is_complex = np.iscomplexobj(values)

    @cached_property
    def form(self) -> DenseForm:
        return DenseForm(self.scaled_packed(), self.order, self.dim)

    @cached_property
    def norm(self) -> float:
        return self.form.norm()

    @property
    def is_nonnegative(self) -> bool:
        return not self.is_complex and bool(self.values.min() >= 0)

    def packed(self) -> Array:
        return self.values

    def entry(self, sorted_index: Array) -> np.number:
        return self.values[int(monomials.ranks(sorted_index, self.dim))]

    def exact_distance(self, model: Model) -> float:
        fitted = packed_sum(model.weights, model.factors[0], self.order)
        errors = self.scaled_packed() - fitted
        return packed_norm(errors, self.powers, self.sizes)


def packed_sum(weights: Array, rows: Array, order: int) -> Array:
    """The packed entries of Σ weight · row⊗…⊗row."""
    dim = rows.shape[1]
    total = np.zeros(monomials.count(order, dim), np.result_type(weights, rows))
    for part in chunks(len(rows), 2**22 // len(total)):
        total += monomials.evaluate(np.ascontiguousarray(rows[part].T), order) @ weights[part]
    return total


def pack_if_symmetric(name: str, array: Array) -> Packed | None:
    """Pack a cubical array, or return None if it is not symmetric up to rounding.

    One slice is read at a time, so no second copy of the array is made. Exchanging the first two
    indices and rotating the last m - 1 generate all permutations, so only those are compared.
    """
    order, dim = array.ndim, len(array)
    source = array.T if array.flags.f_contiguous else array
    positions = monomials.dense_positions(order - 1, dim)
    tails = [positions[-monomials.count(order - 1, dim - first) :] for first in range(dim)]
    values = as_double(
        source.copy() if order == 1 else np.concatenate(list(map(np.take, source, tails)))
    )
    largest = float(np.abs(values).max())
    tolerance = symmetry_tolerance(array.dtype) * largest

    def differ(left: Array, right: Array) -> bool:
        with np.errstate(invalid="ignore", over="ignore"):
            difference = np.subtract(left, right, dtype=values.dtype)
        return not np.abs(difference, out=difference).real.max() <= tolerance

    symmetric = bool(np.isfinite(largest))
    for first in range(dim if order > 1 and symmetric else 0):
        face = source[first]
        if differ(face[first:], source[first:, first]) or (
            order > 2 and differ(face.reshape(-1, dim), face.reshape(dim, -1).T)
        ):
            symmetric = False
            break
    if not symmetric:
        check_finite(name, array)
    return Packed(values, order, dim) if symmetric else None


def symmetric_part(name: str, array: Array) -> Packed:
    order, dim = array.ndim, len(array)
    exponent = binary_exponent(check_finite(name, array))
    ranks, places = monomials.dense_ranks(order - 1, dim), monomials.product_table(order, dim)
    total = np.zeros(monomials.count(order, dim), as_double(array.flat[:1]).dtype)
    for first in range(dim):
        face = shift_exponent(as_double(np.ravel(array[first])), -exponent)
        np.add.at(total, places[first][ranks], face)
    means = total / monomials.multiplicities(order, dim)
    return Packed(shift_exponent(means, exponent), order, dim)
