import itertools
import math
import tracemalloc
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
import tensorly
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from references import (
    KOFIDIS_REGALIA,
    form_values,
    gaussian,
    orthogonal,
    outer,
    power_sum,
    rotated,
    seeds,
    sphere,
)
from scipy import sparse
from tensorly.cp_tensor import CPTensor
from tensorly.decomposition import parafac

import rank1
from rank1 import SparseTensor, SymmetricTensor, best_rank1


def check(result, array):
    assert result.converged
    error = np.linalg.norm((array - result.to_dense()).ravel()) / np.linalg.norm(array.ravel())
    assert result.relative_error == pytest.approx(error, abs=1e-12)
    assert np.vdot(outer(*result.factors), array) == pytest.approx(result.weight, rel=1e-12)
    assert_allclose(tensorly.cp_to_tensor(result.to_cp()), result.to_dense(), atol=1e-12)
    assert result.residual <= 1e-10 * abs(result.weight)
    if result.certificate:
        assert result.certificate.verify()
        assert result.certificate.bound >= abs(result.weight)


def test_kofidis_regalia_has_a_negative_best_weight():
    result = best_rank1(KOFIDIS_REGALIA)
    check(result, KOFIDIS_REGALIA)
    assert result.weight == pytest.approx(-1.0954, abs=5e-5)
    assert result.certificate.proved
    assert result.vector[np.argmax(np.abs(result.vector))] > 0
    assert not replace(result.certificate, gram=result.certificate.gram * 1.01).verify()
    assert "weight=-1.09535" in repr(result)
    with pytest.raises(FrozenInstanceError):
        result.weight = 0


@pytest.mark.heavy
@given(seeds, st.integers(1, 6), st.integers(1, 4), st.sampled_from([1e-170, -1.0, 1e170]))
def test_global_invariant_and_proved(seed, order, dim, factor):
    array = gaussian(order, dim, seed)
    result = best_rank1(array)
    check(result, array)
    assert result.certificate.proved
    assert order % 2 == 0 or result.weight > 0
    assert np.abs(form_values(array, sphere(2000, dim))).max() <= abs(result.weight) * (1 + 1e-12)
    turned = best_rank1(factor * rotated(array, orthogonal(dim, seed)))
    assert abs(turned.weight / factor) == pytest.approx(abs(result.weight), rel=1e-10)
    assert turned.relative_error == pytest.approx(result.relative_error, abs=1e-7)
    assert turned.certificate.proved
    assert turned.certificate.verify()


@pytest.mark.parametrize("seed", range(4))
def test_one_start_is_rescued_by_the_proof_in_either_sign(seed):
    array = gaussian(4, 7, seed)
    assert best_rank1(array, starts=1).weight == pytest.approx(best_rank1(array).weight)


ZEROS = [np.zeros(s) for s in [3, (3, 3), (3, 3, 3), (2,) * 4, (2, 3), (2, 3, 4), (40,) * 3]]
ZEROS += [
    SymmetricTensor.from_entries(np.zeros((0, 3)), [], 50),
    SparseTensor.from_entries([[0, 1, 0]], [0]),
    SymmetricTensor.from_samples(np.zeros((4, 3)), 4),
]


@pytest.mark.parametrize("field", [None, "complex"])
@pytest.mark.parametrize("zero", ZEROS, ids=lambda zero: str(zero.shape))
def test_the_zero_tensor(zero, field):
    result = best_rank1(zero, field=field)
    assert (result.weight, result.relative_error, result.converged) == (0, 0, True)
    assert_allclose([np.linalg.norm(f) for f in result.factors], 1)
    assert result.certificate.proved
    assert result.certificate.verify()


@pytest.mark.parametrize(("order", "dim"), [(3, 5), (4, 5), (7, 3), (3, 70), (4, 30), (20, 2)])
def test_an_exact_rank_one_tensor(order, dim):
    x = sphere(1, dim)[0]
    array = -3 * outer(*[x] * order)
    for tensor in (array, SymmetricTensor.from_factors([-3], x[:, None], order)):
        result = best_rank1(tensor)
        assert result.relative_error < 1e-12
        assert result.weight == pytest.approx(3 if order % 2 else -3)
        assert result.certificate.proved


def test_exact_fits_of_large_sparse_and_factored_tensors():
    x = sphere(1, 3000)[0]
    assert (
        best_rank1(SymmetricTensor.from_factors([2, 1], np.column_stack([x, x]), 4)).relative_error
        < 1e-12
    )
    assert (
        best_rank1(
            CPTensor((np.ones(1), [x[:, None], x[:999, None], x[::-1, None]]))
        ).relative_error
        < 1e-12
    )
    assert best_rank1(SymmetricTensor.from_entries([[7, 7, 7]], [2], 3000)).relative_error < 1e-12
    assert (
        best_rank1(
            SparseTensor.from_entries([[7, 0, 5], [7, 1, 5]], [3, 4], (900,) * 3)
        ).relative_error
        < 1e-12
    )


def test_factors_that_cancel():
    result = best_rank1(SymmetricTensor.from_factors([1, -1], [[1, 1], [2, 2], [3, 3]], 4))
    assert (result.converged, result.certificate) == (True, None)
    assert abs(result.weight) < 1e-12


@pytest.mark.heavy
def test_ties_and_a_constant_form():
    tied = best_rank1(power_sum([1, -1, 1], orthogonal(3), 4))
    assert abs(tied.weight) == pytest.approx(1)
    assert tied.certificate.proved
    flat = rank1.symmetrize(outer(np.eye(30), np.eye(30))).to_dense()
    assert best_rank1(flat).weight == pytest.approx(1)
    bumps = gaussian(4, 30)
    wanted = 1 + 1e-6 * rank1.extreme_eigenpair(bumps).value
    assert best_rank1(flat + 1e-6 * bumps).weight == pytest.approx(wanted, abs=1e-13)


def test_a_narrow_spike_is_found():
    x = sphere(1, 12, 5)[0]
    noise = rank1.symmetrize(np.random.default_rng(0).standard_normal((12,) * 6)).to_dense()
    assert abs(best_rank1(noise + 12 * outer(*[x] * 6), starts=4).vector @ x) > 0.95


@pytest.mark.parametrize("shape", [(3, 3, 3), (3, 4, 2)])
@pytest.mark.parametrize("dtype", [np.int8, np.uint8, bool, np.float16, np.float32, np.int64])
def test_dtypes_and_layouts(shape, dtype):
    array = np.asfortranarray(np.full(shape, 127).astype(dtype))
    array.setflags(write=False)
    wanted = float(array.flat[0]) * math.sqrt(array.size)
    for tensor in (array, array.tolist(), array[::-1]):
        assert best_rank1(tensor).weight == pytest.approx(wanted, rel=1e-13)


@pytest.mark.parametrize(
    ("tensor", "options", "error", "cause"),
    [
        ([], {}, ValueError, "empty"),
        (3.0, {}, ValueError, "single number"),
        ([[1, 2], [3]], {}, ValueError, "rectangular"),
        ([[1, np.nan], [2, 3]], {}, ValueError, r"NaN at index \(0, 1\)"),
        ([[1, 2, np.inf]], {}, ValueError, "infinity"),
        ("abc", {}, TypeError, "numbers"),
        (np.ma.masked_equal([1, 2], 2), {}, ValueError, "no known entry"),
        (list(np.ma.masked_equal([[1, 2], [3, 4]], 2)), {}, ValueError, "lists arrays with masked"),
        ([[1, 2], [3, 4]], {"symmetric": True}, ValueError, "not symmetric"),
        ([1j], {"field": "real"}, ValueError, "complex"),
        (np.full((2, 2, 2), 1e308), {}, ValueError, "range"),
        (np.broadcast_to(1.0, (2000,) * 3), {}, ValueError, "limit"),
        (
            np.random.default_rng(0).standard_normal((50, 51, 52)),
            {"certify": True},
            ValueError,
            "size 2550",
        ),
    ],
)
def test_bad_input(tensor, options, error, cause):
    with pytest.raises(error, match=cause):
        best_rank1(tensor, **options)


@pytest.mark.parametrize("shape", [(5, 3), (3, 5), (1, 4), (4, 4), (300, 200)])
@pytest.mark.parametrize("imaginary", [0, 1j])
def test_a_matrix_gives_its_leading_singular_triple(shape, imaginary):
    real, other = np.random.default_rng(0).standard_normal((2, *shape))
    matrix = real + imaginary * other
    result = best_rank1(matrix)
    check(result, matrix)
    assert result.certificate.proved
    assert result.weight == pytest.approx(np.linalg.norm(matrix, 2))
    assert best_rank1(sparse.csr_array(matrix)).weight == pytest.approx(result.weight)


@pytest.mark.heavy
@given(
    seeds,
    st.lists(st.integers(1, 4), min_size=3, max_size=4),
    st.sampled_from([0, 1j]),
    st.sampled_from([1e-170, 1e170]),
)
def test_general_tensors(seed, shape, imaginary, factor):
    real, other = np.random.default_rng(seed).standard_normal((2, *shape))
    array = real + imaginary * other
    result = best_rank1(array)
    check(result, array)
    assert result.weight > 0 or result.vector is not None
    scaled = best_rank1(factor * array.T, certify=False)
    assert scaled.weight / factor == pytest.approx(result.weight)
    entries = SparseTensor.from_entries(np.argwhere(array), array.ravel())
    assert best_rank1(entries, certify=False).weight == pytest.approx(result.weight)


def test_the_general_relaxation_proves_and_rescues():
    for seed in range(5):
        array = np.random.default_rng(seed).standard_normal((5, 6, 4))
        result = best_rank1(array, starts=1)
        assert (result.certificate.proved, result.certificate.level) == (True, 1)
        assert result.weight == pytest.approx(best_rank1(array, certify=False).weight)
        assert not replace(result.certificate, gram=0.99 * result.certificate.gram).verify()


def test_real_data_against_tensorly():
    array = tensorly.datasets.load_covid19_serology().tensor
    result = best_rank1(array)
    check(result, array)
    assert result.weight >= parafac(array, 1, normalize_factors=True).weights[0] * (1 - 1e-12)
    assert result.certificate.proved


def test_a_lopsided_shape_stays_small():
    array = np.random.default_rng(0).standard_normal((512, 3, 3, 512))
    tracemalloc.start()
    result = best_rank1(array, starts=8, certify=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.converged
    assert peak < 2 * array.nbytes


@pytest.mark.parametrize("imaginary", [0, 1j])
def test_one_very_long_mode(imaginary):
    real, other = np.random.default_rng(0).standard_normal((2, 2, 20_000, 3))
    array = real + imaginary * other
    result = best_rank1(array, starts=1)
    check(result, array)
    assert result.certificate.proved


def dicke(qubits, ones):
    state = (np.indices((2,) * qubits).sum(axis=0) == ones).astype(float)
    return state / np.linalg.norm(state.ravel())


@pytest.mark.parametrize(("qubits", "ones"), [(3, 1), (4, 1), (4, 2), (6, 3), (9, 2)])
@pytest.mark.parametrize("symmetric", [None, False])
def test_w_and_dicke_states(qubits, ones, symmetric):
    share = ones / qubits  # Wei & Goldbart (2003)
    wanted = math.sqrt(math.comb(qubits, ones) * share**ones * (1 - share) ** (qubits - ones))
    unitary = np.array([[0.6, 0.8j], [0.8j, 0.6]])
    state = rotated(dicke(qubits, ones), unitary)
    result = best_rank1(state, symmetric=symmetric)
    check(result, state)
    assert result.weight == pytest.approx(wanted)


def test_ghz_and_a_state_that_needs_complex_factors():
    assert best_rank1(
        (dicke(5, 0) + dicke(5, 5)) / 2**0.5, field="complex"
    ).weight == pytest.approx(0.5**0.5)
    state = (dicke(3, 0) - 3**0.5 * dicke(3, 2)) / 2
    for field, weight in (("real", 0.5), ("complex", 0.5**0.5)):
        result = best_rank1(state, field=field)
        check(result, state)
        assert result.weight == pytest.approx(weight)
        assert result.certificate.proved


def test_cp_tensors_and_foreign_arrays():
    rng = np.random.default_rng(0)
    for factors in (
        [rng.standard_normal((4, 3))] * 3,
        [rng.standard_normal((n, 3)) for n in (170, 160, 150)],
    ):
        cp = CPTensor((np.array([1.0, -2, 3]), factors))
        assert best_rank1(cp).weight == pytest.approx(
            best_rank1(tensorly.cp_to_tensor(cp), certify=False).weight
        )

    tucker = tensorly.random.random_tucker((3, 4, 5), [2, 2, 2], random_state=0)
    assert best_rank1(tucker).weight == best_rank1(tucker.to_tensor()).weight

    class Foreign:
        def __array__(self, dtype=None, copy=None):
            return KOFIDIS_REGALIA

    assert_array_equal(best_rank1(Foreign()).vector, best_rank1(KOFIDIS_REGALIA).vector)


@pytest.mark.parametrize("signed", [False, True])
def test_a_clique_hidden_in_noise_is_found(signed):
    rng, dim = np.random.default_rng(0), 8000
    members = rng.choice(dim, 8, replace=False)
    signs = rng.choice([-1, 1], dim) if signed else np.ones(dim)
    entries = dict(
        zip(
            map(tuple, np.sort(rng.integers(dim, size=(80_000, 3)))),
            rng.standard_normal(80_000),
            strict=True,
        )
    )
    entries |= {t: 1.5 * signs[list(t)].prod() for t in itertools.combinations(sorted(members), 3)}
    result = best_rank1(
        SymmetricTensor.from_entries(list(entries), list(entries.values()), dim), starts=8
    )
    assert set(np.argsort(-np.abs(result.vector))[:8]) == set(members)
    assert result.weight >= 1.5 * 6 * 56 / 8**1.5
