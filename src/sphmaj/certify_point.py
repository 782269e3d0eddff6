"""`certify`: how far a given point can be from the global optimum."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from sphmaj._arrays import Array, safe_norm
from sphmaj._checks import (
    check_choice,
    point_block,
    positive_number,
    read_options,
    sphere_sizes,
    whole_number,
)
from sphmaj._runtime import controls, stop_reason
from sphmaj._units import SIGNS, Sense
from sphmaj.bounds.advice import warn_of_cut
from sphmaj.bounds.driver import prove
from sphmaj.bounds.effort import THOROUGH, UTMOST, check_gram_size
from sphmaj.bounds.relaxation import gram_size
from sphmaj.bounds.sum_of_squares import Level, levels
from sphmaj.certificates.certificate import Certificate
from sphmaj.certificates.polynomial import PolynomialOptimum
from sphmaj.certificates.restricted import on_used_variables, smallest
from sphmaj.polynomial.kernel import kernel_for
from sphmaj.polynomial.polynomial import Polynomial, check_polynomial
from sphmaj.solver.problem import Problem
from sphmaj.solver.search import Search

_STARTS = 64
_LENGTH_TOLERANCE = 1e-3  # a point may have been copied from print


def certify(
    p: Polynomial,
    x: ArrayLike,
    *,
    sense: Sense = "min",
    level: int | None = None,
    spheres: Sequence[int] | None = None,
    radius: float = 1.0,
    max_time: float | None = None,
    progress: bool = False,
) -> Certificate:
    """Bound the optimum of ``p`` on the sphere, and say whether ``x`` attains it.

    Parameters
    ----------
    p : Polynomial
    x : (n,) array
        A point on the sphere. Rounding up to 0.1% in its length is corrected.
    sense : {"min", "max"}
    level : int, optional
        1 is the first relaxation. By default the level rises while a gap remains and the Gram
        matrix has at most 500 rows.
    spheres, radius
        As in `minimize`. ``x`` then holds a point of each sphere, side by side.
    max_time : float, optional
        Seconds after which to return the bound reached so far, which is still rigorous.
    progress : bool
        Show progress bars.

    Returns
    -------
    Certificate
        With ``proved`` and ``bound``; and ``better_point``, if one was found.

    References
    ----------
    Nie & Wang (2014), "Semidefinite relaxations for best rank-1 tensor approximations".

    Examples
    --------
    >>> from sphmaj import Polynomial, certify
    >>> p = Polynomial.parse("x^4 + 2y^4")
    >>> certify(p, [0, 1], sense="max").proved
    True
    >>> c = certify(p, [1, 0], sense="max")
    >>> c.proved, round(c.bound, 6), round(p(c.better_point), 6)
    (False, 2.0, 2.0)
    """
    check_polynomial("p", p)
    check_choice("sense", sense, ("min", "max"))
    radius = positive_number("radius", radius)
    level = None if level is None else whole_number("level", level)
    sizes = sphere_sizes(spheres, p.dim)
    point = _on_spheres(x, sizes, radius)
    statement = PolynomialOptimum(p._terms, sizes, radius, SIGNS[sense])
    forms = statement.subject()
    check_gram_size(gram_size(smallest(forms), level or 1), "use a lower level or fewer variables")
    methods = on_used_variables(
        forms, lambda own: levels(own, THOROUGH) if level is None else [Level(own, level, UTMOST)]
    )
    kernel = kernel_for(p._terms.normalized(radius)[0], sizes)
    search = Search(Problem(kernel, SIGNS[sense]), read_options())
    with controls(max_time, progress):
        # The solver is fastest when it aims at the true optimum, so look for that first.
        search.run(point[None], _STARTS)
        certificate = prove(statement, forms, methods, search, point)
        assert certificate is not None
        if stop_reason() and not certificate.proved:
            warn_of_cut()
    return certificate


def _on_spheres(x: ArrayLike, sizes: Sequence[int], radius: float) -> Array:
    block = point_block("x", x, sum(sizes))
    if len(block) != 1:
        raise ValueError(f"x must be one point, got {len(block)}")
    parts = np.split(block[0], np.cumsum(sizes)[:-1])
    for place, length in enumerate(map(safe_norm, parts), 1):
        if abs(length / radius - 1) > _LENGTH_TOLERANCE:
            name = "x" if len(parts) == 1 else f"part {place} of x"
            raise ValueError(
                f"{name} has length {length:.6g}, so it is not on the sphere of radius {radius:g}; "
                "normalise it, or pass radius"
            )
    return np.concatenate([part / safe_norm(part) for part in parts])
