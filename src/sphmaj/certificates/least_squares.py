"""The bound on Σ w (δ - x'Ax)² from full dimension, where the loss is convex in the Gram matrix.

For any y with Σ y A ⪯ 0 the loss is at least Σ (2yδ - y²/w), because w(δ - d)² ≥ 2y(δ - d) - y²/w.
At the full-dimensional optimum y = w(δ - d) makes that an equality.
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sphmaj._arrays import Array, chunks
from sphmaj._units import Units
from sphmaj.certificates.eigenvalues import lowest_eigenvalue_bound
from sphmaj.certificates.evidence import Evidence, Measure, Statement
from sphmaj.certificates.rounding import roundoff


@dataclass(frozen=True, eq=False)
class Fit(Statement["Fit"]):
    """A loss in units of 2**exponent. Its points are configurations: a row for each variable."""

    exponent: int

    @property
    def units(self) -> Units:
        return Units(exponent=self.exponent)

    def subject(self) -> "Fit":
        return self

    @abstractmethod
    def terms(self) -> tuple[Array, Array]:
        """δ and w, for the terms with w > 0."""

    @abstractmethod
    def fitted(self, points: Array) -> Array:
        """x'Ax for those terms."""

    @abstractmethod
    def combine(self, multipliers: Array) -> tuple[Array, float]:
        """Σ y A, without directions that no A sees, and a bound on its error in norm."""

    def measure(self, subject: "Fit", points: Array) -> Measure:
        targets, weights = self.terms()
        loss = weights @ (targets - self.fitted(points)) ** 2
        return Measure(float(loss), 0.0, float(weights @ targets**2))


@dataclass(frozen=True, eq=False)
class DistanceFit(Fit):
    products: Array  # w·δ for all pairs
    weights: Array | None  # None if all are 1

    def rows(self, part: slice) -> tuple[Array, Array | float]:
        """δ and w."""
        if self.weights is None:
            return self.products[part], 1.0
        weights = self.weights[part]
        return self.products[part] / np.where(weights > 0, weights, 1), weights

    @cached_property
    def _pairs(self) -> tuple[Array, ...]:
        return np.nonzero(
            np.triu(np.broadcast_to(self.rows(slice(None))[1], self.products.shape), 1)
        )

    def terms(self) -> tuple[Array, Array]:
        targets, weights = np.broadcast_arrays(*self.rows(slice(None)))
        return targets[self._pairs], weights[self._pairs]

    def fitted(self, points: Array) -> Array:
        from scipy.spatial.distance import cdist

        return cdist(points, points, "sqeuclidean")[self._pairs]

    def combine(self, multipliers: Array) -> tuple[Array, float]:
        """A Laplacian, with the first object held at the origin."""
        matrix = np.zeros(self.products.shape)
        matrix[self._pairs] = -multipliers
        matrix += matrix.T
        error = roundoff(len(matrix)) * float(np.abs(matrix).sum(axis=1).max())
        np.fill_diagonal(matrix, -matrix.sum(axis=1))
        return matrix[1:, 1:], error

    def measure(self, subject: Fit, points: Array) -> Measure:
        """A few rows at a time, so that no second table is held."""
        from scipy.spatial.distance import cdist

        loss = total = 0.0
        for part in chunks(len(points), 64):
            targets, weights = self.rows(part)
            errors = cdist(points[part], points, "sqeuclidean")
            errors -= targets
            weighted = errors if self.weights is None else errors * weights
            loss += float(np.vdot(weighted, errors)) / 2
            total += float(np.vdot(targets, self.products[part])) / 2
        return Measure(loss, 0.0, total)


@dataclass(frozen=True, eq=False)
class FormsFit(Fit):
    matrices: Array
    targets: Array
    weights: Array

    def terms(self) -> tuple[Array, Array]:
        return self.targets, self.weights

    def fitted(self, points: Array) -> Array:
        return np.einsum("kij,ij->k", self.matrices @ points, points)

    def combine(self, multipliers: Array) -> tuple[Array, float]:
        sizes = np.abs(multipliers) @ np.linalg.norm(self.matrices, axis=(1, 2))
        return np.tensordot(multipliers, self.matrices, 1), roundoff(len(multipliers) + 2) * sizes


@dataclass(frozen=True, eq=False)
class Nonnegativity(Evidence[Fit]):
    method = "nonnegativity"

    def bound(self, subject: Fit) -> float:
        return 0.0


@dataclass(frozen=True, eq=False)
class FullDimension(Evidence[Fit]):
    multipliers: Array
    method = "full dimension"

    def bound(self, subject: Fit) -> float:
        y, (targets, weights) = self.multipliers, subject.terms()
        matrix, error = subject.combine(-y)
        if not lowest_eigenvalue_bound(matrix) >= error:
            return -np.inf
        gains, costs = 2 * y * targets, y**2 / weights
        return float((gains - costs).sum() - roundoff(len(y) + 16) * (np.abs(gains) + costs).sum())
