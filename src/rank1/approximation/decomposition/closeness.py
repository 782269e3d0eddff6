"""The objective of the subspace power method."""

import copy
from functools import cached_property
from typing import Self

import numpy as np

from rank1.approximation.decomposition.pencil import shared_columns
from sphmaj.core.checking import weighted_monomials
from sphmaj.core.numerics import Array, as_complex, as_real, contracted, monomials, row_dots
from sphmaj.core.solving import MAX_SINGLE_ORDER, BaseObjective, Geometry, Traits

_POLISHED = 2e-12  # a residual that the joint refinement would not improve
_DENSE_DIM = 100


class Closeness(BaseObjective):
    """The squared length of the projection of x^⊗degree on the orthonormal columns of a basis."""

    def __init__(self, basis: Array, degree: int, dim: int, is_complex: bool) -> None:
        self.degree, self.geometry = degree, Geometry([dim], [2], is_complex)
        roots = np.sqrt(monomials.multiplicities(degree, dim))[:, None]
        self.rows: Array = (basis * roots).conj().T
        self.packed: Array = basis / roots
        self.allows_single = 2 * degree <= MAX_SINGLE_ORDER and not is_complex
        self.table = monomials.product_table(degree, dim)
        self.counts: Array = monomials.multiplicities(degree - 1, dim)[:, None]
        work = basis.size / 20 + 2.0 * self.table.size
        self.traits = Traits(
            work=work,
            scale=1.0,
            noise=_POLISHED,
            dense_hessian=not is_complex and degree > 1 and dim <= _DENSE_DIM,
        )

    def single_precision(self) -> Self:
        if not self.allows_single:
            return self
        single = copy.copy(self)
        single.rows, single.packed, single.counts = (
            array.astype(np.float32) for array in (self.rows, self.packed, self.counts)
        )
        return single

    def _columns(self, points: Array) -> Array:
        if self.geometry.is_complex:
            return as_complex(points).T
        return np.ascontiguousarray(points.T, dtype=self.rows.dtype)

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        columns = self._columns(points)
        coordinates = self.rows @ monomials.evaluate(columns, self.degree)
        images = (
            2 * self.degree * contracted(self.packed @ coordinates, columns.conj(), self.degree).T
        )
        values = np.einsum("jk,jk->k", coordinates.conj(), coordinates).real
        return values.astype(float), as_real(images) if self.geometry.is_complex else images

    @cached_property
    def _rough(self) -> Self:
        """Single precision is enough for a Hessian."""
        return self.single_precision()

    @cached_property
    def _unfolded(self) -> Array:
        return self.packed[self.table.T].reshape(self.table.shape[1], -1)

    def hessian(self, points: Array) -> Array:
        if not self.traits.dense_hessian:
            return super().hessian(points)
        degree, rough = self.degree, self._rough
        columns = rough._columns(points)
        lower = rough.counts * monomials.evaluate(columns, degree - 1)
        slopes = (lower.T @ rough._unfolded).reshape(len(points), self.dim, -1)
        projections = (columns.T[:, None] @ slopes)[:, 0] @ rough.packed.T
        bends = projections.take(
            self.table[:, monomials.product_table(degree - 1, self.dim)], axis=1
        )
        bends = row_dots(bends, weighted_monomials(points, degree - 2)[:, None, None])
        return 2 * degree * (degree * slopes @ slopes.swapaxes(1, 2) + (degree - 1) * bends)

    def informed_starts(self) -> Array:
        """No more terms than dimensions are the shared columns of any two matrices of the span."""
        dim, count, rng = self.geometry.sizes[0], self.packed.shape[1], np.random.default_rng(0)
        if count > dim or self.degree == 1:
            return super().informed_starts()
        pairs = (self.packed @ rng.standard_normal((count, 2)))[self.table]
        columns = shared_columns(pairs[..., 0], pairs[..., 1], count, self.geometry.is_complex)
        return self.geometry.join([columns])

    def random_starts(self, count: int, rng: np.random.Generator) -> Array:
        """Random tensors of the span, applied to random points: they lean towards the terms."""
        tensors = self.packed @ rng.standard_normal((self.packed.shape[1], count))
        starts = contracted(tensors, self._columns(self.geometry.random(count, rng)), self.degree).T
        return self.geometry.join([starts.astype(complex if self.geometry.is_complex else float)])
