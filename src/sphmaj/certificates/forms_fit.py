"""The loss of any semidefinite matrices, and a change of basis that cannot mislead.

B'(Σ y A)B ≺ 0 shows that the columns of B are independent, and stay so beside any vectors that all
the A annul. If together those are as many as the variables, then Σ y A ⪯ 0. A direction that is
merely small in floating point does not count: a long x could make use of it.
"""

from dataclasses import dataclass, replace

import numpy as np

from sphmaj._arrays import Array
from sphmaj.algebra.rationals import as_floats, as_integers
from sphmaj.certificates.evidence import Evidence, Measure, Reduction
from sphmaj.certificates.least_squares import Fit, loss_measure
from sphmaj.certificates.rounding import UNDERFLOW, roundoff

MAX_EXACT_WORK = 2e7  # products of long integers: a few seconds
_MUCH_CANCELLATION = 1e4  # from here, a product is worth taking exactly


def congruence(stack: Array, basis: Array) -> tuple[Array, Array]:
    """The symmetric part of each B'AB, and a bound on its error in norm."""
    products = basis.T @ stack @ basis
    sizes = np.linalg.norm(np.abs(basis.T) @ np.abs(stack) @ np.abs(basis), axis=(1, 2))
    cancels = sizes.max() > _MUCH_CANCELLATION * np.linalg.norm(products, axis=(1, 2)).max()
    if not cancels or 2 * stack.size * basis.shape[1] > MAX_EXACT_WORK:
        errors = roundoff(2 * len(basis) + 2) * sizes
        return (products + products.swapaxes(1, 2)) / 2, errors + UNDERFLOW * bool(sizes.any())
    (matrices, exponent), (columns, shift) = as_integers(stack), as_integers(basis)
    exact = columns.T @ matrices @ columns
    products = as_floats(exact + exact.swapaxes(1, 2), exponent + 2 * shift - 1)
    return products, roundoff(1) * np.linalg.norm(products, axis=(1, 2)) + UNDERFLOW


def annuls(stack: Array, vectors: Array) -> bool:
    """Whether the columns are plainly independent, and every form ignores them exactly."""
    if not vectors.size:
        return True
    alone = vectors[np.count_nonzero(vectors, axis=1) == 1]
    if not alone.any(axis=0).all() or stack.size * vectors.shape[1] > MAX_EXACT_WORK:
        return False
    matrices = as_integers(stack)[0]
    return not ((matrices + matrices.swapaxes(1, 2)) @ as_integers(vectors)[0]).any()


@dataclass(frozen=True, eq=False)
class FormsFit(Fit):
    matrices: Array
    targets: Array
    weights: Array
    errors: Array | float = 0.0  # of each matrix, in norm

    def terms(self) -> tuple[Array, Array]:
        return self.targets, self.weights

    def fitted(self, points: Array) -> Array:
        return np.einsum("kij,ij->k", self.matrices @ points, points)

    def combine(self, multipliers: Array) -> tuple[Array, float]:
        norms = np.linalg.norm(self.matrices, axis=(1, 2))
        error = np.abs(multipliers) @ (np.abs(self.errors) + roundoff(len(multipliers) + 2) * norms)
        total = np.tensordot(multipliers, self.matrices, 1)
        return (total + total.T) / 2, float(error)

    def in_basis(self, basis: Array) -> "FormsFit":
        matrices, errors = congruence(self.matrices, basis)
        errors = errors + np.abs(self.errors) * np.linalg.norm(basis) ** 2
        return replace(self, matrices=matrices, errors=errors)

    def measure(self, subject: Fit, points: Array) -> Measure:
        at_point = self.in_basis(points)
        fitted = np.einsum("kii->k", at_point.matrices)
        loss = float(self.weights @ (self.targets - fitted) ** 2)
        total = float(self.weights @ self.targets**2)
        uncertain = float(self.weights @ (points.shape[1] * at_point.errors) ** 2)
        return loss_measure(loss, total, uncertain, roundoff(len(fitted) + points.shape[1]))


@dataclass(frozen=True, eq=False)
class Rebased(Reduction[FormsFit]):
    axes: Array
    unseen: Array  # columns that no form depends on
    inner: Evidence[Fit]

    def bound(self, subject: FormsFit) -> float:
        spans = self.axes.shape[1] + self.unseen.shape[1] == len(self.axes)
        if not (spans and annuls(subject.matrices, self.unseen)):
            return -np.inf
        return self.inner.bound(subject.in_basis(self.axes))
