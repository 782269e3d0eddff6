"""`fit_quadratic_forms`: the general problem of which squared-distance scaling is one case."""

from __future__ import annotations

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
from sphmaj._results import ConvergenceWarning, warn
from sphmaj._runtime import controls
from sphmaj.adapters.mds.basis import in_whole_numbers, whitening
from sphmaj.adapters.mds.bound import ZERO, full_dimensional_bound
from sphmaj.adapters.mds.objective import Forms
from sphmaj.bounds.advice import advised
from sphmaj.certificates.certificate import PROOF_GAP, Witness, issue
from sphmaj.certificates.forms_fit import FormsFit, Rebased, annuls
from sphmaj.solution import Solution

_AUTO_BOUND = 1e6  # entries of all the matrices
_LEAST_TOLERANCE = 1e-12  # for the eigenvalues of a matrix of integers, as they are computed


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

    Parameters
    ----------
    matrices : (k, n, n) array
        Each is positive semidefinite.
    targets : (k,) array
        None is negative.
    weights : (k,) array, optional
    starts, seed, certify, n_jobs, max_time, progress
        As in `minimize`.

    Returns
    -------
    FormsSolution
        With ``x``, and the loss as ``value``.

    References
    ----------
    De Leeuw & Groenen (2011), "Majorizing a multivariate polynomial over the unit sphere, with
    applications".

    Examples
    --------
    >>> import numpy as np
    >>> from sphmaj import fit_quadratic_forms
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
        fit = FormsFit(4 * half + weight_exponent, stack, deltas, sizes)
        basis, dropped = whitening(fit)
        whitened = fit.in_basis(basis)
        objective_for = partial(Forms, whitened.matrices, deltas, sizes)
        inner, residual, report = objective_for(1).search(options)
        point = fix_signs((basis @ inner).T).T
        measure, certificate = fit.measure(fit, point), None
        if options.certify is True or (options.certify and stack.size <= _AUTO_BOUND):
            bound, unseen = ZERO, in_whole_numbers(dropped)
            if annuls(stack, unseen):
                bound = full_dimensional_bound(whitened, inner, objective_for)
            evidence = bound.evidence if bound is ZERO else Rebased(basis, unseen, bound.evidence)
            certificate = issue(Witness(fit, evidence, point), measure, bound.value)
        means = None if certificate else f"a bound on matrices of {len(basis)} rows"
        report = advised(report, options.certify, certificate, means)
    if measure.error > PROOF_GAP * measure.scale:
        message = "the matrices are so ill-conditioned that the loss is partly rounding"
        warn(message + "; change variables first", ConvergenceWarning)
    return FormsSolution(
        x=np.ldexp(point[:, 0], half),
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
    return stack
