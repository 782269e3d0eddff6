"""Of the layouts that a table may have, the one that accounts for every cell."""

from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import Generic, NamedTuple, TypeVar

from rank1.io.files import LineError
from rank1.io.text.cells import Cells, read_cells
from rank1.io.text.splitting import is_marked_row

Content = TypeVar("Content")
_MOST_SCANNED = 10_000_000  # characters in which rows that begin like comments are looked for


class Fit(IntEnum):
    """Of the layouts that account for every cell, only those with the best count."""

    DOUBTFUL = 0  # what it gives is unlikely
    POSSIBLE = 1
    CONFIRMED = 2  # by a count, or by labels that recur


class Reading(NamedTuple, Generic[Content]):
    name: str
    content: Content
    fit: Fit = Fit.POSSIBLE


# It gives None if the table is plainly of another kind, and raises if it nearly fits.
Layout = Callable[[], Reading[Content] | None]


def only_fit(
    layouts: Iterable[Layout[Content]], are_same: Callable[[Content, Content], bool], remedy: str
) -> Content | None:
    """None if no layout comes near. Of those that fail, the one that read farthest is heard."""
    fits: list[Reading[Content]] = []
    problems: list[LineError] = []
    for layout in layouts:
        try:
            fits += filter(None, [layout()])
        except LineError as problem:
            problems.append(problem)
    if not fits and problems:
        raise max(problems, key=lambda problem: problem.reach)
    if not fits:
        return None
    best = max(reading.fit for reading in fits)
    first, *others = [reading for reading in fits if reading.fit == best]
    if rivals := [other.name for other in others if not are_same(first.content, other.content)]:
        raise ValueError(f"this could be {first.name}, or {rivals[0]}; {remedy}")
    return first.content


def interpreted(
    content: str | Cells, decimal: str | None, read: Callable[[Cells], Content]
) -> Content:
    """A row whose label begins with # or % is kept, unless the table fits only without it."""
    if isinstance(content, Cells):
        return read(content)
    try:
        return read(read_cells(content, decimal))
    except LineError as problem:
        if not any(map(is_marked_row, content[:_MOST_SCANNED].split("\n"))):
            raise
        try:
            return read(read_cells(content, decimal, marked_rows=False))
        except ValueError:
            raise problem from None
