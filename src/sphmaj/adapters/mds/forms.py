"""`fit_quadratic_forms`: the general problem of which squared-distance scaling is one case."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from sphmaj._arrays import Array, binary_exponent, fix_signs
from sphmaj._checks import (
    Certify,
    Seed,
    finite_array,
    numeric_array,
    read_options,
    symmetry_tolerance,
)
from sphmaj._runtime import controls
from sphmaj.adapters.mds.bound import full_dimensional_bound
from sphmaj.adapters.mds.objective import Forms
from sphmaj.certificates.certificate import Witness, issue
from sphmaj.certificates.least_squares import FormsFit
from sphmaj.solution import Solution

_AUTO_BOUND = 1e6  # entries of all the matrices
_LEAST_TOLERANCE = 1e-12  # for the eigenvalues of a matrix of integers, as they are computed
_UNSEEN = 1e-14  # an eigenvalue of Σ w A that is this small, for each row, is rounding


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class FormsSolution(Solution):
    """A `Solution` whose ``x`` has any length, and whose ``value`` is the loss."""

    normalized_value: float
    """The loss over Σ w δ²."""


def fit_quadratic_forms(
    matrices: ArrayLike,
    targets: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    starts: int | None = None,
    seed: Seed = 0,
    certify: Certify = "auto",
    n_jobs: int | None = None,
    max_time: float | None = None,
    progress: bool = False,
) -> FormsSolution:
    """Minimise Σ weights[k] · (targets[k] - x' matrices[k] x)² over all x.

    ``matrices`` is a (k, n, n) stack of positive semidefinite matrices, and ``targets`` is not
    negative. The other arguments are those of `minimize`.

    >>> matrices = [np.diag([1, 0]), np.diag([0, 1]), np.ones((2, 2))]
    >>> fit_quadratic_forms(matrices, [1, 4, 9]).x.round(8)
    array([1., 2.])
    """
    with controls(max_time, progress):
        options, stack = read_options(starts, seed, certify, n_jobs), _semidefinite_stack(matrices)
        deltas = _nonnegative("targets", targets, len(stack))
        weights = np.ones(len(stack)) if weights is None else weights
        sizes = _nonnegative("weights", weights, len(stack))
        if not stack[sizes > 0].any():
            raise ValueError("every matrix with a positive weight is zero, so nothing depends on x")
        stack, deltas, sizes = stack[sizes > 0], deltas[sizes > 0], sizes[sizes > 0]
        half, weight_exponent = binary_exponent(deltas) // 2, binary_exponent(sizes)
        deltas, sizes = np.ldexp(deltas, -2 * half), np.ldexp(sizes, -weight_exponent)
        basis = _whitening(np.tensordot(sizes, stack, 1))
        fit = FormsFit(4 * half + weight_exponent, basis.T @ stack @ basis, deltas, sizes)
        objective_for = partial(Forms, fit.matrices, deltas, sizes)
        point, residual, report = objective_for(1).search(options)
        measure, certificate = fit.measure(fit, point), None
        if options.certify is True or (options.certify and stack.size <= _AUTO_BOUND):
            bound = full_dimensional_bound(fit, point, objective_for)
            certificate = issue(Witness(fit, bound.evidence, point), measure, bound.value)
    return FormsSolution(
        x=np.ldexp(fix_signs(basis @ point[:, 0]), half),
        value=fit.units.value(measure.value),
        normalized_value=measure.value / (measure.scale or 1),
        residual=residual,
        certificate=certificate,
        **vars(report),
    )


def _nonnegative(name: str, values: ArrayLike, count: int) -> Array:
    array = finite_array(name, values, ndim=1)
    if len(array) != count or array.min() < 0:
        raise ValueError(f"{name} must hold a nonnegative number for each of the {count} matrices")
    return array


def _semidefinite_stack(matrices: ArrayLike) -> Array:
    raw = numeric_array("matrices", matrices)
    stack = finite_array("matrices", raw)
    if stack.ndim != 3 or stack.shape[1] != stack.shape[2]:
        raise ValueError(f"matrices must have shape (k, n, n), got {stack.shape}")
    allowed = max(symmetry_tolerance(raw.dtype), _LEAST_TOLERANCE) * np.abs(stack).max(axis=(1, 2))
    bad = np.abs(stack - stack.swapaxes(1, 2)).max(axis=(1, 2)) > allowed
    bad |= np.linalg.eigvalsh(stack)[:, 0] < -allowed * stack.shape[1]
    if bad.any():
        raise ValueError(f"matrices[{np.argmax(bad)}] is not symmetric positive semidefinite")
    return stack / 2 + stack.swapaxes(1, 2) / 2


def _whitening(total: Array) -> Array:
    """Coordinates in which Σ w A is the identity, without the directions that no matrix sees."""
    units = 1 / np.sqrt(np.where(total.diagonal() > 0, total.diagonal(), np.inf))
    values, vectors = np.linalg.eigh(total * units[:, None] * units)
    seen = values > _UNSEEN * len(values) * values[-1]
    return units[:, None] * vectors[:, seen] / np.sqrt(values[seen])
