"""The right-hand side of an eigenproblem."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rank1.eigen.objectives import LinearChange
from rank1.tensors.convert import real_symmetric
from rank1.tensors.sparse import SparseSymmetric
from rank1.tensors.storage import MAX_DIRECT_SIZE, Storage, SymmetricStorage
from sphmaj.core.calls import check_choice, read_options
from sphmaj.core.numerics import EPS, TINY, Array, normalize_rows, row_dots, shift_exponent
from sphmaj.core.solving import Minima, Problem, Search

# A metric whose smallest value on the sphere is below this fraction of its size is singular.
SINGULAR = 1e-13
_UNBALANCED = 4  # between the scales of two variables


@dataclass(frozen=True, eq=False)
class MatrixMetric:
    """(x'Dx)^(m/2), with D = 2**exponent · matrix. ``whitening`` W has W'·matrix·W = I."""

    storage: SymmetricStorage
    matrix: Array
    exponent: int  # even
    whitening: Array
    conditioning: float  # the ratio of its largest to its least value on the sphere

    @classmethod
    def of(cls, storage: SymmetricStorage, order: int) -> "MatrixMetric":
        exponent = storage.exponent // 2 * 2
        matrix = shift_exponent(storage.dense(), -exponent)
        whitening, definite = whiten(matrix[None])
        if not definite[0]:
            lowest = np.ldexp(np.linalg.eigvalsh(matrix)[0], exponent)
            raise ValueError(f"metric is not positive definite: it has the eigenvalue {lowest:.3g}")
        with np.errstate(over="ignore"):
            conditioning = float(np.linalg.cond(whitening[0]) ** order) if order > 2 else 1.0
        return cls(storage, matrix, exponent, whitening[0], conditioning)


@dataclass(frozen=True, eq=False)
class TensorMetric:
    storage: SymmetricStorage
    lowest: Minima | None  # its minimum on the sphere; None for Σ x^m, where that is known
    balance: Array  # powers of two, by which to scale the variables so that each counts alike
    conditioning: float = 1.0  # as for a matrix, but after that scaling

    @classmethod
    def of(cls, storage: SymmetricStorage) -> "TensorMetric":
        form, balance, largest = storage.form, np.ones(storage.dim), 1.0
        lowest = balanced = Search(Problem(form), read_options()).run()
        if storage.dim <= MAX_DIRECT_SIZE and lowest.values[0] > -SINGULAR:
            diagonal = form.value_and_gradient(np.eye(storage.dim))[0]
            if diagonal.min() > TINY:
                largest = float(diagonal.max())
                balance = 2 ** np.round(np.log2(largest / diagonal) / storage.order)
        if balance.max() >= _UNBALANCED:
            balanced = Search(Problem(LinearChange(form, np.diag(balance))), read_options()).run()
        else:
            balance = np.ones(storage.dim)
        if balanced.values[0] <= SINGULAR:
            point = normalize_rows(balanced.points[:1] * balance)
            value = np.ldexp(form.value_and_gradient(point)[0][0], storage.exponent)
            shown = np.array2string(point[0], precision=4, threshold=8)
            raise ValueError(f"metric is not positive definite: its form is {value:.3g} at {shown}")
        return cls(storage, lowest, balance, largest / float(balanced.values[0]))

    @property
    def exponent(self) -> int:
        return self.storage.exponent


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
        powers.exponent = 0
        return TensorMetric(powers, None, np.ones(dim)) if order > 2 else None
    if metric is None:
        return None
    other = real_symmetric("metric", metric)
    if other.dim != dim or other.order not in (2, order):
        raise ValueError(
            f"metric must have shape {(dim, dim)} or {storage.shape}, got {other.shape}"
        )
    if other.order == 2:
        return MatrixMetric.of(other, order)
    if order % 2:
        raise ValueError("metric is not positive definite: no tensor of odd order is; use a matrix")
    return TensorMetric.of(other)


def value_exponent(storage: Storage, metric: Metric) -> int:
    """An eigenvalue of the scaled tensor and metric is the true one over 2 to this power."""
    if isinstance(metric, MatrixMetric):
        return storage.exponent - storage.order * metric.exponent // 2
    return storage.exponent - (metric.exponent if metric else 0)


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
