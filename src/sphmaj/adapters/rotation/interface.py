"""`varimax`, `quartimax` and `joint_diagonalize`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sphmaj._arrays import Array, binary_exponent, leading_phases, normalize_rows, shift_exponent
from sphmaj._checks import (
    Options,
    Seed,
    finite_array,
    numeric_array,
    read_options,
    symmetry_tolerance,
)
from sphmaj._results import Report, warn_unless_converged
from sphmaj._runtime import controls
from sphmaj._units import Units
from sphmaj.adapters.rotation.criteria import Criterion, OffDiagonal, Orthomax
from sphmaj.adapters.rotation.search import best_rotation


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Rotation(Report):
    """The best rotation found. Each angle is globally optimal; the whole is not proved to be."""

    rotation: Array
    """The orthogonal matrix R; unitary for complex matrices."""
    rotated: Array
    """``loadings @ R``, or ``R.conj().T @ matrix @ R`` for each matrix."""
    value: float
    """The criterion; with ``normalize``, that of the rows scaled to length 1."""
    history: Array
    """At the winning start and after each step, of which there were ``iterations``."""


def _best_rotation(
    criterion: Criterion, options: Options, units: Units
) -> tuple[Array, Array, Report]:
    axes, history, residual, report = best_rotation(criterion, options)
    warn_unless_converged(report.status, residual / criterion.size)
    return axes.T, units.differences(history), report


def _orthomax(loadings: ArrayLike, gamma: float, normalize: bool, options: Options) -> Rotation:
    matrix = finite_array("loadings", loadings, ndim=2)
    exponent = binary_exponent(matrix)
    scaled = np.ldexp(matrix, -exponent)
    criterion = Orthomax(normalize_rows(scaled) if normalize else scaled, gamma)
    units = Units(-1, 0 if normalize else 4 * exponent)
    rotation, history, report = _best_rotation(criterion, options, units)
    rotation = rotation[:, np.argsort(-((scaled @ rotation) ** 2).sum(axis=0), kind="stable")]
    rotation = rotation * leading_phases((scaled @ rotation).T).T
    rotated, value = matrix @ rotation, float(history[-1])
    return Rotation(
        rotation=rotation, rotated=rotated, value=value, history=history, **vars(report)
    )


def varimax(
    loadings: ArrayLike,
    *,
    normalize: bool = False,
    starts: int | None = None,
    seed: Seed = 0,
    max_time: float | None = None,
    progress: bool = False,
) -> Rotation:
    """Rotate loadings to maximise Σ l⁴ - Σ_factors (Σ l²)² / variables.

    The factors come by descending sum of squares.

    Parameters
    ----------
    loadings : (variables, factors) array
    normalize : bool
        Weigh all rows alike while rotating, as R's ``varimax`` does by default.
    starts : int, optional
        The first is the identity. By default 11 to 31 random ones follow, the more the smaller the
        problem.
    seed, max_time, progress
        As in `minimize`.

    Returns
    -------
    Rotation
        With ``rotation``, ``rotated`` and ``value``. It is the best of the starts, without a proof.

    References
    ----------
    Kaiser (1958), "The varimax criterion for analytic rotation in factor analysis".

    Examples
    --------
    >>> from sphmaj import varimax
    >>> varimax([[2, 2], [1, -1]]).rotated.round(6) + 0
    array([[2.828427, 0.      ],
           [0.      , 1.414214]])
    """
    with controls(max_time, progress):
        return _orthomax(loadings, 1.0, normalize, read_options(starts, seed))


def quartimax(
    loadings: ArrayLike,
    *,
    normalize: bool = False,
    starts: int | None = None,
    seed: Seed = 0,
    max_time: float | None = None,
    progress: bool = False,
) -> Rotation:
    """Rotate loadings to maximise the sum of their fourth powers.

    Parameters
    ----------
    loadings, normalize, starts, seed, max_time, progress
        As in `varimax`.

    Returns
    -------
    Rotation
        With ``rotation``, ``rotated`` and ``value``. It is the best of the starts, without a proof.

    Examples
    --------
    >>> from sphmaj import quartimax
    >>> round(quartimax([[1, 1], [1, -1]]).value, 9)
    8.0
    """
    with controls(max_time, progress):
        return _orthomax(loadings, 0.0, normalize, read_options(starts, seed))


def joint_diagonalize(
    matrices: ArrayLike,
    *,
    starts: int | None = None,
    seed: Seed = 0,
    max_time: float | None = None,
    progress: bool = False,
) -> Rotation:
    """The rotation that makes several matrices most nearly diagonal.

    It minimises the sum of the squared sizes of the off-diagonal entries. Its columns come by
    descending diagonal of the first matrix.

    Parameters
    ----------
    matrices : (k, n, n) array
        Symmetric or Hermitian.
    starts, seed, max_time, progress
        As in `minimize`.

    Returns
    -------
    Rotation
        With ``rotation``, ``rotated`` and ``value``. It is the best of the starts, without a proof.

    References
    ----------
    Cardoso & Souloumiac (1996), "Jacobi angles for simultaneous diagonalization".

    Examples
    --------
    >>> import numpy as np
    >>> from sphmaj import joint_diagonalize
    >>> joint_diagonalize([[[2, 1], [1, 2]], np.eye(2)]).rotated[0].round(9) + 0
    array([[3., 0.],
           [0., 1.]])
    """
    raw = numeric_array("matrices", matrices, allow_complex=True)
    stack = finite_array("matrices", raw, allow_complex=True)
    if stack.ndim != 3 or stack.shape[1] != stack.shape[2]:
        raise ValueError(f"matrices must have shape (k, n, n), got {stack.shape}")
    exponent = binary_exponent(stack)
    scaled = shift_exponent(stack, -exponent)
    asymmetry = np.abs(scaled - scaled.conj().swapaxes(1, 2)).max(axis=(1, 2))
    if asymmetry.max() > symmetry_tolerance(raw.dtype):
        kind = "Hermitian" if np.iscomplexobj(stack) else "symmetric"
        raise ValueError(f"matrices[{np.argmax(asymmetry)}] is not {kind}")
    scaled = (scaled + scaled.conj().swapaxes(1, 2)) / 2
    # A multiple of the identity changes no angle, but would set the scale of the tolerance.
    scaled -= np.einsum("kii->k", scaled)[:, None, None] * np.eye(stack.shape[1]) / stack.shape[1]
    with controls(max_time, progress):
        options, units = read_options(starts, seed), Units(1, 2 * exponent)
        rotation, history, report = _best_rotation(OffDiagonal(scaled), options, units)
    diagonal = (rotation.conj().T @ scaled[0] @ rotation).diagonal().real
    rotation = rotation[:, np.argsort(-diagonal, kind="stable")]
    rotation = rotation * leading_phases(rotation.T).conj().T
    rotated, value = rotation.conj().T @ stack @ rotation, float(history[-1])
    return Rotation(
        rotation=rotation, rotated=rotated, value=value, history=history, **vars(report)
    )
