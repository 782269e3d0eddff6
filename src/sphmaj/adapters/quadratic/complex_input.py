"""A Hermitian problem as a real one of twice the size. Nothing is rounded on the way."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from sphmaj._arrays import Array, as_complex, as_real, fix_signs
from sphmaj._foreign import is_sparse
from sphmaj.adapters.hermitian import Hermitian
from sphmaj.solution import Solution

_QUARTER_TURN = np.array([[0.0, -1], [1, 0]])
Result = TypeVar("Result", bound=Solution)


def as_real_matrix(matrix: Hermitian) -> Hermitian:
    """It acts on real and imaginary parts in turn."""
    if (entries := matrix.matrix) is None:

        def apply(block: Array) -> Array:
            return as_real(matrix.apply(as_complex(block)))

        return Hermitian(2 * matrix.dim, False, matrix.size, 2 * matrix.work, None, apply)
    if not is_sparse(entries):
        return Hermitian.of(np.kron(entries.real, np.eye(2)) + np.kron(entries.imag, _QUARTER_TURN))
    from scipy.sparse import csr_array, kron

    real = csr_array(
        kron(entries.real, np.eye(2), "csr") + kron(entries.imag, _QUARTER_TURN, "csr")
    )
    real.eliminate_zeros()
    return Hermitian.of(real)


def with_complex_point(solution: Result, phase_is_free: bool) -> Result:
    x = fix_signs(as_complex(solution.x)) if phase_is_free else as_complex(solution.x)
    return replace(solution, x=x, optima=(replace(solution.optima[0], x=x),))
