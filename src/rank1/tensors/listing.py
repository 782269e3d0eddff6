"""A list of entries as a user gives it: checked, sorted, and with its repeats settled."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from sphmaj.core.calls import (
    check_choice,
    finite_array,
    index_array,
    symmetry_tolerance,
    warn,
    whole_number,
)
from sphmaj.core.numerics import Array, group_rows, read_only

Duplicates = Literal["sum", "once"] | None
MAX_DIM = 100_000_000


class ConflictError(ValueError):
    """Two rows give different values for one entry."""

    def __init__(self, rows: Array, index: Array, values: Array) -> None:
        self.rows, self.values = rows.tolist(), values.tolist()
        super().__init__(
            f"rows {rows[0]} and {rows[1]} give the entry {tuple(index.tolist())} the different "
            f"values {values[0]} and {values[1]}; list each entry once, "
            'or pass duplicates="sum"'
        )


def checked_entries(
    indices: ArrayLike,
    values: ArrayLike,
    sizes: int | Sequence[int] | None,
    symmetric: bool,
    duplicates: Duplicates = "once",
    name_row: Callable[[int], str] = "row {}".format,
) -> tuple[Array, Array, tuple[int, ...]]:
    """Distinct nonzero entries in sorted order, and the shape.

    Rows for one entry add up, or else must agree in value. ``None`` then also warns of them.
    """
    check_choice("duplicates", duplicates, (None, "sum", "once"))
    raw = np.asarray(indices)
    if raw.ndim != 2 or not raw.shape[1] or np.shape(values) != raw.shape[:1]:
        raise ValueError(
            "indices must have shape (entries, order) and values shape (entries,), "
            f"got {raw.shape} and {np.shape(values)}"
        )
    order = raw.shape[1]
    table = index_array("indices", raw) if len(raw) else np.zeros(raw.shape, np.int64)
    numbers = finite_array("values", values, allow_complex=True) if len(raw) else np.zeros(0)
    needed = np.array([column.max(initial=-1) + 1 for column in table.T])
    if sizes is None:
        sizes = int(needed.max()) if symmetric else needed.tolist()
    name = "dim" if symmetric else "shape"
    given: Any = [sizes] * order if symmetric else np.atleast_1d(sizes).tolist()
    shape = tuple(whole_number(name, size) for size in given)
    if len(shape) != order:
        raise ValueError(f"shape has {len(shape)} sizes, but each row of indices has {order}")
    if max(shape) > MAX_DIM:
        raise ValueError(f"a size of {max(shape):,} is past the limit of {MAX_DIM:,}")
    if (needed > shape).any():
        mode = int(np.argmax(needed > shape))
        raise ValueError(
            f"indices has {needed[mode] - 1}, outside the size {shape[mode]}; indices count from 0"
        )
    as_listed, table = table, np.sort(table, axis=1) if symmetric else table
    if duplicates == "sum":
        table, numbers = summed_entries(table, numbers)
        if not np.isfinite(numbers).all():
            raise ValueError("the values of one entry add up to infinity; scale them down")
    rows, begins = group_rows(table)
    if len(begins) < len(rows):
        firsts = rows[np.repeat(begins, np.diff(begins, append=len(rows)))]
        tolerance = symmetry_tolerance(np.asarray(values).dtype) * np.abs(numbers[firsts])
        clashes = np.flatnonzero(np.abs(numbers[rows] / 2 - numbers[firsts] / 2) > tolerance)
        if len(clashes):
            pair = np.array([firsts[clashes[0]], rows[clashes[0]]])
            raise ConflictError(pair, table[pair[0]], numbers[pair])
        if duplicates is None:
            _warn_of_repeats(as_listed, numbers, name_row)
        rows = rows[begins]
    rows = rows if numbers.all() else rows[numbers[rows] != 0]
    return read_only(table.take(rows, axis=0)), read_only(numbers.take(rows)), shape


def _warn_of_repeats(indices: Array, values: Array, name_row: Callable[[int], str]) -> None:
    """Not of permutations, since listing them all is a usual way to write a symmetric tensor."""
    nonzero = np.flatnonzero(values)
    rows, begins = group_rows(indices[nonzero])
    if len(repeats := np.delete(rows, begins)):
        first = name_row(int(nonzero[repeats.min()]))
        warn(
            f"repeated rows are counted once ({len(repeats):,} in all, the first at {first}); "
            'pass duplicates="sum" to add them, or "once" to keep this (--duplicates)',
            UserWarning,
        )


def summed_entries(indices: Array, values: Array) -> tuple[Array, Array]:
    """For the formats in which repeated entries add up."""
    rows, begins = group_rows(indices)
    with np.errstate(over="ignore"):
        return indices[rows[begins]], np.add.reduceat(values[rows], begins)
