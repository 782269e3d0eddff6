import numpy as np
import pytest
from dipy.reconst import dki
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from references import KOFIDIS_REGALIA, form_values, gaussian, orthogonal, power_sum, seeds, sphere

import rank1
from rank1 import batch


def stack_of(count, order, dim, seed=0):
    return np.array([gaussian(order, dim, seed + i) for i in range(count)])


@pytest.mark.heavy
@given(seeds, st.integers(1, 6), st.integers(1, 5))
def test_each_entry_is_the_proved_single_answer(seed, order, dim):
    factors = np.array([1e-170, 1, 1e170, -1])
    stack = (stack_of(4, order, dim, seed).T * factors).T
    result = batch.best_rank1(stack)
    for i, array in enumerate(stack):
        single = rank1.best_rank1(array)
        assert_allclose(result.weight[i], single.weight, rtol=1e-10)
        assert_allclose(result.vector[i], single.vector, atol=1e-7)
        assert result.relative_error[i] == pytest.approx(single.relative_error, abs=1e-10)
    assert result.converged.all()


@pytest.mark.heavy
@settings(max_examples=15)
@given(seeds, st.sampled_from([2, 3, 4]), st.sampled_from(["largest", "smallest"]), st.booleans())
def test_a_metric_for_each(seed, order, which, tensor):
    stack, metric_order = stack_of(3, order, 3, seed), 4 if tensor and order == 4 else 2
    metrics = np.array(
        [10.0**i * power_sum(np.ones(8), sphere(8, 3, seed + i).T, metric_order) for i in range(3)]
    )
    for metric in (metrics, metrics[0]):
        result = batch.extreme_eigenpair(stack, which, metric=metric)
        for i in range(3):
            single = rank1.extreme_eigenpair(
                stack[i], which, metric=metrics[i] if metric is metrics else metric
            )
            assert result.value[i] == pytest.approx(single.value)
            assert_allclose(result.vector[i], single.vector, atol=1e-7)


def test_no_direction_beats_an_answer():
    packed = np.random.default_rng(0).standard_normal((3000, 15))
    basis = np.array(
        [rank1.SymmetricTensor.from_packed(row, 4, 3)(sphere(5000, 3)) for row in np.eye(15)]
    )
    assert (
        np.abs(batch.best_rank1(packed, order=4, packed=True).weight)
        >= np.abs(packed @ basis).max(axis=1)
    ).all()


def test_a_faulty_entry_marks_only_itself():
    stack, metrics = stack_of(6, 4, 3), np.tile(np.eye(3), (6, 1, 1))
    clean = batch.extreme_eigenpair(stack, metric=metrics)
    stack[0], stack[1, 0, 0, 0, 0], metrics[3, 0, 0], metrics[4, 1, 1] = 0, np.nan, -1, np.inf
    stack[2, 0, 0, 0, 1] += 1
    result = batch.extreme_eigenpair(
        stack.reshape(2, 3, 3, 3, 3, 3), order=4, metric=metrics.reshape(2, 3, 3, 3)
    )
    assert result.status.ravel().tolist() == [
        "zero",
        "not_finite",
        "not_symmetric",
        "bad_metric",
        "bad_metric",
        "converged",
    ]
    assert_allclose(result.value.ravel(), [0, *[np.nan] * 4, clean.value[5]])
    assert result.vector.shape == (2, 3, 3)
    assert np.isnan(batch.best_rank1(np.full((2, 2, 2), np.nan)).weight).all()


def test_shapes():
    assert batch.best_rank1(np.ones((2, 5, 3, 3, 3))).weight.shape == (2, 5)
    assert batch.best_rank1(np.ones((0, 3, 3, 3))).vector.shape == (0, 3)
    assert batch.best_rank1(np.ones((3, 3, 3)), order=3).weight == pytest.approx(27**0.5)
    with pytest.raises(ValueError, match="convention"):
        batch.best_rank1(np.ones((4, 15)))
    with pytest.raises(ValueError, match="metric must have shape"):
        batch.extreme_eigenpair(np.ones((4, 3, 3)), metric=np.ones((5, 3, 3)))


def test_all_local_maxima():
    fibres = orthogonal(3)
    stack = np.array([KOFIDIS_REGALIA, power_sum([2, 1], fibres[:, :2], 4), *stack_of(30, 4, 3)])
    result = batch.extreme_eigenpair(stack, peaks=True)
    assert_allclose(np.abs(result.peak_vectors[1, :2] @ fibres[:, :2]), np.eye(2), atol=1e-9)
    for array, peaks in zip(stack, result.peak_values, strict=True):
        spectrum = rank1.eigenpairs(array)
        assert_allclose(
            peaks[~np.isnan(peaks)], spectrum.values[np.array(spectrum.types) == "maximum"]
        )


@pytest.mark.heavy
def test_kurtosis_conventions_against_dipy():
    rng = np.random.default_rng(0)
    kurtosis, turn, sizes = (
        1 + 0.2 * rng.standard_normal((3, 15)),
        orthogonal(3),
        np.array([1.7e-3, 6e-4, 4e-4]),
    )
    diffusion = np.tile(turn * sizes @ turn.T, (3, 1, 1))
    result = batch.maximum_kurtosis(kurtosis, diffusion, convention="dipy")
    for row, x, value in zip(kurtosis, result.vector, result.value, strict=True):
        points = np.vstack([x, sphere(5000, 3)])
        apparent = (
            sizes.mean() ** 2
            * form_values(dki.Wcons(row), points)
            / form_values(diffusion[0], points) ** 2
        )
        assert_allclose([apparent[0], apparent.max()], value)
    kurtosis[:, [6, 7]] = kurtosis[:, [7, 6]]
    assert_array_equal(
        batch.maximum_kurtosis(kurtosis, diffusion, convention="mrtrix").value, result.value
    )
