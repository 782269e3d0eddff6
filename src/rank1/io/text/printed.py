"""Distances as PHYLIP writes them and as R prints them, in rows that may wrap."""

import itertools
import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from rank1.io.files import LineError
from rank1.io.text.cells import Cells
from rank1.io.text.choice import Fit, Layout, Reading
from rank1.io.text.numbers import NUMBER, TEXT, no_number, parsed
from rank1.io.text.table import Table, blank_matrix, completed

_STRICT_NAME = 10  # characters
_ENDS_IN_NUMBER = re.compile(r"\s[0-9.]+$")
_MOST_PRINTED = 1_000_000  # cells; R itself stops at a tenth of that


def phylip_layouts(cells: Cells) -> Iterator[Layout[Table]]:
    """The first line is the count. Then each object has its name, and its part of the matrix."""
    count = cells.values[0, 0]
    if cells.lengths[0] != 1 or not 2 <= count < len(cells) or count % 1:
        return
    for part in ("square", "lower", "lower with diagonal", "upper"):
        for is_strict in (False, True)[: 1 + cells.is_spaced]:
            yield partial(_phylip, cells.below(1), int(count), part, is_strict)


def _phylip(cells: Cells, count: int, part: str, is_strict: bool) -> Reading[Table] | None:
    names, rows, row = [], [], 0
    for place in range(count):
        ends = {"square": count, "lower": place, "lower with diagonal": place + 1, "upper": count}
        columns = range(place + 1 if part == "upper" else 0, ends[part])
        if row == len(cells):
            cause = f"the file ends after {place} of its {count} objects"
            raise LineError(cells.line(row - 1), cause)
        name, *words = _strictly_split(cells, row) if is_strict else cells.texts(row)
        row += 1
        while words and len(words) < len(columns) and row < len(cells):
            words, row = words + cells.texts(row), row + 1
        try:
            values = _distances(name, words, len(columns), cells.decimal, cells.line(row - 1))
        except LineError:
            if not place:
                return None
            raise
        names.append(name)
        rows.append((slice(columns.start, columns.stop), values))
    if row < len(cells):
        cause = f"there are more than the {count} objects of the first line"
        raise LineError(cells.line(row), cause)
    matrix = blank_matrix(count)
    for own, (given, values) in zip(matrix, rows, strict=True):
        own[given] = values
    table = Table(completed(matrix, mirror=part != "square"), tuple(names))
    # In the relaxed form, the first ten characters can hold a short name and its first value.
    may_swallow = is_strict and any(map(_ENDS_IN_NUMBER.search, names))
    fit = (
        Fit.DOUBTFUL if matrix.diagonal().any() else Fit.POSSIBLE if may_swallow else Fit.CONFIRMED
    )
    return Reading("PHYLIP" + " with names of ten characters" * is_strict, table, fit)


def _strictly_split(cells: Cells, row: int) -> list[str]:
    line = cells.written(row)
    return [line[:_STRICT_NAME].strip(), *line[_STRICT_NAME:].split()]


def _distances(name: str, words: list[str], due: int, decimal: str, line: int) -> list[float]:
    pairs = [parsed(word, decimal) for word in words]
    for word, (kind, _) in zip(words, pairs, strict=True):
        if kind == TEXT:
            raise no_number(word, line)
    if len(words) != due or not name:
        raise LineError(line, f"{name!r} has {len(words)} distances, where {due} are due")
    return [value for _, value in pairs]


def r_print_layouts(cells: Cells) -> Iterator[Layout[Table]]:
    """Blocks of columns, each a header and a row for each object. Labels may be several words."""
    if not cells.is_spaced or len(cells) < 2 or cells.kinds.size > _MOST_PRINTED:
        return
    # R indents its header. Without that, numbers that repeat a column could pass for one.
    if not (cells.written(0)[:1].isspace() or (cells.kinds[0] != NUMBER).all()):
        return
    words = [cells.texts(row) for row in range(len(cells))]
    for height in range(2, len(cells) + 1):
        if len(cells) % height == 0 and all(own[0] == words[1][0] for own in words[1::height]):
            for options in itertools.product((False, True), repeat=2):
                yield partial(_r_print, cells, words, height, _Shown(*options))


class _Shown(NamedTuple):
    """The options of R's ``print.dist``."""

    diagonal: bool
    upper: bool

    @property
    def first(self) -> int:
        """The first object that has a row."""
        return int(not (self.diagonal or self.upper))

    def filled(self, place: int, columns: range) -> list[int]:
        return [j for j in columns if j < place or (self.diagonal if j == place else self.upper)]


def _labels(block: list[list[str]], shown: _Shown) -> list[list[str]] | None:
    """The words of each label. The first block has as many columns as make its header come out."""
    header, *rows = block
    for width in range(min(len(rows[-1]), len(rows)), 0, -1):
        counts = (
            len(shown.filled(place + shown.first, range(width))) for place in range(len(rows))
        )
        labels = [row[: max(len(row) - count, 0)] for row, count in zip(rows, counts, strict=True)]
        known = list(itertools.chain(*labels[: width - shown.first]))
        rest = len(header) - len(known)  # the words of a first object without a row
        if all(labels) and min(rest, 1) == shown.first and header[rest:] == known:
            return [header[:rest]] * shown.first + labels
    return None


def _columns(header: list[str], labels: list[list[str]], begin: int) -> range | None:
    words: list[str] = []
    for end in range(begin, len(labels)):
        words += labels[end]
        if len(words) >= len(header):
            return range(begin, end + 1) if words == header else None
    return None


def _r_print(
    cells: Cells, words: list[list[str]], height: int, shown: _Shown
) -> Reading[Table] | None:
    labels = _labels(words[:height], shown)
    if labels is None or len(set(map(tuple, labels))) < len(labels):
        return None
    entries, begin = [], 0
    for top in range(0, len(words), height):
        if not (columns := _columns(words[top], labels, begin)):
            return None
        for place, row in enumerate(range(top + 1, top + height), shown.first):
            label, filled = labels[place], shown.filled(place, columns)
            own = slice(len(label), len(label) + len(filled))
            is_whole = words[row][: own.start] == label and len(words[row]) == own.stop
            if not is_whole or (cells.kinds[row, own] == TEXT).any():
                return None
            entries.append((place, filled, cells.values[row, own]))
        begin = columns.stop
    if begin != len(labels) - shown.first:
        return None
    matrix = blank_matrix(len(labels))
    for place, filled, values in entries:
        matrix[place, filled] = values
    table = Table(completed(matrix, mirror=not shown.upper), tuple(map(" ".join, labels)))
    return None if matrix.diagonal().any() else Reading("R's print of a dist", table, Fit.CONFIRMED)
