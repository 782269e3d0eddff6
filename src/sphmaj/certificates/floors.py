"""Rigorous lower bounds on the lowest eigenvalue of a dense or sparse Hermitian matrix.

A Ritz value is an upper bound, so it will not do. Three things will, from the cheapest up:
Gershgorin's discs after scaling by a positive vector, which is Collatz–Wielandt's bound and is
tight when no off-diagonal entry is positive; a banded Cholesky factorisation; and a dense one.
"""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sphmaj._arrays import Array, Matrix, Operator, Sparse, largest_magnitude
from sphmaj._foreign import is_sparse
from sphmaj.certificates.eigenvalues import (
    cholesky_error,
    is_positive_definite,
    lowest_eigenvalue_bound,
)
from sphmaj.certificates.rounding import COMPLEX, roundoff

MAX_BAND_ENTRIES = 2e7  # or ten times the nonzeros, whichever is more


class Floor(Protocol):
    def bound(self, matrix: Matrix) -> float:
        """It still holds if each entry is off by a few roundings. A sparse matrix is in CSR."""


@dataclass(frozen=True, eq=False)
class Discs:
    weights: Array

    def bound(self, matrix: Matrix) -> float:
        if not (self.weights > 0).all():
            return -np.inf
        edges = disc_edges(matrix, self.weights)
        summands = np.diff(matrix.indptr) if is_sparse(matrix) else len(matrix)
        sizes = np.abs(edges) + 2 * np.abs(matrix.diagonal())  # at least the sum in that row
        return float((edges - roundoff(1) * (summands + 12) * sizes).min())


@dataclass(frozen=True, eq=False)
class Factorization:
    """Cholesky's, of the matrix less ``shift``; by default just below its lowest eigenvalue."""

    shift: float | None = None

    def bound(self, matrix: Matrix) -> float:
        diagonal, shift = matrix.diagonal().real, self.shift
        if shift is None:
            lowest = lowest_eigenvalue_bound(matrix.toarray() if is_sparse(matrix) else matrix)
            return lowest - roundoff(4) * magnitude(matrix)
        if not is_sparse(matrix):
            definite, width = is_positive_definite(matrix, shift), len(matrix)
        elif band := Band.of(matrix):
            definite, width = band.factorize(-shift) is not None, band.width + 1
        else:
            return -np.inf
        # The entries of a definite matrix have a norm below its trace, which covers their errors.
        width = (width + 4) * (COMPLEX if np.iscomplexobj(matrix) else 1)
        error = cholesky_error(diagonal, shift, width) + roundoff(4) * abs(shift)
        return shift - error if definite else -np.inf


def disc_edges(matrix: Matrix, weights: Array | None = None) -> Array:
    """The lowest point of each of Gershgorin's discs."""
    diagonal = matrix.diagonal().real
    weights = np.ones(len(diagonal)) if weights is None else weights
    return diagonal + np.abs(diagonal) - abs(matrix) @ weights / weights


def hermitian(matrix: Matrix) -> Matrix:
    """The matrix itself. Every floor takes it to be Hermitian."""
    if (matrix != matrix.conj().T).sum():
        raise ValueError("the matrix is not Hermitian")
    return matrix


def row_width(matrix: Matrix) -> int:
    return int(np.diff(matrix.indptr).max()) if is_sparse(matrix) else len(matrix)


def magnitude(matrix: Matrix) -> float:
    """A bound on the norm of the matrix of absolute entries."""
    if not is_sparse(matrix):
        return float(np.linalg.norm(matrix))
    return float(min(np.linalg.norm(matrix.data), abs(matrix).sum(axis=1).max()))


class Band:
    """A sparse matrix, reordered to a narrow band."""

    def __init__(self, order: Array, entries: tuple[Array, Array, Array], width: int) -> None:
        self.order, self.entries, self.width = order, entries, width

    @classmethod
    def of(cls, matrix: Sparse) -> "Band | None":
        """None if the band would hold too many entries."""
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        order, entries = reverse_cuthill_mckee(matrix, symmetric_mode=True), matrix.tocoo()
        places = np.argsort(order)
        rows, columns = places[entries.row], places[entries.col]
        width, lower = int((rows - columns).max(initial=0)), rows >= columns
        if (width + 1) * len(order) > max(MAX_BAND_ENTRIES, 10 * matrix.nnz):
            return None
        return cls(order, ((rows - columns)[lower], columns[lower], entries.data[lower]), width)

    def factorize(self, shift: Array | float) -> Operator | None:
        """A solver for the matrix plus the diagonal ``shift``, if that is positive definite."""
        from scipy.linalg import cho_solve_banded, cholesky_banded

        offsets, columns, values = self.entries
        band = np.zeros((self.width + 1, len(self.order)), values.dtype, order="F")
        band[offsets, columns] = values
        band[0] += np.broadcast_to(shift, len(self.order))[self.order]
        try:
            factor = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
        except np.linalg.LinAlgError:
            return None

        def solve(block: Array) -> Array:
            result = np.empty(block.shape, np.result_type(block, factor))
            result[:, self.order] = cho_solve_banded(
                (factor, True), block[:, self.order].T, check_finite=False
            ).T
            return result

        return solve if np.isfinite(factor[0]).all() else None


def eigenvalue_floor(
    matrix: Matrix, target: float, slack: float, weights: Iterable[Array] = ()
) -> tuple[float, Floor]:
    """The best floor to be had, ending as soon as one is within ``slack`` of ``target``.

    A dense ``matrix`` must be the caller's own copy.
    """
    factorization = Factorization(target - slack / 10)
    discs = Discs(np.ones(matrix.shape[0]))
    floors: Iterable[Floor] = [factorization, discs] if largest_magnitude(matrix) else [discs]
    if is_sparse(matrix):
        floors = itertools.chain([discs], map(Discs, weights), [factorization])
    best: tuple[float, Floor] = -np.inf, discs
    for floor in floors:
        best = max(best, (floor.bound(matrix), floor), key=lambda pair: pair[0])
        if best[0] >= target - slack or (floor is factorization and np.isfinite(best[0])):
            break
    return best
