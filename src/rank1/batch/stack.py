"""A user's stack of tensors, read one chunk at a time."""

import math
from typing import Any, NamedTuple

import numpy as np

from rank1.certificates.sources import INPUT_ROUNDINGS
from rank1.tensors.harmonics import MAX_HARMONIC_ORDER
from rank1.tensors.kurtosis import packed_columns
from rank1.tensors.symmetric import SymmetricTensor
from sphmaj.core.calls import numeric_array, symmetry_tolerance, whole_number
from sphmaj.core.checking import UNDERFLOW, roundoff
from sphmaj.core.numerics import EPS, Array, group_rows, monomials, row_norms

MAX_ENTRIES = 200_000  # of one tensor, dense
MAX_TERNARY_ORDER = MAX_HARMONIC_ORDER  # in two or three dimensions, if packed


class Unpacked(NamedTuple):
    """Tensors over 2**exponents. An entry is within ``rounding`` times its size of the true one."""

    packed: Array
    sizes: Array
    exponents: Array
    asymmetry: Array  # the norm of what the symmetric part leaves out
    rounding: float
    order: int
    dim: int

    def take(self, rows: Array) -> "Unpacked":
        packed, sizes, exponents, asymmetry = (field[rows] for field in self[:4])
        return Unpacked(packed, sizes, exponents, asymmetry, *self[4:])

    def signed(self, sign: int) -> "Unpacked":
        return self._replace(packed=sign * self.packed)

    def rescaled(self) -> "Unpacked":
        """To entries of about 1."""
        largest = np.maximum(np.abs(self.packed).max(axis=1), EPS * self.sizes.max(axis=1))
        shifts = np.frexp(largest)[1]
        packed, sizes = (np.ldexp(own, -shifts[:, None]) for own in (self.packed, self.sizes))
        asymmetry = np.ldexp(self.asymmetry, -shifts)
        return Unpacked(packed, sizes, self.exponents + shifts, asymmetry, *self[4:])

    def errors(self, more_operations: int = 0) -> Array:
        """Of the forms' values, anywhere on the sphere."""
        norms = np.sqrt(self.sizes**2 @ monomials.multiplicities(self.order, self.dim))
        return (self.rounding + roundoff(more_operations)) * norms + UNDERFLOW


class Layout(NamedTuple):
    order: int
    dim: int
    columns: Array | None  # for packed input, those that give our order
    mixing: Array | None = None  # for coefficients, the packed entries that each stands for

    @property
    def is_dense(self) -> bool:
        return self.columns is None and self.mixing is None

    def unpack(self, rows: Array) -> tuple[Unpacked, Array]:
        """Also, for each tensor, a fault or ""."""
        data = np.array(rows, dtype=float, order="C").reshape(len(rows), -1)
        faults = np.empty(len(rows), object)
        finite = np.isfinite(data).all(axis=1)
        data[~finite], faults[finite], faults[~finite] = 0, "", "not_finite"
        exponents = np.frexp(np.abs(data).max(axis=1))[1]
        data = np.ldexp(data, -exponents[:, None])
        asymmetry, operations = np.zeros(len(rows)), INPUT_ROUNDINGS
        if self.columns is not None:
            packed = data[:, self.columns]
            sizes = np.abs(packed)
        elif self.mixing is not None:
            packed, sizes = data @ self.mixing, np.abs(data) @ np.abs(self.mixing)
            operations += len(self.mixing) + 1
        else:
            packed = data[:, monomials.dense_positions(self.order, self.dim)]
            ranks, sizes = monomials.dense_ranks(self.order, self.dim), np.abs(packed)
            differences = data - packed[:, ranks]
            faults[np.abs(differences).max(axis=1) > symmetry_tolerance(rows.dtype)] = (
                "not_symmetric"
            )
            if differences.any():  # the form is that of the symmetric part
                order, begins = group_rows(ranks[:, None])
                counts = monomials.multiplicities(self.order, self.dim)
                packed += np.add.reduceat(differences[:, order], begins, axis=1) / counts
                sizes += np.add.reduceat(np.abs(differences)[:, order], begins, axis=1) / counts
                asymmetry = row_norms(data - packed[:, ranks]) * (1 + roundoff(len(ranks)))
                operations += int(counts.max()) + 3
        tensors = Unpacked(
            packed, sizes, exponents, asymmetry, roundoff(operations), self.order, self.dim
        )
        return tensors, faults

    def single(self, row: Array) -> Array | SymmetricTensor:
        """One tensor, as the single calls take it."""
        if self.columns is None:
            return row
        return SymmetricTensor.from_packed(row[self.columns], self.order, self.dim)


class Stack(NamedTuple):
    array: Array
    leading: tuple[int, ...]
    layout: Layout

    def rows(self, places: Array) -> Array:
        """Without flattening the whole array, which could copy it."""
        if not self.leading:
            return self.array[None]
        return self.array[np.unravel_index(places, self.leading)]


def real_array(name: str, value: Any) -> Array:
    empty = isinstance(value, np.ndarray) and value.size == 0 and value.ndim > 1 and value.shape[-1]
    return value if empty else numeric_array(name, value)


def read_stack(value: Any, order: int | None, packed: bool, convention: str | None) -> Stack:
    array = real_array("stack", value)
    shape, order = array.shape, None if order is None else whole_number("order", order)
    if convention is not None:
        return Stack(array, shape[:-1], Layout(4, 3, packed_columns(convention, shape)))
    if not shape:
        raise ValueError("stack is a single number; give shape (count, n, …, n)")
    if packed:
        if order is None:
            raise ValueError("packed entries do not tell the order; pass order")
        dim = next(
            n for n in range(1, shape[-1] + 1) if monomials.rough_count(order, n) >= shape[-1]
        )
        if monomials.rough_count(order, dim) != shape[-1]:
            raise ValueError(f"no tensor of order {order} has {shape[-1]} packed entries")
        stack = Stack(array, shape[:-1], Layout(order, dim, np.arange(shape[-1])))
    else:
        dim, equal = shape[-1], 1
        while equal < len(shape) and shape[-1 - equal] == dim:
            equal += 1
        if order is None and dim == 15 and equal == 1:
            raise ValueError(
                '15 entries look like kurtosis: pass convention="dipy" or "mrtrix", or order=1'
            )
        order = order or max(min(equal, len(shape) - 1), 1)
        if order > equal:
            raise ValueError(f"stack has shape {shape}, but its last {order} sizes must be equal")
        stack = Stack(array, shape[:-order], Layout(order, dim, None))
    is_small = packed and dim <= 3 and order <= MAX_TERNARY_ORDER
    if order * math.log(max(dim, 2)) > math.log(MAX_ENTRIES) and not is_small:
        raise ValueError(
            f"order {order} and dimension {dim} exceed the limit of {MAX_ENTRIES:,} entries for a "
            f"batch (or order {MAX_TERNARY_ORDER}, if packed, up to dimension 3); "
            "solve such tensors one at a time"
        )
    return stack


def read_metrics(value: Any, stack: Stack) -> Stack:
    """One metric for each tensor or one for all; matrices, or tensors like those of the stack."""
    array, (order, dim, *_) = real_array("metric", value), stack.layout
    kinds = [((dim, dim), Layout(2, dim, None))]
    if order % 2 == 0:
        kinds += [
            ((dim,) * order, Layout(order, dim, None)),
            (stack.array.shape[len(stack.leading) :], stack.layout),
        ]
    for leading in (stack.leading, ()):
        for shape, layout in kinds:
            if array.shape == leading + shape:
                return Stack(np.broadcast_to(array, stack.leading + shape), stack.leading, layout)
    raise ValueError(
        f"metric must have shape {(dim, dim)} or {(*stack.leading, dim, dim)}, or for even order "
        f"that of the tensors; got {array.shape}"
    )
