"""The semidefinite program behind every relaxation.

A vector v(x) has unit length on the feasible set, and A(Q) lists the coefficients of v'Qv. Every
Q with A(Q) = target gives f ≥ λ_min(Q). The program looks for the best such Q. Its dual variable
is the moment matrix, which is v(x)v(x)' at the minimiser when the relaxation is tight.

Most entries of Q feed one coefficient. So A·A' = D + CC', with D diagonal and C the few other
columns, and Woodbury's identity leaves only the small matrix I + C'D⁻¹C to factorise.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sphmaj._arrays import Array, Sparse
from sphmaj.bounds.layout import Layout


class Attempt(NamedTuple):
    """A solver's best Gram matrix with its lowest eigenvalue, and a moment matrix if it has one."""

    gram: Array
    lowest: float
    moments: Array | None = None


class Program:
    """``operator`` is the matrix of A, acting on the entries that ``layout`` holds."""

    def __init__(self, operator: Sparse, target: Array, layout: Layout | None = None) -> None:
        self.operator, self.target = operator, target
        self.layout = layout or Layout.whole(round(operator.shape[1] ** 0.5))
        self.size = self.layout.size
        self._operators = {operator.dtype: (operator, operator.T)}

    def in_blocks(self, layout: Layout) -> "Program":
        if layout.is_whole:
            return self
        operator = self.operator[:, layout.places]
        fed = np.flatnonzero(np.bincount(operator.indices))
        return Program(operator[fed], self.target[fed], layout)

    @cached_property
    def _normal(self) -> tuple[Array, Sparse | None, Any]:
        """D, then D⁻¹C and the factors of the small matrix if there is any C."""
        from scipy.sparse import identity
        from scipy.sparse.linalg import splu

        operator, is_shared = self.operator, np.diff(self.operator.indptr) > 1
        single = operator[:, np.flatnonzero(~is_shared)] if is_shared.any() else operator
        diagonal = np.bincount(single.indices, single.data**2, len(self.target))
        if single is operator:
            return diagonal, None, None
        shared = operator[:, np.flatnonzero(is_shared)]
        scaled = shared.multiply(1 / diagonal[:, None]).tocsc()
        small = (identity(shared.shape[1]) + shared.T @ scaled).tocsc()
        return diagonal, scaled, splu(small, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)

    def _in_precision_of(self, array: Array) -> tuple[Sparse, Sparse]:
        if array.dtype not in self._operators:
            operator = self.operator.astype(array.dtype)
            self._operators[array.dtype] = operator, operator.T
        return self._operators[array.dtype]

    def apply(self, matrix: Array) -> Array:
        return self._in_precision_of(matrix)[0] @ matrix.ravel()

    def adjoint(self, vector: Array) -> Array:
        return (self._in_precision_of(vector)[1] @ vector).reshape(self.layout.shape)

    def solve_normal(self, right: Array) -> Array:
        """Solve with A·A', which for a form is diagonal: a weighted average for each monomial."""
        diagonal, scaled, factors = self._normal
        if scaled is None:
            return right / diagonal
        return right / diagonal - scaled @ factors.solve(scaled.T @ right)

    def normal_form(self, columns: Sparse) -> Array:
        """B'(A·A')⁻¹B for a sparse B, as a dense matrix."""
        diagonal, scaled, factors = self._normal
        divided = columns.copy()
        divided.data /= diagonal[columns.indices]
        form = (columns.T @ divided).toarray()
        if scaled is not None:
            crossed = scaled.T @ columns
            form -= crossed.T @ factors.solve(crossed.toarray())
        return form

    @cached_property
    def unit(self) -> Array:
        """The coefficients of v'v, which is 1 on the feasible set."""
        return self.apply(self.layout.identity())

    def fit(self, matrix: Array) -> Array:
        """The nearest Gram matrix of the target."""
        return matrix - self.adjoint(self.solve_normal(self.apply(matrix) - self.target))

    def attempt(
        self, matrix: Array, moments: Array | None = None, lowest: float | None = None
    ) -> Attempt:
        """``lowest`` spares the eigenvalue, where it is known well enough."""
        fitted = self.fit(matrix)
        gram = self.layout.dense(fitted)
        lowest = self.layout.lowest(fitted) if lowest is None else lowest
        return Attempt((gram + gram.T) / 2, lowest, moments)
