"""A user's stack of tensors, read one chunk at a time."""

import math
from typing import Any, NamedTuple

import numpy as np

from rank1.tensors.kurtosis import packed_columns
from sphmaj.core.calls import numeric_array, symmetry_tolerance, whole_number
from sphmaj.core.numerics import Array, group_rows, monomials

MAX_ENTRIES = 200_000  # of one tensor, dense


class Layout(NamedTuple):
    order: int
    dim: int
    columns: Array | None  # for packed input, those that give our order; None for dense input

    def unpack(self, rows: Array) -> tuple[Array, Array, Array]:
        """Packed entries scaled to about 1, their exponents, and for each a fault or ""."""
        data = np.array(rows, dtype=float).reshape(len(rows), -1)
        faults = np.full(len(rows), "", object)
        finite = np.isfinite(data).all(axis=1)
        data[~finite], faults[~finite] = 0, "not_finite"
        exponents = np.frexp(np.abs(data).max(axis=1))[1]
        data = np.ldexp(data, -exponents[:, None])
        if self.columns is not None:
            return data[:, self.columns], exponents, faults
        packed = data[:, monomials.dense_positions(self.order, self.dim)]
        ranks = monomials.dense_ranks(self.order, self.dim)
        differences = data - packed[:, ranks]
        faults[np.abs(differences).max(axis=1) > symmetry_tolerance(rows.dtype)] = "not_symmetric"
        if differences.any():  # the form is that of the symmetric part
            order, begins = group_rows(ranks[:, None])
            totals = np.add.reduceat(differences[:, order], begins, axis=1)
            packed += totals / monomials.multiplicities(self.order, self.dim)
        return packed, exponents, faults


class Stack(NamedTuple):
    array: Array
    leading: tuple[int, ...]
    layout: Layout

    def rows(self, part: slice) -> Array:
        """Without flattening the whole array, which could copy it."""
        if not self.leading:
            return self.array[None]
        return self.array[np.unravel_index(np.arange(part.start, part.stop), self.leading)]


def _real_array(name: str, value: Any) -> Array:
    empty = isinstance(value, np.ndarray) and value.size == 0 and value.ndim > 1 and value.shape[-1]
    return value if empty else numeric_array(name, value)


def read_stack(value: Any, order: int | None, packed: bool, convention: str | None) -> Stack:
    array = _real_array("stack", value)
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
    if order * math.log(max(dim, 2)) > math.log(MAX_ENTRIES):
        raise ValueError(
            f"order {order} and dimension {dim} exceed the limit of {MAX_ENTRIES:,} entries for a "
            "batch; solve such tensors one at a time"
        )
    return stack


def read_metrics(value: Any, stack: Stack) -> Stack:
    """One metric for each tensor or one for all; matrices, or tensors like those of the stack."""
    array, (order, dim, _) = _real_array("metric", value), stack.layout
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
