"""`minimize` and `maximize`: the global optimum of a function on the sphere."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from sphmaj._arrays import Array
from sphmaj._checks import (
    Certify,
    Options,
    Seed,
    directions,
    finite_array,
    positive_number,
    read_options,
    sphere_sizes,
    whole_number,
)
from sphmaj._runtime import controls
from sphmaj._units import Units
from sphmaj.adapters.quadratic.from_polynomial import solve_quadratic
from sphmaj.bounds.advice import prove_or_advise
from sphmaj.bounds.choice import polynomial_methods
from sphmaj.bounds.effort import check_gram_size
from sphmaj.bounds.relaxation import gram_size
from sphmaj.certificates.polynomial import PolynomialOptimum
from sphmaj.certificates.restricted import smallest
from sphmaj.polynomial.kernel import kernel_for
from sphmaj.polynomial.polynomial import Polynomial
from sphmaj.solution import Solution, as_solution
from sphmaj.solver.problem import Problem
from sphmaj.solver.search import Search
from sphmaj.solver.user_objective import Objective, PlainFunction, UserObjective

Function = Polynomial | Objective | Callable[[Array], float]


def minimize(
    p: Function,
    x0: ArrayLike | None = None,
    *,
    spheres: Sequence[int] | None = None,
    radius: float = 1.0,
    starts: int | None = None,
    seed: Seed = 0,
    certify: Certify = "auto",
    gradient: Callable[[Array], ArrayLike] | None = None,
    dim: int | None = None,
    n_jobs: int | None = None,
    max_time: float | None = None,
    progress: bool = False,
) -> Solution:
    """Find the global minimum on the sphere, and prove it where that is possible.

    Parameters
    ----------
    p : Polynomial, Objective or function
        A plain function of one point also needs ``gradient``, and ``dim`` or ``x0``. A polynomial
        of degree 2 or less goes to `quadratic_on_sphere`, which needs no starts.
    x0 : (n,) or (k, n) array, optional
        Starts to include; they are scaled to the sphere. For one local descent, add ``starts=1``
        and ``certify=False``.
    spheres : sequence of int, optional
        Optimise on a product of spheres: ``[2, 3]`` puts the first 2 variables on one sphere and
        the next 3 on another.
    radius : float
        Of each sphere.
    starts : int, optional
        The number of starts in all. By default it grows until the best value has recurred.
    seed : int or numpy.random.Generator
    certify : {"auto", True, False}
        For a polynomial: prove the result if that is cheap, go on up to the size limit, or skip
        it. If the proof uncovers a better point, that point is returned.
    n_jobs : int, optional
        Workers for the starts, through joblib. The answer does not depend on it.
    max_time : float, optional
        Seconds after which to return the best result so far, with the status "max_time".
    progress : bool
        Show progress bars.
    gradient : function, optional
        Of a plain function ``p``, at one point.
    dim : int, optional
        The number of variables of a plain function.

    Returns
    -------
    Solution
        With ``x`` and ``value``. It is the global optimum if ``certificate.proved``; otherwise
        ``advice`` says what could be done.

    References
    ----------
    De Leeuw & Groenen (2011), "Majorizing a multivariate polynomial over the unit sphere, with
    applications".

    Nie & Wang (2014), "Semidefinite relaxations for best rank-1 tensor approximations".

    Examples
    --------
    >>> from sphmaj import Polynomial, minimize
    >>> s = minimize(Polynomial.parse("3 + 4x - 5y + x^2 y^2 - 4x^3"))
    >>> round(s.value, 6), s.certificate.proved
    (-2.805344, True)
    """
    with controls(max_time, progress):
        options = read_options(starts, seed, certify, n_jobs)
        objective = _objective(p, gradient, dim, x0, spheres)
        return _optimize(objective, 1, x0, spheres, radius, options)


def maximize(
    p: Function,
    x0: ArrayLike | None = None,
    *,
    spheres: Sequence[int] | None = None,
    radius: float = 1.0,
    starts: int | None = None,
    seed: Seed = 0,
    certify: Certify = "auto",
    gradient: Callable[[Array], ArrayLike] | None = None,
    dim: int | None = None,
    n_jobs: int | None = None,
    max_time: float | None = None,
    progress: bool = False,
) -> Solution:
    """Find the global maximum on the sphere, and prove it where that is possible.

    Parameters
    ----------
    p, x0, spheres, radius, starts, seed, certify, gradient, dim, n_jobs, max_time, progress
        As in `minimize`.

    Returns
    -------
    Solution
        With ``x`` and ``value``. It is the global optimum if ``certificate.proved``; otherwise
        ``advice`` says what could be done.

    Examples
    --------
    >>> from sphmaj import Polynomial, maximize
    >>> round(maximize(Polynomial.parse("x y z"), radius=3**0.5).value, 12)
    1.0
    """
    with controls(max_time, progress):
        options = read_options(starts, seed, certify, n_jobs)
        objective = _objective(p, gradient, dim, x0, spheres)
        return _optimize(objective, -1, x0, spheres, radius, options)


def _objective(
    p: Function,
    gradient: object,
    dim: int | None,
    x0: ArrayLike | None,
    spheres: Sequence[int] | None,
) -> Objective:
    if gradient is None:
        objective = UserObjective(p).source
        if dim not in (None, objective.dim):
            raise ValueError(f"dim is {dim}, but the objective has {objective.dim} variables")
        return objective
    if not (callable(p) and callable(gradient)):
        raise TypeError("with gradient given, p and gradient must both be functions of one point")
    if dim is None and spheres is not None:
        dim = sum(sphere_sizes(spheres, None))
    if dim is None:
        if x0 is None:
            raise ValueError("a plain function needs dim or x0, to tell the number of variables")
        dim = np.atleast_1d(finite_array("x0", x0)).shape[-1]
    return PlainFunction(cast(Callable[[Array], float], p), gradient, whole_number("dim", dim))


def _optimize(
    p: Objective,
    sign: int,
    x0: ArrayLike | None,
    spheres: Sequence[int] | None,
    radius: float,
    options: Options,
) -> Solution:
    radius, sizes = positive_number("radius", radius), sphere_sizes(spheres, p.dim)
    given = None if x0 is None else directions("x0", x0, *sizes)
    if not isinstance(p, Polynomial):
        if options.certify is True:
            raise ValueError('certify=True needs a Polynomial; use certify="auto" or False')
        problem = Problem(UserObjective(p, radius, sizes), sign)
        search = Search(problem, options)
        points = radius * search.run(given, options.starts).points
        search.advise("only a Polynomial can have a proof")
        return as_solution(search.best, points, Units(sign, radius=radius), None)
    if p.degree <= 2 and len(sizes) == 1:
        return solve_quadratic(p._terms, sign, radius, options)

    statement = PolynomialOptimum(p._terms, sizes, radius, sign)
    forms = statement.subject()
    if options.certify is True:
        check_gram_size(gram_size(smallest(forms)))
    terms, units = p._terms.normalized(radius, sign)
    search = Search(Problem(kernel_for(terms, sizes), sign), options)
    search.run(given, options.starts, pause=bool(options.certify))
    certificate = None
    if options.certify:
        certificate = prove_or_advise(statement, forms, partial(polynomial_methods, forms), search)
    points = radius * search.problem.geometry.with_fixed_signs(search.best.points)
    return as_solution(search.best, points, units, certificate)
