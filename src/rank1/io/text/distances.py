"""Tables of distances: which layouts are tried, and the condensed vector."""

import math
from collections.abc import Iterator
from functools import partial

from rank1.io.files import LineError
from rank1.io.text.cells import Cells
from rank1.io.text.choice import Fit, Layout, Reading, only_fit
from rank1.io.text.grids import grid_layouts
from rank1.io.text.numbers import EMPTY, NUMBER, TEXT, counts_up
from rank1.io.text.pairs import pairs_fit
from rank1.io.text.printed import phylip_layouts, r_print_layouts
from rank1.io.text.table import Table, are_same

_MOST_TITLE_ROWS = 20


def distance_table(cells: Cells, as_matrix: bool = False) -> Table:
    """Title rows are left out one at a time, until a layout fits.

    ``as_matrix`` takes the outer entries of a triangle for its diagonal, unless a header denies it.
    """
    problems: list[LineError] = []
    for skipped in range(min(len(cells), _MOST_TITLE_ROWS)):
        rest, is_data = cells.below(skipped).trimmed(), cells.is_like_next(skipped)
        if is_data and problems and NUMBER not in rest.kinds[0]:
            break  # its value is broken; it must not pass for a second header
        try:
            if table := only_fit(
                _layouts(rest, as_matrix), are_same, "give it a header with the labels"
            ):
                return _with_header(table, cells, skipped)
        except LineError as problem:
            problems.append(problem)
        if is_data or _holds_data(rest):
            break
    if not problems or not (cells.kinds == NUMBER).any():
        raise LineError(cells.line(0), "no numbers follow that could be a table of distances")
    raise max(problems, key=lambda problem: problem.reach)


def _with_header(table: Table, cells: Cells, skipped: int) -> Table:
    """The last title names the objects, if it has a cell of its own for each."""
    names = cells.texts(skipped - 1) if skipped and not cells.is_spaced else []
    fits = not table.labels and table.values.shape == (len(names), len(names)) and all(names)
    return Table(table.values, tuple(names)) if fits else table


def _holds_data(cells: Cells) -> bool:
    """Whether the first row is more than a title."""
    filled = cells.kinds[0][cells.kinds[0] != EMPTY]
    return (filled == NUMBER).sum() > (filled[1:] == TEXT).sum() and (
        filled[0] == NUMBER or len(filled) > 2
    )


def _layouts(cells: Cells, as_matrix: bool) -> Iterator[Layout[Table]]:
    yield from phylip_layouts(cells)
    yield from r_print_layouts(cells)
    for has_header in () if as_matrix else (False, True):
        yield partial(pairs_fit, cells, has_header)
        yield partial(_condensed, cells, has_header)
    yield from grid_layouts(cells, as_matrix)


def _condensed(cells: Cells, has_header: bool) -> Reading[Table] | None:
    """One row or one column, perhaps beside its row numbers."""
    if has_header and (
        len(cells) < 2
        or ((cells.kinds[0] == NUMBER).any() and cells.texts(0) not in (["0"], ["", "0"]))
    ):
        return None
    body = cells.below(has_header).trimmed()
    is_numbered = body.width == 2 and (has_header or len(body) > 2) and counts_up(body.values[:, 0])
    body = body.with_columns([1]) if is_numbered else body
    if 1 not in body.kinds.shape or not (body.kinds == NUMBER).any() or body.kinds[0, 0] == TEXT:
        return None
    body.require(body.kinds == TEXT)
    values = body.values.flatten()
    if math.isqrt(1 + 8 * len(values)) ** 2 != 1 + 8 * len(values):
        cause = (
            f"these {len(values)} values are no condensed table, which has n(n-1)/2 for n objects"
        )
        raise LineError(body.line(len(body) - 1), cause)
    return Reading("a condensed vector", Table(values, None), Fit(len(values) > 1 or is_numbered))
