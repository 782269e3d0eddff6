"""Inner products among rank-1 terms and their derivatives, for a block of sums of terms.

Vectors have the shape (sums, terms, all sizes together). J takes a change of each vector to the
change of the plain sum of the terms, and J* is its adjoint. Nothing of the tensor's size is formed.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from itertools import product

import numpy as np

from rank1.tensors.storage import Storage
from sphmaj.core.numerics import Array, Operator, integer_power
from sphmaj.core.solving import BaseObjective, Geometry

_MOST_UNKNOWNS = 400  # a larger system costs more than the conjugate gradients that it saves


class Products(ABC):
    gram: Array
    """Of the terms."""

    @abstractmethod
    def pulled(self, weights: Array) -> Array:
        """J* of the weighted sum of the terms."""

    @abstractmethod
    def normal(self, changes: Array) -> Array:
        """J*J changes."""

    @abstractmethod
    def rough_inverse(self, dampings: Array) -> Operator:
        """Of J*J plus a damping for each term. It may leave out what couples two indices."""


def _diagonal(entries: Array) -> Array:
    return entries[..., None] * np.eye(entries.shape[-1])


class OverAllEntries(Products):
    """An inner product of two terms is the product of those of their vectors."""

    def __init__(self, vectors: Array, geometry: Geometry) -> None:
        self.split, self.powers = geometry.split, geometry.powers
        self.blocks = self.split(vectors)
        self.cosines = [block.conj() @ block.swapaxes(1, 2) for block in self.blocks]
        self.first = [self._derivative(sphere) for sphere in range(len(self.powers))]
        self.gram = self.first[0] * self.cosines[0] / self.powers[0]

    def _derivative(self, *spheres: int) -> Array:
        """Of the Gram matrix, by the cosines on these spheres."""
        powers, total = list(self.powers), np.ones(1)
        for sphere in spheres:
            total = total * powers[sphere]
            powers[sphere] -= 1
        for cosines, power in zip(self.cosines, powers, strict=True):
            total = total * integer_power(cosines, power) if power > 0 else total
        return total

    @cached_property
    def second(self) -> dict[tuple[int, int], Array]:
        pairs = product(range(len(self.powers)), repeat=2)
        return {(g, h): self._derivative(g, h) for g, h in pairs if g != h or self.powers[g] > 1}

    def pulled(self, weights: Array) -> Array:
        pairs = zip(self.first, self.blocks, strict=True)
        return np.dstack([first @ (weights[..., None] * block) for first, block in pairs])

    def normal(self, changes: Array) -> Array:
        moves = self.split(changes)
        turns = self._turns(moves)
        couplings = [np.zeros_like(turns[0]) for _ in turns]
        for (g, h), second in self.second.items():
            couplings[g] += second * turns[h]
        parts = zip(self.first, moves, couplings, self.blocks, strict=True)
        return np.dstack([first @ move + coupling @ b for first, move, coupling, b in parts])

    def rough_inverse(self, dampings: Array) -> Operator:
        """It is exact if one of two linear systems is small."""
        inverses = [np.linalg.inv(first + _diagonal(dampings)) for first in self.first]
        rank, dim = dampings.shape[1], sum(block.shape[2] for block in self.blocks)

        def by_blocks(right: Array) -> Array:
            return np.dstack(list(map(np.matmul, inverses, self.split(right))))

        if rank * min(len(inverses) * rank, dim) > _MOST_UNKNOWNS:
            return by_blocks
        if len(inverses) * rank < dim:
            exactly = self._by_couplings(dampings, inverses, by_blocks)
        else:
            exactly = self._by_entries(dampings)

        def solve(right: Array) -> Array:
            try:
                solution = exactly(right)
            except np.linalg.LinAlgError:
                return by_blocks(right)
            # Where terms all but coincide, rounding can spoil it.
            descends = (right.conj() * solution).real.sum(axis=(1, 2), keepdims=True) > 0
            return solution if descends.all() else np.where(descends, solution, by_blocks(right))

        return solve

    def _seconds(self, dampings: Array) -> Array:
        """`second` as one array, with the damping along each vector changed.

        Along the first vector a term changes its weight, which is not damped. The other vectors
        would only repeat that, so they are held to their lengths.
        """
        (count, rank), spheres = dampings.shape, len(self.powers)
        seconds = np.zeros((count, spheres, spheres, rank, rank), self.gram.dtype)
        for (g, h), second in self.second.items():
            seconds[:, g, h] = second
        for sphere in range(spheres):
            seconds[:, sphere, sphere] += np.eye(rank) if sphere else -_diagonal(dampings)
        return seconds

    def _by_entries(self, dampings: Array) -> Operator:
        vectors = np.dstack(self.blocks)
        count, rank, dim = vectors.shape
        spheres = np.repeat(np.arange(len(self.blocks)), [b.shape[2] for b in self.blocks])
        seconds = self._seconds(dampings).transpose(0, 3, 1, 4, 2)
        system = seconds[:, :, spheres] * vectors.swapaxes(1, 2)[:, None, :, :, None]
        system = system.take(spheres, axis=4) * vectors.conj()[:, :, None, None]
        for index, sphere in enumerate(spheres):
            system[:, :, index, :, index] += self.first[sphere] + _diagonal(dampings)
        system = system.reshape(count, rank * dim, -1)
        return lambda right: np.linalg.solve(system, right.reshape(count, -1, 1)).reshape(
            right.shape
        )

    def _by_couplings(
        self, dampings: Array, inverses: list[Array], by_blocks: Operator
    ) -> Operator:
        """Woodbury's identity, on the couplings of `normal` (Phan, Tichavský & Cichocki 2013)."""
        inverse, cosines = np.stack(inverses, axis=1), np.stack(self.cosines, axis=1)
        seconds, count = self._seconds(dampings), len(dampings)
        system = np.einsum("kghab,khbc->kgabhc", seconds, inverse)[..., None]
        system = system * cosines.swapaxes(1, 2)[:, None, :, None, :, None]
        system = system.reshape(count, inverse[0].size, -1)
        system += np.eye(system.shape[1])

        def solve(right: Array) -> Array:
            rough = by_blocks(right)
            turns = np.stack(self._turns(self.split(rough)), axis=1)
            driven = (seconds * turns[:, None]).sum(axis=2)
            couplings = np.linalg.solve(system, driven.reshape(count, -1, 1)).reshape(driven.shape)
            backs = (inverse @ couplings).swapaxes(0, 1)
            return rough - np.dstack(list(map(np.matmul, backs, self.blocks)))

        return solve

    def _turns(self, moves: list[Array]) -> list[Array]:
        """The changes of the cosines."""
        return [b.conj() @ move.swapaxes(1, 2) for b, move in zip(self.blocks, moves, strict=True)]


class OverKnownEntries(Products):
    """An inner product is the form of the mask at the entrywise products of two terms' vectors."""

    def __init__(self, vectors: Array, known: BaseObjective) -> None:
        self.vectors, self.known = vectors, known
        count, rank, dim = vectors.shape
        self.pairs = self._paired(vectors)
        gram, first = known.value_and_gradient(self.pairs)
        self.gram = gram.reshape(count, rank, rank)
        self.first = first.reshape(count, rank, rank, dim)

    def _paired(self, right: Array) -> Array:
        return (self.vectors.conj()[:, :, None] * right[:, None]).reshape(-1, right.shape[-1])

    @cached_property
    def second(self) -> Operator:
        return self.known.hessian_operator(self.pairs)

    def pulled(self, weights: Array) -> Array:
        return _summed(self.first, weights[..., None] * self.vectors)

    def normal(self, changes: Array) -> Array:
        couplings = self.second(self._paired(changes)).reshape(self.first.shape)
        return _summed(self.first, changes) + _summed(couplings, self.vectors)

    def rough_inverse(self, dampings: Array) -> Operator:
        by_index = np.moveaxis(self.first, -1, 1) + _diagonal(dampings)[:, None]
        inverses = np.moveaxis(np.linalg.inv(by_index), 1, -1)
        return lambda right: _summed(inverses, right)


def products_of(storage: Storage, vectors: Array) -> Products:
    if storage.known:
        return OverKnownEntries(vectors, storage.known)
    return OverAllEntries(vectors, Geometry(storage.sizes, storage.powers))


def _summed(matrices: Array, vectors: Array) -> Array:
    """A matrix product over the terms, for each sum and each index."""
    return np.einsum("kabi,kbi->kai", matrices, vectors)
