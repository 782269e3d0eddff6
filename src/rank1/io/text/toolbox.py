"""The text files of Tensor Toolbox's and pyttb's ``export_data``."""

import itertools
import math
import re
from typing import IO, Any

import numpy as np

from rank1.approximation.result import as_cp_tensor
from rank1.io.entries import check_indices, write_rows
from rank1.io.files import LineError, Options
from rank1.io.text.numbers import number, plainly_spelled, quick_columns
from rank1.tensors.listing import MAX_DIM
from rank1.tensors.sparse import SparseTensor
from sphmaj.core.calls import MAX_ENTRIES
from sphmaj.core.numerics import Array

_TYPE = re.compile(
    r"^[ \t]*(tensor|sptensor|ktensor|matrix)[ \t;,]*\n\s*[0-9]+[ \t;,]*(\n|$)", re.I | re.M
)
_MAX_ORDER = 32


def is_toolbox_text(text: str) -> bool:
    return _TYPE.search(text[:2000]) is not None


class _Tokens:
    def __init__(self, text: str, first_line: int, decimal: str) -> None:
        self.lines, self.first_line, self.decimal = text.split("\n"), first_line, decimal
        self.place, self.waiting = 0, list[str]()

    @property
    def line(self) -> int:
        return self.first_line + self.place - 1

    def word(self) -> str | None:
        while not self.waiting and self.place < len(self.lines):
            self.waiting = self.lines[self.place].partition("#")[0].replace(";", " ").split()[::-1]
            self.place += 1
        return self.waiting.pop() if self.waiting else None

    def numbers(self, count: int, what: str) -> Array:
        values: list[float] = []
        while len(values) < count:
            if (word := self.word()) is None:
                raise LineError(
                    self.line, f"the file ends after {len(values)} of {count} numbers in {what}"
                )
            values.append(number(word, self.decimal, self.line))
        return np.array(values, dtype=float)

    def sizes(self, count: int, what: str, most: float, least: int = 1) -> tuple[int, ...]:
        values = self.numbers(count, what)
        if (values != np.floor(values)).any() or values.min() < least or values.max() > most:
            raise LineError(
                self.line, f"{what} must be whole and from {least} to the limit of {most:,}"
            )
        return tuple(map(int, values))

    def check_promise(self, entries: int) -> None:
        if entries > MAX_ENTRIES:
            raise LineError(
                self.line, f"the header promises more than the limit of {MAX_ENTRIES:,} numbers"
            )

    def rest(self, count: int, what: str) -> Array:
        """The last numbers of the file."""
        self.check_promise(count)
        body = self.lines[self.place :]
        width = len(body[0].partition("#")[0].split()) if body and not self.waiting else 0
        if width:
            plain = plainly_spelled("\n".join(body), self.decimal).replace(";", " ").split("\n")
            columns = quick_columns(plain, None, [True] * width)
            if columns is not None and width * len(columns[0]) == count:
                return np.column_stack(columns).ravel()
        values = self.numbers(count, what)
        self.end()
        return values

    def end(self) -> None:
        if self.word() is not None:
            raise LineError(self.line, "there are more values than the header promises")


def read_toolbox_text(text: str, options: Options) -> Any:
    found = _TYPE.search(text[:2000])
    assert found is not None
    kind, body = found[1].lower(), text[found.end(1) :]
    decimal = options.decimal or ("," if "," in body and "." not in body else ".")
    tokens = _Tokens(body, text.count("\n", 0, found.end(1)) + 1, decimal)
    (order,) = tokens.sizes(1, "the order", _MAX_ORDER)
    shape = tokens.sizes(order, "the sizes", MAX_DIM)
    if kind == "sptensor":
        return _read_sparse(tokens, shape)
    if kind == "ktensor":
        return _read_factors(tokens, shape)
    values = tokens.rest(math.prod(shape), "the entries")
    by_columns, by_rows = values.reshape(shape, order="F"), values.reshape(shape)
    if (
        kind == "matrix"
        and options.layout not in ("column-major", "row-major")
        and (by_columns != by_rows).any()
    ):
        raise LineError(
            tokens.first_line,
            "MATLAB writes a matrix by columns and pyttb by rows; "
            'pass layout="column-major" or "row-major" (--layout)',
        )
    return by_rows if kind == "matrix" and options.layout == "row-major" else by_columns


def _read_sparse(tokens: _Tokens, shape: tuple[int, ...]) -> SparseTensor:
    (count,), start = tokens.sizes(1, "the number of entries", MAX_ENTRIES, 0), tokens.place
    table = tokens.rest(count * (len(shape) + 1), "the entries").reshape(count, len(shape) + 1)

    def line_of(row: int) -> int:
        data = (
            n
            for n, line in enumerate(tokens.lines[start:], tokens.first_line + start)
            if line.strip()
        )
        return next(itertools.islice(data, row, None), tokens.line)

    indices = table[:, :-1]
    if (is_zero := (indices == 0).any(axis=1)).any():
        cause = "an index is 0, but an sptensor counts from 1; export it with index_base=1"
        raise LineError(line_of(int(np.argmax(is_zero))), cause)
    check_indices(np.where(indices == np.floor(indices), indices - 1, -1), shape, line_of)
    return SparseTensor.from_entries(indices - 1, table[:, -1], shape, duplicates="sum")


def _read_factors(tokens: _Tokens, shape: tuple[int, ...]) -> Any:
    (rank,) = tokens.sizes(1, "the rank", MAX_DIM)
    tokens.check_promise(rank * sum(shape))
    weights, factors = tokens.numbers(rank, "the weights"), []
    for size in shape:
        if (tokens.word() or "").lower() != "matrix" or tokens.numbers(
            3, "a factor's header"
        ).tolist() != [2, size, rank]:
            raise LineError(
                tokens.line, f"expected a factor's header: matrix, 2, and {size} {rank}"
            )
        factors.append(tokens.numbers(size * rank, "a factor").reshape(size, rank).T)
    tokens.end()
    return as_cp_tensor(weights, factors)


def write_toolbox_text(stream: IO[bytes], tensor: Any) -> None:
    """``tensor`` is an array, a `SparseTensor`, or the weights and factors of a CP tensor."""

    def write(*lines: Any) -> None:
        stream.write(
            "".join(
                " ".join(map(str, np.atleast_1d(line).tolist())) + "\n" for line in lines
            ).encode()
        )

    if isinstance(tensor, SparseTensor):
        indices, values = tensor.to_entries()
        write("sptensor", tensor.order, tensor.shape, len(values))
        write_rows(stream, indices, values)
    elif isinstance(tensor, tuple):
        weights, factors = tensor
        write("ktensor", len(factors), [len(factor) for factor in factors], len(weights), weights)
        for factor in factors:
            write("matrix", 2, factor.shape, *factor)
    else:
        write("tensor", tensor.ndim, tensor.shape)
        write_rows(stream, np.zeros((tensor.size, 0), int), tensor.ravel(order="F").astype(float))
