"""The results of the batch functions: one array for each field."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from sphmaj.core.calls import Result
from sphmaj.core.numerics import Array


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class _BatchResult(Result):
    vector: Array
    """Unit vectors, shape (..., n)."""
    status: Array
    """For each tensor, converged, zero, stalled; or with NaN results not_finite, not_symmetric,
    bad_metric, masked, max_time, interrupted."""
    converged: Array
    proved: Array = field(default_factory=lambda: np.array(False))
    """Whether `bound` lies within 1e-6 of the value, on the scale of a single certificate."""
    bound: Array = field(default_factory=lambda: np.array(np.nan))
    """No direction passes it, rounding errors included. NaN where none was computed."""
    peak_values: Array | None = field(repr=False)
    """If asked for, the local optima, best first, shape (..., k), NaN-padded."""
    peak_vectors: Array | None = field(repr=False)
    """Their vectors, shape (..., k, n). Of x and -x, one is listed."""


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class BatchApproximation(_BatchResult):
    """The best rank-1 term ``weight · vector⊗…⊗vector`` of each tensor.

    `bound` is on the size of the weight.
    """

    weight: Array
    relative_error: Array


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class BatchEigenpair(_BatchResult):
    """The extreme eigenpair of each tensor."""

    value: Array
