"""A table as a tensor: a matrix, or rows of indices with a value."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rank1.io.entries import tensor_of_rows
from rank1.io.files import LineError, Options
from rank1.io.text.cells import Cells
from rank1.io.text.choice import Fit, Reading, only_fit
from rank1.io.text.distances import distance_table
from rank1.io.text.frame import PASS_LAYOUT, Frame, count_headings, framed, rectangle
from rank1.io.text.numbers import NUMBER
from rank1.tensors.sparse import SparseTensor
from rank1.tensors.symmetric import SymmetricTensor
from sphmaj.core.calls import warn
from sphmaj.core.inputs import natural_order
from sphmaj.core.numerics import Array

Tensor = Array | SparseTensor | SymmetricTensor
_VALUE_NAME = re.compile(r"val(ue)?s?|entry|coef(f|ficient)?|weight", re.IGNORECASE)
_INDEX_NAME = re.compile(r"[i-n]|(i|idx|index|mode|dim)[ _]?[0-9]+|row|col(umn)?", re.IGNORECASE)
_COUNT_NAME = re.compile(r"n|counts?|freq(uency)?|rating|score", re.IGNORECASE)
_ROW_NAME = re.compile(r"id|index|idx|row|no\.?|sample|year|unnamed: 0", re.IGNORECASE)
_NODE_NAME = re.compile(r"from|to|source|target|src|dst|[uv]|(node|vertex|v)[ _]?\w", re.IGNORECASE)
_TOTAL_NAME = re.compile(r"(grand )?totals?:?|sum|all", re.IGNORECASE)
_USUAL_ORDERS = range(2, 9)
_SAMPLE_ROWS = 50
_FEW_SLIPS = 0.2  # the share of rows with a bad index, up to which a long table is meant as entries


class _Rows(NamedTuple):
    """The table as indices and a last column of values, and what speaks for that."""

    cells: Cells
    is_meant: bool  # by its header, or by how it is written
    is_possible: bool
    is_disputed: bool = False  # its header may as well name measurements


def table_tensor(cells: Cells, options: Options, are_entries: bool) -> Tensor:
    """``are_entries`` if the file's name or its first line says so."""
    headings = count_headings(cells)
    if sized := _under_sizes(cells.below(headings)):
        body, shape = sized
        options = replace(options, shape=options.shape or shape, symmetric=bool(options.symmetric))
        return _tensor(body, options)
    layout = options.layout if options.layout in ("entries", "matrix") else None
    layout = layout or ("entries" if are_entries or options.shape else None)
    frame = framed(cells, headings, layout)
    if frame.has_labels and _TOTAL_NAME.fullmatch(last := cells.texts(len(cells) - 1)[0]):
        warn(f"the row {last!r} was read as data; if it holds totals, remove it", UserWarning)
    if frame.has_labels and layout != "entries" and _is_labelled_square(frame):
        return distance_table(cells, as_matrix=True).values
    if layout == "matrix":
        return _matrix(frame, keeps_row=True)
    rows = _as_rows(frame)
    if layout and rows.cells.width > 1:
        rows = rows._replace(is_meant=True, is_disputed=False)
    layouts = [
        partial(_entries_fit, frame, rows, options),
        partial(_matrix_fit, frame, rows, options),
    ]
    build = only_fit(layouts, lambda left, right: False, PASS_LAYOUT)
    assert build is not None  # what is no list of entries is a matrix, or has raised
    return build()


def _entries_fit(
    frame: Frame, rows: _Rows, options: Options
) -> Reading[Callable[[], Tensor]] | None:
    if not (rows.is_meant or rows.is_possible):
        return None
    values = rows.cells.values
    is_plausible = rows.is_meant or not np.array_equal(values, values.T)

    def build() -> Tensor:
        if rows.is_meant and (not rows.is_disputed or _named(frame, _NODE_NAME)):
            return _tensor(rows.cells, options)
        try:
            tensor = _tensor(rows.cells, options)
        except ValueError as error:
            raise ValueError(f'{error}; for a matrix, pass layout="matrix" (--layout)') from None
        if options.symmetric is None and _is_unusual(frame, rows.cells):
            found = f"this was read as the entries of a tensor of order {rows.cells.width - 1}"
            warn(f"{found}, but could be a matrix; {PASS_LAYOUT}", UserWarning)
        return tensor

    return Reading("rows of indices with a value", build, Fit(is_plausible))


def _is_unusual(frame: Frame, cells: Cells) -> bool:
    """For a list of entries: its order, or a header that does not call the last column a count."""
    is_named = frame.header is not None and len(frame.header) == cells.width
    is_measured = is_named and not _COUNT_NAME.fullmatch((frame.header or [""])[-1])
    return is_measured or cells.width - 1 not in _USUAL_ORDERS


def _matrix_fit(
    frame: Frame, rows: _Rows, options: Options
) -> Reading[Callable[[], Tensor]] | None:
    if rows.is_meant:
        return None
    values = rows.cells.values
    is_open = options.symmetric is None and (rows.is_disputed or len(values) == rows.cells.width)
    is_plausible = is_open or not rows.is_possible or np.array_equal(values, values.T)
    return Reading("a matrix", partial(_matrix, frame, keeps_row=False), Fit(is_plausible))


def _matrix(frame: Frame, keeps_row: bool) -> Array:
    values = np.array(rectangle(frame.body).values, order="C")
    if frame.header and _ROW_NAME.fullmatch(frame.header[0]) and values.shape[1] > 1:
        warn(
            f"the column {frame.header[0]!r} was read as data; to leave it out, clear its name",
            UserWarning,
        )
    if frame.may_lack_row:
        warn(
            f"line {frame.header_line} was left out, as the column numbers that pandas writes; "
            "if it is data, write its first cell as 0.0",
            UserWarning,
        )
    is_vector = values.shape[1] == 1 or (len(values) == 1 and not keeps_row)
    return values.ravel() if is_vector else values


def _tensor(cells: Cells, options: Options) -> Tensor:
    indices, values = cells.values[:, :-1], cells.values[:, -1]
    if (is_bad := _bad_indices(cells)).any():
        cause = f"an index is negative or a fraction; for a matrix, {PASS_LAYOUT}"
        raise LineError(cells.line(int(np.argmax(is_bad))), cause)
    return tensor_of_rows(indices - (indices.min() > 0), values, cells.line, options)


def _under_sizes(cells: Cells) -> tuple[Cells, tuple[int, ...]] | None:
    """A line with the order (ParTI), or with the count too (MLIR), and a line with the sizes."""
    if len(cells) < 3:
        return None
    order, lengths = cells.values[0, 0], cells.lengths
    if lengths[0] > 2 or lengths[1] != order or lengths[2] != order + 1:
        return None
    numbers = np.append(cells.values[0, : lengths[0]], cells.values[1, : lengths[1]])
    if not ((numbers >= 1) & (numbers == np.floor(numbers))).all():
        return None
    if lengths[0] == 2 and numbers[1] != len(cells) - 2:
        cause = f"the header promises {numbers[1]:.0f} entries, but {len(cells) - 2} follow"
        raise LineError(cells.line(0), cause)
    return rectangle(cells.below(2)), tuple(map(int, numbers[lengths[0] :]))


def _is_labelled_square(frame: Frame) -> bool:
    """Or a triangle. Such a table is laid out as distances are."""
    if _named(frame, _INDEX_NAME) and _named(frame, _VALUE_NAME):
        return False
    is_number = frame.body.kinds == NUMBER
    numeric = is_number[:, is_number.any(axis=0)]
    has_gaps = (~numeric).sum() >= max(len(numeric) - 2, 1) and abs(
        len(numeric) - numeric.shape[1]
    ) <= 1
    return has_gaps or len(numeric) == numeric.shape[1] > 1


def _named(frame: Frame, pattern: re.Pattern[str]) -> list[int]:
    names = (frame.header or [])[: frame.body.width]
    return [j for j, name in enumerate(names) if pattern.fullmatch(name)]


def _named_columns(frame: Frame) -> list[int] | None:
    """If the header names indices or a value: the indices in the order of their names, then it."""
    indices, values = _named(frame, _INDEX_NAME), _named(frame, _VALUE_NAME)
    unnamed = [j for j in range(frame.body.width) if j not in indices + values]
    others = [j for j in unnamed if (frame.body.kinds[:, j] == NUMBER).any()]
    if len(values) == 1 and not indices and others:
        return [*others, *values]
    if len(indices) < 2 - len(values) or len(values) + len(others) > 1:
        return None
    if not values + others:
        cause = "the header names indices only; a column of values is missing"
        raise LineError(frame.header_line, cause)
    names = [name.lower() for name in frame.header or []]
    if not any(names[j].startswith(("row", "col")) for j in indices):
        ranking = natural_order(names[j] for j in indices)
        indices.sort(key=lambda j: ranking.index(names[j]))
    return indices + values + others


def _as_rows(frame: Frame) -> _Rows:
    if columns := _named_columns(frame):
        cells = frame.body.with_columns(columns)
        cells.require(cells.kinds != NUMBER)
        is_possible = not _bad_indices(cells).any()
        # A weight may as well be one measurement among others.
        is_weight = (frame.header or [])[columns[-1]].lower() == "weight"
        is_measured = is_weight and not _named(frame, _INDEX_NAME)
        is_meant = not is_measured or (columns == sorted(columns) and is_possible)
        return _Rows(cells, is_meant, is_possible, is_measured)
    cells = rectangle(frame.body)
    if cells.width < 2 or frame.has_labels:
        return _Rows(cells, False, False)
    share = _bad_indices(cells).mean()
    if frame.is_filtered:  # a data frame, which more often holds measurements
        return _Rows(cells, False, not share, is_disputed=True)
    has_slips = 0 < share < _FEW_SLIPS and len(cells) > 2 * cells.width
    return _Rows(cells, has_slips or _only_values_have_points(cells), not share)


def _only_values_have_points(cells: Cells) -> bool:
    sample = map(cells.texts, range(min(len(cells), _SAMPLE_ROWS)))
    marks = [[bool(re.search("[.,]", cell)) for cell in row] for row in sample]
    return any(row[-1] for row in marks) and not any(any(row[:-1]) for row in marks)


def _bad_indices(cells: Cells) -> Array:
    columns = cells.values[:, :-1].T
    return np.logical_or.reduce([(own != np.floor(own)) | (own < 0) for own in columns])
