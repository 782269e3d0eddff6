"""The right-hand side of an eigenproblem."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rank1.tensors.convert import real_symmetric
from rank1.tensors.packed import Packed
from rank1.tensors.sparse import SparseSymmetric
from rank1.tensors.storage import Storage, SymmetricStorage
from sphmaj.core.calls import check_choice, read_options
from sphmaj.core.numerics import EPS, Array, normalize_rows, row_dots, shift_exponent
from sphmaj.core.solving import Minima, Problem, Search

# A metric whose smallest value on the sphere is below this fraction of its size is singular.
SINGULAR = 1e-13


@dataclass(frozen=True, eq=False)
class MatrixMetric:
    """(x'Dx)^(m/2), with D = 4**half_exponent · matrix. ``whitening`` W has W'·matrix·W = I."""

    matrix: Array
    half_exponent: int
    whitening: Array

    @classmethod
    def of(cls, matrix: Array, exponent: int = 0) -> "MatrixMetric":
        half = (int(np.frexp(np.abs(matrix).max())[1]) + exponent) // 2
        matrix = shift_exponent(matrix, exponent - 2 * half)
        whitening, definite = whiten(matrix[None])
        if not definite[0]:
            lowest = np.ldexp(np.linalg.eigvalsh(matrix)[0], 2 * half)
            raise ValueError(f"metric is not positive definite: it has the eigenvalue {lowest:.3g}")
        return cls(matrix, half, whitening[0])

    @property
    def storage(self) -> Packed:
        """D, in the units of ``matrix``."""
        storage = Packed(self.matrix[np.triu_indices(len(self.matrix))], 2, len(self.matrix))
        storage.values = shift_exponent(storage.values, 2 * self.half_exponent)
        storage.exponent = 2 * self.half_exponent
        return storage


@dataclass(frozen=True, eq=False)
class TensorMetric:
    storage: SymmetricStorage
    lowest: Minima | None  # its minimum on the sphere; None for Σ x^m, where that is known


Metric = MatrixMetric | TensorMetric | None


def whiten(matrices: Array) -> tuple[Array, Array]:
    """For a stack of symmetric D: W with W'DW = I, and whether D is positive definite."""
    diagonals = np.diagonal(matrices, axis1=1, axis2=2)
    units = 1 / np.sqrt(np.where(diagonals > 0, diagonals, 1))  # so that units do not matter
    values, vectors = np.linalg.eigh(matrices * units[:, :, None] * units[:, None, :])
    definite = (diagonals > 0).all(axis=1) & (values[:, 0] > 8 * EPS * values.shape[1])
    roots = np.sqrt(np.where(definite[:, None], values, 1))
    return units[:, :, None] * vectors / roots[:, None, :], definite


def read_metric(storage: SymmetricStorage, kind: str, metric: Any) -> Metric:
    check_choice("kind", kind, ("z", "h"))
    order, dim = storage.order, storage.dim
    if kind == "h":
        if metric is not None:
            raise ValueError('kind="h" has its own metric, Σ x^m; leave out metric or kind')
        if order == 1:
            raise ValueError("H-eigenvalues need a tensor of order 2 or more, got order 1")
        diagonal = np.repeat(np.arange(dim)[:, None], order, axis=1)
        powers = SparseSymmetric(diagonal, np.ones(dim), storage.shape)
        return TensorMetric(powers, None) if order > 2 else None
    if metric is None:
        return None
    other = real_symmetric("metric", metric)
    if other.dim != dim or other.order not in (2, order):
        raise ValueError(
            f"metric must have shape {(dim, dim)} or {storage.shape}, got {other.shape}"
        )
    if other.order == 2:
        return MatrixMetric.of(other.dense())
    if order % 2:
        raise ValueError("metric is not positive definite: no tensor of odd order is; use a matrix")
    lowest = Search(Problem(other.form), read_options()).run()
    if lowest.values[0] <= SINGULAR:
        value = np.ldexp(lowest.values[0], other.exponent)
        point = np.array2string(lowest.points[0], precision=4, threshold=8)
        raise ValueError(f"metric is not positive definite: its form is {value:.3g} at {point}")
    return TensorMetric(other, lowest)


def as_matrix_metric(metric: TensorMetric) -> MatrixMetric | None:
    """The matrix D, if the tensor is (x'Dx)^(m/2) to rounding."""
    form, order, dim = metric.storage.form, metric.storage.order, metric.storage.dim
    values, gradients = form.value_and_gradient(np.eye(dim))
    matrix = gradients * values[:, None] ** (2 / order - 1) / order
    points = normalize_rows(np.random.default_rng(0).standard_normal((200, dim)))
    wanted = form.value_and_gradient(points)[0]
    errors = row_dots(points @ matrix, points) ** (order // 2) - wanted
    if np.abs(errors).max() > 1e-14 * wanted.max():
        return None
    whole, part = divmod(2 * metric.storage.exponent, order)
    return MatrixMetric.of((matrix + matrix.T) / 2 * 2 ** (part / order), whole)


def value_exponent(storage: Storage, metric: Metric) -> int:
    """An eigenvalue of the scaled tensor and metric is the true one over 2 to this power."""
    if isinstance(metric, MatrixMetric):
        return storage.exponent - storage.order * metric.half_exponent
    return storage.exponent - (metric.storage.exponent if metric else 0)


def both_sides(storage: Storage, metric: Metric, points: Array) -> tuple[Array, Array]:
    """T x^(m-1), and the vector that the eigenvalue multiplies, in scaled units."""
    order = storage.order
    left = storage.form.value_and_gradient(points)[1] / np.repeat(storage.powers, storage.sizes)
    if metric is None:
        return left, points
    if isinstance(metric, TensorMetric):
        return left, metric.storage.form.value_and_gradient(points)[1] / order
    image = points @ metric.matrix
    return left, image * row_dots(image, points)[:, None] ** (order / 2 - 1)
