"""A block-diagonal matrix, held as one array of its blocks' entries."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sphmaj._arrays import Array

LARGE_BLOCK = 200  # rows from which a block is worked on alone, and not in a stack


class Layout:
    """Each array of ``rows`` has a line for each block of one size. One block keeps its shape."""

    def __init__(self, rows: Sequence[Array]) -> None:
        self.rows, self.size = rows, sum(own.size for own in rows)
        self._ends = np.cumsum([own.size * own.shape[1] for own in rows]).tolist()
        self.is_whole = rows[0].shape[1] == self.size
        self.shape = (self.size, self.size) if self.is_whole else (self._ends[-1],)

    @classmethod
    def whole(cls, size: int) -> "Layout":
        return cls([np.arange(size)[None]])

    @classmethod
    def of(cls, labels: Array) -> "Layout":
        """Rows with the same label share a block."""
        sizes = np.bincount(labels)[labels]
        order, rows = np.lexsort([labels, sizes]), []
        for size in np.unique(sizes):
            stack = order[sizes[order] == size].reshape(-1, size)
            rows += list(stack[:, None]) if size >= LARGE_BLOCK else [stack]
        return cls(rows)

    @property
    def equivalent_size(self) -> float:
        """Of one block whose eigenvalues cost as much."""
        return round(sum(own.size * own.shape[1] ** 2 for own in self.rows) ** (1 / 3), 6)

    def stacks(self, array: Array) -> list[Array]:
        """Views of shape (blocks, size, size)."""
        flat, ranges = array.reshape(-1), zip([0, *self._ends], self._ends, self.rows, strict=False)
        return [flat[begin:end].reshape(*own.shape, -1) for begin, end, own in ranges]

    @property
    def places(self) -> Array:
        """Of the entries, in the flattened whole matrix."""
        grids = (own[:, :, None] * self.size + own[:, None] for own in self.rows)
        return np.concatenate([grid.ravel() for grid in grids])

    @cached_property
    def diagonal(self) -> Array:
        """Where its entries are held."""
        return np.flatnonzero(self.places % (self.size + 1) == 0)

    def identity(self) -> Array:
        array = np.zeros(self.shape)
        array.reshape(-1)[self.diagonal] = 1
        return array

    def dense(self, array: Array) -> Array:
        if self.is_whole:
            return array
        matrix = np.zeros((self.size, self.size))
        matrix.reshape(-1)[self.places] = array
        return matrix

    def take(self, matrix: Array) -> Array:
        return matrix if self.is_whole else matrix.reshape(-1)[self.places]

    def in_double(self, array: Array) -> Array:
        """Symmetric again, too: what single precision leaves would exceed the tolerance."""
        double = array.astype(float)
        for stack in self.stacks(double):
            stack[:] = (stack + stack.swapaxes(1, 2)) / 2
        return double

    def times(self, array: Array, vector: Array) -> Array:
        image = np.empty(self.size, array.dtype)
        for stack, own in zip(self.stacks(array), self.rows, strict=True):
            image[own] = (stack @ vector[own][:, :, None])[:, :, 0]
        return image

    def add_products(self, array: Array, left: Array, right: Array) -> None:
        """Add the blocks of left·right', for two matrices of a few columns."""
        for stack, own in zip(self.stacks(array), self.rows, strict=True):
            stack += left[own] @ np.ascontiguousarray(right[own].swapaxes(1, 2))

    def by_block(self, vector: Array, least: float) -> Array:
        """With the part in each block at unit length; or at 0, if it is shorter than ``least``."""
        unit = np.zeros(self.size)
        for own in self.rows:
            lengths = np.linalg.norm(vector[own], axis=1, keepdims=True)
            unit[own] = vector[own] * (lengths >= least) / np.maximum(lengths, least)
        return unit

    def lowest(self, array: Array) -> float:
        return min(float(np.linalg.eigvalsh(stack)[:, 0].min()) for stack in self.stacks(array))

    def is_above(self, array: Array, floor: float) -> bool:
        """Whether all eigenvalues are."""
        shifted = array.copy()
        shifted.reshape(-1)[self.diagonal] -= floor
        try:
            return all(
                np.isfinite(np.linalg.cholesky(s)[:, -1, -1]).all() for s in self.stacks(shifted)
            )
        except np.linalg.LinAlgError:
            return False
