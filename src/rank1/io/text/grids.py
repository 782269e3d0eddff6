"""Distances in a square or a triangle, with or without a header and a column of labels."""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from rank1.io.files import LineError
from rank1.io.text.cells import Cells, cells_of
from rank1.io.text.choice import Fit, Layout, Reading
from rank1.io.text.numbers import NUMBER, TEXT
from rank1.io.text.splitting import Row
from rank1.io.text.table import Table, blank_matrix, completed
from sphmaj.core.numerics import Array

Shape = Literal["square", "lower", "upper"]
_FEWEST_SERIAL = 4
_MOST_JOINED = 5000  # rows of a table in which labels of several words are put together


class _Grid(NamedTuple):
    matrix: Array  # with a row for each row of cells
    shape: Shape
    header: list[str]  # each is empty if the table has none
    labels: list[str]
    line: int


def grid_layouts(cells: Cells, as_matrix: bool) -> Iterator[Layout[Table]]:
    cells = with_whole_labels(cells) if cells.is_spaced else _labels_first(cells)
    for has_header in (False, True)[: len(cells)]:
        for has_labels in (False, True):
            yield partial(_grid, cells, has_header, has_labels, as_matrix)


def with_whole_labels(cells: Cells) -> Cells:
    """Where white space parts the cells, the words before a row's numbers are one label."""
    leading = np.argmax(cells.kinds != TEXT, axis=1) * (cells.kinds == NUMBER).any(axis=1)
    if leading[1:].max(initial=0) < 2 or len(cells) > _MOST_JOINED:
        return cells
    rows = [Row(cells.line(row), cells.texts(row), cells.written(row)) for row in range(len(cells))]
    joined = [
        Row(line, [" ".join(words[:count]), *words[count:]] if count > 1 else words, text)
        for (line, words, text), count in zip(rows, leading, strict=True)
    ]
    return cells_of(joined, cells.decimal, is_spaced=True)


def _labels_first(cells: Cells) -> Cells:
    """Of the columns without numbers, move the labels to the front and drop any notes."""
    if len(cells) < 3 or np.ptp(cells.widths) or len(cells) > cells.width + 1:
        return cells
    body = cells.below(1)
    worded = np.flatnonzero((body.kinds == TEXT).any(axis=0) & ~(body.kinds == NUMBER).any(axis=0))
    labels = [j for j in worded.tolist() if len(set(body.column(j))) == len(body)][:1]
    others = [j for j in range(cells.width) if j not in worded]
    return cells.with_columns(labels + others) if labels else cells


def _grid(
    cells: Cells, has_header: bool, has_labels: bool, as_matrix: bool
) -> Reading[Table] | None:
    body, top = cells.below(has_header), cells.kinds[0]
    worded_top = (top[1:] == TEXT).sum() > (top[1:] == NUMBER).sum()
    worded_side = 2 * (body.kinds[:, 0] == TEXT).sum() > len(body)
    if (worded_top and not has_header) or (worded_side and not has_labels):
        return None
    numbers = body.with_columns(list(range(has_labels, body.width)))
    if not (numbers.kinds == NUMBER).any() or (len(body) == 1 and not has_header):
        return None
    # Text must be a header or labels, and trouble with them is worth a message. Numbers may be.
    is_evident = has_header == worded_top and has_labels == worded_side
    try:
        numbers.require(numbers.kinds == TEXT)
        matrix, shape = _arranged(numbers)
        header, labels = cells.texts(0) if has_header else [], body.column(0) if has_labels else []
        if not all(labels):
            raise LineError(body.line(labels.index("")), "this row has no label")
        grid = _Grid(matrix, shape, header, labels, body.line(0))
        if not (is_evident or _may_be_names(grid, cells, worded_top, worded_side)):
            return None
        has_lone_gap = np.isnan(matrix[0, 0]) and not np.isnan(matrix.diagonal()[1:]).all()
        table = _table(grid, as_matrix)
    except LineError:
        if is_evident and len(body) > 1 and body.width > 1:
            raise
        return None
    if len(table.values) == 1 and not as_matrix:
        return None
    fit = Fit.DOUBTFUL if has_lone_gap and not has_header else _fit(grid, table.values)  # a corner
    return Reading(_name(shape, has_header, has_labels), table, fit)


def _name(shape: Shape, has_header: bool, has_labels: bool) -> str:
    extras = " and ".join(["a header"] * has_header + ["labels"] * has_labels)
    return f"a {'square' if shape == 'square' else 'triangle'}" + (extras and f" with {extras}")


def _fit(grid: _Grid, matrix: Array) -> Fit:
    if len(set(grid.labels)) < len(grid.labels):
        return Fit.DOUBTFUL
    recur = len(grid.labels) > 1 and set(grid.labels) <= set(grid.header)
    if not matrix.diagonal().any():
        return Fit.CONFIRMED if recur else Fit.POSSIBLE
    return Fit(recur or bool(np.allclose(matrix, matrix.T, 1e-5, 0, equal_nan=True)))


def _may_be_names(grid: _Grid, cells: Cells, worded_top: bool, worded_side: bool) -> bool:
    """Numbers pass for names only if they differ, and repeat each other or are one row too many."""
    header, labels = grid.header, grid.labels
    if any(len(set(names)) < len(names) for names in (header[1:], labels)):
        return False
    if not (header and labels):
        is_one_more = cells.width == len(grid.matrix) + bool(labels) and not np.ptp(cells.widths)
        return all(header or labels) and (is_one_more or _are_serial(header or labels, grid.matrix))
    if worded_top and grid.shape == "square":
        return True
    if sorted(header[-len(labels) :]) != sorted(labels):
        return False
    if len(header) == len(labels) or cells.kinds[0, 0] == TEXT:
        return True
    # A plain symmetric matrix repeats its first column too, but its corner is like its diagonal.
    has_diagonal = (cells.kinds.diagonal() == NUMBER).any()
    return cells.kinds[0, 0] != NUMBER and (
        worded_side or grid.shape != "square" or bool(has_diagonal)
    )


def _are_serial(names: list[str], matrix: Array) -> bool:
    """Whole numbers that count up, beside fractions."""
    if len(names) < _FEWEST_SERIAL or not all(map(str.isdecimal, names)):
        return False
    steps = {int(later) - int(earlier) for earlier, later in itertools.pairwise(names)}
    return steps == {1} and bool((matrix % 1 > 0).any())


def _arranged(numbers: Cells) -> tuple[Array, Shape]:
    """A square array with a row for each row of cells."""
    count, lengths, places = len(numbers), numbers.lengths, np.arange(len(numbers))
    reach = places + bool((lengths > places).any())  # with the diagonal, if any row has it
    is_lower = bool((lengths <= reach).all() and (numbers.widths >= reach).all())
    is_flush = count > 1 and any(np.array_equal(lengths, count - places - gap) for gap in (0, 1))
    is_wrong = (lengths > count) | ((numbers.widths < count) & (not is_lower and not is_flush))
    if is_wrong.any():
        worst = int(np.argmax(lengths > count if (lengths > count).any() else is_wrong))
        found = max(lengths[worst], min(numbers.widths[worst], count))
        raise LineError(
            numbers.line(worst),
            f"found {found} values in a table of {count} rows, so it is not square",
        )
    matrix = blank_matrix(count)
    for row, length in enumerate(lengths):
        start = count - length if is_flush else 0
        matrix[row, start : start + length] = numbers.values[row, :length]
    is_upper = all(np.isnan(own[:row]).all() for row, own in enumerate(matrix))
    return matrix, "lower" if is_lower else "upper" if is_upper else "square"


def _lacks_diagonal(matrix: Array) -> bool:
    """Of a triangle. That of distances has zeros, and that of similarities the largest value, 1."""
    outer = matrix.diagonal()
    if (outer == 1).all() and np.nanmax(matrix) <= 1:
        return False
    return bool(np.nan_to_num(outer).any() and 3 * np.isfinite(outer).sum() >= len(outer))


def _table(grid: _Grid, as_matrix: bool) -> Table:
    matrix, shape, _, labels, line = grid
    count, header = len(matrix), _without_corner(grid)
    is_blank = np.isnan(matrix.diagonal()).all() and not matrix.diagonal(-1).any()
    if shape == "lower" and count > 2 and is_blank:
        raise LineError(line, "this row has no values")  # it is a title, not an object
    if shape != "square" and _is_short(grid._replace(header=header), as_matrix):
        padding = [(1, 0), (0, 1)] if shape == "lower" else [(0, 1), (1, 0)]
        matrix = np.pad(matrix, padding, constant_values=np.nan)
        labels = labels and ([header[0], *labels] if shape == "lower" else [*labels, header[-1]])
    elif header and (len(header) != count or not all(labels or header)):
        raise LineError(
            line, f"{count} objects follow a header with {sum(map(bool, header))} labels"
        )
    elif labels and header != labels and sorted(header) == sorted(labels) == sorted(set(labels)):
        places = {name: place for place, name in enumerate(header)}
        matrix = matrix[:, [places[name] for name in labels]]
    return Table(completed(matrix, mirror=shape != "square"), tuple(labels or header) or None)


def _without_corner(grid: _Grid) -> list[str]:
    """A cell too many is a corner, unless the last one names an object without a row."""
    header, labels = grid.header, grid.labels
    if len(header) != len(grid.matrix) + 1 or (header[0] and not labels):
        return header
    return header if grid.shape == "upper" and header[:-1] == labels else header[1:]


def _is_short(grid: _Grid, as_matrix: bool) -> bool:
    """Without its diagonal, a triangle has no row for its first or its last object."""
    matrix, shape, header, labels, line = grid
    if header and labels and len(header) == len(matrix):
        if sorted(header) == sorted(labels):
            return False
        if (header[1:] == labels[:-1]) if shape == "lower" else (header[:-1] == labels[1:]):
            return True
        if _lacks_diagonal(matrix) and not as_matrix:
            raise LineError(line, "the header does not name the objects of the rows", np.inf)
        return False
    if header:
        return len(header) == len(matrix) + 1
    is_short = _lacks_diagonal(matrix) and not as_matrix
    if is_short and labels:
        which = "first" if shape == "lower" else "last"
        raise LineError(
            line, f"the {which} object has no label; add an empty row or a header for it", np.inf
        )
    return is_short
