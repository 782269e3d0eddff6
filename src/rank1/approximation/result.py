"""The result of `best_rank1`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from rank1.tensors.dense import outer_sum
from sphmaj import Certificate
from sphmaj.core.calls import Report, Result, check_size
from sphmaj.core.numerics import Array

if TYPE_CHECKING:
    from tensorly.cp_tensor import CPTensor


@dataclass(frozen=True, repr=False, eq=False)
class Rank1Term(Result):
    """A locally best rank-1 term that the search met."""

    weight: float
    factors: tuple[Array, ...]
    hits: int
    """The number of starts that ended here."""


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Rank1Approximation(Report):
    """The tensor ``weight · factors[0] ⊗ … ⊗ factors[-1]``, and what is known about it."""

    weight: float
    """Negative only if every factor is real and stands in an even number of modes."""
    vector: Array | None
    """The common factor, if all modes share one."""
    factors: tuple[Array, ...]
    """One unit vector for each mode."""
    relative_error: float
    """‖T - approximation‖ / ‖T‖. NaN for a factored tensor whose norm is too costly to compute."""
    residual: float
    """‖T x^(m-1) - weight·x‖; for a general tensor the largest such norm over the modes."""
    certificate: Certificate | None
    """An upper bound on the size of any rank-1 weight, or None if none was computed."""
    optima: tuple[Rank1Term, ...] = field(repr=False)
    """The distinct local optima found, best first."""

    def to_dense(self) -> Array:
        """The approximation as an array.

        Returns
        -------
        array
            Of the tensor's shape.

        Examples
        --------
        >>> import numpy as np
        >>> from rank1 import best_rank1
        >>> best_rank1(np.diag([3, 1])).to_dense().round(9) + 0
        array([[3., 0.],
               [0., 0.]])
        """
        check_size("the dense array", float(np.prod([float(len(f)) for f in self.factors])))
        return outer_sum(np.array([self.weight]), [factor[None] for factor in self.factors])

    def to_cp(self) -> CPTensor:
        """The approximation as a TensorLy ``CPTensor``, in TensorLy's current backend.

        Returns
        -------
        tensorly.cp_tensor.CPTensor

        Examples
        --------
        >>> import numpy as np
        >>> from rank1 import best_rank1
        >>> best_rank1(np.ones((2, 3, 4))).to_cp().shape
        (2, 3, 4)
        """
        return as_cp_tensor(np.array([self.weight]), [factor[None] for factor in self.factors])


def as_cp_tensor(weights: Array, rows: Sequence[Array]) -> Any:
    import tensorly

    weights = weights.astype(np.result_type(weights, *rows))
    dtype = getattr(tensorly.backend, weights.dtype.name)
    tensors = [tensorly.tensor(part.T.copy(), dtype=dtype) for part in (weights, *rows)]
    return tensorly.cp_tensor.CPTensor((tensors[0], tensors[1:]))
