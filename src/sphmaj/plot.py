"""Pictures (the ``plot`` extra). Each function takes and returns a matplotlib Axes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sphmaj._arrays import Array
from sphmaj._checks import point_block
from sphmaj.adapters.condensate.ground_state import GroundState
from sphmaj.adapters.mds.distances import MDSSolution
from sphmaj.adapters.quadratic.secular import SecularEquation
from sphmaj.adapters.rotation.interface import Rotation
from sphmaj.optimize import maximize, minimize
from sphmaj.polynomial.polynomial import Polynomial, check_polynomial
from sphmaj.sharp import Path
from sphmaj.solution import MajorizationSolution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["convergence", "density", "mds", "polynomial", "secular"]

_STYLES = {
    "maximum": ("^", "tab:red"),
    "minimum": ("v", "tab:blue"),
    "saddle": ("X", "white"),
    "degenerate": ("s", "gold"),
}
_MOST_LABELS = 100


def axes_for(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError("pictures need matplotlib; install rank1's plot extra") from None
    return plt.subplots(layout="constrained")[1]


def mark_types(ax: Axes, x: Array, y: Array, types: Sequence[str]) -> None:
    for kind in sorted(set(types)):
        marker, colour = _STYLES.get(kind, ("o", "grey"))
        own = np.array(types) == kind
        marks = ax.scatter(x[own], y[own], 55, colour, marker=marker, label=kind)
        marks.set(edgecolor="black", zorder=3, clip_on=False)
    if types:
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=4, frameon=False)


def polynomial(
    p: Polynomial,
    *,
    radius: float = 1.0,
    points: ArrayLike | None = None,
    types: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A polynomial along the circle, or on a map of the sphere.

    Parameters
    ----------
    p : Polynomial
        In 2 or 3 variables.
    radius : float
    points : (k, n) array, optional
        To be marked. By default, the local minima and maxima.
    types : sequence of str, optional
        Of each point, such as "minimum" or "saddle".
    ax : matplotlib Axes, optional
        To draw on. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import sphmaj
    >>> from sphmaj.plot import polynomial
    >>> ax = polynomial(sphmaj.Polynomial.parse("x^3 + y"))
    """
    if check_polynomial("p", p).dim not in (2, 3):
        raise ValueError(f"only 2 or 3 variables can be drawn, got {p.dim}")
    if points is None:
        signs = (1,) if (p._terms.degrees % 2).any() else (1, -1)
        found = [
            (sign * optimum.x, kind)
            for solve, kind in ((minimize, "minimum"), (maximize, "maximum"))
            for optimum in solve(p, radius=radius, certify=False).optima
            for sign in signs
        ]
        points, types = [x for x, _ in found], [kind for _, kind in found]
    marked, ax = point_block("points", points, p.dim), axes_for(ax)
    types = ["point"] * len(marked) if types is None else list(types)
    if len(types) != len(marked):
        raise ValueError(f"types has {len(types)} entries for {len(marked)} points")
    east = np.degrees(np.arctan2(marked[:, 1], marked[:, 0]))
    longitudes = np.linspace(-180, 180, 361)
    ring = radius * np.column_stack([wave(np.radians(longitudes)) for wave in (np.cos, np.sin)])
    if p.dim == 2:
        ax.plot(longitudes, p(ring), color="black")
        mark_types(ax, east, np.asarray(p(marked)), types)
        ax.set(xlabel="angle (degrees)", ylabel="value")
    else:
        latitudes = np.linspace(-90, 90, 181)
        rings = [
            np.column_stack([np.cos(t) * ring, np.full(len(ring), radius * np.sin(t))])
            for t in np.radians(latitudes)
        ]
        values = np.reshape(p(np.vstack(rings)), (len(latitudes), -1))
        contours = ax.contourf(longitudes, latitudes, values, 24, cmap="RdBu_r")
        ax.figure.colorbar(contours, ax=ax, label="value")
        mark_types(ax, east, np.degrees(np.arctan2(marked[:, 2], np.hypot(*marked.T[:2]))), types)
        ax.set(xlabel="longitude (degrees)", ylabel="latitude (degrees)", yticks=range(-90, 91, 45))
    ax.set(xlim=(-180, 180), xticks=range(-180, 181, 90))
    return ax


def convergence(
    result: MajorizationSolution | Rotation | Path,
    *,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The distance of each value in ``result.history`` from the last, as from `majorize`.

    Parameters
    ----------
    result : MajorizationSolution, Rotation or sharp.Path
    label : str, optional
        For the legend.
    ax : matplotlib Axes, optional
        To draw on. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import sphmaj
    >>> from sphmaj.plot import convergence
    >>> ax = convergence(sphmaj.majorize(sphmaj.Polynomial.parse("x^3 + y"), [1, 0]))
    """
    if not hasattr(result, "history"):
        raise TypeError(
            "result has no history; majorize, the rotations and sharp's minimisers keep one"
        )
    ax, errors = axes_for(ax), np.abs(result.history[:-1] - result.history[-1])
    ax.plot(np.where(errors > 0, errors, np.nan), label=label)
    ax.set(xlabel="step", ylabel="distance from the final value")
    ax.set_yscale("log" if errors.any() else "linear")
    if label:
        ax.legend()
    return ax


def secular(equation: SecularEquation, *, ax: Axes | None = None) -> Axes:
    """The secular function, its poles, and the multipliers of the stationary points.

    Parameters
    ----------
    equation : SecularEquation
    ax : matplotlib Axes, optional
        To draw on. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import sphmaj
    >>> from sphmaj.plot import secular
    >>> ax = secular(sphmaj.SecularEquation([[1, 0], [0, 4]], [1, 1]))
    """
    ax, points, level = axes_for(ax), equation.stationary_points(), equation.radius**2
    roots = np.array([point.multiplier for point in points])
    low, high = min(roots.min(), equation.poles[0]), max(roots.max(), equation.poles[-1])
    margin = (high - low) / 8 or 1.0
    multipliers = np.union1d(np.linspace(low - margin, high + margin, 2000), equation.poles)
    ax.plot(multipliers, np.minimum(equation(multipliers), 100 * level), color="black")
    ax.vlines(equation.poles, 0, 4 * level, colors="grey", linestyles="dotted")
    ax.axhline(level, color="grey", linewidth=1)
    mark_types(ax, roots, np.full(len(roots), level), [point.type for point in points])
    ax.set(xlabel="multiplier λ", ylabel="|(A − λI)⁻¹b|²", ylim=(0, 4 * level))
    return ax


def mds(solution: MDSSolution, *, ax: Axes | None = None) -> Axes:
    """The first two axes of a configuration, with labels for up to 100 objects.

    Parameters
    ----------
    solution : MDSSolution
    ax : matplotlib Axes, optional
        To draw on. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import sphmaj
    >>> from sphmaj.plot import mds
    >>> ax = mds(sphmaj.squared_mds([3, 4, 5], labels=["a", "b", "c"]))
    """
    ax, points = axes_for(ax), np.pad(solution.points, [(0, 0), (0, 1)])[:, :2]
    ax.scatter(points[:, 0], points[:, 1], 14)
    labels = solution.labels if len(points) <= _MOST_LABELS else ()
    for label, (x, y) in zip(labels, points, strict=False):
        text = ax.annotate(str(label), (x, y), xytext=(3, 3), textcoords="offset points")
        text.set(fontsize=8, parse_math=False)
    ax.margins(0.1)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xlabel="first principal axis", ylabel="second principal axis")
    return ax


def density(state: GroundState, *, ax: Axes | None = None) -> Axes:
    """The density of a condensate; in three dimensions, integrated along z.

    Parameters
    ----------
    state : GroundState
    ax : matplotlib Axes, optional
        To draw on. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import sphmaj
    >>> from sphmaj.plot import density
    >>> ax = density(sphmaj.ground_state(lambda x: x**2 / 2, 10, [(-8, 8)], 64))
    """
    ax, values = axes_for(ax), np.abs(state.psi) ** 2
    if values.ndim == 1:
        ax.plot(state.grid[0], values)
        ax.set(xlabel="x", ylabel="density")
        return ax
    if values.ndim == 3:
        values = values.sum(axis=2) * (state.grid[2][1] - state.grid[2][0])
    mesh = ax.pcolormesh(*state.grid[:2], values.T, shading="gouraud")
    ax.figure.colorbar(mesh, ax=ax, label="density")
    ax.set(xlabel="x", ylabel="y", aspect="equal")
    return ax
