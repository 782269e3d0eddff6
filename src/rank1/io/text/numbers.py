"""A cell as a number, whichever way it was written."""

import math
import re
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from rank1.io.files import LineError
from sphmaj.core.numerics import Array, chunks

EMPTY, MISSING, NUMBER, TEXT = range(4)
_MISSING = {"na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", ".", "?"}
_EXPONENT = r"(?:[ed][+-]?[0-9]+)?"
_NUMBERS = {
    point: re.compile(
        rf"[+-]?(?:[0-9]+(?:\{point}[0-9]*)?|\{point}[0-9]+"
        rf"|[1-9][0-9]{{0,2}}(?:[{grouping} '’\u00a0\u202f][0-9]{{3}})+"
        rf"(?:\{point}[0-9]*)?){_EXPONENT}"
    )
    for point, grouping in (".,", ",.")
}
_NO_DIGITS = {point: re.compile(rf"[^0-9ed+\-\{point}]") for point in ".,"}
_LINES_AT_ONCE = 200_000  # between two chances for Ctrl-C


class Stored(str):
    """A number that a workbook holds as such. No decimal mark applies to it."""


def _plain(cell: str) -> str:
    return cell.lower().replace("−", "-")


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    text = _plain(cell)
    return text[-1:] != "," and any(pattern.fullmatch(text) for pattern in _NUMBERS.values())


def parsed(cell: str, decimal: str) -> tuple[int, float]:
    """Its kind, and its value or NaN."""
    text, decimal = _plain(cell), "." if isinstance(cell, Stored) else decimal
    if _NUMBERS[decimal].fullmatch(text):
        value = float(_NO_DIGITS[decimal].sub("", text).replace(",", ".").replace("d", "e"))
        return (NUMBER, value) if math.isfinite(value) else (TEXT, math.nan)
    return EMPTY if not cell else MISSING if text in _MISSING else TEXT, math.nan


def counts_up(values: Array) -> bool:
    """As row numbers do, from 0 or 1."""
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def no_number(cell: str, line: int) -> LineError:
    if not cell or cell.lower() in _MISSING:
        return LineError(line, f"a value is missing ({cell!r}); every entry needs one")
    return LineError(line, f"{cell[:30]!r} is not a finite number")


def number(cell: str, decimal: str, line: int) -> float:
    kind, value = parsed(cell, decimal)
    if kind != NUMBER:
        raise no_number(cell, line)
    return value


def proved_decimal(rows: Iterable[tuple[int, Sequence[str], str]], usual: str) -> str | None:
    """The mark that some cell can only be read with. Where no cell has any, None."""
    proofs: dict[str, tuple[int, str]] = {}
    doubtful = None
    for line, cells, _ in rows:
        for cell in cells:
            if ("," in cell or "." in cell) and not isinstance(cell, Stored):
                fits = [point for point, form in _NUMBERS.items() if form.fullmatch(_plain(cell))]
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
    return next(iter(proofs), None)


def plainly_spelled(text: str, decimal: str) -> str:
    """For `quick_columns`. A point among decimal commas groups thousands, and must fail there."""
    changes = {"−": "-", "D": "e", "d": "e"} | ({".": "'", ",": "."} if decimal == "," else {})
    for written, meant in changes.items():
        text = text.replace(written, meant) if written in text else text
    return text


def quick_columns(
    lines: list[str], delimiter: str | None, is_numeric: Sequence[bool]
) -> list[Array] | None:
    """Rows of one length at NumPy's speed, or None unless the numeric columns are plain and finite.

    Of another column, only the first character is kept.
    """
    last = max(j for j, own in enumerate(is_numeric) if own)
    # Whole numbers are read about twice as fast as floats.
    leading: Any
    for leading in (np.int64, float):
        types = [
            (float if j == last else leading) if own else "U1" for j, own in enumerate(is_numeric)
        ]
        dtype = [(str(j), kind) for j, kind in enumerate(types)]
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                # Older NumPy cuts a fraction down to an integer, with only this warning.
                warnings.simplefilter("error", DeprecationWarning)
                parts = [
                    np.loadtxt(lines[part], dtype, delimiter=delimiter, ndmin=1, quotechar='"')
                    for part in chunks(len(lines), _LINES_AT_ONCE)
                ]
        except (ValueError, DeprecationWarning):
            continue
        columns = [np.concatenate([part[name] for part in parts]) for name, _ in dtype]
        return (
            columns if all(c.dtype.kind != "f" or np.isfinite(c).all() for c in columns) else None
        )
    return None
