"""The loss of squared-distance scaling, and its starts.

Expanding the squared distances in products of coordinates turns every sum over pairs into a product
of the table with a few columns. With unit weights one such product gives everything.
"""

import copy
from functools import cached_property
from typing import Self

import numpy as np

from sphmaj._arrays import Array, Operator, chunks, normalize_rows, row_dots
from sphmaj.adapters.mds.objective import ScalingObjective
from sphmaj.certificates.least_squares import DistanceFit

_NARROW = 8  # columns up to which the expansion, and a block for each point, are the cheaper way
_FEW_OBJECTS = 50  # these need no preconditioner
_LARGE = 300  # objects from which the table leaves the cache, and a full `eigh` is too dear
_MOST_SINGLE = 4000  # objects for which a second table, in float32, is held
MOST_PATHS = 600  # objects for which all shortest paths are found, in cubic time
_LEAST_STIFFNESS, _LEAST_CURVATURE = 1e-12, 1e-3  # against the mean
_SPARE_COLUMNS, _LANCZOS_STEPS = 3, 5  # enough for a start
_NOISE_DECADES = (-1.5, 1)  # of a random start, against the spread of the points
_LEAST_VARIANCE = 1e-6  # a column of zeros would be a saddle, so each keeps a little length


class Distances(ScalingObjective):
    def __init__(self, table: DistanceFit, width: int) -> None:
        count, weights = len(table.products), table.weights
        columns = width + (weights is not None) * min((width + 1) ** 2 + width, 100)
        work = count**2 * columns / 40 + 25.0 * count * (width + 2) ** 2
        super().__init__(count, width, work, count > _FEW_OBJECTS and width <= _NARROW)
        self.table, self.products, self.pulls = table, table.products, table.products.sum(axis=1)
        self.degrees = np.full(count, count - 1.0) if weights is None else weights.sum(axis=1)
        parts = chunks(count, 256)
        self.total = sum(float(np.vdot(table.rows(p)[0], table.products[p])) for p in parts) / 2
        # Objects in many or long pairs are stiffer; this change of units evens that out.
        stiffness = sum(sums / (sums.mean() or 1) for sums in (self.pulls, self.degrees))
        self.units = 1 / np.sqrt(np.maximum(stiffness, _LEAST_STIFFNESS))[:, None]

    def of_width(self, width: int) -> "Distances":
        return self if width == self.width else Distances(self.table, width)

    def preconditioner(self, points: Array, shifts: Array) -> Operator:
        """Invert the Hessian's block for each point; two points are coupled only weakly."""
        if not self.traits.preconditioned:
            return super().preconditioner(points, shifts)
        x, (first, second) = self.configurations(points), self._single.sums(points)
        ratio = (2 * row_dots(first, points) / row_dots(second, points))[:, None, None]
        outer, weights = x[..., None] * x[:, :, None], self.table.weights
        scatter = self.degrees[:, None, None] * outer  # Σ w (x_i - x_j)(x_i - x_j)'
        if weights is None:
            scatter += outer + outer.sum(axis=1, keepdims=True)
        else:
            cross = x[..., None] * _times(weights, x)[:, :, None]
            scatter += _times(weights, outer.reshape(*x.shape[:2], -1)).reshape(outer.shape)
            scatter -= cross + cross.swapaxes(2, 3)
        values, vectors = np.linalg.eigh(scatter)
        values = ratio * (values.sum(axis=2, keepdims=True) + 2 * values) - self.pulls[:, None]
        values = np.abs(values * (4 * ratio * self.units**2 / self.total))
        values += np.abs(shifts)[:, None, None] + _LEAST_CURVATURE * values.mean()
        inverses = vectors / values[:, :, None] @ vectors.swapaxes(2, 3)
        shape = (len(x), -1, 1, self.width)
        return lambda block: row_dots(inverses, block.reshape(shape)).reshape(block.shape)

    def hessian(self, points: Array) -> Array:
        """From a block for each pair, which is far cheaper than a product for each column."""
        (q, ratio, tilt), x = self._quotient(points), self.configurations(points)
        weights = 1.0 if self.table.weights is None else self.table.weights
        differences, ratio = x[:, :, None] - x[:, None], ratio[..., None]
        stiffness = 4 * ratio**2 * weights
        blocks = (-2 * stiffness[..., None] * differences)[..., None] * differences[..., None, :]
        forces = stiffness * row_dots(differences, differences) - 4 * ratio * self.products
        blocks -= forces[..., None, None] * np.eye(self.width)
        objects = np.arange(self.count)
        blocks[:, objects, objects] -= blocks.sum(axis=2)
        blocks *= (self.units * self.units.T)[..., None, None]
        matrices = blocks.swapaxes(2, 3).reshape(len(points), self.dim, self.dim)
        return (matrices - (2 * tilt / q)[..., None] * tilt[:, None]) / self.total

    def configurations(self, points: Array) -> Array:
        # Stored by columns, so that NumPy's inner loops run along the objects.
        columns = points.reshape(len(points), self.count, self.width).swapaxes(1, 2)
        columns = np.multiply(columns, self.units.T, order="C")
        columns -= columns.mean(axis=2, keepdims=True)
        return columns.swapaxes(1, 2)

    def to_points(self, configurations: Array) -> Array:
        scaled = configurations / self.units
        # Of all translations, the one with no part along the translations of the scaled points.
        axis = normalize_rows(1 / self.units[:, 0])
        centred = scaled - axis[:, None] * (axis @ scaled)[:, None]
        return normalize_rows(centred.reshape(len(scaled), -1))

    def single_precision(self) -> Self:
        return self._single

    @cached_property
    def _single(self) -> Self:
        if self.products.dtype == np.float32 or not _LARGE < self.count <= _MOST_SINGLE:
            return self
        single = copy.copy(self)
        single.products = self.products.astype(np.float32)
        return single

    def quadratic_gradient(self, points: Array) -> Array:
        x = self.configurations(points)
        gradients = 2 * self.units * (self.pulls[:, None] * x - _times(self.products, x))
        return gradients.reshape(points.shape)

    def quartic_gradient(self, points: Array) -> Array:
        x = self.configurations(points)
        squares, weights = row_dots(x, x)[:, :, None], self.table.weights
        if weights is None:
            second = (self.count * squares + squares.sum(axis=1, keepdims=True)) * x
            columns = x.swapaxes(1, 2)
            second += (2 * (columns @ x) @ columns - columns @ squares).swapaxes(1, 2)
        elif self.width <= _NARROW:  # Σ w d² (x_i - x_j), expanded in products of the coordinates
            width, outer = self.width, (x[..., None] * x[:, :, None]).reshape(*x.shape[:2], -1)
            spread = _times(weights, np.concatenate([squares, x, squares * x, outer], axis=2))
            cuts = [1, 1 + width, 1 + 2 * width]
            near_squares, near, near_cubes, near_outer = np.split(spread, cuts, axis=2)
            sums = self.degrees[:, None] * squares + near_squares - 2 * row_dots(x, near)[..., None]
            second = sums * x - squares * near - near_cubes
            second += 2 * row_dots(near_outer.reshape(*x.shape, width), x[:, :, None])
        else:
            second = np.empty_like(x)
            for own, result in zip(x, second, strict=True):
                lengths = row_dots(own, own)
                for part in chunks(self.count, 256):
                    forces = weights[part] * (lengths + lengths[part, None] - 2 * own[part] @ own.T)
                    result[part] = forces.sum(axis=1)[:, None] * own[part] - forces @ own
        return (4 * second * self.units).reshape(points.shape)

    @cached_property
    def _classical(self) -> Array:
        """Classical scaling with a few spare columns; a missing pair counts as an average one."""
        table, count = self.table, self.count
        mean, density = self.pulls.sum() / self.degrees.sum(), self.degrees.mean() / (count - 1)

        def squares_times(block: Array) -> Array:
            if table.weights is None:
                return table.products @ block
            deviations = table.products @ block - mean * (table.weights @ block)
            return deviations / density - mean * block

        return classical_scaling(squares_times, count, self.width + _SPARE_COLUMNS)

    def informed_starts(self) -> Array:
        starts, table = [self._classical[:, : self.width]], self.table
        if table.weights is not None and self.count <= MOST_PATHS:  # paths fill a design's gaps
            from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall

            lengths = np.where(table.weights > 0, np.sqrt(table.rows(slice(None))[0]), np.inf)
            paths = floyd_warshall(csgraph_from_dense(lengths, null_value=np.inf)) ** 2
            starts.append(classical_scaling(paths.__matmul__, self.count, self.width))
        return self.to_points(np.array(starts))

    def random_starts(self, count: int, rng: np.random.Generator) -> Array:
        """Random views of the classical solution, with more or less noise."""
        views = self._classical @ rng.standard_normal((count, self._classical.shape[1], self.width))
        noise = rng.standard_normal(views.shape) * views.std()
        return self.to_points(views + noise * 10 ** rng.uniform(*_NOISE_DECADES, (count, 1, 1)))


def _times(matrix: Array, stack: Array) -> Array:
    """A symmetric matrix times each of a stack, as one product."""
    rows = stack.swapaxes(1, 2).reshape(-1, len(matrix)).astype(matrix.dtype)
    # For very few rows a matrix product spends its time repacking the matrix.
    few = len(rows) <= 6 and len(matrix) > _LARGE
    product = np.array([matrix @ row for row in rows]) if few else rows @ matrix
    return product.reshape(len(stack), -1, len(matrix)).swapaxes(1, 2)


def classical_scaling(squares_times: Operator, count: int, width: int) -> Array:
    """Torgerson's solution, from products with the squared dissimilarities."""

    def inner_products(block: Array) -> Array:
        image = squares_times(block - block.mean(axis=0))
        return (image.mean(axis=0) - image) / 2

    if count <= _LARGE:
        basis = np.eye(count)
    else:
        noise = np.random.default_rng(0).standard_normal((count, width + _LANCZOS_STEPS))
        blocks = [np.linalg.qr(noise)[0]]
        for _ in range(_LANCZOS_STEPS):
            blocks.append(np.linalg.qr(inner_products(blocks[-1]))[0])
        basis = np.linalg.qr(np.hstack(blocks))[0]
    values, vectors = np.linalg.eigh(basis.T @ inner_products(basis))
    lengths = np.sqrt(np.maximum(values, _LEAST_VARIANCE * np.abs(values).max()))
    points = (basis @ (vectors * lengths))[:, ::-1][:, :width]
    return np.pad(points, [(0, 0), (0, width - points.shape[1])])
