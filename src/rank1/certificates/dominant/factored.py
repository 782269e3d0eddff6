"""The blocks of a sum of rank-1 terms.

A block is again such a sum: contracted modes join the weight, and the others have projected rows.
With unit rows and weights ω, Cauchy–Schwarz bounds it by |√ω U|·|√ω V|, where the rows of U and V
are outer products over any two disjoint sets of its modes.

For few terms the two sets are halves of the modes, and the Gram matrices are terms by terms. For
many samples they are single modes, and one pass over the samples adds up an n×n matrix.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rank1.certificates.dominant.blocks import (
    BLOCK_COST,
    EIGENVALUE_COST,
    MAX_SIDE,
    Labels,
    block_count,
    split,
    split_error,
)
from rank1.certificates.dominant.unformed import Unformed
from rank1.rows import Rows
from sphmaj.core.checking import COMPLEX, UNDERFLOW, largest_eigenvalue_bound, norm_bound, roundoff
from sphmaj.core.numerics import Array, row_norms

_PASS_COST = 300  # of projecting one number


def _contracted(
    weights: Array, factors: Sequence[Array], frames: Sequence[Array], labels: Labels
) -> tuple[Array, list[Array]]:
    """A block's weights, and its rows in each projected mode."""
    kept: list[Array] = []
    projected: dict[tuple[int, int], Array] = {}
    for rows, frame, label in zip(factors, frames, labels, strict=True):
        if label < frame.shape[1]:
            weights = weights * (rows @ frame[:, label])
            continue
        key = id(rows), id(frame)  # the modes of a symmetric tensor share both
        projected[key] = projected[key] if key in projected else split(rows, frame)[1]
        kept.append(projected[key])
    return weights, kept


def _as_frames(vectors: Sequence[Array]) -> tuple[list[Array], Labels]:
    return [vector[:, None] for vector in vectors], (0,) * len(vectors)


class FewTerms(Unformed):
    """``factors`` has the terms' rows for each mode. A term errs by ``rounding`` of its norm."""

    def __init__(
        self,
        weights: Array,
        factors: Sequence[Array],
        rounding: float,
        sizes: Sequence[int],
        orders: Sequence[int],
    ) -> None:
        super().__init__(sizes, orders)
        self.weights, self.factors = weights, factors
        lengths = sum(rows.shape[1] + 4 for rows in factors)
        self.rounding = rounding + roundoff(COMPLEX * (len(weights) + lengths))

    @cached_property
    def norm(self) -> float:
        lengths = np.prod(list(map(row_norms, self.factors)), axis=0)
        return float(np.abs(self.weights) @ lengths) * (1 + self.rounding)

    def cost(self, width: int) -> float:
        terms, numbers = len(self.weights), sum(rows.size for rows in self.factors)
        each = BLOCK_COST + (_PASS_COST + terms) * numbers + 2 * EIGENVALUE_COST * terms**3
        return block_count(self.orders, width) * each if terms <= MAX_SIDE else np.inf

    def value(self, vectors: Sequence[Array]) -> complex:
        return _contracted(self.weights, self.factors, *_as_frames(vectors))[0].sum()

    @property
    def value_error(self) -> float:
        return self.rounding * self.norm + UNDERFLOW * bool(self.norm)

    def block_size(self, frames: Sequence[Array], labels: Labels) -> float:
        weights, kept = _contracted(self.weights, self.factors, frames, labels)
        error = 2 * self.value_error + split_error(frames) * self.norm
        if len(kept) == 1:
            return float(np.linalg.norm(weights @ kept[0])) + error
        lengths = list(map(row_norms, kept))
        roots = np.sqrt(np.abs(weights) * np.prod(lengths, axis=0))
        units = [
            rows / (own + (own == 0))[:, None] for rows, own in zip(kept, lengths, strict=True)
        ]
        bound = 1.0
        for half in (units[::2], units[1::2]):
            gram = np.outer(roots, roots) * np.prod([u @ u.conj().T for u in half], axis=0)
            bound *= max(largest_eigenvalue_bound(gram), 0) + self.rounding * (roots @ roots)
        return math.sqrt(bound) + error


def _sample_norms(
    rows: Array, weights: Array, first: Array, spread: Array, order: int
) -> tuple[float, float]:
    lengths = row_norms(np.abs(rows - first) + spread)
    return np.abs(weights) @ lengths**order, np.abs(weights) @ lengths**2


def _sample_block(
    rows: Array, weights: Array, centres: Array, frames: Sequence[Array], labels: Labels
) -> tuple[Array]:
    """The block itself up to order 2, and else the matrix of its bound."""
    rows = rows - centres[0] - centres[1]
    weights, kept = _contracted(weights, [rows] * len(labels), frames, labels)
    if len(kept) <= 1:
        return (weights @ kept[0] if kept else weights.sum(),)
    if len(kept) == 2:
        return ((kept[0].T * weights) @ kept[1],)
    scaled = kept[0] * np.sqrt(np.abs(weights) * row_norms(kept[0]) ** (len(kept) - 2))[:, None]
    return (scaled.conj().T @ scaled,)


class ManySamples(Unformed):
    """``factor`` times the power sum of the rows less both ``centres``, as in `PowerSums`.

    For a fourth cumulant the three pairings of the covariance are taken off.
    """

    def __init__(
        self,
        rows: Rows,
        order: int,
        centres: Array,
        spread: Array,
        less_gaussian: bool,
        factor: float,
        rounding: float,
    ) -> None:
        super().__init__([rows.dim], [order])
        self.rows, self.order, self.centres, self.spread = rows, order, centres, spread
        self.less_gaussian, self.factor = less_gaussian, factor
        self.rounding = rounding + roundoff(COMPLEX * order * (rows.dim + 4))

    @cached_property
    def norm(self) -> float:
        powers, squares = self.rows.total(_sample_norms, self.centres[0], self.spread, self.order)
        total = powers + 3 * squares**2 * self.less_gaussian
        return float(self.factor * total) * (1 + self.rounding)

    def cost(self, width: int) -> float:
        dim, numbers = self.rows.dim, self.rows.count * self.rows.dim
        each = BLOCK_COST + (_PASS_COST + dim) * numbers + EIGENVALUE_COST * dim**3
        each *= 1 + self.less_gaussian
        return block_count(self.orders, width) * each if dim <= MAX_SIDE else np.inf

    def _moment(self, frames: Sequence[Array], labels: Labels) -> Array:
        return self.rows.total(_sample_block, self.centres, frames, labels)[0]

    def _block(self, frames: Sequence[Array], labels: Labels) -> Array:
        """One of order 2 or less. The labels are sorted, so projected modes come last."""
        block = self._moment(frames, labels)
        for pairing in _PAIRINGS if self.less_gaussian else ():
            left, right = (
                self._moment([frames[i], frames[j]], (labels[i], labels[j])) for i, j in pairing
            )
            block = block - np.multiply.outer(left, right)
        return block

    def value(self, vectors: Sequence[Array]) -> complex:
        return self.factor * self._block(*_as_frames(vectors)).item()

    @property
    def value_error(self) -> float:
        return self.rounding * self.norm + UNDERFLOW * self.factor * bool(self.norm)

    def block_size(self, frames: Sequence[Array], labels: Labels) -> float:
        width = frames[0].shape[1]
        if labels.count(width) <= 2:
            size = norm_bound(np.atleast_2d(self._block(frames, labels)))
        else:
            size = largest_eigenvalue_bound(self._moment(frames, labels))
            if self.less_gaussian:
                left, right = (
                    np.atleast_2d(self._moment(frames[:2], own)) for own in (labels[:2], labels[2:])
                )
                size += 3 * norm_bound(left) * norm_bound(right)
        return self.factor * size + 2 * self.value_error + split_error(frames) * self.norm


_PAIRINGS = [[(0, 1), (2, 3)], [(0, 2), (1, 3)], [(0, 3), (1, 2)]]
