"""Partial symmetry, through `extreme_eigenpair` and `best_rank1`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from references import CHOI, KOFIDIS_REGALIA, orthogonal, outer, rotated, seeds, sphere
from tensorly.cp_tensor import CPTensor

from rank1 import SparseTensor, SymmetricTensor, best_rank1, extreme_eigenpair

M_GROUPS, C_GROUPS = [(0, 2), (1, 3)], [(0,), (1, 2)]


def isotropic(lame, shear):
    pairs = outer(np.eye(3), np.eye(3))
    return lame * pairs + shear * (pairs.transpose(0, 2, 1, 3) + pairs.transpose(0, 2, 3, 1))


def is_proved(result):
    return result.converged and result.certificate.proved and result.certificate.verify()


@pytest.mark.parametrize(("lame", "shear"), [(2, 1), (60e9, 25e9), (-1.5, 1), (-3, 1), (-1, 1)])
def test_the_m_eigenvalues_of_an_isotropic_solid(lame, shear):
    low, high = sorted([shear, lame + 2 * shear])
    for which, value in (("smallest", low), ("largest", high)):
        pair = extreme_eigenpair(isotropic(lame, shear), which, groups=M_GROUPS)
        assert pair.value == pytest.approx(value, rel=1e-12)
        assert is_proved(pair)
        x, y = pair.vectors
        image = np.einsum("ijkl,j,k,l", isotropic(lame, shear), y, x, y)
        assert_allclose(image, value * x, atol=1e-8 * abs(high))
        assert pair.vector is None


# Chen, Jákli & Qi (2017)
CRYSTALS = {
    "VFeSb": ({"123": 3.68180667, "213": 3.68180667, "312": 3.68180667}, 4.2514),
    "SiO2": (
        {"111": -0.13685, "122": 0.13685, "212": 0.13685, "123": -0.009715, "213": 0.009715},
        0.1375,
    ),
    "BaNiO3": (
        {"113": 0.038385, "223": 0.038385, "311": 6.89822, "322": 6.89822, "333": 27.4628},
        27.4628,
    ),
}


@pytest.mark.parametrize("name", CRYSTALS)
def test_the_c_eigenvalues_of_piezoelectric_crystals(name):
    (entries, value), array = CRYSTALS[name], np.zeros((3, 3, 3))
    for index, entry in entries.items():
        i, j, k = (int(digit) - 1 for digit in index)
        array[i, j, k] = array[i, k, j] = entry
    for tensor in (array, rotated(array, orthogonal(3))):
        pair, fit = extreme_eigenpair(tensor, groups=C_GROUPS), best_rank1(tensor, groups=C_GROUPS)
        assert_allclose([pair.value, fit.weight], value, atol=5e-5)
        assert is_proved(pair)
        assert is_proved(fit)
        assert_array_equal(fit.factors[1], fit.factors[2])


def test_chois_form_needs_the_second_level():
    array = np.zeros((3,) * 4)
    for exponents, coefficient in zip(CHOI.exponents.toarray(), CHOI.coefficients, strict=True):
        i, k, j, m = np.repeat(np.arange(6), exponents) % 3
        array[i, j, k, m] = coefficient
    pair = extreme_eigenpair(array, "smallest", groups=M_GROUPS)
    assert pair.value == pytest.approx(0, abs=1e-12)
    assert is_proved(pair)
    assert pair.certificate.level == 2


def test_a_general_tensor_climbs_levels():
    # Its squared form is 3|x|²|y|² less Choi's form, so the first level overshoots.
    gram = 3 * np.eye(9).reshape((3,) * 4)
    for exponents, coefficient in zip(CHOI.exponents.toarray(), CHOI.coefficients, strict=True):
        i, k, j, m = np.repeat(np.arange(6), exponents) % 3
        gram[i, j, k, m] -= coefficient / 2
        gram[k, m, i, j] -= coefficient / 2
    result = best_rank1(np.linalg.cholesky(gram.reshape(9, 9)).reshape(3, 3, 9))
    assert result.weight == pytest.approx(3**0.5)
    assert is_proved(result)
    assert result.certificate.level == 2


def test_a_matrix_against_the_svd_and_eigh():
    matrix = np.random.default_rng(0).standard_normal((5, 5))
    for groups in ([(0,), (1,)], [(1,), (0,)]):
        pair = extreme_eigenpair(matrix, "smallest", groups=groups)
        assert pair.value == pytest.approx(-np.linalg.norm(matrix, 2))
        assert is_proved(pair)
    pair = extreme_eigenpair(matrix, groups=[(0, 1)])
    assert pair.value == pytest.approx(np.linalg.eigvalsh(matrix + matrix.T)[-1] / 2)
    assert is_proved(pair)


LAYOUTS = [C_GROUPS, M_GROUPS, [(2, 0), (1,)], [(0, 1, 3), (2,)], [(0, 1, 2)], [(0,), (1, 3), (2,)]]
LAYOUTS += [[(0, 1, 2), (3, 4)]]


@pytest.mark.heavy
@given(seeds, st.sampled_from(LAYOUTS), st.sampled_from([1e-150, 1, 1e150]))
def test_any_array_against_sampling(seed, groups, factor):
    owners = {mode: place for place, group in enumerate(groups) for mode in group}
    owners = [owners[mode] for mode in range(len(owners))]
    array = np.random.default_rng(seed).standard_normal([3 - (seed + g) % 2 for g in owners])
    points = [sphere(3000, array.shape[group[0]], seed + i) for i, group in enumerate(groups)]
    values = np.tensordot(points[owners[0]], array, 1)
    for owner in owners[1:]:
        values = np.einsum("ki...,ki->k...", values, points[owner])
    low, high = (
        extreme_eigenpair(factor * array, w, groups=groups) for w in ("smallest", "largest")
    )
    fit = best_rank1(factor * array, groups=groups)
    assert low.value / factor <= values.min() <= values.max() <= high.value / factor
    assert abs(fit.weight) == pytest.approx(max(high.value, -low.value), rel=1e-10, abs=0)
    assert fit.weight > 0 or not any(len(group) % 2 for group in groups)
    assert all(map(is_proved, (low, high, fit)))
    assert np.vdot(outer(*[low.vectors[g] for g in owners]), array) == pytest.approx(
        low.value / factor
    )
    misfit = np.linalg.norm((array - fit.to_dense() / factor).ravel()) / np.linalg.norm(
        array.ravel()
    )
    assert fit.relative_error == pytest.approx(misfit)


def test_every_storage_and_field():
    wanted = best_rank1(KOFIDIS_REGALIA).weight
    packed = SymmetricTensor.from_dense(KOFIDIS_REGALIA)
    entries = SparseTensor.from_entries(np.argwhere(KOFIDIS_REGALIA), KOFIDIS_REGALIA.ravel())
    for tensor in (packed, entries, SymmetricTensor.from_entries(*packed.to_entries())):
        assert best_rank1(tensor, groups=M_GROUPS).weight == pytest.approx(wanted)  # Banach
    x, y = sphere(2, 170)
    large = CPTensor((np.array([-2.0]), [y[:, None], x[:, None], y[:, None]]))
    assert best_rank1(large, groups=[(0, 2), (1,)]).relative_error < 1e-12
    z = np.array([0.6, 0.8j])
    fit = best_rank1(3j * outer(z, z.conj(), z) + 0.1, groups=[(0, 2), (1,)])
    assert fit.weight == pytest.approx(best_rank1(3j * outer(z, z.conj(), z) + 0.1).weight)
    assert np.vdot(fit.to_dense(), 3j * outer(z, z.conj(), z) + 0.1) == pytest.approx(fit.weight**2)
    assert is_proved(fit)


@pytest.mark.parametrize("solve", [best_rank1, extreme_eigenpair])
@pytest.mark.parametrize(
    ("groups", "error", "cause"),
    [
        ([(0, 1), (1, 2)], ValueError, "overlap in mode 1"),
        ([(0, 1)], ValueError, "missing mode 2"),
        ([(0,), (1, 2)], ValueError, r"unequal sizes \[3, 4\]"),
        ([(0, 1), (2, 3)], ValueError, "modes are 0 to 2"),
        ([(0, 1), (-1,)], ValueError, "at least 0"),
        ([(0, 1), (2,), ()], ValueError, "empty"),
        ([(0, 1), 2], TypeError, "tuples of modes"),
        ([(0, 1.0), (2,)], TypeError, "integer"),
    ],
)
def test_bad_groups(solve, groups, error, cause):
    with pytest.raises(error, match=cause):
        solve(np.ones((3, 3, 4)), groups=groups)


def test_groups_take_no_metric():
    for options in ({"kind": "h"}, {"metric": np.eye(3)}):
        with pytest.raises(ValueError, match="leave out kind and metric"):
            extreme_eigenpair(KOFIDIS_REGALIA, groups=M_GROUPS, **options)


def test_a_large_factored_tensor_is_not_formed():
    tensor = SymmetricTensor.from_factors([3, 1], np.eye(400, 2), 4)
    for options in ({"groups": [(0, 1), (2, 3)]}, {"symmetric": False}):
        assert best_rank1(tensor, starts=8, **options).weight == pytest.approx(3)


def test_a_form_that_vanishes_is_no_stall():
    skew = np.array([[0, 1, 2], [-1, 0, 3], [-2, -3, 0.0]])
    pair = extreme_eigenpair(np.einsum("ik,jl->ijkl", skew, skew), groups=[(0, 2), (1, 3)])
    assert pair.converged
    assert pair.value == pytest.approx(0, abs=1e-12)
