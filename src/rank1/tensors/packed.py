"""Each distinct entry of a symmetric tensor, once."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rank1.certificates.sources import PackedArray
from rank1.certificates.whitened import transform
from rank1.tensors.storage import Model, SymmetricStorage
from sphmaj.core.calls import as_double, check_finite
from sphmaj.core.checking import packed_norm
from sphmaj.core.numerics import (
    Array,
    binary_exponent,
    chunks,
    largest_magnitude,
    monomials,
    read_only,
    shift_exponent,
)
from sphmaj.core.solving import DenseForm, Staircase, dense_form

_MOST_REPEATS = 30  # of an entry in an unfolding, for which a matrix product is still the faster


class Packed(SymmetricStorage):
    def __init__(self, values: Array, order: int, dim: int) -> None:
        self.values, self.shape = read_only(values), (dim,) * order
        self.source = PackedArray(values, order, dim)
        self.exponent = binary_exponent(values)
        self.is_complex = np.iscomplexobj(values)

    @cached_property
    def form(self) -> DenseForm | Staircase:
        return dense_form(self.values, self.order, self.dim, self.exponent)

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

    def projected(self, bases: Sequence[Array]) -> Array:
        return transform(self.scaled_packed()[None], self.order, bases[0].T)[0]

    def exact_distance(self, model: Model) -> float:
        fitted = packed_sum(model.weights, model.factors[0], self.order)
        errors = self.scaled_packed() - fitted
        return packed_norm(errors, self.powers, self.sizes)


def packed_sum(weights: Array, rows: Array, order: int) -> Array:
    """The packed entries of Σ weight · row⊗…⊗row.

    Those that begin with one head are that head times a tail of the shorter monomials. So one
    matrix product holds them all, in their order, among others that are left out.
    """
    dim, dtype = rows.shape[1], np.result_type(weights, rows)
    count, half = monomials.count(order, dim), order // 2
    if monomials.count(half, dim) * monomials.count(order - half, dim) > _MOST_REPEATS * count:
        half = 0
    heads, tails = monomials.tuples(half, dim), monomials.tuples(order - half, dim)
    columns, pieces = np.ascontiguousarray(rows.T), []
    size = 2**22 // len(tails)
    for block in chunks(len(heads), size):
        products = np.zeros((block.stop - block.start, len(tails)), dtype)
        for part in chunks(len(rows), size):
            left, right = (monomials.evaluate(columns[:, part], d) for d in (half, order - half))
            products += (left[block] * weights[part]) @ right.T
        pieces.append(products[heads[block].max(axis=1, initial=0)[:, None] <= tails[:, 0]])
    return np.concatenate(pieces)


def pack_if_symmetric(name: str, array: Array, tolerance: float) -> tuple[Packed | None, bool]:
    """The symmetric part of a cubical array if that is all of it, up to the relative ``tolerance``.

    Also returns whether it is so exactly. One slice is read at a time, so no second copy of the
    array is made. Exchanging the first two indices and rotating the last m - 1 generate all
    permutations, so only those are compared.
    """
    order, dim = array.ndim, len(array)
    source = array.T if array.flags.f_contiguous else array
    values = _sorted_entries(source)
    largest, asymmetry = float(np.abs(values).max()), 0.0

    def distance(left: Array, right: Array) -> float:
        with np.errstate(invalid="ignore", over="ignore"):
            return largest_magnitude(np.subtract(left, right, dtype=values.dtype))

    for first, face in enumerate(source if order > 1 else ()):
        asymmetry = np.maximum(asymmetry, distance(face[first:], source[first:, first]))
        if order > 2:
            rotated = face.reshape(dim, -1).T
            asymmetry = np.maximum(asymmetry, distance(face.reshape(-1, dim), rotated))
        if not asymmetry <= tolerance * largest:
            break
    if not (asymmetry <= tolerance * largest < np.inf):
        check_finite(name, array)
        return None, False
    return (
        (symmetric_part(name, source), False) if asymmetry else (Packed(values, order, dim), True)
    )


def _sorted_entries(array: Array) -> Array:
    order, dim = array.ndim, len(array)
    if order == 1:
        return as_double(array.copy())
    positions = monomials.dense_positions(order - 1, dim)
    tails = [positions[-monomials.count(order - 1, dim - first) :] for first in range(dim)]
    return as_double(np.concatenate(list(map(np.take, array, tails))))


def symmetric_part(name: str, array: Array) -> Packed:
    """As one entry plus the mean difference from it, which rounds just once if those are small."""
    order, dim = array.ndim, len(array)
    exponent = binary_exponent(check_finite(name, array))
    ranks, places = monomials.dense_ranks(order - 1, dim), monomials.product_table(order, dim)
    values = shift_exponent(_sorted_entries(array), -exponent)
    differences = np.zeros_like(values)
    for first in range(dim):
        own, face = places[first][ranks], as_double(np.ravel(array[first]))
        np.add.at(differences, own, shift_exponent(face, -exponent) - values[own])
    values += differences / monomials.multiplicities(order, dim)
    return Packed(shift_exponent(values, exponent), order, dim)
