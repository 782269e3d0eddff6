"""Fits to the known entries, against closed forms, brute force and TensorLy."""

import numpy as np
import pytest
import tensorly
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from references import outer, power_sum, seeds, sphere
from tensorly.decomposition import parafac

from rank1 import ConvergenceWarning, SymmetricTensor, best_rank1, decompose

WHOLE = outer([1.0, 2], [1, 3], [1, 2, 3])
KNOWN = np.arange(12).reshape(2, 2, 3) > 0
WITH_NAN = np.where(KNOWN, WHOLE, np.nan)


def misfit(array, fitted, known):
    return np.linalg.norm((array - fitted)[known]) / np.linalg.norm(array[known])


@pytest.mark.parametrize(
    ("tensor", "mask"),
    [
        (WITH_NAN, KNOWN),
        (np.where(KNOWN, WHOLE, np.inf), KNOWN.astype(float)),
        (np.ma.masked_invalid(WITH_NAN), None),
        (np.ma.array(WHOLE.astype(int) * KNOWN, mask=~KNOWN), np.ones_like(KNOWN).tolist()),
    ],
)
def test_a_hidden_entry_is_restored(tensor, mask):
    before = tensor.copy()
    result, cp = best_rank1(tensor, mask=mask), decompose(tensor, 1, mask=mask)
    assert_allclose([result.weight, cp.weights[0]], 700**0.5, rtol=1e-12)
    assert_allclose(result.to_dense(), WHOLE)
    assert result.converged and result.relative_error < 1e-12 and result.residual < 1e-10
    assert_array_equal(tensor, before)


@pytest.mark.parametrize("certify", ["auto", True])
def test_nothing_is_proved_unless_nothing_is_missing(certify):
    result = best_rank1(WITH_NAN, mask=KNOWN, certify=certify)
    assert result.certificate is None
    assert "missing entries" in result.advice
    assert best_rank1(np.ma.array(WHOLE), mask=WHOLE > 0, certify=certify).certificate.proved


@pytest.mark.parametrize(
    "call", [best_rank1, lambda tensor, **options: decompose(tensor, 2, **options)]
)
@pytest.mark.parametrize(
    ("tensor", "options", "message"),
    [
        (WITH_NAN, {}, r"NaN at index \(0, 0, 0\).*with mask=~np.isnan\(tensor\)"),
        (WITH_NAN, {"mask": WHOLE < 18}, r"NaN at index \(0, 0, 0\).*mask"),
        (WHOLE, {"mask": KNOWN[0]}, r"mask has shape \(2, 3\)"),
        (WHOLE, {"mask": KNOWN / 2}, "true or 1 where an entry is known"),
        (WHOLE, {"mask": KNOWN & [True, False, True]}, "index 1 of mode 2 has no known entry"),
        (WHOLE, {"mask": KNOWN, "symmetric": True}, "equal sizes"),
        (WHOLE[..., :2], {"mask": KNOWN[..., :2], "symmetric": True}, "are not symmetric"),
    ],
)
def test_bad_input(call, tensor, options, message):
    with pytest.raises(ValueError, match=message):
        call(tensor, **options)


def test_the_rank_must_be_given():
    with pytest.raises(ValueError, match="pass rank"):
        decompose(WITH_NAN, mask=KNOWN)


@pytest.mark.filterwarnings("ignore:diverging")
@given(seeds)
def test_no_sampled_term_fits_better(seed):
    array = np.random.default_rng(seed).standard_normal((2, 2, 3))
    result = best_rank1(1e150 * array, mask=KNOWN, starts=64)
    vectors = [sphere(5000, n, seed + mode) for mode, n in enumerate(array.shape)]
    terms = np.einsum("ri,rj,rk->rijk", *vectors)[:, KNOWN]
    cosines = terms @ array[KNOWN] / np.linalg.norm(terms, axis=1) / np.linalg.norm(array[KNOWN])
    assert result.relative_error <= np.sqrt(1 - (cosines**2).max()) + 1e-9
    assert result.relative_error == pytest.approx(misfit(array, result.to_dense() / 1e150, KNOWN))


def test_a_symmetric_matrix_without_its_diagonal():
    x = np.array([4.0, 2, -2, 1])
    result = best_rank1(-np.outer(x, x), mask=~np.eye(4, dtype=bool))
    assert result.weight == pytest.approx(-25)
    assert_allclose(result.vector, x / 5)


def test_unequal_factors_can_fit_symmetric_data_better():
    # A symmetric term has the same sign at both ends of the diagonal; a free one need not.
    array = np.ma.masked_invalid([[1, np.nan], [np.nan, -1]])
    with pytest.warns(UserWarning, match="too loosely linked"):
        result = best_rank1(array)
    assert result.vector is None and result.relative_error < 1e-12
    assert best_rank1(array, symmetric=True).relative_error == pytest.approx(0.5**0.5)


def test_symmetric_terms_from_one_copy_of_each_entry():
    columns = sphere(3, 5).T
    array = power_sum([3, -2, 1], columns, 4)
    indices = np.indices(array.shape)
    distinct = (np.diff(indices, axis=0) >= 0).all(axis=0)
    off_diagonal = np.ptp(indices, axis=0) > 0
    for tensor, options in [
        (array * distinct, {"mask": distinct, "symmetric": True}),
        (SymmetricTensor.from_dense(array), {"mask": off_diagonal}),
    ]:
        assert_allclose(decompose(tensor, 3, **options).weights, [3, -2, 1])


@pytest.mark.parametrize(("share", "imaginary"), [(0.9, 1j), (0.2, 0)])
def test_planted_terms_are_completed(share, imaginary):
    rng = np.random.default_rng(0)
    draw = rng.standard_normal
    array = tensorly.cp_to_tensor(
        (None, [draw((n, 3)) + imaginary * draw((n, 3)) for n in (14, 12, 13)])
    )
    cp = decompose(array, 3, mask=rng.random(array.shape) < share)
    assert_allclose(tensorly.cp_to_tensor(cp), array, atol=1e-8)


def test_a_term_that_diverges_on_the_missing_entry():
    array = np.ma.masked_invalid([[np.nan, 1], [1, 0]])
    for call in (best_rank1, lambda tensor: decompose(tensor, 1)):
        with pytest.warns(ConvergenceWarning, match="term 0 diverges"):
            result = call(array)
        assert (result.status, result.converged) == ("diverging", False)


def test_a_huge_missing_entry_is_no_divergence():
    x = np.array([30.0, 1, 2])
    result = best_rank1(outer(x, x, x), mask=outer(x, x, x) < 27000)
    assert (result.status, result.weight) == ("converged", pytest.approx(905**1.5))


def test_unlinked_blocks_leave_the_fit_open():
    known = np.kron(np.eye(2), np.ones((3, 3)))
    with pytest.warns(UserWarning, match="too loosely linked"):
        best_rank1(np.outer(np.arange(1, 7), np.arange(2, 8)), mask=known)


@pytest.mark.filterwarnings("ignore:diverging")
@pytest.mark.parametrize("rank", [1, 3])
def test_il2_against_parafac(rank):
    array = tensorly.datasets.load_IL2data().tensor
    known = ~np.isnan(array)
    cp = decompose(np.ma.masked_invalid(array), rank)
    peer = parafac(np.nan_to_num(array), rank, mask=known, n_iter_max=300)
    ours, theirs = (misfit(array, tensorly.cp_to_tensor(fit), known) for fit in (cp, peer))
    assert cp.relative_error == pytest.approx(ours)
    assert 0.3 * ours < cp.error_bound < ours <= theirs + 1e-12
