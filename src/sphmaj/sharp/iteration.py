"""The majorization iteration without constraint to a sphere, and its record."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from sphmaj._arrays import Array
from sphmaj._checks import positive_number, whole_number
from sphmaj._results import Result, warn_unless_converged

Outcome = Literal["converged", "max_iterations", "no_majorizer", "unbounded"]
Method = Literal["sharp", "uniform"]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Path(Result):
    """The course of a majorization algorithm. It finds a stationary point near its start."""

    x: float | Array
    """The last point, a float on the line, an array in R^n."""
    value: float
    status: Outcome
    """converged, max_iterations, no_majorizer, or unbounded (f has no lower bound)."""
    converged: bool
    iterations: int
    rate: float | None
    """The factor by which the error shrinks in each step near `x`; None unless converged."""
    points: Array = field(repr=False)
    """The start and each point after it."""
    history: Array = field(repr=False)
    """The function's value at each of `points`."""


def iterate(
    start: Any,
    value: Callable[[Any], float],
    step: Callable[[Any], Any],
    rate: Callable[[Any], float],
    tol: float,
    max_iterations: int,
) -> Path:
    """``step`` gives the next point, or the outcome that ends the path."""
    tol, points = positive_number("tol", tol), [start]
    status: Outcome = "max_iterations"
    length, longest = np.inf, 0.0
    for _ in range(whole_number("max_iterations", max_iterations)):
        following = step(points[-1])
        if isinstance(following, str):
            status = following  # type: ignore[assignment]
            break
        previous, length = length, float(np.abs(following - points[-1]).max())
        points.append(following)
        longest = max(longest, length)
        # Steps that shrink by a factor r leave r/(1 - r) times the last one still to go.
        shrink = length / previous if previous < np.inf else 1.0
        rounding = 4 * np.spacing(np.abs(following).max())
        if length <= rounding or length <= tol * (1 - shrink) * longest:
            status = "converged"
            break
    if status == "max_iterations":
        warn_unless_converged(status, length)
    history = np.array([value(point) for point in points])
    return Path(
        x=points[-1],
        value=float(history[-1]),
        status=status,
        converged=status == "converged",
        iterations=len(points) - 1,
        rate=rate(points[-1]) if status == "converged" else None,
        points=np.array(points),
        history=history,
    )
