"""The fixed-step algorithm of De Leeuw & Groenen (2011), as published."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from sphmaj._arrays import read_only, restore_scale
from sphmaj._checks import directions, finite_number, positive_number, whole_number
from sphmaj._results import Status, warn_unless_converged
from sphmaj._runtime import controls, progress_bar, stop_reason
from sphmaj._units import Units
from sphmaj.polynomial.curvature import BoundName, unit_bound
from sphmaj.polynomial.kernel import kernel_for
from sphmaj.polynomial.polynomial import Polynomial
from sphmaj.solution import MajorizationSolution
from sphmaj.solver.descent import Block, descend
from sphmaj.solver.majorization import FixedCurvature
from sphmaj.solver.problem import Problem
from sphmaj.solver.user_objective import Objective, UserObjective

# The published rule stops on the gain, which falls with the square of the residual.
_RESIDUAL_TOLERANCE = 1e-3


def majorize(
    p: Polynomial | Objective,
    x0: ArrayLike,
    *,
    bound: BoundName | float = "k0",
    tol: float = 1e-10,
    radius: float = 1.0,
    max_iterations: int = 1_000_000,
    max_time: float | None = None,
    progress: bool = False,
) -> MajorizationSolution:
    """Descend from ``x0`` by the step x ← normalised x - gradient/K. This finds a *local* minimum.

    Use `minimize` for the global one; this function exists to study the published algorithm.

    Parameters
    ----------
    p : Polynomial or Objective
    x0 : (n,) array
    bound : {"k1", "kinf", "k0", "spectral"} or float
        A `curvature_bound`, or K itself. An `Objective` may bring its own ``curvature_bound``.
    tol : float
        Stop after the first step that gains less than this. As published it is absolute, so
        scale it with ``p``. If it leaves a relative residual above 1e-3, the status is "stalled".
    max_iterations : int
    radius, max_time, progress
        As in `minimize`.

    Returns
    -------
    MajorizationSolution
        A `Solution` with the ``curvature`` that was used, and the ``history`` of values.

    References
    ----------
    De Leeuw & Groenen (2011), "Majorizing a multivariate polynomial over the unit sphere, with
    applications".

    Examples
    --------
    >>> from sphmaj import Polynomial, majorize
    >>> s = majorize(Polynomial.parse("3 + 4x - 5y + x^2 y^2 - 4x^3"), [1, 0])
    >>> round(s.value, 6), s.iterations
    (-2.805344, 44)
    """
    radius, tol = positive_number("radius", radius), positive_number("tol", tol)
    max_iterations = whole_number("max_iterations", max_iterations)
    objective = UserObjective(p, radius)
    start = directions("x0", x0, objective.dim)
    if len(start) != 1:
        raise ValueError(f"x0 must be one point, got {len(start)}")
    if isinstance(p, Polynomial):
        terms, units = p._terms.normalized(radius)
        problem = Problem(kernel_for(terms))
    else:
        problem = Problem(objective).calibrated(start)
        units = Units(exponent=problem.exponent, radius=radius)
        if isinstance(bound, str):
            if objective.curvature_bound is None:
                raise ValueError("the objective has no curvature_bound; pass a number as bound")
            bound = objective.curvature_bound
    if isinstance(bound, str):
        curvature = unit_bound(terms, bound)
    elif finite_number("bound", bound) < 0:
        raise ValueError(f"bound must not be negative, got {bound}")
    else:
        mantissa, power = math.frexp(radius)
        curvature = restore_scale(bound * mantissa**2, 2 * power - units.exponent)

    values = []
    with controls(max_time, progress), progress_bar("steps") as advance:

        def record(iteration: int, block: Block) -> None:
            values.append(block.values[0])
            advance(1)

        rule = FixedCurvature(curvature, float(np.ldexp(tol, min(-units.exponent, 1000))))
        descent = descend(problem, start, rule, max_iterations, record)
        end = descent.end
        converged = bool(end.is_converged(_RESIDUAL_TOLERANCE)[0])
        status: Status = "converged" if converged else "stalled"
        if not descent.finished[0]:
            status, converged = stop_reason() or "max_iterations", False
    residual = units.slope(end.residuals[0])
    warn_unless_converged(status, residual)
    return MajorizationSolution(
        x=radius * end.points[0],
        value=units.value(end.values[0]),
        residual=residual,
        status=status,
        converged=converged,
        iterations=int(descent.iterations[0]),
        curvature=units.curvature(curvature),
        advice="this algorithm is local; minimize searches globally, and certify checks a point",
        history=read_only(units.constant + units.differences(np.array(values))),
    )
