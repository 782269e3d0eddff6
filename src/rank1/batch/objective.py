"""The objective of a batch, and what a search in it returns."""

import copy
from typing import NamedTuple, Self

import numpy as np

from rank1.certificates.stacked.forms import pair_matrices, pairs_at
from sphmaj.core.numerics import Array, monomials, row_dots
from sphmaj.core.solving import BaseObjective, Geometry, Traits


class Peaks(NamedTuple):
    """Shape (tensors, peaks, …), best first; an unused place has the height -inf."""

    heights: Array
    points: Array
    converged: Array

    @classmethod
    def of(cls, count: int, owners: Array, ranks: Array, *columns: Array) -> "Peaks":
        """From a list of heights, points and flags, each with its tensor and its place."""
        shape = count, ranks.max() + 1
        points = np.full((*shape, columns[1].shape[1]), np.nan)
        peaks = cls(np.full(shape, -np.inf), points, np.zeros(shape, bool))
        for table, column in zip(peaks, columns, strict=True):
            table[owners, ranks] = column
        return peaks

    def led_by(self, heights: Array, points: Array) -> "Peaks":
        """With these in front, where they are higher than the first."""
        if not (is_new := heights > self.heights[:, 0]).any():
            return self
        old = Peaks(
            *(
                np.insert(f, f.shape[1], fill, axis=1)
                for f, fill in zip(self, (-np.inf, np.nan, False), strict=True)
            )
        )
        for table, new in zip(old, (heights, points, is_new), strict=True):
            table[is_new] = np.concatenate([new[is_new, None], table[is_new, :-1]], axis=1)
        return old


class StackedForms(BaseObjective):
    """Its k-th point is evaluated in the k-th tensor."""

    def __init__(self, matrices: Array, order: int, dim: int) -> None:
        self.matrices, self.owners, self.order = matrices, np.arange(len(matrices)), order
        self.pairs = monomials.product_table(2, dim)
        self.geometry = Geometry([dim], [order])
        self.traits = Traits(work=matrices[:1].size, scale=0.5, dense_hessian=True)

    @classmethod
    def of(cls, packed: Array, order: int, dim: int) -> "StackedForms":
        return cls(pair_matrices(packed, order, dim), order, dim)

    def for_rows(self, rows: Array) -> Self:
        changed = copy.copy(self)
        changed.owners = self.owners[rows]
        return changed

    def hessian(self, points: Array) -> Array:
        if self.order == 1:
            return np.zeros((len(points), self.dim, self.dim))
        pairs = pairs_at(self.matrices, self.owners, points, self.order)
        return self.order * (self.order - 1) * pairs.take(self.pairs, axis=1)

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        if self.order == 1:
            gradients = self.matrices[self.owners, :, 0]
        else:
            gradients = np.einsum("kij,kj->ki", self.hessian(points), points) / (self.order - 1)
        return row_dots(gradients, points) / self.order, gradients
