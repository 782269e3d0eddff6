"""From the roots in a frame to eigenpairs in the user's terms, each value recomputed there."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rank1.eigen.frames import Frame, forms_of
from rank1.eigen.listing import Listing
from rank1.eigen.metric import MatrixMetric, Metric, TensorMetric, both_sides, value_exponent
from rank1.eigen.precise import ExactPencil
from rank1.eigen.solving import moved
from rank1.eigen.systems import System, eigenvalues
from rank1.tensors.packed import Packed
from rank1.tensors.storage import SymmetricStorage
from sphmaj.core.numerics import (
    Array,
    fix_signs,
    leading_phases,
    normalize_rows,
    row_dots,
    row_norms,
    shift_exponent,
)

NEARLY_INFINITE = 1e-5  # with a smaller denominator, a value in floats has under ten digits
_MAX_EXAMINED = 200  # such roots; exact arithmetic is slow
_NEARLY_ZERO = 1e-8  # a real part, or x'x, that must not decide a sign or a length


class Pairs(NamedTuple):
    values: Array
    vectors: Array
    residuals: Array
    types: Array


class Translator:
    """``undecided`` counts the roots that were left out, though they may have a huge eigenvalue."""

    def __init__(self, storage: SymmetricStorage, metric: Metric, with_complex: bool) -> None:
        self.storage, self.metric, self.with_complex = storage, metric, with_complex
        self.undecided = 0

    @cached_property
    def _exact(self) -> ExactPencil | None:
        dim, metric = self.storage.dim, self.metric
        if metric is None:
            bottom = forms_of(Packed(np.eye(dim)[np.triu_indices(dim)], 2, dim), 0)
        else:
            bottom = forms_of(metric.storage, metric.exponent)
        top = forms_of(self.storage)
        return ExactPencil(top, bottom) if top.exact and bottom.exact else None

    def pairs(self, frame: Frame, listing: Listing) -> Pairs:
        if not self.with_complex:
            listing = listing.take(listing.types != "complex")
        roots = listing.points.astype(complex) if self.with_complex else listing.points.real
        points = fix_signs(normalize_rows(roots @ frame.change.T))
        kept, precise = self._examine(frame, listing, points)
        squares, values = row_dots(points, points), np.full(len(points), np.nan, points.dtype)
        for row, (value, point, square) in precise.items():
            values[row], points[row], squares[row] = value, point, square
        points, squares, values = points[kept], squares[kept], values[kept]
        if self.metric is None or isinstance(self.metric, MatrixMetric):
            usable = (np.abs(squares) > _NEARLY_ZERO) | (self.metric is None)
            points = points / np.sqrt(np.where(usable, squares, 1))[:, None]

        left, right = both_sides(self.storage, self.metric, points)
        known, rough = ~np.isnan(values), eigenvalues(left, right, points)[0]
        if self.storage.order % 2 and not isinstance(self.metric, TensorMetric):
            values[known] *= np.where((values[known] * rough[known].conj()).real < 0, -1, 1)
        values = np.where(known, values, rough)
        residuals = shift_exponent(row_norms(left - values[:, None] * right), self.storage.exponent)
        if self.storage.order % 2 and not isinstance(self.metric, TensorMetric):
            signs = listed_signs(values, points)
            values, points = values * signs, points * signs[:, None]
        values = shift_exponent(values, value_exponent(self.storage, self.metric))
        return Pairs(values + 0.0, points + 0.0, residuals, listing.types[kept])

    def _examine(
        self, frame: Frame, listing: Listing, points: Array
    ) -> tuple[Array, dict[int, tuple[complex, Array, complex]]]:
        """Which roots have an eigenvalue, and the pairs of those where that is nearly infinite."""
        kept = np.ones(len(points), bool)
        precise: dict[int, tuple[complex, Array, complex]] = {}
        rows = np.flatnonzero((listing.types == "complex") & np.isfinite(listing.radii))
        if not len(rows):
            return kept, precise
        order = self.storage.order
        system = System.of(frame.packed, frame.metric, order, len(frame.change))
        denominators = system.denominators(listing.points[rows])
        radii = moved(listing.points, listing.radii, frame.change)[1]
        # A metric that was replaced by a matrix has no simple roots near its null cone.
        replaced = frame.metric is None and isinstance(self.metric, TensorMetric)
        near = denominators < NEARLY_INFINITE
        exact = self._exact if near.any() and near.sum() <= _MAX_EXAMINED and not replaced else None
        for row, denominator in zip(rows[near].tolist(), denominators[near], strict=True):
            kept[row] = denominator > 2 * order * np.sqrt(system.dim) * listing.radii[row]
            if kept[row] and exact:
                precise[row] = exact.pair(points[row])
            elif not kept[row] and not (exact and exact.is_infinite(points[row], radii[row])):
                self.undecided += 1
        return kept, precise


def listed_signs(values: Array, points: Array) -> Array:
    """Of (λ, x) and (-λ, -x), the one with Re λ ≥ 0. At 0, conjugate pairs stay conjugate."""
    turned = (points * leading_phases(points).conj()).imag
    imaginary = np.abs(values.real) < _NEARLY_ZERO * np.abs(values)
    deciding = np.where(imaginary, values.imag * leading_phases(turned)[:, 0], values.real)
    return np.where(deciding < 0, -1, 1)
