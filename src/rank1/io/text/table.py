"""The result of `load_table`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sphmaj.core.calls import Result, check_size
from sphmaj.core.numerics import Array


@dataclass(frozen=True, repr=False, eq=False)
class Table(Result):
    """A table for `sphmaj.squared_mds`."""

    values: Array
    """A square matrix with NaN where a pair is missing, or a condensed vector."""
    labels: tuple[str, ...] | None


def are_same(left: Table, right: Table) -> bool:
    return left.labels == right.labels and np.array_equal(left.values, right.values, equal_nan=True)


def blank_matrix(count: int) -> Array:
    check_size("the table", count**2)
    return np.full((count, count), np.nan)


def completed(matrix: Array, mirror: bool) -> Array:
    """In place: a missing diagonal is 0, and with ``mirror`` one triangle fills the other."""
    for row in range(len(matrix)) if mirror else ():
        np.copyto(matrix[row], matrix[:, row], where=np.isnan(matrix[row]))
    np.fill_diagonal(matrix, np.nan_to_num(matrix.diagonal()))
    return matrix
