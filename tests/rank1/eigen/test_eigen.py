from dataclasses import replace

import networkx
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Polynomial as Univariate
from numpy.testing import assert_allclose
from references import (
    KOFIDIS_REGALIA,
    KOFIDIS_REGALIA_VALUES,
    MOTZKIN,
    averaged,
    contract,
    gaussian,
    orthogonal,
    outer,
    power_sum,
    rotated,
    seeds,
    sphere,
)

import rank1
from rank1 import SymmetricTensor, eigenpairs, extreme_eigenpair, hypergraph_centrality
from sphmaj import Polynomial


def tensor_of(text):
    return SymmetricTensor.from_polynomial(Polynomial.parse(text))


def definite(dim, seed=0):
    factor = np.random.default_rng(seed).standard_normal((dim, dim + 2))
    return factor @ factor.T


def right_side(x, order, kind="z", metric=None):
    if metric is not None and metric.ndim > 2:
        return contract(metric, x, order - 1)
    image = x if metric is None else metric @ x
    return x ** (order - 1) if kind == "h" else image * (x @ image) ** (order / 2 - 1)


def check_pairs(array, values, vectors, **problem):
    for value, x in zip(values, vectors, strict=True):
        assert_allclose(
            contract(array, x, array.ndim - 1),
            value * right_side(x, array.ndim, **problem),
            atol=1e-8 * max(1, abs(value)),
        )


def test_kofidis_regalia():
    spectrum = eigenpairs(KOFIDIS_REGALIA)
    assert spectrum.complete
    assert_allclose(spectrum.values, KOFIDIS_REGALIA_VALUES, atol=6e-5)
    # The stability that Kolda & Mayo (2011) list.
    assert (
        " ".join(kind[:3] for kind in spectrum.types)
        == "max max sad max sad sad sad sad min min min"
    )
    assert len(eigenpairs(KOFIDIS_REGALIA, field="complex")) == 13


@given(seeds, st.integers(3, 8), st.sampled_from(["z", "h"]))
def test_two_variables_against_the_roots_of_one_polynomial(seed, order, kind):
    tensor = SymmetricTensor.from_packed(
        np.random.default_rng(seed).standard_normal(order + 1), order, 2
    )
    t, power = Univariate([0, 1]), 1 if kind == "z" else order - 1
    first, second = contract(
        tensor.to_dense().astype(object), np.array([t**0, t], object), order - 1
    )
    roots = (first * t**power - second).roots()
    roots = roots[np.abs(roots.imag) < 1e-9].real
    # Far out, the second equation is the better conditioned one.
    wanted = np.where(np.abs(roots) < 1, first(roots), second(roots) / roots**power)
    wanted /= np.hypot(1, roots) ** (order - 2) if kind == "z" else 1
    spectrum = eigenpairs(tensor, kind=kind)
    assert spectrum.complete
    assert_allclose(
        spectrum.values,
        np.sort(np.abs(wanted) if kind == "z" and order % 2 else wanted)[::-1],
        atol=1e-7,
    )


PROBLEMS = {
    "z": lambda dim, order: {},
    "h": lambda dim, order: {"kind": "h"},
    "matrix": lambda dim, order: {"metric": definite(dim)},
    "tensor": lambda dim, order: {
        "metric": power_sum(np.ones(3 * dim), sphere(3 * dim, dim).T, order)
    },
}


@pytest.mark.heavy
@given(seeds, st.integers(1, 4), st.sampled_from([3, 4]), st.sampled_from(list(PROBLEMS)))
def test_generic_spectra_are_complete_and_match_the_extremes(seed, dim, order, name):
    order = 4 if name == "tensor" else order
    array, problem = gaussian(order, dim, seed), PROBLEMS[name](dim, order)
    spectrum, everything = (
        eigenpairs(array, **problem),
        eigenpairs(array, field="complex", **problem),
    )
    assert spectrum.complete
    assert len(everything) == spectrum.paths
    check_pairs(array, spectrum.values, spectrum.vectors, **problem)
    check_pairs(array, everything.values, everything.vectors, **problem)
    assert_allclose(
        eigenpairs(1e150 * array, seed=1, **problem).values / 1e150, spectrum.values, rtol=1e-8
    )
    if name == "h" and order == 3:
        return
    ends = {
        "largest": spectrum.values[0],
        "smallest": -spectrum.values[0] if order == 3 else spectrum.values[-1],
    }
    for which, value in ends.items():
        pair = extreme_eigenpair(array, which, starts=1 + seed % 2 * 99, **problem)
        assert pair.value == pytest.approx(value)
        assert pair.certificate.proved
        assert pair.certificate.verify()
        assert pair.certificate.bound == pytest.approx(value, rel=1e-4, abs=1e-4)
        inward = pair.certificate.scale * (-0.01 if which == "largest" else 0.01)
        assert not replace(
            pair.certificate,
            bound=pair.certificate.bound + inward,
            value=pair.certificate.value + inward,
        ).verify()
        check_pairs(array, [pair.value], [pair.vector], **problem)


def test_types_obey_the_euler_characteristic():
    for seed in range(5):
        types = eigenpairs(gaussian(4, 3, seed)).types  # of the projective plane
        assert types.count("maximum") + types.count("minimum") - types.count("saddle") == 1


def test_six_variables_and_rotation():
    array = gaussian(4, 6)
    spectrum = eigenpairs(array)
    assert (spectrum.complete, spectrum.paths) == (True, 364)
    assert_allclose(eigenpairs(rotated(array, orthogonal(6))).values, spectrum.values, atol=1e-10)


@pytest.mark.parametrize(
    ("tensor", "kind", "values"),
    [
        (SymmetricTensor.from_polynomial(MOTZKIN), "z", [1, 1 / 4, 1 / 64, 0]),
        (
            SymmetricTensor.from_polynomial(MOTZKIN),
            "h",
            [1, 0.0555404427, 0],
        ),  # Cui, Dai & Nie (2014)
        (tensor_of("x^4 + 2y^4 + 3z^4"), "h", [3, 2, 1]),
        (tensor_of("x^3 + 2y^3 + 3z^3"), "h", [3, 2, 1]),
        (tensor_of("(x^2 + y^2 + z^2)^2"), "z", [1]),
        (tensor_of("(x^2 + y^2)^2 + 2z^4"), "z", [2, 1, 2 / 3]),
        (tensor_of("(a^2 + b^2 - c^2 - d^2)^2"), "z", [1, 0]),
        (tensor_of("(x^2 + y^2) z"), "z", [2 / 27**0.5, 0]),
        (tensor_of("a b c d"), "z", [1 / 16, 0, -1 / 16]),
        (tensor_of("x^5 y"), "z", [5**2.5 / 216, 0, -(5**2.5) / 216]),
        (power_sum([2, 1], orthogonal(25)[:, :2], 4), "z", [2, 1, 2 / 3, 0]),
        (-outer(*[sphere(1, 4)[0]] * 4), "z", [0, -1]),
        (np.zeros((3,) * 3), "z", [0]),
        (np.zeros((3,) * 4), "h", [0]),
    ],
)
def test_structured_tensors_give_every_value_and_no_other(tensor, kind, values):
    for array in [np.asarray(tensor)] + [
        rotated(np.asarray(tensor), orthogonal(tensor.shape[0], 1))
    ] * (kind == "z"):
        spectrum = eigenpairs(array, kind=kind)
        assert not spectrum.complete
        assert "degenerate" in spectrum.types or kind == "h"
        assert_allclose(np.unique(spectrum.values.round(8) + 0)[::-1], values, atol=2e-8)
        check_pairs(array, spectrum.values, spectrum.vectors, kind=kind)


def test_small_values_beside_a_huge_one():
    assert_allclose(eigenpairs(tensor_of("1e10x^4 + y^4 + 2z^4"), kind="h").values, [1e10, 2, 1])
    with pytest.warns(rank1.ConvergenceWarning, match="ill-conditioned"):
        assert not eigenpairs(KOFIDIS_REGALIA, metric=np.diag([1, 1, 1e-8])).complete


@given(seeds, st.sampled_from([3, 4, 5]), st.integers(1, 3))
def test_types_survive_compression(seed, order, rank):
    array = power_sum([3, 2, 1][:rank], orthogonal(5, seed)[:, :rank], order)
    spectrum = eigenpairs(array)
    assert_allclose(spectrum.values[np.array(spectrum.types) == "maximum"], [3, 2, 1][:rank])
    assert "minimum" not in spectrum.types


def test_tiny_centralities_are_right_too():
    scores = hypergraph_centrality([(0, 1, 2), (2, 3, 4)], weights=[1, 1e-12]).scores
    assert scores[3] / scores[0] == pytest.approx(1e-12, rel=1e-8, abs=0)


def test_a_metric_tensor_that_is_a_power_of_a_matrix():
    matrix = definite(3)
    spectrum = eigenpairs(KOFIDIS_REGALIA, metric=averaged(outer(matrix, matrix)))
    assert_allclose(spectrum.values, eigenpairs(KOFIDIS_REGALIA, metric=matrix).values)
    assert spectrum.complete


@pytest.mark.parametrize("problem", [{}, {"kind": "h"}, {"metric": 1e100 * definite(7)}])
@pytest.mark.parametrize("matrix", [gaussian(2, 7), np.abs(gaussian(2, 7))])
def test_order_two_agrees_with_eigh(matrix, problem):
    wanted = scipy.linalg.eigh(matrix, problem.get("metric"))[0]
    spectrum = eigenpairs(matrix, **problem)
    assert_allclose(spectrum.values, wanted[::-1])
    assert spectrum.complete
    for which, value in (("smallest", wanted[0]), ("largest", wanted[-1])):
        pair = extreme_eigenpair(matrix, which, **problem)
        assert_allclose(pair.value, value)
        assert pair.certificate.proved
        assert pair.certificate.verify()
    assert not eigenpairs(np.eye(3)).complete


@pytest.mark.parametrize("solve", [eigenpairs, extreme_eigenpair])
@pytest.mark.parametrize(
    "metric",
    [
        np.diag([1, 1, -1]),
        np.diag([1, 1, 0]),
        np.ones((3, 3)),
        KOFIDIS_REGALIA,
        tensor_of("x^4 + y^4 + 0z"),
    ],
)
def test_a_metric_must_be_positive_definite(solve, metric):
    with pytest.raises(ValueError, match="not positive definite"):
        solve(KOFIDIS_REGALIA, metric=metric)


def test_refusals():
    for tensor in (gaussian(4, 14), SymmetricTensor.from_entries([[0, 1, 2]], [1], 10**6)):
        with pytest.raises(ValueError, match="extreme_eigenpair"):
            eigenpairs(tensor)
    with pytest.raises(ValueError, match="eigenpairs"):
        extreme_eigenpair(gaussian(3, 3), kind="h")


def test_a_spectrum_cut_short_is_not_complete():
    with pytest.warns(rank1.ConvergenceWarning, match="max_time"):
        assert not eigenpairs(gaussian(4, 6), max_time=1e-4).complete


@given(seeds, st.integers(3, 5), st.floats(0.1, 1))
def test_nonnegative_tensors_reducible_ones_too(seed, order, density):
    rng = np.random.default_rng(seed)
    count = len(rank1.symmetrize(np.zeros((3,) * order)).to_packed())
    tensor = SymmetricTensor.from_packed(
        rng.random(count) * (rng.random(count) < density), order, 3
    )
    pair = extreme_eigenpair(tensor, kind="h")
    assert pair.certificate.proved
    assert pair.certificate.verify()
    check_pairs(tensor.to_dense(), [pair.value], [pair.vector], kind="h")
    points = np.abs(sphere(3000, 3))
    assert (tensor(points) / (points**order).sum(axis=1)).max() <= pair.certificate.bound


def test_hypergraphs_with_closed_forms():
    star = [("hub", (i, 0), (i, 1), (i, 2)) for i in range(5)]
    assert hypergraph_centrality(star).value == pytest.approx(5**0.25)
    # A loose path has the eigenvalue of the ordinary path to the power 2/m.
    path = hypergraph_centrality([(i, i + 1, f"m{i}") for i in range(400)])
    assert path.value == pytest.approx((2 * np.cos(np.pi / 402)) ** (2 / 3), rel=1e-12)
    assert path.certificate.proved
    tail = hypergraph_centrality(
        [(0, f"a{i}", f"b{i}") for i in range(50)] + [(i, i + 1, f"m{i}") for i in range(500)]
    )
    assert tail.certificate.proved
    graph = networkx.karate_club_graph()
    wanted = networkx.eigenvector_centrality_numpy(graph)
    for kind in "hz":
        scores = hypergraph_centrality(graph.edges, kind=kind).scores
        assert_allclose(
            [scores[n] for n in wanted], np.array(list(wanted.values())) / sum(wanted.values())
        )


@pytest.mark.parametrize("kind", ["h", "z"])
def test_isolated_nodes_components_and_no_edges(kind):
    result = hypergraph_centrality(
        [{1, 2, 3}, {1, 2, 4}, ("x", "y", "z")], kind=kind, nodes=["alone"]
    )
    assert [node for node, score in result.scores.items() if score > 0] == [1, 2, 3, 4]
    assert sum(result.scores.values()) == pytest.approx(1)
    empty = hypergraph_centrality([], kind=kind, nodes="ab")
    assert (empty.scores, empty.value) == ({"a": 0, "b": 0}, 0)


def test_tied_components_share_and_bad_edges_are_refused():
    assert_allclose(hypergraph_centrality([(1, 2, 3), (4, 5, 6)]).vector, 1 / 6)
    assert hypergraph_centrality([(1, 2, 3), (3, 2, 1)]).value == pytest.approx(2)
    for edges, cause in (([(1, 2), ()], "size from 1"), ([(1, 1, 2)], "twice")):
        with pytest.raises(ValueError, match=cause):
            hypergraph_centrality(edges)


def test_a_zero_sample_is_no_start():
    pair = extreme_eigenpair(SymmetricTensor.from_samples([[1, 0], [0, 1], [0, 0]], 4), "smallest")
    assert pair.value == pytest.approx(1 / 6)


def test_factored_tensors_have_the_same_eigenpairs():
    samples = np.random.default_rng(0).random((50, 4))
    tensor = SymmetricTensor.from_samples(samples, 4)
    for problem in ({}, {"kind": "h"}, {"metric": definite(4)}):
        for which in ("largest", "smallest"):
            wanted = extreme_eigenpair(tensor.to_dense(), which, **problem).value
            assert extreme_eigenpair(tensor, which, **problem).value == pytest.approx(wanted)


@pytest.mark.parametrize("edges", [5, 14, 30, 60])
def test_newton_finishes_a_slow_power_iteration_at_any_size(edges):
    path = hypergraph_centrality([range(2 * i, 2 * i + 3) for i in range(edges)])
    assert path.value == pytest.approx((2 * np.cos(np.pi / (edges + 2))) ** (2 / 3), rel=1e-12)
    assert path.certificate.proved
    matrix = [[1, 0.001 / edges], [0.001 / edges, 0.99]]
    wanted = np.linalg.eigvalsh(matrix)[-1]
    assert extreme_eigenpair(matrix, kind="h").value == pytest.approx(wanted, rel=1e-13)


def test_a_metric_keeps_the_informed_starts():
    tuples = np.repeat(np.arange(300)[:, None], 4, axis=1)
    tensor = SymmetricTensor.from_entries(tuples, np.linspace(1, 2, 300))
    for metric, value in ((None, 2), (np.eye(300), 2), (2 * np.eye(300), 0.5)):
        assert extreme_eigenpair(tensor, metric=metric, starts=8).value == pytest.approx(value)
