"""A form that is linear in one vector, bounded through its square (Nie & Wang 2014).

Maximising that vector out leaves |M'v|², with M the unfolding along its mode and v the basis of the
other spheres. That is a form of twice their orders, on one sphere fewer.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from sphmaj.core.checking import (
    Bound,
    Entries,
    Evidence,
    Forms,
    Method,
    Plan,
    Reduction,
    Target,
    multiplicities,
    roundoff,
    weighted_monomials,
)
from sphmaj.core.numerics import Array, monomials, normalize_rows, outer_rows


class Squaring:
    """``forms`` is minus the square, without the longest of the linear vectors."""

    def __init__(self, original: Forms) -> None:
        self.original = original
        (orders,), sizes = self.original.orders, self.original.sizes
        self.mode = max((s for s, m in enumerate(orders) if m == 1), key=lambda s: (sizes[s], s))
        self.orders = orders[: self.mode] + orders[self.mode + 1 :]
        self.sizes = sizes[: self.mode] + sizes[self.mode + 1 :]
        doubled = tuple(2 * order for order in self.orders)
        self.forms = Forms(self.sizes, [doubled], cache(self._entries), -1)

    @property
    def matrix(self) -> Array:
        moved = np.moveaxis(self.original.entries().parts[0], self.mode, -1)
        return moved.reshape(-1, moved.shape[-1])

    def _entries(self) -> Entries:
        lengths = list(map(monomials.count, self.orders, self.sizes))
        counts = np.broadcast_to(multiplicities(self.orders, self.sizes), lengths).reshape(-1, 1)
        matrix = self.matrix
        classes = np.zeros((1, 1), np.int64)  # the monomial of each entry of the Gram matrix
        for order, size in zip(self.orders, self.sizes, strict=True):
            tuples = monomials.tuples(order, size)
            pairs = monomials.pair_ranks(tuples, tuples, size)
            classes = classes[:, None, :, None] * monomials.count(2 * order, size) + pairs[:, None]
            classes = classes.reshape(len(classes) * len(pairs), -1)
        sums = np.bincount(classes.ravel(), (matrix @ matrix.T * counts * counts.T).ravel())
        (doubled,) = self.forms.orders
        shape = list(map(monomials.count, doubled, self.sizes))
        packed = sums.reshape(shape) / multiplicities(doubled, self.sizes)
        # A product of two rows, a sum over a class, and the three multiplicities. The terms' sizes
        # add up to no more than the squared norm.
        operations = matrix.shape[1] + len(matrix) + 8 * sum(self.orders) + 4
        return Entries([packed], roundoff(operations) * self.original.norm**2)

    def restore(self, bound: float) -> float:
        return -(math.sqrt(max(-bound, 0)) + self.original.error()) * (1 + roundoff(3))


@dataclass(frozen=True, eq=False)
class Squared(Reduction[Forms]):
    inner: Evidence[Forms]

    def bound(self, subject: Forms) -> float:
        if subject.is_complex:
            return -np.inf
        squaring = Squaring(subject)
        return squaring.restore(self.inner.bound(squaring.forms))


class SquaredMethod(Method):
    def __init__(self, original: Forms, squaring: Squaring, inner: Method) -> None:
        self.original, self.squaring, self.inner, self.cost = original, squaring, inner, inner.cost
        self.size = inner.size

    def attempt(self, target: Target) -> Bound:
        squaring = self.squaring
        vectors = self.original.vectors(target.points)
        del vectors[squaring.mode]
        # A gap in the square is twice the value times the gap itself.
        scale = target.scale * max(abs(target.value), target.scale)
        square = target._replace(value=-(target.value**2), scale=scale, points=np.hstack(vectors))
        bound = self.inner.attempt(square)
        candidates = None if bound.candidates is None else self._completed(bound.candidates)
        return Bound(squaring.restore(bound.value), Squared(bound.evidence), candidates)

    def _completed(self, points: Array) -> Array:
        vectors = self.squaring.forms.vectors(points)
        rows = outer_rows(list(map(weighted_monomials, vectors, self.squaring.orders)))
        last = normalize_rows(rows @ self.squaring.matrix)
        vectors.insert(self.squaring.mode, -last if self.original.sign > 0 else last)
        return np.hstack(vectors)


def through_square(forms: Forms, plan: Plan) -> list[Method]:
    squaring = Squaring(forms)
    return [SquaredMethod(forms, squaring, inner) for inner in plan(squaring.forms)]
