"""From a user's edges to tables of nodes, and from those to the entries of a tensor."""

import itertools
import math
from collections.abc import Hashable, Iterable, Mapping
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rank1.certificates.hyperedges import Hyperedges
from rank1.tensors.symmetric import SymmetricTensor
from sphmaj.core.calls import finite_array
from sphmaj.core.numerics import Array, binary_exponent, group_rows

Edges = Iterable[Iterable[Hashable]] | Iterable[Hashable]  # a graph iterates over its nodes
MAX_SIZE = 100
MAX_LISTED = 1e8  # indices in all the entries of a tensor with edges of several sizes


def _is_from(package: str, value: object) -> bool:
    return any(kind.__module__.partition(".")[0] == package for kind in type(value).__mro__)


def _edges_and_nodes(graph: Any) -> tuple[Iterable[Any], Iterable[Hashable]]:
    is_graph = hasattr(graph, "nodes") and hasattr(graph, "edges")
    if is_graph and _is_from("networkx", graph) and not graph.is_directed():
        return ((u,) if u == v else (u, v) for u, v in graph.edges()), graph.nodes
    if is_graph and _is_from("xgi", graph) and not hasattr(graph.edges, "dimembers"):
        return graph.edges.members(), graph.nodes
    if is_graph and (_is_from("networkx", graph) or _is_from("xgi", graph)):
        raise TypeError("edges is directed, so its tensor is not symmetric; make it undirected")
    return graph, ()


def _members(edges: Iterable[Any]) -> list[tuple[Hashable, ...]]:
    members = []
    for edge in edges:
        if type(edge) is not tuple:
            if isinstance(edge, str | bytes) or not isinstance(edge, Iterable):
                raise TypeError(f"each edge must be a collection of node labels, got {edge!r}")
            if isinstance(edge, set | frozenset):  # their order can change between runs
                edge = sorted(edge, key=repr)
            edge = tuple(edge.tolist() if isinstance(edge, np.ndarray) else edge)
        members.append(edge)
    return members


def _own_weights(graph: Mapping[Any, Any]) -> list[Any] | None:
    """Those of a Counter, or of a dict from edges to numbers."""
    if all(value is None for value in graph.values()):  # as from dict.fromkeys
        return None
    if not all(isinstance(value, Number | np.bool_) for value in graph.values()):
        raise TypeError(
            "edges is a mapping whose values are not weights; pass its keys() or its values(), "
            "whichever are the edges"
        )
    return list(graph.values())


def read_hypergraph(
    graph: Edges, weights: ArrayLike | None, nodes: Iterable[Hashable]
) -> tuple[Hyperedges | None, tuple[Hashable, ...]]:
    """The distinct edges, if there are any, and the label of each node."""
    edges, own_nodes = _edges_and_nodes(graph)
    if weights is None and isinstance(graph, dict):
        weights = _own_weights(graph)
    members = _members(edges)
    mentions = list(itertools.chain.from_iterable(members))
    index = {label: i for i, label in enumerate(dict.fromkeys([*nodes, *own_nodes, *mentions]))}
    if not members:
        return None, tuple(index)
    sizes = np.array(list(map(len, members)))
    if sizes.min() < 1 or not 2 <= sizes.max() <= MAX_SIZE:
        raise ValueError(
            f"each edge must have a size from 1 to {MAX_SIZE}, and one at least 2; "
            f"got {np.unique(sizes).tolist()}"
        )
    given = np.ones(len(sizes)) if weights is None else finite_array("weights", weights, ndim=1)
    if len(given) != len(sizes) or given.min() < 0:
        raise ValueError(
            f"weights must hold a nonnegative number for each of the {len(sizes)} edges"
        )
    numbers, offsets = np.array(list(map(index.__getitem__, mentions))), np.cumsum(sizes) - sizes
    tables, totals = [], []
    for size in np.unique(sizes):
        chosen = np.flatnonzero(sizes == size)
        table = np.sort(numbers[offsets[chosen, None] + np.arange(size)])
        if (twice := (table[:, 1:] == table[:, :-1]).any(axis=1)).any():
            raise ValueError(f"the edge {members[chosen[np.argmax(twice)]]!r} names a node twice")
        rows, begins = group_rows(table)
        tables.append(table[rows[begins]].T.copy())
        totals.append(_sums(given[chosen[rows]], begins))
    return Hyperedges(tables, totals, len(index), binary_exponent(np.concatenate(totals))), tuple(
        index
    )


def _sums(weights: Array, begins: Array) -> Array:
    """With one rounding, which a bound allows for."""
    totals, ends = weights[begins], np.append(begins[1:], len(weights))
    for edge in np.flatnonzero(ends - begins > 1):
        totals[edge] = math.fsum(weights[begins[edge] : ends[edge]])
    return totals


def listed_tensor(graph: Hyperedges) -> SymmetricTensor:
    (order,), indices, values = graph.orders, [], []
    count = sum(table.shape[1] * math.comb(order - 1, len(table) - 1) for table in graph.members)
    if len(graph.members) > 1 and count * order > MAX_LISTED:
        raise ValueError(
            f"the tensor of these edges has {count:.3g} distinct entries of order {order}, "
            'which is past the limit; hypergraph_centrality with kind="h" does not list them'
        )
    for table, weights in zip(graph.members, graph.weights, strict=True):
        size = len(table)
        onto = sum((-1) ** k * math.comb(size, k) * (size - k) ** order for k in range(size))
        for cuts in itertools.combinations(range(1, order), size - 1):
            indices.append(np.repeat(table.T, np.diff([0, *cuts, order]), axis=1))
            values.append(weights / (onto / size))
    return SymmetricTensor.from_entries(
        np.vstack(indices), np.concatenate(values), graph.dim, duplicates="once"
    )
