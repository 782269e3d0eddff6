"""The bound on Σ w (δ - x'Ax)² from full dimension, where the loss is convex in the Gram matrix.

For any y with Σ y A ⪯ 0 the loss is at least Σ (2yδ - y²/w), because w(δ - d)² ≥ 2y(δ - d) - y²/w.
At the full-dimensional optimum y = w(δ - d) makes that an equality.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from sphmaj._arrays import Array, chunks
from sphmaj._units import Units
from sphmaj.certificates.eigenvalues import lowest_eigenvalue_bound
from sphmaj.certificates.evidence import Evidence, Measure, Statement
from sphmaj.certificates.rounding import UNDERFLOW, roundoff

_TERM_OPERATIONS = 16  # in one term: squaring, weighting and back, and the term itself
_ROWS = 64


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

    def doubt(self) -> tuple[float, float]:
        """How far the user's δ may be from ours, and by what share their w."""
        return 0.0, 0.0


def loss_measure(loss: float, total: float, uncertain: float, rounding: float) -> Measure:
    """``uncertain`` is Σ w e² for the errors e in δ - x'Ax; ``rounding`` is that of the sums."""
    # The root of the loss is a norm, so errors add to it. They include a few roundings of δ and d.
    root, rounding = math.sqrt(loss), rounding + roundoff(_TERM_OPERATIONS)
    shift = math.sqrt(uncertain) + rounding * (2 * math.sqrt(total) + root)
    return Measure(loss, shift * (2 * root + shift), total)


@dataclass(frozen=True, eq=False)
class DistanceFit(Fit):
    products: Array  # w·δ for all pairs
    weights: Array | None  # None if all are 1
    asymmetry: tuple[float, float] = (
        0.0,
        0.0,
    )  # as `doubt`: a pair counts by its two entries' mean

    def doubt(self) -> tuple[float, float]:
        return self.asymmetry

    def rows(self, part: slice) -> tuple[Array, Array | float]:
        """δ and w."""
        if self.weights is None:
            return self.products[part], 1.0
        weights = self.weights[part]
        return self.products[part] / np.where(weights > 0, weights, 1), weights

    @property
    def _pairs(self) -> tuple[Array, ...]:
        return np.nonzero(
            np.triu(np.broadcast_to(self.rows(slice(None))[1], self.products.shape), 1)
        )

    def terms(self) -> tuple[Array, Array]:
        targets, weights = np.broadcast_arrays(*self.rows(slice(None)))
        return targets[pairs := self._pairs], weights[pairs]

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
        for part in chunks(len(points), _ROWS):
            targets, weights = self.rows(part)
            errors = cdist(points[part], points, "sqeuclidean")
            errors -= targets
            weighted = errors if self.weights is None else errors * weights
            loss += float(np.vdot(weighted, errors)) / 2
            total += float(np.vdot(targets, self.products[part])) / 2
        (distance, share), count = self.doubt(), len(points)
        heaviest = 1.0 if self.weights is None else float(self.weights.max())
        uncertain = heaviest * (count * distance) ** 2 / 2
        return loss_measure(loss, total, uncertain, share + roundoff(_ROWS * count + points.size))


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
        if not lowest_eigenvalue_bound(matrix) > error:
            return -np.inf
        distance, share = subject.doubt()
        if not (distance >= 0 and 0 <= share < 1 and (weights > 0).all()):
            return -np.inf
        gains, costs = 2 * y * targets, y * (y / weights) / (1 - share) + 2 * np.abs(y) * distance
        rounding = roundoff(len(y) + _TERM_OPERATIONS) * (np.abs(gains) + costs).sum()
        return float((gains - costs).sum() - rounding) - UNDERFLOW
