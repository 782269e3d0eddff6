"""``.npy`` and ``.npz``. Nothing is unpickled.

Our own ``.npz`` has the version under ``rank1_format``, and one of these sets of arrays:
``packed, shape``;  ``indices, values, shape, symmetric``;  ``weights, factor0, factor1, …``.
"""

import math
import os
import zipfile
from typing import IO, Any

import numpy as np

from rank1.approximation.result import as_cp_tensor
from rank1.io.files import Options, choose_variable, damage_reported
from rank1.tensors.packed import Packed
from rank1.tensors.sparse import SparseTensor
from rank1.tensors.symmetric import SymmetricTensor
from sphmaj.core.calls import check_size
from sphmaj.core.numerics import Array

FORMAT_VERSION = 1


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    npy = np.lib.format
    read = (
        npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    )
    shape, _, dtype = read(stream)
    return shape, dtype


def read_npy(stream: IO[bytes], size: int | None = None) -> Array:
    with damage_reported("NumPy"):
        if size is None:
            size = stream.seek(0, os.SEEK_END)
            stream.seek(0)
        shape, dtype = _header(stream)
        if dtype.kind not in "biufc":
            raise ValueError(f"the array holds {dtype}, not numbers; objects are never unpickled")
        check_size("the array in its header", min(math.prod(shape), 1e300))
        if math.prod(shape) * dtype.itemsize > size - stream.tell():
            raise ValueError(f"the file is cut short: its header promises the shape {shape}")
        stream.seek(0)
        return np.lib.format.read_array(stream, allow_pickle=False)


def read_npz(archive: zipfile.ZipFile, options: Options) -> Any:
    members = {
        info.filename[:-4]: info for info in archive.infolist() if info.filename.endswith(".npy")
    }

    def read(name: str) -> Array:
        with archive.open(members[name]) as stream:
            return read_npy(stream, members[name].file_size)

    def is_candidate(name: str) -> bool:
        with archive.open(members[name]) as stream:
            shape, dtype = _header(stream)
        return dtype.kind in "biufcO" and len(shape) > 0

    if "rank1_format" in members and options.variable is None:
        if (version := read("rank1_format").item()) != FORMAT_VERSION:
            raise ValueError(f"format version {version} needs a newer rank1")
        if "packed" in members:
            return SymmetricTensor.from_packed(
                read("packed"), len(read("shape")), int(read("shape")[0])
            )
        if "indices" in members:
            entries, shape = (read("indices"), read("values")), read("shape").tolist()
            return (
                SymmetricTensor.from_entries(*entries, shape[0])
                if read("symmetric")
                else SparseTensor.from_entries(*entries, shape)
            )
        if "weights" in members:
            order = sum(name.startswith("factor") for name in members)
            return as_cp_tensor(read("weights"), [read(f"factor{mode}").T for mode in range(order)])
    if {"shape", "data", "fill_value"} <= members.keys() and options.variable is None:
        raise ValueError(
            "this is a file of pydata's sparse package, whose layout is not stable; "
            "read it with sparse.load_npz, and pass on the result or rank1.save it"
        )
    if {"format", "shape", "data"} <= members.keys() and options.variable is None:
        for name in members.keys() - {"format"}:
            read(name)  # checks its header
        return _read_scipy_sparse(archive)
    return read(choose_variable(list(filter(is_candidate, members)), options.variable))


def _read_scipy_sparse(archive: zipfile.ZipFile) -> Any:
    """A file of ``scipy.sparse.save_npz``."""
    from scipy.sparse import load_npz

    assert archive.fp is not None
    archive.fp.seek(0)
    matrix = load_npz(archive.fp)
    if hasattr(matrix, "check_format"):
        matrix.check_format()
    return matrix


def write_npz(stream: IO[bytes], tensor: Any) -> None:
    arrays: dict[str, Any]
    if isinstance(tensor, np.ndarray):
        arrays = {"tensor": tensor}
    elif isinstance(tensor, tuple):
        arrays = {"weights": tensor[0]} | {f"factor{mode}": f for mode, f in enumerate(tensor[1])}
    elif isinstance(tensor._storage, Packed):
        arrays = {"packed": tensor.to_packed(), "shape": tensor.shape}
    else:
        arrays = dict(zip(("indices", "values"), tensor.to_entries(), strict=True))
        arrays |= {"shape": tensor.shape, "symmetric": isinstance(tensor, SymmetricTensor)}
    np.savez(stream, rank1_format=FORMAT_VERSION, **arrays)
