"""Rows of indices and a value: FROSTT files, and the tables of unique entries in papers."""

import itertools
import re
from collections.abc import Callable
from functools import reduce
from typing import IO, Any

import numpy as np

from rank1.io.cells import (
    ERROR_CELL,
    Cells,
    Row,
    find_delimiter,
    is_number,
    is_text,
    quick_numbers,
    split_text,
)
from rank1.io.files import LineError, Options
from rank1.io.tables import square_table
from rank1.tensors.sparse import MAX_DIM, ConflictError, SparseTensor
from rank1.tensors.symmetric import SymmetricTensor
from sphmaj.core.inputs import natural_order
from sphmaj.core.numerics import Array, chunks

# Our own files say which kind they are, in a comment that other readers skip.
_MARK = re.compile(r"# rank1 format ([0-9]+): (general|symmetric)")
_VALUE_NAME = re.compile(r"val(ue)?s?|entry|coef(f|ficient)?|weight", re.IGNORECASE)
_INDEX_NAME = re.compile(r"[i-n]|(i|idx|index|mode|dim)[ _]?[0-9]+|row|col(umn)?", re.IGNORECASE)
_LAYOUT = 'pass layout="entries" or "matrix" (--layout)'

LineOf = Callable[[int], int]


def read_text_table(text: str, options: Options, named_tns: bool) -> Any:
    """A plain or labelled matrix, or rows of entries."""
    symmetric = options.symmetric
    if mark := _MARK.match(text):
        if mark[1] != "1":
            raise LineError(1, f"format version {mark[1]} needs a newer rank1")
        symmetric, named_tns = mark[2] == "symmetric" if symmetric is None else symmetric, True
    lines = text.split("\n")
    delimiter = find_delimiter(lines[:200])
    first = next(
        (i for i, line in enumerate(lines) if line.strip() and line.lstrip()[0] != "#"), None
    )
    plain = first is not None and delimiter != ";" and options.decimal != ","
    opening = itertools.islice(lines, first, (first or 0) + 50)
    written = [line.partition("#")[0].split(delimiter) for line in opening]
    plain = plain and not ERROR_CELL.search(text) and not _is_column_count(written)
    table = quick_numbers(lines[first:] if first else lines, delimiter) if plain else None
    if table is None:
        return read_cells(split_text(text, options.decimal), options, named_tns, symmetric)

    def line_of(row: int) -> int:
        data = (n for n, line in enumerate(lines, 1) if line.partition("#")[0].strip())
        return next(itertools.islice(data, row, None))

    return _interpret(
        table, line_of, options, named_tns or _only_values_have_points(written), symmetric
    )


def _only_values_have_points(rows: list[list[str]]) -> bool:
    marks = [[bool(re.search("[.,]", cell)) for cell in row] for row in rows if row]
    return any(row[-1] for row in marks) and not any(any(row[:-1]) for row in marks)


def read_cells(cells: Cells, options: Options, are_entries: bool, symmetric: bool | None) -> Any:
    rows, start = cells.rows, 0
    # Titles and headers are mostly text. A row of numbers with a slip in it is neither.
    while start < len(rows) and _is_heading(rows[start].cells):
        start += 1
    start += _is_column_count([row.cells for row in rows[start : start + 2]])
    if start == len(rows):
        raise LineError(
            rows[0].line, "no row of numbers follows; this is no format that rank1 reads"
        )
    body = rows[start:]
    used = [j for j in range(max(len(row.cells) for row in body)) if any(_column(body, j))]
    if named := _named_columns(rows[start - 1], body, used) if start else None:
        used, are_entries = named, True
    elif start and _has_row_numbers(rows[start - 1].cells, body):
        used = used[1:]
    labelled = 2 * sum(is_text(row.cells[0]) for row in body) > len(body) and not named
    # A header of numbers shows by its corner, or by repeating the first column.
    numbered = body[0].cells[1:] == [row.cells[0] for row in body[1:]] and not is_number(
        body[0].cells[0]
    )
    if not are_entries and options.layout != "entries" and (labelled or numbered):
        return square_table(cells).values
    widths = [len(row.cells) for row in body]
    usual = max(set(widths), key=widths.count)
    expected = usual if len(set(widths)) > 1 else max(used) + 1
    # Rows of another length first, since one long row makes all the others look short.
    for line, row in sorted(body, key=lambda row: len(row.cells) == usual):
        if len(row) <= max(used) or any(row[usual:]):
            raise LineError(line, f"found {len(row)} columns, where the table has {expected}")
    table = np.array([[cells.number(row[j], line) for j in used] for line, row in body])
    are_entries |= _only_values_have_points([[row.cells[j] for j in used] for row in body[:50]])
    return _interpret(table, lambda row: body[row].line, options, are_entries, symmetric)


def _column(rows: list[Row], place: int) -> list[str]:
    return [cells[place] for _, cells in rows if place < len(cells)]


def _named_columns(header: Row, body: list[Row], used: list[int]) -> list[int] | None:
    """If the header names indices and a value: the indices in the order of their names, then it."""
    names = dict(enumerate(name.lower() for name in header.cells))
    indices = [j for j, name in names.items() if _INDEX_NAME.fullmatch(name)]
    values = [j for j, name in names.items() if _VALUE_NAME.fullmatch(name)]
    # Unnamed row numbers, as pandas writes them, and columns of notes are left out.
    others = [j for j in used if j not in indices + values and (j or names[0])]
    others = [j for j in others if any(map(is_number, _column(body, j)))]
    if len(values) == 1 and not indices and others:
        return [*others, *values]
    if len(indices) < 2 - len(values) or len(values) + len(others) > 1:
        return None
    if not values + others:
        raise LineError(header.line, "the header names indices only; a column of values is missing")
    if not any(names[j].startswith(("row", "col")) for j in indices):
        ranking = natural_order(names[j] for j in indices)
        indices.sort(key=lambda j: ranking.index(names[j]))
    return indices + values + others


def _is_column_count(rows: list[list[str]]) -> bool:
    """Whether the first row is the 0, 1, 2, … that pandas writes over columns of decimals."""
    if len(rows) < 2 or len(rows[0]) != len(rows[1]):
        return False
    corner = int(rows[0][0] == "")
    counting = [cell.strip() for cell in rows[0][corner:]] == list(
        map(str, range(len(rows[0]) - corner))
    )
    return (
        counting
        and len(rows[0]) > 1
        and (bool(corner) or all(re.search("[.,]", cell) for cell in rows[1]))
    )


def _has_row_numbers(header: list[str], body: list[Row]) -> bool:
    """As R and pandas write them: counting up, under an empty or absent corner."""
    unnamed = not header[0] or len(header) == len(body[0].cells) - 1 > 1
    counts = ([str(first + i) for i in range(len(body))] for first in (0, 1))
    return unnamed and len(body[0].cells) > 1 and _column(body, 0) in counts


def _is_heading(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    if not is_text(filled[0]) or re.fullmatch(
        r"[+-]?[0-9.]\S*|[+-]?inf|#\S+[!?]", filled[0], re.IGNORECASE
    ):
        return False
    return 2 * sum(map(is_number, filled)) < len(filled) + (len(filled) == 2)


def _interpret(
    table: Array, line_of: LineOf, options: Options, are_entries: bool, symmetric: bool | None
) -> Any:
    indices = table[:, :-1]
    if options.layout == "matrix" or not indices.size:
        return table if indices.size else table[:, 0]
    unfit = reduce(np.logical_or, ((c != np.floor(c)) | (c < 0) for c in indices.T))
    are_entries |= options.layout == "entries" or options.shape is not None
    if unfit.any():
        if are_entries or (unfit.mean() < 0.2 and len(table) > 2 * table.shape[1]):
            raise LineError(
                line_of(int(np.argmax(unfit))),
                f"an index is negative or a fraction; for a matrix, {_LAYOUT}",
            )
        return table[0] if len(table) == 1 else table
    if not are_entries and table.shape[0] == table.shape[1]:
        if np.array_equal(table, table.T):
            return table
        if symmetric is None:
            raise LineError(
                line_of(0), f"this could be a matrix, or rows of indices with a value; {_LAYOUT}"
            )
    return tensor_of_rows(
        indices - (indices.min() > 0), table[:, -1], line_of, symmetric, options.shape
    )


def tensor_of_rows(
    indices: Array,
    values: Array,
    line_of: LineOf,
    symmetric: bool | None,
    shape: tuple[int, ...] | None,
) -> SymmetricTensor | SparseTensor:
    order = indices.shape[1]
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
    try:
        if symmetric:
            return SymmetricTensor.from_entries(indices, values, shape[0] if shape else None)
        return SparseTensor.from_entries(indices, values, shape)
    except ConflictError as clash:
        (first, second), (old, new) = map(line_of, clash.rows), clash.values
        raise LineError(
            second, f"the value {new} contradicts {old}, which line {first} gives the same entry"
        ) from None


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
