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


@pytest.mark.heavy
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


def matlab_hdf5(parent, name, kind, content):
    """As MATLAB lays out version 7.3: an object is a group, and a cell holds references."""
    if isinstance(content, dict):
        node = parent.create_group(name)
        for field, value in content.items():
            matlab_hdf5(node, field, "cell" if isinstance(value, tuple) else "double", value)
    elif kind == "cell":
        hidden = parent.file.require_group("#refs#")
        items = [matlab_hdf5(hidden, str(i), "double", own).ref for i, own in enumerate(content)]
        node = parent.create_dataset(name, data=[items], dtype=h5py.ref_dtype)
    else:
        node = parent.create_dataset(name, data=np.transpose(content))
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        ("sptensor", {"subs": [[1, 3]], "vals": [[5.0]], "size": [[2, 3]]}),
        ("ktensor", {"lambda": [[5.0]], "u": ([[1.0], [0]], [[0.0], [0], [1]])}),
        ("double", {"data": [5.0], "ir": [0], "jc": [0, 0, 0, 1]}),
    ],
)
def test_objects_in_matlab_hdf5(kind, fields, tmp_path):
    with h5py.File(tmp_path / "t.mat", "w") as file:
        node = matlab_hdf5(file, "X", kind, fields)
        if kind == "double":
            node.attrs["MATLAB_sparse"] = 2
        matlab_hdf5(file, "settings", "struct", {"steps": [[1.0, 2]]})
    with pytest.warns(UserWarning, match=r"not 'settings' \(struct\)"):
        found = rank1.best_rank1(rank1.load(tmp_path / "t.mat")).to_dense()
    assert_allclose(found, [[0, 0, 5], [0, 0, 0]], atol=1e-12)
    with pytest.raises(ValueError, match="'settings' is a struct, which is not read"):
        rank1.load(tmp_path / "t.mat", variable="settings")


def test_links_to_other_files_are_not_followed(tmp_path):
    with h5py.File(tmp_path / "t.h5", "w") as file:
        file["X"] = h5py.ExternalLink("other.h5", "X")
    with pytest.raises(ValueError, match="is a link, which is not followed"):
        rank1.load(tmp_path / "t.h5")
    with h5py.File(tmp_path / "t.h5", "w") as file:
        file.create_dataset("X", (2, 2), float, external=[("other.raw", 0, 32)])
    with pytest.raises(ValueError, match="lies in another file"):
        rank1.load(tmp_path / "t.h5")


def test_the_gaps_of_a_sparse_table_are_missing(written):
    text = "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 4\n3 2 0\n"
    wanted = [[0, 4, np.nan], [4, 0, 0], [np.nan, 0, 0]]
    assert_array_equal(rank1.load_table(written(text)).values, wanted)
