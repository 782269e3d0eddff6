"""From complex roots to the list of eigenvectors, each with its type.

The eigenvalue is constant on a continuum of roots, and a path ends somewhere on it, usually at a
complex point. So real points are sought from those ends and from random starts, and a value is
listed only with a real vector that satisfies the equation.
"""

from typing import NamedTuple

import numpy as np

from rank1.eigen.roots import (
    BLOCK,
    Roots,
    damped_newton,
    first_of_each,
    line_distances,
    newton,
    root_radii,
)
from rank1.eigen.systems import System, eigenvalues
from sphmaj.core.numerics import Array, chunks, fix_signs, normalize_rows, row_dots
from sphmaj.core.solving import DenseForm, Geometry

_SOLVED = 2e-14  # the residual at which a singular point counts as a root
# Against the tensor's norm: two values are one, at real singular roots and at complex ones.
_SAME_VALUE, _SAME_ROUGH_VALUE = 2e-13, 1e-5
_FLAT = 1e-6  # a curvature, or a denominator, that a singular root cannot tell from 0
_MAX_SINGULAR_STARTS, _RANDOM_STARTS = 4000, 200  # the latter for each variable


class Listing(NamedTuple):
    """Unit roots. The regular complex ones are always listed, with or without an eigenvalue."""

    points: Array
    types: Array
    radii: Array  # infinite for a singular root

    def take(self, chosen: Array) -> "Listing":
        return Listing(*(column[chosen] for column in self))


def list_pairs(
    system: System,
    tracked: System,
    roots: Roots,
    paths: int,
    with_complex: bool,
    rng: np.random.Generator,
    data_error: float,
) -> Listing:
    # A root's conjugate is a root too. If it is this near, uniqueness makes it the same one.
    is_real = line_distances(roots.regular, roots.regular.conj()) <= 2 * roots.radii
    real = newton(system, normalize_rows(fix_signs(roots.regular[is_real]).real), 1)
    radii, singular = 2 * roots.radii[is_real], real[:0]
    others = rng.permutation(roots.others)[:_MAX_SINGULAR_STARTS]
    if len(roots.regular) < paths:
        # The phase that makes x'x real and positive brings a point nearest to the real ones.
        turned = others * np.exp(-0.5j * np.angle(row_dots(others, others)))[:, None]
        random = rng.standard_normal((_RANDOM_STARTS * system.dim, system.dim))
        seeds = np.vstack([np.eye(system.dim), turned.real, turned.real + turned.imag, random])
        found = _roots_from(system, normalize_rows(seeds))
        found_radii = root_radii(tracked, found.astype(complex), data_error)
        regular = np.isfinite(found_radii)
        real, radii = np.vstack([real, found[regular]]), np.append(radii, found_radii[regular])
        real, radii = real[distinct := first_of_each(real)], radii[distinct]
        singular = found[~regular][one_for_each_value(system, found[~regular], real[:0])]
    points, complex_ones = np.vstack([real, singular]), roots.regular[~is_real]
    if with_complex:
        rough = _roots_from(tracked, others)
        rough = rough[system.denominators(rough) > (_FLAT if system.metric else np.sqrt(_FLAT))]
        complex_ones = np.vstack([complex_ones, rough[one_for_each_value(system, rough, points)]])
    types = [*_types(system, real), *_types(system, singular, singular=True)]
    radii = np.concatenate([radii, np.full(len(singular), np.inf), roots.radii[~is_real]])
    return Listing(
        np.vstack([points, complex_ones]),
        np.array(types + ["complex"] * len(complex_ones), str),
        np.append(radii, np.full(len(points) + len(complex_ones) - len(radii), np.inf)),
    )


def _roots_from(system: System, seeds: Array) -> Array:
    """The roots that the seeds lead to, the most accurate first."""
    if not len(seeds):
        return seeds
    parts = [damped_newton(system, seeds[part]) for part in chunks(len(seeds), BLOCK)]
    points, residuals = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(residuals, kind="stable")
    return points[order[residuals[order] <= _SOLVED * np.sqrt(system.dim)]]


def _values(system: System, points: Array) -> tuple[Array, Array]:
    """The eigenvalues, and how far each may be off at a singular root."""
    if system.metric is None:
        points = points / np.sqrt(row_dots(points, points))[:, None]
    left, right, _, _ = system.sides(points)
    values, rayleigh = eigenvalues(left, right, points)
    if system.metric is None and system.order % 2:
        values = values * np.where(values.real < 0, -1, 1)
    fine = _SAME_VALUE / np.clip(np.abs(row_dots(right, points)), _FLAT, 1)
    errors = np.where(rayleigh & ~points.imag.any(axis=1), fine, _SAME_ROUGH_VALUE)
    return values, errors * (1 + np.abs(values))


def one_for_each_value(system: System, points: Array, listed: Array) -> Array:
    """The rows of ``points`` whose values are new, the accurate ones first."""
    (values, errors), seen = _values(system, points), _values(system, listed)[0].tolist()
    kept = []
    for index in np.argsort(errors > _FLAT * (1 + np.abs(values)), kind="stable"):
        if not (np.abs(np.array(seen) - values[index]) <= errors[index]).any():
            kept.append(index)
            seen.append(values[index])
    return np.array(kept, int)


def _types(system: System, points: Array, singular: bool = False) -> Array:
    """By the curvature of T on the surface where the metric is constant."""
    if not isinstance(system.form, DenseForm):  # no function has these as its stationary points
        return np.full(len(points), "degenerate" if singular else "real")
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
    flat = singular & (np.abs(curvatures).min(axis=1) < _FLAT * (1 + np.abs(values)))
    conditions = [flat, curvatures[:, -1] < 0, curvatures[:, 0] > 0]
    return np.select(conditions, ["degenerate", "maximum", "minimum"], "saddle")
