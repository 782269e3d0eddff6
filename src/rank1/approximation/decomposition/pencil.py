"""Terms from an eigenproblem (Leurgans, Ross & Abel 1993).

Two slices A·D₁·B' and A·D₂·B' with independent columns in A and in B share those columns: the
eigenvectors of the first times the inverse of the second are A.
"""

import math

import numpy as np

from rank1.tensors.dense import Dense
from rank1.tensors.storage import span_coordinates
from sphmaj.core.numerics import Array, normalize_rows


def _leading(matrix: Array, count: int) -> Array:
    """Left singular vectors, in columns."""
    if matrix.shape[1] > 2 * len(matrix):
        matrix = span_coordinates(matrix)
    return np.linalg.svd(matrix, full_matrices=False)[0][:, :count]


def shared_columns(first: Array, second: Array, rank: int, is_complex: bool) -> Array:
    """Those of A, as unit rows."""
    left = _leading(np.hstack([first, second]), rank)
    first, second = left.conj().T @ first, left.conj().T @ second
    values, vectors = np.linalg.eig(first @ np.linalg.pinv(second))
    if not is_complex:  # a conjugate pair gives way to two real vectors of the same span
        vectors = np.where(values.imag < 0, vectors.imag, vectors.real)
    return normalize_rows((left @ vectors).T.astype(complex if is_complex else float))


def _arrangement(shape: tuple[int, ...]) -> tuple[list[int], list[int], int]:
    """The modes of the rows and of the columns, as even as can be, and the mode of the slices."""
    slices, *others = sorted((mode for mode, n in enumerate(shape) if n > 1), key=shape.__getitem__)
    sides: tuple[list[int], list[int]] = ([], [])
    for mode in others[::-1] + [mode for mode, size in enumerate(shape) if size == 1]:
        min(sides, key=lambda side: math.prod(shape[m] for m in side)).append(mode)
    return *sides, slices


def pencil_terms(
    tensor: Dense, rank: int, is_complex: bool, rng: np.random.Generator
) -> Array | None:
    """(terms, all sizes together), or None if the rank is too high for the tensor's shape."""
    if sum(size > 1 for size in tensor.shape) < 3:
        return None
    rows, columns, slices = _arrangement(tensor.shape)
    height, width = (math.prod(tensor.shape[mode] for mode in side) for side in (rows, columns))
    if rank > min(height, width):
        return None
    array = tensor.scaled.transpose(*rows, *columns, slices).reshape(height, width, -1)
    left, right = (_leading(a.reshape(len(a), -1), rank) for a in (array, array.swapaxes(0, 1)))
    small = np.einsum("ia,jb,ijk->abk", left.conj(), right.conj(), array, optimize=True)
    # Mixtures that lean towards the strong slices, in which noise counts least.
    mixtures = np.tensordot(small.conj(), rng.standard_normal((rank, rank, 2)), ((0, 1), (0, 1)))
    first, second = np.moveaxis(small @ mixtures, -1, 0)
    heads = shared_columns(first, second, rank, is_complex) @ left.T
    tails = np.linalg.pinv(heads.T) @ array.reshape(height, -1)
    vectors = {}
    for modes, block in ((rows, heads), ([*columns, slices], tails)):
        for mode in modes:  # each row is nearly an outer product, from which one vector is split
            parts = np.linalg.svd(block.reshape(rank, tensor.shape[mode], -1), full_matrices=False)
            vectors[mode], block = parts[0][:, :, 0], parts[2][:, 0]
    return np.hstack([vectors[mode] for mode in range(tensor.order)])
