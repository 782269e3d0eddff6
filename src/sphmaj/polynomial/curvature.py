"""Bounds on the norm of a polynomial's Hessian over a ball (De Leeuw & Groenen 2011)."""

from typing import Literal

import numpy as np

from sphmaj._arrays import Sparse
from sphmaj._checks import check_choice, positive_number
from sphmaj.algebra.terms import Terms
from sphmaj.polynomial.polynomial import Polynomial, check_polynomial, second_partials

BoundName = Literal["k1", "kinf", "k0", "spectral"]
BOUND_NAMES = ("k1", "kinf", "k0", "spectral")
_MAX_DENSE = 1000
_POWER_STEPS, _ACCURACY = 500, 1e-10  # stopping early only loosens the bound
_LEAST_ENTRY = 1e-150  # keeps the vector positive


def curvature_bound(p: Polynomial, bound: BoundName = "k0", *, radius: float = 1.0) -> float:
    """A number K with ``norm(p.hessian(x), 2) <= K`` for all ``norm(x) <= radius``.

    Let C hold the sum of the absolute coefficients of each Hessian entry, and W the same with each
    coefficient weighted by its monomial's maximum on the ball. From the loosest to the tightest,
    ``"k1"`` is the sum of C, ``"kinf"`` its largest row sum, ``"k0"`` the largest row sum of W,
    and ``"spectral"`` the largest eigenvalue of W.

    Parameters
    ----------
    p : Polynomial
    bound : {"k1", "kinf", "k0", "spectral"}
    radius : float

    Returns
    -------
    float

    References
    ----------
    De Leeuw & Groenen (2011), "Majorizing a multivariate polynomial over the unit sphere, with
    applications".

    Examples
    --------
    >>> from sphmaj import Polynomial, curvature_bound
    >>> curvature_bound(Polynomial.parse("3 + 4x - 5y + x^2 y^2 - 4x^3"), "kinf")
    30.0
    """
    radius = positive_number("radius", radius)
    terms, units = check_polynomial("p", p)._terms.normalized(radius)
    return units.curvature(unit_bound(terms, bound))


def unit_bound(terms: Terms, bound: BoundName) -> float:
    from scipy.sparse import coo_array

    check_choice("bound", bound, BOUND_NAMES)
    rows, columns, entries = second_partials(terms)
    sizes = np.abs(entries.coefficients)
    if bound in ("k0", "spectral"):
        sizes = sizes * np.exp(entries.log_peaks())
    if bound == "k1" or not sizes.any():
        return float(sizes.sum())
    if bound != "spectral":
        return float(np.bincount(rows, sizes).max())
    return _perron_bound(coo_array((sizes, (rows, columns)), (terms.dim,) * 2).tocsr())


def _perron_bound(matrix: Sparse) -> float:
    """The largest eigenvalue of a symmetric nonnegative matrix, never from below."""
    if matrix.shape[0] <= _MAX_DENSE:
        return float(np.linalg.eigvalsh(matrix.toarray())[-1])
    # Every positive vector gives an upper bound (Collatz–Wielandt); power steps tighten it.
    vector, best = np.ones(matrix.shape[0]), np.inf
    for _ in range(_POWER_STEPS):
        image = matrix @ vector
        best = min(best, float((image / vector).max()))
        if best <= (1 + _ACCURACY) * (vector @ image) / (vector @ vector):
            break
        vector = image / best + vector / 4
        vector = np.maximum(vector / vector.max(), _LEAST_ENTRY)
    return best
