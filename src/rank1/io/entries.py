"""Rows of indices and a value: FROSTT files, and the tables of unique entries in papers."""

import re
from collections.abc import Callable
from typing import IO

import numpy as np

from rank1.io.files import LineError, Options
from rank1.tensors.listing import MAX_DIM, ConflictError, checked_entries
from rank1.tensors.sparse import SparseGeneral, SparseSymmetric, SparseTensor
from rank1.tensors.symmetric import SymmetricTensor
from sphmaj.core.numerics import Array, chunks

# Our own files say which kind they are, in a comment that other readers skip.
_MARK = re.compile(r"# rank1 format ([0-9]+): (general|symmetric)")

LineOf = Callable[[int], int]


def marked_symmetry(text: str) -> bool | None:
    """What the first line says, if this is a file of `write_frostt`."""
    if not (mark := _MARK.match(text)):
        return None
    if mark[1] != "1":
        raise LineError(1, f"format version {mark[1]} needs a newer rank1")
    return mark[2] == "symmetric"


def tensor_of_rows(
    indices: Array, values: Array, line_of: LineOf, options: Options
) -> SymmetricTensor | SparseTensor:
    order, symmetric, shape = indices.shape[1], options.symmetric, options.shape
    if shape is not None and symmetric and len(set(shape)) == 1:
        shape = shape[:1] * order
    if shape is not None and (len(shape) != order or (symmetric and len(set(shape)) > 1)):
        raise ValueError(
            f"shape {shape} does not fit {order} indices, or is not cubical for a symmetric tensor"
        )
    check_indices(indices, shape, line_of)
    indices = indices.astype(np.int64)
    if (
        symmetric is None
        and (shape is None or len(set(shape)) == 1)
        and (indices[:, 1:] >= indices[:, :-1]).all()
    ):
        if len(mixed := np.flatnonzero(indices[:, 0] != indices[:, -1])):
            raise LineError(
                line_of(int(mixed[0])),
                "every row's indices are sorted, so a row may stand for its permutations or for "
                "one entry; pass symmetric=True or False (--symmetric, --general)",
            )
        symmetric = True
    sizes = shape[0] if shape and symmetric else shape
    try:
        entries = checked_entries(
            indices,
            values,
            sizes,
            bool(symmetric),
            options.duplicates,
            lambda row: f"line {line_of(row)}",
        )
    except ConflictError as clash:
        (first, second), (old, new) = map(line_of, clash.rows), clash.values
        cause = f"the value {new} contradicts {old}, which line {first} gives the same entry"
        raise LineError(
            second, f'{cause}; to add them, pass duplicates="sum" (--duplicates)'
        ) from None
    if symmetric:
        return SymmetricTensor(SparseSymmetric(*entries))
    return SparseTensor(SparseGeneral(*entries))


def check_indices(indices: Array, shape: tuple[int, ...] | None, line_of: LineOf) -> None:
    outside = (indices < 0) | (indices >= (shape or MAX_DIM))
    if outside.any():
        limit = f"the shape {shape}" if shape else f"the limit of {MAX_DIM:,}"
        raise LineError(
            line_of(int(np.argmax(outside.any(axis=1)))), f"an index is outside {limit}"
        )


def write_rows(stream: IO[bytes], indices: Array, values: Array) -> None:
    pattern = "%d " * indices.shape[1] + "%r\n"
    for part in chunks(len(values), 100_000):
        rows = zip(*(indices[part] + 1).T.tolist(), values[part].tolist(), strict=True)
        stream.write("".join(pattern % row for row in rows).encode())


def write_frostt(stream: IO[bytes], tensor: SparseTensor, symmetric: bool) -> None:
    stream.write(f"# rank1 format 1: {'symmetric' if symmetric else 'general'}\n".encode())
    indices, values = tensor.to_entries()
    write_rows(stream, indices, values)
    corner = np.array([tensor.shape]) - 1
    if (indices.max(axis=0, initial=-1) < corner).any():  # the largest indices tell the shape
        write_rows(stream, corner, np.zeros(1))
