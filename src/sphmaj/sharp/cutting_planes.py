"""The sharp matrix. Each point x asks that u'Δu ≥ δ(x|y), u the unit vector from y to x. That is
linear in Δ, so the smallest Δ is found by adding the most violated constraints again and again."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sphmaj._arrays import Array, normalize_rows, row_dots
from sphmaj._checks import Seed, check_choice, generator, positive_number, whole_number
from sphmaj._results import Result, warn_unless_converged
from sphmaj._runtime import controls, progress_bar
from sphmaj.sharp.ascent import ascend, excess, first_offsets
from sphmaj.sharp.convex import STARTS, expansion
from sphmaj.sharp.functions import ConvexFunction

MAX_DIM = 12
_SEARCH_ACCURACY = 1e-3  # of the search for violations, against the tolerance
_SLACK, _MAX_AGE = 10, 8  # a cut that is slack by so many tolerances for so many rounds is dropped
_IRRELEVANT = -1e9  # a cut this far from active is clipped, to keep the system well scaled
_FEASIBILITY = (1e-9, 1e-7)  # tried in turn: nearly parallel cuts can defeat the finer one
Criterion = Literal["trace", "sum_of_squares", "largest_entry"]
_CRITERIA: dict[str, Callable[[Array], float]] = {
    "trace": np.trace,
    "sum_of_squares": lambda matrix: (matrix**2).sum(),
    "largest_entry": lambda matrix: np.abs(matrix).max(),
}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class SharpMatrix(Result):
    """The smallest majorizing matrix found. It is numerical, like `check_majorizer`."""

    matrix: Array
    value: float
    """The criterion of `matrix`."""
    lower_bound: float
    """No majorizing matrix has a smaller criterion."""
    converged: bool
    iterations: int
    history: Array = field(repr=False)
    """The lower bound after each round of cuts."""


def sharp_matrix(
    function: ConvexFunction,
    y: ArrayLike,
    *,
    criterion: Criterion = "trace",
    tol: float = 1e-6,
    max_iterations: int = 300,
    starts: int = STARTS,
    seed: Seed = 0,
    progress: bool = False,
) -> SharpMatrix:
    """The smallest positive semidefinite matrix that majorizes at ``y``, in up to 12 variables.

    Parameters
    ----------
    function : ConvexFunction
    y : (n,) array
        Where the quadratic touches the function.
    criterion : {"trace", "sum_of_squares", "largest_entry"}
        The meaning of smallest.
    tol : float
        The violation that may remain, as a share of the curvature. It is added to the diagonal.
    max_iterations : int
    starts : int
        Of the local searches.
    seed : int or numpy.random.Generator
    progress : bool
        Show a progress bar.

    Returns
    -------
    SharpMatrix
        With ``matrix``, and the criterion's ``value``. It is numerical, without a proof.

    References
    ----------
    De Leeuw, "Multidimensional sharp quadratic majorization".

    Examples
    --------
    >>> from sphmaj.sharp import Logistic, sharp_matrix
    >>> round(sharp_matrix(Logistic(), [0, 2]).value, 5)
    0.3808
    """
    check_choice("criterion", criterion, tuple(_CRITERIA))
    around, rng = expansion(function, y), generator(seed)
    tol, starts, dim = positive_number("tol", tol), whole_number("starts", starts), len(around.y)
    if dim > MAX_DIM:
        raise ValueError(f"y has {dim} entries, past the limit of {MAX_DIM}; use curvature")
    zero = np.zeros((dim, dim))
    offsets = np.vstack([around.length * np.eye(dim), first_offsets(around, zero, 4 * starts, rng)])
    directions, heights = normalize_rows(offsets), excess(around, zero, offsets)
    size, history = float(heights.max()) or 1.0, []
    matrix, violation = around.hessian, 0.0
    known, ages = offsets[:0], np.zeros(len(heights))
    with controls(progress=progress), progress_bar("rounds of cuts") as advance:
        for _ in range(whole_number("max_iterations", max_iterations)):
            previous, matrix = matrix, size * _smallest(directions, heights / size, criterion)
            history.append(float(_CRITERIA[criterion](matrix)))
            if criterion == "largest_entry":  # many matrices tie, and their corners would wander
                cap = history[-1] / size + tol + violation / size / 10
                matrix = size * _nearest(previous / size, directions, heights / size, cap)
            # The limits x → y are constraints too, and they keep the matrix semidefinite.
            shortfalls, axes = np.linalg.eigh(around.hessian - matrix)
            axes = axes.T[shortfalls > 0]
            lift = max(shortfalls[-1], 0)
            raised = matrix + lift * np.eye(dim)
            # Points that were nearly active before are the likeliest to be violated now.
            if len(known):
                known = known[np.argsort(-excess(around, matrix, known))[:starts]]
            seeds = np.vstack([known, first_offsets(around, matrix, starts, rng)])
            known = ascend(around, raised, seeds, _SEARCH_ACCURACY * max(tol * size, lift)).offsets
            excesses = excess(around, matrix, known)
            violation = max(float(excesses.max()), lift)
            overshoot = _CRITERIA[criterion](matrix) - history[-1]
            if violation <= tol * size and overshoot <= 2 * tol * size:
                break
            cuts = known[excesses > 0]
            # Cuts that stay slack only slow the program. The first ones keep it bounded.
            slack = row_dots(directions @ matrix, directions) - heights > _SLACK * tol * size
            ages = (ages + 1) * slack
            kept = (ages <= _MAX_AGE) | (np.arange(len(ages)) < len(offsets))
            directions, heights = directions[kept], heights[kept]
            ages = np.append(ages[kept], np.zeros(len(axes) + len(cuts)))
            directions = np.vstack([directions, axes, normalize_rows(cuts)])
            heights = np.append(heights, row_dots(axes @ around.hessian, axes))
            heights = np.append(heights, excess(around, zero, cuts) if len(cuts) else [])
            known = np.vstack([known, offsets])
            advance(1)
    converged = bool(violation <= tol * size)
    warn_unless_converged("converged" if converged else "max_iterations", violation)
    matrix = matrix + 2 * violation * np.eye(dim)
    return SharpMatrix(
        matrix=matrix,
        value=float(_CRITERIA[criterion](matrix)),
        lower_bound=history[-1],
        converged=converged,
        iterations=len(history),
        history=np.array(history),
    )


def _cut_rows(directions: Array) -> Array:
    """u'Δu as a linear function of Δ's upper triangle."""
    i, j = np.triu_indices(directions.shape[1])
    return directions[:, i] * directions[:, j] * np.where(i == j, 1.0, 2.0)


def _from_triangle(entries: Array, dim: int) -> Array:
    i, j = np.triu_indices(dim)
    matrix = np.zeros((dim, dim))
    matrix[i, j] = matrix[j, i] = entries
    return matrix


def _nearest(centre: Array, directions: Array, heights: Array, cap: float | None = None) -> Array:
    """The matrix nearest to ``centre`` that obeys the cuts, with no diagonal entry above ``cap``.

    This least-distance problem is solved by its dual (Lawson & Hanson 1974).
    """
    from scipy.optimize import lsq_linear

    dim = len(centre)
    i, j = np.triu_indices(dim)
    rows, units = _cut_rows(directions), np.sqrt(np.where(i == j, 1.0, 2.0))
    if cap is not None:
        rows, heights = np.vstack([rows, -_cut_rows(np.eye(dim))]), np.append(heights, [-cap] * dim)
    needs = heights - rows @ centre[i, j]
    size = max(float(needs.max()), 1e-100)
    # Not nnls, which fails on nearly parallel columns in SciPy 1.12.
    system = np.vstack([(rows / units).T, np.maximum(needs / size, _IRRELEVANT)])
    residual = lsq_linear(system, np.eye(len(i) + 1)[-1], (0, np.inf), "bvls", tol=1e-14).fun
    return centre - _from_triangle(size * residual[:-1] / residual[-1] / units, dim)


def _smallest(directions: Array, heights: Array, criterion: Criterion) -> Array:
    """The smallest symmetric Δ with u'Δu ≥ height for each direction u."""
    from scipy.optimize import linprog

    dim = directions.shape[1]
    if criterion == "sum_of_squares":
        return _nearest(np.zeros((dim, dim)), directions, heights)
    i, j = np.triu_indices(dim)
    # The last variable bounds all entries. For the trace it is free of cost.
    box = np.hstack([np.vstack([np.eye(len(i)), -np.eye(len(i))]), -np.ones((2 * len(i), 1))])
    for tolerance in _FEASIBILITY:
        result = linprog(
            np.append(i == j, 0) if criterion == "trace" else np.eye(len(i) + 1)[-1],
            np.vstack([np.pad(-_cut_rows(directions), [(0, 0), (0, 1)]), box]),
            np.append(-heights, np.zeros(len(box))),
            bounds=[(None, None)] * len(i) + [(0, 100 * dim)],
            options={"primal_feasibility_tolerance": tolerance},
        )
        if result.success:
            return _from_triangle(result.x[:-1], dim)
    raise ValueError(f"no majorizing matrix was found: {result.message}")
