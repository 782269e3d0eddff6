"""Eigenproblems as polynomial systems P(x) = λ·Q(x), each with a start system of as many roots.

Z-problems start from a diagonal tensor, which has the ((m-1)^n - 1)/(m-2) classes of Cartwright
& Sturmfels (2013). The others start from (λ - μ_i)(x_i^(m-1) - l(x)^(m-1)) = 0 with l linear,
which has n(m-1)^(n-1) roots (Chen, Han & Zhou 2016).
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from sphmaj.core.checking import packed_norm
from sphmaj.core.numerics import TINY, Array, integer_power, normalize_rows, row_dots, row_norms
from sphmaj.core.solving import DenseForm

_RAYLEIGH = 1e-3  # the least cosine between x and Q(x) at which their quotient is trusted


class Jacobians(Protocol):
    """A form, or a map that is no gradient but is read like one."""

    order: int
    matrix: Array

    @property
    def dim(self) -> int: ...

    def hessian(self, points: Array) -> Array: ...


class Sides(NamedTuple):
    """P and Q on a block of points, and their Jacobians."""

    left: Array
    right: Array
    left_jacobian: Array
    right_jacobian: Array

    def values(self) -> Array:
        """The λ that fits best."""
        conjugate = self.right.conj()
        square = np.maximum(row_dots(conjugate, self.right).real, TINY)
        return row_dots(conjugate, self.left) / square

    def linearized(self, points: Array) -> tuple[Array, Array, Array]:
        """λ, P - λQ, and the Jacobian by (x, λ) with a last row that holds x's length."""
        count, dim = points.shape
        values = self.values()
        jacobians = np.zeros((count, dim + 1, dim + 1), self.left.dtype)
        jacobians[:, :dim, :dim] = self.left_jacobian - values[:, None, None] * self.right_jacobian
        jacobians[:, :dim, dim], jacobians[:, dim, :dim] = -self.right, points.conj()
        return values, self.left - values[:, None] * self.right, jacobians


def eigenvalues(left: Array, right: Array, points: Array) -> tuple[Array, Array]:
    """The Rayleigh quotient, which is exact to second order; and where that could be taken.

    Where its denominator vanishes, the value is the one that fits best.
    """
    rayleigh = np.abs(row_dots(right, points)) > _RAYLEIGH * row_norms(right) * row_norms(points)
    tests = np.where(rayleigh[:, None], points, right.conj())
    return row_dots(left, tests) / row_dots(right, tests), rayleigh


def path_count(order: int, dim: int, has_metric: bool) -> float:
    if order <= 2:
        return dim if order == 2 else 1
    if dim * math.log(order - 1) > 600:
        return math.inf
    return dim * (order - 1) ** (dim - 1) if has_metric else ((order - 1) ** dim - 1) // (order - 2)


def _image(form: Jacobians, points: Array) -> tuple[Array, Array]:
    jacobians = form.hessian(points) / form.order
    return np.einsum("kij,kj->ki", jacobians, points) / (form.order - 1), jacobians


def _phases(rng: np.random.Generator, count: int) -> Array:
    return np.exp(2j * np.pi * rng.random(count))


def _all_choices(options: Array, places: int) -> Array:
    indices = np.arange(len(options) ** places)[:, None] // len(options) ** np.arange(places)
    return options[indices % len(options)]


class System:
    """T x^(m-1) = λ·(x, or B x^(m-1)). The forms must have a Frobenius norm of about √n."""

    def __init__(self, form: Jacobians, metric: DenseForm | None, tilt: complex = 0.0) -> None:
        self.form, self.metric, self.tilt = form, metric, tilt
        self.order, self.dim = form.order, form.dim

    @classmethod
    def of(cls, packed: Array, metric: Array | None, order: int, dim: int) -> "System":
        def normalized(entries: Array) -> DenseForm:
            entries = entries / (np.abs(entries).max() or 1)
            norm = packed_norm(entries, (order,), [dim]) or 1
            return DenseForm(entries * (np.sqrt(dim) / norm), order, dim)

        return cls(normalized(packed), None if metric is None else normalized(metric))

    def denominators(self, points: Array) -> Array:
        """What vanishes at a unit root that has no eigenvalue: x'x, or B x^(m-1)."""
        if self.metric is None:
            return np.abs(row_dots(points, points))
        return row_norms(_image(self.metric, points)[0])

    def tilted(self, rng: np.random.Generator) -> "System":
        """With B + tilt·T on the right the vectors are the same, and no λ is infinite."""
        return System(self.form, self.metric, _phases(rng, 1)[0] / 2) if self.metric else self

    def sides(self, points: Array) -> Sides:
        left, jacobian = _image(self.form, points)
        if self.metric is None:
            return Sides(left, points, jacobian, np.eye(self.dim)[None])
        right, right_jacobian = _image(self.metric, points)
        if self.tilt:
            right, right_jacobian = right + self.tilt * left, right_jacobian + self.tilt * jacobian
        return Sides(left, right, jacobian, right_jacobian)


class Homotopy:
    """The straight line from a random start system, at distance 1, to ``target`` at 0."""

    def __init__(self, target: System, rng: np.random.Generator) -> None:
        self.target, dim = target, target.dim
        self.diagonal = _phases(rng, dim)
        self.linear, self.gamma = _phases(rng, dim) / np.sqrt(dim), _phases(rng, 1)[0]
        if target.metric is not None:  # well-separated μ keep the start roots well conditioned
            self.diagonal = self.diagonal[0] * np.exp(2j * np.pi * np.arange(dim) / dim)

    def starts(self) -> Array:
        order, dim = self.target.order, self.target.dim
        blocks = []
        for place in range(dim):
            if self.target.metric is None:  # x_place is the first nonzero entry
                roots = np.append(0, np.exp(2j * np.pi * np.arange(order - 2) / (order - 2)))
                later = _all_choices(roots, dim - place - 1)
                block = np.hstack([np.tile(np.eye(1, place + 1, place), (len(later), 1)), later])
                blocks.append(block * self.diagonal ** (-1 / (order - 2)))
            else:  # λ is μ_place, and l(x) = 1 gives x_place
                roots = np.exp(2j * np.pi * np.arange(order - 1) / (order - 1))
                block = np.insert(_all_choices(roots, dim - 1), place, 0, axis=1)
                block[:, place] = (1 - block @ self.linear) / self.linear[place]
                blocks.append(block)
        return normalize_rows(np.vstack(blocks))

    def sides(self, points: Array, distances: Array) -> tuple[Sides, Array, Array | float]:
        """The system at ``distances``, and the derivatives of P and Q by the distance."""
        end, degree = self.target.sides(points), self.target.order - 1
        near, far = 1 - distances[:, None], distances[:, None]
        lower, every = integer_power(points, degree - 1), np.arange(self.target.dim)
        jacobian = near[:, :, None] * end.left_jacobian
        if self.target.metric is None:
            start = self.diagonal * lower * points
            jacobian[:, every, every] += far * degree * self.diagonal * lower
            mixed = end._replace(left=near * end.left + far * start, left_jacobian=jacobian)
            return mixed, start - end.left, 0.0
        chart = (points @ self.linear)[:, None]
        chart_lower = integer_power(chart, degree - 1)
        right = self.gamma * (lower * points - chart_lower * chart)
        slopes = lower[:, :, None] * np.eye(len(every)) - (chart_lower * self.linear)[:, None]
        slopes *= (self.gamma * degree * far)[:, :, None]
        mixed = Sides(
            near * end.left + far * self.diagonal * right,
            near * end.right + far * right,
            jacobian + self.diagonal[:, None] * slopes,
            near[:, :, None] * end.right_jacobian + slopes,
        )
        return mixed, self.diagonal * right - end.left, right - end.right
