"""The tensors of pyttb and of pydata's sparse are taken as they are."""

import numpy as np
import pytest
import pyttb
import sparse
from numpy.testing import assert_allclose
from references import KOFIDIS_REGALIA

import rank1
import sphmaj

pytestmark = pytest.mark.heavy

FACTOR = np.random.default_rng(0).standard_normal((3, 2))
CORE = rank1.symmetrize(np.arange(16.0).reshape(2, 2, 2, 2)).to_dense()
OBJECTS = {
    "tensor": (pyttb.tensor(KOFIDIS_REGALIA), KOFIDIS_REGALIA),
    "sptensor": (pyttb.tensor(KOFIDIS_REGALIA).to_sptensor(), KOFIDIS_REGALIA),
    "ktensor": (
        pyttb.ktensor([FACTOR] * 4, np.array([2.0, -1])),
        np.einsum("r,ir,jr,kr,lr", [2, -1], *[FACTOR] * 4),
    ),
    "ttensor": (
        pyttb.ttensor(pyttb.tensor(CORE), [FACTOR] * 4),
        np.einsum("abcd,ia,jb,kc,ld", CORE, *[FACTOR] * 4),
    ),
    "COO": (sparse.COO(KOFIDIS_REGALIA), KOFIDIS_REGALIA),
    "GCXS": (sparse.GCXS(KOFIDIS_REGALIA), KOFIDIS_REGALIA),
}
CALLS = {
    "best_rank1": lambda t: (r := rank1.best_rank1(t)).weight * r.certificate.proved,
    "masked": lambda t: rank1.best_rank1(t, mask=np.arange(81).reshape(t.shape) != 5).weight,
    "decompose": lambda t: rank1.decompose(t, 1).weights,
    "extreme_eigenpair": lambda t: rank1.extreme_eigenpair(t).value,
    "symmetrize": lambda t: rank1.symmetrize(t).to_dense(),
    "from_dense": lambda t: rank1.SymmetricTensor.from_dense(t).to_dense(),
    "batch": lambda t: rank1.batch.best_rank1(t, order=3).weight,
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("name", OBJECTS)
def test_as_their_arrays(name, call):
    given, array = OBJECTS[name]
    assert_allclose(CALLS[call](given), CALLS[call](array), rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize("name", OBJECTS)
def test_they_can_be_saved(name, tmp_path):
    rank1.save(tmp_path / "t.npy", OBJECTS[name][0])
    assert_allclose(np.load(tmp_path / "t.npy"), OBJECTS[name][1])


def listed(kind, indices, values, shape):
    indices, values = np.array(indices), np.array(values, float)
    if kind == "COO":
        return sparse.COO(indices.T, values, shape)
    return pyttb.sptensor(indices, values[:, None], shape)


@pytest.mark.parametrize("kind", ["COO", "sptensor"])
def test_sparse_ones_stay_sparse(kind, tmp_path):
    huge = listed(kind, [[0, 1, 1], [99_999] * 3], [3, 2], (100_000,) * 3)
    assert rank1.best_rank1(huge).weight == pytest.approx(3)
    assert rank1.decompose(huge, 2).weights == pytest.approx([3, 2])
    assert rank1.symmetrize(huge)[1, 0, 1] == 1
    rank1.save(tmp_path / "t.npz", huge)
    assert rank1.load(tmp_path / "t.npz").norm() == pytest.approx(13**0.5)
    matrix = listed(kind, [[0, 1], [1, 0]], [2, 2], (100_000,) * 2)
    assert sphmaj.quadratic_on_sphere(matrix).value == pytest.approx(-2)
    assert rank1.SymmetricTensor.from_dense(matrix)[0, 1] == 2


def test_eigenpairs_and_odd_cases():
    values = rank1.eigenpairs(KOFIDIS_REGALIA).values
    assert_allclose(rank1.eigenpairs(OBJECTS["sptensor"][0]).values, values)
    assert rank1.best_rank1(pyttb.sptensor(shape=(2, 3))).weight == 0
    with pytest.raises(ValueError, match="fill value 1"):
        rank1.best_rank1(sparse.COO(np.eye(2)) + 1)
