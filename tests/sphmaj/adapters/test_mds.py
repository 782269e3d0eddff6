from dataclasses import replace

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from references import seeds
from scipy import optimize
from scipy.spatial.distance import pdist, squareform
from sklearn.datasets import load_iris
from sklearn.metrics import pairwise_distances

from sphmaj import fit_quadratic_forms, squared_mds


def cloud(count, dim, seed=0):
    return np.random.default_rng(seed).standard_normal((count, dim))


@pytest.mark.parametrize(
    ("count", "dim", "missing"),
    [(2, 1, 0), (12, 2, 0), (25, 3, 0.3), (80, 2, 0.3), (350, 2, 0), (30, 10, 0.1)],
)
def test_exact_distances_are_recovered(count, dim, missing):
    distances = pdist(cloud(count, dim))
    given_ = np.where(np.random.default_rng(1).random(len(distances)) < missing, np.nan, distances)
    s = squared_mds(given_, dim)
    assert_allclose(pdist(s.points), distances, atol=1e-10)
    assert s.normalized_sstress < 1e-22
    assert s.certificate.proved
    assert s.certificate.verify()
    assert_allclose(s.points.mean(axis=0), 0, atol=1e-13)
    scatter = s.points.T @ s.points
    assert_allclose(scatter, np.diag(np.sort(scatter.diagonal())[::-1]), atol=1e-9)


@pytest.mark.heavy
@settings(max_examples=10)
@given(seeds, st.integers(4, 9), st.booleans())
def test_against_many_runs_of_bfgs(seed, count, weighted):
    rng = np.random.default_rng(seed)
    distances = rng.random(count * (count - 1) // 2)
    weights = rng.random(len(distances)) if weighted else None

    def loss(flat):
        errors = distances**2 - pdist(flat.reshape(count, -1)) ** 2
        return (errors**2 * (weights if weighted else 1)).sum()

    s = squared_mds(distances, 2, weights)
    assert s.sstress == pytest.approx(loss(s.points))
    assert (
        s.sstress
        <= min(optimize.minimize(loss, rng.random(2 * count)).fun for _ in range(5)) + 1e-10
    )
    full = optimize.minimize(loss, rng.random(count**2)).fun
    assert full - 1e-4 <= s.lower_bound <= full
    assert s.certificate.verify()
    assert not replace(s.certificate, bound=s.lower_bound + 0.01, value=s.sstress + 0.01).verify()
    assert squared_mds(distances, count - 1, weights).certificate.proved
    for factor in (1e-150, 1e150):
        assert_allclose(
            pdist(squared_mds(factor * distances, 2, weights).points / factor),
            pdist(s.points),
            atol=1e-7,
        )


@pytest.mark.heavy
def test_every_form_of_table_gives_the_same_points():
    square, names = squareform(pdist(cloud(7, 4))), list("gfedcba")
    wanted, before = squared_mds(square).points, square.copy()
    frame = pandas.DataFrame(square, names, names)
    triangle = np.where(np.tri(7, k=-1), square, np.nan)
    for table in (
        squareform(square),
        square.tolist(),
        frame,
        frame[sorted(names)],
        triangle,
        frame.astype("Float64"),
    ):
        assert_allclose(squared_mds(table).points, wanted, atol=1e-9)
    assert_allclose(squared_mds(square**2, squared=True).points, wanted, atol=1e-9)
    assert squared_mds(frame).labels == tuple(names)
    weights = (frame + 1).loc[sorted(names)]
    assert_allclose(
        squared_mds(frame, weights=weights).points,
        squared_mds(square, weights=square + 1).points,
        atol=1e-9,
    )
    assert_array_equal(square, before)


def test_single_precision_and_duplicate_objects():
    table = pairwise_distances(load_iris().data.astype(np.float32))
    table *= 1 + np.float32(2e-7) * np.tri(150, dtype=np.float32)
    s = squared_mds(table)
    assert s.converged
    assert_allclose(s.points[101], s.points[142], atol=1e-5)
    assert 0 <= s.lower_bound <= s.sstress


def test_degenerate_tables():
    assert not squared_mds(np.zeros((4, 4))).points.any()
    assert squared_mds([[0]]).points.shape == (1, 2)
    assert_allclose(np.abs(squared_mds([2], 3).points), [[1, 0, 0], [1, 0, 0]])
    assert squared_mds(pdist(np.arange(6.0)[:, None]), 3).normalized_sstress < 1e-16


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({(0, 1): -1, (1, 0): -1}, "negative for 'Oslo' and 'Rome'"),
        ({(1, 2): 9}, "not symmetric for 'Rome' and 'Bern'"),
        ({(1, 2): np.inf}, "infinite for 'Rome' and 'Bern'"),
        ({(2, 2): 1}, "'Bern' the dissimilarity 1 to itself"),
        (dict.fromkeys([(0, 2), (2, 0), (1, 2), (2, 1)], np.nan), "disconnected.*'Bern'"),
    ],
)
def test_errors_name_the_objects(changes, cause):
    table, names = squareform([3.0, 4, 5]), ["Oslo", "Rome", "Bern"]
    for place, value in changes.items():
        table[place] = value
    with pytest.raises(ValueError, match=cause):
        squared_mds(pandas.DataFrame(table, names, names))


def test_general_forms_retrieve_a_phase_and_agree_with_mds():
    rows, x = cloud(30, 5), np.array([1.0, -2, 3, 0.5, 0])
    s = fit_quadratic_forms(np.einsum("ki,kj->kij", rows, rows), (rows @ x) ** 2)
    assert_allclose(s.x, x, atol=1e-10)
    assert s.certificate.proved
    distances, pairs = (
        pdist(cloud(5, 3)),
        np.array([np.eye(5)[i] - np.eye(5)[j] for i in range(5) for j in range(i + 1, 5)]),
    )
    line = fit_quadratic_forms(np.einsum("ki,kj->kij", pairs, pairs), distances**2)
    assert line.value == pytest.approx(squared_mds(distances, 1).sstress)
    assert line.certificate.verify()
    with pytest.raises(ValueError, match=r"matrices\[1\]"):
        fit_quadratic_forms([np.eye(2), -np.eye(2)], [1, 1])


@pytest.mark.parametrize("large", [2.0**5, 2.0**12, 2.0**23, 2.0**26])
def test_ill_conditioned_forms(large):
    matrices = [np.outer(v, v) for v in ([large, large], [large, large + 1])]
    s = fit_quadratic_forms(matrices, [1, 4])
    first = large * s.x.sum()
    assert_allclose([first**2, (first + s.x[1]) ** 2], [1, 4], rtol=1e-6)
    assert s.value < 1e-12
    assert (s.certificate.proved, s.certificate.bound) == (True, 0)
    assert s.certificate.verify()
    # Three terms cannot all be met, and the change of variables leaves that loss as it is.
    plain = [np.outer(v, v) for v in ([1, 0], [1, 1], [2, 1])]
    wanted = fit_quadratic_forms(plain, [1, 4, 12]).value
    third = np.outer([2 * large, 2 * large + 1], [2 * large, 2 * large + 1])
    if large < 2.0**26:
        s = fit_quadratic_forms([*matrices, third], [1, 4, 12])
        assert s.certificate.bound <= wanted == pytest.approx(s.value)
        assert s.certificate.proved


def test_only_an_exactly_unseen_direction_may_be_dropped():
    vectors = np.array([[1, -1, 0], [1, 0, -1], [0, 1, -1]])
    exact = fit_quadratic_forms([np.outer(v, v) for v in vectors], [1, 1, 9])
    assert (exact.certificate.proved, exact.certificate.method) == (True, "full dimension")
    turned = vectors @ np.linalg.qr(cloud(3, 3))[0]
    rounded = fit_quadratic_forms([np.outer(v, v) for v in turned], [1, 1, 9])
    assert rounded.value == pytest.approx(exact.value)
    assert (rounded.certificate.proved, rounded.certificate.bound) == (False, 0)
