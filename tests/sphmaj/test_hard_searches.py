"""Problems on which plain random starts miss the optimum, or go on for too long."""

import warnings

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import gaussian, sphere
from scipy.sparse import csr_array
from scipy.sparse.linalg import aslinearoperator
from scipy.spatial import procrustes
from scipy.spatial.distance import pdist, squareform

import rank1
import sphmaj
from sphmaj.polynomial.dense_form import DenseForm
from sphmaj.polynomial.staircase import Staircase


def wave(count, noise=0.0):
    points = np.column_stack([np.arange(count), np.sin(np.arange(count))])
    distances = pdist(points)
    distances *= 1 + noise * np.random.default_rng(0).standard_normal(len(distances))
    return points, squareform(np.where(distances > 4, np.nan, distances))


@pytest.mark.parametrize(("count", "dim"), [(16, 2), (12, 3), (30, 2)])
def test_a_wave_is_not_folded_and_ends_the_search(count, dim):
    points, table = wave(count)
    result = sphmaj.squared_mds(table, dim)
    assert result.sstress < 1e-16 and result.certificate.proved and result.starts == 1
    assert procrustes(points, result.points[:, :2])[2] < 1e-12


def test_nor_is_a_noisy_one():
    points, table = wave(16, 0.003)
    from_truth = sphmaj.squared_mds(table, x0=points, starts=1, certify=False)
    assert sphmaj.squared_mds(table, starts=4, certify=False).sstress <= from_truth.sstress + 1e-12


@pytest.mark.parametrize(("density", "seed"), [(0.3, 2), (0.5, 3)])
def test_the_largest_clique_by_motzkin_and_straus(density, seed):
    graph = nx.gnp_random_graph(80, density, seed)
    exponents = 2 * np.eye(80, dtype=int)[np.array(graph.edges)].sum(axis=1)
    result = sphmaj.maximize(
        sphmaj.Polynomial(exponents, np.full(len(exponents), 2)), certify=False
    )
    assert result.value == pytest.approx(1 - 1 / nx.max_weight_clique(graph, None)[1])


def test_a_proof_ends_the_search():
    ring = rank1.SymmetricTensor.from_entries([[i] * 4 for i in range(30)], np.ones(30))
    proved, searched = (rank1.best_rank1(ring, certify=certify) for certify in ("auto", False))
    assert proved.certificate.proved and proved.weight == pytest.approx(searched.weight)
    assert proved.starts < searched.starts


def trap(x, y):
    return (x * x + y * y) / 2


def test_a_fast_rotating_condensate():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sphmaj.GridWarning)
        state = sphmaj.ground_state(trap, 200, [(-10, 10)] * 2, 48, 0.9, "fourier")
    assert state.converged and state.energy == pytest.approx(3.364993, abs=1e-6)


@pytest.mark.parametrize(
    ("potential", "is_trap"),
    [
        (lambda x, y: 0 * x, False),
        (lambda x, y: 3 * np.sin(np.pi * x / 4) ** 2 + np.cos(np.pi * y / 2), False),
        (lambda x, y: 2.0 * (x % 2 < 1), False),
        (lambda x, y: trap(x, y), True),
        (lambda x, y: np.sin(np.pi * x / 2) ** 2 + y * y / 20, True),
    ],
)
def test_only_a_trap_is_told_to_enlarge_a_periodic_domain(potential, is_trap):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sphmaj.ground_state(potential, 100, [(-4, 4)] * 2, 24, scheme="fourier", certify=False)
    assert ["enlarge the domain" in str(warning.message) for warning in caught] == [True] * is_trap


def test_a_hermitian_quadratic():
    result = sphmaj.quadratic_on_sphere([[2, 1j], [-1j, 2]], radius=5)
    assert result.value == pytest.approx(25) and result.certificate.proved
    assert_allclose(result.x, 12.5**0.5 * np.array([1, 1j]))


@pytest.mark.parametrize("kind", [np.asarray, np.real, csr_array, aslinearoperator])
@pytest.mark.parametrize("size", [3, 130])
def test_a_complex_quadratic_meets_its_conditions(kind, size):
    matrix = gaussian(2, size) + 1j * (
        np.triu(gaussian(2, size, 1), 1) - np.tril(gaussian(2, size, 1), -1)
    )
    matrix, b = matrix.real if kind is np.real else matrix, sphere(1, 2 * size).view(complex)[0]
    result = sphmaj.quadratic_on_sphere(kind(matrix), b, 1, radius=2)
    x = result.x
    assert result.value == pytest.approx(1 - 2 * np.vdot(b, x).real + np.vdot(x, matrix @ x).real)
    assert_allclose(matrix @ x - result.multiplier * x, b, atol=1e-9)
    assert result.multiplier <= np.linalg.eigvalsh(matrix)[0]
    assert kind is aslinearoperator or result.certificate.verify()


@pytest.mark.parametrize("imaginary", [0, 1j])
@pytest.mark.parametrize(("order", "dim"), [(4, 2), (4, 14), (5, 5), (6, 4)])
def test_the_staircase_is_the_same_form(order, dim, imaginary):
    array = gaussian(order, dim) + imaginary * gaussian(order, dim, 1)
    packed, points = rank1.symmetrize(array).to_packed(), sphere(3, dim)
    ours, plain = Staircase(8 * packed, order, dim, 3), DenseForm(packed, order, dim)
    assert ours.norm() == pytest.approx(np.linalg.norm(array))
    assert_allclose(
        ours.value_and_gradient(points)[1], plain.value_and_gradient(points)[1], atol=1e-12
    )
    assert_allclose(ours.hessian(points), plain.hessian(points), atol=1e-12)
