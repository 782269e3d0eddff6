"""A claim concerns the tensor as the user gave it, whatever was done to it on the way."""

import numpy as np
import pytest
from hypothesis import given
from references import KOFIDIS_REGALIA, gaussian, outer, seeds
from scipy import sparse
from tensorly.cp_tensor import CPTensor
from tensorly.tucker_tensor import TuckerTensor

import rank1
from rank1 import SymmetricTensor, best_rank1, extreme_eigenpair


@pytest.mark.parametrize("large", [1, 30, 1e3, 1e6, 1e12])
def test_samples_that_cancel(large):
    result = best_rank1(SymmetricTensor.from_samples([[large] * 2, [1, 2], [-large] * 2], 3))
    assert result.weight == pytest.approx(5**1.5 / 3, rel=1e-9)
    assert (result.certificate is None) == (large >= 1e3)
    assert large >= 1e3 or (result.certificate.proved and result.certificate.bound >= 5**1.5 / 3)


def test_every_factored_input_can_cancel():
    x, y = np.array([1.0, 2.0]), np.array([0.6, -0.7])
    weights, columns = np.array([1e17, 1, -1e17]), np.column_stack([y, x, y])
    for tensor in (
        SymmetricTensor.from_factors(weights, columns, 3),
        CPTensor((weights, [columns, columns[::-1], columns])),
    ):
        assert best_rank1(tensor).weight == pytest.approx(5**1.5)
    spectrum = rank1.eigenpairs(SymmetricTensor.from_factors(weights, columns, 2))
    assert (spectrum.values[0], spectrum.complete) == (pytest.approx(5), False)
    core = np.eye(3)[:, :, None] * np.diag(weights)
    c = best_rank1(TuckerTensor((core, [columns] * 3))).certificate
    assert c.bound >= 5**1.5
    assert not c.proved


def test_cancellation_too_large_to_undo_is_announced():
    rows = np.random.default_rng(0).standard_normal((400, 30))
    with pytest.warns(rank1.ConvergenceWarning) as caught:
        result = best_rank1(SymmetricTensor.from_samples([*rows, *-rows], 3), starts=2)
    assert "nearly cancel" in str(caught[0].message)
    assert result.certificate is None


def test_a_huge_weight_may_go_with_a_tiny_factor():
    factors = [np.array([[1e-200, 0], [0, 1e200]]), np.eye(2), np.eye(2)]
    result = best_rank1(CPTensor((np.array([3e200, 2e-200]), factors)))
    assert (result.weight, result.certificate.proved) == (pytest.approx(3), True)


def test_a_cumulant_far_from_the_origin():
    samples = np.random.default_rng(0).integers(-8, 9, (25, 2)).astype(float)
    near, far = (
        best_rank1(SymmetricTensor.from_samples(samples + shift, 4, cumulant=True))
        for shift in (0, 2.0**45)
    )
    assert far.weight == pytest.approx(near.weight, rel=1e-12)
    assert far.certificate.proved


def test_half_precision_is_not_mistaken_for_symmetry():
    matrix = np.array([[1, 1], [1.005, 1]], np.float16)
    norm = np.linalg.norm(matrix.astype(float), 2)
    result = best_rank1(matrix)
    assert (result.weight, result.certificate.proved) == (pytest.approx(norm, rel=1e-14), True)
    assert best_rank1(matrix, symmetric=True).certificate.bound >= norm


@pytest.mark.parametrize("large", [np.float32(1e6), 1e13])
def test_no_triangle_is_discarded(large):
    matrix = np.array([[large, 0, 0], [0, 1, 0], [0, 5, 1]], np.asarray(large).dtype)
    for array in (matrix, matrix.T, np.asfortranarray(matrix)):
        pair = extreme_eigenpair(array, "smallest")
        assert pair.value == pytest.approx(-1.5)
        assert (pair.certificate.bound <= -1.5, pair.certificate.sign) == (True, -1)
        assert rank1.eigenpairs(array).values[-1] == pytest.approx(-1.5)
        assert SymmetricTensor.from_dense(array)[1, 2] == 2.5
    stacked = rank1.batch.extreme_eigenpair([np.array([[large / 100, 1e-2], [0, 0]], matrix.dtype)])
    assert stacked.vector[0, 1] == pytest.approx(0.5 / float(large), rel=1e-4)


def test_free_factors_can_use_what_is_not_symmetric():
    matrix = np.array([[1, 2e-6], [-2e-6, -1]], np.float32)
    assert (
        best_rank1(matrix).certificate.bound >= np.linalg.norm(matrix.astype(float), 2) > 1 + 1e-6
    )
    entries = sparse.csr_array([[0, 1], [1 + 1e-12, 0]])
    assert best_rank1(entries).certificate.bound >= 1 + 1e-12


@given(seeds)
def test_single_precision_rounding_does_not_cost_the_proof(seed):
    array = gaussian(4, 5, seed).astype(np.float32)
    nudged = np.nextafter(
        array, np.random.default_rng(seed).choice([-9, 9], array.shape).astype("f")
    )
    result = best_rank1(nudged)
    assert result.vector is not None
    assert result.certificate.proved


def test_an_unknown_format_forfeits_the_claim():
    class Compressed:
        shape = KOFIDIS_REGALIA.shape

        def to_tensor(self):
            return KOFIDIS_REGALIA

    assert best_rank1(Compressed()).certificate is None
    assert not rank1.eigenpairs(Compressed()).complete


def test_a_small_eigenvalue_beside_an_ill_conditioned_metric():
    packed = [0.00462, 0.01044, 0.01018, -0.01917, -0.07753, 0.09672, 2.0161]
    tensor = SymmetricTensor.from_packed(packed, 6, 2)
    metric = np.array([[91.803, -13.442], [-13.442, 1.969]])
    angles = np.linspace(0, np.pi, 10**6)
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    wanted = (tensor(points) / ((points @ metric) * points).sum(axis=1) ** 3).min()
    assert wanted == pytest.approx(-8.2e-10, rel=0.01)
    for options in ({}, {"starts": 8}, {"seed": 1, "certify": False}):
        pair = extreme_eigenpair(tensor, "smallest", metric=metric, **options)
        assert pair.value == pytest.approx(wanted, rel=1e-8, abs=0)
    assert extreme_eigenpair(tensor, "smallest", metric=metric).certificate.sign == -1


@pytest.mark.heavy
def test_a_badly_scaled_metric_tensor():
    scales = np.array([1, 1e-4, 1e-2])
    metric = SymmetricTensor.from_samples(np.random.default_rng(0).standard_normal((9, 3)), 4)
    arrays = [array * outer(*[scales] * 4) for array in (KOFIDIS_REGALIA, metric.to_dense())]
    for which in ("smallest", "largest"):
        wanted = extreme_eigenpair(KOFIDIS_REGALIA, which, metric=metric).value
        assert extreme_eigenpair(arrays[0], which, metric=arrays[1]).value == pytest.approx(wanted)
    spectrum = rank1.eigenpairs(arrays[0], metric=arrays[1])
    assert spectrum.complete
    assert spectrum.values == pytest.approx(rank1.eigenpairs(KOFIDIS_REGALIA, metric=metric).values)
