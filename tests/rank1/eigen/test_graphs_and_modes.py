"""Small spectral gaps, edges of several sizes, tensors that are not symmetric, and huge indices."""

import itertools
import tracemalloc
from collections import Counter

import networkx as nx
import numpy as np
import pytest
import xgi
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from references import contract, gaussian, orthogonal, rotated, seeds
from scipy.linalg import block_diag

import rank1
from rank1 import SparseTensor, SymmetricTensor, eigenpairs, hypergraph_centrality
from rank1.cli import main


def sines(count):
    vector = np.sin(np.pi * np.arange(1, count + 1) / (count + 1))
    return vector / vector.sum()


def test_a_long_path_and_a_grid():
    result = hypergraph_centrality(nx.path_graph(10_000))
    assert_allclose(result.vector, sines(10_000), rtol=1e-8)
    assert result.certificate.proved and result.converged
    assert_allclose(
        hypergraph_centrality(nx.grid_2d_graph(60, 40)).vector,
        np.kron(sines(60), sines(40)),
        rtol=1e-9,
    )
    dense = rank1.extreme_eigenpair(nx.to_numpy_array(nx.path_graph(300)), kind="h").vector
    assert_allclose(dense / dense.sum(), sines(300), rtol=1e-9)


def test_a_long_path_of_triples_beside_a_short_one():
    # A loose path is a power of a path, so its eigenvalue is that one's to the 2/3.
    edges = [(2 * i, 2 * i + 1, 2 * i + 2) for i in range(2000)] + [(-1, -2, -3)]
    result = hypergraph_centrality(edges)
    assert result.value == pytest.approx((2 * np.cos(np.pi / 2002)) ** (2 / 3), rel=1e-12)
    assert_allclose(
        result.vector[:-3:2] ** 1.5 / (result.vector[:-3:2] ** 1.5).sum(), sines(2001), rtol=1e-7
    )
    assert result.scores[-1] == 0


def blown_up(edges, weights, dim):
    """By the definition, one index tuple at a time."""
    order = max(map(len, edges))
    array = np.zeros((dim,) * order)
    for edge, weight in zip(edges, weights, strict=True):
        tuples = [t for t in itertools.product(edge, repeat=order) if set(t) == set(edge)]
        for index in tuples:
            array[index] += weight * len(edge) / len(tuples)
    return array


def test_mixed_sizes_as_in_xgi():
    result = hypergraph_centrality([(0, 1), (1, 2, 3)])
    assert_allclose(result.vector, [0.244584, 0.301404, 0.227006, 0.227006], atol=1e-6)


@given(seeds, st.sampled_from([1e-150, 1e150]))
def test_mixed_sizes_by_the_definition(seed, scale):
    rng = np.random.default_rng(seed)
    edges = [
        tuple(rng.permutation(6)[:size].tolist())
        for size in [1, 2, 2, 3, 5, *rng.integers(1, 5, 2)]
    ]
    weights = rng.random(7)
    array, options = blown_up(edges, weights, 6), {"weights": scale * weights, "nodes": range(6)}
    assert_allclose(rank1.adjacency_tensor(edges, **options)[0].to_dense() / scale, array)
    result = hypergraph_centrality(edges, **options)
    assert_allclose(
        contract(array, result.vector, 4), result.value / scale * result.vector**4, rtol=1e-8
    )
    assert result.certificate.proved and result.certificate.verify()


def test_a_long_mixed_path_and_a_huge_edge():
    path = [
        tuple(range(start, start + size))
        for i in range(500)
        for start, size in [(3 * i, 2), (3 * i + 1, 3)]
    ]
    assert hypergraph_centrality(path).certificate.gap < 1e-9
    # Each node is in one pair and in the one large edge, so all score alike, with the value 2.
    result = hypergraph_centrality([tuple(range(100)), *((i, i + 50) for i in range(50))])
    assert result.value == pytest.approx(2) and result.certificate.proved
    with pytest.raises(ValueError, match="past the limit"):
        rank1.adjacency_tensor([tuple(range(60)), tuple(range(30))])


def test_graphs_as_they_are():
    graph = nx.MultiGraph([("a", "b"), ("a", "b"), ("b", "c"), ("c", "c")])
    graph.add_node("alone")
    vector = np.abs(np.linalg.eigh(nx.to_numpy_array(graph))[1][:, -1])
    result = hypergraph_centrality(graph)
    assert result.nodes == tuple(graph)
    assert_allclose(result.vector, vector / vector.sum(), atol=1e-12)
    with pytest.raises(TypeError, match="directed"):
        hypergraph_centrality(nx.DiGraph(graph))


@pytest.mark.heavy
def test_an_xgi_hypergraph():
    graph = xgi.Hypergraph([["a", "b"], ["b", "c", "d"], ["d", "e", "a", "f"], ["f"]])
    assert hypergraph_centrality(graph).scores == pytest.approx(
        xgi.h_eigenvector_centrality(graph, tol=1e-10)
    )


SLICES = np.dstack([[[1, 2], [3, 4]], [[5, 6], [7, 0]]])


def test_a_tensor_that_is_not_symmetric(tmp_path, capsys):
    spectrum = eigenpairs(SLICES, mode=0)
    assert_allclose(spectrum.values, [9.8995, 4.3820, 0.4105], atol=1e-4)
    assert spectrum.complete and spectrum.types == ("real",) * 3
    for call in (eigenpairs, rank1.extreme_eigenpair):
        with pytest.raises(ValueError, match=r"not symmetric.*mode=0"):
            call(SLICES)
    np.save(tmp_path / "t.npy", SLICES)
    assert main(["eig", str(tmp_path / "t.npy"), "--mode", "0"]) == 0
    assert "9.899494937" in capsys.readouterr().out


@given(seeds, st.integers(3, 5), st.sampled_from("zh"))
def test_two_variables_against_the_roots_of_a_polynomial(seed, order, kind):
    array, mode = np.random.default_rng(seed).standard_normal((2,) * order), seed % order
    x = np.array([np.polynomial.Polynomial([1]), np.polynomial.Polynomial([0, 1])], object)
    left = contract(np.moveaxis(array, mode, 0).astype(object), x, order - 1)
    right = x[1] ** (order - 1 if kind == "h" else 1)
    roots = (left[1] - right * left[0]).roots()
    spectrum = eigenpairs(1e100 * array, mode=mode, kind=kind, field="complex")
    slopes = spectrum.vectors[:, 1] / spectrum.vectors[:, 0]
    assert spectrum.complete and len(slopes) == len(roots)
    assert_allclose(np.abs(slopes[:, None] / roots - 1).min(axis=0), 0, atol=1e-7)
    for value, vector in zip(spectrum.values / 1e100, spectrum.vectors, strict=True):
        image = contract(np.moveaxis(array, mode, 0), vector, order - 1)
        assert_allclose(
            image, value * vector ** (order - 1 if kind == "h" else 1), atol=1e-8, rtol=1e-8
        )


def test_modes_under_rotation_and_for_matrices():
    array = np.random.default_rng(0).standard_normal((4, 4, 4))
    assert_allclose(
        *(eigenpairs(own, mode=1).values for own in (array, rotated(array, orthogonal(4))))
    )
    assert eigenpairs(gaussian(3, 3), mode=2).types == eigenpairs(gaussian(3, 3)).types
    spectrum = eigenpairs(array[0], mode=1, field="complex")
    assert_allclose(
        np.sort_complex(spectrum.values.round(10)),
        np.sort_complex(np.linalg.eigvals(array[0]).round(10)),
    )
    assert_allclose(
        spectrum.vectors @ array[0], spectrum.values[:, None] * spectrum.vectors, atol=1e-12
    )
    assert len(turn := eigenpairs([[0, -1], [1, 0]], mode=0)) == 0 and turn.complete


def jordan(value, size):
    return value * np.eye(size) + np.eye(size, k=1)


TURN = np.array([[0, -1], [1, 0]])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("is_rotated", [False, True])
@pytest.mark.parametrize(
    ("blocks", "values"),
    [
        ([jordan(2, 2)], [2]),
        ([jordan(2, 4)], [2]),
        ([np.triu(np.ones((6, 6)), 1)], [0]),
        ([jordan(0, 40)], [0]),
        ([jordan(3, 3), jordan(2, 1), jordan(1, 3)], [3, 2, 1]),
        ([jordan(1, 3), jordan(1, 2), jordan(1, 1), TURN], [1, 1, 1, 1j, -1j]),
        ([np.kron(np.eye(2), TURN) + np.eye(4, k=2)], [1j, -1j]),
        ([TURN, TURN], [1j, 1j, -1j, -1j]),
    ],
)
def test_a_matrix_gives_a_basis_of_each_eigenspace(blocks, values, is_rotated):
    matrix = block_diag(*blocks)
    matrix = rotated(matrix, orthogonal(len(matrix))) if is_rotated else matrix
    whole = eigenpairs(matrix, mode=0, field="complex")
    assert not whole.complete
    assert_allclose(np.sort_complex(whole.values.round(9)), np.sort_complex(values))
    assert_allclose(whole.vectors @ matrix.T, whole.values[:, None] * whole.vectors, atol=1e-9)
    assert np.linalg.matrix_rank(whole.vectors, 1e-6) == len(values)
    real = [value for value in values if not np.iscomplex(value)]
    assert_allclose(eigenpairs(matrix, mode=0).values, real, atol=1e-9)


@pytest.mark.parametrize("kind", ["z", "h"])
def test_a_cycle_has_the_roots_of_unity(kind):
    # All but one of its eigenvectors have x'x = 0.
    spectrum = eigenpairs(np.roll(np.eye(5), 1, axis=0), mode=0, kind=kind, field="complex")
    assert spectrum.complete
    assert_allclose(np.poly(spectrum.values), [1, 0, 0, 0, 0, -1], atol=1e-12)


def test_a_counter_gives_its_weights():
    edges = [(1, 2, 3)] * 10 + [(2, 3, 4)]
    counts = Counter(edges)
    assert_allclose(hypergraph_centrality(counts).vector, hypergraph_centrality(edges).vector)
    assert_allclose(
        hypergraph_centrality(dict.fromkeys(edges)).vector,
        hypergraph_centrality(counts, weights=[1, 1]).vector,
    )
    with pytest.raises(TypeError, match="values are not weights"):
        hypergraph_centrality({"first": [1, 2, 3]})


def test_a_continuum_of_eigenvalues_is_not_complete():
    # T x² = x_0·x, so every unit vector is an eigenvector, with the value x_0.
    with pytest.warns(rank1.ConvergenceWarning, match="continuum"):
        spectrum = eigenpairs(np.multiply.outer(np.eye(2), [1, 0]), mode=0)
    assert not spectrum.complete
    assert_allclose(spectrum.values, spectrum.vectors[:, 0], atol=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mode": 3}, "modes are 0 to 2"),
        ({"mode": 0, "metric": np.eye(2)}, "metric needs a symmetric"),
    ],
)
def test_bad_modes(options, message):
    with pytest.raises(ValueError, match=message):
        eigenpairs(SLICES, **options)


def test_the_cost_follows_the_nonzeros():
    size = 10**7
    general = SparseTensor.from_entries([[0, 1, 2], [1, 0, size - 1]], [1.0, 2.0])
    diagonal = SymmetricTensor.from_entries([[5] * 4, [size - 1] * 4], [1.0, 2.0])
    for call, value, last in [
        (lambda: rank1.best_rank1(general), 2, 1),
        (lambda: rank1.best_rank1(diagonal, groups=[(0, 1), (2, 3)]), 2, 1),
        (lambda: rank1.extreme_eigenpair(diagonal, kind="h"), 2, 1),
        (lambda: rank1.extreme_eigenpair(diagonal, "smallest"), 0, 0),
    ]:
        tracemalloc.start()
        result = call()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        vector = (getattr(result, "factors", None) or result.vectors)[-1]
        assert peak < 2.5 * 8 * size
        assert (len(vector), vector[-1]) == (size, pytest.approx(last, abs=1e-3))
        assert result.certificate.value == pytest.approx(value, abs=1e-12)
        assert result.certificate.proved and result.certificate.verify()
