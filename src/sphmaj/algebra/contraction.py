"""Small symmetric tensors, each applied to a point of its own. All are held in columns."""

from functools import lru_cache

import numpy as np

from sphmaj._arrays import Array
from sphmaj.algebra import monomials


@lru_cache(maxsize=16)
def contraction_tables(order: int, dim: int, free: int) -> tuple[Array, Array]:
    """The place of each entry by its ``free`` indices and its others, and how often those occur."""
    rows, columns = monomials.tuples(free, dim), monomials.tuples(order - free, dim)
    places = monomials.pair_ranks(rows, columns, dim).astype(np.intp)
    return places, monomials.multiplicities(order - free, dim)


def contracted(packed: Array, columns: Array, order: int, free: int = 1) -> Array:
    """The packed T x^(order - free)."""
    places, counts = contraction_tables(order, len(columns), free)
    powers = monomials.evaluate(columns, order - free)
    if order - free > 1:
        powers = powers * counts[:, None].astype(columns.real.dtype)
    return np.einsum("isk,sk->ik", packed.take(places, axis=0), powers)
