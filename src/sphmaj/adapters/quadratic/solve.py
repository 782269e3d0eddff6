"""`quadratic_on_sphere`. A stationary point is the global minimum exactly when A - λI ⪰ 0."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sphmaj._arrays import Array, Operator, fix_signs, restore_scale, row_dots
from sphmaj._checks import Certify, Options, Seed, check_choice, read_options
from sphmaj._foreign import is_sparse
from sphmaj._results import NOTHING_FURTHER, Status, warn_unless_converged
from sphmaj._runtime import controls, stop_reason
from sphmaj._types import OperatorLike
from sphmaj.adapters.hermitian import Hermitian, negative_direction
from sphmaj.adapters.quadratic.complex_input import with_complex_point
from sphmaj.adapters.quadratic.secular import MAX_DENSE, global_solution, read_quadratic, value_at
from sphmaj.adapters.quadratic.subspace import solve_in_subspaces
from sphmaj.certificates.certificate import Certificate, Witness, issue
from sphmaj.certificates.floors import Band, Floor, disc_edges, eigenvalue_floor
from sphmaj.certificates.quadratic import Multiplier, Quadratic
from sphmaj.solution import LocalOptimum, Solution
from sphmaj.solver.descent import TOLERANCE
from sphmaj.solver.geometry import Geometry
from sphmaj.solver.objective import BaseObjective, Traits
from sphmaj.solver.problem import Problem
from sphmaj.solver.search import Search

_SMALL = 250  # up to here a full eigendecomposition is the fastest way
_FIRST_STEPS, _MAX_STEPS = 400, 20_000
_MAX_ESCAPES = 30  # from stationary points that are not the global minimum
_SLACK = 1e-9  # how far below zero A - λI may reach, against the problem's size
# Against the entries of A: the least size that counts, that of a stiff problem, and for a proof.
_LEAST_SIZE, _STIFF_SIZE, _LEAST_PROVED_SIZE = 1e-6, 1e-4, 1e-2
_NO_PULL = 1e-100  # a smaller b gives no direction
_POSITIVE = 1e-12  # lifts the zeros of a vector of weights
_LIFT, _LEAST_LIFT = 1e-3, 1e-15  # above Gershgorin's edge, for a preconditioner


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class QuadraticSolution(Solution):
    """A `Solution` with its Lagrange multiplier."""

    multiplier: float
    """λ with (A - λI)x = b; it is 0 inside the ball."""


class QuadraticObjective(BaseObjective):
    """u'Au - 2b'u. For the ball, one more variable takes up the slack."""

    def __init__(self, matrix: Hermitian, linear: Array, ball: bool) -> None:
        self.matrix, self.linear = matrix, np.pad(linear, (0, int(ball)))
        self.geometry = Geometry([len(self.linear)])
        self.traits = Traits(work=matrix.work, scale=0.5)

    def _multiply(self, directions: Array) -> Array:
        images = self.matrix.apply(directions[:, : self.matrix.dim])
        return 2 * np.pad(images, [(0, 0), (0, self.dim - self.matrix.dim)])

    def hessian_operator(self, points: Array) -> Operator:
        return self._multiply

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        images = self._multiply(points)
        return row_dots(points, images / 2 - 2 * self.linear), images - 2 * self.linear


def quadratic_on_sphere(
    A: OperatorLike,
    b: ArrayLike | None = None,
    c: float = 0.0,
    radius: float = 1.0,
    ball: bool = False,
    *,
    method: Literal["secular", "majorization"] = "secular",
    seed: Seed = 0,
    certify: Certify = "auto",
    max_time: float | None = None,
    progress: bool = False,
) -> QuadraticSolution:
    """The global minimum of  c - 2b'x + x'Ax  on a sphere, or in a ball.

    Parameters
    ----------
    A : (n, n) symmetric or Hermitian array, sparse matrix or LinearOperator
        It need not be definite. For a LinearOperator optimality is tested numerically, but no
        rigorous bound exists, so the certificate is None.
    b : (n,) array, optional
        If A or b is complex, so is x, and the function is  c - 2 Re(b*x) + x*Ax.
    method : {"secular", "majorization"}
        The secular equation, on a subspace if A is large; or the general solver of `minimize`.
    seed, certify, max_time, progress
        As in `minimize`.
    c, radius : float
    ball : bool
        Allow any length up to ``radius``, as in the trust-region subproblem.

    Returns
    -------
    QuadraticSolution
        A `Solution` with the ``multiplier`` λ of (A - λI)x = b.

    References
    ----------
    De Leeuw & Groenen (2011), "Majorizing a multivariate polynomial over the unit sphere, with
    applications".

    Examples
    --------
    >>> from sphmaj import quadratic_on_sphere
    >>> s = quadratic_on_sphere([[4, -2, -2], [-2, 5, -2], [-2, -2, 6]], [-3, 3, 0], 1)
    >>> round(s.value, 6), s.certificate.proved
    (-1.741517, True)
    """
    check_choice("method", method, ("secular", "majorization"))
    check_choice("ball", ball, (True, False))
    with controls(max_time, progress):
        options = read_options(seed=seed, certify=certify)
        problem, matrix = read_quadratic(A, b, c, radius, bool(ball), allow_complex=True)
        if options.certify is True and matrix.matrix is None:
            raise ValueError('certify=True needs the entries of A; use certify="auto" or False')
        solution = solve(problem, matrix, options, method)
    is_complex = matrix.dim != np.shape(A)[0]
    return with_complex_point(solution, not problem.b.any()) if is_complex else solution


def solve(
    problem: Quadratic, matrix: Hermitian, options: Options, method: str
) -> QuadraticSolution:
    solver = _Solver(problem, matrix)
    find = solver.by_secular_equation if method == "secular" else solver.by_majorization
    settled = find(options)
    point = solver.point if solver.linear.any() else fix_signs(solver.point)
    error = np.linalg.norm(matrix.apply(point[None])[0] - solver.multiplier * point - solver.linear)
    converged = settled and bool(error <= TOLERANCE * max(solver.size, _STIFF_SIZE))
    status: Status = "converged" if converged else stop_reason() or "max_iterations"
    residual = problem.units.slope(2 * float(error) * problem.factor)
    warn_unless_converged(status, residual)
    best = LocalOptimum(problem.radius * point, value_at(problem, matrix, point), 1)
    return QuadraticSolution(
        x=best.x,
        value=best.value,
        residual=residual,
        status=status,
        converged=converged,
        iterations=solver.steps,
        certificate=solver.certificate() if options.certify else None,
        optima=(best,),
        advice=NOTHING_FURTHER if options.certify else "",
        multiplier=problem.sign * restore_scale(solver.multiplier, problem.shift) + 0.0,
    )


class _Solver:
    """Each method leaves its result in ``point`` and ``multiplier``, and says if it is global."""

    def __init__(self, problem: Quadratic, matrix: Hermitian) -> None:
        self.problem, self.matrix = problem, matrix
        self.ball, self.linear = problem.ball, problem.linear
        self.steps = 0
        self.floor: tuple[float, Floor] | None = None
        self.precondition: Operator | None = None

    def by_eigendecomposition(self) -> bool:
        values, vectors = np.linalg.eigh(self.matrix.dense())
        rotated, self.multiplier = global_solution(values, self.linear @ vectors, self.ball)
        self.point, self.steps, self.floor = vectors @ rotated, self.steps + 1, None
        return True

    @property
    def size(self) -> float:
        """Of the equation's terms at the solution. The entries of A are about 1."""
        return max(abs(self.multiplier) + float(np.linalg.norm(self.linear)), _LEAST_SIZE)

    def by_secular_equation(self, options: Options) -> bool:
        if self.matrix.dim <= _SMALL:
            return self.by_eigendecomposition()
        pulled = np.abs(self.linear).max() > _NO_PULL
        seed = self.linear if pulled else options.rng.standard_normal(self.matrix.dim)
        return self._finish([seed])

    def by_majorization(self, options: Options) -> bool:
        objective = QuadraticObjective(self.matrix, self.linear, self.ball)
        best = Search(Problem(objective), options).run(starts=4)
        self.steps = best.report.iterations
        # A small secular equation gives the multiplier, and leaves the other local minimum.
        point = best.points[0, : self.matrix.dim]
        return self._finish([point, self.linear, options.rng.standard_normal(self.matrix.dim)])

    def _finish(self, seeds: list[Array]) -> bool:
        """By subspaces; if that is slow or A is stiff, by solves or an eigendecomposition."""
        dense, entries = self.matrix.dim <= MAX_DENSE, self.matrix.matrix
        stationary = self._in_subspaces(seeds, _FIRST_STEPS)
        if (
            stationary
            and (self.size > _STIFF_SIZE or not dense)
            and self._make_global(_FIRST_STEPS)
        ):
            return True
        if stop_reason():
            return False
        if dense:
            return self.by_eigendecomposition()
        if is_sparse(entries) and (band := Band.of(entries)):
            edge = disc_edges(entries).min()
            self.precondition = band.factorize(max(_LEAST_LIFT, _LIFT * abs(edge)) - edge)
        stationary = self._in_subspaces([self.point, *seeds], _MAX_STEPS)
        return stationary and self._make_global(_MAX_STEPS)

    def _in_subspaces(self, seeds: list[Array], limit: int) -> bool:
        self.point, self.multiplier, steps, done = solve_in_subspaces(
            self.matrix, self.linear, self.ball, seeds, limit, self.precondition
        )
        self.steps, self.floor = self.steps + steps, None
        return done

    def _make_global(self, limit: int) -> bool:
        """While A - λI has a negative direction, a better point lies in its span with x."""
        for _ in range(_MAX_ESCAPES):
            level = self.multiplier - _SLACK * self.size
            if (floor := self._floor()) and floor[0] >= level - 100 * _SLACK * self.size:
                return True
            direction, ended = negative_direction(self.matrix, -level, 2 * limit, self.precondition)
            if direction is None:
                return ended
            if not self._in_subspaces([self.point, direction], limit):
                return False
        return False

    def _floor(self) -> tuple[float, Floor] | None:
        if self.floor is None and self.matrix.matrix is not None:
            slack = _SLACK * max(self.size, _LEAST_PROVED_SIZE)
            weights = [np.abs(self.point) + _POSITIVE]
            self.floor = eigenvalue_floor(self.matrix.matrix, self.multiplier, slack, weights)
        return self.floor

    def certificate(self) -> Certificate | None:
        if (found := self._floor()) is None:
            return None
        problem, (lowest, floor) = self.problem, found
        evidence = Multiplier(self.point, self.multiplier, floor)
        witness = Witness(problem, evidence, self.point[None])
        return issue(
            witness, problem.measure(problem, witness.points), evidence.given(problem, lowest)
        )
