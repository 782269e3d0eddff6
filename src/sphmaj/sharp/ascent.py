"""The search behind all the methods in R^n: where does f most exceed a quadratic?

For a matrix Δ the *excess* at the offset d is δ(y + d|y) - d'Δd/|d|². If it is t, convexity makes
d ← (Δ + tI)⁻¹(f'(y + d) - f'(y)) raise it. For Δ = 0 that is the fixed-point algorithm for the
sharp constant; with t held at 0 it is the test of Δ.
"""

import itertools
from typing import NamedTuple

import numpy as np

from sphmaj._arrays import Array, normalize_rows, row_dots, row_norms
from sphmaj.sharp.functions import Expansion

_MAX_STEPS = 2000
_CLOSEST, _FARTHEST = (
    0.01,
    1024,
)  # of the first offsets, in lengths over which f's curvature changes
_ASTRAY = 1e6  # such lengths: an offset that far has run off along a direction where f is linear
_LEAST_CURVATURE = 1e-9  # against the largest, so that a singular Δ can be inverted
_MOST_GROWTH = 10  # of an offset in one step
# The logarithm of a trial stretch: the first, the last, and its factors on success and failure.
_FIRST_STRETCH, _LAST_STRETCH, _BOLDER, _SHYER = 0.3, 1e-4, 1.5, 0.25
_PATIENCE = 1000  # steps in which a start, at its present pace, must be able to catch up
_WINDOW, _CREEP = 100, 1e4  # a gain of so many tolerances over so many steps counts as none


class Ascent(NamedTuple):
    offsets: Array  # the end of each start, the best first
    excesses: Array
    history: list[float]  # the best excess after each step
    converged: bool


def excess(around: Expansion, matrix: Array, offsets: Array) -> Array:
    quadratic = row_dots(offsets @ matrix, offsets)
    return (2 * around.remainders(offsets) - quadratic) / row_dots(offsets, offsets)


def limit(around: Expansion, matrix: Array) -> tuple[float, Array]:
    """The largest excess as x → y, and its direction."""
    values, vectors = np.linalg.eigh(around.hessian - matrix)
    return float(values[-1]), vectors[:, -1]


def first_offsets(around: Expansion, matrix: Array, count: int, rng: np.random.Generator) -> Array:
    """The best distance along each of many directions. Distances reach past the size of y,
    since a function that is flat around y may bend only that far away."""
    dim = len(around.y)
    axes = np.eye(dim)
    pairs = [axes[i] - axes[j] for i, j in itertools.combinations(range(dim), 2)][: 2 * count]
    chosen = [axes, axes - 1 / dim, axes - axes[np.argmax(around.y)], np.reshape(pairs, (-1, dim))]
    chosen += [limit(around, matrix)[1][None], rng.standard_normal((count, dim))]
    directions = normalize_rows(np.vstack(chosen))
    directions = directions[directions.any(axis=1)]
    directions = np.vstack([directions, -directions])
    closest = _CLOSEST * around.length
    farthest = _FARTHEST * around.length + 16 * np.abs(around.y).max()
    radii = np.geomspace(closest, farthest, int(np.log2(farthest / closest)) + 1)
    table = np.array([excess(around, matrix, radius * directions) for radius in radii])
    offsets = radii[table.argmax(axis=0), None] * directions
    return offsets[np.argsort(-table.max(axis=0), kind="stable")[:count]]


def ascend(
    around: Expansion, matrix: Array, offsets: Array, tolerance: float, level: float | None = None
) -> Ascent:
    """From each offset. ``level`` holds t fixed, and then the difference f - quadratic rises."""
    values, vectors = np.linalg.eigh(matrix)
    offsets = offsets.copy()

    def score(block: Array) -> Array:
        # Too near, the ratio is rounding error; the limit is accounted for separately.
        usable = row_norms(block) >= around.nearest
        scores = np.full(len(block), -np.inf)
        if usable.any():
            scores[usable] = excess(around, matrix, block[usable])
            if level is not None:
                scores[usable] = (scores[usable] - level) * row_dots(block, block)[usable]
        return scores

    scores, stretches = score(offsets), np.full(len(offsets), _FIRST_STRETCH)
    history, active = [float(scores.max())], np.arange(len(offsets))
    least = max(tolerance, _LEAST_CURVATURE * values[-1], 1e-100)
    farthest = _ASTRAY * (around.length + np.abs(around.y).max())
    for _ in range(_MAX_STEPS):
        before = scores[active]
        shifts = np.maximum(before, 0) if level is None else np.full(len(active), level)
        curvatures = np.maximum(values + shifts[:, None], least)
        moved = around.slope_changes(offsets[active]) @ vectors / curvatures @ vectors.T
        lengths = row_norms(moved) / (_MOST_GROWTH * row_norms(offsets[active]))
        moved /= np.maximum(lengths, 1)[:, None]
        # The fixed point finds the direction quickly but the distance slowly, so that is searched.
        stretched = np.zeros(len(active), bool)
        for sign in (0, 1, -1):
            trial = offsets[active] * np.exp(sign * stretches[active])[:, None] if sign else moved
            trial_scores = score(trial)
            better = (trial_scores > scores[active]) & (row_norms(trial) < farthest)
            offsets[active[better]], scores[active[better]] = trial[better], trial_scores[better]
            stretched |= better & bool(sign)
        stretches[active] = np.minimum(stretches[active] * np.where(stretched, _BOLDER, _SHYER), 1)
        history.append(float(scores.max()))
        gains = np.zeros(len(active))
        np.subtract(scores[active], before, out=gains, where=np.isfinite(before))
        hope = _PATIENCE * gains + stretches[active] ** 2 * np.abs(values[-1] + shifts)
        hopeful = scores[active] + hope >= min(scores.max(), 0 if matrix.any() else np.inf)
        active = active[((gains > tolerance) | (stretches[active] > _LAST_STRETCH)) & hopeful]
        if not len(active):
            break
    excesses = excess(around, matrix, offsets)
    order = np.argsort(-(excesses if level is None else scores), kind="stable")
    converged = not len(active) or history[-1] - history[-_WINDOW] < _CREEP * tolerance
    return Ascent(offsets[order], excesses[order], history, converged)
