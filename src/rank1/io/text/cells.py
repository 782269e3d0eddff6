"""All the cells of a table, read once: the kind and the value of each, and its text on request."""

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rank1.io.files import LineError
from rank1.io.text.numbers import (
    EMPTY,
    NUMBER,
    TEXT,
    no_number,
    parsed,
    plainly_spelled,
    proved_decimal,
    quick_columns,
)
from rank1.io.text.splitting import (
    ERROR_CELL,
    Row,
    find_delimiter,
    is_comment,
    is_marked_row,
    split_rows,
)
from sphmaj.core.numerics import Array

_HEAD_LINES, _SAMPLE_ROWS = 200, 20  # that are read cell by cell; and that show the later columns
_MOST_QUICK_COLUMNS = 30_000
_MOST_PADDING, _SMALL = 4, 1_000_000  # places in the grid for each cell, beyond a small one


@dataclass(frozen=True, eq=False)
class Cells:
    """A row that is shorter than the grid ends in empty cells. ``widths`` has the written ones."""

    kinds: Array
    values: Array
    widths: Array
    source: Callable[[int], Row]  # by its place among all the rows of the file
    decimal: str
    is_spaced: bool = False  # whether white space parts the cells
    first: int = 0
    columns: tuple[int, ...] | None = None  # of the file, if some were left out

    def __len__(self) -> int:
        return len(self.kinds)

    @property
    def width(self) -> int:
        return self.kinds.shape[1]

    @cached_property
    def lengths(self) -> Array:
        """Up to the last cell that holds anything."""
        filled = self.kinds != EMPTY
        return (
            np.where(filled.any(axis=1), self.width - filled[:, ::-1].argmax(axis=1), 0)
            if self.width
            else 0 * self.widths
        )

    def line(self, row: int) -> int:
        return self.source(self.first + int(row)).line

    def written(self, row: int) -> str:
        return self.source(self.first + int(row)).text

    def texts(self, row: int) -> list[str]:
        """Up to the last cell that holds anything."""
        cells = self.source(self.first + int(row)).cells
        if self.columns is not None:
            cells = [cells[j] if j < len(cells) else "" for j in self.columns]
        return cells[: max((j + 1 for j, cell in enumerate(cells) if cell), default=0)]

    def text(self, row: int, column: int) -> str:
        return [*self.texts(row)[column:], ""][0]

    def column(self, column: int) -> list[str]:
        return [self.text(row, column) for row in range(len(self))]

    def is_like_next(self, row: int) -> bool:
        """Whether it is a row of data like the next, perhaps with a slip, and so no heading."""
        if row + 1 == len(self) or self.lengths[row] != self.lengths[row + 1]:
            return False
        own, following = self.kinds[row : row + 2, : self.lengths[row]]
        if own[-1] == NUMBER and np.array_equal(own == NUMBER, following == NUMBER):
            return True
        is_label, is_value = following == TEXT, following == NUMBER
        if self.is_spaced or not (
            is_value.any() and is_label.any() and (own[is_label] == TEXT).all()
        ):
            return False
        is_under_header = row > 0 and self.lengths[row - 1] == len(own)
        return is_under_header or NUMBER in own[is_value]

    def below(self, count: int) -> "Cells":
        """Without the first rows."""
        if not count:
            return self
        kinds, values, widths = (own[count:] for own in (self.kinds, self.values, self.widths))
        return replace(self, kinds=kinds, values=values, widths=widths, first=self.first + count)

    def with_columns(self, chosen: list[int]) -> "Cells":
        if chosen == list(range(self.width)):
            return self
        own = tuple(chosen if self.columns is None else [self.columns[j] for j in chosen])
        widths = np.searchsorted(np.sort(chosen), self.widths)
        return replace(
            self,
            kinds=self.kinds[:, chosen],
            values=self.values[:, chosen],
            widths=widths,
            columns=own,
        )

    def trimmed(self) -> "Cells":
        """Without the empty columns at either end."""
        used = [j for j in range(self.width) if self.kinds[:, j].any()]
        return self.with_columns(list(range(used[0], used[-1] + 1)) if used else [])

    def require(self, is_wrong: Array) -> None:
        """Refuse the first of these cells, as no number."""
        if is_wrong.any():
            row, column = np.unravel_index(np.argmax(is_wrong), is_wrong.shape)
            raise no_number(self.text(int(row), int(column)), self.line(int(row)))


def _grid(rows: list[Row], decimal: str, width: int = 0) -> tuple[Array, Array, Array]:
    widths = np.array([len(row.cells) for row in rows])
    if len(rows) * widths.max() > max(_MOST_PADDING * widths.sum(), _SMALL):
        worst = rows[int(widths.argmax())]
        raise LineError(
            worst.line, f"found {widths.max()} columns, far more than in the other rows"
        )
    is_written = np.arange(max(widths.max(), width)) < widths[:, None]
    kinds, values = np.full(is_written.shape, EMPTY, np.int8), np.full(is_written.shape, np.nan)
    known: dict[tuple[type, str], tuple[int, float]] = {}  # indices and labels recur
    pairs = [
        known.get(key := (type(cell), cell)) or known.setdefault(key, parsed(cell, decimal))
        for row in rows
        for cell in row.cells
    ]
    kinds[is_written], values[is_written] = np.array(pairs).T
    return kinds, values, widths


def cells_of(
    rows: list[Row], decimal: str | None, usual: str = ".", is_spaced: bool = False
) -> Cells:
    if not rows:
        raise ValueError("the file holds no data")
    decimal = decimal or proved_decimal(rows, usual) or usual
    return Cells(*_grid(rows, decimal), rows.__getitem__, decimal, is_spaced)


def read_cells(text: str, decimal: str | None, marked_rows: bool = True) -> Cells:
    *head, rest = text.split("\n", _HEAD_LINES)
    delimiter = find_delimiter([*head, rest] if len(head) < _HEAD_LINES else head)
    usual = "," if delimiter == ";" else "."
    if len(head) == _HEAD_LINES:
        rows = list(split_rows(head, delimiter, marked_rows))
        if cells := _with_quick_body(head, rows, rest, delimiter, decimal, usual):
            return cells
    lines = text.split("\n")
    return cells_of(
        list(split_rows(lines, delimiter, marked_rows)),
        decimal,
        usual,
        delimiter is None,
    )


def _with_quick_body(
    head: list[str],
    rows: list[Row],
    body: str,
    delimiter: str | None,
    decimal: str | None,
    usual: str,
) -> Cells | None:
    """If the ``body`` goes on as the last of the first ``rows`` do, NumPy can read it."""
    if len(rows) < _SAMPLE_ROWS or len({len(row.cells) for row in rows[-_SAMPLE_ROWS:]}) > 1:
        return None
    try:
        mark = decimal or proved_decimal(rows, usual) or usual
    except LineError:  # later cells may settle it
        return None
    kinds, values, widths = _grid(rows, mark)
    is_numeric = (kinds[-_SAMPLE_ROWS:, : widths[-1]] == NUMBER).all(axis=0)
    if not is_numeric.any() or len(is_numeric) > _MOST_QUICK_COLUMNS:
        return None
    if delimiter is None and not is_numeric[:2].any():
        return None  # labels of several words
    remarks = re.findall(r"#.*", body) if "#" in body else []
    if any(ERROR_CELL.match(remark) or is_marked_row(remark) for remark in remarks):
        return None  # these are cells
    if mark == "," and delimiter == ",":
        return None
    plain = plainly_spelled(body, mark)
    blank = f"{delimiter or ''} \t"
    lines = plain.rstrip(blank + "\n").split("\n")
    lines[-1] += (delimiter or "") * (len(is_numeric) - 1 - lines[-1].count(delimiter or "#"))
    columns = quick_columns(lines, delimiter, is_numeric.tolist())
    if columns is None and delimiter:  # perhaps for rows of empty cells
        columns = quick_columns(
            [own for own in lines if own.strip(blank)], delimiter, is_numeric.tolist()
        )
    if columns is None:
        return None

    count = len(rows) + len(columns[0])
    all_kinds, all_values = (
        np.empty((count, kinds.shape[1]), own.dtype, "F") for own in (kinds, values)
    )
    all_kinds[: len(rows)], all_values[: len(rows)] = kinds, values
    all_kinds[len(rows) :], all_values[len(rows) :, len(columns) :] = EMPTY, np.nan
    for j, column in enumerate(columns):
        all_kinds[len(rows) :, j] = NUMBER if is_numeric[j] else TEXT * (column > " ")
        all_values[len(rows) :, j] = column if is_numeric[j] else np.nan
    if (
        not is_numeric.all()
        and (kinds[-_SAMPLE_ROWS:, : widths[-1]][:, ~is_numeric] == NUMBER).any()
    ):
        return None  # a column of numbers with gaps
    all_widths = np.append(widths, np.full(len(columns[0]), widths[-1]))
    later = _LaterRows(body, delimiter, len(head) + 1)
    return Cells(
        all_kinds,
        all_values,
        all_widths,
        lambda row: rows[row] if row < len(rows) else later[row - len(rows)],
        mark,
        delimiter is None,
    )


class _LaterRows:
    """Split only when a label or a message asks for one."""

    def __init__(self, body: str, delimiter: str | None, first: int) -> None:
        self.body, self.delimiter, self.first = body, delimiter, first

    @cached_property
    def _lines(self) -> list[tuple[int, str]]:
        blank, numbered = f"{self.delimiter or ''} \t", enumerate(self.body.split("\n"), self.first)
        return [
            pair for pair in numbered if pair[1].strip(blank) and not is_comment(pair[1], False)
        ]

    def __getitem__(self, row: int) -> Row:
        number, line = self._lines[row]
        return next(
            itertools.chain(split_rows([line], self.delimiter, first=number), [Row(number, [])])
        )
