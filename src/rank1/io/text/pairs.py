"""Distances in rows of two objects and a value, each pair once or twice."""

import unicodedata

import numpy as np

from rank1.io.files import LineError
from rank1.io.text.cells import Cells
from rank1.io.text.choice import Reading
from rank1.io.text.numbers import EMPTY, NUMBER, TEXT
from rank1.io.text.table import Table, blank_matrix, completed
from sphmaj.core.calls import warn
from sphmaj.core.numerics import Array

_ROUNDING = 1e-6
_MOST_PAIRED = 12_000  # objects; a few rows could otherwise ask for a huge matrix


def pairs_fit(cells: Cells, has_header: bool) -> Reading[Table] | None:
    if has_header and (len(cells) < 2 or (cells.kinds[0] == NUMBER).any()):
        return None
    body = cells.below(has_header).trimmed()
    lacks_corner = has_header and (cells.kinds[0, 0] == EMPTY or cells.lengths[0] == 3)
    if body.width == 4 and lacks_corner and (body.kinds[:, 0] == NUMBER).all():
        body = body.with_columns([1, 2, 3])  # less the row numbers of pandas or R
    if body.width != 3 or (body.widths < 3).any():
        return None
    if has_header and (body.kinds[:, 1:] == TEXT).all():
        body = body.with_columns([1, 2, 0])  # the value comes first
    if (body.kinds[:, :2] == EMPTY).any() or NUMBER not in body.kinds[:, 2]:
        return None
    if not has_header and body.kinds[0, 2] == TEXT:
        return None
    are_worded = (body.kinds[:, :2] == TEXT).any(axis=0).all()
    if not (are_worded or np.array_equal(body.values[:, :2], np.floor(body.values[:, :2]))):
        return None
    body.require((body.kinds == TEXT) & [False, False, True])
    labels, places = _worded_ends(body) if are_worded else _numbered_ends(body)
    if len(labels) > _MOST_PAIRED:
        cause = f"these pairs name {len(labels):,} objects, past the limit of {_MOST_PAIRED:,}"
        raise LineError(body.line(len(body) - 1), cause)
    known = np.flatnonzero(~np.isnan(body.values[:, 2]))
    (rows, columns), values = places.reshape(-1, 2)[known].T, body.values[known, 2]
    matrix = blank_matrix(len(labels))
    matrix[rows, columns] = values
    if len(clashes := known[matrix[rows, columns] != values]):
        raise LineError(body.line(clashes[0]), "a later row gives this pair another distance")
    # Any three columns could pass for numbered pairs, so those must look like distances.
    is_lopsided = (np.abs(matrix[columns, rows] - values) > _ROUNDING * values).any()
    is_odd = is_lopsided or values[rows == columns].any() or (values < 0).any()
    if not are_worded and (is_odd or len(labels) < 3 or len(body) < len(labels)):
        return None
    return Reading("a list of pairs", Table(completed(matrix, mirror=True), labels))


def _worded_ends(body: Cells) -> tuple[tuple[str, ...], Array]:
    """The objects as they first appear, and the place of each in the first two columns."""
    written = (name for row in range(len(body)) for name in body.texts(row)[:2])
    names = [unicodedata.normalize("NFC", name) for name in written]
    index = {name: place for place, name in enumerate(dict.fromkeys(names))}
    spellings: dict[str, str] = {}
    for name in index:
        plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if len(plain) > 1 and (other := spellings.setdefault(plain, name)) != name:
            warn(f"{other!r} and {name!r} are taken for two objects", UserWarning)
    return tuple(index), np.array([index[name] for name in names])


def _numbered_ends(body: Cells) -> tuple[tuple[str, ...], Array]:
    numbers, places = np.unique(body.values[:, :2], return_inverse=True)
    return tuple(f"{number:.0f}" for number in numbers), places
