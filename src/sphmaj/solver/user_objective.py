"""A user's own function. Only the members that `Objective` documents are read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from sphmaj._arrays import Array, Operator
from sphmaj._checks import directions, sphere_sizes, whole_number
from sphmaj.solver.geometry import Geometry
from sphmaj.solver.objective import BaseObjective, Traits

_WORK_PER_VARIABLE = 50.0  # a guess, in nanoseconds
_WORK_PER_CALL = 20_000.0  # of two Python functions, for a single point


@runtime_checkable
class Objective(Protocol):
    """A smooth function on R^dim, evaluated on a block of points at once.

    Only ``dim`` and ``value_and_gradient`` are required. The solver also uses these if present,
    and no other member:

    ``hessian(points)``
        The Hessians, shape (k, dim, dim).
    ``hessian_product(points, directions)``
        Each point's Hessian times its direction, shape (k, dim). With neither, the solver
        takes differences of gradients.
    ``curvature_bound``
        A number that bounds the Hessian's norm on the ball, for `majorize`.
    ``starts(count, rng)``
        ``count`` starting directions, shape (count, dim), in place of Gaussian ones.
    """

    @property
    def dim(self) -> int:
        """The number of variables."""

    def value_and_gradient(self, points: Array, /) -> tuple[Array, Array]:
        """Values, shape (k,), and gradients, shape (k, dim), at ``points``, shape (k, dim)."""


@dataclass(frozen=True)
class PlainFunction:
    """An `Objective` made of a function of one point and its gradient."""

    function: Callable[[Array], float]
    gradient: Callable[[Array], ArrayLike]
    dim: int

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        # Copies both ways: the functions may write to their argument or reuse their output.
        values = [np.array(self.function(point.copy())) for point in points]
        gradients = [np.array(self.gradient(point.copy())) for point in points]
        return np.array(values), np.array(gradients)


class UserObjective(BaseObjective):
    """u ↦ source(radius·u)."""

    def __init__(
        self, source: object, radius: float = 1.0, spheres: Sequence[int] | None = None
    ) -> None:
        if not isinstance(source, Objective):
            raise TypeError(
                "expected a Polynomial, an Objective (with dim and value_and_gradient), or a "
                f"function with gradient=; got {type(source).__name__}"
            )
        self.source, self.radius = source, radius
        self.geometry = Geometry(
            sphere_sizes(spheres, whole_number("the objective's dim", source.dim))
        )
        self.curvature_bound: float | None = getattr(source, "curvature_bound", None)
        is_plain = isinstance(source, PlainFunction)
        work = _WORK_PER_CALL if is_plain else _WORK_PER_VARIABLE * self.dim
        self.traits = Traits(work=work, dense_hessian=self._method("hessian") is not None)

    def _method(self, name: str) -> Callable[..., Array] | None:
        member = getattr(self.source, name, None)
        return member if callable(member) else None

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        values, gradients = map(np.asarray, self.source.value_and_gradient(self.radius * points))
        if values.shape != points.shape[:1] or gradients.shape != points.shape:
            raise ValueError(
                f"for points of shape {points.shape} the objective must give values of shape "
                f"{points.shape[:1]} and gradients of shape {points.shape}, "
                f"got {values.shape} and {gradients.shape}"
            )
        if np.iscomplexobj(values) or np.iscomplexobj(gradients):
            raise TypeError("the objective must give real values and gradients, got complex ones")
        return values, self.radius * gradients.astype(float)

    def hessian(self, points: Array) -> Array:
        if (hessian := self._method("hessian")) is None:
            return super().hessian(points)
        return np.asarray(hessian(self.radius * points), float) * self.radius * self.radius

    def hessian_operator(self, points: Array) -> Operator:
        if (product := self._method("hessian_product")) is None:
            return super().hessian_operator(points)
        radius = self.radius
        return lambda block: radius * np.asarray(product(radius * points, radius * block), float)

    def random_starts(self, count: int, rng: np.random.Generator) -> Array:
        if (starts := self._method("starts")) is None:
            return super().random_starts(count, rng)
        points = directions("starts()", starts(count, rng), self.dim)
        if len(points) != count:
            raise ValueError(f"starts() gave {len(points)} points where {count} were asked for")
        return points
