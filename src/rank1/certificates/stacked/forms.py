"""A stack of forms, each applied to points of its own."""

import numpy as np

from rank1.certificates.stacked.local import Jet, jet
from sphmaj.core.numerics import Array, chunks, contraction_tables, monomials

_BLOCK_ENTRIES = 2**17  # of the matrices that are gathered at once, which then stay in the cache


def pair_matrices(packed: Array, order: int, dim: int) -> Array:
    """For each tensor, the matrix that takes the monomials of x to the packed T x^(m-2)."""
    places, counts = contraction_tables(order, dim, min(order, 2))
    return packed.take(places, axis=1) * counts


def pairs_at(matrices: Array, owners: Array, points: Array, order: int) -> Array:
    """T x^(m-2) for each point, in the tensor that owns it."""
    pairs = np.empty((len(points), matrices.shape[1]))
    for part in chunks(len(points), _BLOCK_ENTRIES // matrices[0].size):
        powers = monomials.evaluate(np.ascontiguousarray(points[part].T), order - 2).T.copy()
        np.einsum("kpc,kc->kp", matrices.take(owners[part], axis=0), powers, out=pairs[part])
    return pairs


class Ternary:
    """Forms of order 2 or more, in three variables or in two."""

    def __init__(self, packed: Array, order: int, dim: int) -> None:
        self.order, self.planar = order, dim == 2
        self.norms = np.sqrt(packed**2 @ monomials.multiplicities(order, dim))
        self.given = self.packed = packed
        if self.planar:
            self.packed = np.zeros((len(packed), monomials.count(order, 3)))
            self.packed[:, monomials.ranks(2 * monomials.tuples(order, 2), 3)] = packed
        self.matrices = pair_matrices(self.packed, order, 3)

    def jets(self, owners: Array, signs: Array, points: Array) -> Jet:
        """Of sign · form, at unit points."""
        pairs = pairs_at(self.matrices, owners, points, self.order).T * signs
        return jet(
            tuple(np.ascontiguousarray(pairs)), tuple(points.T.copy()), self.order, self.planar
        )
