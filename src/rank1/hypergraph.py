"""Eigenvector centrality in hypergraphs (Benson 2019)."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rank1.eigen.extreme import extreme_eigenpair
from rank1.eigen.nonnegative import Nonnegative
from rank1.eigen.perron import perron_pair
from rank1.tensors.edges import Edges, listed_tensor, read_hypergraph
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
    controls,
    read_options,
)
from sphmaj.core.numerics import Array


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
    edges: Edges, *, weights: ArrayLike | None = None, nodes: Iterable[Hashable] = ()
) -> tuple[SymmetricTensor, tuple[Hashable, ...]]:
    """The sparse adjacency tensor of a hypergraph, and the label of each index.

    The order m is the largest size of an edge. An edge of l nodes spreads l times its weight evenly
    over the entries that use exactly its nodes. For l = m that is weight / (m - 1)! each.

    Parameters
    ----------
    edges : iterable of collections of nodes, xgi hypergraph, or undirected NetworkX graph
        They may differ in size. Repeated edges add up. A dict maps edges to their weights.
    weights : array, optional
        One for each edge.
    nodes : iterable, optional
        Labels to put first, such as those of isolated nodes.

    Returns
    -------
    tensor : SymmetricTensor
    labels : tuple
        In the order of ``nodes``, then as the edges mention them.

    References
    ----------
    Banerjee, Char & Mondal (2017), "Spectra of general hypergraphs".

    Examples
    --------
    >>> from rank1 import adjacency_tensor
    >>> T, labels = adjacency_tensor([("a", "b", "c")])
    >>> labels, T[0, 1, 2]
    (('a', 'b', 'c'), 0.5)
    """
    graph, labels = read_hypergraph(edges, weights, nodes)
    if graph is None:
        raise ValueError("edges is empty, so it does not tell the order of the tensor")
    return listed_tensor(graph), labels


def hypergraph_centrality(
    edges: Edges,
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

    Isolated nodes score 0, as do all nodes when there is no edge. With several components, only
    those of the largest eigenvalue score.

    Parameters
    ----------
    edges : iterable of collections of nodes, xgi hypergraph, or undirected NetworkX graph
        They may differ in size. Repeated edges add up. A dict maps edges to their weights.
    kind : {"h", "z"}
        For H, components that tie share alike. For Z, one global maximiser is returned, and it
        often rests on few nodes.
    weights : array, optional
        One for each edge.
    nodes : iterable, optional
        Labels to put first, such as those of isolated nodes.
    starts, seed, certify, n_jobs, max_time, progress
        As in `best_rank1`.

    Returns
    -------
    Centrality
        ``scores`` maps each node to its score, and they sum to 1. ``value`` is the eigenvalue.

    References
    ----------
    Benson (2019), "Three hypergraph eigenvector centralities".

    Aksoy, Amburg & Young (2023), "Scalable tensor methods for nonuniform hypergraphs".

    Examples
    --------
    >>> from rank1 import hypergraph_centrality
    >>> c = hypergraph_centrality([("a", "b", "c"), ("a", "d", "e")], nodes=["z"])
    >>> {node: round(score, 3) for node, score in c.scores.items()}
    {'z': 0.0, 'a': 0.24, 'b': 0.19, 'c': 0.19, 'd': 0.19, 'e': 0.19}
    """
    check_choice("kind", kind, ("h", "z"))
    graph, labels = read_hypergraph(edges, weights, nodes)
    vector, value, certificate = np.zeros(len(labels)), 0.0, None
    report: Report = NOTHING_TO_SEARCH
    if graph:
        with controls(max_time, progress):
            options = read_options(starts, seed, certify, n_jobs)
            if kind == "h" and len(graph.members) > 1:
                pair = perron_pair(Nonnegative.of_edges(graph), bool(options.certify))
            else:
                tensor = listed_tensor(graph)
                pair = extreme_eigenpair(
                    tensor, kind=kind, starts=starts, seed=seed, certify=certify, n_jobs=n_jobs
                )
        # No entry is negative, so dropping the signs of a maximiser gives another.
        vector = np.abs(pair.vectors[0])
        if kind == "z":  # what other components hold is rounding error
            parts = tensor._storage.connections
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
