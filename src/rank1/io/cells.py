"""Delimited text as rows of cells, and cells as numbers, whichever way they were written."""

import csv
import math
import re
import warnings
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from rank1.io.files import LineError
from sphmaj.core.numerics import Array

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", ".", "?"}
_EXPONENT = r"(?:[ed][+-]?[0-9]+)?"
_NUMBERS = {
    point: re.compile(
        rf"[+-]?(?:[0-9]+(?:\{point}[0-9]*)?|\{point}[0-9]+"
        rf"|[1-9][0-9]{{0,2}}(?:[{grouping} '’\u00a0\u202f][0-9]{{3}})+"
        rf"(?:\{point}[0-9]*)?){_EXPONENT}"
    )
    for point, grouping in (".,", ",.")
}
# What a spreadsheet writes for a failed formula. It must not pass for a comment.
ERROR_CELL = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)")
_WORDS = re.compile(r'"([^"]*)"|(\S+)')


class Row(NamedTuple):
    line: int
    cells: list[str]


class Cells(NamedTuple):
    rows: list[Row]
    decimal: str

    def number(self, cell: str, line: int, *, missing_allowed: bool = False) -> float:
        text = _plain(cell)
        if _NUMBERS[self.decimal].fullmatch(text):
            digits = re.sub(rf"[^0-9ed+\-\{self.decimal}]", "", text)
            if math.isfinite(value := float(digits.replace(",", ".").replace("d", "e"))):
                return value
        elif text in _MISSING:
            if missing_allowed:
                return math.nan
            raise LineError(line, f"a value is missing ({cell!r}); every entry needs one")
        raise LineError(line, f"{cell[:30]!r} is not a finite number")


def _plain(cell: str) -> str:
    return cell.lower().replace("−", "-")


def is_number(cell: str) -> bool:
    text = _plain(cell)
    return text[-1:] != "," and any(pattern.fullmatch(text) for pattern in _NUMBERS.values())


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_text(cell: str) -> bool:
    return not (is_missing(cell) or is_number(cell))


def _rows(lines: list[str], delimiter: str | None) -> Iterator[Row]:
    lines = ["" if _is_comment(line) else line for line in lines]
    if delimiter is None:
        for number, line in enumerate(lines, 1):
            words = line if ERROR_CELL.search(line) else re.split(r"\s#", line)[0]
            yield Row(number, [quoted or bare for quoted, bare in _WORDS.findall(words)])
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if cells and (remark := re.match(r"(\S+)\s+#", cells[-1])) and is_number(remark[1]):
                cells[-1] = remark[1]
            yield Row(reader.line_num, [cell.strip().strip("\u200b\ufeff") for cell in cells])
    except csv.Error as error:
        raise LineError(reader.line_num, str(error)) from None


def _is_comment(line: str) -> bool:
    start = line.lstrip()
    return start.startswith(("#", "%")) and not (
        ERROR_CELL.match(start) or re.match("#[0-9]*[,;]", start)
    )


def find_delimiter(lines: Iterable[str]) -> str | None:
    """The one that yields the most numbers. None stands for any white space."""
    sample = [line[:2000] for line in lines if line.strip() and not _is_comment(line)]

    def score(delimiter: str | None) -> float:
        # Semicolons weigh more, since splitting their rows at decimal commas yields numbers too.
        split = (line for line in sample if delimiter is None or delimiter in line)
        rows = [row.cells for line in split for row in _rows([line], delimiter)]
        numbers = sum(sum(map(is_number, row)) for row in rows)
        broken = sum(
            len(re.findall(r"[0-9]\s+[0-9]{1,2}\b", cell)) for row in rows for cell in row[1:]
        )
        return (numbers - broken) * (4 if delimiter == ";" else 1) - 0.5 * (delimiter == "|")

    best = max(["\t", ";", None, ",", "|"], key=score)
    # Tabs that only align the columns leave empty cells, in numbers that vary from row to row.
    if (
        best == "\t"
        and len({len(line.split("\t")) for line in sample[-20:]}) > 1
        and len({len(line.split()) for line in sample[-20:]}) == 1
    ):
        return None
    return best


def split_text(text: str, decimal: str | None) -> Cells:
    lines = text.split("\n")
    delimiter = find_delimiter(lines[:200])
    rows = [row for row in _rows(lines, delimiter) if any(row.cells)]
    if not rows:
        raise ValueError("the file holds no data")
    return Cells(rows, decimal or find_decimal(rows, delimiter))


def find_decimal(rows: list[Row], delimiter: str | None) -> str:
    proofs: dict[str, tuple[int, str]] = {}
    usual, doubtful = "," if delimiter == ";" else ".", None
    for line, cells in rows:
        for cell in cells:
            if "," in cell or "." in cell:
                fits = [
                    point for point, pattern in _NUMBERS.items() if pattern.fullmatch(_plain(cell))
                ]
                if len(fits) == 1:
                    proofs.setdefault(fits[0], (line, cell))
                elif fits and usual not in cell:
                    doubtful = doubtful or (line, cell)
    if len(proofs) == 2:
        (first, one), (second, other) = sorted(proofs.values())
        raise LineError(second, f"{other!r} has another decimal mark than {one!r} in line {first}")
    if doubtful and not proofs:
        raise LineError(
            doubtful[0],
            f"{doubtful[1]!r} has either decimals or thousands; "
            "pass the decimal mark as decimal (--decimal)",
        )
    return next(iter(proofs), usual)


def quick_numbers(lines: list[str], delimiter: str | None) -> Array | None:
    """Plain, finite numbers in rows of one length, at NumPy's speed; None for anything else."""
    width = len(lines[0].partition("#")[0].split(delimiter))
    # Whole numbers are read about twice as fast as floats.
    dtype: Any
    for dtype in ([("indices", np.int64, (width - 1,)), ("value", float)], float):
        try:
            # Older NumPy cuts a fraction down to an integer, with only this warning.
            with warnings.catch_warnings(action="error", category=DeprecationWarning):
                table = np.loadtxt(
                    lines, dtype, delimiter=delimiter, ndmin=2 if dtype is float else 1
                )
        except (ValueError, DeprecationWarning):
            continue
        table = table if dtype is float else np.column_stack([table["indices"], table["value"]])
        return table if np.isfinite(table).all() else None
    return None
