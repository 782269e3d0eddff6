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
_NEAR_ROOT = 1e-11  # nor did one whose end cannot be brought to this residual
_LONG_MOVE = 0.01  # of Newton's method: a singular root, which `damped_newton` serves better
_DAMPED_STEPS, _PATIENCE, _PROGRESS = 150, 6, 0.9  # it ends after so many steps that gain so little
_EXACT, _LEAST_DAMPING = 1e-40, 1e-29
_CAUTIONS = (6.0, 50.0)  # by which the steps are shortened when a path is followed again


class Roots(NamedTuple):
    regular: Array  # distinct, and each proved to be a simple root
    radii: Array  # within which it lies
    others: Array
    lost: int


def newton(system: System, points: Array, steps: int) -> Array:
    for _ in range(steps):
        _, errors, jacobians = system.sides(points).linearized(points)
        move = solve_each(jacobians, np.pad(errors, [(0, 0), (0, 1)])[:, :, None])[:, :-1, 0]
        points = normalize_rows(points - np.where(row_norms(move)[:, None] < _LONG_MOVE, move, 0))
    return points


def damped_newton(system: System, points: Array) -> tuple[Array, Array]:
    """Levenberg–Marquardt steps, which also reach singular roots. Returns the residuals too."""
    points, residuals = points.copy(), np.full(len(points), np.inf)
    current, active, waiting = points.copy(), np.arange(len(points)), np.zeros(len(points), int)
    for _ in range(_DAMPED_STEPS):
        _, errors, jacobians = system.sides(current).linearized(current)
        sizes = row_norms(errors)
        waiting[active] = (waiting[active] + 1) * (sizes > _PROGRESS * residuals[active])
        better = sizes < residuals[active]
        points[active[better]], residuals[active[better]] = current[better], sizes[better]
        going = (sizes > _EXACT) & (waiting[active] < _PATIENCE)
        active, current, errors, sizes = active[going], current[going], errors[going], sizes[going]
        if not len(active) or stop_reason():
            break
        left, singular, right = np.linalg.svd(jacobians[going])
        gains = singular / (singular**2 + 4 * sizes[:, None] ** 2 + _LEAST_DAMPING)
        along = np.einsum("kij,ki->kj", left[:, :-1].conj(), errors) * gains
        current = normalize_rows(current - np.einsum("kj,kji->ki", along, right[:, :, :-1].conj()))
    return points, residuals


def root_radii(system: System, points: Array, data_error: float) -> Array:
    """Kantorovich's test, rounding included: the distance within which a simple root lies.

    It is the only root within three times that distance. Where the test fails, it is infinite.
    """
    if not len(points):
        return np.zeros(0)
    values, errors, jacobians = system.sides(points).linearized(points)
    smallest = np.maximum(np.linalg.svd(jacobians, compute_uv=False)[:, -1], 1e-100)
    # With forms of norm √n: a bound on the sizes of the terms, and on the second derivatives.
    size = 2 * np.sqrt(system.dim) * (1 + np.minimum(np.abs(values), 1e100))
    summands = system.form.matrix.shape[1] + system.dim + 4 * system.order
    reach = (row_norms(errors) + (EPS * summands + data_error) * size) / smallest
    lipschitz = 2 * system.order**2 * size
    regular = (reach * lipschitz < smallest / 4) & (2 * reach < SAME / 100)
    return np.where(regular, 2 * reach, np.inf)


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


def first_of_each(points: Array) -> Array:
    """The rows that are on no earlier row's line."""
    rows = np.arange(len(points))
    return np.delete(rows, repeated(points)[:, 1]) if len(points) else rows


def _follow(
    homotopy: Homotopy, starts: Array, caution: float, data_error: float
) -> tuple[Array, Array, Array]:
    """The ends, their `root_radii`, and which paths were lost."""
    system, parts = homotopy.target, []
    with progress_bar("paths", len(starts)) as advance:
        for part in chunks(len(starts), BLOCK):
            ends, distances = track(homotopy, starts[part], caution)
            ends = newton(system, ends, 3)
            radii, lost = root_radii(system, ends, data_error), distances > _LOST
            singular = np.flatnonzero(np.isinf(radii) & ~lost)
            errors = system.sides(ends[singular]).linearized(ends[singular])[1]
            if len(short := singular[row_norms(errors) > _NEAR_ROOT]):
                lost[short] = damped_newton(system, ends[short])[1] > _NEAR_ROOT
            parts.append((ends, radii, lost))
            advance(len(ends))
    ends, radii, lost = map(np.concatenate, zip(*parts, strict=True))
    return ends, radii, lost


def find_roots(system: System, rng: np.random.Generator, data_error: float) -> Roots:
    """Track all paths. Those that were lost, or jumped to another, are tracked again, slowly."""
    known, known_radii = np.empty((0, system.dim), complex), np.empty(0)
    for _ in range(2):
        homotopy = Homotopy(system, rng)
        starts = homotopy.starts()
        ends, radii, lost = _follow(homotopy, starts, 1.0, data_error)
        for caution in (*_CAUTIONS, None):
            doubtful, regular = lost.copy(), np.flatnonzero(np.isfinite(radii))
            if len(regular):
                doubtful[regular[repeated(ends[regular])]] = True
            if caution is None or not doubtful.any() or stop_reason():
                break
            again = _follow(homotopy, starts[doubtful], caution, data_error)
            ends[doubtful], radii[doubtful], lost[doubtful] = again
        known, known_radii = (
            np.vstack([known, ends[regular]]),
            np.append(known_radii, radii[regular]),
        )
        distinct = first_of_each(known)
        known, known_radii = known[distinct], known_radii[distinct]
        if len(known) == len(starts):
            return Roots(known, known_radii, ends[:0], 0)
        # A jump onto a singular root leaves no trace, so a second homotopy is always run.
        if stop_reason():
            break
    return Roots(known, known_radii, ends[np.isinf(radii)], int(doubtful.sum()))
