"""A form in three variables near one point of the sphere.

These functions take numbers or arrays alike, so that NumPy and the compiled loops share them.
A form in two variables stands as one in x and z, and is ``planar``: its points keep y = 0.
"""

from typing import Any

import numpy as np

from sphmaj.core.numerics import TINY

Real = Any  # a number, or an array of them
Triple = tuple[Real, Real, Real]
Jet = tuple[Real, Real, Real, Real, Real, Real]


def frame(point: Triple) -> tuple[Triple, Triple]:
    """Two orthonormal tangents, without a branch (Duff et al. 2017). At y = 0 the second is y's."""
    x, y, z = point
    sign = np.copysign(1.0, z)
    factor = -1 / (sign + z)
    mixed = x * y * factor
    return (1 + sign * x * x * factor, sign * mixed, -sign * x), (mixed, sign + y * y * factor, -y)


def dot(left: Triple, right: Triple) -> Real:
    return left[0] * right[0] + left[1] * right[1] + left[2] * right[2]


def unit(vector: Triple) -> Triple:
    length = np.sqrt(dot(vector, vector))
    return vector[0] / length, vector[1] / length, vector[2] / length


def times(pairs: Jet, vector: Triple) -> Triple:
    xx, xy, xz, yy, yz, zz = pairs
    return dot((xx, xy, xz), vector), dot((xy, yy, yz), vector), dot((xz, yz, zz), vector)


def jet(pairs: Jet, point: Triple, order: int, planar: bool) -> Jet:
    """The value, two slopes and three curvatures along great circles, from the packed T x^(m-2)."""
    u, v = frame(point)
    image, along_u = times(pairs, point), times(pairs, u)
    value, factor = dot(image, point), order * (order - 1)
    uu = factor * dot(along_u, u) - order * value
    vv = uu if planar else factor * dot(times(pairs, v), v) - order * value
    return value, order * dot(image, u), order * dot(image, v), uu, factor * dot(along_u, v), vv


def principal(local: Jet) -> tuple[Jet, Real, Real]:
    """The jet on axes that are turned to the principal ones, and the turn's cosine and sine."""
    value, slope_u, slope_v, uu, uv, vv = local
    half = (uu - vv) / 2
    tangent = uv / np.copysign(np.abs(half) + np.sqrt(half * half + uv * uv) + TINY, half)
    tangent = np.minimum(np.maximum(tangent, -1.0), 1.0)
    cos = 1 / np.sqrt(1 + tangent * tangent)
    sin = tangent * cos
    first = cos * cos * uu + 2 * cos * sin * uv + sin * sin * vv
    mixed = cos * sin * (vv - uu) + (cos * cos - sin * sin) * uv
    slopes = cos * slope_u + sin * slope_v, cos * slope_v - sin * slope_u
    return (value, slopes[0], slopes[1], first, mixed, uu + vv - first), cos, sin


def best_move(slope: Real, curvature: Real, reach: Real) -> Real:
    """Where slope·t + curvature·t²/2 is largest for |t| ≤ reach."""
    return np.copysign(
        (np.abs(slope) + TINY) / np.maximum(-curvature, (np.abs(slope) + TINY) / reach), slope
    )


def cell_radius(centre: Triple, halves: Triple) -> Real:
    """A step dw turns a vector w by at most |dw|/|w|, so this bounds the angle within a box."""
    nearest = (
        np.maximum(np.abs(centre[0]) - halves[0], 0.0),
        np.maximum(np.abs(centre[1]) - halves[1], 0.0),
        np.maximum(np.abs(centre[2]) - halves[2], 0.0),
    )
    return np.sqrt(dot(halves, halves) / dot(nearest, nearest))


def cell_bound(local: Jet, radius: Real, order: int, swing: Real) -> Real:
    """On the highest value, if that is taken within ``radius``. See `cover` for ``swing``."""
    (value, slope_u, slope_v, uu, uv, vv), _, _ = principal(local)
    uu, vv = uu + np.abs(uv), vv + np.abs(uv)  # what rounding left of the mixed term
    u, v = best_move(slope_u, uu, radius), best_move(slope_v, vv, radius)
    angle = order * radius
    by_taylor = u * (slope_u + uu * u / 2) + v * (slope_v + vv * v / 2) + swing * angle**3 / 6
    return value + np.minimum(by_taylor, swing * angle**2 / 2)


SHARED = frame, dot, unit, times, jet, principal, best_move, cell_radius, cell_bound
