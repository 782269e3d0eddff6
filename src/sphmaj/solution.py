"""The results of `minimize`, `maximize` and `majorize`."""

from __future__ import annotations

from dataclasses import dataclass, field

from sphmaj._arrays import Array
from sphmaj._results import Report, Result, warn_unless_converged
from sphmaj._units import Units
from sphmaj.certificates.certificate import Certificate
from sphmaj.solver.minima import Minima


@dataclass(frozen=True, repr=False, eq=False)
class LocalOptimum(Result):
    """One local optimum that a search met."""

    x: Array
    value: float
    hits: int
    """The number of starts that ended here."""


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Solution(Report):
    """The best point found on the sphere, and what is known about it."""

    x: Array
    value: float
    """The function at `x`."""
    residual: float
    """The length of the gradient's part along the sphere."""
    certificate: Certificate | None = None
    """A rigorous bound on the optimum, or None if none was computed."""
    optima: tuple[LocalOptimum, ...] = field(default=(), repr=False)
    """The distinct local optima found, best first. For an even function x and -x count once."""


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class MajorizationSolution(Solution):
    """A `Solution` of the fixed-step algorithm."""

    curvature: float
    """The bound K that was used."""
    history: Array
    """The value at the start and after each step."""


def as_solution(
    minima: Minima, points: Array, units: Units, certificate: Certificate | None
) -> Solution:
    """``points`` are those of ``minima``, as the user is to see them."""
    values, residual = list(map(units.value, minima.values)), units.slope(minima.residuals[0])
    warn_unless_converged(minima.report.status, residual)
    return Solution(
        x=points[0],
        value=values[0],
        residual=residual,
        certificate=certificate,
        optima=tuple(map(LocalOptimum, points, values, minima.counts.tolist())),
        **vars(minima.report),
    )
