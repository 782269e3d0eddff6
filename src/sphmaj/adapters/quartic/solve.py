"""`quadratic_quartic`: Newton's method from one start, and a search only if that is not global."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from sphmaj._arrays import Array, binary_exponent, fix_signs
from sphmaj._checks import (
    Certify,
    Seed,
    check_choice,
    directions,
    finite_number,
    point_block,
    read_options,
)
from sphmaj._runtime import controls, stop_reason
from sphmaj._types import OperatorLike
from sphmaj._units import Units
from sphmaj.adapters.hermitian import Hermitian, read_hermitian
from sphmaj.adapters.quartic.linearization import Linearization
from sphmaj.adapters.quartic.objective import Preconditioning, QuadraticQuartic
from sphmaj.bounds.advice import advised
from sphmaj.certificates.certificate import Certificate
from sphmaj.certificates.quartic import QuadraticQuarticMinimum
from sphmaj.solution import Solution, as_solution
from sphmaj.solver.problem import Problem
from sphmaj.solver.search import Search, search_from


def read_problem(A: Any, beta: float, field: str | None) -> tuple[Hermitian, float, int, bool]:
    """A and β over 2**exponent, that exponent, and whether x is complex."""
    check_choice("field", field, (None, "real", "complex"))
    matrix, beta = read_hermitian("A", A, allow_complex=True), finite_number("beta", beta)
    if matrix.is_complex and field == "real":
        raise ValueError('A is complex, so field must be "complex" or None')
    exponent = binary_exponent([matrix.size, beta])
    is_complex = matrix.is_complex or field == "complex"
    return matrix.scaled(exponent), float(np.ldexp(beta, -exponent)), exponent, is_complex


def _fixed_preconditioning(operator: Any, dim: int) -> Preconditioning | None:
    if operator is None:
        return None
    inverse = read_hermitian("preconditioner", operator, allow_complex=True)
    if inverse.dim != dim:
        raise ValueError(f"preconditioner must have shape ({dim}, {dim}), got {inverse.dim} rows")
    inverse = inverse.scaled(binary_exponent(inverse.size))
    return lambda diagonals: inverse.apply


def quadratic_quartic(
    A: OperatorLike,
    beta: float,
    *,
    x0: ArrayLike | None = None,
    field: Literal["real", "complex"] | None = None,
    preconditioner: OperatorLike | None = None,
    starts: int | None = None,
    seed: Seed = 0,
    certify: Certify = "auto",
    n_jobs: int | None = None,
    max_time: float | None = None,
    progress: bool = False,
) -> Solution:
    """Minimise  x*Ax/2 + (beta/2) Σ|x_i|⁴  over real or complex unit vectors.

    Parameters
    ----------
    A : (n, n) Hermitian array, sparse matrix or LinearOperator
    beta : float
        There is a certificate only for ``beta >= 0``, and only if A has entries. It is tight when
        no off-diagonal entry of A is positive, and often otherwise.
    field : {"real", "complex"}, optional
        Where x lies; by default, where the entries of A do.
    preconditioner : matrix or LinearOperator, optional
        Positive definite, and roughly the inverse of A plus a shift. A sparse A gets its own.
    x0, starts, seed, certify, n_jobs, max_time, progress
        As in `minimize`. By default more starts follow only if the first does not end at the
        global minimum by the certificate's criterion.

    Returns
    -------
    Solution
        With ``x`` and ``value``. It is the global optimum if ``certificate.proved``; otherwise
        ``advice`` says what could be done.

    References
    ----------
    Hu, Jiang, Liu & Wen (2016), "A note on semidefinite programming relaxations for polynomial
    optimization over a single sphere".

    Examples
    --------
    >>> from sphmaj import quadratic_quartic
    >>> s = quadratic_quartic([[2, -1], [-1, 2]], 4)
    >>> round(s.value, 12), s.certificate.proved
    (1.5, True)
    """
    with controls(max_time, progress):
        options = read_options(starts, seed, certify, n_jobs)
        matrix, beta, exponent, is_complex = read_problem(A, beta, field)
        statement = None
        if beta >= 0 and matrix.matrix is not None:
            statement = QuadraticQuarticMinimum(matrix.matrix, beta, exponent)
        elif options.certify is True:
            raise ValueError('certify=True needs beta >= 0 and the entries of A; use "auto"')
        preconditioning = _fixed_preconditioning(preconditioner, matrix.dim)
        objective = QuadraticQuartic(matrix, beta, is_complex, 1, preconditioning)
        vectors = np.ones(matrix.dim) if x0 is None else x0
        vectors = point_block("x0", vectors, matrix.dim, allow_complex=is_complex)
        given = directions("x0", objective.points(vectors), objective.dim)
        search = Search(Problem(objective), options)
        certificate = _solve(objective, search, given, statement)
        search.amend(**vars(advised(search.best.report, options.certify, certificate)))
    points = fix_signs(objective.vectors(search.best.points)[:, 0])
    units = Units(exponent=exponent)
    return as_solution(search.best, points, units, certificate if options.certify else None)


def _solve(
    objective: QuadraticQuartic,
    search: Search,
    given: Array,
    statement: QuadraticQuarticMinimum | None,
) -> Certificate | None:
    def certificate() -> Certificate | None:
        linear = Linearization(objective, search.best.points[0])
        return linear.certificate(statement) if statement else None

    starts, wanted = search.options.starts, search.options.certify
    if starts not in (None, len(given)):
        search.run(given, starts)
        return certificate() if wanted else None
    # A proof also ends the search, so it is sought even if it is not to be returned.
    certified = search.adopt(search_from(search.problem, given))
    result = certificate()
    if objective.beta >= 0 and not (result and result.proved):
        # Newton's method can end at a node that the ground state does not have.
        positive = objective.points(np.abs(objective.vectors(certified.points[:1])))
        if search.adopt(search_from(search.problem, positive)) is not certified:
            certified, result = search.best, certificate()
    if starts or stop_reason() or (result and result.proved):
        return result
    if objective.beta >= 0 and Linearization(objective, certified.points[0]).seems_lowest():
        return result
    return result if search.run() is certified or not wanted else certificate()
