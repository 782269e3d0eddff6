"""Methods that take over only past some size or conditioning, each on a known answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import KOFIDIS_REGALIA, gaussian, outer
from scipy import sparse
from scipy.spatial.distance import pdist
from scipy.stats import ortho_group

import rank1
import sphmaj
from rank1 import SymmetricTensor
from sphmaj import Polynomial


@pytest.mark.parametrize(("order", "dim"), [(4, 36), (5, 28), (6, 15)])
def test_the_staircase_kernel_finds_the_heaviest_orthogonal_term(order, dim):
    columns = ortho_group.rvs(dim, random_state=0)[:, :3]
    packed = SymmetricTensor.from_factors([1, -3, 2], columns, order).to_packed()
    result = rank1.best_rank1(SymmetricTensor.from_packed(packed, order, dim), certify=False)
    assert_allclose([abs(result.weight), abs(result.vector @ columns[:, 1])], [3, 1])
    assert result.relative_error == pytest.approx((5 / 14) ** 0.5)


def test_a_large_packed_tensor_is_compressed_for_its_terms():
    columns = np.linalg.qr(np.random.default_rng(0).standard_normal((130, 3)))[0]
    packed = SymmetricTensor.from_factors([3, 2, 1], columns, 3).to_packed()
    cp = rank1.decompose(SymmetricTensor.from_packed(packed, 3, 130), 3)
    assert_allclose(cp.weights, [3, 2, 1])


def test_a_large_sparse_symmetric_tensor_is_compressed_for_its_terms():
    weights = 0.9 ** np.arange(400)
    tensor = SymmetricTensor.from_entries(np.repeat(np.arange(400)[:, None], 4, axis=1), weights)
    assert_allclose(rank1.decompose(tensor, 2).weights, weights[:2])


def test_a_large_sparse_matrix_gives_its_leading_terms():
    matrix = sparse.diags([0.99 ** np.arange(6000)], [1], (6000, 6001))
    assert_allclose(rank1.decompose(matrix, 2).weights, [1, 0.99])
    with pytest.raises(ValueError, match="the matrix is too large to read its rank"):
        rank1.decompose(matrix)


def test_a_complex_symmetric_matrix_gives_its_singular_values():
    matrix = gaussian(2, 4) + 1j * gaussian(2, 4, 1)
    assert_allclose(np.abs(rank1.decompose(matrix, 2).weights), np.linalg.svd(matrix)[1][:2])


def test_a_sparse_quadratic_polynomial():
    chain = Polynomial.parse(" + ".join(f"x{i} x{i + 1}" for i in range(1, 600)))
    assert sphmaj.minimize(chain).value == pytest.approx(-np.cos(np.pi / 601))


def test_a_map_of_many_objects():
    points = np.random.default_rng(0).standard_normal((1100, 3)) * [3, 2, 0.01]
    found = sphmaj.squared_mds(pdist(points), starts=2).points
    assert np.abs(pdist(found) - pdist(points)).max() < 0.1


def test_a_proof_in_single_precision_can_go_on_in_double(monkeypatch):
    monkeypatch.setattr("sphmaj.bounds.gram_search._SINGLE_FLOOR", 1.0)
    certificate = rank1.extreme_eigenpair(gaussian(4, 20)).certificate
    assert (certificate.proved, certificate.method) == (True, "sum of squares")
    assert certificate.verify()


def test_a_better_point_is_found_beside_unused_variables():
    p = Polynomial.parse("x^4 + 2y^4 + x y^3", variables=list("axbcyd"))
    result = sphmaj.maximize(p, np.eye(6)[1], starts=1)
    wanted = sphmaj.maximize(Polynomial.parse("x^4 + 2y^4 + x y^3")).value
    assert (result.value, result.certificate.proved) == (pytest.approx(wanted), True)


def test_a_metric_that_is_ill_conditioned_across_the_axes():
    change = (
        ortho_group.rvs(3, random_state=0) * [1, 0.3, 0.02] @ ortho_group.rvs(3, random_state=1)
    )
    moved = np.einsum("abcd,ai,bj,ck,dl", KOFIDIS_REGALIA, *[change] * 4)
    metric = sum(outer(row, row, row, row) for row in change)
    wanted = rank1.eigenpairs(KOFIDIS_REGALIA, kind="h").values
    assert_allclose(rank1.eigenpairs(moved, metric=metric).values, wanted, rtol=1e-5)


def test_the_smallest_orders_and_a_given_condensate():
    assert rank1.eigenpairs([3, 4]).values.tolist() == pytest.approx([5])
    trap = (lambda x: x**2 / 2, 0, [(-8, 8)], 64)
    assert sphmaj.ground_state(*trap, x0=np.ones(63)).energy == pytest.approx(0.5)
