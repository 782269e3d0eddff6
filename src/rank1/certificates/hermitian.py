"""The largest weight over complex factors, by Hermitian blocks.

With the longest mode maximised out, the squared weight is the largest z*Hz over product vectors z.
Let Γ_S transpose the modes in a set S. Then z*Γ_S(P)z = y*Py for another product vector y, so

    weight² ≤ λ_max(H + Σ Γ_S(P_S)) - Σ λ_min(P_S)

for any Hermitian P_S. A set and its complement give the same, so the sets leave out the first mode.
Splitting looks for P_S ⪰ 0 with weight²·I - H = Σ Γ_S(P_S), the empty set included.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sphmaj.core.checking import (
    COMPLEX,
    Evidence,
    Forms,
    largest_eigenvalue_bound,
    lowest_eigenvalue_bound,
    roundoff,
)
from sphmaj.core.numerics import Array, monomials, normalize_rows, outer_rows


class Transposes:
    """H, and the partial transposes on its modes. Modes of size 1 drop out."""

    def __init__(self, forms: Forms) -> None:
        self.forms, (orders,) = forms, forms.orders
        self.spheres = [sphere for sphere, order in enumerate(orders) for _ in range(order)]
        self.shape = [forms.sizes[sphere] for sphere in self.spheres]
        self.longest = max(range(len(self.shape)), key=lambda mode: (self.shape[mode], mode))
        others = self.shape[: self.longest] + self.shape[self.longest + 1 :]
        self.sizes = [size for size in others if size > 1] or [1]
        self.rows = math.prod(map(float, self.sizes))
        self.count = 2.0 ** (len(self.sizes) - 1)

    @cached_property
    def unfolding(self) -> Array:
        ranks = map(monomials.dense_ranks, self.forms.orders[0], self.forms.sizes)
        array = self.forms.entries().parts[0][np.ix_(*ranks)].reshape(self.shape)
        return np.moveaxis(array, self.longest, -1).reshape(int(self.rows), -1).astype(complex)

    @cached_property
    def square(self) -> Array:
        return self.unfolding.conj() @ self.unfolding.T

    @cached_property
    def places(self) -> Array:
        """For each set, the entry of a matrix that each entry of its transpose comes from."""
        order, rows = len(self.sizes), int(self.rows)
        tables = np.arange(rows * rows).reshape(1, *self.sizes, *self.sizes)
        for mode in range(2, order + 1):
            tables = np.concatenate([tables, tables.swapaxes(mode, mode + order)])
        return tables.reshape(-1, rows, rows)

    def total(self, blocks: Array, first: int = 0) -> Array:
        """Σ Γ_S(P_S), over the sets from the ``first``."""
        pairs = zip(blocks, self.places[first:], strict=True)
        return sum((block.take(places) for block, places in pairs), np.zeros_like(self.square))

    def completed(self, vectors: Array) -> Array:
        """For each vector, a point whose product is near it."""
        factors = []
        for size in self.shape[: self.longest] + self.shape[self.longest + 1 :]:
            matrices = vectors.reshape(len(vectors), size, -1)
            left, _, right = np.linalg.svd(matrices, full_matrices=False)
            factors.append(left[:, :, 0])
            vectors = right[:, 0]
        factors.insert(self.longest, normalize_rows(outer_rows(factors) @ self.unfolding).conj())
        firsts = map(self.spheres.index, range(len(self.forms.sizes)))
        return self.forms.join([factors[mode] for mode in firsts])


@dataclass(frozen=True, eq=False)
class HermitianBlocks(Evidence[Forms]):
    blocks: Array  # P_S, for the sets that are not empty
    method = "Hermitian blocks"
    level = 1

    def bound(self, subject: Forms) -> float:
        transposes, blocks = Transposes(subject), self.blocks
        if not np.array_equal(blocks, blocks.conj().swapaxes(1, 2)):
            return -np.inf
        matrix = transposes.square + transposes.total(blocks, first=1)
        floors = [lowest_eigenvalue_bound(block.copy()) for block in blocks]
        square = largest_eigenvalue_bound(matrix) - math.fsum(floors)
        # An entry of H adds up one product for each column, and then one entry of each block.
        operations = COMPLEX * transposes.unfolding.shape[1] + len(blocks) + 4
        sizes = subject.norm**2 + sum(map(np.linalg.norm, blocks))
        square += 2 * roundoff(operations) * sizes
        return -(math.sqrt(max(square, 0)) + subject.error()) * (1 + roundoff(3))
