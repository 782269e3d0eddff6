"""Index tables for the monomials of one degree.

A monomial is a sorted tuple of variables, and the monomials of a degree stand in the order of
``itertools.combinations_with_replacement``. Those that begin with variable i are x_i times a tail
of the list one degree lower, so each table grows from the last by whole slices.
"""

import math
from collections import deque
from collections.abc import Iterator
from functools import lru_cache
from typing import Literal

import numpy as np

from sphmaj._arrays import Array, chunks, read_only

_SLICE_WORK = 8000  # numbers in a slice, below which one gather is quicker than a call for each
_MOST_GATHERED, _GATHERED_AT_ONCE = 2**15, 2**14  # monomials with a cached table; entries
_WIDE = 24  # points from which the inner loops run along them, and not along the monomials


def count(degree: int, dim: int) -> int:
    return math.comb(dim + degree - 1, degree) if degree >= 0 else 0


def rough_count(degree: int, dim: int) -> float:
    """`count` as a float, at once however large the arguments are."""
    if min(degree, dim) <= 50:
        exact = count(degree, dim)
        return float(exact) if exact < 1e300 else math.inf
    logarithm = math.lgamma(dim + degree) - math.lgamma(degree + 1) - math.lgamma(dim)
    return math.exp(logarithm) if logarithm < 690 else math.inf


@lru_cache(maxsize=32)
def _tail_lengths(degree: int, dim: int) -> Array:
    """Entry (d, i) is the number of monomials of degree d in the variables from i on."""
    lengths = np.ones((degree + 1, dim), dtype=np.int64)
    for d in range(1, degree + 1):
        lengths[d] = np.cumsum(lengths[d - 1, ::-1])[::-1]
    return read_only(lengths)


def _levels(degree: int, dim: int) -> Iterator[tuple[Array, Array]]:
    """For each degree from 1 up: every monomial's first variable, and the index of its rest."""
    for lengths in _tail_lengths(degree, dim)[:-1]:
        ends = np.cumsum(lengths)
        rest = np.arange(ends[-1]) - np.repeat(ends - lengths[0], lengths)
        yield np.repeat(np.arange(dim), lengths), rest


def tuples(degree: int, dim: int) -> Array:
    """All sorted tuples, shape (count, degree)."""
    table = np.zeros((1, 0), dtype=np.int32)
    for first, rest in _levels(degree, dim):
        table = np.column_stack([first.astype(np.int32), table[rest]])
    return table


def ranks(sorted_tuples: Array, dim: int) -> Array:
    """The position of each sorted tuple (along the last axis) among those of its degree."""
    degree = sorted_tuples.shape[-1]
    lengths = _tail_lengths(degree, dim)
    positions = np.zeros(sorted_tuples.shape[:-1], dtype=np.int64)
    previous: Array | int = 0
    for place in range(degree):
        tail, variable = lengths[degree - place], sorted_tuples[..., place]
        positions += tail[previous] - tail[variable]
        previous = variable
    return positions


def pair_ranks(left: Array, right: Array, dim: int) -> Array:
    """The position of the product of each monomial in ``left`` with each in ``right``."""
    table = np.empty((len(left), len(right)), np.int32)
    for part in chunks(len(left), 2**17 // (len(right) * max(left.shape[1], 1))):
        rows = left[part]
        pairs = np.hstack([np.repeat(rows, len(right), axis=0), np.tile(right, (len(rows), 1))])
        table[part] = ranks(np.sort(pairs, axis=1), dim).reshape(len(rows), -1)
    return table


def orderings(sorted_tuples: Array) -> Array:
    """The number of distinct orderings of each sorted tuple: m! / Π α_j!."""
    counts, run = np.ones(len(sorted_tuples)), np.ones(len(sorted_tuples))
    for place in range(1, sorted_tuples.shape[1]):
        run = run * (sorted_tuples[:, place] == sorted_tuples[:, place - 1]) + 1
        counts = counts * (place + 1) / run
    return counts


def multiplicities(degree: int, dim: int) -> Array:
    """`orderings` of all the monomials of a degree, without listing their tuples."""
    counts, run, lead = np.ones(1), np.zeros(1), np.zeros(1, int)
    for level, (first, rest) in enumerate(_levels(degree, dim), start=1):
        run = run[rest] * (lead[rest] == first) + 1
        counts, lead = counts[rest] * level / run, first
    return counts


def dense_positions(degree: int, dim: int) -> Array:
    """Where each sorted tuple lies in a flattened array of shape (dim,) * degree."""
    positions = np.zeros(1, dtype=np.int64)
    for level, (first, rest) in enumerate(_levels(degree, dim)):
        positions = first * dim**level + positions[rest]
    return positions


def dense_ranks(degree: int, dim: int) -> Array:
    """For each entry of a flattened array of shape (dim,) * degree, its sorted tuple's position."""
    positions = np.zeros(1, np.intp)
    for level in range(1, degree + 1):
        positions = np.take(product_table(level, dim), positions, axis=1).ravel()
    return positions


def unfold(packed: Array, degree: int, dim: int) -> Array:
    """The matrix whose entry (i, t) is ``packed`` at the monomial x_i · t, t of one degree less."""
    if degree == 1:
        return packed.reshape(dim, 1).copy()
    lengths = _tail_lengths(degree, dim)
    lower = np.arange(dim, dtype=np.intp)[:, None]
    for level in range(2, degree + 1):
        source = packed if level == degree else np.arange(lengths[level, 0])
        starts = [lengths[d, 0] - lengths[d] for d in (level - 2, level - 1, level)]
        unfolded = np.empty((dim, lengths[level - 1, 0]), dtype=source.dtype)
        for i, (inner, column, begin) in enumerate(zip(*starts, strict=True)):
            # With x_i in front the entries are one slice. With a later variable multiplied in,
            # a tuple that begins with i keeps its head, and the table of its rest applies.
            own = source[begin - column : begin + lengths[level - 1, i]]
            unfolded[i, column:] = own[column:]
            width = lengths[level - 2, i]
            unfolded[i + 1 :, column : column + width] = own[lower[i + 1 :, inner:]]
        lower = unfolded
    return lower


def product_table(degree: int, dim: int) -> Array:
    """Entry (i, t) is the position of x_i · t among the monomials of ``degree``."""
    return unfold(np.arange(count(degree, dim)), degree, dim)


@lru_cache(maxsize=512)
def _small_level(degree: int, dim: int) -> tuple[Array, Array]:
    return deque(_levels(degree, dim), maxlen=1)[0]


def _gathered(columns: Array, lower: Array, first: Array, rest: Array) -> Array:
    """``columns[first] * lower[rest]``, in pieces, since a large temporary costs page faults."""
    values = lower.take(rest, axis=0)
    step = max(_GATHERED_AT_ONCE // max(columns.shape[1], 1), 1)
    for begin in range(0, len(first), step):
        values[begin : begin + step] *= columns.take(first[begin : begin + step], axis=0)
    return values


def evaluate(columns: Array, degree: int) -> Array:
    """All monomials (count, k) of the points in the columns of a (dim, k) array."""
    dim, width = columns.shape
    layout: Literal["C", "F"] = "C" if width > _WIDE else "F"
    values = columns if degree else np.ones((1, width), dtype=columns.dtype)
    for level, lengths in enumerate(_tail_lengths(degree, dim)[1:-1], start=2):
        total = int(lengths.sum())
        if total <= _MOST_GATHERED and total * width < _SLICE_WORK * dim:
            values = _gathered(columns, values, *_small_level(level, dim))
            continue
        columns, values = np.asarray(columns, order=layout), np.asarray(values, order=layout)
        grown, begin = np.empty((total, width), columns.dtype, layout), 0
        for variable, length in zip(columns, lengths.tolist(), strict=True):
            np.multiply(values[-length:], variable, out=grown[begin : begin + length])
            begin += length
        values = grown
    return values
