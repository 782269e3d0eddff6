"""The blocks of a tensor along a few directions and their complement.

A *frame* X has r orthonormal columns, and P = I - XX* projects them out. Each mode gets a *label*:
one of the r directions, with which it is contracted, or r itself for P. That gives one block.

A computed frame has |X*X - I| ≤ μ only. Then any unit vector is within 2μ of Xc + Pu for some unit
(c, u), and the form moves by no more than (1 + 2μ)^m - 1 times the tensor's norm.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from sphmaj.core.checking import COMPLEX, roundoff
from sphmaj.core.numerics import Array, monomials

Labels = tuple[int, ...]
BlockBound = Callable[[int], float]  # for a sign, or for either: minus a floor of sign · block
MAX_SIDE = 2000  # of a matrix whose eigenvalue is taken
EIGENVALUE_COST = 3  # operations at the pace of a matrix product, in cubes of that side
BLOCK_COST = 1e7  # the fixed work of one block, however small
SKEW = 1e-3  # the most that μ may be


class Blocks(ABC):
    """Bounds on the blocks of one tensor. They hold for the true tensor, rounding included."""

    @property
    @abstractmethod
    def norm(self) -> float:
        """Not below the size of the tensor applied to any unit vectors."""

    @abstractmethod
    def cost(self, width: int) -> float:
        """The operations for frames of this width; infinite if they are out of reach."""

    @abstractmethod
    def bounds(self, frames: Sequence[Array]) -> Iterator[tuple[Labels, BlockBound]]:
        """With one frame for each sphere. The labels on a sphere are sorted."""

    def least_rest(self, weights: Array) -> float:
        """About the least that the last block's bound can be, once these peaks are taken out."""
        return 0.0


def block_count(orders: Sequence[int], width: int) -> float:
    return math.prod(monomials.rough_count(order, width + 1) for order in orders)


def frame_error(frames: Sequence[Array], orders: Sequence[int]) -> float:
    """Relative to the tensor's norm."""
    growth = 0.0
    for frame, order in zip(frames, orders, strict=True):
        dim, width = frame.shape
        skew = np.linalg.norm(frame.conj().T @ frame - np.eye(width))
        skew += roundoff(COMPLEX * (dim + width * width)) * width
        if not skew <= SKEW:
            return np.inf
        growth += 2 * order * skew
    return math.expm1(growth)


def split(rows: Array, frame: Array) -> tuple[Array, Array]:
    """Each row contracted with the directions, and with P."""
    heads = rows @ frame
    tails = heads @ -frame.conj().T
    tails += rows
    return heads, tails


def split_error(frames: Sequence[Array]) -> float:
    """Of `split` in every mode, relative to the norm. The sizes of X's entries have norm √r."""
    return math.expm1(
        sum(roundoff(COMPLEX * (sum(x.shape) + 2)) * 2 * (x.shape[1] + 1) for x in frames)
    )


def by_mode(vectors: Sequence[Array], orders: Sequence[int]) -> list[Array]:
    return [x for x, order in zip(vectors, orders, strict=True) for _ in range(order)]
