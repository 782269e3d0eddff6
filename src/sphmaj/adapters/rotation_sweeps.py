"""Orthogonal rotations by Jacobi sweeps, as a geometry, two objectives and a step rule.

Along one plane rotation each criterion here is a quartic in (cos θ, sin θ), and in fact a quadratic
form in (cos 2θ, sin 2θ). So each angle is the global optimum on the circle, in closed form.
"""

import itertools
import math
from abc import abstractmethod

import numpy as np

from sphmaj._arrays import EPS, Array
from sphmaj.solver.descent import Block
from sphmaj.solver.geometry import Geometry
from sphmaj.solver.objective import BaseObjective, Traits
from sphmaj.solver.problem import Problem

_SETTLED = 1e-13  # the steepest slope of a sweep, against the criterion's size


class Rotations(Geometry):
    """Orthogonal matrices, with the new axes in rows. `Sweep` never leaves them."""

    def __init__(self, size: int) -> None:
        super().__init__([size] * size)
        self.shape = (-1, size, size)

    def project(self, points: Array, gradients: Array) -> tuple[Array, Array]:
        axes = points.reshape(self.shape)
        products = gradients.reshape(self.shape) @ axes.swapaxes(1, 2)
        multipliers = (products + products.swapaxes(1, 2)) / 2
        slopes = gradients - (multipliers @ axes).reshape(points.shape)
        return slopes, multipliers.reshape(points.shape)

    def random(self, count: int, rng: np.random.Generator) -> Array:
        axes = np.linalg.qr(rng.standard_normal((count, *self.shape[1:])))[0].swapaxes(1, 2)
        return axes.reshape(count, self.dim)


class Criterion(BaseObjective):
    """To be minimised. ``data`` is the rotated array, with the turned axis first."""

    def __init__(self, array: Array, size: float) -> None:
        self.array, self.size, self.order = array, size or 1.0, array.shape[-1]
        self.geometry = Rotations(self.order)
        self.traits = Traits(work=array.size * self.order, scale=self.size)

    @abstractmethod
    def rotated(self, axes: Array) -> Array: ...

    @abstractmethod
    def evaluate(self, axes: Array) -> tuple[float, Array]: ...

    @abstractmethod
    def form(self, data: Array, i: int, j: int) -> Array:
        """The 2×2 matrix of what a turn gains, as a form in (cos 2θ, sin 2θ)."""

    def turn(self, data: Array, pair: list[int], plane: Array) -> None:
        data[pair] = plane @ data[pair]

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        stack = points.reshape(-1, self.order, self.order)
        values, gradients = zip(*map(self.evaluate, stack), strict=True)
        return np.array(values), np.reshape(gradients, points.shape)


class Orthomax(Criterion):
    def __init__(self, loadings: Array, gamma: float) -> None:
        super().__init__(loadings, float(((loadings**2).sum(axis=1) ** 2).sum()))
        self.share = gamma / len(loadings)

    def rotated(self, axes: Array) -> Array:
        return axes @ self.array.T

    def evaluate(self, axes: Array) -> tuple[float, Array]:
        data = self.rotated(axes)
        squares = data * data
        pull = data * (self.share * squares.sum(axis=1, keepdims=True) - squares)
        return float((pull * data).sum()), 4 * pull @ self.array

    def form(self, data: Array, i: int, j: int) -> Array:
        parts = np.array([data[i] ** 2 - data[j] ** 2, 2 * data[i] * data[j]])
        return parts @ parts.T - self.share * np.outer(parts.sum(axis=1), parts.sum(axis=1))


class OffDiagonal(Criterion):
    def __init__(self, matrices: Array) -> None:
        super().__init__(matrices, float((matrices**2).sum()))

    def rotated(self, axes: Array) -> Array:
        return np.ascontiguousarray((axes @ self.array @ axes.T).transpose(1, 2, 0))

    def evaluate(self, axes: Array) -> tuple[float, Array]:
        half = axes @ self.array
        off_diagonal = half @ axes.T * (1 - np.eye(self.order))
        return float((off_diagonal**2).sum()), 4 * (off_diagonal @ half).sum(axis=0)

    def form(self, data: Array, i: int, j: int) -> Array:
        parts = np.array([data[i, i] - data[j, j], 2 * data[i, j]])
        return parts @ parts.T

    def turn(self, data: Array, pair: list[int], plane: Array) -> None:
        data[pair] = np.tensordot(plane, data[pair], 1)
        data[:, pair] = plane @ data[:, pair]


class Sweep:
    """The `Rule` that turns every pair of axes once. It keeps each start's values."""

    def __init__(self, criterion: Criterion) -> None:
        self.criterion = criterion
        self.histories: list[list[float]] = []

    def begin(self, problem: Problem, block: Block) -> None:
        self.histories += [[value] for value in block.values]
        self.steepest = np.full(len(block.rows), np.inf)

    def propose(self, problem: Problem, block: Block) -> tuple[Array, Array]:
        points, done = block.points.copy(), self.steepest[block.rows] <= _SETTLED
        for place in np.flatnonzero(~done):
            axes = points[place].reshape(self.criterion.order, -1)
            self.steepest[block.rows[place]] = self._sweep(axes)
        return points, done

    def judge(self, block: Block, trial: Block) -> Array:
        for row, value in zip(block.rows - len(self.steepest), trial.values, strict=True):
            self.histories[row].append(min(value, self.histories[row][-1]))  # but for rounding
        return np.ones(len(block.rows), bool)

    def _sweep(self, axes: Array) -> float:
        """Turn ``axes`` in place, and return the steepest slope that was met."""
        criterion, data, steepest = self.criterion, self.criterion.rotated(axes), 0.0
        for i, j in itertools.combinations(range(len(axes)), 2):
            (a, b), (_, c) = criterion.form(data, i, j).tolist()
            slope = abs(2 * b) if a >= c else math.hypot(2 * b, a - c)
            steepest = max(steepest, slope / criterion.size)
            if slope > EPS * max(abs(a), abs(c), EPS * criterion.size):
                angle = math.atan2(2 * b, a - c) / 4
                cosine, sine = math.cos(angle), math.sin(angle)
                plane = np.array([[cosine, sine], [-sine, cosine]])
                criterion.turn(data, [i, j], plane)
                axes[[i, j]] = plane @ axes[[i, j]]
        return steepest
