"""The tensor in its leading subspaces, where it is small enough to be formed and searched.

The vectors of r terms span at most r dimensions in each mode. A gradient of the form lies in that
span, so a few blocks of gradients find it, for any storage and in time linear in its size.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rank1.tensors.dense import Dense
from rank1.tensors.packed import Packed
from rank1.tensors.storage import Storage, SymmetricStorage
from sphmaj.core.calls import stop_reason
from sphmaj.core.numerics import Array, monomials, normalize_rows

_SMALL_ENTRIES = 2e4  # of a flattening that is not worth shrinking further
_MOST_ENTRIES = 2e7
_CHEAP_OPERATIONS, _MOST_OPERATIONS = 2e10, 3e12  # to form it and to factorise it
_FACTORISING = 10  # operations for each entry and each row of the shorter side
_SPARE = 4  # dimensions beyond twice the rank, for what noise has moved
_PASSES, _PROBES_PER_DIMENSION, _SPARE_PROBES = 3, 2, 24
_ROUNDING = 1e-14  # of a singular value of the gradients, against the largest
_MOST_SKETCHED = 5e7  # numbers in a block of gradients


class Core(NamedTuple):
    tensor: Storage
    bases: Sequence[Array] | None  # orthonormal rows; None for the tensor's own coordinates
    is_whole: bool = True  # nothing was left out

    def expanded(self, terms: Array) -> Array:
        """Vectors side by side along the last axis, in the coordinates of the whole tensor."""
        if self.bases is None:
            return terms
        parts = np.split(terms, np.cumsum(self.tensor.sizes)[:-1], axis=-1)
        return np.concatenate(list(map(np.matmul, parts, self.bases)), axis=-1)


def _widths(storage: Storage, most: int) -> list[int]:
    widths = [min(size, most) for size in storage.sizes]
    if len(widths) > 1:  # a mode spans no more than it has fibres
        widths = [min(width, math.prod(widths) // width) for width in widths]
    return widths


def _entries(storage: Storage, widths: Sequence[int]) -> float:
    if not isinstance(storage, SymmetricStorage):
        return math.prod(map(float, widths))
    half = storage.order // 2
    return math.prod(monomials.rough_count(own, widths[0]) for own in (half, storage.order - half))


def _fits(storage: Storage, widths: Sequence[int], operations: float) -> bool:
    entries = _entries(storage, widths)
    if entries > _MOST_ENTRIES or _probes(widths) * sum(storage.sizes) > _MOST_SKETCHED:
        return False
    return entries * (2 * storage.term_count + _FACTORISING * math.sqrt(entries)) <= operations


def _probes(widths: Sequence[int]) -> int:
    return _PROBES_PER_DIMENSION * max(widths) + _SPARE_PROBES


def _widest(storage: Storage, fits: Callable[[list[int]], bool]) -> int:
    """The largest width of at least 1 that ``fits``, or 0."""
    return bisect_left(
        range(1, max(storage.sizes) + 1), True, key=lambda k: not fits(_widths(storage, k))
    )


def _chosen_widths(storage: Storage, rank: int | None) -> list[int] | None:
    if _entries(storage, storage.sizes) <= _SMALL_ENTRIES and not storage.term_count:
        return _widths(storage, max(storage.sizes))
    cheap = _widest(storage, lambda widths: _fits(storage, widths, _CHEAP_OPERATIONS))
    possible = _widest(storage, lambda widths: _fits(storage, widths, _MOST_OPERATIONS))
    if rank is None:  # whole if it can be
        most = possible if possible == max(storage.sizes) else cheap
        return _widths(storage, most) if most else None
    if _widths(storage, possible or 1) < _widths(storage, rank) or not possible:
        return None
    small = _widest(storage, lambda widths: _entries(storage, widths) <= _SMALL_ENTRIES)
    return _widths(storage, max(rank, min(cheap, max(small, 2 * rank + _SPARE))))


def _leading_bases(
    storage: Storage, widths: Sequence[int], rng: np.random.Generator
) -> tuple[list[Array], bool]:
    """Also whether they hold the whole tensor."""
    form, count = storage.form, _probes(widths)
    known = form.informed_starts()[: _SPARE_PROBES // 2]
    points = np.vstack([known, form.geometry.random(count - len(known), rng)])
    for done in range(_PASSES):
        bases, is_whole = [], not done
        sketches = form.geometry.split(form.value_and_gradient(points)[1])
        for sketch, width in zip(sketches, widths, strict=True):
            _, values, rows = np.linalg.svd(sketch, full_matrices=False)
            rank = max(int((values > _ROUNDING * values[0]).sum()), 1)
            bases.append(rows[: min(rank, width)])
            is_whole &= rank <= width
        if is_whole or stop_reason():
            break
        # Later points lie within the subspaces, where the terms stand out from the noise.
        inside = [normalize_rows(rng.standard_normal((count, len(basis)))) for basis in bases]
        points = np.hstack([own @ basis.conj() for own, basis in zip(inside, bases, strict=True)])
    return bases, is_whole


def core_of(storage: Storage, rank: int | None, rng: np.random.Generator) -> Core | None:
    """A packed or a dense tensor; None if it is too large even there."""
    if not (widths := _chosen_widths(storage, rank)):
        return None
    if tuple(widths) == storage.sizes:
        if isinstance(storage, Packed | Dense):
            return Core(storage, None)
        bases, is_whole = [np.eye(size) for size in widths], True
    else:
        bases, is_whole = _leading_bases(storage, widths, rng)
    entries = storage.projected([basis.conj() for basis in bases])
    if isinstance(storage, SymmetricStorage):
        return Core(Packed(entries, storage.order, len(bases[0])), bases, is_whole)
    return Core(Dense(entries), bases, is_whole)
