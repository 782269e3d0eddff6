"""The objectives whose stationary points are the eigenvectors for a metric."""

import copy
from dataclasses import replace
from typing import Self

import numpy as np

from sphmaj.core.numerics import Array, Operator, row_dots
from sphmaj.core.solving import BaseObjective, Geometry, Traits, Wrapper


class LinearChange(Wrapper):
    """y ↦ f(Wy)."""

    def __init__(self, form: BaseObjective, matrix: Array) -> None:
        super().__init__(form)
        self.matrix, self.inverse = matrix, np.linalg.inv(matrix)
        self.traits = replace(form.traits, work=form.traits.work + form.dim**2 / 20)

    def push_forward(self, directions: Array) -> Array:
        return directions @ self.matrix.T

    def pull_back(self, gradients: Array) -> Array:
        return gradients @ self.matrix

    def outward(self, starts: Array) -> Array:
        return starts @ self.inverse.T

    def random_starts(self, count: int, rng: np.random.Generator) -> Array:
        """Half are spread evenly in each of the two coordinates, since W crowds either set."""
        starts = self.inner.random_starts(count, rng)
        starts[1::2] = self.outward(starts[1::2])
        return starts


class QuadraticPower(BaseObjective):
    """(x'Dx)^(m/2)."""

    def __init__(self, matrix: Array, order: int) -> None:
        self.matrix, self.order = matrix, order
        self.geometry = Geometry([len(matrix)], [2])
        self.traits = Traits(work=matrix.size / 20)

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        images = points @ self.matrix
        squares = row_dots(images, points)
        values = squares ** (self.order / 2)
        return values, (self.order * values / squares)[:, None] * images

    def hessian_operator(self, points: Array) -> Operator:
        images = points @ self.matrix
        squares = row_dots(images, points)[:, None]

        def multiply(block: Array) -> Array:
            along = (self.order - 2) * row_dots(images, block)[:, None] / squares
            return (
                self.order
                * squares ** (self.order / 2 - 1)
                * (block @ self.matrix + along * images)
            )

        return multiply


class Ratio(Wrapper):
    """r = T/B. With g its gradient, B times its Hessian is ∇²T - r·∇²B - g·∇B' - ∇B·g'."""

    def __init__(self, top: BaseObjective, bottom: BaseObjective) -> None:
        super().__init__(top)
        self.bottom = bottom
        # The warm-up takes power steps, which need a gradient that points out of the sphere.
        work = top.traits.work + bottom.traits.work
        self.traits = replace(top.traits, work=work, many_minima=False)

    def _parts(self, points: Array) -> tuple[Array, Array, Array, Array]:
        """r, g, B and ∇B; the numbers in columns."""
        top, top_gradients = self.inner.value_and_gradient(points)
        bottom, slopes = self.bottom.value_and_gradient(points)
        ratios, bottom = (top / bottom)[:, None], bottom[:, None]
        return ratios, (top_gradients - ratios * slopes) / bottom, bottom, slopes

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        ratios, gradients, _, _ = self._parts(points)
        return ratios[:, 0], gradients

    def hessian(self, points: Array) -> Array:
        ratios, gradients, bottom, slopes = self._parts(points)
        cross = gradients[:, :, None] * slopes[:, None]
        hessians = self.inner.hessian(points) - ratios[:, None] * self.bottom.hessian(points)
        return (hessians - cross - cross.swapaxes(1, 2)) / bottom[:, None]

    def hessian_operator(self, points: Array) -> Operator:
        ratios, gradients, bottom, slopes = self._parts(points)
        upper, lower = self.inner.hessian_operator(points), self.bottom.hessian_operator(points)

        def multiply(block: Array) -> Array:
            cross = gradients * row_dots(slopes, block)[:, None]
            cross += slopes * row_dots(gradients, block)[:, None]
            return (upper(block) - ratios * lower(block) - cross) / bottom

        return multiply

    def for_rows(self, rows: Array) -> Self:
        changed = copy.copy(super().for_rows(rows))
        changed.bottom = self.bottom.for_rows(rows)
        return changed
