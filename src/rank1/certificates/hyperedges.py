"""The adjacency tensor of a hypergraph with edges of several sizes, without listing its entries.

The order r is the largest size. An edge of l nodes spreads l times its weight evenly over the index
tuples of length r that use exactly its nodes (Banerjee, Char & Mondal 2017). Its part of the form
is therefore a multiple of the coefficient of t^r in Π(exp(x_v·t) - 1) (Aksoy, Amburg & Young).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rank1.certificates.sources import INPUT_ROUNDINGS
from sphmaj.core.checking import roundoff
from sphmaj.core.numerics import Array, chunks

_BLOCK_ENTRIES = 2**16  # of the series held at once
# No coefficient on the way exceeds e^100, and that at x = 1 is at least 1.
_UNDERFLOW = 1e-250


def _product(left: Array, right: Array) -> Array:
    """Of power series, which run along the first axis and are cut off at its length."""
    result = left[0] * right
    for degree in range(1, len(left)):
        result[degree:] += left[degree] * right[:-degree]
    return result


def _coefficients(values: Array, order: int) -> Array:
    """x_v times the derivative by x_v of that coefficient, for (nodes, edges) values."""
    size, spare = len(values), order - len(values)
    pace = spare / size + 1  # a unit of t in which the coefficients stay in range
    series = np.empty((spare + 1, *values.shape), values.dtype)  # of (exp(x·t) - 1)/t
    series[0] = values
    for degree in range(1, spare + 1):
        series[degree] = series[degree - 1] * values * (pace / (degree + 1))
    before, after = np.zeros((2, *series.shape), values.dtype)  # the products of the other nodes
    before[0, 0] = after[0, -1] = 1
    for node in range(1, size):
        before[:, node] = _product(before[:, node - 1], series[:, node - 1])
        after[:, -1 - node] = _product(after[:, -node], series[:, -node])
    return np.einsum(
        "k,kve,kve->ve", np.arange(1.0, spare + 2), series, _product(before, after)[::-1]
    )


def edge_shares(values: Array, order: int) -> Array:
    """What each edge of weight 1 adds to x_v·(T x^(r-1))_v at its nodes; that is 1 at x = 1."""
    parts = chunks(
        values.shape[1], max(_BLOCK_ENTRIES // (len(values) * (order - len(values) + 1)), 256)
    )
    ones = np.ones((len(values), 1))
    blocks = (_coefficients(np.hstack([ones, values[:, part]]), order) for part in parts)
    return np.hstack([block[:, 1:] / block[:, :1] for block in blocks])


@dataclass(frozen=True, eq=False)
class Hyperedges:
    """The tensor over 2**exponent. For each size: a (nodes, edges) table, and the weights."""

    members: Sequence[Array]
    weights: Sequence[Array]
    dim: int
    exponent: int

    @property
    def orders(self) -> tuple[int]:
        return (max(map(len, self.members)),)

    def check(self) -> "Hyperedges":
        if any((own < 0).any() for own in (*self.members, *self.weights)):
            raise ValueError("a weight or a node is negative")
        return self

    def totals(self, x: Array) -> Array:
        """Each x_v·(T x^(r-1))_v."""
        totals = np.zeros(self.dim)
        for table, weights in zip(self.members, self.weights, strict=True):
            own = edge_shares(x[table], *self.orders) * np.ldexp(weights, -self.exponent)
            totals += np.bincount(table.ravel(), own.ravel(), self.dim)
        return totals

    def shares(self, x: Array) -> tuple[Array, Array]:
        """`totals` for 0 ≤ x ≤ 1, and their errors. All that is added up is nonnegative."""
        (order,), totals = self.orders, self.totals(x)
        # A term passes a sum and a product for each node, its own series, and all that for x = 1.
        depth = max((len(table) + 6) * (order - len(table) + 3) for table in self.members)
        operations = 2 * depth + INPUT_ROUNDINGS + sum(table.size for table in self.members)
        return totals, roundoff(operations) * totals + _UNDERFLOW * totals.any()
