"""Coordinates in which Σ w A is the identity, without the directions that no matrix sees."""

import math
from fractions import Fraction

import numpy as np

from sphmaj._arrays import Array
from sphmaj.certificates.forms_fit import MAX_EXACT_WORK, FormsFit

_FAINT = 1e-14  # an eigenvalue of Σ w A that is this small, for each row, may be rounding
_SEMIDEFINITE = 1e-9  # how far below zero a matrix may reach in the new coordinates
_MAX_DENOMINATOR = 1000  # of the entries of an unseen direction


def whitening(fit: FormsFit) -> tuple[Array, Array]:
    """The new axes, and the directions that were dropped, both in columns."""
    total = fit.combine(fit.weights)[0]
    units = 1 / np.sqrt(np.where(total.diagonal() > 0, total.diagonal(), 1))
    values, vectors = np.linalg.eigh(total * units[:, None] * units)
    faint = values <= _FAINT * len(values) * values[-1]
    basis = units[:, None] * vectors / np.sqrt(np.where(faint, _FAINT * values[-1], values))
    if faint.any() and 2 * fit.matrices.size * len(basis) <= MAX_EXACT_WORK:
        # Magnified and multiplied exactly, a faint direction shows what it is. If it is the
        # rounding of the user's own matrices, they are no longer semidefinite there.
        closer = fit.in_basis(basis)
        values, vectors = np.linalg.eigh(closer.combine(fit.weights)[0])
        seen = values > _FAINT * len(values)
        finer = basis @ vectors / np.sqrt(np.where(seen, values, 1))
        weighted = fit.in_basis(finer[:, seen]).matrices * fit.weights[:, None, None]
        if np.linalg.eigvalsh(weighted).min() >= -_SEMIDEFINITE:
            return finer[:, seen], finer[:, ~seen]
    return basis[:, ~faint], basis[:, faint]


def in_whole_numbers(directions: Array) -> Array:
    """A guess at exact vectors with the same span, each the only one to use some coordinate."""
    from scipy.linalg import qr

    if not directions.size:
        return directions
    pivots = qr(directions.T, pivoting=True)[2][: directions.shape[1]]
    columns = []
    for vector in np.linalg.solve(directions[pivots].T, directions.T):
        fractions = [Fraction(entry).limit_denominator(_MAX_DENOMINATOR) for entry in vector]
        common = min(math.lcm(*(entry.denominator for entry in fractions)), 2**40)
        columns.append([float(entry * common) for entry in fractions])
    return np.transpose(columns)
