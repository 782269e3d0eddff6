"""Files that hold several things, and the limits on size."""

import gzip
import tracemalloc

import h5py
import numpy as np
import pytest
import scipy.io
import sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io.matlab import MatlabObject

import rank1
from rank1.io import files
from rank1.io.matlab import cell_array

ARRAY = np.arange(24.0).reshape(2, 3, 4)


def toolbox(kind, **fields):
    record = np.empty((1, 1), [(name, object) for name in fields])
    record[0, 0] = tuple(fields.values())
    return MatlabObject(record, kind)


def test_plain_hdf5_keeps_its_axes(tmp_path):
    with h5py.File(tmp_path / "t.h5", "w") as file:
        file["run/X"], file["note"] = ARRAY, "text"
    assert_array_equal(rank1.load(tmp_path / "t.h5"), ARRAY)
    with h5py.File(tmp_path / "t.h5", "a") as file:
        file["Y"] = ARRAY[0]
    with pytest.raises(ValueError, match="as one of 'Y', 'run/X'"):
        rank1.load(tmp_path / "t.h5")


def test_a_ttensor_is_read_and_the_rest_is_named(tmp_path):
    factors = [np.random.default_rng(n).standard_normal((5, n)) for n in ARRAY.shape]
    core = toolbox("tensor", data=ARRAY, size=np.array([ARRAY.shape], float))
    tucker = toolbox("ttensor", core=core, u=cell_array(factors))
    scipy.io.savemat(tmp_path / "t.mat", {"T": tucker, "ranks": [2.0, 3, 4]})
    with pytest.warns(UserWarning, match="'T' was read, and not 'ranks'"):
        loaded = rank1.load(tmp_path / "t.mat")
    assert_allclose(loaded.to_tensor(), np.einsum("abc,ia,jb,kc", ARRAY, *factors))
    assert rank1.load(tmp_path / "t.mat", variable="ranks").tolist() == [[2, 3, 4]]


def test_what_cannot_be_read_is_named(tmp_path):
    scipy.io.savemat(tmp_path / "t.mat", {"data": {"X": ARRAY}, "ranks": [2.0, 3]})
    with pytest.warns(UserWarning, match=r"'ranks' was read, and not 'data' \(struct\)"):
        rank1.load(tmp_path / "t.mat")
    scipy.io.savemat(tmp_path / "t.mat", {"M": toolbox("tenmat", data=ARRAY[0])})
    with pytest.raises(ValueError, match=r"holds only 'M' \(tenmat\)"):
        rank1.load(tmp_path / "t.mat")
    sparse.save_npz(tmp_path / "s.npz", sparse.COO(ARRAY))
    with pytest.raises(ValueError, match=r"pydata's sparse.*sparse\.load_npz"):
        rank1.load(tmp_path / "s.npz")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_content_past_the_limit_is_never_held(pack, written, monkeypatch):
    for name, size in [("MAX_BYTES", 2**23), ("_MOST_UNMEASURED", 2**18), ("_PIECE", 2**16)]:
        monkeypatch.setattr(files, name, size)
    path = written(pack(b"1 2 0.5\n" * (2**20 + 1)))
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="past the limit"):
            rank1.load(path)
        assert tracemalloc.get_traced_memory()[1] < 2**21
    finally:
        tracemalloc.stop()
    assert rank1.load(written(pack(b"0.5 0.5\n" * 2**16))).shape == (2**16, 2)
