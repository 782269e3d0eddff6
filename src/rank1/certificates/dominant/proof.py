"""Proof by dominant directions, for a tensor that is a few strong terms plus a rest.

Write a unit vector as Xc + Pu, as in `blocks`. Expanding the form gives one term for each block,
which is at most the block's bound times the sizes of some c's and powers of |u|. So the form is at
most the *envelope*: the small form in (|c|, |u|) whose entries are those bounds. Any other evidence
then bounds the envelope.

The first direction is the known optimum. Its block is the value, and the next is the residual. If
the others are small enough, the envelope is largest at that direction, and the value is proved.
Further directions are other local optima, which take rival peaks out of the last block.

In a real form of even orders, a block whose labels all come in pairs keeps its sign.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rank1.certificates.dominant.blocks import Blocks, frame_error
from rank1.certificates.dominant.dense import DenseBlocks
from rank1.certificates.dominant.unformed import GivenForms
from sphmaj.core.checking import (
    EITHER_SIGN,
    NO_BOUND,
    Bound,
    Entries,
    Evidence,
    Forms,
    Method,
    Plan,
    Target,
)
from sphmaj.core.numerics import Array, monomials

_WIDTHS = 1, 2, 4, 8
_NEW_SHARE = 0.1  # of an optimum's length must lie outside the frame, for it to add a direction
_WITHIN_REACH = 1.7  # values: beyond this the rest is noise, which no further direction removes


def blocks_of(forms: Forms) -> Blocks:
    dense = DenseBlocks(forms)
    if isinstance(forms, GivenForms) and not (forms.is_cheap and dense.cost(1) < np.inf):
        return forms.terms() or dense
    return dense


def _signs(forms: Forms) -> tuple[int, ...]:
    """Those that need an envelope of their own."""
    if forms.is_signed:
        return (forms.sign,)
    return (1, -1) if forms.signed(1, forms.is_complex).is_signed else (EITHER_SIGN,)


def _envelope(table: Array, sizes: Sequence[int], orders: Sequence[int]) -> Forms:
    return Forms(tuple(sizes), [tuple(orders)], lambda: Entries([table]), -1)


def _tables(forms: Forms, blocks: Blocks, frames: Sequence[Array]) -> Array:
    """For each of the `_signs`, the envelope's packed entries."""
    (orders,), signs = forms.orders, _signs(forms)
    sizes = [frame.shape[1] + 1 for frame in frames]
    tables = np.full((len(signs), *map(monomials.count, orders, sizes)), np.inf)
    by_sign = np.moveaxis(tables, 0, -1)
    for labels, bound in blocks.bounds(frames):
        own = np.split(np.array(labels), np.cumsum(orders)[:-1])
        place = tuple(int(rank) for rank in map(monomials.ranks, own, sizes))
        in_pairs = all(count % 2 == 0 for part in own for count in Counter(part.tolist()).values())
        by_sign[place] = list(map(bound, signs)) if in_pairs else bound(EITHER_SIGN)
    return tables


@dataclass(frozen=True, eq=False)
class Dominant(Evidence[Forms]):
    frames: Sequence[Array]  # for each sphere
    tables: Array  # no entry may be below the bound of its block
    envelopes: Sequence[Evidence[Forms]]
    method = "dominant direction"

    def bound(self, subject: Forms) -> float:
        is_real = not any(map(np.iscomplexobj, self.frames))
        if tuple(map(len, self.frames)) != subject.sizes or not (is_real or subject.is_complex):
            return -np.inf
        blocks, sizes = blocks_of(subject), [frame.shape[1] + 1 for frame in self.frames]
        needed = _tables(subject, blocks, self.frames)
        if needed.shape != self.tables.shape or not (needed <= self.tables).all():
            return -np.inf
        pairs = zip(self.envelopes, self.tables, strict=True)
        bounds = [own.bound(_envelope(table, sizes, *subject.orders)) for own, table in pairs]
        return _restore(subject, blocks, self.frames, bounds)


def _restore(forms: Forms, blocks: Blocks, frames: Sequence[Array], bounds: list[float]) -> float:
    return math.nextafter(min(bounds) - frame_error(frames, *forms.orders) * blocks.norm, -np.inf)


def _frame(vectors: Array, width: int) -> Array:
    """Orthonormal columns that span the first of these unit vectors that are new enough."""
    frame = vectors[:1].T
    for vector in vectors[1:]:
        rest = vector - frame @ (frame.conj().T @ vector)
        if frame.shape[1] < min(width, len(frame) - 1) and np.linalg.norm(rest) > _NEW_SHARE:
            rest -= frame @ (frame.conj().T @ rest)
            frame = np.column_stack([frame, rest / np.linalg.norm(rest)])
    return frame


class DominantMethod(Method):
    """One direction, and then more while ``budget`` lasts. ``plan`` bounds the envelopes."""

    def __init__(self, forms: Forms, plan: Plan, budget: float) -> None:
        self.forms, self.plan, self.budget, self.blocks = forms, plan, budget, blocks_of(forms)
        self.cost = self.blocks.cost(1)
        self.applies = self.cost <= budget and bool(self._methods([2] * len(forms.sizes)))

    def _methods(self, sizes: Sequence[int], table: Array | None = None) -> list[Method]:
        envelope = _envelope(np.empty(0) if table is None else table, sizes, *self.forms.orders)
        return self.plan(envelope)

    def attempt(self, target: Target) -> Bound:
        best, spent, last = NO_BOUND, 0.0, None
        optima = self.forms.vectors(target.optima)
        peaks = np.full(min(len(target.optima), _WIDTHS[-1]), target.value)
        if self.blocks.least_rest(peaks) > abs(target.value):
            return best
        for width in _WIDTHS:
            frames = [_frame(vectors, width) for vectors in optima]
            sizes, spent = [frame.shape[1] + 1 for frame in frames], spent + self.blocks.cost(width)
            if sizes == last or spent > self.budget or not self._methods(sizes):
                break
            best = max(best, self._along(frames, target), key=lambda bound: bound.value)
            last = sizes
            if target.is_met(best) or best.value < -_WITHIN_REACH * abs(target.value):
                break
        return best

    def _along(self, frames: Sequence[Array], target: Target) -> Bound:
        tables = _tables(self.forms, self.blocks, frames)
        sizes = [frame.shape[1] + 1 for frame in frames]
        first = np.hstack([np.eye(1, size) for size in sizes])
        bounds = []
        for table in tables:
            attains = table.flat[0] + target.value >= -target.tolerance
            value, points = min(target.value, -table.flat[0]), first[: int(attains)]
            own = Target(value, target.scale, points, np.full(len(points), -1), points)
            methods = sorted(self._methods(sizes, table), key=lambda method: method.cost)
            is_lost = table.max() > target.tolerance - value  # then the cheapest bound will do
            attempts = [method.attempt(own) for method in (methods[:1] if is_lost else methods)]
            bounds.append(max(attempts, key=lambda bound: bound.value))
        value = _restore(self.forms, self.blocks, frames, [bound.value for bound in bounds])
        return Bound(value, Dominant(frames, tables, [bound.evidence for bound in bounds]))
