"""An objective as the descent loop sees it: minimised, and with gradients of size about one."""

import copy

import numpy as np

from sphmaj._arrays import Array, Operator, binary_exponent, largest_magnitude
from sphmaj.solver.objective import BaseObjective

# The loop's own nanoseconds for one point, beside the objective's.
_WORK_PER_VARIABLE, _WORK_PER_POINT = 12.0, 50.0


class Problem:
    """Minimise ``sign · objective / 2**exponent``. There is one sign, or one for each row."""

    def __init__(self, objective: BaseObjective, sign: float | Array = 1.0) -> None:
        self.objective = objective
        self.geometry = objective.geometry
        self.traits = objective.traits
        self.dim = objective.dim
        self.signs = np.array(sign, dtype=float, ndmin=1)
        self.exponent = binary_exponent(self.traits.scale or 0.0)
        self.work = self.traits.work + _WORK_PER_VARIABLE * self.dim + _WORK_PER_POINT

    def __copy__(self) -> "Problem":
        """Several times faster than the default, which counts in the descent loop."""
        changed = object.__new__(Problem)
        changed.__dict__.update(self.__dict__)
        return changed

    def with_signs(self, signs: Array) -> "Problem":
        changed = copy.copy(self)
        changed.signs = signs
        return changed

    def with_objective(self, objective: BaseObjective) -> "Problem":
        """For another version of the same function."""
        changed = copy.copy(self)
        changed.objective = objective
        return changed

    def for_rows(self, rows: Array) -> "Problem":
        changed = self.with_signs(self.signs[rows] if len(self.signs) > 1 else self.signs)
        changed.objective = self.objective.for_rows(rows)
        return changed

    def calibrated(self, points: Array) -> "Problem":
        """The same problem, scaled so that its gradients at ``points`` are about one."""
        if self.traits.scale is not None:
            return self
        values, gradients = self.objective.value_and_gradient(points)
        check_defined(points, values, gradients)
        size = largest_magnitude(gradients) or largest_magnitude(values) or 1.0
        changed = copy.copy(self)
        changed.exponent = binary_exponent(max(size, self.traits.least_scale))
        return changed

    @property
    def unit(self) -> float:
        """The objective's value that counts as 1."""
        return float(np.ldexp(1.0, self.exponent))

    @property
    def _factors(self) -> Array:
        return np.ldexp(self.signs, -self.exponent)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        values, gradients = self.objective.value_and_gradient(points)
        factors = self._factors
        return values * factors, gradients * factors[:, None]

    def hessian(self, points: Array) -> Array:
        return self.objective.hessian(points) * self._factors[:, None, None]

    def hessian_operator(self, points: Array) -> Operator:
        multiply, factors = self.objective.hessian_operator(points), self._factors[:, None]
        return lambda block: multiply(block) * factors

    def preconditioner(self, points: Array, shifts: Array) -> Operator:
        return self.objective.preconditioner(points, shifts / self._factors)


def check_defined(points: Array, values: Array, gradients: Array) -> None:
    defined = np.isfinite(values) & np.isfinite(gradients).reshape(len(values), -1).all(axis=1)
    if not defined.all():
        point = np.array2string(points[np.argmin(defined)], precision=4, threshold=8)
        raise ValueError(
            f"the objective or its gradient is NaN or infinite in the direction {point}; "
            "it must be smooth on the whole sphere"
        )
