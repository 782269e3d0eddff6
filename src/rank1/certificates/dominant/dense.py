"""The blocks of a tensor whose entries are at hand. Each is bounded by an unfolding."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from rank1.certificates.dominant.blocks import (
    BLOCK_COST,
    EIGENVALUE_COST,
    MAX_SIDE,
    BlockBound,
    Blocks,
    Labels,
    block_count,
    by_mode,
    split,
    split_error,
)
from sphmaj.core.checking import (
    EITHER_SIGN,
    Entries,
    Forms,
    roundoff,
    sides,
    squarest_cuts,
    unfolding_floor,
)
from sphmaj.core.numerics import Array, monomials

_MAX_EXPANDED = 4e7  # entries of a symmetric tensor in full, of which three copies are held
_CUTS = 3  # tried for each block; on real data the squarest is not always the best
_MAX_MODES = 30  # NumPy 1 has no more axes
_PASS_COST = 200  # of projecting one entry in one mode


class DenseBlocks(Blocks):
    def __init__(self, forms: Forms) -> None:
        self.forms, self.sizes, (self.orders,) = forms, forms.sizes, forms.orders
        self.spheres = [sphere for sphere, order in enumerate(self.orders) for _ in range(order)]

    @property
    def norm(self) -> float:
        return self.forms.norm

    def _cuts(self, orders: Sequence[int], sizes: Sequence[int]) -> dict[tuple[int, ...], float]:
        """Those to try, with their shorter sides."""
        cuts = squarest_cuts(tuple(orders), sizes)
        shorter = ((rows, min(sides(tuple(orders), rows, sizes))) for rows in cuts)
        return dict([cut for cut in shorter if cut[1] <= MAX_SIDE][:_CUTS])

    def cost(self, width: int) -> float:
        if len(self.spheres) > _MAX_MODES:
            return np.inf
        entries = math.prod(float(self.sizes[sphere]) for sphere in self.spheres)
        if entries > _MAX_EXPANDED and max(self.orders) > 1:
            return np.inf
        blocks = block_count(self.orders, width)
        shorter = self._cuts(self.orders, self.sizes).values()
        norms = sum(side * (entries + EIGENVALUE_COST * side * side) for side in shorter)
        return BLOCK_COST * blocks + _PASS_COST * entries * len(self.spheres) + norms

    def least_rest(self, weights: Array) -> float:
        cut = next(iter(self._cuts(self.orders, self.sizes)), (0,) * len(self.sizes))
        short, long = sorted(sides(self.orders, cut, self.sizes))
        norm = self.forms.stored_norm
        typical = math.sqrt(max(norm * norm - weights @ weights, 0) / short)
        # Noise has twice this excess over its typical singular value, and an isometry has none.
        return typical * (1 + math.sqrt(short / long) / 2)

    def bounds(self, frames: Sequence[Array]) -> Iterator[tuple[Labels, BlockBound]]:
        array = self.forms.entries().parts[0]
        if max(self.orders) > 1:
            array = array[np.ix_(*map(monomials.dense_ranks, self.orders, self.sizes))]
        frames = by_mode(frames, self.orders)
        # Packing takes one entry of a block for all its permutations.
        repeats = math.sqrt(math.prod(map(math.factorial, self.orders)))
        error = split_error(frames) * repeats * self.norm + self.forms.error()
        for labels, block in self._split(array, frames, ()):
            pairs = zip(self.spheres, labels, frames, strict=True)
            kept = [sphere for sphere, label, frame in pairs if label == frame.shape[1]]
            yield labels, partial(self._bound, block, kept, error)

    def _split(
        self, array: Array, frames: Sequence[Array], labels: Labels
    ) -> Iterator[tuple[Labels, Array]]:
        """The first axis is the next mode's. A projected mode moves to the end."""
        mode = len(labels)
        if mode == len(frames):
            yield labels, array
            return
        dim, width = frames[mode].shape
        heads, tails = split(array.reshape(dim, -1).T, frames[mode])
        del array
        first = labels[-1] if mode and self.spheres[mode - 1] == self.spheres[mode] else 0
        for label in range(first, width):
            yield from self._split(heads[:, label], frames, (*labels, label))
        deeper = self._split(tails, frames, (*labels, width))
        del tails  # so that no more than two copies are held
        yield from deeper

    def _bound(self, block: Array, kept: list[int], error: float, sign: int) -> float:
        if not kept and sign != EITHER_SIGN:
            return error - sign * block.item()
        frobenius = float(np.linalg.norm(block.ravel())) * (1 + roundoff(2 * block.size + 2))
        if len(kept) <= 1:
            return frobenius + error
        spheres, counts = np.unique(kept, return_counts=True)
        orders, sizes = tuple(counts.tolist()), tuple(self.sizes[sphere] for sphere in spheres)
        packed = block.reshape([size**order for size, order in zip(sizes, orders, strict=True)])
        if max(orders) > 1:
            packed = packed[np.ix_(*map(monomials.dense_positions, orders, sizes))]
        forms = Forms(sizes, [orders], lambda: Entries([packed]), sign)
        norms = [
            -unfolding_floor(forms, packed, orders, rows, roughly=True)
            for rows in self._cuts(orders, sizes)
        ]
        least = min([frobenius, *norms])
        return least + roundoff(3) * abs(least) + error
