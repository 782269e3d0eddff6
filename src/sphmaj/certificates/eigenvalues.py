"""Bounds on eigenvalues that hold in spite of rounding.

If the Cholesky factorisation of a symmetric M runs to its end in floating point, its factors are
exact for a matrix within (w + 1)·u·trace(M) of M in norm, w the most entries in a factor's row
(Higham 2002, theorem 10.3). So M has no eigenvalue below minus that amount.
"""

import numpy as np

from sphmaj._arrays import Array, binary_exponent, normalize_rows
from sphmaj.certificates.rounding import COMPLEX, UNDERFLOW, roundoff

_CLEARANCE = 128  # roundings of the norm below a computed eigenvalue, at which factorising succeeds
_ROUGH_SIZE, _KRYLOV_STEPS, _GRID_BITS = 600, 32, 8


def cholesky_error(diagonal: Array, shift: float, width: int) -> float:
    """The error of factorising M - shift·I. Shifting the diagonal and the result adds roundings."""
    trace = float(np.abs(diagonal - shift).sum())
    return roundoff(width + 3) * trace + roundoff(2) * abs(shift) + UNDERFLOW


def is_positive_definite(matrix: Array, shift: float = 0.0) -> bool:
    """Whether ``matrix - shift·I`` can be factorised.

    The diagonal is shifted in place and then restored, so the matrix must be the caller's own.
    """
    diagonal = matrix.diagonal().copy()
    np.fill_diagonal(matrix, diagonal - shift)
    try:
        # NumPy's LAPACK, because SciPy's has its own threads, which would fight those of NumPy.
        return bool(np.isfinite(np.linalg.cholesky(matrix).diagonal()).all())
    except np.linalg.LinAlgError:
        return False
    finally:
        np.fill_diagonal(matrix, diagonal)


def _rough_lowest(matrix: Array) -> float:
    """Likely just below the lowest eigenvalue, by Lanczos. It lies on a grid, so that it recurs."""
    basis = np.random.default_rng(0).standard_normal((1, len(matrix))).astype(matrix.dtype)
    basis, images = normalize_rows(basis), []
    for _ in range(_KRYLOV_STEPS):
        images.append(vector := matrix @ basis[-1])
        for _ in range(2):
            vector = normalize_rows(vector - (basis.conj() @ vector) @ basis)
        basis = np.vstack([basis, vector])
    values = np.linalg.eigvalsh(basis[:-1].conj() @ np.transpose(images))
    step = np.ldexp(1.0, binary_exponent(values) - _GRID_BITS)
    return float(step * (np.floor(values[0] / step) - 1))


def lowest_eigenvalue_bound(matrix: Array, *, roughly: bool = False) -> float:
    """Certainly not above the lowest eigenvalue of the Hermitian matrix with this lower half.

    ``roughly`` gives up about 1% of the norm, and spares a large matrix its eigenvalues.
    """
    size, frobenius = len(matrix), float(np.linalg.norm(matrix))
    if not matrix.any():
        return 0.0
    width = size * (COMPLEX if np.iscomplexobj(matrix) else 1)
    if (
        roughly
        and size >= _ROUGH_SIZE
        and is_positive_definite(matrix, shift := _rough_lowest(matrix))
    ):
        return shift - cholesky_error(matrix.diagonal(), shift, width)
    lowest = float(np.linalg.eigvalsh(matrix)[0])
    for clearance in (_CLEARANCE, _CLEARANCE * size):
        shift = lowest - roundoff(clearance) * frobenius - UNDERFLOW
        if is_positive_definite(matrix, shift):
            return shift - cholesky_error(matrix.diagonal(), shift, width)
    return -np.inf


def largest_eigenvalue_bound(matrix: Array) -> float:
    return -lowest_eigenvalue_bound(-matrix)


def norm_bound(matrix: Array, entry_error: float = 0.0) -> float:
    """Certainly not below the largest singular value, given the entries' relative error."""
    if matrix.shape[0] > matrix.shape[1]:
        matrix = matrix.T
    gram = matrix @ matrix.conj().T
    square_norm = np.trace(gram).real
    summands = matrix.shape[1] * (COMPLEX if np.iscomplexobj(matrix) else 1)
    del matrix  # it may be a temporary as large as the factorisation to come
    gram *= -1
    norm = np.sqrt(roundoff(summands) * square_norm - lowest_eigenvalue_bound(gram))
    return float(norm * (1 + roundoff(4)) + entry_error * np.sqrt(square_norm))
