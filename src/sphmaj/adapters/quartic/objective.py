"""f(x) = x*Ax/2 + (β/2) Σ|x_i|⁴ (Hu, Jiang, Liu & Wen 2016)."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from sphmaj._arrays import Array, Operator, normalize_rows, row_dots
from sphmaj._foreign import is_sparse
from sphmaj.adapters.hermitian import Hermitian
from sphmaj.certificates.floors import MAX_BAND_ENTRIES, Band, disc_edges
from sphmaj.certificates.quartic import LEAST_SCALE
from sphmaj.solver.geometry import Frames
from sphmaj.solver.objective import BaseObjective, Traits

# The quartic's curvature over its potential is 3 along the density, and 1 along a phase.
_DENSITY_STIFFNESS, _MIXED_STIFFNESS = 3, 1.2
_LIFT, _LEAST_LIFT = 0.02, 1e-12  # of a preconditioner, above where it is sure to be definite
_INFORMED, _BACKGROUND = 4, 0.01  # starts on one entry, and their length elsewhere

# Given one extra diagonal for each row of a block, an approximate solver for A + diagonal.
Preconditioning = Callable[[Array], Operator]


class QuadraticQuartic(BaseObjective):
    """A point holds ``layers`` vectors (several in the relaxation) that share one density.

    ``stiffness`` stands in for the size of A in the scale.
    """

    geometry: Frames

    def __init__(
        self,
        matrix: Hermitian,
        beta: float,
        is_complex: bool,
        layers: int = 1,
        preconditioning: Preconditioning | None = None,
        stiffness: float | None = None,
    ) -> None:
        self.matrix, self.beta, self.layers = matrix, beta, layers
        self.geometry = Frames((layers, matrix.dim), 0, is_complex)
        if preconditioning is None and is_sparse(matrix.matrix):
            preconditioning = self._factorized
        self.preconditioning = preconditioning
        self.traits = Traits(
            work=matrix.work * layers * (1 + 2 * is_complex) + 5.0 * self.dim,
            # A rough point's gradient is far too large a yardstick, so this is just a floor for it.
            scale=max(LEAST_SCALE * (stiffness or matrix.size), abs(beta) / matrix.dim) or 1.0,
            invariant=is_complex or layers > 1,
            preconditioned=preconditioning is not None,
        )

    def vectors(self, points: Array) -> Array:
        return self.geometry.matrices(points)

    def points(self, vectors: Array) -> Array:
        return self.geometry.join([vectors.reshape(-1, self.layers * self.matrix.dim)])

    def density(self, points: Array) -> Array:
        x = self.vectors(points)
        return (x * x.conj()).real.sum(axis=1, keepdims=True)

    def _apply(self, x: Array) -> Array:
        return self.matrix.apply(x.reshape(-1, self.matrix.dim)).reshape(x.shape)

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        x, density = self.vectors(points), self.density(points)
        gradients = self.points(self._apply(x) + 2 * self.beta * density * x)
        quartic = self.beta * row_dots(density, density)[:, 0]
        return (row_dots(gradients, points) - quartic) / 2, gradients

    def hessian_operator(self, points: Array) -> Operator:
        x, potential = self.vectors(points), 2 * self.beta * self.density(points)

        def multiply(directions: Array) -> Array:
            d = self.vectors(directions)
            if not self.traits.invariant:
                return self.points(self._apply(d) + 3 * potential * d)
            change = 4 * self.beta * (x.conj() * d).real.sum(axis=1, keepdims=True)
            return self.points(self._apply(d) + potential * d + change * x)

        return multiply

    def preconditioner(self, points: Array, shifts: Array) -> Operator:
        if self.preconditioning is None:
            return super().preconditioner(points, shifts)
        stiffness = _MIXED_STIFFNESS if self.traits.invariant else _DENSITY_STIFFNESS
        diagonals = 2 * self.beta * stiffness * self.density(points)[:, 0] + shifts[:, None]
        solve = self.preconditioning(np.repeat(diagonals, self.layers, axis=0))
        return lambda block: self.points(solve(self.vectors(block).reshape(-1, self.matrix.dim)))

    @cached_property
    def _structure(self) -> tuple[Band | None, Array]:
        return Band.of(self.matrix.matrix), disc_edges(self.matrix.matrix)

    def _factorized(self, diagonals: Array) -> Operator:
        """By a banded factorisation where that is cheap, or else by the diagonal."""
        band, edges = self._structure
        # Raised to where Gershgorin's discs show it positive definite.
        lift = _LIFT * (np.abs(diagonals + edges).min(axis=1) + np.abs(diagonals.min(axis=1)))
        lift += _LEAST_LIFT * (self.matrix.size or 1)
        diagonals = np.maximum(diagonals, lift[:, None] - edges)
        if band is not None and diagonals.size * (band.width + 1) <= MAX_BAND_ENTRIES:
            solvers = [solve for row in diagonals if (solve := band.factorize(row))]
            if len(solvers) == len(diagonals):
                return lambda block: np.vstack(
                    [s(row[None]) for s, row in zip(solvers, block, strict=True)]
                )
        diagonals = diagonals + self.matrix.matrix.diagonal().real
        return lambda block: block / diagonals

    def informed_starts(self) -> Array:
        """The lowest diagonal entries: an attractive quartic gathers everything in one of them."""
        entries = self.matrix.matrix
        diagonal = np.zeros(self.matrix.dim) if entries is None else entries.diagonal().real
        lowest = np.argsort(diagonal, kind="stable")[:_INFORMED]
        vectors = np.full((len(lowest), *self.geometry.shape), _BACKGROUND / np.sqrt(self.dim))
        vectors[np.arange(len(lowest)), 0, lowest] = 1
        return normalize_rows(self.points(vectors))
