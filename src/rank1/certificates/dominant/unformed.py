"""A tensor that is known by its terms, and is never formed."""

import itertools
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rank1.certificates.dominant.blocks import BlockBound, Blocks, Labels, by_mode
from sphmaj.core.checking import COMPLEX, EITHER_SIGN, Forms, roundoff
from sphmaj.core.numerics import Array


class Unformed(Blocks):
    """Its methods take a vector or a frame for each mode."""

    def __init__(self, sizes: Sequence[int], orders: Sequence[int]) -> None:
        self.sizes, self.orders = sizes, orders

    @abstractmethod
    def value(self, vectors: Sequence[Array]) -> complex: ...

    @property
    @abstractmethod
    def value_error(self) -> float:
        """Of `value`, at any unit vectors."""

    @abstractmethod
    def block_size(self, frames: Sequence[Array], labels: Labels) -> float:
        """A bound for a block with at least one projected mode."""

    def bounds(self, frames: Sequence[Array]) -> Iterator[tuple[Labels, BlockBound]]:
        choices = [
            itertools.combinations_with_replacement(range(frame.shape[1] + 1), order)
            for frame, order in zip(frames, self.orders, strict=True)
        ]
        frames = by_mode(frames, self.orders)
        for choice in itertools.product(*choices):
            labels = tuple(itertools.chain(*choice))
            yield labels, self._bound(frames, labels)

    def _bound(self, frames: Sequence[Array], labels: Labels) -> BlockBound:
        pairs = list(zip(frames, labels, strict=True))
        if any(label == frame.shape[1] for frame, label in pairs):
            size = self.block_size(frames, labels)
            return lambda sign: size
        value, error = self.value([frame[:, label] for frame, label in pairs]), self.value_error
        return lambda sign: error + (abs(value) if sign == EITHER_SIGN else -sign * value.real)


@dataclass(frozen=True, eq=False, kw_only=True)
class GivenForms(Forms):
    """The form of a user's tensor. Unless it ``is_cheap`` to form, its ``terms`` give values."""

    terms: Callable[[], Unformed | None]
    is_cheap: bool
    can_be_formed: bool

    @property
    def _unformed(self) -> Unformed | None:
        return None if self.is_cheap or self.smaller else self.terms()

    def may_be_formed(self, at_any_cost: bool) -> bool:
        return self.can_be_formed and (self.is_cheap or at_any_cost)

    def totals(self, points: Array) -> Array:
        if not (terms := self._unformed):
            return super().totals(points)
        blocks = by_mode(self.vectors(points), self.orders[0])
        return np.array([terms.value(vectors) for vectors in zip(*blocks, strict=True)])

    def term_sizes(self, points: Array) -> Array:
        # Too small a size makes the scale of a gap small, which never flatters a proof.
        return np.zeros(len(points)) if self._unformed else super().term_sizes(points)

    def value_error(self, size: float | None = None) -> float:
        if not (terms := self._unformed):
            return super().value_error(size)
        normalising = roundoff(COMPLEX * sum(self.orders[0]) * (max(self.sizes) + 4))
        return terms.value_error + normalising * terms.norm
