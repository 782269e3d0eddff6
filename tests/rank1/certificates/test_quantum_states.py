"""Complex factors: covering, Hermitian blocks, moduli and cuts."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from references import seeds
from scipy.stats import unitary_group

from rank1 import SymmetricTensor, best_rank1


def random_state(shape, seed=0):
    real, imaginary = np.random.default_rng(seed).standard_normal((2, *np.atleast_1d(shape)))
    state = real + 1j * imaginary
    return state / np.linalg.norm(state)


def overlap(state, method, **options):
    result = best_rank1(state, field="complex", **options)
    assert (result.certificate.proved, result.certificate.method) == (True, method)
    assert result.certificate.verify()
    return result.weight**2


def turned(array, matrices):
    for matrix in matrices:
        array = np.tensordot(array, matrix, (0, 0))
    return array


@pytest.mark.parametrize(("q", "k"), [(3, 1), (8, 1), (8, 4), (12, 5), (60, 7), (200, 100)])
def test_dicke_states(q, k):
    state = SymmetricTensor.from_dicke(1j * np.eye(q + 1)[k])
    expected = math.comb(q, k) * (k / q) ** k * (1 - k / q) ** (q - k)
    assert overlap(state, "covering", starts=8) == pytest.approx(expected)


def test_a_ring_of_maxima_in_no_special_basis():
    state = SymmetricTensor.from_dicke(np.eye(7)[2]).to_dense()
    state = turned(state, [unitary_group.rvs(2, random_state=0)] * 6)
    assert overlap(state, "covering") == pytest.approx(15 * 2**4 / 3**6)


@pytest.mark.parametrize(
    ("amplitudes", "inverse"), [([1, 0, 0, 2**0.5, 0], 3), ([0, 1, 0, 0, 0, 1, 0], 4.5)]
)
def test_the_most_entangled_symmetric_states(amplitudes, inverse):
    state = SymmetricTensor.from_dicke(amplitudes / np.linalg.norm(amplitudes))
    result = best_rank1(state, field="complex")
    assert result.certificate.proved
    assert result.weight**-2 == pytest.approx(inverse)


@settings(max_examples=6)
@given(seeds)
def test_covering_finds_the_peak_that_one_start_misses(seed):
    state = SymmetricTensor.from_dicke(random_state(41, seed))
    points = random_state((20_000, 2), seed)
    sampled = np.abs(state(points / np.linalg.norm(points, axis=1)[:, None])).max() ** 2
    assert sampled <= overlap(state, "covering", starts=1, seed=seed) <= 1.05 * sampled


def test_real_factors_past_the_degree_of_a_relaxation():
    state = SymmetricTensor.from_dicke(random_state(121).real)
    angles = np.linspace(0, np.pi, 20_000)
    sampled = np.abs(state(np.column_stack([np.cos(angles), np.sin(angles)]))).max()
    c = best_rank1(state, certify=True).certificate
    assert c.proved
    assert sampled <= c.bound <= sampled * (1 + 1e-5)


def test_from_dicke():
    amplitudes = random_state(5)
    dense = SymmetricTensor.from_dicke(amplitudes).to_dense()
    ones = np.indices(dense.shape).sum(axis=0)
    for k, amplitude in enumerate(amplitudes):
        assert np.allclose(dense[ones == k], amplitude / math.comb(4, k) ** 0.5)
    assert SymmetricTensor.from_dicke(random_state(201)).norm() == pytest.approx(1)


@pytest.mark.parametrize(
    ("amplitudes", "cause"),
    [
        ([1], "one entry more"),
        (np.ones(202), "limit of 200"),
        (np.ones((2, 2)), "amplitudes"),
        ([1, np.nan], "NaN"),
        ([1e-300, 0, 0], "underflow"),
    ],
)
def test_bad_amplitudes(amplitudes, cause):
    with pytest.raises(ValueError, match=cause):
        SymmetricTensor.from_dicke(amplitudes)


@pytest.mark.parametrize("shape", [(2,) * 5, (2,) * 6, (3, 4, 5), (2, 1, 3, 3)])
def test_hermitian_blocks_on_random_states(shape):
    state = random_state(shape)
    local = [unitary_group.rvs(n, random_state=n) if n > 1 else [[1j]] for n in shape]
    value = overlap(state, "Hermitian blocks", starts=1)
    assert best_rank1(turned(state, local), certify=False).weight ** 2 == pytest.approx(value)


def test_hermitian_blocks_on_a_w_state_in_local_bases():
    state = SymmetricTensor.from_dicke([0, 1, 0, 0, 0]).to_dense()
    state = turned(state, unitary_group.rvs(2, 4, random_state=1))
    assert overlap(state, "Hermitian blocks") == pytest.approx(27 / 64)


def test_a_nonnegative_tensor_has_the_real_proof():
    array = np.random.default_rng(0).random((2,) * 8) ** 8
    phases = [np.diag([1, np.exp(1j * mode)]) for mode in range(8)]
    expected = best_rank1(array).weight ** 2
    assert overlap(turned(array, phases), "sum of squares", starts=16) == pytest.approx(expected)


@pytest.mark.parametrize("is_ring", [False, True])
def test_graph_states_need_cuts_that_are_not_consecutive(is_ring):
    bits = np.indices((2,) * 8)
    edges = (bits * np.roll(bits, 1, axis=0))[0 if is_ring else 1 :].sum(axis=0)
    assert overlap((-1.0) ** edges / 16, "unfolding", starts=32) == pytest.approx(2.0**-4)
