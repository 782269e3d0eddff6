"""What the search for a Perron vector asks of a nonnegative tensor or of a hypergraph."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from rank1.certificates.given import Given
from rank1.certificates.hyperedges import Hyperedges, edge_shares
from rank1.tensors.packed import Packed
from rank1.tensors.sparse import SparseSymmetric
from rank1.tensors.storage import SymmetricStorage, connected_parts
from sphmaj.core.numerics import Array, Sparse, monomials, row_dots
from sphmaj.core.solving import BaseObjective, Geometry, Traits

_COMPLEX_STEP = 2.0**-40  # relative
_WORK_PER_TERM = 3.0  # nanoseconds


class Nonnegative(NamedTuple):
    form: BaseObjective
    labels: Array  # of the connected parts
    exponent: int
    links: Callable[[Array], Sparse] | None  # x ↦ the matrix of x_i·(T x^(m-2))_ij·x_j
    given: Callable[[], Given | Hyperedges | None]

    @classmethod
    def of(cls, storage: SymmetricStorage) -> "Nonnegative":
        links = None
        if storage.order > 1 and isinstance(storage, SparseSymmetric):
            links = partial(_sparse_links, storage)
        elif storage.order > 1 and isinstance(storage, Packed):
            links = partial(_dense_links, storage)
        return cls(storage.form, storage.connections, storage.exponent, links, storage.given)

    @classmethod
    def of_edges(cls, edges: Hyperedges) -> "Nonnegative":
        tables = [table.T[own > 0] for table, own in zip(edges.members, edges.weights, strict=True)]
        labels = connected_parts(tables, edges.dim)
        return cls(
            EdgesForm(edges), labels, edges.exponent, partial(_edge_links, edges), lambda: edges
        )


class EdgesForm(BaseObjective):
    """For points without a zero entry."""

    def __init__(self, edges: Hyperedges) -> None:
        self.edges, (self.order,) = edges, edges.orders
        self.geometry = Geometry([edges.dim], [self.order])
        terms = sum(table.size * (self.order - len(table) + 2) ** 2 for table in edges.members)
        self.traits = Traits(work=_WORK_PER_TERM * terms)

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        images = np.array([self.edges.totals(x) / x for x in points])
        return row_dots(images, points), self.order * images


def _assembled(parts: Iterable[tuple[Array, Array, Array]], dim: int) -> Sparse:
    from scipy.sparse import coo_array

    values, rows, columns = (
        np.concatenate([a.ravel() for a in own]) for own in zip(*parts, strict=True)
    )
    return coo_array((values, (rows, columns)), shape=(dim, dim)).tocsc()


def _sparse_links(storage: SparseSymmetric, x: Array) -> Sparse:
    order, tuples = storage.order, storage.tuples
    terms = np.ldexp(storage.values, -storage.exponent) * monomials.orderings(tuples)
    terms *= x[tuples].prod(axis=1) / (order * (order - 1))
    pairs = zip(*np.nonzero(1 - np.eye(order)), strict=True)
    return _assembled(((terms, tuples[:, i], tuples[:, j]) for i, j in pairs), storage.dim)


def _dense_links(storage: Packed, x: Array) -> Sparse:
    from scipy.sparse import csc_array

    hessian = storage.form.hessian(x[None])[0] / (storage.order * (storage.order - 1))
    return csc_array(x[:, None] * hessian * x)


def _edge_links(edges: Hyperedges, x: Array) -> Sparse:
    """A share's derivative by a value's logarithm is its imaginary part after a tiny turn."""
    (order,), parts = edges.orders, []
    for table, weights in zip(edges.members, edges.weights, strict=True):
        for node, own in enumerate(table):
            values = x[table].astype(complex)
            values[node] *= 1 + 1j * _COMPLEX_STEP
            shares = edge_shares(values, order) * np.ldexp(weights, -edges.exponent)
            slopes = shares.imag / _COMPLEX_STEP
            slopes[node] -= shares[node].real
            parts.append((slopes / (order - 1), table, np.broadcast_to(own, table.shape)))
    return _assembled(parts, edges.dim)
