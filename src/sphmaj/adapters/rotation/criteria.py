"""The rotations as a geometry, and the criteria on it.

Along one plane rotation each criterion is a quadratic form in (cos 2θ, sin 2θ), or for a complex
plane in a unit vector of three entries. So the best such turn is known in closed form.
"""

from abc import abstractmethod

import numpy as np

from sphmaj._arrays import Array, Operator, chunks, row_dots
from sphmaj.algebra import monomials
from sphmaj.algebra.contraction import contracted
from sphmaj.solver.geometry import Geometry
from sphmaj.solver.objective import BaseObjective, Traits

_BLOCK_ENTRIES = 2**17  # of the products with the loadings that are held at once
_MOMENT_GAIN, _MOST_MOMENT_AXES = 16, 80  # the fourth moment pays from axes³ over this many rows


class Rotations(Geometry):
    """Orthogonal or unitary matrices, with the new axes in rows."""

    has_tangent_bases = False

    def __init__(self, size: int, is_complex: bool = False) -> None:
        super().__init__([size] * size, is_complex=is_complex)
        self.size = size

    def axes(self, points: Array) -> Array:
        rows = np.ascontiguousarray(points)
        return (rows.view(complex) if self.is_complex else rows).reshape(-1, self.size, self.size)

    def points(self, axes: Array) -> Array:
        return self.join([axes.reshape(len(axes), -1)])

    def project(self, points: Array, gradients: Array) -> tuple[Array, Array]:
        axes = self.axes(points)
        products = self.axes(gradients) @ axes.conj().swapaxes(1, 2)
        multipliers = (products + products.conj().swapaxes(1, 2)) / 2
        return gradients - self.points(multipliers @ axes), self.points(multipliers)

    def shifted(self, damping: Array, multipliers: Array) -> Operator:
        shifts = damping[:, None, None] * np.eye(self.size) - self.axes(multipliers)
        return lambda directions: self.points(shifts @ self.axes(directions))

    def retract(self, points: Array) -> Array:
        columns, triangles = np.linalg.qr(self.axes(points).swapaxes(1, 2))
        signs = np.where(triangles.diagonal(0, 1, 2).real < 0, -1, 1)
        return self.points(columns.swapaxes(1, 2) * signs[:, :, None])

    def place(self, starts: Array) -> Array:
        return self.retract(starts)


class Criterion(BaseObjective):
    """To be minimised. ``data`` is the rotated array, with the turned axis first."""

    geometry: Rotations

    def __init__(self, array: Array, size: float, work: float) -> None:
        self.array, self.size, self.order = array, size or 1.0, array.shape[-1]
        self.geometry = Rotations(self.order, np.iscomplexobj(array))
        self.traits = Traits(work=work, scale=self.size, invariant=self.geometry.is_complex)

    @abstractmethod
    def rotated(self, axes: Array) -> Array: ...

    @abstractmethod
    def form(self, data: Array, i: int, j: int) -> Array:
        """The matrix of what a turn gains."""

    def turn(self, data: Array, pair: list[int], plane: Array) -> None:
        data[pair] = plane @ data[pair]


class Orthomax(Criterion):
    """One quartic form, summed over the axes. For many rows it is held as their fourth moment."""

    def __init__(self, loadings: Array, gamma: float) -> None:
        count, order = loadings.shape
        self.share, self.moment = gamma / count, None
        work = order * count * (order / 10 + 3.0)
        if _MOMENT_GAIN * count > order**3 and order <= _MOST_MOMENT_AXES:
            self.moment = self._moment_of(loadings)
            work = order * (self.moment.size / 20 + 3.0 * order**2)
        super().__init__(loadings, float(((loadings**2).sum(axis=1) ** 2).sum()), work)

    def _moment_of(self, loadings: Array) -> Array:
        counts = monomials.multiplicities(2, loadings.shape[1])
        moment, sums = np.zeros((len(counts), len(counts))), np.zeros(len(counts))
        for part in chunks(len(loadings), 8 * _BLOCK_ENTRIES // len(counts)):
            pairs = monomials.evaluate(loadings[part].T, 2)
            moment += pairs @ pairs.T
            sums += pairs.sum(axis=1)
        return (self.share * np.outer(sums, sums) - moment) * counts

    def rotated(self, axes: Array) -> Array:
        return axes @ self.array.T

    def _images(self, axes: Array) -> Array:
        if self.moment is not None:
            columns = axes.T.copy()
            return contracted(self.moment @ monomials.evaluate(columns, 2), columns, 2).T
        data = self.rotated(axes)
        squares = data * data
        return data * (self.share * squares.sum(axis=1, keepdims=True) - squares) @ self.array

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        axes = points.reshape(-1, self.order)
        width = len(self.array if self.moment is None else self.moment)
        parts = chunks(len(axes), max(_BLOCK_ENTRIES // width, self.order))
        images = np.vstack([self._images(axes[part]) for part in parts]).reshape(points.shape)
        return row_dots(images, points), 4 * images

    def form(self, data: Array, i: int, j: int) -> Array:
        parts = np.array([data[i] ** 2 - data[j] ** 2, 2 * data[i] * data[j]])
        return parts @ parts.T - self.share * np.outer(parts.sum(axis=1), parts.sum(axis=1))


class OffDiagonal(Criterion):
    """Of symmetric or Hermitian matrices."""

    def __init__(self, matrices: Array) -> None:
        work = matrices.size * (matrices.shape[1] / 4 + 5.0)
        super().__init__(matrices, float(np.vdot(matrices, matrices).real), work)

    def rotated(self, axes: Array) -> Array:
        return np.ascontiguousarray((axes.conj() @ self.array @ axes.T).transpose(1, 2, 0))

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        values, gradients = [], []
        for axes in self.geometry.axes(points):
            half = axes.conj() @ self.array
            off_diagonal = half @ axes.T * (1 - np.eye(self.order))
            values.append(np.vdot(off_diagonal, off_diagonal).real)
            gradients.append(4 * (off_diagonal @ half).sum(axis=0).conj())
        return np.array(values), self.geometry.points(np.array(gradients))

    def form(self, data: Array, i: int, j: int) -> Array:
        between = [data[i, j].real, data[i, j].imag][: 1 + self.geometry.is_complex]
        parts = np.array([(data[i, i] - data[j, j]).real, *(2 * part for part in between)])
        return parts @ parts.T

    def turn(self, data: Array, pair: list[int], plane: Array) -> None:
        data[pair] = np.tensordot(plane.conj(), data[pair], 1)
        data[:, pair] = plane @ data[:, pair]
