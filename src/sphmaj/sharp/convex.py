"""Sharp constants of convex functions. The searches are local and use many starts, so the results
are numerical: a violation is certain, and its absence is not a proof."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sphmaj._arrays import Array
from sphmaj._checks import Seed, check_choice, finite_array, generator, whole_number
from sphmaj._results import Result, warn_unless_converged
from sphmaj.adapters.hermitian import read_hermitian
from sphmaj.sharp.ascent import ascend, excess, first_offsets, limit
from sphmaj.sharp.functions import ConvexFunction, Expansion, Logistic
from sphmaj.sharp.iteration import Method, Path, iterate

MAX_DIM = 1000
STARTS = 24
_TOLERANCE = 1e-14  # of a step's gain, against the curvature
_ROUNDING = 1e-9  # a violation, or an eigenvalue of a differenced Hessian, below this share
_MAX_ROUNDS = 200


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class SharpCurvature(Result):
    """The largest δ(x|y) found."""

    value: float
    x: Array
    """Where it is attained, the majorizer's second support point, or y itself."""
    at_limit: bool
    """Whether the supremum is the limit x → y, the Hessian's largest eigenvalue."""
    converged: bool
    iterations: int
    history: Array = field(repr=False)
    """The best δ after each step."""


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class MajorizerTest(Result):
    """The outcome of `check_majorizer`."""

    holds: bool
    """True if no violation was found."""
    x: Array | None
    """A point where the function lies above the quadratic, if one was found."""
    violation: float
    """By how much it does; 0 if the majorizer holds."""


def expansion(function: ConvexFunction, y: ArrayLike, name: str = "y") -> Expansion:
    if not isinstance(function, ConvexFunction):
        raise TypeError("function must be a ConvexFunction(value, gradient) or a Logistic")
    point = finite_array(name, y, ndim=1).copy()
    if len(point) > MAX_DIM:
        raise ValueError(f"{name} has {len(point)} entries, past the limit of {MAX_DIM}")
    return function._around(point)


def curvature(
    function: ConvexFunction,
    y: ArrayLike,
    *,
    method: Literal["fixed_point", "alternating"] = "fixed_point",
    starts: int = STARTS,
    seed: Seed = 0,
) -> SharpCurvature:
    """The sharp constant at ``y``: the least a for which a·I majorizes there.

    ``"fixed_point"`` iterates x ← y + (f'(x) - f'(y))/δ(x|y). ``"alternating"`` maximises f less
    the current quadratic, and resets the curvature to δ there while that maximum is positive.

    Parameters
    ----------
    function : ConvexFunction
    y : (n,) array
        Where the quadratic touches the function.
    method : {"fixed_point", "alternating"}
    starts : int
        Of the local searches.
    seed : int or numpy.random.Generator

    Returns
    -------
    SharpCurvature
        Its ``value`` is the largest δ that was found.

    References
    ----------
    De Leeuw, "Multidimensional sharp quadratic majorization".

    Examples
    --------
    >>> from sphmaj.sharp import Logistic, curvature
    >>> round(curvature(Logistic(), [1, 2, 3]).value, 7)
    0.4205125
    """
    check_choice("method", method, ("fixed_point", "alternating"))
    around = expansion(function, y)
    dim = len(around.y)
    zero = np.zeros((dim, dim))
    offsets = first_offsets(around, zero, whole_number("starts", starts), generator(seed))
    near = limit(around, zero)[0]
    size = max(near, float(excess(around, zero, offsets[:1])[0]))
    tolerance = _TOLERANCE * size
    if method == "fixed_point":
        ends, _, history, converged = ascend(around, zero, offsets, tolerance)
        best = ends[0]
    else:
        axes = around.length * np.eye(dim)
        values = excess(around, zero, axes)
        history, best, converged = [float(values.max())], axes[np.argmax(values)], False
        while not converged and len(history) <= _MAX_ROUNDS:
            # At a level far below the supremum, the maximum lies too far away to be of use.
            level = max(history[-1], size / 10)
            ascent = ascend(around, zero, np.vstack([best, offsets]), tolerance, level)
            converged = bool(ascent.excesses.max() <= history[-1] + 100 * tolerance)
            if not converged:
                history.append(float(ascent.excesses.max()))
                best = ascent.offsets[np.argmax(ascent.excesses)]
    at_limit = bool(history[-1] <= near + 100 * tolerance)
    if not converged:
        warn_unless_converged("max_iterations", history[-1] - history[-2])
    return SharpCurvature(
        value=near if at_limit else history[-1],
        x=around.y if at_limit else around.y + best,
        at_limit=at_limit,
        converged=converged,
        iterations=len(history) - 1,
        history=np.array(history),
    )


def logistic_curvature(y: ArrayLike) -> float:
    """The sharp constant of the multinomial logistic loss at ``y``.

    Parameters
    ----------
    y : (n,) array

    Returns
    -------
    float

    References
    ----------
    De Leeuw, "Multidimensional sharp quadratic majorization".

    Examples
    --------
    >>> from sphmaj.sharp import logistic_curvature
    >>> round(logistic_curvature([0, 2]), 7)
    0.3807971
    """
    return curvature(Logistic(), y).value


def check_majorizer(
    function: ConvexFunction,
    y: ArrayLike,
    matrix: ArrayLike,
    *,
    starts: int = STARTS,
    seed: Seed = 0,
) -> MajorizerTest:
    """Look for a point where f exceeds  f(y) + f'(y)'d + d'·matrix·d/2,  d = x - y.

    Violations below 1e-9 of the curvature are put down to rounding.

    Parameters
    ----------
    function : ConvexFunction
    y : (n,) array
        Where the quadratic touches the function.
    matrix : (n, n) array or float
        A number stands for that multiple of the identity.
    starts : int
        Of the local searches.
    seed : int or numpy.random.Generator

    Returns
    -------
    MajorizerTest
        If ``holds`` is false, ``x`` is a violating point. If it is true, that is no proof.

    References
    ----------
    De Leeuw, "Multidimensional sharp quadratic majorization".

    Examples
    --------
    >>> from sphmaj.sharp import Logistic, check_majorizer
    >>> check_majorizer(Logistic(), [1, 2, 3], 0.42).holds
    False
    """
    around = expansion(function, y)
    candidate = _curvature_matrix("matrix", matrix, len(around.y))
    size = max(np.abs(candidate).max(), np.abs(around.hessian).max())
    offsets = first_offsets(around, candidate, whole_number("starts", starts), generator(seed))
    ascent = ascend(around, candidate, offsets, 10 * _TOLERANCE * size)
    if ascent.excesses[0] <= _ROUNDING * size:
        return MajorizerTest(holds=True, x=None, violation=0.0)
    offset = ascent.offsets[0]
    violation = float(ascent.excesses[0] * (offset @ offset) / 2)
    return MajorizerTest(holds=False, x=around.y + offset, violation=violation)


def _curvature_matrix(name: str, value: ArrayLike, dim: int) -> Array:
    if np.ndim(value) == 0:
        return finite_array(name, value) * np.eye(dim)
    matrix = read_hermitian(name, value, allow_complex=False).dense()
    if len(matrix) != dim:
        raise ValueError(f"{name} must have shape ({dim}, {dim}), got {matrix.shape}")
    return matrix


def _step_curvature(function: ConvexFunction, y: Array, method: Method) -> float:
    check_choice("method", method, ("sharp", "uniform"))
    if method == "sharp":
        return curvature(function, y).value
    if function.uniform_curvature is None:
        raise ValueError('method="uniform" needs the function\'s uniform_curvature')
    return function.uniform_curvature


def convergence_rate(
    function: ConvexFunction,
    x: ArrayLike,
    *,
    method: Method = "sharp",
    matrix: ArrayLike | None = None,
) -> float:
    """The spectral radius of I - Hessian/curvature at a minimum ``x``, or of I - matrix⁻¹·Hessian.

    Directions in which the Hessian vanishes, like the logistic loss's (1, …, 1), are left out.

    Parameters
    ----------
    function : ConvexFunction
    x : (n,) array
        A minimum.
    method : {"sharp", "uniform"}
        The curvature to use.
    matrix : (n, n) array, optional
        A majorizing matrix to use instead.

    Returns
    -------
    float
        The factor by which each step shrinks the error.

    References
    ----------
    De Leeuw, "Multidimensional sharp quadratic majorization".

    Examples
    --------
    >>> from sphmaj.sharp import Logistic, convergence_rate
    >>> round(convergence_rate(Logistic(), [0, 0, 0], method="uniform"), 12)
    0.333333333333
    """
    around = expansion(function, x, "x")
    given = _step_curvature(function, around.y, method) if matrix is None else matrix
    values, vectors = np.linalg.eigh(around.hessian)
    kept = values > (_TOLERANCE if function._hessian else _ROUNDING) * np.abs(values).max()
    root = vectors[:, kept] * np.sqrt(values[kept])
    inverse = np.linalg.pinv(_curvature_matrix("matrix", given, len(values)), hermitian=True)
    return float(np.abs(1 - np.linalg.eigvalsh(root.T @ inverse @ root)).max(initial=0))


def minimize(
    function: ConvexFunction,
    x0: ArrayLike,
    *,
    method: Method = "sharp",
    tol: float = 1e-8,
    max_iterations: int = 2000,
) -> Path:
    """Step y ← y - f'(y)/a, with a the sharp or the uniform curvature.

    Parameters
    ----------
    function : ConvexFunction
    x0 : (n,) array
    method : {"sharp", "uniform"}
        The curvature to use.
    tol : float
        It ends when the remaining error is about this share of the longest step.
    max_iterations : int

    Returns
    -------
    Path
        With the end ``x``, the ``points`` and ``history`` on the way, and a ``status``.

    References
    ----------
    De Leeuw, "Multidimensional sharp quadratic majorization".

    Examples
    --------
    >>> import numpy as np
    >>> from sphmaj.sharp import Logistic, minimize
    >>> x = minimize(Logistic([0.2, 0.8]), [0, 0]).x
    >>> round(float(np.exp(x[1] - x[0])), 5)
    4.0
    """

    def step(y: Array) -> Array | str:
        slope = function.gradient(y)
        constant = _step_curvature(function, y, method)
        if not slope.any():
            return y
        return y - slope / constant if constant > 0 else "unbounded"

    start = expansion(function, x0, "x0").y
    rate = partial(convergence_rate, function, method=method)
    return iterate(start, function, step, rate, tol, max_iterations)
