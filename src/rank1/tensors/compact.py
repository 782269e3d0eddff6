"""A sparse tensor without its unused indices, so that a search costs what its entries do.

That is exact, as in the proofs: unused indices count only through their joint length, and one of
them stays to take it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rank1.certificates.sources import Listed
from rank1.tensors.grouped import Grouped
from rank1.tensors.sparse import SparseGeneral, SparseSymmetric
from rank1.tensors.storage import Storage
from sphmaj.core.numerics import Array

_FEWEST_UNUSED = 1000


class Compact(NamedTuple):
    storage: Storage
    sizes: Sequence[int]  # the user's
    kept: Sequence[Array] | None = None  # for each vector, ascending

    @classmethod
    def of(cls, storage: Storage) -> "Compact":
        whole = storage.whole if isinstance(storage, Grouped) else storage
        if not isinstance(whole, SparseGeneral | SparseSymmetric):
            return cls(storage, storage.sizes)
        indices = whole.indices if isinstance(whole, SparseGeneral) else whole.tuples
        used = [np.unique(indices[:, list(group)]) for group in storage.groups]
        count = sum(map(len, used))
        if sum(storage.sizes) < 2 * count + _FEWEST_UNUSED or not isinstance(whole.source, Listed):
            return cls(storage, storage.sizes)
        kept = list(map(_with_spare, used, storage.sizes))
        by_mode = storage.by_mode(kept)
        columns = [
            np.searchsorted(own, column) for own, column in zip(by_mode, indices.T, strict=True)
        ]
        small: Storage = type(whole)(
            np.column_stack(columns), whole.values, tuple(map(len, by_mode))
        )
        small.source = whole.source.restricted(by_mode)
        return cls(
            small if whole is storage else Grouped(small, storage.groups), storage.sizes, kept
        )

    def expanded(self, blocks: Sequence[Array]) -> list[Array]:
        """A vector, or a block of them in rows, for each group."""
        if self.kept is None:
            return list(blocks)
        wholes = []
        for block, size, kept in zip(blocks, self.sizes, self.kept, strict=True):
            wholes.append(np.zeros((*block.shape[:-1], size), block.dtype))
            wholes[-1][..., kept] = block
        return wholes


def _with_spare(used: Array, size: int) -> Array:
    spare = int(np.argmax(np.append(used != np.arange(len(used)), True)))
    return np.insert(used, spare, spare) if spare < size else used
