"""The results of `extreme_eigenpair` and `eigenpairs`."""

from __future__ import annotations

from dataclasses import dataclass

from sphmaj import Certificate
from sphmaj.core.calls import Report, Result, Status
from sphmaj.core.numerics import Array


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Eigenpair(Report):
    """The largest or smallest eigenpair found, and what is known about it."""

    value: float
    vector: Array | None
    """Of unit Euclidean length, whatever the kind and the metric. None for several groups."""
    vectors: tuple[Array, ...] = ()
    """A unit vector for each group of modes; without groups, just `vector`."""
    residual: float
    """The length of the difference between the two sides of the eigenvalue equation."""
    certificate: Certificate | None
    """A bound that no real eigenvalue passes, or None if none was computed."""


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Spectrum(Result):
    """Eigenpairs by descending value. Of the degenerate ones, each value is listed once."""

    values: Array
    vectors: Array
    """One in each row. Real ones have unit length; complex Z-vectors have x'x = 1."""
    types: tuple[str, ...]
    """For each pair, local "maximum", local "minimum", "saddle", "degenerate" or "complex". A
    tensor that is not symmetric has "real" in place of the first three."""
    residuals: Array
    complete: bool
    """True only if the count of regular solutions shows that no eigenpair is missing."""
    status: Status
    """Converged, unless paths were lost (stalled) or the work was cut short."""
    paths: int
    """The number of homotopy paths, which is that of a generic tensor's complex eigenpairs."""
    regular: int
    """The number of distinct regular solutions found, the complex ones included."""

    def __len__(self) -> int:
        return len(self.values)
