"""The quadratic semidefinite relaxation and its roundings (Hu, Jiang, Liu & Wen 2016).

Minimise <A, X>/2 + (β/2) Σ X_ii² over X ⪰ 0 of trace 1. With X = Σ v v* over the rows v of a short
factor this is the same problem on a larger sphere; rows are added until the certificate closes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from sphmaj._arrays import Array, as_complex, chunks, fix_signs, normalize_rows, row_norms
from sphmaj._checks import Seed, check_size, generator, read_options, whole_number
from sphmaj._results import Result, Status, warn_unless_converged
from sphmaj._runtime import controls, stop_reason
from sphmaj._types import OperatorLike
from sphmaj._units import Units
from sphmaj.adapters.quartic.linearization import Linearization
from sphmaj.adapters.quartic.objective import QuadraticQuartic
from sphmaj.adapters.quartic.solve import read_problem
from sphmaj.certificates.certificate import Certificate
from sphmaj.certificates.quartic import QuadraticQuarticMinimum
from sphmaj.solver.problem import Problem
from sphmaj.solver.search import Search

_MAX_STAGES = 12  # tenfold raises of β
_RANK_TOLERANCE = 1e-8  # against the largest eigenvalue of X


@dataclass(frozen=True, repr=False, eq=False)
class Rounding(Result):
    """A unit vector drawn from a relaxation, and the function's value there."""

    x: Array
    value: float


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class QuarticRelaxation(Result):
    """The solution X = factor.T @ factor.conj() of the relaxation."""

    value: float
    rank: int
    """Rank one means that the relaxation is tight."""
    factor: Array
    """Shape (rank, n), with orthogonal rows and Frobenius norm 1."""
    status: Status
    converged: bool
    certificate: Certificate | None
    """Its bound lies below the relaxation's value, and so below the original minimum."""
    _objective: QuadraticQuartic = field(repr=False)
    _exponent: int = field(repr=False)

    def _best(self, vectors: Array) -> Rounding:
        vectors = normalize_rows(vectors)
        values = self._objective.value_and_gradient(self._objective.points(vectors))[0]
        value = Units(exponent=self._exponent).value(values.min())
        return Rounding(fix_signs(vectors[np.argmin(values)]), value)

    def round_deterministic(self) -> Rounding:
        """The best of `rank` vectors of equal length into which X splits.

        For positive definite A its value is at most `rank` times the minimum.

        Returns
        -------
        Rounding
            With ``x`` and ``value``.

        References
        ----------
        Hu, Jiang, Liu & Wen (2016), "A note on semidefinite programming relaxations for polynomial
        optimization over a single sphere".

        Examples
        --------
        >>> from sphmaj import quartic_relaxation
        >>> r = quartic_relaxation([[2, -1], [-1, 2]], 4)
        >>> round(r.round_deterministic().value, 6)
        1.5
        """
        rows, share = self.factor.copy(), 1 / self.rank
        waiting = list(range(self.rank))
        while len(waiting) > 1:
            # Turn a long and a short row, still orthogonal, until the first has its share.
            squares = row_norms(rows[waiting]) ** 2
            long, short = waiting[np.argmax(squares)], waiting[np.argmin(squares)]
            if long == short:
                break
            cosine_square = np.clip((share - squares.min()) / np.ptp(squares), 0, 1)
            cosine, sine = np.sqrt([cosine_square, 1 - cosine_square])
            rows[[long, short]] = np.array([[cosine, sine], [-sine, cosine]]) @ rows[[long, short]]
            waiting.remove(long)
        return self._best(rows)

    def round_randomized(self, draws: int = 1000, *, seed: Seed = 0) -> Rounding:
        """The best of ``draws`` normalised samples from N(0, X).

        For positive definite A, a sample's expected value is at most 3 times the minimum.

        Parameters
        ----------
        draws : int
        seed : int or numpy.random.Generator

        Returns
        -------
        Rounding
            With ``x`` and ``value``.

        References
        ----------
        Hu, Jiang, Liu & Wen (2016), "A note on semidefinite programming relaxations for polynomial
        optimization over a single sphere".

        Examples
        --------
        >>> from sphmaj import quartic_relaxation
        >>> r = quartic_relaxation([[2, -1], [-1, 2]], 4)
        >>> round(r.round_randomized(100).value, 6)
        1.5
        """
        rng, is_complex, results = generator(seed), self._objective.geometry.is_complex, []
        for part in chunks(whole_number("draws", draws), 2**20 // self.factor.shape[1]):
            noise = rng.standard_normal((part.stop - part.start, self.rank * (1 + is_complex)))
            results.append(self._best((as_complex(noise) if is_complex else noise) @ self.factor))
        return min(results, key=lambda rounding: rounding.value)


def quartic_relaxation(
    A: OperatorLike,
    beta: float,
    *,
    field: Literal["real", "complex"] | None = None,
    seed: Seed = 0,
    max_time: float | None = None,
    progress: bool = False,
) -> QuarticRelaxation:
    """Solve the quadratic semidefinite relaxation of `quadratic_quartic`.

    Parameters
    ----------
    A : (n, n) Hermitian array, sparse matrix or LinearOperator
    beta : float
        Zero or more.
    field, seed, max_time, progress
        As in `quadratic_quartic`.

    Returns
    -------
    QuarticRelaxation
        With its ``value`` and ``rank``, and two methods that round it to a unit vector.

    References
    ----------
    Hu, Jiang, Liu & Wen (2016), "A note on semidefinite programming relaxations for polynomial
    optimization over a single sphere".

    Examples
    --------
    >>> import numpy as np
    >>> from sphmaj import quartic_relaxation
    >>> r = quartic_relaxation(np.ones((3, 3)), 3.0)
    >>> r.rank, round(r.value, 8)
    (2, 0.5)
    """
    with controls(max_time, progress):
        matrix, beta, exponent, is_complex = read_problem(A, beta, field)
        if beta < 0:
            raise ValueError("the relaxation is convex only for beta >= 0; use quadratic_quartic")
        # An optimal X of this rank exists (Pataki 1998), so more rows cannot help.
        most = min(matrix.dim, int(np.sqrt(2 * matrix.dim)) + 2)
        options, layers = read_options(seed=seed), 1
        while True:
            layers = min(2 * layers, most)
            check_size("the factor", 20 * layers * matrix.dim)
            point = options.rng.standard_normal((1, matrix.dim * layers * (1 + is_complex)))
            # A large β leaves a narrow curved valley, best followed by raising β in stages.
            gentle = 3 * matrix.dim * matrix.size
            stages = math.ceil(math.log10(beta) - math.log10(gentle)) if beta > gentle > 0 else 0
            for stage in range(min(stages, _MAX_STAGES), -1, -1):
                objective = QuadraticQuartic(matrix, beta / 10**stage, is_complex, layers)
                best = Search(Problem(objective), options).run(point, 1)
                point = best.points[:1]
            linear = Linearization(objective, best.points[0])
            if layers == most or stop_reason() or linear.seems_lowest():
                break
        statement = QuadraticQuarticMinimum(matrix.matrix, beta, exponent)
        certificate = None if matrix.matrix is None else linear.certificate(statement)
    _, sizes, rows = np.linalg.svd(objective.vectors(best.points[:1])[0], full_matrices=False)
    kept = sizes**2 > _RANK_TOLERANCE * sizes[0] ** 2
    warn_unless_converged(best.report.status, statement.units.size(best.residuals[0]))
    return QuarticRelaxation(
        value=statement.units.value(linear.value),
        rank=int(kept.sum()),
        factor=normalize_rows(sizes[kept])[:, None] * fix_signs(rows[kept]),
        status=best.report.status,
        converged=best.report.converged,
        certificate=certificate,
        _objective=QuadraticQuartic(matrix, beta, is_complex),
        _exponent=exponent,
    )
