"""Each tensor's bound, against samples, closed forms and the single call, on both paths."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from references import (
    MOTZKIN,
    form_values,
    gaussian,
    orthogonal,
    outer,
    power_sum,
    rotated,
    seeds,
    sphere,
)

import rank1
from rank1 import SymmetricTensor, batch, from_voigt
from rank1.batch import chunk, running

ISOTROPIC = rank1.symmetrize(outer(np.eye(3), np.eye(3))).to_dense()
TURN = orthogonal(3, 5)


@pytest.fixture(params=["numpy", "compiled"])
def either_path(request, monkeypatch):
    monkeypatch.setattr(running, "COMPILE_FROM", 0 if request.param == "compiled" else np.inf)


def cubic(c11, c12, c44):
    matrix = np.diag([c11 - c12] * 3 + [c44] * 3).astype(float)
    matrix[:3, :3] += c12
    return matrix


@given(seeds, st.integers(1, 7), st.integers(1, 3), st.sampled_from([1e-200, 1, 1e200]))
def test_no_sampled_point_passes_a_bound(seed, order, dim, scale):
    stack = np.array(
        [
            power_sum([1, -1, 1, -2], sphere(4, dim, seed + i).T, order) + (dim == 1) * 0.5
            for i in range(3)
        ]
    )
    values = np.array([form_values(array, sphere(500, dim)) for array in stack])
    for result, found, sampled, sign in [
        (r := batch.best_rank1(scale * stack, order=order), np.abs(r.weight), np.abs(values), 1),
        (r := batch.extreme_eigenpair(scale * stack, order=order), r.value, values, 1),
        (r := batch.extreme_eigenpair(scale * stack, "smallest", order=order), r.value, values, -1),
    ]:
        assert result.proved.all()
        assert (sign * (result.bound[:, None] / scale - sampled) >= 0).all()
        assert (sign * (result.bound - found) >= 0).all()
        assert_allclose(result.bound / scale, found / scale, atol=2.1e-6 * np.abs(values).max())


@pytest.mark.parametrize(
    ("array", "smallest", "largest"),
    [
        (ISOTROPIC, 1, 1),
        (ISOTROPIC + 1e-9 * power_sum([1], TURN[:, :1], 4), 1, 1 + 1e-9),
        (power_sum([1, 1, 1], TURN, 4), 1 / 3, 1),
        (power_sum([1], TURN[:, :1], 4), 0, 1),
        (power_sum([-2], TURN[:, :1], 6), -2, 0),
        (
            rotated(SymmetricTensor.from_dicke([0, 0, 6**0.5, 0, 0]).to_dense(), orthogonal(2)),
            0,
            1.5,
        ),
        (rotated(SymmetricTensor.from_polynomial(MOTZKIN).to_dense(), TURN), 0, 1),
    ],
    ids=["isotropic", "nearly", "cubic", "one fibre", "a flat ring", "planar", "Motzkin"],
)
def test_ties_and_continua(either_path, array, smallest, largest):
    for which, value, sign in [("smallest", smallest, -1), ("largest", largest, 1)]:
        result = batch.extreme_eigenpair([array], which, order=array.ndim, peaks=True)
        assert (result.proved[0], result.status[0]) == (True, "converged")
        assert result.value[0] == pytest.approx(value, abs=1e-10)
        assert 0 <= sign * (result.bound[0] - value) <= 2e-6
        assert result.peak_values.shape[1] <= 7


def test_a_peak_that_the_grid_ranks_second_is_found(either_path):
    turns = [orthogonal(3, seed) for seed in range(40)]
    result = batch.best_rank1([power_sum([1, -1 - 1e-5, 1], turn, 6) for turn in turns])
    assert_allclose(result.weight, -1 - 1e-5, rtol=1e-12)
    assert result.proved.all()


def test_without_enough_cells_the_bound_holds_and_nothing_is_proved(either_path, monkeypatch):
    monkeypatch.setitem(chunk._BUDGETS, "auto", 50)
    result = batch.extreme_eigenpair([power_sum([-1], TURN[:, :1], 4)])
    assert not result.proved[0]
    assert 1e-6 < result.bound[0] < 0.2


@pytest.mark.parametrize(("order", "dim"), [(2, 3), (3, 3), (4, 3), (5, 2), (12, 3), (20, 2)])
def test_both_paths_give_the_same_answers(order, dim, monkeypatch):
    count = len(SymmetricTensor.from_factors(None, np.eye(dim), order).to_packed())
    packed, results = np.random.default_rng(0).standard_normal((60, count)), []
    for least in (0, np.inf):
        monkeypatch.setattr(running, "COMPILE_FROM", least)
        results.append(batch.best_rank1(packed, order=order, packed=True, peaks=True))
    for name in ("peak_values", "peak_vectors", "bound"):
        assert_allclose(*(getattr(result, name) for result in results), atol=1e-9)
    assert all(result.proved.all() for result in results)


@pytest.mark.parametrize("metric_order", [2, 4])
@pytest.mark.parametrize("dim", [2, 3])
def test_a_metric(metric_order, dim):
    stack, units = (
        np.array([gaussian(4, dim, seed) for seed in range(6)]),
        np.diag([1, 0.2, 3][:dim]),
    )
    metrics = np.array(
        [7 * power_sum(np.ones(6), units @ sphere(6, dim, i).T, metric_order) for i in range(6)]
    )
    stack[0] = metrics[0] if metric_order == 4 else rank1.symmetrize(outer(metrics[0], metrics[0]))
    result, points = batch.extreme_eigenpair(stack, "smallest", metric=metrics), sphere(3000, dim)
    assert result.proved.all()
    assert result.value[0] == pytest.approx(1)
    for array, metric, value, bound in zip(stack, metrics, result.value, result.bound, strict=True):
        sampled = form_values(array, points) / form_values(metric, points) ** (4 / metric_order)
        assert bound <= value <= sampled.min() + 1e-12
        assert value - bound <= 1.1e-6 * max(np.ptp(sampled), abs(value))


def test_a_search_that_misses_is_corrected_by_the_proof():
    stack = [power_sum([1, 1 + 1e-4, 1], orthogonal(3, seed), 4) for seed in range(20)]
    metric = ISOTROPIC
    one, many = (batch.extreme_eigenpair(stack, metric=metric, starts=k) for k in (1, None))
    unproved = batch.extreme_eigenpair(stack, metric=metric, starts=1, certify=False)
    assert (unproved.value < many.value - 1e-6).any()
    assert_allclose([one.value, many.value], 1 + 1e-4, rtol=1e-12)


def test_an_ill_conditioned_metric_is_not_proved():
    metric = TURN * [1, 1, 1e-13] @ TURN.T
    assert not batch.extreme_eigenpair([ISOTROPIC], metric=(metric + metric.T) / 2).proved[0]


@pytest.mark.heavy
def test_a_small_peak_beside_a_deep_valley():
    stack = np.array(
        [gaussian(4, 3, seed) - 3 * power_sum([1], np.eye(3)[:, 2:], 4) for seed in range(12)]
    )
    metric = np.diag([1, 1, 1e-4])
    singles = [
        rank1.extreme_eigenpair(array, metric=metric, certify=False).value for array in stack
    ]
    assert_allclose(batch.extreme_eigenpair(stack, metric=metric).value, singles, rtol=1e-6)


def test_what_is_not_symmetric_enters_the_bound():
    x = TURN[0]
    array = outer(x, x, x + 3e-6 * TURN[1]).astype(np.float32)
    result = batch.best_rank1([array])
    assert result.bound[0] >= rank1.best_rank1(array.astype(float), symmetric=False).weight


def test_more_dimensions_are_proved_on_request():
    stack = np.array([gaussian(4, 5, seed) for seed in range(3)])
    plain = batch.best_rank1(stack)
    assert not plain.proved.any() and np.isnan(plain.bound).all()
    for result in (
        batch.best_rank1(stack, certify=True, starts=1, peaks=True),
        batch.extreme_eigenpair(stack, "smallest", metric=np.diag([1.0, 2, 3, 4, 5]), certify=True),
    ):
        value = np.abs(result.weight) if hasattr(result, "weight") else result.value
        assert result.proved.all()
        assert_allclose(result.bound, value, rtol=3e-6)
    assert_allclose(batch.best_rank1(stack, certify=True, starts=1).weight, plain.weight)


def test_faults_and_skipped_proofs():
    stack = np.array([ISOTROPIC, 0 * ISOTROPIC, np.nan * ISOTROPIC, ISOTROPIC])
    result, skipped = batch.best_rank1(stack), batch.best_rank1(stack, certify=False)
    assert result.proved.tolist() == [True, True, False, True]
    assert_allclose(result.bound, [1, 0, np.nan, 1], rtol=1e-6)
    assert not skipped.proved.any() and np.isnan(skipped.bound).all()
    assert_array_equal(skipped.weight, result.weight)


def test_kurtosis_is_bounded_in_its_own_units():
    kurtosis = np.array([[2.0] * 3 + [0] * 6 + [2 / 3] * 3 + [0] * 3])
    result = batch.maximum_kurtosis(kurtosis, [np.diag([3e-3, 2e-3, 1e-3])], convention="dipy")
    assert result.proved[0]
    assert 8 <= result.bound[0] <= 8 + 1e-5


def test_youngs_modulus_of_cubic_crystals():
    # Nye (1957): 1/E runs from s11 along a cube's edge to this other end along its diagonal.
    compliances = np.linalg.inv([cubic(168, 121, 75), cubic(463, 158, 109), cubic(300, 100, 100)])
    s11, s12, s44 = compliances[:, 0, 0], compliances[:, 0, 1], compliances[:, 3, 3]
    ends = np.sort([s11, s11 - 2 * (s11 - s12 - s44 / 2) / 3], axis=0)
    stack = from_voigt(compliances, "compliance", symmetric=True)
    for which, wanted in zip(("smallest", "largest"), ends, strict=True):
        result = batch.extreme_eigenpair(stack, which, order=4)
        assert_allclose(result.value, wanted, rtol=1e-12)
        assert result.proved.all()


def test_voigt_tensors_act_as_their_matrices():
    rng = np.random.default_rng(0)
    stiffness, piezo, strain = (
        gaussian(2, 6) + 6 * np.eye(6),
        rng.standard_normal((2, 3, 6)),
        gaussian(2, 3),
    )
    pairs = [0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1]
    engineering = strain[pairs] * [1, 1, 1, 2, 2, 2]
    stress = np.tensordot(from_voigt(stiffness, "stiffness"), strain)
    assert_allclose(stress[pairs], stiffness @ engineering)
    assert_allclose(
        np.tensordot(from_voigt(np.linalg.inv(stiffness), "compliance"), stress), strain
    )
    assert_allclose(np.tensordot(from_voigt(piezo, "piezo_stress"), strain), piezo @ engineering)
    assert_allclose(np.tensordot(from_voigt(piezo, "piezo_strain"), stress), piezo @ stress[pairs])
    whole = from_voigt(piezo, "piezo_strain", symmetric=True)[1]
    assert_allclose(whole, rank1.symmetrize(from_voigt(piezo[1], "piezo_strain")).to_dense())


@pytest.mark.parametrize(
    ("matrices", "kind", "message"),
    [
        (np.ones((6, 3)), "piezo_strain", r"shape \(3, 6\)"),
        (np.eye(6), "elastic", "kind must be one of 'stiffness'"),
        (np.triu(cubic(3, 1, 1)), "stiffness", "only one triangle"),
    ],
)
def test_bad_voigt_input(matrices, kind, message):
    with pytest.raises(ValueError, match=message):
        from_voigt(matrices, kind)
