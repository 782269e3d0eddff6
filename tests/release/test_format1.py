"""The files in ``format1`` were written by the first release. They must open whole, for good."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import tensorly
from numpy.testing import assert_allclose, assert_array_equal
from references import from_unique, outer

import rank1
from rank1.cli import main

FILES = Path(__file__).with_name("format1")

GENERAL = np.arange(24.0).reshape(2, 3, 4) % 7 / 3
SYMMETRIC = from_unique(np.array([0.1, 0, -2.5, 0, 1 / 3, 0, 4, 0, 0, 1e-20]), 3, 3)
FACTORS = np.array([[1.0, 2.0], [0.5, -1.0], [3.0, 0.25]])
POWERS = 2 * outer(*[FACTORS[:, 0]] * 3) - outer(*[FACTORS[:, 1]] * 3)

TENSORS = {
    "array.npz": (np.ndarray, GENERAL),
    "complex.npz": (np.ndarray, GENERAL * (1 + 2j)),
    "packed.npz": (rank1.SymmetricTensor, SYMMETRIC),
    "sparse_symmetric.npz": (rank1.SymmetricTensor, SYMMETRIC),
    "sparse.npz": (rank1.SparseTensor, GENERAL),
    "factors.npz": (tensorly.cp_tensor.CPTensor, POWERS),
    "general.tns": (rank1.SparseTensor, GENERAL),
    "general.tns.gz": (rank1.SparseTensor, GENERAL),
    "symmetric.tns": (rank1.SymmetricTensor, SYMMETRIC),
}
COMMANDS = {
    "approx": ["approx", "array.npz"],
    "spectrum": ["eig", "packed.npz"],
    "eigenpair": ["eig", "packed.npz", "--which", "largest"],
    "minimize": ["minimize", "3 + 4x - 5y + x^2 y^2 - 4x^3"],
    "quadratic": ["maximize", "x^2 + 3x y - y"],
    "mds": ["mds", "distances.csv"],
}
# How a search went may change between releases; what it found may not.
INCIDENTAL = {"iterations", "hits", "starts", "residual", "residuals", "gap", "optima", "scale"}
INCIDENTAL |= {"method", "level"}


def dense(tensor):
    return tensor.to_tensor() if hasattr(tensor, "to_tensor") else np.asarray(tensor)


@pytest.mark.parametrize("name", TENSORS)
def test_a_stored_tensor_opens_whole(name):
    kind, array = TENSORS[name]
    tensor = rank1.load(FILES / name)
    assert isinstance(tensor, kind)
    assert_array_equal(dense(tensor), array)


def test_a_stored_approximation_opens():
    wanted = rank1.best_rank1(GENERAL).to_dense()
    assert_allclose(dense(rank1.load(FILES / "approx.npz")), wanted)


def assert_agrees(old, new):
    if isinstance(old, dict):
        assert old.keys() <= new.keys()
        for key in old.keys() - INCIDENTAL:
            assert_agrees(old[key], new[key])
    elif isinstance(old, list):
        for pair in zip(old, new, strict=True):
            assert_agrees(*pair)
    else:
        assert new == (pytest.approx(old, rel=1e-5, abs=1e-5) if isinstance(old, float) else old)


@pytest.mark.parametrize("ending", [".json", ".npz"])
@pytest.mark.parametrize("name", COMMANDS)
def test_results_are_saved_with_the_same_keys_and_meaning(name, ending, tmp_path, monkeypatch):
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    assert main([*COMMANDS[name], "--output", "new" + ending]) == 0

    def read(path):
        if ending == ".json":
            return json.loads(Path(path).read_text())
        with np.load(path) as arrays:
            return {key: array.tolist() for key, array in arrays.items()}

    assert_agrees(read(name + ending), read("new" + ending))
