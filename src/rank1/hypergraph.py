"""Eigenvector centrality in uniform hypergraphs (Benson 2019)."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from itertools import chain
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rank1.eigen.extreme import extreme_eigenpair
from rank1.tensors.symmetric import SymmetricTensor
from sphmaj import Certificate
from sphmaj.core.calls import (
    NOTHING_TO_SEARCH,
    Certify,
    Report,
    Result,
    Seed,
    Status,
    check_choice,
    finite_array,
)
from sphmaj.core.numerics import Array, group_rows


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Centrality(Result):
    """A score for each node of a hypergraph."""

    scores: dict[Hashable, float] = field(repr=False)
    """By label, in the order of `nodes`. They are nonnegative and sum to 1, or are all 0."""
    nodes: tuple[Hashable, ...]
    vector: Array
    """The scores as an array."""
    value: float
    """The largest eigenvalue of the adjacency tensor."""
    status: Status
    converged: bool
    certificate: Certificate | None


def adjacency_tensor(
    edges: Iterable[Iterable[Hashable]],
    *,
    weights: ArrayLike | None = None,
    nodes: Iterable[Hashable] = (),
) -> tuple[SymmetricTensor, tuple[Hashable, ...]]:
    """The sparse adjacency tensor of a uniform hypergraph, and the label of each index.

    An edge of m nodes has the entry weight / (m - 1)!, so that T 1^(m-1) gives the degrees.
    Repeated edges add up. Labels come in the order of ``nodes``, then as the edges mention them.
    """
    members = _members(edges)
    if not members:
        raise ValueError("edges is empty, so it does not tell the order of the tensor")
    order = len(members[0])
    index = {label: i for i, label in enumerate(dict.fromkeys(chain(nodes, *members)))}
    table = np.sort(np.reshape([index[label] for edge in members for label in edge], (-1, order)))
    if (twice := (table[:, 1:] == table[:, :-1]).any(axis=1)).any():
        raise ValueError(f"the edge {members[np.argmax(twice)]!r} names a node twice")
    sizes = np.ones(len(table)) if weights is None else finite_array("weights", weights, ndim=1)
    if len(sizes) != len(table) or sizes.min() < 0:
        raise ValueError(
            f"weights must hold a nonnegative number for each of the {len(table)} edges"
        )
    rows, begins = group_rows(table)
    values, ends = sizes[rows[begins]], np.append(begins[1:], len(rows))
    for edge in np.flatnonzero(ends - begins > 1):  # with one rounding, which a bound allows for
        values[edge] = math.fsum(sizes[rows[begins[edge] : ends[edge]]])
    values /= float(math.factorial(order - 1))
    return SymmetricTensor.from_entries(table[rows[begins]], values, len(index)), tuple(index)


def _members(edges: Iterable[Iterable[Hashable]]) -> list[tuple[Hashable, ...]]:
    members = []
    for edge in edges:
        if isinstance(edge, str | bytes) or not isinstance(edge, Iterable):
            raise TypeError(f"each edge must be a collection of node labels, got {edge!r}")
        if isinstance(edge, set | frozenset):  # their order can change between runs
            edge = sorted(edge, key=repr)
        members.append(tuple(edge.tolist() if isinstance(edge, np.ndarray) else edge))
    sizes = sorted(set(map(len, members)))
    if len(sizes) > 1 or (sizes and not 2 <= sizes[0] <= 100):
        raise ValueError(
            f"all edges must have one size from 2 to 100, got {sizes}; select one size"
        )
    return members


def hypergraph_centrality(
    edges: Iterable[Iterable[Hashable]],
    *,
    kind: Literal["h", "z"] = "h",
    weights: ArrayLike | None = None,
    nodes: Iterable[Hashable] = (),
    starts: int | None = None,
    seed: Seed = 0,
    certify: Certify = "auto",
    n_jobs: int | None = None,
    max_time: float | None = None,
    progress: bool = False,
) -> Centrality:
    """Score the nodes by the leading H- or Z-eigenvector of the `adjacency_tensor`.

    Isolated nodes (list them in ``nodes``) score 0, as do all nodes when there is no edge. With
    several components, only those of the largest eigenvalue score. For H, components that tie
    share alike; for Z, one global maximiser is returned, and it often rests on few nodes.
    The other arguments are those of `best_rank1`.

    >>> c = hypergraph_centrality([("a", "b", "c"), ("a", "d", "e")], nodes=["z"])
    >>> {node: round(score, 3) for node, score in c.scores.items()}
    {'z': 0.0, 'a': 0.24, 'b': 0.19, 'c': 0.19, 'd': 0.19, 'e': 0.19}
    """
    check_choice("kind", kind, ("h", "z"))
    members, labels = _members(edges), tuple(dict.fromkeys(nodes))
    vector, value, certificate = np.zeros(len(labels)), 0.0, None
    report: Report = NOTHING_TO_SEARCH
    if members:
        tensor, labels = adjacency_tensor(members, weights=weights, nodes=labels)
        pair = extreme_eigenpair(
            tensor,
            kind=kind,
            starts=starts,
            seed=seed,
            certify=certify,
            n_jobs=n_jobs,
            max_time=max_time,
            progress=progress,
        )
        # No entry is negative, so dropping the signs of a maximiser gives another.
        vector, parts = np.abs(pair.vectors[0]), tensor._storage.connections
        if kind == "z":  # what other components hold is rounding error
            vector[parts != parts[np.argmax(vector)]] = 0
        vector = vector / vector.sum() * (pair.value > 0)
        value, certificate, report = pair.value, pair.certificate, pair
    return Centrality(
        scores=dict(zip(labels, vector.tolist(), strict=True)),
        nodes=labels,
        vector=vector,
        value=value,
        status=report.status,
        converged=report.converged,
        certificate=certificate,
    )
