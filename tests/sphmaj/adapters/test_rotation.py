import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from references import gaussian, orthogonal, seeds
from sklearn.datasets import load_digits, load_wine
from sklearn.decomposition import FactorAnalysis
from sklearn.preprocessing import scale

import sphmaj


def criterion(loadings, gamma):
    return (loadings**4).sum() - gamma * ((loadings**2).sum(axis=0) ** 2).sum() / len(loadings)


@pytest.mark.parametrize(("name", "gamma"), [("varimax", 1), ("quartimax", 0)])
def test_against_scikit_learn(name, gamma):
    data = scale(load_wine().data)
    plain, theirs = (
        FactorAnalysis(3, rotation=r, random_state=0).fit(data).components_.T for r in (None, name)
    )
    ours = getattr(sphmaj, name)(plain)
    assert ours.value == pytest.approx(criterion(ours.rotated, gamma))
    assert ours.value >= criterion(theirs, gamma)
    assert_allclose(np.sort(np.abs(ours.rotated)), np.sort(np.abs(theirs)), atol=0.02)
    assert (np.diff(ours.history) >= -1e-14).all()


@given(seeds, st.sampled_from([1e-150, 1, 1e150]), st.booleans())
def test_a_planted_simple_structure(seed, factor, normalize):
    simple = np.kron(np.diag([4, 3, 2, 1]), [[1], [0.9], [0.8]])
    for rotate in (sphmaj.varimax, sphmaj.quartimax):
        result = rotate(factor * simple @ orthogonal(4, seed), normalize=normalize)
        assert_allclose(result.rotated / factor, simple, atol=1e-10)
        assert_allclose(result.rotation.T @ result.rotation, np.eye(4), atol=1e-13)


@pytest.mark.heavy
@given(seeds)
def test_one_angle_is_the_global_optimum_on_the_circle(seed):
    loadings = np.random.default_rng(seed).standard_normal((5, 2))
    c, s = sphmaj.Polynomial.parse("c + 0s"), sphmaj.Polynomial.parse("s")
    p = sum((a * c + b * s) ** 4 + (b * c - a * s) ** 4 for a, b in loadings)
    assert sphmaj.quartimax(loadings).history[1] == pytest.approx(sphmaj.maximize(p).value)


@pytest.mark.heavy
@given(seeds)
def test_joint_diagonalisation(seed):
    turn, diagonals = orthogonal(5, seed), np.random.default_rng(seed).standard_normal((4, 1, 5))
    result = sphmaj.joint_diagonalize(turn * diagonals @ turn.T)
    assert result.value < 1e-24
    assert_allclose(np.abs(turn.T @ result.rotation).max(axis=0), 1)
    matrix = gaussian(2, 5, seed)
    assert sphmaj.joint_diagonalize([matrix + 1e8 * np.eye(5)]).value < 1e-20
    assert_allclose(
        sphmaj.joint_diagonalize([matrix]).rotated[0].diagonal(), np.linalg.eigvalsh(matrix)[::-1]
    )


def test_bad_input():
    with pytest.raises(ValueError, match=r"matrices\[0\] is not symmetric"):
        sphmaj.joint_diagonalize([[[1, 2], [3, 4]]])
    with pytest.raises(ValueError, match="NaN"):
        sphmaj.varimax([[1, np.nan]])


@pytest.mark.heavy
def test_many_factors_get_many_starts():
    pixels = load_digits().data
    values, vectors = np.linalg.eigh(np.corrcoef(pixels[:, pixels.std(axis=0) > 0].T))
    result = sphmaj.varimax((vectors * np.sqrt(values))[:, :-17:-1])
    assert result.value == pytest.approx(14.395136, abs=1e-6)
    assert result.value == pytest.approx(criterion(result.rotated, 1))
    assert len(result.history) == result.iterations + 1


@given(seeds)
def test_hermitian_matrices(seed):
    draw = np.random.default_rng(seed).standard_normal
    turn = np.linalg.qr(draw((4, 4)) + 1j * draw((4, 4)))[0]
    stack = turn * draw((3, 1, 4)) @ turn.conj().T
    result = sphmaj.joint_diagonalize(stack)
    assert result.value < 1e-24
    assert_allclose(np.abs(turn.conj().T @ result.rotation).max(axis=0), 1)
    assert_allclose(result.rotated[0], np.diag(np.linalg.eigvalsh(stack[0])[::-1]), atol=1e-12)
    assert_allclose(
        sphmaj.joint_diagonalize([[[2, 1j], [-1j, 2]]]).rotated[0], [[3, 0], [0, 1]], atol=1e-15
    )
    with pytest.raises(ValueError, match="not Hermitian"):
        sphmaj.joint_diagonalize([[[2, 1j], [1j, 2]]])
