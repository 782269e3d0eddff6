"""The form of an array whose modes share vectors: its mean over the permutations in each group."""

import math
from collections.abc import Sequence

import numpy as np

from sphmaj.core.checking import Entries, multiplicities, roundoff
from sphmaj.core.numerics import Array, monomials

Groups = Sequence[Sequence[int]]


def grouped_entries(array: Array, groups: Groups) -> Entries:
    orders, sizes = tuple(map(len, groups)), [array.shape[group[0]] for group in groups]
    shape = list(map(monomials.count, orders, sizes))
    places = np.ravel_multi_index(np.ix_(*map(monomials.dense_ranks, orders, sizes)), shape).ravel()
    entries = array.transpose([mode for group in groups for mode in group]).ravel()
    counts = multiplicities(orders, sizes)

    def means(values: Array) -> Array:
        totals = np.zeros(math.prod(shape), values.dtype)
        np.add.at(totals, places, values)
        return totals.reshape(shape) / counts

    rounding = roundoff(counts.max() + 2 * array.ndim + 2)
    return Entries([means(entries)], 0.0, rounding, [means(np.abs(entries))])
