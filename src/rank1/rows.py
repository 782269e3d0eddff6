"""The rows behind a factored tensor: in memory, memory-mapped, or spread over Dask workers.

Each source offers one operation: apply a function to every chunk of rows, and add the results up
in the order of the chunks.
"""

import copy
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any

import numpy as np

from sphmaj.core.calls import as_double, is_from, numeric_array, one_blas_thread
from sphmaj.core.numerics import Array, binary_exponent, chunks, largest_magnitude, shift_exponent

_CHUNK_ENTRIES = 2**20
_CHUNK_ROWS = 2048  # so that a chunk's products with a block of points stay in the cache

Summand = Callable[..., tuple[Any, ...]]


def _chunk_size(dim: int) -> int:
    return min(_CHUNK_ROWS, _CHUNK_ENTRIES // dim)


def _add(left: tuple[Any, ...], right: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(a + b for a, b in zip(left, right, strict=True))


def _extent(rows: Array, weights: Array) -> tuple[list[float], list[bool]]:
    return [largest_magnitude(rows)], [np.isrealobj(rows) and bool(rows.min() >= 0)]


def _weighted_sum(rows: Array, weights: Array) -> tuple[Array]:
    return (weights @ rows,)


class _Reader:
    """Turns stored rows into those of the tensor: in floating point, scaled and centred."""

    def __init__(self, steps: tuple[tuple[int, Array | None], ...] = ()) -> None:
        self.steps = steps

    def pieces(self, data: Array, weights: Array) -> Iterator[tuple[Array, Array]]:
        for part in chunks(len(data), _chunk_size(data.shape[1])):
            rows = np.asarray(data[part])
            rows = as_double(rows) if self.steps or rows.dtype != np.float32 else rows
            for exponent, centre in self.steps:
                rows = shift_exponent(rows, -exponent) if exponent else rows
                rows = rows if centre is None else rows - centre
            yield rows, weights[part] if len(weights) > 1 else np.repeat(weights, len(rows))

    def total(self, data: Array, weights: Array, function: Summand, *extra: Any) -> tuple[Any, ...]:
        return reduce(_add, (function(*piece, *extra) for piece in self.pieces(data, weights)))


class Rows:
    """Weighted rows, divided by ``2**exponent``. One weight may stand for all."""

    def __init__(self, name: str, data: Any, weights: Array | None, *, real: bool = False) -> None:
        self.is_remote = is_from("dask.array", data, "Array")
        mapped = isinstance(data, np.memmap)
        if self.is_remote:
            numeric_array(name, np.zeros(1, data.dtype), allow_complex=not real)
            if (
                np.ma.isMaskedArray(data._meta)
                and data.map_blocks(np.ma.getmaskarray, dtype=bool).any()
            ):
                raise ValueError(f"{name} has masked entries; fill them first")
            data = data.compute_chunk_sizes() if np.isnan(data.shape).any() else data
        else:
            data = numeric_array(name, data, allow_complex=not real)
        if data.ndim != 2 or not data.size:
            raise ValueError(f"{name} must be a non-empty matrix, got shape {data.shape}")
        self.count, self.dim = map(int, data.shape)
        self.is_complex = data.dtype.kind == "c"
        self.is_mean = weights is None
        self.weights = np.array([1 / self.count]) if weights is None else weights
        self.data, self.reader, self.exponent = data, _Reader(((0, None),)), 0
        if self.is_remote:
            whole_rows = data.rechunk({1: -1}).persist()
            blocks = whole_rows.to_delayed(optimize_graph=False).ravel()
            self.data = [b for b, size in zip(blocks, whole_rows.chunks[0], strict=True) if size]

        self._rescale(name)
        self.in_memory = not (self.is_remote or mapped)
        if self.in_memory:
            self._hold(complex if self.is_complex else float)

    def centred(self) -> "Rows":
        """Less their mean. A second pass takes off what rounding left of a large one."""
        rows = copy.copy(self)
        for _ in range(2):
            rows.reader = _Reader((*rows.reader.steps, (0, rows.total(_weighted_sum)[0])))
            rows._rescale("the centred rows")
        if rows.in_memory:
            rows._hold(float)
        return rows

    @property
    def longest_sum(self) -> int:
        """The most additions that any term of a `total` goes through."""
        size = max(_chunk_size(self.dim), 1)
        return (
            min(size, self.count)
            + self.count // size
            + (2 * len(self.data) if self.is_remote else 2)
        )

    def _rescale(self, name: str) -> None:
        sizes, signs = self.total(_extent)
        if not np.isfinite(sizes).all():
            raise ValueError(f"{name} has NaN or infinity; replace or remove such rows")
        self.is_nonnegative = all(signs)
        exponent = binary_exponent(sizes)
        self.exponent += exponent
        self.reader.steps += ((exponent, None),)

    def _hold(self, dtype: type[float | complex | np.float32]) -> None:
        """Keep a prepared copy, which later changes to the user's array cannot reach."""
        held, begin = np.empty((self.count, self.dim), dtype), 0
        for rows, _ in self.pieces():
            held[begin : begin + len(rows)] = rows
            begin += len(rows)
        self.data, self.reader = held, _Reader()

    def single_precision(self) -> "Rows":
        if not self.in_memory or self.is_complex:
            return self
        single = copy.copy(self)
        single._hold(np.float32)
        return single

    def total(self, function: Summand, *extra: Any) -> tuple[Any, ...]:
        """The sum over chunks of ``function(rows, weights, *extra)``."""
        if not self.is_remote:
            return self.reader.total(self.data, self.weights, function, *extra)
        import dask

        shared = dask.delayed((function, *extra), traverse=False)
        task = dask.delayed(_on_worker)
        with one_blas_thread():
            parts = dask.compute(*(task(self.reader, b, self.weights, shared) for b in self.data))
        return reduce(_add, parts)

    def pieces(self) -> Iterator[tuple[Array, Array]]:
        """The chunks, one at a time, in this process."""
        for data in (block.compute() for block in self.data) if self.is_remote else [self.data]:
            yield from self.reader.pieces(data, self.weights)


def _on_worker(reader: _Reader, data: Array, weights: Array, shared: Any) -> tuple[Any, ...]:
    with one_blas_thread():
        return reader.total(data, weights, *shared)
