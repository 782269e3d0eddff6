"""A tensor as a matrix, whose rank is at most the number of terms, and what its spectrum shows."""

import math
from typing import NamedTuple

import numpy as np

from rank1.tensors.dense import Dense
from rank1.tensors.packed import Packed
from sphmaj.core.checking import squarest_cuts, unfold
from sphmaj.core.numerics import EPS, Array

ZERO = 2000 * EPS  # a singular value below this share of the largest is rounding
_MOST_CUTS = 8
# A gap is clear if it is this wide, beyond the spread of the values after it, and if noise alone
# would leave one like it with a chance below this.
_CLEAR_RATIO, _CHANCE = 3, 1e-4
_LAST_RATIO = 30  # as many terms as rows often leave one small value, which is no noise
_NOISE_SPREAD = 2  # the largest singular value of a square matrix of noise, over their mean size
_WIDE_RATIO, _LITTLE = 10, 0.1
_SHOWN = 24


class Spectrum(NamedTuple):
    """The singular values of a flattening, in descending order."""

    values: Array
    shape: tuple[int, int]

    @property
    def numerical_rank(self) -> int:
        return int((self.values > ZERO * self.values[0]).sum())

    def clear_rank(self) -> int | None:
        """The place of the last clear gap, if there is one."""
        values, count = self.values, len(self.values)
        if self.numerical_rank < count:
            return self.numerical_rank
        lengths = np.arange(count - 1, 0, -1)
        typical = np.sqrt(np.cumsum(values[:0:-1] ** 2)[::-1] / lengths)
        spread = np.maximum(values[1:] / (_NOISE_SPREAD * typical), 1)
        # Noise has its last values small together only if a block of so many entries is small.
        freedoms = lengths * ((lengths + 1) / 2 + max(self.shape) - count)
        needed = np.max(
            [_CLEAR_RATIO * spread, _CHANCE ** (-1 / freedoms), _LAST_RATIO ** (1 / lengths)],
            axis=0,
        )
        clear = np.flatnonzero(values[:-1] >= needed * values[1:])
        return int(clear[-1]) + 1 if len(clear) else None

    def rivals(self, rank: int) -> list[int]:
        """Lower ranks before a wide gap, beyond which so little is left that it may be noise."""
        lower = np.arange(1, rank)
        is_wide = self.values[lower - 1] >= _WIDE_RATIO * self.values[lower]
        return [own for own in lower[is_wide].tolist() if self.noise(own) <= _LITTLE]

    def noise(self, rank: int) -> float:
        """The relative norm of the noise, from the part of it that lies beyond ``rank``."""
        share = math.prod((side - rank) / side for side in self.shape)
        tail = np.linalg.norm(self.values[rank:]) / np.linalg.norm(self.values)
        return float(tail / math.sqrt(share)) if share else 0.0

    def listing(self) -> str:
        shown = ", ".join(f"{value:.3g}" for value in self.values[:_SHOWN] / self.values[0])
        more = f", … {self.values[-1] / self.values[0]:.3g}" if len(self.values) > _SHOWN else ""
        height, width = self.shape
        size = f"{height}×{width}"
        return f"its {size} flattening has the relative singular values {shown}{more}"


class Flattening(NamedTuple):
    """Of a symmetric tensor, in orthonormal bases: left · diag(values) · right, with more rows."""

    left: Array
    values: Array
    right: Array
    order: int
    dim: int

    @classmethod
    def of(cls, tensor: Packed) -> "Flattening":
        order, dim = tensor.order, tensor.dim
        matrix = unfold(tensor.scaled_packed(), (order,), (dim,), ((order + 1) // 2,))
        if order % 2 or tensor.is_complex:
            return cls(*np.linalg.svd(matrix, full_matrices=False), order, dim)
        values, vectors = np.linalg.eigh(matrix)
        by_size = np.argsort(-np.abs(values), kind="stable")
        rows, signs = vectors.T[by_size], np.where(values[by_size] < 0, -1.0, 1.0)
        return cls(rows.T, np.abs(values[by_size]), signs[:, None] * rows, order, dim)

    @property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.values, (len(self.left), len(self.values)))


def general_spectrum(tensor: Dense) -> Spectrum:
    """Of the flattening that shows the most terms."""
    spectra = []
    for rows in squarest_cuts(tensor.powers, tensor.sizes)[:_MOST_CUTS]:
        matrix = unfold(tensor.scaled, tensor.powers, tensor.sizes, rows)
        spectra.append(Spectrum(np.linalg.svd(matrix, compute_uv=False), matrix.shape))
    return max(spectra, key=lambda own: own.clear_rank() or len(own.values))
