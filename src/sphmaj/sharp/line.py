"""Quadratic majorizers of a polynomial in one variable.

δ(x|y) is twice the quotient of f by (x - y)², itself a polynomial, so its supremum is exact.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial as poly
from numpy.typing import ArrayLike

from sphmaj._arrays import Array
from sphmaj._checks import check_choice, finite_array, finite_number, numeric_array
from sphmaj._results import Result
from sphmaj.sharp.iteration import Method, Path, iterate

MAX_DEGREE = 1000
Coefficients = ArrayLike | np.polynomial.Polynomial
Interval = tuple[float, float] | None


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Majorizer(Result):
    """The quadratic  value + slope·(x - y) + curvature·(x - y)²/2.  Call it to evaluate it."""

    exists: bool
    """False if no quadratic lies above the polynomial; the curvature is then infinite."""
    y: float
    value: float
    slope: float
    curvature: float
    second_point: float | None
    """Where a sharp majorizer touches again. It is y itself if the supremum is the limit there."""

    def __call__(self, x: ArrayLike) -> Array:
        if not self.exists:
            raise ValueError("no quadratic majorizer exists; give a bounded interval")
        offset = finite_array("x", x) - self.y
        return self.value + offset * (self.slope + offset * self.curvature / 2)


class _Line:
    def __init__(self, coefficients: Coefficients, interval: Interval) -> None:
        if hasattr(coefficients, "convert"):  # any numpy.polynomial series, in any domain
            coefficients = coefficients.convert([-1, 1], np.polynomial.Polynomial, [-1, 1]).coef
        elif isinstance(coefficients, np.poly1d):
            coefficients = coefficients.coeffs[::-1]
        self.coefficients = poly.polytrim(finite_array("coefficients", coefficients, ndim=1))
        if len(self.coefficients) > MAX_DEGREE + 1:
            raise ValueError(f"coefficients is past the limit of degree {MAX_DEGREE}")
        ends = numeric_array("interval", (-math.inf, math.inf) if interval is None else interval)
        if ends.shape != (2,) or not ends[0] < ends[1]:
            raise ValueError(f"interval must be (low, high) with low < high, got {interval!r}")
        self.low, self.high = map(float, ends)

    def point(self, name: str, value: float) -> float:
        if not self.low <= finite_number(name, value) <= self.high:
            raise ValueError(f"{name}={value} lies outside the interval ({self.low}, {self.high})")
        return float(value)

    def at(self, x: float, derivative: int = 0) -> float:
        return float(_finite(lambda: poly.polyval(x, poly.polyder(self.coefficients, derivative))))

    def supremum(self, coefficients: Array, fallback: float) -> tuple[float, float | None]:
        """Of a polynomial on the interval, and a point that attains it."""
        if len(coefficients) == 1:
            return float(coefficients[0]), fallback
        if any(_grows(coefficients, end) for end in (self.low, self.high)):
            return math.inf, None
        # The real parts of all roots: a needless candidate costs nothing, a dropped one would.
        roots = poly.polyroots(poly.polyder(coefficients)).real
        candidates = np.clip(np.append(roots, [self.low, self.high]), self.low, self.high)
        candidates = candidates[np.isfinite(candidates)]
        with np.errstate(over="ignore", invalid="ignore"):
            values = poly.polyval(candidates, coefficients)
        values[np.isnan(values)] = -np.inf
        return float(_finite(values.max)), float(candidates[np.argmax(values)])

    def curvature(self, y: float, method: Method) -> tuple[float, float | None]:
        check_choice("method", method, ("sharp", "uniform"))
        if method == "uniform":
            return self.supremum(poly.polyder(self.coefficients, 2), y)[0], None
        once = _finite(lambda: poly.polydiv(self.coefficients, [-y, 1])[0])
        quotient = _finite(lambda: poly.polydiv(once, [-y, 1])[0])
        return self.supremum(2 * quotient, y)

    def rate(self, x: float, method: Method) -> float:
        curvature = self.curvature(x, method)[0]
        if math.isinf(curvature):
            return math.nan
        if curvature <= 0 or (x in (self.low, self.high) and self.at(x, 1) != 0):
            return 0.0  # the minimum is reached in finitely many steps
        return 1 - self.at(x, 2) / curvature


def _grows(coefficients: Array, end: float) -> bool:
    """Whether a polynomial that is not constant tends to +inf at this end of the interval."""
    leading = coefficients[-1] * math.copysign(1, end) ** (len(coefficients) - 1)
    return math.isinf(end) and leading > 0


def _finite(compute: Callable[[], ArrayLike]) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        result = np.asarray(compute())
    if not np.isfinite(result).all():
        raise ValueError(
            "the polynomial exceeds the floating-point range here; rescale it or its variable"
        )
    return result


def polynomial_curvature(
    coefficients: Coefficients, y: float, *, interval: Interval = None
) -> float:
    """The sharp curvature of a polynomial at ``y``.

    Parameters
    ----------
    coefficients : array or numpy.polynomial.Polynomial
        In ascending order.
    y : float
    interval : (low, high), optional
        Either end may be infinite. By default it is the whole line.

    Returns
    -------
    float
        Infinite where no quadratic majorizer exists.

    References
    ----------
    De Leeuw, "Quadratic majorizers for low-degree polynomials".

    Examples
    --------
    >>> from sphmaj.sharp import polynomial_curvature
    >>> polynomial_curvature([1, 1, 1, -3, -1], -1), polynomial_curvature([0, 0, 0, 1], 0)
    (8.5, inf)
    """
    line = _Line(coefficients, interval)
    return line.curvature(line.point("y", y), "sharp")[0]


def polynomial_uniform_curvature(coefficients: Coefficients, *, interval: Interval = None) -> float:
    """The supremum of a polynomial's second derivative.

    Parameters
    ----------
    coefficients : array or numpy.polynomial.Polynomial
        In ascending order.
    interval : (low, high), optional
        Either end may be infinite. By default it is the whole line.

    Returns
    -------
    float
        It may be infinite.

    References
    ----------
    De Leeuw, "Quadratic majorizers for low-degree polynomials".

    Examples
    --------
    >>> from sphmaj.sharp import polynomial_uniform_curvature
    >>> polynomial_uniform_curvature([1, 1, 1, -3, -1])
    8.75
    """
    return _Line(coefficients, interval).curvature(0.0, "uniform")[0]


def polynomial_majorizer(
    coefficients: Coefficients, y: float, *, method: Method = "sharp", interval: Interval = None
) -> Majorizer:
    """The quadratic with sharp or uniform curvature that touches the polynomial at ``y``.

    Parameters
    ----------
    coefficients : array or numpy.polynomial.Polynomial
        In ascending order.
    y : float
    method : {"sharp", "uniform"}
        The curvature to use.
    interval : (low, high), optional
        Either end may be infinite. By default it is the whole line.

    Returns
    -------
    Majorizer
        Call it to evaluate it. ``exists`` is false if its curvature is infinite.

    References
    ----------
    De Leeuw, "Quadratic majorizers for low-degree polynomials".

    Examples
    --------
    >>> from sphmaj.sharp import polynomial_majorizer
    >>> polynomial_majorizer([1, 1, 1, -3, -1], -1).second_point
    -0.5
    """
    line = _Line(coefficients, interval)
    y = line.point("y", y)
    curvature, second = line.curvature(y, method)
    return Majorizer(
        exists=math.isfinite(curvature),
        y=y,
        value=line.at(y),
        slope=line.at(y, 1),
        curvature=curvature,
        second_point=second,
    )


def polynomial_rate(
    coefficients: Coefficients, x: float, *, method: Method = "sharp", interval: Interval = None
) -> float:
    """The convergence rate 1 - f''(x)/curvature at a local minimum.

    Parameters
    ----------
    coefficients : array or numpy.polynomial.Polynomial
        In ascending order.
    x : float
    method : {"sharp", "uniform"}
        The curvature to use.
    interval : (low, high), optional
        Either end may be infinite. By default it is the whole line.

    Returns
    -------
    float
        NaN without a majorizer.

    References
    ----------
    De Leeuw, "Quadratic majorizers for low-degree polynomials".

    Examples
    --------
    >>> from sphmaj.sharp import polynomial_rate
    >>> round(polynomial_rate([1, 1, 1, -3, -1], -0.25, method="uniform"), 6)
    0.342857
    """
    line = _Line(coefficients, interval)
    return line.rate(line.point("x", x), method)


def minimize_polynomial(
    coefficients: Coefficients,
    x0: float,
    *,
    method: Method = "sharp",
    interval: Interval = None,
    tol: float = 1e-10,
    max_iterations: int = 10_000,
) -> Path:
    """Minimise one quadratic majorizer of a polynomial after another.

    Parameters
    ----------
    coefficients : array or numpy.polynomial.Polynomial
        In ascending order.
    x0 : float
    method : {"sharp", "uniform"}
        The curvature to use.
    interval : (low, high), optional
        Either end may be infinite. By default it is the whole line.
    tol : float
        It ends when the remaining error is about this share of the longest step.
    max_iterations : int

    Returns
    -------
    Path
        With the end ``x``, the ``points`` and ``history`` on the way, and a ``status``.

    References
    ----------
    De Leeuw, "Quadratic majorizers for low-degree polynomials".

    Examples
    --------
    >>> from sphmaj.sharp import minimize_polynomial
    >>> path = minimize_polynomial([1, 1, 1, -3, -1], -2)
    >>> path.points.round(12).tolist(), path.status
    ([-2.0, 0.8], 'unbounded')
    """
    line = _Line(coefficients, interval)
    x0 = line.point("x0", x0)
    uniform = line.curvature(x0, "uniform")[0] if method == "uniform" else None
    turning = poly.polyroots(poly.polyder(line.coefficients)).real

    def step(y: float) -> float | str:
        curvature = line.curvature(y, method)[0] if uniform is None else uniform
        slope = line.at(y, 1)
        if math.isinf(curvature):
            return "no_majorizer"
        ahead = line.low if slope > 0 else line.high
        is_past = (np.sign(ahead) * (y - turning) > 0).all()
        if slope and is_past and _grows(-line.coefficients, ahead):
            return "unbounded"  # past the last turning point f falls for ever
        if curvature > 0:
            return min(max(y - slope / curvature, line.low), line.high)
        if curvature == 0 and slope == 0:
            return y
        ends = [ahead] if curvature == 0 else [line.low, line.high]
        if any(map(math.isinf, ends)):
            return "unbounded"  # f lies below a majorizer that has no minimum
        return min(ends, key=lambda end: (end - y) * (slope + (end - y) * curvature / 2))

    return iterate(x0, line.at, step, lambda x: line.rate(x, method), tol, max_iterations)
