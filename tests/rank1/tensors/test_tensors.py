import itertools
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from references import averaged, form_values, gaussian, outer, power_sum, seeds, sphere

import rank1
from rank1 import SparseTensor, SymmetricTensor
from sphmaj import Polynomial


def check_against(tensor, array):
    order, dim = array.ndim, len(array)
    points, index = sphere(3, dim), tuple(np.arange(order) % dim)
    assert (tensor.order, tensor.dim) == (order, dim)
    assert_allclose(tensor.to_dense(), array, atol=1e-11)
    assert_allclose(tensor(points), form_values(array, points), atol=1e-11)
    assert_allclose(tensor.to_polynomial()(points), tensor(points), atol=1e-11)
    assert tensor.norm() == pytest.approx(np.linalg.norm(array.ravel()))
    assert tensor[index] == pytest.approx(array[index])
    hessians = tensor._storage.form.hessian(points)
    assert_allclose(
        np.ldexp(hessians, tensor._storage.exponent),
        tensor.to_polynomial().hessian(points),
        atol=1e-9,
    )


@given(seeds, st.integers(1, 6), st.integers(1, 4))
def test_packed_and_sparse_storage(seed, order, dim):
    noise = np.random.default_rng(seed).standard_normal((dim,) * order)
    tensor = rank1.symmetrize(noise)
    check_against(tensor, averaged(noise))
    array = tensor.to_dense()
    tuples = list(itertools.combinations_with_replacement(range(dim), order))
    assert_array_equal(tensor.to_packed(), [array[t] for t in tuples])
    assert_array_equal(SymmetricTensor.from_dense(array).to_dense(), array)
    assert_array_equal(
        SymmetricTensor.from_packed(tensor.to_packed(), order, dim).to_dense(), array
    )
    assert_allclose(
        SymmetricTensor.from_polynomial(tensor.to_polynomial()).to_dense(), array, rtol=3e-16
    )
    check_against(
        SymmetricTensor.from_entries(np.array(tuples)[:, ::-1], tensor.to_packed(), dim), array
    )


@given(seeds, st.integers(1, 5), st.integers(1, 4))
def test_factored_storage(seed, order, dim):
    rng = np.random.default_rng(seed)
    weights, columns = rng.standard_normal(5), rng.standard_normal((dim, 5))
    check_against(
        SymmetricTensor.from_factors(weights, columns, order), power_sum(weights, columns, order)
    )
    check_against(
        SymmetricTensor.from_factors(weights, [columns] * order), power_sum(weights, columns, order)
    )
    check_against(
        SymmetricTensor.from_samples(columns.T, order), power_sum([0.2] * 5, columns, order)
    )


@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize("mapped", [False, True])
def test_cumulants_in_memory_and_mapped(order, mapped, tmp_path):
    samples = 1000 + np.random.default_rng(0).exponential(size=(5000, 3))
    centred = samples - samples.mean(axis=0)
    wanted = power_sum(np.full(5000, 1 / 5000), centred.T, order)
    if order == 4:
        wanted -= 3 * averaged(outer(*[centred.T @ centred / 5000] * 2))
    np.save(tmp_path / "x.npy", samples)
    tensor = SymmetricTensor.from_samples(
        np.load(tmp_path / "x.npy", mmap_mode="r" if mapped else None), order, cumulant=True
    )
    assert tensor._storage.rows.in_memory != mapped
    assert_allclose(tensor.to_dense(), wanted, atol=1e-9)
    check_against(tensor, tensor.to_dense())


def test_the_norm_of_a_wide_cumulant_comes_from_pairs_of_rows():
    tensor = SymmetricTensor.from_samples(
        np.random.default_rng(0).laplace(size=(60, 30)), 4, cumulant=True
    )
    assert tensor.norm() == pytest.approx(np.linalg.norm(tensor.to_dense().ravel()))


def test_mapped_samples_are_streamed(tmp_path):
    samples = np.lib.format.open_memmap(tmp_path / "x.npy", "w+", float, (200_000, 50))
    samples[:] = 0.5
    tracemalloc.start()
    value = SymmetricTensor.from_samples(samples, 4)(np.ones(50))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert value == pytest.approx(25.0**4)
    assert peak < samples.nbytes / 10


@pytest.mark.parametrize("order", [2, 3, 4, 5])
def test_every_single_asymmetry_is_seen(order):
    array = gaussian(order, 3)
    for index in np.ndindex(array.shape):
        broken = array.copy()
        broken[index] += 1e-9
        if len(set(index)) > 1:
            with pytest.raises(ValueError, match="not symmetric"):
                SymmetricTensor.from_dense(broken)
        broken[index] = np.nan
        with pytest.raises(ValueError, match="NaN"):
            SymmetricTensor.from_dense(broken)


def test_symmetry_tolerance_follows_the_dtype():
    noisy = gaussian(3, 5) * (1 + 1e-7 * np.random.default_rng(1).standard_normal((5, 5, 5)))
    assert SymmetricTensor.from_dense(noisy.astype(np.float32)).order == 3
    with pytest.raises(ValueError, match="symmetrize"):
        SymmetricTensor.from_dense(noisy)


def test_tensors_do_not_share_the_callers_memory():
    values, samples = np.ones(3), np.ones((2, 2))
    tensors = [
        SymmetricTensor.from_packed(values, 2, 2),
        SymmetricTensor.from_dense(samples),
        SymmetricTensor.from_samples(samples, 2),
        SymmetricTensor.from_factors(values[:1], samples[:, :1], 2),
    ]
    values[:] = samples[:] = 5
    assert [tensor[0, 1] for tensor in tensors] == [1] * 4


def test_lower_degrees_are_raised_on_the_sphere():
    p, x = Polynomial.parse("x^4 - 3x y + 2 + 0z"), sphere(5, 3)
    assert_allclose(SymmetricTensor.from_polynomial(p)(x), p(x))
    with pytest.raises(ValueError, match="all even or all odd"):
        SymmetricTensor.from_polynomial(Polynomial.parse("x^2 + y"))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: SymmetricTensor.from_packed([1, 2], 2, 2), "needs 3"),
        (lambda: SymmetricTensor.from_packed([1], 10**9, 1), "limit"),
        (lambda: SymmetricTensor.from_dense(np.ones((2, 3))), "equal sizes"),
        (lambda: SymmetricTensor.from_entries([[0, 1], [1, 0]], [1, 2], 2), "different values"),
        (lambda: SymmetricTensor.from_entries([[0, 2]], [1], 2), "count from 0"),
        (lambda: SymmetricTensor.from_entries([[0, 1, 2]], [1], 10**5).to_dense(), "limit"),
        (lambda: SparseTensor.from_entries([[0, 10**12]], [1]), "limit"),
        (lambda: SymmetricTensor.from_factors([1], [[1.0], [2.0]]), "order"),
        (lambda: SymmetricTensor.from_samples([[1, np.nan]], 3), "NaN"),
        (lambda: SymmetricTensor.from_samples([[1, 2]], 5, cumulant=True), "cumulants"),
    ],
)
def test_bad_input(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
