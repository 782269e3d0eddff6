"""Matrix Market files, read by SciPy once their header has been checked."""

import io
import re
from typing import Any

from rank1.io.files import LineError, damage_reported
from rank1.tensors.listing import MAX_DIM
from sphmaj.core.calls import MAX_ENTRIES

_BANNER = re.compile(r"%%?matrixmarket", re.IGNORECASE)
_NUMBERS = re.compile(r"\s*(?:[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?(?:\s+|$))*")


def is_matrix_market(text: str) -> bool:
    return _BANNER.search(text[:2000]) is not None


def read_matrix_market(text: str) -> Any:
    from scipy.io import mminfo, mmread

    title, text = _BANNER.split(text.lower().replace("\u00a0", " "), maxsplit=1)
    skipped = title.count("\n")
    # SciPy would read 1.0D-3 or 1,5 as 1, without a word.
    text = re.sub(r"(?<=[0-9.])d(?=[+-]?[0-9])", "e", "%%MatrixMarket" + text)
    lines = text.split("\n")
    for number, line in enumerate(lines, 1 + skipped):
        if not line.startswith("%") and not _NUMBERS.fullmatch(line):
            raise LineError(number, f"{line[:30]!r} is not a row of numbers")
    data = (text + "\n").encode("ascii", "replace")
    with damage_reported("Matrix Market"):
        rows, columns, entries, layout, field, symmetry = mminfo(io.BytesIO(data))
        if not 0 < min(rows, columns) <= max(rows, columns) <= MAX_DIM or not 0 <= entries <= min(
            MAX_ENTRIES, 4 * len(lines)
        ):
            raise ValueError(
                f"the header promises {entries} entries of a {rows}×{columns} matrix, "
                "which is more than the file holds or the limits allow"
            )
        if layout == "array":
            triangle = rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
            due = entries if symmetry == "general" else triangle
            # SciPy would fill the rest of a symmetric array with zeros.
            found = sum(len(line.split()) for line in lines if not line.startswith("%")) - 2
            if found != due * (1 + (field == "complex")):
                raise ValueError(f"the header promises {due} values, but {found} numbers follow")
        return mmread(io.BytesIO(data))
