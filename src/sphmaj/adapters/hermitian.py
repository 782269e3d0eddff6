"""A user's Hermitian matrix, dense, sparse or matrix-free, behind one interface."""

from typing import Any, NamedTuple

import numpy as np

from sphmaj._arrays import (
    Array,
    Matrix,
    Operator,
    Sparse,
    as_complex,
    chunks,
    largest_magnitude,
    shift_exponent,
)
from sphmaj._checks import as_double, check_finite, finite_array, numeric_array, symmetry_tolerance
from sphmaj._foreign import as_scipy, is_sparse
from sphmaj._runtime import stop_reason

# Nanoseconds for one product: for each nonzero, each dense entry, and each row of an operator.
_SPARSE_WORK, _DENSE_WORK, _OPERATOR_WORK, _CALL_WORK = 1.5, 1 / 30, 20.0, 5000
_OPERATOR_ASYMMETRY = 1e-9  # a user's operator may hide an iterative solve
_SOLVED = 1e-5  # of one component of a random right-hand side
_TILE = 256  # transposing by tiles stays in the cache


class Hermitian(NamedTuple):
    """``apply`` multiplies each row of a block. ``matrix`` is None if there are no entries."""

    dim: int
    is_complex: bool
    size: float  # of the largest entry, or about the norm
    work: float
    matrix: Matrix = None
    operator: Operator | None = None

    @classmethod
    def of(cls, matrix: Matrix) -> "Hermitian":
        work = (_SPARSE_WORK if is_sparse(matrix) else _DENSE_WORK) * matrix.size
        return cls(
            matrix.shape[0], np.iscomplexobj(matrix), largest_magnitude(matrix), work, matrix
        )

    def apply(self, block: Array) -> Array:
        if self.operator is not None:
            return self.operator(block)
        return (self.matrix @ block.T).T

    def scaled(self, exponent: int) -> "Hermitian":
        """Divided by 2**exponent. The entries are our own copy, and are changed in place."""
        size = float(np.ldexp(self.size, -exponent))
        if self.matrix is None:
            scaled = self._replace(operator=lambda v: shift_exponent(self.apply(v), -exponent))
            return scaled._replace(size=size)
        entries = (self.matrix.data if is_sparse(self.matrix) else self.matrix).view(float)
        np.ldexp(entries, -exponent, out=entries)
        return self._replace(size=size)

    def dense(self) -> Array:
        if self.matrix is None:
            matrix = self.apply(np.eye(self.dim, dtype=complex if self.is_complex else float)).T
            return (matrix + matrix.conj().T) / 2
        return self.matrix.toarray() if is_sparse(self.matrix) else self.matrix


def read_hermitian(name: str, value: Any, *, allow_complex: bool) -> Hermitian:
    value, free = as_scipy(name, value), hasattr(value, "matvec")
    matrix = value if free or is_sparse(value) else numeric_array(name, value, allow_complex=True)
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise ValueError(f"{name} must be a non-empty square matrix, got shape {matrix.shape}")
    dtype = np.dtype(getattr(matrix, "dtype", float))
    if dtype.kind == "c" and not allow_complex:
        raise TypeError(f"{name} must be real, got complex numbers")
    read = _from_operator if free else _from_sparse if is_sparse(matrix) else _from_dense
    result, asymmetry = read(name, matrix)
    if asymmetry > max(symmetry_tolerance(dtype), _OPERATOR_ASYMMETRY * free) * result.size:
        kind = "Hermitian" if result.is_complex else "symmetric"
        raise ValueError(f"{name} is not {kind}; use ({name} + {name}.conj().T) / 2")
    return result


def _from_dense(name: str, array: Array) -> tuple[Hermitian, float]:
    matrix, asymmetry = np.empty(array.shape, as_double(array[:1, :1]).dtype), 0.0
    check_finite(name, array)
    tiles = chunks(len(array), _TILE)
    for count, rows in enumerate(tiles):
        for columns in tiles[count:]:
            upper = as_double(array[rows, columns])
            lower = as_double(array[columns, rows]).conj().T
            if not np.array_equal(upper, lower):  # the mean, with a single rounding
                asymmetry = max(asymmetry, largest_magnitude(lower / 2 - upper / 2))
                upper = lower / 2 + upper / 2
            matrix[rows, columns], matrix[columns, rows] = upper, upper.conj().T
    return Hermitian.of(matrix), asymmetry


def _from_sparse(name: str, value: Sparse) -> tuple[Hermitian, float]:
    from scipy.sparse import csr_array

    matrix = csr_array(value, dtype=complex if value.dtype.kind == "c" else float, copy=True)
    matrix.sum_duplicates()
    check_finite(f"{name}'s stored entries", matrix.data)
    half = (matrix.conj().T - matrix) / 2
    if half.count_nonzero():
        matrix = csr_array(matrix / 2 + matrix.conj().T / 2)
    return Hermitian.of(matrix), largest_magnitude(half.data)


def _from_operator(name: str, value: Any) -> tuple[Hermitian, float]:
    dim, is_complex = value.shape[0], np.dtype(getattr(value, "dtype", float)).kind == "c"

    def apply(block: Array) -> Array:
        if np.iscomplexobj(block) and not is_complex:
            return apply(block.real) + 1j * apply(block.imag)
        return as_double(np.array([np.ravel(value.matvec(row.copy())) for row in block]))

    noise = np.random.default_rng(0).standard_normal((2, dim * (1 + is_complex))) / np.sqrt(dim)
    probes = as_complex(noise) if is_complex else noise
    images = finite_array(f"a product with {name}", apply(probes), allow_complex=is_complex)
    size = largest_magnitude(images) * np.sqrt(dim)
    asymmetry = abs(np.vdot(probes[0], images[1]) - np.vdot(images[0], probes[1]))
    return Hermitian(
        dim, is_complex, size, _OPERATOR_WORK * dim + _CALL_WORK, None, apply
    ), asymmetry


def negative_direction(
    matrix: Hermitian, diagonal: Array | float, limit: int, precondition: Operator | None
) -> tuple[Array | None, bool]:
    """Look for d with d*Md < 0, M = matrix + diagonal. Returns it or None, and if the search ended.

    Conjugate gradients cannot shrink a right-hand side's part along a negative eigenvector without
    meeting negative curvature. So if they solve a random system, M is almost surely semidefinite.
    """
    noise = np.random.default_rng(1).standard_normal((1, matrix.dim * (1 + matrix.is_complex)))
    remainder = as_complex(noise) if matrix.is_complex else noise
    direction, energy = np.zeros_like(remainder), 1.0
    for _ in range(limit):
        if np.linalg.norm(remainder) < _SOLVED:
            return None, True
        if stop_reason():
            break
        improved = precondition(remainder) if precondition else remainder
        previous, energy = energy, float(np.vdot(remainder, improved).real)
        direction = improved + energy / previous * direction
        image = matrix.apply(direction) + diagonal * direction
        curvature = np.vdot(direction, image).real
        if curvature <= 0:
            return direction[0] / np.linalg.norm(direction), True
        remainder = remainder - energy / curvature * image
    return None, False
