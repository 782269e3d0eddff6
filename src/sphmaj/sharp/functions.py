"""Convex functions with bounded Hessian, and their remainders f(y + d) - f(y) - f'(y)'d."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from sphmaj._arrays import EPS, TINY, Array, row_dots, row_norms
from sphmaj._checks import finite_array, positive_number

_DIFFERENCE_STEP = 1e-5  # about the cube root of the precision
_GRADIENT_NOISE = 1e7 * EPS  # with room: a change of slope below this says nothing of curvature
_MUCH_CHANGE, _SOME_CHANGE = 0.5, 1e-3  # of the curvature, over a length and an eighth of it
_SHORTEST = 1e-9  # length, against the size of the point
_NEAREST = 1e-4  # lengths: nearer, δ is its limit to within the rounding of a gradient's difference
_CANCELLED, _NEAR = 1e-11, 0.01  # a remainder's relative noise; lengths where quadrature is exact
_SERIES_BELOW, _EXP_BELOW = 2e-3, 30  # where exp(e) - 1 - e cancels, and where exp(e) is safe
_SUM_TOLERANCE = 1e-6  # proportions may have been rounded


class ConvexFunction:
    """A convex function on R^n with bounded Hessian.

    Parameters
    ----------
    value, gradient : functions of one point
    hessian : function of one point, optional
        By default, differences of the gradient.
    uniform_curvature : float, optional
        A bound on the Hessian's eigenvalues everywhere, needed only by the uniform method.

    Examples
    --------
    >>> from sphmaj.sharp import ConvexFunction
    >>> f = ConvexFunction(lambda x: float(x @ x), lambda x: 2 * x)
    >>> f([1, 2])
    5.0
    """

    def __init__(
        self,
        value: Callable[[Array], float],
        gradient: Callable[[Array], ArrayLike],
        *,
        hessian: Callable[[Array], ArrayLike] | None = None,
        uniform_curvature: float | None = None,
    ) -> None:
        if not (callable(value) and callable(gradient) and (hessian is None or callable(hessian))):
            raise TypeError("value, gradient and hessian must be functions of one point")
        self._value, self._gradient, self._hessian = value, gradient, hessian
        if uniform_curvature is not None:
            uniform_curvature = positive_number("uniform_curvature", uniform_curvature)
        self.uniform_curvature = uniform_curvature

    def __call__(self, x: ArrayLike) -> float:
        return float(_checked("the function's value", self._value(_point(x)), ()))

    def gradient(self, x: ArrayLike) -> Array:
        """The gradient at a point.

        Parameters
        ----------
        x : (n,) array

        Returns
        -------
        (n,) array

        Examples
        --------
        >>> from sphmaj.sharp import Logistic
        >>> Logistic([0.25, 0.75]).gradient([0, 0])
        array([ 0.25, -0.25])
        """
        return _checked("the gradient", self._gradient(_point(x)), np.shape(x))

    def hessian(self, x: ArrayLike) -> Array:
        """The Hessian at a point.

        Parameters
        ----------
        x : (n,) array

        Returns
        -------
        (n, n) array

        Examples
        --------
        >>> from sphmaj.sharp import Logistic
        >>> Logistic().hessian([0, 0]).round(9).tolist()
        [[0.25, -0.25], [-0.25, 0.25]]
        """
        point = _point(x)
        if self._hessian is not None:
            return _checked("the Hessian", self._hessian(point), point.shape * 2)
        length = self._length(point)
        step = _DIFFERENCE_STEP * length * (1 + np.abs(point).max() / length) ** (1 / 3)
        step = 2.0 ** np.round(np.log2(step))
        moves = step * np.eye(len(point))
        columns = np.array([self.gradient(point + d) - self.gradient(point - d) for d in moves])
        return (columns + columns.T) / (4 * step)

    def _length(self, y: Array) -> float:
        """About the distance from y over which the curvature changes; 1 if none is seen."""
        direction, slope = np.cos(1 + np.arange(len(y))), self.gradient(y)

        def change(length: float) -> float:
            far, near = [
                (self.gradient(y + r * direction) - slope) / r for r in (length, length / 8)
            ]
            noise = _GRADIENT_NOISE * np.abs(slope).max() / length
            return float(np.abs(far - near).max() / (np.abs(near).max() + noise + TINY))

        length = 1.0
        while change(length) > _MUCH_CHANGE and length > _SHORTEST * np.abs(y).max() + 1e-100:
            length /= 8
        if length < 1 or not (self.gradient(y + direction) - slope).any():
            return length
        return next((8.0**k for k in range(12) if change(8.0**k) > _SOME_CHANGE), 1.0)

    def _around(self, y: Array) -> Expansion:
        return Expansion(self, y)


def _point(x: ArrayLike) -> Array:
    return finite_array("x", x, ndim=1).copy()


def _checked(name: str, result: ArrayLike, shape: tuple[int, ...]) -> Array:
    array = np.array(result, dtype=float)
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, got {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} is NaN or infinite at a point tried; guard it against overflow")
    return array


class Expansion:
    """A function seen from y, on blocks of offsets d."""

    def __init__(self, function: ConvexFunction, y: Array) -> None:
        self.function, self.y, self.length = function, y, function._length(y)
        self.nearest = _NEAREST * self.length
        self.value = function(y)
        self.slope = function.gradient(y)
        self.hessian = function.hessian(y)

    def slope_changes(self, offsets: Array) -> Array:
        return np.array([self.function.gradient(self.y + d) for d in offsets]) - self.slope

    def remainders(self, offsets: Array) -> Array:
        values = np.array([self.function(self.y + d) for d in offsets])
        result = values - self.value - offsets @ self.slope
        noise = EPS * (np.abs(values) + abs(self.value) + np.abs(self.y) @ np.abs(self.slope))
        # Where the difference cancels, integrate the gradient along the segment instead.
        for row in np.flatnonzero(noise > _CANCELLED * np.abs(result)):
            changes = self.slope_changes(_NODES[:, None] * offsets[row])
            integral = _WEIGHTS @ changes @ offsets[row]
            agrees = abs(integral - result[row]) <= 100 * noise[row]
            if agrees or row_norms(offsets[row]) < _NEAR * self.length:
                result[row] = integral
        return result


_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2


def _log_softmax(x: Array) -> Array:
    shifted = x - x.max(axis=-1, keepdims=True)
    return shifted - np.log(np.exp(shifted).sum(axis=-1, keepdims=True))


class Logistic(ConvexFunction):
    """The multinomial logistic loss  -Σ p_j log softmax(x)_j.

    Its curvatures do not depend on ``p``. The uniform one is 1/2.

    Parameters
    ----------
    p : (n,) array, optional
        Proportions. By default they are equal.

    Examples
    --------
    >>> from sphmaj.sharp import Logistic
    >>> round(Logistic()([0, 0]), 6)
    0.693147
    """

    def __init__(self, p: ArrayLike | None = None) -> None:
        self.p = None if p is None else finite_array("p", p, ndim=1).copy()
        if self.p is not None:
            if self.p.min() < 0 or abs(self.p.sum() - 1) > _SUM_TOLERANCE:
                raise ValueError("p must be nonnegative and sum to 1; divide counts by their total")
            self.p /= self.p.sum()
        super().__init__(self._loss, self._slope, hessian=self._curvature, uniform_curvature=0.5)

    def _shares(self, x: Array) -> Array:
        if self.p is not None and len(self.p) != len(x):
            raise ValueError(f"the point has {len(x)} entries, but p has {len(self.p)}")
        return np.full(len(x), 1 / len(x)) if self.p is None else self.p

    def _loss(self, x: Array) -> float:
        return float(-self._shares(x) @ _log_softmax(x))

    def _slope(self, x: Array) -> Array:
        return np.exp(_log_softmax(x)) - self._shares(x)

    def _curvature(self, x: Array) -> Array:
        shares = np.exp(_log_softmax(x))
        return np.diag(shares) - np.outer(shares, shares)

    def _length(self, y: Array) -> float:
        return 1.0

    def _around(self, y: Array) -> Expansion:
        return _LogisticExpansion(self, y)


class _LogisticExpansion(Expansion):
    """The remainder is log Σ π·exp(e), with e the offset less its mean under π = softmax(y)."""

    def __init__(self, function: ConvexFunction, y: Array) -> None:
        super().__init__(function, y)
        self.logs = _log_softmax(y)
        self.shares = np.exp(self.logs)

    def slope_changes(self, offsets: Array) -> Array:
        return np.exp(_log_softmax(self.logs + offsets)) - self.shares

    def remainders(self, offsets: Array) -> Array:
        centred = offsets - (offsets @ self.shares)[:, None]
        moderate = np.minimum(centred, _EXP_BELOW)
        series = moderate**2 / 2 * (1 + moderate / 3 * (1 + moderate / 4 * (1 + moderate / 5)))
        excesses = np.where(np.abs(moderate) < _SERIES_BELOW, series, np.expm1(moderate) - moderate)
        far = np.logaddexp.reduce(self.logs + centred, axis=1)
        near = np.log1p(row_dots(excesses, self.shares))
        return np.where(centred.max(axis=1) < _EXP_BELOW, near, far)
