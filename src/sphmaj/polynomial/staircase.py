"""The kernel for a large dense form, which holds each coefficient about once.

A sorted index tuple is a head and a tail, and the head's last index is at most the tail's first.
With heads ordered by that index, the coefficients form a staircase Q, which is held as a few
rectangular tiles. Then f = u'Qv for the monomials u and v of the heads and the tails, and the
gradient follows from Qv and Q'u.
"""

import copy
import math
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from sphmaj._arrays import Array, chunks, fix_signs, row_dots, shift_exponent
from sphmaj._checks import check_size
from sphmaj.algebra import monomials
from sphmaj.algebra.contraction import contracted, contraction_tables
from sphmaj.polynomial.dense_form import MANY_MINIMA_DIM, PRODUCTS_PER_NANOSECOND, DenseForm, times
from sphmaj.solver.geometry import Geometry
from sphmaj.solver.objective import BaseObjective, Traits

_FROM_DIM = {4: 36, 5: 28, 6: 15}  # for each order, where it beats `DenseForm`
_TILES = 12  # more would hold fewer zeros, but be too thin for a fast matrix product
_BLOCK_ENTRIES = 2**21  # of the monomials held at once
_INFORMED = 4  # axes, and eigenvectors


def dense_form(packed: Array, order: int, dim: int, exponent: int = 0) -> "DenseForm | Staircase":
    """The faster kernel for ``packed`` over 2**exponent."""
    if dim >= _FROM_DIM.get(order, math.inf):
        return Staircase(packed, order, dim, exponent)
    return DenseForm(shift_exponent(packed, -exponent) if exponent else packed, order, dim)


class _Tile(NamedTuple):
    rows: slice
    matrix: Array  # its columns are the last tails


class Staircase(BaseObjective):
    """Entries and points may be complex; nothing is conjugated."""

    def __init__(self, packed: Array, order: int, dim: int, exponent: int = 0) -> None:
        check_size(f"a dense tensor of order {order} and dimension {dim}", 1.5 * len(packed))
        self.order, self.geometry = order, Geometry([dim], [order])
        self.degrees = order // 2, order - order // 2
        self.counts = [monomials.multiplicities(degree, dim)[:, None] for degree in self.degrees]
        heads, tails = (monomials.tuples(degree, dim) for degree in self.degrees)
        self.by_last = np.argsort(heads[:, -1], kind="stable")
        self._fill(packed, exponent, heads[self.by_last], tails)
        self._informed = _informed_starts(packed, order, dim, exponent)
        products = sum(tile.matrix.size for tile in self.tiles) / PRODUCTS_PER_NANOSECOND
        self.traits = Traits(
            work=2 * products + 3.0 * len(tails),
            hessian_work=4 * dim * products,
            many_minima=order == 4 and dim >= MANY_MINIMA_DIM,
            dense_hessian=True,
        )

    def _fill(self, packed: Array, exponent: int, heads: Array, tails: Array) -> None:
        """In ``packed``, the entries with one head follow each other."""
        dim, (short, long) = self.dim, self.degrees
        lasts = heads[:, -1:]
        offsets = monomials.ranks(np.hstack([heads, *[lasts] * long]), dim)
        begins = np.searchsorted(lasts[:, 0], np.arange(dim + 1))
        head_counts = self.counts[0][self.by_last] * math.comb(self.order, short)
        # An index that ends the head and begins the tail has fewer orderings than both suggest.
        merged = np.array(
            [[math.comb(a + b, a) for b in range(long + 1)] for a in range(short + 1)]
        )
        self.tiles, self.square_norm = [], 0.0
        for first, end in pairwise(np.unique(np.linspace(0, dim, _TILES + 1).astype(int))):
            rows = slice(begins[first], begins[end])
            matrix = np.zeros(
                (rows.stop - rows.start, monomials.count(long, dim - first)), packed.dtype
            )
            for index in range(first, end):
                own, length = slice(*begins[index : index + 2]), monomials.count(long, dim - index)
                entries = shift_exponent(packed[offsets[own, None] + np.arange(length)], -exponent)
                repeats = merged[(heads[own] == index).sum(axis=1)][
                    :, (tails[-length:] == index).sum(axis=1)
                ]
                coefficients = entries * (head_counts[own] * self.counts[1][-length:].T / repeats)
                matrix[own.start - rows.start : own.stop - rows.start, -length:] = coefficients
                self.square_norm += np.vdot(entries, coefficients).real
            self.tiles.append(_Tile(rows, matrix))

    def norm(self) -> float:
        """The Frobenius norm of the tensor."""
        return math.sqrt(self.square_norm)

    def informed_starts(self) -> Array:
        return self._informed

    def single_precision(self) -> Self:
        single, dtype = copy.copy(self), "F" if np.iscomplexobj(self.tiles[0].matrix) else "f"
        single.tiles = [_Tile(rows, matrix.astype(dtype)) for rows, matrix in self.tiles]
        single.counts = [counts.astype("f") for counts in self.counts]
        return single

    def _columns(self, points: Array) -> Array:
        dtype = np.result_type(self.tiles[0].matrix, "F" if np.iscomplexobj(points) else "f")
        return np.ascontiguousarray(points.T, dtype=dtype)

    def _by_tails(self, tails: Array) -> Array:
        """Q times it, in the usual order of the heads."""
        result = np.empty((len(self.by_last), tails.shape[1]), tails.dtype)
        for rows, matrix in self.tiles:
            result[self.by_last[rows]] = times(matrix, tails[-matrix.shape[1] :])
        return result

    def _halves(self, columns: Array) -> list[tuple[Array, int]]:
        """Packed tensors and their orders: f with the tails held fixed, and with the heads."""
        short, long = self.degrees
        tails = monomials.evaluate(columns, long)
        heads = (tails if short == long else monomials.evaluate(columns, short))[self.by_last]
        of_heads = self._by_tails(tails)
        of_tails = of_heads if short == long else np.zeros(tails.shape, tails.dtype)
        for rows, matrix in self.tiles:
            of_tails[-matrix.shape[1] :] += times(matrix.T, heads[rows])
        of_tails /= self.counts[1]
        return [(of_tails, long)] + ([] if short == long else [(of_heads / self.counts[0], short)])

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        gradients = np.zeros(points.shape, np.result_type(points, self.tiles[0].matrix))
        for part in chunks(len(points), max(16, _BLOCK_ENTRIES // len(self.counts[1]))):
            columns = self._columns(points[part])
            for tensors, degree in self._halves(columns):
                gradients[part] += degree * contracted(tensors, columns, degree).T
        return row_dots(gradients, points) / self.order, gradients

    def hessian(self, points: Array) -> Array:
        columns, pairs = self._columns(points), monomials.product_table(2, self.dim)
        bends = [d * (d - 1) * contracted(t, columns, d, free=2) for t, d in self._halves(columns)]
        hessians = np.sum(bends, axis=0).T[:, pairs]
        for hessian, point in zip(hessians, columns.T, strict=True):
            # One Jacobian at a time, since each is large.
            mixed = self._by_tails(self._jacobian(point, 1)).T @ self._jacobian(point, 0)
            hessian += mixed + mixed.T
        return hessians

    def _jacobian(self, point: Array, side: int) -> Array:
        """Of the monomials of the heads or of the tails."""
        degree = self.degrees[side]
        places, counts = contraction_tables(degree, self.dim, 1)
        jacobian = np.zeros((len(self.counts[side]), self.dim), point.dtype)
        lower = counts * monomials.evaluate(point[:, None], degree - 1)[:, 0]
        jacobian[places, np.arange(self.dim)[:, None]] = (
            degree * lower / self.counts[side][places, 0]
        )
        return jacobian


def _informed_starts(packed: Array, order: int, dim: int, exponent: int) -> Array:
    """Leading directions of the partial trace, which find a planted spike; then the best axes."""
    free = 2 + order % 2
    rows, traced = monomials.tuples(free, dim), monomials.tuples(order // 2 - 1, dim)
    places = monomials.pair_ranks(rows, np.sort(np.hstack([traced, traced]), axis=1), dim)
    trace = shift_exponent(packed[places], -exponent) @ monomials.orderings(traced)
    leading = np.linalg.svd(monomials.unfold(trace, free, dim), full_matrices=False)[0].conj().T
    diagonal = packed[monomials.ranks(np.repeat(np.arange(dim)[:, None], order, axis=1), dim)]
    axes = np.eye(dim)[np.argsort(-np.abs(diagonal), kind="stable")]
    starts = fix_signs(np.stack([leading[:_INFORMED], axes[:_INFORMED]], axis=1).reshape(-1, dim))
    return np.stack([starts, -starts], axis=1).reshape(-1, dim) if order % 2 else starts
