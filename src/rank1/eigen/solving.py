"""All the roots of an eigenproblem, gathered from one frame after another until none is missing."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rank1.certificates.whitened import MAX_DENSE, transform
from rank1.eigen.frames import Frame
from rank1.eigen.listing import Listing, list_pairs, one_for_each_value
from rank1.eigen.roots import find_roots, line_distances
from rank1.eigen.systems import System, path_count
from sphmaj.core.calls import stop_reason
from sphmaj.core.numerics import EPS, Array, monomials, normalize_rows, row_dots, row_norms

MAX_PATHS = 100_000
MAX_MATRIX_SIZE = 5000
_MAX_MERGED = 5000  # roots that are compared between frames, each with each
_RANK_TOLERANCE = 100 * EPS
_ZERO = 1e-13  # an eigenvalue, against the norm, that the unused directions have too
_SOLVED_ELSEWHERE = 1e-9  # the residual that a singular root must keep in the other frames
_SAME_ROOT = 1e-7  # an angle, in a frame where one of the two is regular


class Solved(NamedTuple):
    """The roots of each frame that no earlier frame had."""

    listings: list[tuple[Frame, Listing]]
    paths: int
    lost: int = 0
    is_whole: bool = True  # no direction was dropped

    @property
    def regular(self) -> int:
        return sum(int(np.isfinite(listing.radii).sum()) for _, listing in self.listings)

    @property
    def complete(self) -> bool:
        return self.is_whole and self.regular == self.paths


def check_paths(order: int, dim: int, has_metric: bool) -> int:
    paths = path_count(order, dim, has_metric)
    limit = MAX_MATRIX_SIZE if order == 2 else MAX_PATHS
    if paths > limit:
        raise ValueError(
            f"order {order} and dimension {dim} need {min(paths, 1e300):.6g} paths, past the limit "
            f"of {limit:,}; use extreme_eigenpair for the largest or smallest eigenvalue"
        )
    return int(paths)


def solve(
    frames: Iterable[Frame], order: int, with_complex: bool, rng: np.random.Generator
) -> Solved:
    solved = Solved([], 0)
    for frame in frames:
        if order <= 2:
            return _directly(frame, order)
        if frame.metric is None and (compressed := _compressed(frame, order, with_complex, rng)):
            return compressed
        listing, paths, lost = _by_homotopy(frame, order, with_complex, rng)
        listings = [*solved.listings, (frame, listing.take(_fresh(solved, frame, listing)))]
        solved = Solved(listings, paths, solved.lost + lost)
        if solved.complete or paths > _MAX_MERGED or stop_reason():
            break
    return _without_false_roots(solved, order) if len(solved.listings) > 1 else solved


def _by_homotopy(
    frame: Frame, order: int, with_complex: bool, rng: np.random.Generator
) -> tuple[Listing, int, int]:
    paths = check_paths(order, len(frame.change), frame.metric is not None)
    system = System.of(frame.packed, frame.metric, order, len(frame.change))
    tracked = system.tilted(rng)
    roots = find_roots(tracked, rng, frame.error)
    return (
        list_pairs(system, tracked, roots, paths, with_complex, rng, frame.error),
        paths,
        roots.lost,
    )


def moved(points: Array, radii: Array, matrix: Array) -> tuple[Array, Array]:
    """Unit points and their radii, after a change of coordinates."""
    images = points @ matrix.T
    stretches = np.linalg.norm(matrix, 2) / row_norms(images)
    return normalize_rows(images), (radii + EPS * np.linalg.cond(matrix)) * 2 * stretches


def _fresh(solved: Solved, frame: Frame, listing: Listing) -> Array:
    """Which roots are singular, or surely apart from each regular one that is known."""
    fresh = np.ones(len(listing.radii), bool)
    for other, known in solved.listings:
        known = known.take(np.isfinite(known.radii))
        to_other = np.linalg.solve(other.change, frame.change)
        views = [
            (moved(listing.points, listing.radii, to_other), (known.points, known.radii)),
            (
                (listing.points, listing.radii),
                moved(known.points, known.radii, np.linalg.inv(to_other)),
            ),
        ]
        for row in np.flatnonzero(np.isfinite(listing.radii)):
            apart = [
                line_distances(old, new[row, None]) > radii[row] + old_radii
                for (new, radii), (old, old_radii) in views
            ]
            fresh[row] &= np.any(apart, axis=0).all()
    return fresh


def _without_false_roots(solved: Solved, order: int) -> Solved:
    """Where one frame crowds roots together, a point among them passes for a singular root.

    So does a root that another frame has shown to be regular.
    """
    frames = [frame for frame, _ in solved.listings]
    systems = [System.of(f.packed, f.metric, order, len(f.change)) for f in frames]
    listings, listed = [], np.zeros((0, len(frames[0].change)))
    for frame, listing in solved.listings:
        kept = np.isfinite(listing.radii)
        rows = np.flatnonzero(~kept & (not solved.complete))
        for (other, known), system in zip(solved.listings, systems, strict=True):
            points = normalize_rows(
                listing.points[rows] @ np.linalg.solve(other.change, frame.change).T
            )
            is_root = row_norms(system.sides(points).linearized(points)[1]) < _SOLVED_ELSEWHERE
            regular = known.points[np.isfinite(known.radii)]
            distances = [line_distances(regular, point[None]).min(initial=1) for point in points]
            rows = rows[is_root & (np.array(distances) > _SAME_ROOT)]
        points = normalize_rows(
            listing.points[rows] @ np.linalg.solve(frames[0].change, frame.change).T
        )
        new = one_for_each_value(systems[0], points, listed)
        kept[rows[new]], listed = True, np.vstack([listed, points[new]])
        listings.append((frame, listing.take(kept)))
    return solved._replace(listings=listings)


def _directly(frame: Frame, order: int) -> Solved:
    dim = len(frame.change)
    if order == 1:
        simple = np.array([(frame.packed.any() and frame.error < 1) or dim == 1])
        vectors = normalize_rows(frame.packed[None] if frame.packed.any() else np.eye(1, dim))
        types = np.array(["maximum"])
    else:
        values, columns = np.linalg.eigh(frame.packed[monomials.product_table(2, dim)])
        # Each value moves by no more than the matrix does: its error, and that of `eigh`.
        error = 16 * dim * EPS * np.abs(values).max() + 2 * min(frame.error, 1) * np.linalg.norm(
            values
        )
        close = np.diff(values) <= error
        simple, vectors = ~(np.append(close, False) | np.append(False, close)), columns.T
        types = np.array(["minimum", *["saddle"] * (dim - 2), "maximum"][-dim:])
    listing = Listing(vectors, np.where(simple, types, "degenerate"), np.where(simple, 0, np.inf))
    return Solved([(frame, listing)], len(vectors))


def _compressed(
    frame: Frame, order: int, with_complex: bool, rng: np.random.Generator
) -> Solved | None:
    """A tensor of low multilinear rank lives in fewer variables; the others give the value 0."""
    dim, packed = len(frame.change), frame.packed / (np.abs(frame.packed).max() or 1)
    unfolded = monomials.unfold(packed, order, dim) * np.sqrt(
        monomials.multiplicities(order - 1, dim)
    )
    _, sizes, basis = np.linalg.svd(np.linalg.qr(unfolded.T, mode="r"))
    rank = int((sizes > _RANK_TOLERANCE * sizes[0]).sum())
    if rank == dim or dim**order > MAX_DENSE:
        return None
    null = Listing(basis[-1:], np.array(["degenerate"]), np.array([0 if dim == 1 else np.inf]))
    if rank == 0:
        return Solved([(frame, null)], int(dim == 1), is_whole=dim == 1)
    core = Frame(transform(packed[None], order, basis[:rank].T)[0], None, np.eye(rank), frame.error)
    (points, types, radii), paths, lost = _by_homotopy(core, order, with_complex, rng)
    values = row_dots(System.of(core.packed, None, order, rank).sides(points).left, points)
    nonzero = np.abs(values) > _ZERO * np.sqrt(rank)
    # The new directions are flat, so they turn a maximum below zero into a saddle, and so on.
    values = np.abs(values.real) if order % 2 else values.real  # the one of ±x that will be listed
    turned = ((types == "maximum") & (values < 0)) | ((types == "minimum") & (values > 0))
    types = np.where(turned, "saddle", types)
    types = np.where(values > 0, "maximum", "minimum") if rank == 1 else types
    listing = Listing(points @ basis[:rank], types, radii).take(nonzero)
    return Solved([(frame, listing), (frame, null)], paths, lost, is_whole=False)
