"""Matrix Market files, read by SciPy once their header has been checked."""

import io
import re
from typing import Any

from rank1.io.files import LineError, damage_reported
from rank1.tensors.sparse import MAX_DIM
from sphmaj.core.calls import MAX_ENTRIES


def is_matrix_market(text: str) -> bool:
    return "%%matrixmarket" in text[:2000].lower()


def read_matrix_market(text: str) -> Any:
    from scipy.io import mminfo, mmread

    title, banner, text = text.lower().replace("\u00a0", " ").partition("%%matrixmarket")
    skipped = title.count("\n")
    # SciPy would read 1.0D-3 or 1,5 as 1, without a word.
    text = re.sub(r"(?<=[0-9.])d(?=[+-]?[0-9])", "e", banner + text)
    lines = text.split("\n")
    for number, line in enumerate(lines, 1 + skipped):
        if not line.startswith("%") and not _NUMBERS.fullmatch(line):
            raise LineError(number, f"{line[:30]!r} is not a row of numbers")
    data = ("%%MatrixMarket" + text[len("%%matrixmarket") :] + "\n").encode("ascii", "replace")
    with damage_reported("Matrix Market"):
        rows, columns, entries, *_ = mminfo(io.BytesIO(data))
        if not 0 < min(rows, columns) <= max(rows, columns) <= MAX_DIM or not 0 <= entries <= min(
            MAX_ENTRIES, 4 * len(lines)
        ):
            raise ValueError(
                f"the header promises {entries} entries of a {rows}×{columns} matrix, "
                "which is more than the file holds or the limits allow"
            )
        return mmread(io.BytesIO(data))


_NUMBERS = re.compile(r"\s*(?:[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?(?:\s+|$))*")
