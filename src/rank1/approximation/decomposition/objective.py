"""The misfit of a sum of terms, as a function of all their vectors at once.

The weights are solved for (variable projection; Golub & Pereyra 1973). With the overlaps b of the
terms and the tensor, and their Gram matrix G, the weights are w = G⁻¹b, and the squared misfit is
‖T‖² - b*w. No vector's length, sign or phase matters.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rank1.approximation.decomposition.products import Products, products_of
from rank1.tensors.storage import Model, Storage
from sphmaj.core.calls import check_size
from sphmaj.core.numerics import EPS, Array, Operator, as_complex, as_real, row_dots
from sphmaj.core.solving import BaseObjective, Geometry, Traits, Wrapper

# A penalty on the squared weights. It exceeds the rounding of G, which two coinciding terms could
# otherwise turn into a gain.
RIDGE = 50 * EPS
_LIGHTEST = 1e-8  # the weight, against the heaviest, that a lighter term counts as for its damping
_JITTER = 0.3  # keeps the terms of a start apart where one direction dominates
_DAMPINGS = 1e-10, 1e8  # between which the preconditioner can be computed


class Linearization(NamedTuple):
    vectors: Array  # (sums, terms, all sizes together)
    products: Products
    overlaps: Array
    pulled: Array  # J* of the tensor
    ridged: Array  # G with the penalty
    weights: Array

    def unpenalized_weights(self) -> Array:
        """To first order in the penalty, so that they stay finite."""
        return self.weights + RIDGE * np.linalg.solve(self.ridged, self.weights[..., None])[..., 0]


class Projection(BaseObjective):
    """Minus the squared norm of the best fit in the span of the terms."""

    def __init__(self, storage: Storage, rank: int, is_complex: bool, scale: float) -> None:
        self.storage, self.form, self.rank = storage, storage.form, rank
        sizes = storage.sizes * rank
        self.geometry = Geometry(sizes, [2] * len(sizes), is_complex)
        pair_work = (
            storage.known.traits.work
            if storage.known
            else self.form.dim / 4 + 10.0 * len(sizes) / rank
        )
        work = (rank * self.form.traits.work + rank**2 * pair_work) * (4 if is_complex else 1)
        noise = 8 * EPS * np.sqrt(rank)
        self.traits = Traits(
            work=work, scale=scale, noise=noise, invariant=True, preconditioned=True
        )
        self.entries = rank * (
            self.form.dim + rank * (len(storage.sizes) + 1) ** 2
        )  # held for one sum
        if storage.known:
            self.entries += rank**2 * sum(map(math.prod, combinations(storage.shape, 2)))
        check_size(f"a fit of rank {rank}", self.entries, "ask for a lower rank")
        self._last: tuple[Array, Linearization] | None = None

    def terms(self, points: Array) -> Array:
        joined = as_complex(points) if self.geometry.is_complex else points
        return joined.reshape(len(points), self.rank, -1)

    def points(self, terms: Array) -> Array:
        joined = terms.reshape(len(terms), -1)
        return as_real(joined) if self.geometry.is_complex else joined

    def at(self, points: Array) -> Linearization:
        """The last one is kept, since a step asks for it several times."""
        if (last := self._last) and np.array_equal(last[0], points):
            return last[1]
        points = points.copy()
        vectors = self.terms(points)
        overlaps, pulled = self.form.value_and_gradient(vectors.conj().reshape(-1, self.form.dim))
        overlaps, pulled = overlaps.reshape(vectors.shape[:2]), pulled.reshape(vectors.shape)
        products = products_of(self.storage, vectors)
        ridged = products.gram + RIDGE * np.eye(self.rank)
        weights = np.linalg.solve(ridged, overlaps[..., None])[..., 0]
        found = Linearization(vectors, products, overlaps, pulled, ridged, weights)
        self._last = points, found
        return found

    def model(self, point: Array) -> Model:
        at = self.at(point[None])
        return Model(at.unpenalized_weights()[0], self.form.geometry.split(at.vectors[0]))

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        at = self.at(points)
        misfits = at.products.pulled(at.weights) - at.pulled
        gradients = self.points(2 * at.weights.conj()[..., None] * misfits)
        return -row_dots(at.weights.conj(), at.overlaps).real, gradients

    def preconditioner(self, points: Array, shifts: Array) -> Operator:
        at = self.at(points)
        sizes = np.abs(at.weights)
        floor = _LIGHTEST * np.maximum(sizes.max(axis=1, keepdims=True), EPS)
        weights = np.where(sizes > floor, at.weights, floor)
        dampings = np.clip(np.abs(shifts)[:, None] / (2 * np.abs(weights) ** 2), *_DAMPINGS)
        solve, weights = at.products.rough_inverse(dampings), weights[..., None]
        return lambda block: self.points(solve(self.terms(block) / weights.conj()) / (2 * weights))

    def random_starts(self, count: int, rng: np.random.Generator) -> Array:
        """One power step from random vectors, which takes them to where the tensor is."""
        points = self.geometry.random(count, rng)
        if self.rank == 1:
            return points
        vectors = self.terms(points).reshape(-1, self.form.dim)
        images = self.points(self.form.value_and_gradient(vectors)[1].reshape(count, self.rank, -1))
        return self.geometry.retract(self.geometry.retract(images) + _JITTER * points)

    def relocations(self, terms: Array, count: int, rng: np.random.Generator) -> Array:
        """Copies of one sum, in each of which the least useful term has moved beside another.

        A local optimum often fits two close terms as one, and wastes a term elsewhere.
        """
        point = self.points(terms[None])
        at = self.at(point)
        losses = np.abs(at.weights[0]) ** 2 / np.linalg.inv(at.ridged[0]).diagonal().real
        idle = int(np.argmin(losses))
        hosts = rng.permutation(np.delete(np.arange(self.rank), idle))[:count]
        jitter = self.terms(self.geometry.random(len(hosts), rng))[:, 0]
        moved = np.repeat(terms[None], len(hosts), axis=0)
        moved[:, idle] = terms[hosts] + _JITTER * jitter
        return moved

    def informed_starts(self) -> Array:
        if self.rank > 1:
            return super().informed_starts()
        return self.points(self.form.informed_starts().conj())


class GaussNewton(Wrapper):
    """The same function, with the Hessian that it would have if the fit were exact.

    Newton's rule is then that of Levenberg and Marquardt, which is the safer far from a minimum.
    """

    inner: Projection

    def hessian_operator(self, points: Array) -> Operator:
        inner, at = self.inner, self.inner.at(points)
        weights, inverse = at.weights[..., None], np.linalg.inv(at.ridged)
        order = sum(inner.form.geometry.powers)

        def multiply(directions: Array) -> Array:
            images = at.products.normal(weights * inner.terms(directions))
            # The weights follow, and take up the part of the change that lies in the terms' span.
            overlaps = row_dots(at.vectors.conj(), images) / order
            taken = at.products.pulled((inverse @ overlaps[..., None])[..., 0])
            return inner.points(2 * weights.conj() * (images - taken))

        return multiply
