"""Multipliers for the full-dimensional bound: residuals, lowered until they are feasible."""

from collections.abc import Callable

import numpy as np

from sphmaj._arrays import Array
from sphmaj._runtime import stop_reason
from sphmaj.adapters.mds.objective import ScalingObjective
from sphmaj.certificates.certificate import PROOF_GAP
from sphmaj.certificates.least_squares import Fit, FullDimension, Nonnegativity
from sphmaj.certificates.method import Bound
from sphmaj.solver.descent import Stage
from sphmaj.solver.newton import RegularizedNewton
from sphmaj.solver.problem import Problem
from sphmaj.solver.search import search_from

ZERO = Bound(0.0, Nonnegativity())
_SINGULAR = 1e-14  # Σ w A is then too ill-conditioned for any proof
_CLEARANCES = (1e-12, 1e-10, 1e-8, 1e-6)  # tried in turn, until rounding no longer hides the sign
_FIRST_WIDTH, _WIDENING = 12, 3
_ROUGH_TOLERANCE, _ROUGH_STEPS = 1e-8, 500
_TARGET, _NEWTON_STEPS = 1e-9, 6  # the bound needs no more than this residual


def _from_residuals(fit: Fit, fitted: Array) -> Bound:
    targets, weights = fit.terms()
    residuals = weights * (targets - fitted)
    values, vectors = np.linalg.eigh(fit.combine(weights)[0])
    if values[0] <= _SINGULAR * values[-1]:
        return ZERO
    whitening = vectors / np.sqrt(values)
    excess = max(np.linalg.eigvalsh(whitening.T @ fit.combine(residuals)[0] @ whitening)[-1], 0)
    for clearance in _CLEARANCES:
        lowering = excess + clearance * (excess + targets.mean())
        evidence = FullDimension(residuals - lowering * weights)
        if np.isfinite(value := evidence.bound(fit)):
            return Bound(value, evidence)
    return ZERO


def full_dimensional_bound(
    fit: Fit, solution: Array, objective_for: Callable[[int], ScalingObjective]
) -> Bound:
    """Try the solution's own residuals, then those of ever wider configurations."""
    best, rng = ZERO, np.random.default_rng(0)
    count, width = solution.shape
    loss, _, total, *_ = fit.measure(fit, solution)
    while loss - best.value > PROOF_GAP * total / 10:
        best = max(best, _from_residuals(fit, fit.fitted(solution)), key=lambda bound: bound.value)
        reached = fit.measure(fit, solution).value
        if width >= count or reached - best.value <= PROOF_GAP * total or stop_reason():
            break
        width = min(max(_WIDENING * width, _FIRST_WIDTH), count)
        objective = objective_for(width)
        finish = Stage(RegularizedNewton(escape=False, target=_TARGET), _NEWTON_STEPS)
        start = objective.geometry.random(1, rng)
        minima = search_from(Problem(objective), start, finish, _ROUGH_TOLERANCE, _ROUGH_STEPS)
        solution = objective.solution(minima.points[0])
    return best
