"""The loss Σ w (δ - x'A x)² as a function on the sphere (De Leeuw & Groenen 2011).

With a = Σ w δ x'Ax and q = Σ w (x'Ax)², the best multiple of x is √(a/q), and the loss there is
Σ w δ² - a²/q. Where a = 1 this is the quartic q on a sphere; the ratio a²/q is the same problem
without having to factorise Σ w δ A, and it allows that matrix to be singular.
"""

from abc import abstractmethod

import numpy as np

from sphmaj._arrays import Array, Operator, row_dots, row_norms
from sphmaj._checks import Options
from sphmaj._results import NOTHING_TO_SEARCH, Report, warn_unless_converged
from sphmaj.certificates.certificate import PROOF_GAP
from sphmaj.solver.geometry import Frames
from sphmaj.solver.objective import BaseObjective, Traits
from sphmaj.solver.problem import Problem
from sphmaj.solver.search import Search

_DIFFERENCE_STEP = 1e-5  # for the quartic, whose gradient is a cubic
PROVED_LOSS = PROOF_GAP / 10  # no loss is below 0
_VANISHED = 1e-100


class ScalingObjective(BaseObjective):
    """The normalised loss of a configuration with ``count`` rows and ``width`` columns."""

    total: float  # Σ w δ²

    def __init__(self, count: int, width: int, work: float, preconditioned: bool = False) -> None:
        self.count, self.width = count, width
        self.geometry = Frames((count, width), 1)
        self.traits = Traits(
            work=work,
            scale=0.5,
            noise=1e-14,  # the gradient is a difference of two terms of size 1
            invariant=True,
            single_tolerance=1e-6,  # the long sums average the rounding of float32 away
            hessian_error=1e-7,  # the products use float32
            preconditioned=preconditioned,
        )

    @abstractmethod
    def configurations(self, points: Array) -> Array: ...

    @abstractmethod
    def quadratic_gradient(self, points: Array) -> Array:
        """Of a, which itself follows by Euler's identity."""

    @abstractmethod
    def quartic_gradient(self, points: Array) -> Array:
        """Of q."""

    def sums(self, points: Array) -> tuple[Array, Array]:
        return self.quadratic_gradient(points), self.quartic_gradient(points)

    def _quotient(self, points: Array) -> tuple[Array, Array, Array]:
        """q and a/q, each as a column, and q times the gradient of a/q."""
        first, second = self.sums(points)
        q = np.maximum(row_dots(second, points)[:, None] / 4, _VANISHED)
        ratio = row_dots(first, points)[:, None] / (2 * q)
        return q, ratio, first - ratio * second

    def hessian_operator(self, points: Array) -> Operator:
        (q, ratio, tilt), rough = self._quotient(points), self.single_precision()

        def multiply(directions: Array) -> Array:
            step = _DIFFERENCE_STEP / np.maximum(row_norms(directions), _VANISHED)[:, None]
            moved = np.vstack([points + step * directions, points - step * directions])
            ahead, behind = np.split(self.quartic_gradient(moved), 2)
            quartic = (ahead - behind) / (2 * step)
            image = ratio * (ratio * quartic - 2 * rough.quadratic_gradient(directions))
            return (image - 2 * row_dots(tilt, directions)[:, None] / q * tilt) / self.total

        return multiply

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        first, second = self.sums(points)
        a, q = row_dots(first, points) / 2, row_dots(second, points) / 4
        ratio = np.divide(a, q, out=np.zeros_like(a), where=q > 0)[:, None]
        return 1 - a * ratio[:, 0] / self.total, ratio * (ratio * second - 2 * first) / self.total

    def solution(self, point: Array) -> Array:
        """The configuration at its best size."""
        first, second = self.sums(point[None])
        square = max(2 * (first[0] @ point), 0) / ((second[0] @ point) or 1)
        return np.sqrt(square) * self.configurations(point[None])[0]

    def search(self, options: Options, given: Array | None = None) -> tuple[Array, float, Report]:
        """The best configuration, and its residual."""
        if not self.total:
            return np.zeros((self.count, 1)), 0.0, NOTHING_TO_SEARCH
        search = Search(Problem(self), options)
        search.resume(
            is_proved=search.run(given, options.starts, pause=True).values[0] <= PROVED_LOSS
        )
        best = search.best
        warn_unless_converged(best.report.status, best.residuals[0])
        return self.solution(best.points[0]), float(best.residuals[0]), best.report


class Forms(ScalingObjective):
    """Any stack of positive semidefinite matrices."""

    def __init__(self, matrices: Array, targets: Array, weights: Array, width: int) -> None:
        count = matrices.shape[1]
        super().__init__(count, width, matrices.size / 10 + 2.0 * count**2 * width)
        self.matrices, self.weights, self.total = matrices, weights, float(weights @ targets**2)
        self.pull = np.tensordot(weights * targets, matrices, 1)

    def configurations(self, points: Array) -> Array:
        return points.reshape(len(points), self.count, self.width)

    def quadratic_gradient(self, points: Array) -> Array:
        return (2 * self.pull @ self.configurations(points)).reshape(points.shape)

    def quartic_gradient(self, points: Array) -> Array:
        x = self.configurations(points)
        fitted = np.tensordot(x @ x.swapaxes(1, 2), self.matrices, ([1, 2], [1, 2]))
        combined = np.tensordot(fitted * self.weights, self.matrices, 1)
        return (4 * combined @ x).reshape(points.shape)

    def informed_starts(self) -> Array:
        return np.linalg.eigh(self.pull)[1][:, -self.width :].reshape(1, -1)
