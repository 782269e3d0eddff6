"""The secular equation of  min c - 2b'x + x'Ax  on a sphere.

A stationary point has (A - λI)x = b. With eigenvalues a_i and β = U'b its length is right when
Σ β_i²/(a_i - λ)² = radius². λ is always held as an offset from a pole, so that a root very near
one, as in the nearly hard case, keeps its relative accuracy.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sphmaj._arrays import EPS, TINY, Array, as_real, binary_exponent, fix_signs, restore_scale
from sphmaj._checks import finite_array, finite_number, positive_number
from sphmaj._results import Result
from sphmaj._types import MatrixLike
from sphmaj.adapters.hermitian import Hermitian, read_hermitian
from sphmaj.adapters.quadratic.complex_input import as_real_matrix
from sphmaj.certificates.quadratic import Quadratic

MAX_DENSE = 5000
_NEGLIGIBLE = 1e-140  # its square must not underflow
_MAX_NEWTON_STEPS = 200  # far more than a root needs


def read_quadratic(
    A: Any,
    b: ArrayLike | None,
    c: float,
    radius: float,
    ball: bool = False,
    sign: int = 1,
    *,
    allow_complex: bool = False,
) -> tuple[Quadratic, Hermitian]:
    """The problem, and its matrix: scaled so that it or b, on the unit sphere, is about 1."""
    radius, c = positive_number("radius", radius), finite_number("c", c)
    matrix = read_hermitian("A", A, allow_complex=allow_complex)
    linear = (
        np.zeros(matrix.dim) if b is None else finite_array("b", b, allow_complex=allow_complex)
    )
    if linear.shape not in ((matrix.dim,), (matrix.dim, 1)):
        raise ValueError(f"b must have shape ({matrix.dim},) to match A, got {linear.shape}")
    if matrix.is_complex or np.iscomplexobj(linear):
        matrix, linear = as_real_matrix(matrix), as_real(linear.ravel())
    sizes = [binary_exponent(matrix.size)] if matrix.size else []
    sizes += [binary_exponent(linear) - binary_exponent(radius)] if linear.any() else []
    shift = max(sizes, default=0)
    matrix = matrix.scaled(shift)
    return Quadratic(matrix.matrix, shift, linear.flatten(), c, radius, ball, sign), matrix


def value_at(problem: Quadratic, matrix: Hermitian, point: Array) -> float:
    value = point @ (matrix.apply(point[None])[0] - 2 * problem.linear)
    return problem.units.value(value * problem.factor)


def global_solution(eigenvalues: Array, beta: Array, ball: bool) -> tuple[Array, float]:
    """The minimiser in the eigenbasis and its multiplier, for ascending eigenvalues."""
    gaps, lowest = eigenvalues - eigenvalues[0], float(eigenvalues[0])
    used = np.abs(beta) > _NEGLIGIBLE
    beta, gaps, point = beta[used], gaps[used], np.zeros(len(used))
    least = max(lowest, 0.0) if ball else 0.0  # in the ball the multiplier is not positive
    offset = max(float((np.abs(beta) - gaps).max(initial=0)), least)
    # 1/|x| is concave in the offset, so Newton's method rises to the root without passing it.
    for _ in range(_MAX_NEWTON_STEPS):
        point[used] = inner = beta / (gaps + offset)
        length = float(np.linalg.norm(inner))
        if length <= 1 + 2 * EPS:
            break
        offset += (length - 1) * length**2 / (inner**2 / (gaps + offset)).sum()
    if offset == 0 and not (ball and lowest == 0):  # the hard case
        point[0] = np.sqrt(max(1 - length**2, 0))
    if not ball or offset > lowest:
        point /= np.linalg.norm(point)
    return point, lowest - offset


@dataclass(frozen=True, repr=False, eq=False)
class StationaryPoint(Result):
    """A point of the sphere with (A - multiplier·I)x = b."""

    x: Array
    value: float
    multiplier: float
    type: str
    """Local "minimum", local "maximum", "saddle", or "degenerate" (as on a continuum)."""


class SecularEquation:
    """The secular function of  c - 2b'x + x'Ax,  and all stationary points on the sphere.

    Calling it gives ‖(A - λI)⁻¹b‖² at λ, which equals ``radius**2`` at a stationary point.

    Parameters
    ----------
    A : (n, n) real symmetric array or sparse matrix
        All its eigenvectors are computed, so it may have at most 5,000 rows.
    b : (n,) array or None
    c, radius : float

    Examples
    --------
    >>> from sphmaj import SecularEquation
    >>> equation = SecularEquation([[4, -2, -2], [-2, 5, -2], [-2, -2, 6]], [-3, 3, 0], c=1)
    >>> [round(s.value, 6) for s in equation.stationary_points() if s.type == "minimum"]
    [-1.741517, -0.882554]
    """

    poles: Array
    """The eigenvalues of A, ascending."""

    def __init__(
        self, A: MatrixLike, b: ArrayLike | None, *, c: float = 0.0, radius: float = 1.0
    ) -> None:
        if max(getattr(A, "shape", ()), default=0) > MAX_DENSE:
            raise ValueError(f"A is past the limit of {MAX_DENSE} rows; use quadratic_on_sphere")
        self._problem, self._matrix = read_quadratic(A, b, c, radius)
        problem, matrix = self._problem, self._matrix.dense()
        self._values, vectors = np.linalg.eigh(matrix)
        residuals = np.linalg.norm(matrix @ vectors - vectors * self._values, axis=0)
        self._errors = 4 * (residuals + EPS * np.abs(self._values))
        self._vectors = fix_signs(vectors.T)
        self._beta = self._vectors @ problem.linear
        self.poles, self.radius = np.ldexp(self._values, problem.shift), problem.radius

    def __call__(self, multiplier: ArrayLike) -> Array:
        scaled = np.ldexp(finite_array("multiplier", multiplier), -self._problem.shift)
        used = self._beta != 0
        with np.errstate(divide="ignore", over="ignore"):
            parts = self.radius * self._beta[used] / (self._values[used] - scaled[..., None])
            return (parts**2).sum(axis=-1)

    def __repr__(self) -> str:
        return f"SecularEquation(dim={len(self.poles)}, radius={self.radius:g})"

    def stationary_points(self) -> tuple[StationaryPoint, ...]:
        """All of them, by ascending value. A continuum is represented by two of its points.

        Returns
        -------
        tuple of StationaryPoint

        Examples
        --------
        >>> import numpy as np
        >>> from sphmaj import SecularEquation
        >>> points = SecularEquation(np.diag([1, 2]), [3, 0]).stationary_points()
        >>> [(round(point.value, 9), point.type) for point in points]
        [(-5.0, 'minimum'), (7.0, 'maximum')]
        """
        problem, noise = self._problem, 8 * EPS * len(self._beta)
        fresh = np.append(True, np.diff(self._values) > self._errors[1:] + self._errors[:-1])
        labels, poles = np.cumsum(fresh) - 1, self._values[fresh]
        sizes = np.sqrt(np.bincount(labels, self._beta**2))
        active = sizes > max(noise * np.linalg.norm(sizes), _NEGLIGIBLE)
        beta, found = self._beta * active[labels], []
        for pole, offset in _roots(poles[active], sizes[active]):
            gaps = poles[labels] - pole - offset
            point = np.divide(beta, gaps, out=np.zeros_like(beta), where=beta != 0)
            # On the tangent space A - λI loses one eigenvalue, of the sign of x'(A - λI)⁻¹x.
            lost = (point[beta != 0] ** 2 / gaps[beta != 0]).sum()
            found.append((point, pole + offset, (gaps < 0).sum() - (lost < 0), not gaps.all()))
        for group in np.flatnonzero(~active):  # b has no part in this eigenspace
            gaps, own = poles[labels] - poles[group], np.flatnonzero(labels == group)
            point = np.divide(beta, gaps, out=np.zeros_like(beta), where=beta != 0)
            if np.abs(point).max() < 1 and (room := 1 - point @ point) > 0:
                for sign in (1, -1):
                    filled = point + sign * np.sqrt(room) * (np.arange(len(beta)) == own[0])
                    found.append((filled, poles[group], (gaps < 0).sum(), len(own) > 1))
        points = []
        for point, multiplier, downhill, flat in found:
            unit = point @ self._vectors / np.linalg.norm(point)
            kind = {len(beta) - 1: "maximum", 0: "minimum"}.get(downhill, "saddle")
            kind = "degenerate" if flat else kind
            value = value_at(problem, self._matrix, unit)
            multiplier = restore_scale(multiplier, problem.shift)
            points.append(StationaryPoint(self.radius * unit, value, multiplier, kind))
        return tuple(sorted(points, key=lambda point: point.value))


def _roots(poles: Array, sizes: Array) -> list[tuple[float, float]]:
    """The roots of Σ (size/(pole - λ))² = 1, each as a pole and an offset from it."""
    from scipy.optimize import brentq

    def solve(function: Callable[[float], float], low: float, high: float) -> float:
        return float(brentq(function, low, high, xtol=TINY, rtol=4 * EPS, maxiter=2000))

    def root_from(index: int, end: float) -> list[tuple[float, float]]:
        def excess(offset: float) -> float:
            return float(1 - 1 / np.linalg.norm(sizes / (poles - poles[index] - offset)))

        near = np.copysign(sizes[index] / 2, end)
        return [(poles[index], solve(excess, near, end))] if excess(end) < 0 else []

    if not len(poles):
        return []
    reach = 2 * float(np.linalg.norm(sizes))
    roots = root_from(0, -reach) + root_from(len(poles) - 1, reach)
    for index in np.flatnonzero(np.diff(poles) > sizes[:-1] + sizes[1:]).tolist():
        # Between two poles the function is convex: it has two roots if its minimum is below 1.
        gaps, width = poles - poles[index], poles[index + 1] - poles[index]

        def slope(offset: float, gaps: Array = gaps) -> float:
            return float(((sizes / (gaps - offset)) ** 2 / (gaps - offset)).sum())

        low = max(sizes[index] / 2, 4 * EPS * width)
        high = width - max(sizes[index + 1] / 2, 4 * EPS * width)
        bottom = low if slope(low) >= 0 else high if slope(high) <= 0 else solve(slope, low, high)
        roots += root_from(index, bottom) + root_from(index + 1, bottom - width)
    return roots
