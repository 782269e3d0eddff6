"""Where a table's numbers begin: under its titles and its header, and beside its row names."""

import re
from typing import NamedTuple

import numpy as np

from rank1.io.files import LineError
from rank1.io.text.cells import Cells
from rank1.io.text.grids import with_whole_labels
from rank1.io.text.numbers import EMPTY, NUMBER, TEXT, counts_up

PASS_LAYOUT = 'pass layout="entries" or "matrix" (--layout)'
_LIKE_A_NUMBER = re.compile(r"[+-]?[0-9.]\S*|[+-]?inf|#\S+[!?]", re.IGNORECASE)
_NO_NUMBERS = "no row of numbers follows; this is no format that rank1 reads"


class Frame(NamedTuple):
    """The cells under the header, without the row names; and a name for each column, if any."""

    body: Cells
    header: list[str] | None
    header_line: int
    has_labels: bool = False  # row names that are text, or the header again
    is_filtered: bool = False  # its row numbers have gaps
    may_lack_row: bool = False  # its header of 0, 1, 2, … would complete a square of numbers


def count_headings(cells: Cells) -> int:
    for row in range(len(cells)):
        if not _is_heading(cells, row):
            return row
    raise LineError(cells.line(0), _NO_NUMBERS)


def _is_heading(cells: Cells, row: int) -> bool:
    """Titles and headers are mostly text. A row of numbers with a slip in it is neither."""
    kinds = cells.kinds[row][cells.kinds[row] != EMPTY]
    if kinds[0] != TEXT or _LIKE_A_NUMBER.fullmatch(next(filter(None, cells.texts(row)))):
        return False
    if cells.is_like_next(row):
        return False
    return 2 * (kinds == NUMBER).sum() < len(kinds) + (len(kinds) == 2)


def framed(cells: Cells, headings: int, layout: str | None) -> Frame:
    """``layout`` is "entries" or "matrix", if that is known."""
    is_numbered = _is_numbered_header(cells.below(headings), layout)
    start = headings + is_numbered
    top = max(start - 1, 0)
    table = cells.below(top).trimmed()
    if table.is_spaced and layout != "entries":
        table = with_whole_labels(table)
    body, header = table.below(start - top), table.texts(0) if start else None
    may_lack_row = is_numbered and table.kinds[0, 0] == NUMBER and len(table) == table.width
    frame = Frame(body, header, table.line(0), may_lack_row=bool(may_lack_row))
    if body.width < 2:
        return frame
    is_worded = 2 * (body.kinds[:, 0] == TEXT).sum() > len(body)
    if header is None and is_worded and _may_be_years(body):
        cause = "this row could be data or a header; for a header, leave its first cell empty"
        raise LineError(body.line(0), cause)
    if header is None:
        return frame._replace(body=_unnamed(body), has_labels=True) if is_worded else frame
    is_indented = table.written(0)[:1].isspace()
    lacks_corner = len(header) == body.lengths[0] - 1 and (
        len(header) > 1 or is_worded or is_indented
    )
    has_corner = not header[0] or (is_numbered and table.kinds[0, 0] != NUMBER)
    if not (is_worded or has_corner or (lacks_corner and _has_row_numbers(body, layout))):
        return frame
    header = header if lacks_corner and header[0] else header[1:]
    repeats = len(header) == len(body) and header == body.column(0)
    return Frame(
        _unnamed(body),
        header,
        frame.header_line,
        bool(is_worded or repeats),
        not counts_up(body.values[:, 0]),
    )


def _may_be_years(body: Cells) -> bool:
    """Whole numbers that count up, over fractions."""
    top, rest = body.values[0, 1:], body.values[1:2, 1:]
    return len(top) > 1 and bool(
        (np.diff(top) == 1).all() and top[0] % 1 == 0 and rest.size and (rest % 1 > 0).all()
    )


def _unnamed(body: Cells) -> Cells:
    return body.with_columns(list(range(1, body.width)))


def _is_numbered_header(cells: Cells, layout: str | None) -> bool:
    """The 0, 1, 2, … of pandas over decimals, or numbers beside a corner that is none."""
    if len(cells) < 2 or cells.widths[0] != cells.widths[1] or cells.lengths[0] < 2:
        return False
    top, kinds = cells.texts(0), cells.kinds
    if kinds[0, 0] != NUMBER and len(top) == len(cells) and top[1:] == cells.below(1).column(0):
        return kinds[1, 1] == NUMBER
    if layout == "matrix" and kinds[0, 0] == TEXT and (kinds[1:, 0] == NUMBER).all():
        return not _LIKE_A_NUMBER.fullmatch(top[0])  # a pivot table
    if top[0] == "":
        are_names = len(set(top)) == len(top) and all(map(str.isdigit, top[1:]))
        return are_names and bool(kinds[1:, 0].all())
    is_counting = top == list(map(str, range(len(top))))
    return is_counting and all(re.search("[.,]", cell) for cell in cells.texts(1))


def _has_row_numbers(body: Cells, layout: str | None) -> bool:
    """Under a header that is one short, as R writes it. A title could have as many words."""
    first = body.values[:, 0]
    are_whole = bool((first == np.floor(first)).all())
    if counts_up(first):
        return True
    if not body.is_spaced or body.written(0).lstrip().startswith('"'):
        return are_whole
    if layout == "entries" or not (are_whole and len(np.unique(first)) == len(first) > 1):
        return False
    if layout is None:
        cause = f"the first column could be row numbers or indices; {PASS_LAYOUT}"
        raise LineError(body.line(0), cause)
    return True


def rectangle(body: Cells) -> Cells:
    """Its columns that hold anything, which must then be numbers throughout."""
    used = [j for j in range(body.width) if body.kinds[:, j].any()]
    if not used:
        raise LineError(body.line(0), _NO_NUMBERS)
    usual = int(np.bincount(body.widths).argmax())
    # Long rows first, since one of them makes all the others look short.
    for is_wrong in (body.kinds[:, usual:].any(axis=1), body.widths <= used[-1]):
        if is_wrong.any():
            row = int(np.argmax(is_wrong))
            cause = f"found {body.widths[row]} columns, where the table has {usual}"
            raise LineError(body.line(row), cause)
    body = body.with_columns(used)
    body.require(body.kinds != NUMBER)
    return body
