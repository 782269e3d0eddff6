"""Names of variables, and polynomials as text that the parser reads back."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from sphmaj.algebra.terms import Terms


def natural_order(names: Iterable[str]) -> tuple[str, ...]:
    """Sorted with runs of digits compared as numbers: x2 before x10."""

    def key(name: str) -> tuple[list[tuple[int, str]], str]:
        parts = re.split(r"_?([0-9]+)", name)
        digits = [part.lstrip("0") if i % 2 else part for i, part in enumerate(parts)]
        return [(len(part) if i % 2 else 0, part) for i, part in enumerate(digits)], name

    return tuple(sorted(set(names), key=key))


def default_names(dim: int) -> tuple[str, ...]:
    return tuple("xyz"[:dim]) if dim <= 3 else tuple(f"x{i}" for i in range(1, dim + 1))


def check_names(variables: Sequence[str], dim: int | None = None) -> tuple[str, ...]:
    if isinstance(variables, str) or not all(isinstance(name, str) for name in variables):
        raise TypeError(
            f"variables must be a sequence of names, like ['x', 'y']; got {variables!r}"
        )
    names = tuple(variables)
    if not names or not all(names) or len(set(names)) != len(names):
        raise ValueError("variables must be distinct, non-empty names")
    if dim is not None and len(names) != dim:
        raise ValueError(f"variables has {len(names)} names for {dim} variables")
    return names


def to_text(terms: Terms, names: Sequence[str], most: int | None = None) -> str:
    """Terms by rising degree; at most ``most`` of them are written out."""
    shown = terms.take(np.argsort(terms.degrees, kind="stable")[:most])
    factors = list(zip(shown.variables.tolist(), shown.powers.tolist(), strict=True))
    bounds = zip(shown.offsets[:-1], shown.offsets[1:], shown.coefficients.tolist(), strict=True)
    rows = [(factors[begin:end], coefficient) for begin, end, coefficient in bounds]
    rows.sort(key=lambda row: (sum(p for _, p in row[0]), [(v, -p) for v, p in row[0]]))
    text = []
    for own, coefficient in rows:
        words = [names[v] if power == 1 else f"{names[v]}^{power}" for v, power in own]
        if abs(coefficient) != 1 or not words:
            words.insert(0, repr(abs(coefficient)).removesuffix(".0"))
        text.append(f"{'-' if coefficient < 0 else '+'} {' '.join(words)}")
    if shown.size < terms.size:
        text.append(f"+ … ({terms.size:,} terms in all)")
    line = " ".join(text) or "+ 0"
    return line[2:] if line[0] == "+" else f"-{line[2:]}"
