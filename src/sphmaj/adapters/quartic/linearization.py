"""The matrix A + 2β diag|x|² at a stationary point x, which is one of its eigenvectors.

If it is the lowest, x is the global minimum for β ≥ 0. This module looks for evidence of that.
"""

from collections.abc import Iterator

import numpy as np

from sphmaj._arrays import Array, Operator, Sparse
from sphmaj._foreign import is_sparse
from sphmaj.adapters.hermitian import negative_direction
from sphmaj.adapters.quartic.objective import QuadraticQuartic
from sphmaj.certificates.certificate import PROOF_GAP, Certificate, Witness, issue
from sphmaj.certificates.floors import Factorization, eigenvalue_floor
from sphmaj.certificates.quartic import MeanField, QuarticStatement

MAX_DENSE = 4100  # the lowest eigenvalue of a larger matrix is not computed just to state a gap
_MAX_STEPS = 5000  # of conjugate gradients
_TAILS = (1e-11, 1e-13, 1e-9)  # far out, where rounding has swamped |x|, a constant serves


class Linearization:
    def __init__(self, objective: QuadraticQuartic, point: Array) -> None:
        values, gradients = objective.value_and_gradient(point[None])
        self.objective, self.point = objective, point
        self.value = float(values[0])
        self.level = float(gradients[0] @ point)
        self.density = objective.density(point[None])[0, 0]
        self.potential = 2 * objective.beta * self.density

    def _solver(self, level: float) -> Operator | None:
        preconditioning = self.objective.preconditioning
        return preconditioning((self.potential - level)[None]) if preconditioning else None

    def seems_lowest(self) -> bool:
        """A numerical test, for where there are no entries to prove it with."""
        quartic = self.level / 2 - self.value
        scale = max(abs(self.value), quartic, self.objective.traits.scale or 0)
        level = self.level - PROOF_GAP * scale / 10
        matrix, diagonal = self.objective.matrix, self.potential - level
        direction, ended = negative_direction(matrix, diagonal, _MAX_STEPS, self._solver(level))
        return ended and direction is None

    def _positive_vectors(self, matrix: Sparse, slack: float) -> Iterator[Array]:
        """Candidates for the Perron vector, which must be right in its tiny tails as well."""
        from scipy.sparse.linalg import LinearOperator, cg

        yield from (np.sqrt(self.density) + tail for tail in _TAILS)
        entries = matrix.tocoo()
        if np.iscomplexobj(matrix) or (entries.data[entries.row != entries.col] > 0).any():
            return
        level, ones = self.level - slack / 2, np.ones(len(self.density))
        solve = self._solver(level)
        shifted = LinearOperator(matrix.shape, lambda v: matrix @ v - level * v, dtype=float)
        inverse = solve and LinearOperator(matrix.shape, lambda v: solve(v[None])[0], dtype=float)
        with np.errstate(all="ignore"):  # any residual below 1 leaves the image positive
            vector = cg(shifted, ones, rtol=0, atol=0.5, maxiter=_MAX_STEPS // 2, M=inverse)[0]
        yield vector

    def certificate(self, statement: QuarticStatement) -> Certificate:
        energy, layers = statement.subject(), self.objective.vectors(self.point[None])[0]
        measure = statement.measure(energy, layers)
        matrix, slack = energy.with_potential(self.density), PROOF_GAP * measure.scale / 2
        if is_sparse(matrix):
            weights, largest = self._positive_vectors(matrix, slack), MAX_DENSE // 4
            lowest, floor = eigenvalue_floor(matrix, self.level, slack, weights)
        else:
            (lowest, floor), largest = eigenvalue_floor(matrix, self.level, slack / 100), MAX_DENSE
        if lowest < self.level - slack and len(self.density) <= largest:
            computed = Factorization().bound(matrix), Factorization()
            lowest, floor = computed if computed[0] > lowest else (lowest, floor)
        evidence = MeanField(self.density, floor)
        return issue(Witness(statement, evidence, layers), measure, evidence.given(energy, lowest))
