"""Sums of terms, against planted ones, closed forms and TensorLy."""

from fractions import Fraction

import numpy as np
import pytest
import tensorly
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from references import gaussian, orthogonal, outer, power_sum, rotated, seeds, sphere
from tensorly.cp_tensor import CPTensor
from tensorly.decomposition import parafac

from rank1 import ConvergenceWarning, SparseTensor, SymmetricTensor, best_rank1, decompose
from rank1.approximation.decomposition.objective import GaussNewton, Projection
from rank1.certificates.tail import tail_bound
from rank1.tensors.masked import as_masked

may_diverge = pytest.mark.filterwarnings("ignore:diverging")


def planted(order, dim, rank, seed=0, cosine=0.0):
    rng = np.random.default_rng(seed)
    common, *rows = sphere(rank + 1, dim, seed)
    columns = (cosine**0.5 * common + (1 - cosine) ** 0.5 * np.array(rows)).T
    columns /= np.linalg.norm(columns, axis=0)
    weights = rng.uniform(1, 2, rank) * rng.choice([-1, 1], rank)
    return power_sum(weights, columns, order), columns


def planted_general(shape, rank, seed=0, imaginary=0):
    draw = np.random.default_rng(seed).standard_normal
    factors = [draw((n, rank)) + imaginary * draw((n, rank)) for n in shape]
    return tensorly.cp_to_tensor((None, factors)), factors


def noisy(array, share, is_symmetric=True):
    noise = np.random.default_rng(9).standard_normal(array.shape)
    noise = gaussian(array.ndim, len(array), 9) if is_symmetric else noise
    return array + share * np.linalg.norm(array) / np.linalg.norm(noise) * noise


def misfit(array, cp):
    return np.linalg.norm(array - tensorly.cp_to_tensor(cp)) / np.linalg.norm(array)


def worst_cosine(columns, found):
    return np.abs(found.conj().T @ (columns / np.linalg.norm(columns, axis=0))).max(axis=0).min()


@pytest.mark.parametrize("order", [3, 4, 5, 6])
def test_decompose_recovers_orthogonal_terms(order):
    columns, weights = orthogonal(6, order)[:, :4], np.array([5, (-1) ** (order + 1) * 3, 3, 1e-3])
    array = power_sum(weights, columns, order)
    for tensor in (array, SymmetricTensor.from_factors(weights, columns, order)):
        cp = decompose(tensor, 5)
        assert isinstance(cp, CPTensor)
        assert cp.converged
        assert cp.relative_error < 1e-12
        assert_allclose(np.abs(cp.weights), np.abs([*weights, 0]), atol=1e-11)
        assert_array_equal(cp.factors[0], cp.factors[-1])
        assert_allclose(tensorly.cp_to_tensor(cp), array, atol=1e-11)


@pytest.mark.parametrize("imaginary", [0, 1j])
@pytest.mark.parametrize("symmetric", [False, True])
def test_refinement_recovers_terms_that_deflation_alone_cannot(imaginary, symmetric):
    rng = np.random.default_rng(1)
    factors = [
        rng.standard_normal((n, 3)) + imaginary * rng.standard_normal((n, 3)) for n in (6, 5, 7)
    ]
    array = np.einsum("ir,jr,kr", *([factors[0]] * 3 if symmetric else factors))
    cp = decompose(array, 3)
    assert cp.relative_error < 1e-10
    assert_allclose(tensorly.cp_to_tensor(cp), array, atol=1e-8)


def test_decompose_reports_its_error():
    array = gaussian(4, 5)
    cp = decompose(array, 2)
    error = np.linalg.norm((array - tensorly.cp_to_tensor(cp)).ravel()) / np.linalg.norm(
        array.ravel()
    )
    assert cp.relative_error == pytest.approx(error)
    assert error < best_rank1(array).relative_error
    assert not decompose(np.zeros((2, 2, 2)), 2).weights.any()


@pytest.mark.parametrize(
    ("order", "dim", "rank", "cosine"),
    [
        (4, 10, 25, 0),
        (4, 8, 28, 0),
        (4, 8, 12, 0.8),
        (3, 9, 9, 0),
        (3, 9, 4, 0.8),
        (5, 5, 12, 0),
        (6, 5, 20, 0),
        (3, 2, 2, 0),
        (8, 3, 5, 0),
        (7, 2, 4, 0),
        (4, 22, 3, 0),
    ],
)
def test_planted_symmetric_terms_and_their_number(order, dim, rank, cosine):
    array, columns = planted(order, dim, rank, 3, cosine)
    cp = decompose(array)
    assert (cp.rank, cp.status, cp.error_bound) == (rank, "converged", 0)
    assert misfit(array, cp) < 1e-10
    assert worst_cosine(columns, cp.factors[0]) > 1 - 1e-9


@pytest.mark.parametrize(("order", "dim", "rank"), [(4, 10, 25), (3, 12, 5), (5, 6, 8), (4, 20, 4)])
def test_noise_is_left_and_the_terms_are_found(order, dim, rank):
    clean, columns = planted(order, dim, rank)
    array = noisy(clean, 0.01)
    cp = decompose(array)
    assert cp.rank == rank
    assert cp.relative_error == pytest.approx(misfit(array, cp))
    assert 0.003 < cp.error_bound < cp.relative_error < 0.01
    assert worst_cosine(columns, cp.factors[0]) > 0.99


@pytest.mark.parametrize("imaginary", [0, 1j])
@pytest.mark.parametrize(
    ("shape", "rank"), [((7, 6, 2), 6), ((3, 4, 3, 4), 5), ((300, 20, 9), 4), ((5, 1, 4, 3), 3)]
)
def test_planted_general_terms_and_their_number(shape, rank, imaginary):
    array, factors = planted_general(shape, rank, 0, imaginary)
    cp = decompose(array)
    assert cp.rank == rank
    assert misfit(array, cp) < 1e-10
    assert min(map(worst_cosine, factors, cp.factors)) > 1 - 1e-9


def test_a_rank_above_every_size():
    array, _ = planted_general((5, 5, 5), 7)
    assert misfit(array, decompose(array, 7)) < 1e-9
    with pytest.raises(ValueError, match="no clear rank"):
        decompose(array)


def test_strassens_seven_products():
    product = np.einsum("ad,be,cf->abcdef", *[np.eye(2)] * 3).transpose(0, 1, 4, 2, 5, 3)
    array = product.reshape(4, 4, 4)
    assert misfit(array, decompose(array, 7)) < 1e-9


def test_complex_terms_of_a_real_tensor():
    z = np.array([1, 1j, 0.5])
    array = (outer(z, z, z, z) + outer(*[z.conj()] * 4)).real
    assert misfit(array, decompose(array, 2, field="complex")) < 1e-10


def test_past_the_rank_limit_it_says_so():
    array, _ = planted(3, 5, 6)
    with pytest.warns(UserWarning, match="rank 6 is past the limit of 5.*several starts"):
        assert misfit(array, decompose(array, 6)) < 1e-9


def test_terms_that_are_not_unique():
    isotropic = SymmetricTensor.from_packed([3.0, 0, 1, 0, 3], 4, 2).to_dense()
    with pytest.warns(UserWarning, match="past the limit"):
        assert misfit(isotropic, decompose(isotropic, 3)) < 1e-9


def test_weights_that_span_many_orders():
    columns, weights = sphere(12, 7).T, np.logspace(0, -7, 12)
    assert_allclose(decompose(power_sum(weights, columns, 4)).weights, weights, atol=1e-11)


@pytest.mark.parametrize(
    "array", [gaussian(4, 6), gaussian(3, 5), np.random.default_rng(0).random((6, 5, 4)) - 0.5]
)
def test_noise_alone_shows_no_rank(array):
    with pytest.raises(ValueError, match=r"singular values 1, 0\.\d+, .*pass the rank"):
        decompose(array)


@pytest.mark.parametrize("array", [gaussian(2, 6), planted_general((7, 5), 3, 0, 1j)[0]])
def test_a_matrix_gives_its_singular_values(array):
    values = np.linalg.svd(array, compute_uv=False)
    cp = decompose(array, 2)
    assert_allclose(np.abs(cp.weights), values[:2])
    assert_allclose(
        [cp.error_bound, cp.relative_error, misfit(array, cp)],
        np.linalg.norm(values[2:]) / np.linalg.norm(values),
    )
    assert decompose(array).rank == np.linalg.matrix_rank(array)


def test_unformed_moments_in_many_dimensions():
    columns, counts = sphere(4, 400).T, np.array([400, 300, 200, 100])
    moments = SymmetricTensor.from_samples(np.repeat(columns.T, counts, axis=0), 4)
    cp = decompose(moments)
    assert_allclose(cp.weights, counts / 1000)
    assert worst_cosine(columns, cp.factors[0]) > 1 - 1e-10


def test_a_cumulant_in_its_leading_subspace():
    rng = np.random.default_rng(0)
    mixing = sphere(3, 40).T
    samples = rng.exponential(size=(4000, 3)) @ mixing.T + 0.05 * rng.standard_normal((4000, 40))
    cp = decompose(SymmetricTensor.from_samples(samples, 4, cumulant=True), 3)
    assert worst_cosine(mixing, cp.factors[0]) > 0.99


def test_large_sparse_and_factored_tensors():
    indices, values = np.array([[0, 1, 2], [7000, 5, 9], [3, 900, 4000]]), [3.0, 2.0, 1.0]
    cp = decompose(SparseTensor.from_entries(indices, values), 2)
    assert_allclose(cp.weights, [3, 2])
    assert_allclose([cp.error_bound, cp.relative_error], 14**-0.5)
    diagonal = SymmetricTensor.from_entries([[i] * 4 for i in (0, 800, 5000)], [3.0, -2, 1])
    assert_allclose(decompose(diagonal).weights, [3, -2, 1])
    factors = [sphere(3, n, n).T for n in (300, 400, 500)]
    assert_allclose(decompose(CPTensor((np.array([3.0, 2, 1]), factors))).weights, [3, 2, 1])


@pytest.mark.parametrize(
    "array", [np.arange(24).reshape(3, 4, 2), SymmetricTensor.from_dicke([0, 1, 0, 0])]
)
def test_diverging_terms_are_named(array):
    with pytest.warns(ConvergenceWarning, match="terms 0 and 1 diverge") as caught:
        cp = decompose(array, 2)
    assert (cp.status, cp.converged, len(caught)) == ("diverging", False, 1)
    assert cp.relative_error == pytest.approx(misfit(np.asarray(array), cp), rel=1e-4)
    assert cp.relative_error < 0.02


@pytest.mark.parametrize("angle", [0.1, 0.02])
@pytest.mark.parametrize("seed", range(4))
def test_close_terms_that_fit_exactly_converge(angle, seed):
    array = power_sum([1, -1], np.array([[1, 1], [0, angle], [0, 0]]), 3)
    cp = decompose(array, 2, seed=seed)
    assert cp.status == "converged" and misfit(array, cp) < 1e-6


@pytest.mark.heavy
def test_close_terms_under_noise_leave_a_local_optimum():
    # Without moving a term, the best start ends at an error of 0.00825 and a cosine of 0.988.
    array, columns = planted(4, 10, 25, seed=8, cosine=0.8)
    cp = decompose(data := noisy(array, 0.01), 25)
    assert misfit(data, cp) < 0.00815 and worst_cosine(columns, cp.factors[0]) > 0.99


@pytest.mark.filterwarnings("error", "ignore:diverging")
def test_exact_data_has_no_rival_rank():
    assert decompose(np.indices((6, 6, 6)).sum(axis=0)).rank == 2


@may_diverge
@pytest.mark.parametrize(("rank", "peer"), [(3, 0.469712), (4, 0.434653)])
def test_covid_serology_against_the_best_of_five_runs_of_parafac(rank, peer):
    array = tensorly.datasets.load_covid19_serology().tensor
    cp = decompose(array, rank)
    assert 0.9 * peer < cp.error_bound < misfit(array, cp) <= peer


@may_diverge
@given(seeds, st.integers(1, 3), st.sampled_from([0, 1e-7, 1e-3, 1]))
def test_no_fit_of_the_peer_is_below_the_bound(seed, rank, share):
    array = noisy(planted(4, 3, 2, seed)[0], share, is_symmetric=seed % 2)
    cp = decompose(array, rank, starts=1)
    peer = parafac(array, rank, init="random", random_state=seed, n_iter_max=20, l2_reg=1e-14)
    assert 0 <= cp.error_bound <= min(misfit(array, cp), misfit(array, peer))


@given(seeds, st.integers(0, 60))
def test_the_tail_bound_on_a_matrix_with_exactly_known_singular_values(seed, exponent):
    hadamard = np.kron([[1, 1], [1, -1]], [[1, 1], [1, -1]]) / 2
    values = np.array([8.0, 1 + seed % 7, 2.0 ** -min(exponent, 45), 0]) * [1, 1, exponent < 50, 1]
    matrix = hadamard * values @ hadamard
    assert sum(map(Fraction, matrix[0])) == 8  # nothing was rounded
    assert values[2] - 1e-12 < tail_bound(matrix, 2) <= values[2]


def test_a_nearly_symmetric_tensor_keeps_a_true_bound():
    x = sphere(1, 4)[0]
    array = outer(x, x, x + 1e-6 * sphere(1, 4, 1)[0]).astype(np.float32)
    free = decompose(array.astype(float), 1, symmetric=False)
    assert decompose(array, 1).error_bound <= free.relative_error


@given(seeds, st.sampled_from([1e-150, 1, 1e150]))
def test_rotation_and_scale_change_nothing(seed, scale):
    array = noisy(planted(4, 5, 4, seed)[0], 1e-3)
    plain, turned = decompose(array, 4), decompose(scale * rotated(array, orthogonal(5, seed)), 4)
    assert_allclose(turned.weights / scale, plain.weights, rtol=1e-6)
    assert turned.error_bound == pytest.approx(plain.error_bound, rel=1e-6)


def test_workers_change_nothing():
    array = noisy(planted_general((4, 3, 3), 2)[0], 0.1, is_symmetric=False)
    alone, shared = (decompose(array, 2, starts=20, n_jobs=jobs) for jobs in (1, 2))
    assert_allclose(alone.weights, shared.weights, rtol=1e-9)


@pytest.mark.parametrize("array", [planted(4, 8, 20)[0], planted_general((9, 9, 9), 12)[0]])
def test_time_runs_out(array):
    with pytest.warns(ConvergenceWarning, match="max_time"):
        cp = decompose(noisy(array, 0.3), 12, max_time=1e-6)
    assert (cp.status, cp.rank, cp.error_bound) == ("max_time", 12, None)


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize("groups", [None, [(0, 1), (2,)], [(0, 1, 2)]])
def test_gauss_newton_is_newton_at_an_exact_fit(groups, hidden):
    rng = np.random.default_rng(0)
    owners = [0, 1, 2] if groups is None else [0, 0, len(groups) - 1]
    blocks = [sphere(2, 8, seed).view(complex) for seed in range(max(owners) + 1)]
    array = np.einsum("r,ri,rj,rk", [2, 1j], *[blocks[owner] for owner in owners])
    mask = rng.random(array.shape) < 0.8 if hidden else None
    exact = Projection(as_masked("tensor", array, mask, groups, None), 2, True, 1.0)
    point, move = exact.points(np.hstack(blocks)[None]), rng.standard_normal((1, exact.dim))
    image = GaussNewton(exact).hessian_operator(point)(move)
    assert_allclose(image, exact.hessian_operator(point)(move), atol=1e-7)
    if not hidden:  # for few terms the preconditioner is the inverse
        shifts, tangent = np.array([0.1]), lambda x: exact.geometry.project(point, x)[0]
        solved = tangent(exact.preconditioner(point, shifts)(tangent(image)))
        again = GaussNewton(exact).hessian_operator(point)(solved) + 0.1 * solved
        assert_allclose(GaussNewton(exact).hessian_operator(point)(again - image), 0, atol=1e-7)


def test_a_rival_gap_is_named():
    columns = sphere(4, 6).T
    array = noisy(power_sum(np.array([1, 1, 0.01, 0.01]), columns, 4), 1e-5)
    with pytest.warns(UserWarning, match="rank 4 was taken, but rank 2 may leave only noise"):
        assert decompose(array).rank == 4


def test_a_rank_that_only_complex_terms_reach_is_refused():
    wave = np.sin(np.indices((6, 6, 6)).sum(axis=0))
    with pytest.raises(ValueError, match=r'2 terms leave .* or try field="complex"'):
        decompose(wave)
    assert misfit(wave, decompose(wave, field="complex")) < 1e-10
