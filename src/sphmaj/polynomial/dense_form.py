"""The kernel for a form with all its coefficients: one matrix product for a block of points.

The form is f(x) = T(x, …, x), given by the packed entries of the symmetric T. From order 4 on, the
matrix has a row for each sorted pair and a column for each sorted (m - 2)-tuple; its product with
the points' monomials is T x^(m-2), hence value, gradient and Hessian. Up to order 3, rows of
single indices are cheaper, and give T x^(m-1).
"""

import copy
from functools import cached_property
from typing import Self

import numpy as np

from sphmaj._arrays import Array, chunks, fix_signs, normalize_rows, row_dots
from sphmaj._checks import check_size
from sphmaj.algebra import monomials
from sphmaj.solver.geometry import Geometry
from sphmaj.solver.objective import BaseObjective, Traits

_BLOCK_ENTRIES = 6_000_000  # the most monomial values held at once
MAX_SINGLE_ORDER = 8  # higher powers underflow in float32
MANY_MINIMA_DIM = 24  # from here, few random starts reach the best minimum at orders 3 and 4
PRODUCTS_PER_NANOSECOND = 90
_INFORMED, _POWER_STEPS = 4, 4  # axes and leading directions, and the steps that find those


def kernel_shape(order: int, dim: int) -> tuple[float, float]:
    row_order = 2 if order >= 4 else 1
    return monomials.rough_count(row_order, dim), monomials.rough_count(order - row_order, dim)


def kernel_work(order: int, dim: int) -> float:
    rows, columns = kernel_shape(order, dim)
    return (
        rows * columns / PRODUCTS_PER_NANOSECOND
        + 0.5 * columns * max(1, order / dim)
        + (order >= 4) * dim**2
    )


def times(matrix: Array, block: Array) -> Array:
    """The product, without making a real matrix complex."""
    if np.iscomplexobj(block) and not np.iscomplexobj(matrix):
        return (matrix @ np.ascontiguousarray(block).view(matrix.dtype)).view(block.dtype)
    return matrix @ block


class DenseForm(BaseObjective):
    """Entries and points may be complex; nothing is conjugated."""

    def __init__(self, packed: Array, order: int, dim: int) -> None:
        rows, columns = kernel_shape(order, dim)
        check_size(f"a dense tensor of order {order} and dimension {dim}", rows * columns)
        self.order, self.geometry = order, Geometry([dim], [order])
        many = order in (3, 4) and dim >= MANY_MINIMA_DIM
        self.traits = Traits(work=kernel_work(order, dim), many_minima=many, dense_hessian=True)
        self.column_order = order - (2 if order >= 4 else 1)
        self.column_counts = monomials.multiplicities(self.column_order, dim)
        self.matrix = monomials.unfold(packed, order, dim)
        if order >= 4:
            with_second = monomials.product_table(order - 1, dim)
            singles, begin = self.matrix, 0
            self.matrix = np.empty((int(rows), int(columns)), dtype=packed.dtype)
            for first in range(dim):
                part = self.matrix[begin : begin + dim - first]
                np.take(singles[first], with_second[first:], out=part, mode="clip")
                begin += dim - first
        self.matrix *= self.column_counts
        self.row_counts = monomials.multiplicities(order - self.column_order, dim)

    @cached_property
    def _pairs(self) -> Array:
        return monomials.product_table(2, self.dim)

    def single_precision(self) -> Self:
        if self.order > MAX_SINGLE_ORDER:
            return self
        single = copy.copy(self)
        single.matrix = self.matrix.astype(np.complex64 if self.is_complex else np.float32)
        return single

    @property
    def is_complex(self) -> bool:
        return self.matrix.dtype.kind == "c"

    def norm(self) -> float:
        """The Frobenius norm of the tensor."""
        squares = np.einsum("ij,ij,j->i", self.matrix, self.matrix.conj(), 1 / self.column_counts)
        return float(np.sqrt(self.row_counts @ squares.real))

    def _columns(self, points: Array) -> Array:
        dtype = np.result_type(self.matrix, np.complex64 if np.iscomplexobj(points) else np.float32)
        return np.ascontiguousarray(points.T, dtype=dtype)

    def _product(self, columns: Array) -> Array:
        return times(self.matrix, monomials.evaluate(columns, self.column_order))

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        images = np.empty(points.shape, dtype=np.result_type(points, self.matrix))
        for part in chunks(len(points), max(16, _BLOCK_ENTRIES // self.matrix.shape[1])):
            columns = self._columns(points[part])
            product = self._product(columns)
            if self.order >= 4:
                product = np.einsum("ijk,jk->ik", product[self._pairs], columns)
            images[part] = product.T
        return row_dots(images, points), self.order * images

    def hessian(self, points: Array) -> Array:
        if self.order == 1:
            return np.zeros((len(points), self.dim, self.dim))
        if self.order == 2:
            return np.broadcast_to(2 * self.matrix, (len(points), self.dim, self.dim))
        if self.order == 3:
            packed = points @ self.matrix / self.column_counts
        else:
            packed = self._product(self._columns(points)).T
        return self.order * (self.order - 1) * packed[:, self._pairs]

    def informed_starts(self) -> Array:
        """Leading directions of the unfolding, which find a planted spike; then the best axes."""
        dim, diagonal = self.dim, np.repeat(np.arange(self.dim)[:, None], self.order, axis=1)
        row_order = self.order - self.column_order
        rows = monomials.ranks(diagonal[:, :row_order], dim)
        heights = np.abs(self.matrix[rows, monomials.ranks(diagonal[:, row_order:], dim)])
        chosen = np.argsort(-heights, kind="stable")[:_INFORMED]
        axes = np.zeros((len(chosen), dim))
        axes[np.arange(len(chosen)), chosen] = 1

        weights = np.sqrt(self.row_counts)
        basis = np.random.default_rng(0).standard_normal((_INFORMED, len(weights)))[: len(weights)]
        for _ in range(_POWER_STEPS):
            image = (basis * weights).astype(self.matrix.dtype) @ self.matrix / self.column_counts
            image = self.matrix @ image.conj().T.astype(self.matrix.dtype)
            basis = np.linalg.qr(weights[:, None] * image)[0].conj().T
        if row_order == 2:
            leading = np.linalg.svd((basis / weights)[:, self._pairs])[0]
            basis = np.vstack([leading[:, :, 0], leading[:1, :, min(1, dim - 1)]])
        starts = fix_signs(np.vstack([basis[:1], axes[:1], basis[1:], axes[1:]]))
        if self.order % 2:
            starts = np.stack([starts, -starts], axis=1).reshape(-1, dim)
        return normalize_rows(starts)
