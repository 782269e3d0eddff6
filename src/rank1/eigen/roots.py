"""From the ends of paths to roots: polish them, prove the regular ones, and tell them apart."""

from typing import NamedTuple

import numpy as np

from rank1.eigen.systems import Homotopy, System
from rank1.eigen.tracking import solve_each, track
from sphmaj.core.calls import progress_bar, stop_reason
from sphmaj.core.numerics import EPS, Array, chunks, normalize_rows, row_dots, row_norms

BLOCK = 1024
SAME = 1e-6  # regular roots nearer than this are one; each is located a hundred times finer
_LOST = 1e-3  # a path that stops farther than this from the target did not reach a singular root


class Roots(NamedTuple):
    regular: Array  # distinct, and each proved to be a simple root
    others: Array
    lost: int


def newton(system: System, points: Array, steps: int) -> Array:
    for _ in range(steps):
        _, errors, jacobians = system.sides(points).linearized(points)
        move = solve_each(jacobians, np.pad(errors, [(0, 0), (0, 1)])[:, :, None])[:, :-1, 0]
        # A long move means a singular root, which `damped_newton` serves better.
        points = normalize_rows(points - np.where(row_norms(move)[:, None] < 0.01, move, 0))
    return points


def damped_newton(system: System, points: Array, steps: int = 150) -> tuple[Array, Array]:
    """Levenberg–Marquardt steps, which also reach singular roots. Returns the residuals too."""
    points, residuals = points.copy(), np.full(len(points), np.inf)
    current, active, waiting = points.copy(), np.arange(len(points)), np.zeros(len(points), int)
    for _ in range(steps):
        _, errors, jacobians = system.sides(current).linearized(current)
        sizes = row_norms(errors)
        waiting[active] = (waiting[active] + 1) * (sizes > 0.9 * residuals[active])
        better = sizes < residuals[active]
        points[active[better]], residuals[active[better]] = current[better], sizes[better]
        going = (sizes > 1e-40) & (waiting[active] < 6)
        active, current, errors, sizes = active[going], current[going], errors[going], sizes[going]
        if not len(active) or stop_reason():
            break
        left, singular, right = np.linalg.svd(jacobians[going])
        gains = singular / (singular**2 + 4 * sizes[:, None] ** 2 + 1e-29)
        along = np.einsum("kij,ki->kj", left[:, :-1].conj(), errors) * gains
        current = normalize_rows(current - np.einsum("kj,kji->ki", along, right[:, :, :-1].conj()))
    return points, residuals


def is_regular(system: System, points: Array, data_error: float) -> Array:
    """Kantorovich's test, rounding included: a simple root lies within SAME/100 of the point."""
    if not len(points):
        return np.zeros(0, bool)
    values, errors, jacobians = system.sides(points).linearized(points)
    smallest = np.maximum(np.linalg.svd(jacobians, compute_uv=False)[:, -1], 1e-100)
    size = 2 * np.sqrt(system.dim) * (1 + np.minimum(np.abs(values), 1e100))
    summands = system.form.matrix.shape[1] + system.dim + 4 * system.order
    reach = (row_norms(errors) + (EPS * summands + data_error) * size) / smallest
    lipschitz = 2 * system.order**2 * size
    return (reach * lipschitz < 0.25 * smallest) & (2 * reach < SAME / 100)


def line_distances(left: Array, right: Array) -> Array:
    """The sine of the angle between the complex lines through unit vectors."""
    return row_norms(left - right * row_dots(right.conj(), left)[:, None])


def repeated(points: Array) -> Array:
    """The pairs (i, j), i < j, of points on the same line."""
    from scipy.spatial import KDTree

    # These features ignore the phase, and move at most twice as far as the line does.
    dim = points.shape[1]
    probes = normalize_rows(np.random.default_rng(0).standard_normal((4, 2 * dim))).view(complex)
    features = np.abs(points @ probes.T) ** 2
    pairs = KDTree(features).query_pairs(4 * SAME, output_type="ndarray")
    return pairs[line_distances(points[pairs[:, 0]], points[pairs[:, 1]]) < SAME]


def without_repeats(points: Array) -> Array:
    return np.delete(points, repeated(points)[:, 1], axis=0) if len(points) else points


def _follow(
    homotopy: Homotopy, starts: Array, care: float, data_error: float
) -> tuple[Array, Array, Array]:
    system, parts = homotopy.target, []
    with progress_bar("paths", len(starts)) as advance:
        for part in chunks(len(starts), BLOCK):
            ends, distances = track(homotopy, starts[part], care)
            ends = newton(system, ends, 3)
            parts.append((ends, is_regular(system, ends, data_error), distances > _LOST))
            advance(len(ends))
    ends, regular, lost = map(np.concatenate, zip(*parts, strict=True))
    return ends, regular, lost


def find_roots(system: System, rng: np.random.Generator, data_error: float) -> Roots:
    """Track all paths. Those that were lost, or jumped to another, are tracked again with care."""
    known = np.empty((0, system.dim), complex)
    for _ in range(2):
        homotopy = Homotopy(system, rng)
        starts = homotopy.starts()
        ends, regular, lost = _follow(homotopy, starts, 1.0, data_error)
        for care in (6.0, 50.0, None):
            doubtful = lost.copy()
            if regular.any():
                doubtful[np.flatnonzero(regular)[repeated(ends[regular])]] = True
            if care is None or not doubtful.any() or stop_reason():
                break
            again = _follow(homotopy, starts[doubtful], care, data_error)
            ends[doubtful], regular[doubtful], lost[doubtful] = again
        known = without_repeats(np.vstack([known, ends[regular]]))
        if len(known) == len(starts):
            return Roots(known, ends[:0], 0)
        # A jump onto a singular root leaves no trace, so a second homotopy is always run.
        if stop_reason():
            break
    return Roots(known, ends[~regular], int(doubtful.sum()))
