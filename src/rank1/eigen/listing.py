"""From complex roots to the list of eigenvectors, each with its type.

The eigenvalue is constant on a continuum of roots, and a path ends somewhere on it, usually at a
complex point. So real points are sought from those ends and from random starts, and a value is
listed only with a real vector that satisfies the equation.
"""

from typing import NamedTuple

import numpy as np

from rank1.eigen.roots import (
    BLOCK,
    SAME,
    Roots,
    damped_newton,
    is_regular,
    line_distances,
    newton,
    without_repeats,
)
from rank1.eigen.systems import System
from sphmaj.core.numerics import Array, chunks, fix_signs, normalize_rows, row_dots, row_norms
from sphmaj.core.solving import Geometry

_SOLVED = 2e-14  # the residual at which a singular point counts as a root
_SAME_VALUE = 2e-13  # against the tensor's norm
_MAX_SINGULAR_STARTS = 4000


class Listing(NamedTuple):
    points: Array
    types: Array


def list_pairs(
    system: System,
    tracked: System,
    roots: Roots,
    paths: int,
    with_complex: bool,
    rng: np.random.Generator,
    data_error: float,
) -> Listing:
    is_real = line_distances(roots.regular, roots.regular.conj()) < SAME / 2
    real = newton(system, normalize_rows(fix_signs(roots.regular[is_real]).real), 1)
    singular = real[:0]
    others = rng.permutation(roots.others)[:_MAX_SINGULAR_STARTS]
    if len(roots.regular) < paths:
        # The phase that makes x'x real and positive brings a point nearest to the real ones.
        turned = others * np.exp(-0.5j * np.angle(row_dots(others, others)))[:, None]
        random = rng.standard_normal((200 * system.dim, system.dim))
        seeds = np.vstack([np.eye(system.dim), turned.real, turned.real + turned.imag, random])
        found = _roots_from(system, normalize_rows(seeds))
        regular = is_regular(tracked, found.astype(complex), data_error)
        real = without_repeats(np.vstack([real, found[regular]]))
        singular = _one_for_each_value(system, found[~regular], real[:0])
    points = np.vstack([real, singular])
    types = np.append(_types(system, real), _types(system, singular, singular=True))
    if with_complex:
        rough = _finite(system, _roots_from(tracked, others), 1e-3)
        extra = np.vstack(
            [
                _finite(system, roots.regular[~is_real], 1e-9),
                _one_for_each_value(system, rough, points),
            ]
        )
        points, types = np.vstack([points, extra]), np.append(types, ["complex"] * len(extra))
    return Listing(points, types.astype(str))


def _roots_from(system: System, seeds: Array) -> Array:
    """The roots that the seeds lead to, the most accurate first."""
    if not len(seeds):
        return seeds
    parts = [damped_newton(system, seeds[part]) for part in chunks(len(seeds), BLOCK)]
    points, residuals = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(residuals, kind="stable")
    return points[order[residuals[order] <= _SOLVED * np.sqrt(system.dim)]]


def _finite(system: System, points: Array, margin: float) -> Array:
    """Without the complex roots that have no eigenvalue: x'x = 0, or B x^(m-1) = 0."""
    if system.metric is None:
        return points[np.abs(row_dots(points, points)) > margin]
    return points[row_norms(system.sides(points).right) > margin**2]


def _values(system: System, points: Array) -> tuple[Array, Array]:
    """The eigenvalues, and how far each may be off at a singular root."""
    if system.metric is None:
        points = points / np.sqrt(row_dots(points, points))[:, None]
    sides = system.sides(points)
    bottom = row_dots(sides.right, points)
    rayleigh = np.abs(bottom) > 1e-3 * row_norms(sides.right)
    values = np.where(
        rayleigh, row_dots(sides.left, points) / np.where(rayleigh, bottom, 1), sides.values()
    )
    if system.metric is None and system.order % 2:
        values = values * np.where(values.real < 0, -1, 1)
    rough = ~rayleigh | np.iscomplexobj(points)
    return values, np.where(rough, 1e-5, _SAME_VALUE / np.clip(np.abs(bottom), 1e-6, 1)) * (
        1 + np.abs(values)
    )


def _one_for_each_value(system: System, points: Array, listed: Array) -> Array:
    (values, errors), seen = _values(system, points), _values(system, listed)[0].tolist()
    kept = []
    for index in np.argsort(errors > 1e-6 * (1 + np.abs(values)), kind="stable"):
        if not (np.abs(np.array(seen) - values[index]) <= errors[index]).any():
            kept.append(index)
            seen.append(values[index])
    return points[kept]


def _types(system: System, points: Array, singular: bool = False) -> Array:
    """By the curvature of T on the surface where the metric is constant."""
    if system.dim == 1 or not len(points):
        return np.full(len(points), "maximum")
    sides = system.sides(points)
    values = sides.values()
    hessians = sides.left_jacobian - values[:, None, None] * sides.right_jacobian
    if system.order % 2:  # of x and -x, the one with λ ≥ 0 (Z) or with Σx^m > 0 (H) is meant
        side = values if system.metric is None else row_dots(sides.right, points)
        hessians = hessians * np.where(side < 0, -1, 1)[:, None, None]
    bases = Geometry([system.dim]).tangent_bases(normalize_rows(sides.right))
    curvatures = np.linalg.eigvalsh(bases.swapaxes(1, 2) @ hessians @ bases)
    flat = singular & (np.abs(curvatures).min(axis=1) < 1e-6 * (1 + np.abs(values)))
    conditions = [flat, curvatures[:, -1] < 0, curvatures[:, 0] > 0]
    return np.select(conditions, ["degenerate", "maximum", "minimum"], "saddle")
