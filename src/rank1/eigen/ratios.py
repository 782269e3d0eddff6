"""The objective whose minimum is the Perron vector of a nonnegative symmetric tensor.

That is the maximum of T(x) / Σx^m over x ≥ 0. The solver works on u = x^(m/2), which lies on the
unit sphere. A reducible tensor falls into connected parts, and all are solved at once, as a sum of
one ratio for each. At the solution the Collatz–Wielandt ratios (T x^(m-1))_i / x_i^(m-1) are equal.
"""

from typing import NamedTuple

import numpy as np

from rank1.eigen.nonnegative import Nonnegative
from sphmaj.core.numerics import Array, Operator
from sphmaj.core.solving import BaseObjective, Geometry, Traits

FLOOR = 1e-110  # of u; it keeps x^m, and so every product, clear of underflow
_ABOVE_FLOOR = 1e10 * FLOOR
TIED = 1e-11  # parts whose values agree this well share the eigenvector
_CLOSED, NEARLY_CLOSED = 1e-13, 1e-10  # relative widths of the bracket


class State(NamedTuple):
    u: Array
    x: Array
    ratios: Array
    masses: Array  # of each index's part
    values: Array  # likewise

    @property
    def excess(self) -> float:
        """Of the upper bound over the value, relatively."""
        return float(self.ratios.max() / self.values.max() - 1) if self.values.any() else 0.0

    def is_closed(self) -> bool:
        """The lower ratios show whether the small entries are right as well."""
        top = self.values.max()
        lowest = self.ratios[(self.values >= top * (1 - TIED)) & (self.u > _ABOVE_FLOOR)].min()
        return bool(self.excess <= _CLOSED and lowest >= top * (1 - NEARLY_CLOSED))


class SumOfRatios(BaseObjective):
    """-Σ T(x_c) / |u_c|² over the parts c."""

    def __init__(self, tensor: Nonnegative) -> None:
        self.form, self.labels, (self.order,) = (
            tensor.form,
            tensor.labels,
            tensor.form.geometry.powers,
        )
        self.geometry = Geometry([self.form.dim])
        self.traits = Traits(work=self.form.traits.work + 30 * self.dim, scale=0.5)
        self.part_sizes = self.by_part(np.ones((1, self.dim)))
        self._latest: tuple[Array, State] | None = None

    def by_part(self, block: Array) -> Array:
        """For each index, the sum over its part."""
        return np.array([np.bincount(self.labels, row)[self.labels] for row in block])

    def balanced(self, u: Array) -> Array:
        """With a mass for each part that is in proportion to its size."""
        return u * np.sqrt(self.part_sizes / self.by_part(u * u))

    def state(self, points: Array) -> State:
        """The last one is kept, since a step asks again for the points just evaluated."""
        if self._latest is None or not np.array_equal(self._latest[0], points):
            u = np.maximum(np.abs(points), FLOOR)
            x = u ** (2 / self.order)
            ratios = self.form.value_and_gradient(x)[1] * x / (self.order * u * u)
            masses = self.by_part(u * u)
            values = self.by_part(ratios * u * u) / masses
            self._latest = points.copy(), State(u, x, ratios, masses, values)
        return self._latest[1]

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        u, _, ratios, masses, values = self.state(points)
        gradients = 2 * (values - ratios) * np.copysign(u, points) / masses
        return -np.sum(values * u * u / masses, axis=1), gradients

    def hessian_operator(self, points: Array) -> Operator:
        u, x, ratios, masses, values = self.state(points)
        inner, signs, power = self.form.hessian_operator(x), np.copysign(1, points), 2 / self.order
        slope = power * x / u
        gradient = 2 * (ratios - values) * u / masses
        diagonal = 2 * (power - 1) * ratios - 2 * values

        def multiply(directions: Array) -> Array:
            d = directions * signs
            image = slope * inner(slope * d) + diagonal * d
            image -= 2 * u * self.by_part(gradient * d) + 2 * gradient * self.by_part(u * d)
            return -signs * image / masses

        return multiply
