"""The moment relaxations themselves, for research use.

Nie & Wang (2014) relax v(x)v(x)'. Jiang, Ma & Zhang (2015) relax the square unfolding of
x⊗…⊗x, a far larger matrix. The two differ by an isometry, so they have the same value, the same
nonzero eigenvalues and the same rank (Hu, Jiang, Liu & Wen 2016).
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from sphmaj._arrays import Array
from sphmaj._checks import check_choice, check_size, finite_array, whole_number
from sphmaj._results import ConvergenceWarning, Result, warn
from sphmaj._runtime import controls
from sphmaj._units import SIGNS, Sense
from sphmaj.algebra import monomials
from sphmaj.bounds.effort import THOROUGH, check_gram_size
from sphmaj.bounds.gram_search import optimize
from sphmaj.bounds.interior_point import interior_point, step_cost
from sphmaj.bounds.relaxation import Relaxation, gram_size
from sphmaj.certificates.polynomial import PolynomialOptimum
from sphmaj.certificates.sum_of_squares import basis_degrees
from sphmaj.polynomial.polynomial import Polynomial, check_polynomial

_RANK_TOLERANCE, _ACCURACY = 1e-5, 1e-6  # as `MomentRelaxation` states them
_MAX_STEPS = 5000


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class MomentRelaxation(Result):
    """A numerical solution of the moment relaxation. For a rigorous bound use `certify`."""

    value: float
    rank: int
    """The number of eigenvalues above 1e-5 of the largest. Rank one means a tight relaxation."""
    level: int
    converged: bool
    """Whether the moment matrix is feasible and optimal to 1e-6."""
    moment_matrix: Array
    """Nie and Wang's M(y), entry (i, j) is the moment of ``exponents[i] + exponents[j]``."""
    exponents: Array = field(repr=False)
    """The monomials that index the rows, shape (size, n), in packed order."""

    def _tuple_rows(self) -> Array:
        """For each index of x⊗…⊗x, the row of its monomial."""
        degrees, dim = self.exponents.sum(axis=1), self.exponents.shape[1]
        if degrees.min() != degrees.max():
            raise ValueError(
                "the Jiang–Ma–Zhang matrix exists only when all terms have even degree"
            )
        degree = int(degrees[0])
        check_size("the Jiang–Ma–Zhang matrix", float(dim) ** (2 * degree), "use moment_matrix")
        tuples = np.indices((dim,) * degree).reshape(degree, -1).T
        return monomials.ranks(np.sort(tuples, axis=1), dim)

    def to_jiang_ma_zhang(self, moment_matrix: ArrayLike | None = None) -> Array:
        """The same solution in the form of Jiang, Ma and Zhang.

        Parameters
        ----------
        moment_matrix : array, optional
            Another matrix of the same shape, to convert instead.

        Returns
        -------
        array of shape (n^d, n^d)
            Of trace 1, where 2d is the degree.

        References
        ----------
        Jiang, Ma & Zhang (2015), "Tensor principal component analysis via convex optimization".

        Examples
        --------
        >>> from sphmaj import Polynomial, moment_relaxation
        >>> r = moment_relaxation(Polynomial.parse("x^4 + 2y^4"), sense="max")
        >>> round(float(r.to_jiang_ma_zhang().trace()), 9)
        1.0
        """
        rows = self._tuple_rows()
        matrix = self.moment_matrix if moment_matrix is None else moment_matrix
        return _square("moment_matrix", matrix, len(self.exponents))[np.ix_(rows, rows)]

    def from_jiang_ma_zhang(self, matrix: ArrayLike) -> Array:
        """The inverse map: Nie and Wang's moment matrix for a Jiang–Ma–Zhang matrix.

        Parameters
        ----------
        matrix : array of shape (n^d, n^d)

        Returns
        -------
        array
            Like ``moment_matrix``.

        References
        ----------
        Hu, Jiang, Liu & Wen (2016), "A note on semidefinite programming relaxations for polynomial
        optimization over a single sphere".

        Examples
        --------
        >>> import numpy as np
        >>> from sphmaj import Polynomial, moment_relaxation
        >>> r = moment_relaxation(Polynomial.parse("x^4 + 2y^4"), sense="max")
        >>> np.allclose(r.from_jiang_ma_zhang(r.to_jiang_ma_zhang()), r.moment_matrix)
        True
        """
        rows = self._tuple_rows()
        averaging = (rows == np.arange(len(self.exponents))[:, None]) / np.bincount(rows)[:, None]
        return averaging @ _square("matrix", matrix, len(rows)) @ averaging.T


def _square(name: str, value: ArrayLike, size: int) -> Array:
    matrix = finite_array(name, value, ndim=2)
    if matrix.shape != (size, size):
        raise ValueError(f"{name} must have shape ({size}, {size}), got {matrix.shape}")
    return matrix


def moment_relaxation(
    p: Polynomial,
    *,
    sense: Sense = "min",
    level: int = 1,
    max_time: float | None = None,
    progress: bool = False,
) -> MomentRelaxation:
    """Solve the moment relaxation of ``p`` on the unit sphere.

    Parameters
    ----------
    p : Polynomial
    sense : {"min", "max"}
    level : int
        1 is the first relaxation. Each further level is tighter, and much larger.
    max_time, progress
        As in `minimize`.

    Returns
    -------
    MomentRelaxation
        With ``value``, ``moment_matrix`` and its ``rank``. For a rigorous bound use `certify`.

    References
    ----------
    Nie & Wang (2014), "Semidefinite relaxations for best rank-1 tensor approximations".

    Jiang, Ma & Zhang (2015), "Tensor principal component analysis via convex optimization".

    Examples
    --------
    >>> from sphmaj import Polynomial, moment_relaxation
    >>> r = moment_relaxation(Polynomial.parse("x^4 + 2y^4"), sense="max")
    >>> round(r.value, 6), r.rank, r.to_jiang_ma_zhang().shape
    (2.0, 1, (4, 4))
    """
    check_choice("sense", sense, ("min", "max"))
    statement = PolynomialOptimum(check_polynomial("p", p)._terms, (p.dim,), 1.0, SIGNS[sense])
    forms, level = statement.subject(), whole_number("level", level)
    check_gram_size(gram_size(forms, level), "use a lower level or fewer variables")
    relaxation = Relaxation(forms, basis_degrees(forms, level))
    program, (basis,) = relaxation.program, relaxation.bases
    plain = program.attempt(np.zeros((program.size,) * 2))
    size = float(np.linalg.norm(plain.gram, 2)) or 1.0
    with controls(max_time, progress):
        if step_cost(program.size, len(program.target)) <= THOROUGH.interior_cost:
            attempt = interior_point(program)
        else:
            above = plain.lowest + size
            attempt = optimize(program, plain.gram, above, np.inf, _MAX_STEPS, _ACCURACY / 100)
    moments = np.eye(program.size) if attempt.moments is None else attempt.moments
    structured = program.adjoint(program.solve_normal(program.apply(moments)))
    structured /= np.trace(structured)
    spectrum = np.linalg.eigvalsh(structured)
    value = float(np.vdot(structured, plain.gram))
    converged = bool(abs(value - attempt.lowest) <= _ACCURACY * size and spectrum[0] >= -_ACCURACY)
    if not converged:
        warn("the moment relaxation did not reach an accuracy of 1e-6", ConvergenceWarning)
    return MomentRelaxation(
        value=statement.units.value(value),
        rank=int((spectrum > _RANK_TOLERANCE * spectrum[-1]).sum()),
        level=level,
        converged=converged,
        moment_matrix=structured / np.outer(basis.weights, basis.weights),
        exponents=np.vstack(
            [(t[:, :, None] == np.arange(p.dim)).sum(axis=1) for t in basis.tuples]
        ),
    )
