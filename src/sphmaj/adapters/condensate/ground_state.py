"""`ground_state`: the Gross–Pitaevskii energy on a grid.

On a grid x = √(cell)·φ has unit length, and the energy is the function of `quadratic_quartic`
with A = -Δ + 2V - 2Ω·L_z and β/cell.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from sphmaj._arrays import Array, fix_signs
from sphmaj._checks import (
    Certify,
    Seed,
    check_choice,
    finite_array,
    finite_number,
    positive_number,
    read_options,
    whole_number,
)
from sphmaj._results import Report, warn, warn_unless_converged
from sphmaj._runtime import controls
from sphmaj.adapters.condensate.grid import Grid
from sphmaj.adapters.condensate.levels import Level, coarse_to_fine
from sphmaj.adapters.quartic.linearization import MAX_DENSE, Linearization
from sphmaj.bounds.advice import advised
from sphmaj.certificates.certificate import Certificate
from sphmaj.certificates.condensate import GridEnergy

MAX_POINTS = 20_000_000
_AUTO_DENSE = 1100  # points up to which a spectral operator is formed, for its certificate only
# Default residuals. Vortices can turn as a whole at almost no cost, which makes digits dear.
_TARGET, _ROTATING_TARGET, _PROOF_TARGET = 1e-10, 5e-9, 1e-13
_DECAYED = 1e-6  # the density at the boundary, against its peak
_SEAM, _SEAM_ROUNDING = 1.5, 1e-12  # a second difference there, against the largest other one
_COLLAPSED = 0.5  # the share of the density on one point


class GridWarning(UserWarning):
    """The box is too small or the grid too coarse for the state that was found."""


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class GroundState(Report):
    """The state of lowest energy found. It is the global one only if the certificate is proved.

    ``iterations`` counts the Newton steps on the finest grid.
    """

    energy: float
    chemical_potential: float
    psi: Array
    """The wave function on the grid, with Σ|psi|²·cell = 1; complex if the trap rotates."""
    grid: tuple[Array, ...] = field(repr=False)
    """The coordinates along each axis. The walls, where psi is 0, are left out."""
    cell: float = field(repr=False)
    """The volume of one grid cell."""
    residual: float
    certificate: Certificate | None
    """A lower bound on the energy of the discretised problem, not of the continuous one."""


def ground_state(
    potential: Callable[..., ArrayLike] | ArrayLike,
    beta: float,
    domain: ArrayLike,
    intervals: int | Sequence[int],
    omega: float = 0.0,
    scheme: Literal["fd", "sine", "fourier"] = "sine",
    *,
    x0: ArrayLike | None = None,
    tol: float | None = None,
    starts: int | None = None,
    seed: Seed = 0,
    certify: Certify = "auto",
    max_time: float | None = None,
    progress: bool = False,
) -> GroundState:
    """Find the wave function φ of norm 1 with the least Gross–Pitaevskii energy.

    That is ``∫ |∇φ|²/2 + V|φ|² + (beta/2)|φ|⁴ - omega·φ̄ L_z φ``.

    Parameters
    ----------
    potential : function or array
        ``V(x)``, ``V(x, y)`` or ``V(x, y, z)`` on arrays, or its values on the grid. They
        must be finite: for a wall, use a large value.
    beta : float
        The interaction; negative is attractive, and then there is no certificate.
    domain : sequence of (low, high), one for each of 1 to 3 axes
    intervals : int or sequence of int
        The step along an axis is (high - low) / intervals.
    omega : float
        The speed of rotation about the z-axis, in 2 and 3 dimensions.
    scheme : {"sine", "fd", "fourier"}
        Sine pseudospectral or second-order finite differences, both zero at the walls; or
        periodic Fourier pseudospectral.
    x0 : array, optional
        A wave function on the grid to start from, in place of our own starts.
    tol : float, optional
        The relative residual at which to stop; the energy's error is about its square. By default
        1e-10; 5e-9 when rotating; otherwise rounding level if a certificate follows.
    starts : int, optional
        The number of vortex arrangements to try when rotating; 20 by default.
    certify : {"auto", True, False}
        Finite differences get a certificate at any size; the spectral schemes up to 1,100 points,
        or 4,100 with True.
    seed, max_time, progress
        As in `minimize`.

    Returns
    -------
    GroundState
        With ``energy``, ``chemical_potential``, and ``psi`` on ``grid``. A certificate concerns
        the problem on that grid.

    References
    ----------
    Hu, Jiang, Liu & Wen (2016), "A note on semidefinite programming relaxations for polynomial
    optimization over a single sphere".

    Examples
    --------
    >>> from sphmaj import ground_state
    >>> s = ground_state(lambda x: x**2 / 2, 400, [(-16, 16)], [256], scheme="fd")
    >>> round(s.energy, 4), s.certificate.proved
    (21.3601, True)
    """
    with controls(max_time, progress):
        beta, omega = finite_number("beta", beta), finite_number("omega", omega)
        options = read_options(starts, seed, certify)
        grid = _read_grid(domain, intervals, scheme)
        if omega and len(grid.shape) == 1:
            raise ValueError("omega needs 2 or 3 dimensions; there is no rotation on a line")
        most = MAX_DENSE if options.certify is True else _AUTO_DENSE
        proving = options.certify and beta >= 0 and (scheme == "fd" or grid.size <= most)
        if options.certify is True and not proving:
            raise ValueError(
                f'certify=True needs beta >= 0, and scheme="fd" or at most {MAX_DENSE} points; '
                'use certify="auto"'
            )
        finest = Level(grid, _on_grid("potential", potential, grid), beta, omega)
        target = _ROTATING_TARGET if omega else _PROOF_TARGET if proving else _TARGET
        target = target if tol is None else positive_number("tol", tol)
        if x0 is None:
            best = coarse_to_fine(finest, options, target)
        else:
            start = _on_grid("x0", x0, grid, allow_complex=bool(omega))
            if not start.any():
                raise ValueError("x0 is zero everywhere; give a nonzero wave function")
            best = finest.solve(start[None] / np.abs(start).max(), target, escape=True)
        linear = Linearization(finest.objective, best.points[0])
        certificate, means = None, None
        if not proving and beta >= 0 and grid.size <= MAX_DENSE:
            means = f"a dense operator of {grid.size:,} rows"
        if proving:
            statement = GridEnergy(finest.potential.copy(), beta, grid.domain.copy(), omega, scheme)
            certificate = linear.certificate(statement)
        report = advised(best.report, options.certify, certificate, means)
        if report.advice and beta >= 0 and not (proving or means or omega):
            report = replace(report, advice='scheme="fd" is proved at any size')

    psi = fix_signs(finest.fields(best.points[:1]).ravel()) / math.sqrt(grid.cell)
    _warn_about_grid(linear.density.reshape(grid.shape), finest)
    warn_unless_converged(best.report.status, float(best.residuals[0]))
    return GroundState(
        energy=linear.value,
        chemical_potential=linear.level / 2,
        psi=psi.reshape(grid.shape),
        grid=grid.axes,
        cell=grid.cell,
        residual=float(best.residuals[0]),
        certificate=certificate,
        **vars(report),
    )


def _read_grid(domain: ArrayLike, intervals: Any, scheme: str) -> Grid:
    check_choice("scheme", scheme, ("fd", "sine", "fourier"))
    box = np.atleast_2d(finite_array("domain", domain))
    if box.ndim != 2 or box.shape[1] != 2 or len(box) > 3 or (box[:, 0] >= box[:, 1]).any():
        raise ValueError(
            f"domain must list (low, high), low < high, for 1 to 3 axes; got {box.tolist()}"
        )
    counts = [intervals] * len(box) if np.ndim(intervals) == 0 else list(intervals)
    if len(counts) != len(box):
        raise ValueError(f"intervals has {len(counts)} numbers for the {len(box)} axes of domain")
    counts = [whole_number("intervals", count, minimum=3) for count in counts]
    if math.prod(counts) > MAX_POINTS:
        raise ValueError(
            f"the grid has {math.prod(counts):,} points, past the limit of {MAX_POINTS:,}"
        )
    return Grid(box, counts, scheme)


def _on_grid(name: str, source: Any, grid: Grid, allow_complex: bool = False) -> Array:
    if callable(source):
        source = source(*np.meshgrid(*grid.axes, indexing="ij"))
    values = finite_array(name, source, allow_complex=allow_complex)
    if values.shape not in ((), grid.shape):
        raise ValueError(f"{name} has shape {values.shape}, but the grid has shape {grid.shape}")
    return np.broadcast_to(values, grid.shape)


def _repeats(potential: Array, axis: int) -> bool:
    """Whether it goes on across the boundary as smoothly as anywhere, which a trap does not."""
    along = np.moveaxis(potential, axis, 0)
    bends = np.abs(np.roll(along, 1, axis=0) - 2 * along + np.roll(along, -1, axis=0))
    rounding = _SEAM_ROUNDING * np.abs(along).max()
    is_smooth = bends[[0, -1]].max() <= _SEAM * bends[1:-1].max() + rounding
    return bool(is_smooth)


def _warn_about_grid(density: Array, level: Level) -> None:
    axes = [
        axis
        for axis in range(density.ndim)
        if not (level.grid.periodic and _repeats(level.potential, axis))
    ]
    edge = max((np.take(density, [0, -1], axis).max() for axis in axes), default=0) / density.max()
    if edge > _DECAYED:
        message = f"the density has not decayed at the boundary ({edge:.1g} of its peak); "
        warn(message + "enlarge the domain, unless the boundary is meant", GridWarning)
    if density.max() > _COLLAPSED:
        finding = "has collapsed onto" if level.beta < 0 else "lies mostly on"
        message = f"the condensate {finding} one grid point, so its energy depends on the grid"
        warn(message, GridWarning)
