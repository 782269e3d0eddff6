"""Tables of distances: square or one triangle, with or without labels."""

from dataclasses import dataclass

import numpy as np

from rank1.io.cells import Cells, Row, is_missing, is_number, is_text
from rank1.io.files import LineError
from sphmaj.core.calls import Result, check_size
from sphmaj.core.numerics import Array

_MOST_TITLE_ROWS = 20


@dataclass(frozen=True, repr=False, eq=False)
class Table(Result):
    """A table for `sphmaj.squared_mds`."""

    values: Array
    """A square matrix with NaN where a pair is missing, or a condensed vector."""
    labels: tuple[str, ...] | None


def square_table(cells: Cells) -> Table:
    """Try each number of title rows in turn; the sizes must then agree."""
    problems, (top, *rest) = [], cells.rows
    if _trimmed(top.cells) == [str(len(rest))] and all(is_text(row.cells[0]) for row in rest):
        cells = cells._replace(rows=rest)  # PHYLIP puts the number of objects first
    for skipped, row in enumerate(cells.rows[:_MOST_TITLE_ROWS]):
        try:
            return _read(cells, cells.rows[skipped:])
        except LineError as error:
            problems.append(error)
        if _holds_data(row.cells):
            break
    # The attempt that read farthest knows most about what is wrong.
    raise max(problems, key=lambda problem: problem.line)


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((j + 1 for j, cell in enumerate(row) if cell), default=0)]


def _holds_data(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    numbers, words = sum(map(is_number, filled)), sum(map(is_text, filled[1:]))
    return numbers > words and (is_number(filled[0]) or len(filled) > 2)


def _repeats_first_column(rows: list[Row]) -> bool:
    """Whether numbers serve as labels both along the top and down the side."""
    top, side = _trimmed(rows[0].cells), [row.cells[0] for row in rows[1:]]
    if top == side:  # no corner cell
        return len(set(top)) == len(top) > 1
    # A plain symmetric matrix repeats its first column too, but its corner is like its diagonal.
    diagonal = [row.cells[i] for i, row in enumerate(rows[1:], 1) if i < len(row.cells)]
    corner_differs = is_text(top[0]) or (is_missing(top[0]) and not all(map(is_missing, diagonal)))
    return top[1:] == side and bool(side) and corner_differs


def _has_numbered_columns(rows: list[Row]) -> bool:
    """Whether there is one row too many, and the first could be a header."""
    top = _trimmed(rows[0].cells)
    even = all(len(row.cells) == len(rows[0].cells) for row in rows)
    return even and len(set(top)) == len(top) == len(rows) - 1 > 1 and all(map(is_number, top))


def _labels_first(rows: list[Row]) -> list[Row]:
    """Of the columns without numbers, move the labels to the front and drop any notes."""
    if len(rows) < 3 or len({len(row.cells) for row in rows}) > 1:
        return rows
    columns = list(zip(*(row.cells for row in rows[1:]), strict=True))
    worded = [
        j for j, c in enumerate(columns) if any(map(is_text, c)) and not any(map(is_number, c))
    ]
    labels = [j for j in worded if len(set(columns[j])) == len(rows) - 1][:1]
    if not labels:
        return rows
    order = labels + [j for j in range(len(columns)) if j not in worded]
    return [Row(line, [row[j] for j in order]) for line, row in rows]


def _read(cells: Cells, rows: list[Row]) -> Table:
    margin = min(next(j for j, cell in enumerate(row.cells) if cell) for row in rows)
    rows = _labels_first([Row(line, row[margin:]) for line, row in rows])  # less empty columns
    header, top, numbered = None, _trimmed(rows[0].cells), _repeats_first_column(rows)
    if not any(is_number(cell) for row in rows for cell in row.cells):
        raise LineError(rows[0].line, "no numbers follow; this is not a table of distances")
    worded = sum(map(is_text, top[1:])) > sum(map(is_number, top[1:]))
    worded |= top[1:] == [row.cells[0] for row in rows[1:]] and any(map(is_text, top[1:]))
    if len(rows) > 1 and (worded or numbered or _has_numbered_columns(rows)):
        header, rows = top, rows[1:]
    labels = [row.cells[0] for row in rows]
    too_wide = len(rows) > 1 and all(len(_trimmed(row.cells)) == len(rows) + 1 for row in rows)
    has_labels = numbered or too_wide or 2 * sum(map(is_text, labels)) > len(labels)
    numbers = [
        [cells.number(cell, line, missing_allowed=True) for cell in row[has_labels:]]
        for line, row in rows
    ]
    lengths = [len(_trimmed(row.cells[has_labels:])) for row in rows]
    if not has_labels and header is None and (len(rows) == 1 or max(lengths) == 1):
        return Table(
            np.array([x for row, n in zip(numbers, lengths, strict=True) for x in row[:n]]), None
        )
    if has_labels and not all(labels):
        raise LineError(rows[labels.index("")].line, "this row has no label")
    matrix, lacking = _arrange(numbers, lengths, [row.line for row in rows])

    count, names = len(matrix), labels if has_labels else None
    if header is not None:
        header = (
            header[1:] if len(header) == len(rows) + 1 and (has_labels or not header[0]) else header
        )
        if lacking and names is not None and len(header) == count - 1:  # as R prints a dist
            return Table(
                matrix, tuple([header[0], *names] if lacking == "first" else [*names, header[-1]])
            )
        if len(header) != count:
            raise LineError(
                rows[0].line, f"{count} objects follow a header with {len(header)} labels"
            )
        if names and sorted(names) == sorted(header) and len(set(names)) == count:
            matrix = matrix[:, [header.index(name) for name in names]]
        names = header if lacking or not names else names
    if names is not None and len(names) != count:
        raise LineError(
            rows[0].line, f"the {lacking} object has no label; add an empty row or a header for it"
        )
    return Table(matrix, None if names is None else tuple(names))


def _arrange(
    numbers: list[list[float]], lengths: list[int], lines: list[int]
) -> tuple[Array, str | None]:
    """The square matrix, and whether the first or the last object had no row of its own."""
    count, places = len(numbers), np.arange(len(numbers))
    check_size("the table", count**2)
    if max(lengths) > count:
        worst = int(np.argmax(lengths))
        raise LineError(
            lines[worst],
            f"found {lengths[worst]} values in a table of {count} rows, so it is not square",
        )
    matrix = np.full((count, count), np.nan)
    lower = (places + 1 >= lengths).all()
    flush_left = count > 1 and any(np.array_equal(lengths, count - places - gap) for gap in (0, 1))
    for i, (row, length, line) in enumerate(zip(numbers, lengths, lines, strict=True)):
        if len(row) < count and not (lower or flush_left):
            raise LineError(
                line, f"found {len(row)} values in a table of {count} rows, so it is not square"
            )
        start = count - length if flush_left else 0
        matrix[i, start : start + length] = row[:length]
    upper, diagonal = np.isnan(matrix[np.tril_indices(count, -1)]).all(), matrix.diagonal()
    if lower and np.isnan(diagonal).all() and count > 2 and not matrix.diagonal(-1).any():
        raise LineError(lines[0], "this row has no values")  # it is a title, not an object
    # In a triangle whose outer entries are neither 0 nor all 1, those are no diagonal.
    if (lower or upper) and np.nan_to_num(diagonal).any() and not (diagonal == 1).all():
        padding = [(1, 0), (0, 1)] if lower else [(0, 1), (1, 0)]
        matrix, lacking = (
            np.pad(matrix, padding, constant_values=np.nan),
            "first" if lower else "last",
        )
    else:
        lacking = None
    if lower or upper:
        matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    np.fill_diagonal(matrix, np.nan_to_num(matrix.diagonal()))
    return matrix, lacking
