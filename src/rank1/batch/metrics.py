"""Quotients T/B for a batch, each brought back to the highest value of a single form."""

from typing import NamedTuple

import numpy as np

from rank1.batch.objective import Peaks
from rank1.batch.stack import Unpacked
from rank1.batch.ternary import Bounded, TernarySearch
from rank1.certificates.stacked.grid import grid_for
from rank1.certificates.whitened import transform
from rank1.eigen.metric import whiten
from sphmaj.core.checking import UNDERFLOW, roundoff, weighted_monomials
from sphmaj.core.numerics import Array, monomials, row_dots, row_norms

_MOST_LEVELS = 12
_UNDERFLOWN = 1e-305  # a size whose rounding covers what one product can lose to underflow
_LOOSELY = 1e4  # times the usual tolerance, for the least value of a metric
_GAIN = 1e-13  # relative; a smaller one is rounding


class Whitening(NamedTuple):
    """For matrices D: the quotient at x = Wy is T(Wy), up to the share ``slack`` of its size."""

    tensors: Unpacked
    matrices: Array
    slack: Array
    definite: Array

    @classmethod
    def of(cls, tensors: Unpacked, metrics: Unpacked) -> "Whitening":
        order, dim = tensors.order, tensors.dim
        given, sizes = (
            np.ldexp(own, metrics.exponents[:, None] % 2)[:, monomials.product_table(2, dim)]
            for own in (metrics.packed, metrics.sizes)
        )
        matrices, definite = whiten(given)
        matrices[~definite] = np.eye(dim)
        # If |W'DW - I| ≤ μ, then x'Dx lies between 1 - μ and 1 + μ for unit y.
        misfits = matrices.swapaxes(1, 2) @ given @ matrices - np.eye(dim)
        terms = np.abs(matrices).swapaxes(1, 2) @ (sizes + UNDERFLOW) @ np.abs(matrices)
        misfits = np.abs(misfits) + (metrics.rounding + roundoff(2 * dim)) * terms
        mismatch = row_norms(misfits.reshape(len(given), -1)) * (1 + roundoff(dim * dim + 4))
        slack = (1 - np.minimum(mismatch, 0.5)) ** (-order / 2) - 1 + roundoff(order + 4)

        # Scaled to entries of at most 1, so that no power of it overflows.
        shifts = np.frexp(np.abs(matrices).max(axis=(1, 2)))[1]
        matrices = np.ldexp(matrices, -shifts[:, None, None])
        changed = tensors._replace(
            packed=transform(tensors.packed, order, matrices),
            sizes=transform(tensors.sizes, order, np.abs(matrices)) + _UNDERFLOWN * dim**order,
            rounding=tensors.rounding + roundoff(order * dim),
            exponents=tensors.exponents + order * (shifts - metrics.exponents // 2),
        )
        return cls(changed.rescaled(), matrices, np.where(mismatch < 0.5, slack, np.inf), definite)


def bounded_quotients(
    tensors: Unpacked, metrics: Unpacked, peaks: Peaks, budget: int, compiled: bool
) -> Bounded:
    """If T - λB is at most δ ≥ 0, and B at least b > 0, then T/B is at most λ + δ/b.

    Where T - λB has a higher point, λ moves there and all is done again (Dinkelbach 1967).
    """
    order, dim, count = tensors.order, tensors.dim, len(tensors.packed)

    def highest(packed: Array, scales: Array | None = None) -> Bounded:
        return TernarySearch(packed, order, dim, False, None, compiled).run(budget, scales)

    def quotients(rows: Array, powers: Array) -> Array:
        return row_dots(tensors.packed[rows], powers) / row_dots(metrics.packed[rows], powers)

    lowest = highest(-metrics.packed).peaks.heights[:, 0]
    floor = highest(-metrics.packed, np.abs(lowest) * _LOOSELY)
    least = np.maximum(-floor.ceilings - metrics.errors(), 0)
    grid = weighted_monomials(grid_for(order, dim == 2).points[:, :: 4 - dim], order).T
    with np.errstate(divide="ignore", invalid="ignore"):
        lows = np.nan_to_num((tensors.packed @ grid) / (metrics.packed @ grid)).min(axis=1)
    levels, points, rows = peaks.heights[:, 0].copy(), peaks.points[:, 0].copy(), np.arange(count)
    ceilings, errors, scales = np.zeros((3, count))
    for _ in range(_MOST_LEVELS):
        level = levels[rows]
        scales[rows] = np.maximum(np.abs(level), level - lows[rows])
        excess = highest(
            tensors.packed[rows] - level[:, None] * metrics.packed[rows],
            scales[rows] * np.abs(lowest[rows]),
        )
        error = tensors.errors(4)[rows] + np.abs(level) * metrics.errors(4)[rows]
        with np.errstate(divide="ignore"):
            ceilings[rows] = level + (np.maximum(excess.ceilings, 0) + error) / least[rows] * (
                1 + roundoff(4)
            )
            errors[rows] = (error + excess.errors) / least[rows]
        found = excess.peaks.points[:, 0]
        heights = quotients(rows, weighted_monomials(found, order))
        better = heights > level + _GAIN * scales[rows] + errors[rows]
        if not len(rows := rows[better]):
            break
        levels[rows], points[rows] = heights[better], found[better]
    return Bounded(peaks.led_by(levels, points), np.nextafter(ceilings, np.inf), errors, scales)
