"""Reading xlsx workbooks, and writing CSV whose text stays text in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import IO, Any

from rank1.io.files import Options, choose_variable, damage_reported
from rank1.io.text.cells import Cells, cells_of
from rank1.io.text.numbers import Stored
from rank1.io.text.splitting import Row

_MAX_CELLS = 50_000_000


def read_workbook(stream: IO[bytes], options: Options) -> Cells:
    try:
        import openpyxl
    except ImportError:
        raise ValueError("an xlsx file needs openpyxl; install rank1's io extra") from None

    with damage_reported("xlsx"):
        books = [
            openpyxl.load_workbook(stream, read_only=True, data_only=only) for only in (True, False)
        ]
        pairs = zip(books[0].worksheets, books[1].worksheets, strict=True)
        sheets = {pair[0].title: rows for pair in pairs if (rows := _sheet_rows(*pair))}
    rows = sheets[choose_variable(list(sheets), options.variable)]
    width = max(len(row.cells) for row in rows)
    rows = [Row(line, cells + [""] * (width - len(cells))) for line, cells, _ in rows]
    return cells_of(rows, options.decimal)


def _sheet_rows(values: Any, formulas: Any) -> list[Row]:
    """A formula that was never calculated stays as its text, so that it is not taken for a gap."""
    rows, size = [], 0
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # the size that a file states can be wrong
    for line, pair in enumerate(zip(values.values, formulas.values, strict=True), 1):
        if (size := size + len(pair[0]) + 1) > _MAX_CELLS:
            raise ValueError(f"sheet {values.title!r} is past the limit of {_MAX_CELLS:,} cells")
        contents = (
            formula if value is None else value for value, formula in zip(*pair, strict=True)
        )
        if any(cells := list(map(_cell, contents))):
            rows.append(Row(line, cells))
    return rows


def _cell(content: object) -> str:
    if type(content) in (int, float):
        return Stored(content)
    return "" if content is None else str(content).strip()


def write_csv(stream: IO[bytes], rows: Iterable[Sequence[Any]]) -> None:
    """Text that a spreadsheet would take for a formula gets an apostrophe before it."""

    def guarded(cell: Any) -> Any:
        risky = isinstance(cell, str) and (
            cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in tuple("\t\r")
        )
        return "'" + cell if risky else cell

    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(guarded, row) for row in rows)
    content = text.getvalue()
    # Without the mark, Excel reads UTF-8 as the local code page.
    stream.write(content.encode("ascii" if content.isascii() else "utf-8-sig"))
