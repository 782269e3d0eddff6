"""The blocks of a sparse tensor.

Contracting with directions leaves a sparse tensor. Let A be its unfolding along one projected mode;
then |P'A| bounds the block. If A has too many rows for that, they are split into the rows S where
the frame is large, and the rest R. With a = |(I - X_S X_S*)'A_S|, τ = |X_R| and d ≥ |A_R|,

    |P'A| ≤ √(a² + (τ|A_S| + d)²) + τd,

and d² is the largest row sum of the sizes in A_R A_R*, which takes two products with a vector.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rank1.certificates.dominant.blocks import (
    BLOCK_COST,
    EIGENVALUE_COST,
    SKEW,
    Labels,
    block_count,
    split,
    split_error,
)
from rank1.certificates.dominant.unformed import Unformed
from sphmaj.core.checking import COMPLEX, UNDERFLOW, largest_eigenvalue_bound, roundoff
from sphmaj.core.numerics import Array, Sparse, group_rows, monomials

_MAX_LISTED = 2e7  # entries, with all their permutations
_MAX_HEAVY = 1000  # rows in S
_LIGHT = 1e-3  # of the frame's largest row: a smaller one adds little to τ
_ENTRY_COST = 3000  # of sorting and multiplying one entry


class SparseBlocks(Unformed):
    """``values`` err by ``rounding``. If ``is_packed``, an index stands for its permutations."""

    def __init__(
        self,
        indices: Array,
        values: Array,
        is_packed: bool,
        rounding: float,
        sizes: Sequence[int],
        orders: Sequence[int],
    ) -> None:
        super().__init__(sizes, orders)
        self.indices, self.values, self.is_packed = indices, values, is_packed
        self.order = indices.shape[1]
        self.rounding = rounding + roundoff(COMPLEX * (4 * self.order + 2))  # of a term

    @cached_property
    def _repeats(self) -> Array:
        return monomials.orderings(self.indices) if self.is_packed else np.ones(len(self.values))

    @property
    def _count(self) -> float:
        return len(self.values) * (math.gamma(min(self.order, 100) + 1) if self.is_packed else 1)

    @cached_property
    def _listed(self) -> tuple[Array, Array]:
        """Entries that add up to the tensor. A permutation that repeats another shares with it."""
        if not self.is_packed:
            return self.indices, self.values
        turns = list(itertools.permutations(range(self.order)))
        indices = np.vstack([self.indices.astype(np.int32)[:, turn] for turn in turns])
        return indices, np.tile(self.values * self._repeats / len(turns), len(turns))

    @cached_property
    def norm(self) -> float:
        square = self._repeats @ np.abs(self.values) ** 2
        return math.sqrt(square) * (1 + roundoff(len(self.values)) + self.rounding)

    def cost(self, width: int) -> float:
        if self._count > _MAX_LISTED:
            return np.inf
        blocks = block_count(self.orders, width)
        heavy = min(max(self.sizes), _MAX_HEAVY)
        return blocks * (BLOCK_COST + _ENTRY_COST * self._count + EIGENVALUE_COST * heavy**3)

    def least_rest(self, weights: Array) -> float:
        return math.sqrt(max(self.norm**2 - weights @ weights, 0) / max(self.sizes))

    def value(self, vectors: Sequence[Array]) -> complex:
        if (
            self.is_packed
            and len(self.orders) == 1
            and all((x == vectors[0]).all() for x in vectors)
        ):
            indices, terms = self.indices, self.values * self._repeats
        else:
            indices, terms = self._listed
        for column, vector in zip(indices.T, vectors, strict=True):
            terms = terms * vector[column]
        # In two stages, so that no term goes through more than twice √count additions.
        runs = np.arange(0, len(terms), math.isqrt(len(terms)) + 1)
        return np.add.reduceat(terms, runs).sum()

    @property
    def value_error(self) -> float:
        additions = 2 * math.sqrt(max(min(self._count, _MAX_LISTED), len(self.values))) + 4
        return (self.rounding + roundoff(additions)) * self.norm + UNDERFLOW * bool(self.norm)

    def block_size(self, frames: Sequence[Array], labels: Labels) -> float:
        from scipy.sparse import csr_array

        (indices, terms), kept = self._listed, []
        for mode, (frame, label) in enumerate(zip(frames, labels, strict=True)):
            if label < frame.shape[1]:
                terms = terms * frame[indices[:, mode], label]
            else:
                kept.append(mode)
        if not terms.any():
            return self.value_error
        indices, terms = indices[terms != 0], terms[terms != 0]
        lead = max(kept, key=lambda mode: len(frames[mode]))
        order, begins = group_rows(indices[:, [mode for mode in kept if mode != lead]])
        columns = np.repeat(np.arange(len(begins)), np.diff(begins, append=len(order)))
        frame, places = frames[lead], (indices[order, lead], columns)
        matrix = csr_array((terms[order], places), shape=(len(frame), len(begins)))
        summands = np.bincount(places[0]).max()
        error = (self.rounding + roundoff(summands) + split_error([frame])) * self.norm + UNDERFLOW
        if len(kept) == 1:
            length = np.linalg.norm(split(matrix.toarray().T, frame)[1])
            return float(length) * (1 + roundoff(2 * len(frame) + 2)) + error
        return _projected_norm(matrix, frame) + error


def _projected_norm(matrix: Sparse, frame: Array) -> float:
    weights = np.linalg.norm(frame, axis=1)
    heavy = np.flatnonzero(np.diff(matrix.indptr) + (weights > 0))
    if len(heavy) > _MAX_HEAVY:
        heavy = np.argsort(-weights, kind="stable")[:_MAX_HEAVY]
        heavy = heavy[weights[heavy] >= _LIGHT * weights.max()]
    light = np.delete(np.arange(len(frame)), heavy)
    rows, part = matrix[heavy], frame[heavy]
    gram = (rows @ rows.conj().T).toarray()
    square = float(np.trace(gram).real)
    projected = split(split(gram.T, part)[1].T, part.conj())[1]
    inexact = roundoff(COMPLEX * np.diff(rows.indptr).max()) + 2 * split_error([part, part])
    near = math.sqrt(max(largest_eigenvalue_bound(projected), 0) + inexact * square)

    sizes = abs(matrix[light])
    far = math.sqrt((sizes @ (sizes.T @ np.ones(len(light)))).max(initial=0))
    tail = float(np.linalg.norm(weights[light])) * (1 + SKEW)
    whole = min(math.sqrt(square), near + float(np.linalg.norm(rows.T @ part)) * (1 + SKEW))
    bound = math.hypot(near, tail * whole + far) + tail * far
    return bound * (1 + roundoff(COMPLEX * (matrix.nnz + frame.size + 12)))
