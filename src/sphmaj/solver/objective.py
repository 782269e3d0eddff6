"""What the solver asks of a function: `BaseObjective`, and `Wrapper` for one built on another."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from sphmaj._arrays import Array, Operator, row_norms
from sphmaj.solver.geometry import Geometry

# Central differences balance rounding against truncation at the cube root of the precision.
_DIFFERENCE_STEP = 6e-6


@dataclass(frozen=True, kw_only=True)
class Traits:
    work: float
    """Rough nanoseconds for one point, from sizes alone. It sets all budgets."""
    scale: float | None = None
    """The size of a gradient near the solution. By default it is measured."""
    least_scale: float = 0.0
    """A floor for the measured scale, where large terms may cancel."""
    noise: float = 0.0
    """The rounding error of a scaled gradient, where that itself vanishes."""
    invariant: bool = False
    """Whether a continuous symmetry explains the flat directions at a solution."""
    many_minima: bool = False
    """Whether there are so many that the starts gain from `scan.warm_up`."""
    is_round: bool = False
    """Whether the best minimum is wide and its value of the size of the range, as for the largest
    size of a dense form. Fewer and rougher starts then find it."""
    many_ties: bool = False
    """Whether unrelated minima may share a value, as the cliques of one size in a graph do."""
    single_tolerance: float = 5e-4
    """The shortest step that values in float32 can judge: about the root of their precision."""
    dense_hessian: bool = False
    """Whether `hessian` is implemented, and cheaper than many products with it."""
    hessian_work: float = 0.0
    """Rough nanoseconds for `hessian` at one point, where that is far more than `work`."""
    hessian_error: float = 0.0
    """The relative error of `hessian_operator`, if it is not exact."""
    preconditioned: bool = False
    """Whether `preconditioner` is worth its cost."""
    is_distributed: bool = False
    """Whether it evaluates on workers of its own, so that the starts must stay in this process."""


class BaseObjective(ABC):
    """A smooth function of a block of points, one in each row, on and near its geometry."""

    geometry: Geometry
    traits: Traits

    @property
    def dim(self) -> int:
        return self.geometry.dim

    @abstractmethod
    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        """Shapes (k,) and (k, dim)."""

    def hessian(self, points: Array) -> Array:
        """Shape (k, dim, dim)."""
        multiply = self.hessian_operator(np.repeat(points, self.dim, axis=0))
        columns = multiply(np.tile(np.eye(self.dim), (len(points), 1)))
        columns = columns.reshape(len(points), self.dim, self.dim)
        return (columns + columns.swapaxes(1, 2)) / 2

    def hessian_operator(self, points: Array) -> Operator:
        """Multiplies each row of a block by the Hessian at the point in that row."""
        if self.traits.dense_hessian:
            hessians = self.hessian(points)
            return lambda directions: (hessians @ directions[:, :, None])[:, :, 0]

        def central_difference(directions: Array) -> Array:
            lengths = row_norms(directions)[:, None]
            steps = _DIFFERENCE_STEP / np.where(lengths > 0, lengths, 1)
            moved = np.vstack([points + steps * directions, points - steps * directions])
            ahead, behind = np.split(self.value_and_gradient(moved)[1], 2)
            return (ahead - behind) / (2 * steps)

        return central_difference

    def preconditioner(self, points: Array, shifts: Array) -> Operator:
        """Roughly the inverse of Hessian + shift, row by row."""
        return lambda block: block

    def informed_starts(self) -> Array:
        """Starts read off the data, best first, of any length."""
        return np.empty((0, self.dim))

    def random_starts(self, count: int, rng: np.random.Generator) -> Array:
        return self.geometry.random(count, rng)

    def single_precision(self) -> Self:
        """A faster copy in float32, or the objective itself if there is none."""
        return self

    def for_rows(self, rows: Array) -> Self:
        """Of a stack of functions, one for each row and with dense Hessians: those in ``rows``."""
        return self


class Wrapper(BaseObjective):
    """x ↦ inner(inward(x)), for an affine ``inward``. By default that is the identity.

    Traits, Hessians, starts and precision carry through; a subclass states only what it changes.
    """

    def __init__(self, inner: BaseObjective) -> None:
        self.inner = inner
        self.geometry = inner.geometry
        self.traits = inner.traits

    def inward(self, points: Array) -> Array:
        return self.push_forward(points)

    def push_forward(self, directions: Array) -> Array:
        """The linear part of `inward`."""
        return directions

    def pull_back(self, gradients: Array) -> Array:
        """The adjoint of `push_forward`, along the last axis."""
        return gradients

    def outward(self, starts: Array) -> Array:
        """Points that `inward` takes near to the inner objective's ``starts``."""
        return self.pull_back(starts)

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        values, gradients = self.inner.value_and_gradient(self.inward(points))
        return values, self.pull_back(gradients)

    def hessian(self, points: Array) -> Array:
        axes = self.push_forward(np.eye(self.dim))
        return self.pull_back(axes @ self.inner.hessian(self.inward(points)))

    def hessian_operator(self, points: Array) -> Operator:
        multiply = self.inner.hessian_operator(self.inward(points))
        return lambda directions: self.pull_back(multiply(self.push_forward(directions)))

    def preconditioner(self, points: Array, shifts: Array) -> Operator:
        if not self.traits.preconditioned:
            return super().preconditioner(points, shifts)
        solve = self.inner.preconditioner(self.inward(points), shifts)
        return lambda block: self.pull_back(solve(self.push_forward(block)))

    def informed_starts(self) -> Array:
        return self.outward(self.inner.informed_starts())

    def random_starts(self, count: int, rng: np.random.Generator) -> Array:
        return self.outward(self.inner.random_starts(count, rng))

    def single_precision(self) -> Self:
        return self._around(self.inner.single_precision())

    def for_rows(self, rows: Array) -> Self:
        return self._around(self.inner.for_rows(rows))

    def _around(self, inner: BaseObjective) -> Self:
        if inner is self.inner:
            return self
        changed = copy.copy(self)
        changed.inner = inner
        return changed
