"""The semidefinite program behind every relaxation.

A vector v(x) has unit length on the feasible set, and A(Q) lists the coefficients of v'Qv. Every
Q with A(Q) = target gives f ≥ λ_min(Q). The program looks for the best such Q. Its dual variable
is the moment matrix, which is v(x)v(x)' at the minimiser when the relaxation is tight.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from sphmaj._arrays import Array, Sparse, chunks


class Attempt(NamedTuple):
    """A solver's best Gram matrix with its lowest eigenvalue, and a moment matrix if it has one."""

    gram: Array
    lowest: float
    moments: Array | None = None


class Program:
    """``operator`` is the matrix of A, acting on a flattened Q."""

    def __init__(self, operator: Sparse, target: Array) -> None:
        self.operator, self.adjoint_operator = operator, operator.T
        self.target = target
        self.size = round(operator.shape[1] ** 0.5)
        self._factor = None
        self._diagonal = np.bincount(operator.indices, operator.data**2, len(target))
        if operator.nnz > operator.shape[1]:  # some entries feed several coefficients
            from scipy.sparse.linalg import splu

            normal = (operator @ operator.T).tocsc()
            self._factor = splu(normal, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)

    def apply(self, matrix: Array) -> Array:
        return self.operator @ matrix.ravel()

    def adjoint(self, vector: Array) -> Array:
        return (self.adjoint_operator @ vector).reshape(self.size, self.size)

    def solve_normal(self, right: Array) -> Array:
        """Solve with A·A', which for a form is diagonal: a weighted average for each monomial."""
        return right / self._diagonal if self._factor is None else self._factor.solve(right)

    def normal_form(self, columns: Sparse) -> Array:
        """C'(A·A')⁻¹C for a sparse C, as a dense matrix."""
        if self._factor is None:
            return (columns.T @ columns.multiply(1 / self._diagonal[:, None])).toarray()
        parts = chunks(columns.shape[1], 4 * self.size**2 // len(self.target))
        return np.hstack([columns.T @ self.solve_normal(columns[:, p].toarray()) for p in parts])

    @cached_property
    def unit(self) -> Array:
        """The coefficients of v'v, which is 1 on the feasible set."""
        return self.apply(np.eye(self.size))

    def fit(self, matrix: Array) -> Array:
        """The nearest Gram matrix of the target."""
        return matrix - self.adjoint(self.solve_normal(self.apply(matrix) - self.target))

    def attempt(self, matrix: Array, moments: Array | None = None) -> Attempt:
        gram = self.fit(matrix)
        gram = (gram + gram.T) / 2
        return Attempt(gram, float(np.linalg.eigvalsh(gram)[0]), moments)
