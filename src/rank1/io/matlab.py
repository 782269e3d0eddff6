"""MATLAB files, with plain arrays or Tensor Toolbox objects."""

import math
from collections.abc import Callable
from typing import IO, Any

import numpy as np

from rank1.approximation.result import as_cp_tensor
from rank1.io.files import Options, choose_variable, damage_reported
from rank1.tensors.sparse import SparseTensor, summed_entries
from rank1.tensors.symmetric import SymmetricTensor
from sphmaj.core.calls import as_double, check_size, index_array, is_sparse, numeric_array
from sphmaj.core.numerics import Array

_CLASSES = ("tensor", "sptensor", "symtensor", "ktensor", "symktensor")
_NUMERIC = {
    "double",
    "single",
    "logical",
    "sparse",
    *(f"{u}int{8 << n}" for u in ("", "u") for n in range(4)),
}


def _numbers(value: Any) -> Array:
    """MATLAB stores whole numbers in the smallest integer type that holds them."""
    array = value.toarray() if is_sparse(value) else np.asarray(value)
    return as_double(
        numeric_array("a field", array, allow_complex=True) if array.size else array.astype(float)
    )


def _from_object(kind: str, field: Callable[[str], Any]) -> Any:
    def sizes(name: str) -> list[int]:
        return index_array(name, field(name)).ravel().tolist()

    def vector(name: str) -> Array:
        return _numbers(field(name)).ravel()

    if kind == "tensor":  # MATLAB drops sizes of 1 at the end, so the size field decides
        return _numbers(field("data")).reshape(sizes("size"), order="F")
    if kind == "sptensor":
        shape, values = sizes("size"), vector("vals")
        indices = index_array("subs", field("subs")) - 1 if len(values) else np.zeros(0, int)
        if indices.min(initial=0) < 0:
            raise ValueError("subs has a 0, but MATLAB counts from 1")
        return SparseTensor.from_entries(
            *summed_entries(indices.reshape(len(values), len(shape)), values), shape
        )
    if kind == "symtensor":
        return SymmetricTensor.from_packed(vector("val"), sizes("m")[0], sizes("n")[0])
    if kind == "symktensor":
        return SymmetricTensor.from_factors(vector("lambda"), _numbers(field("u")), sizes("m")[0])
    return as_cp_tensor(vector("lambda"), [_numbers(factor).T for factor in field("u").ravel()])


def read_mat(stream: IO[bytes], options: Options) -> Any:
    from scipy.io import loadmat
    from scipy.io.matlab import MatlabObject

    with damage_reported("MATLAB"):
        variables = {
            name: value for name, value in loadmat(stream).items() if not name.startswith("__")
        }

        def is_candidate(name: str) -> bool:
            value = variables[name]
            if isinstance(value, MatlabObject):
                return value.classname in _CLASSES
            return value.dtype.kind in "biufc" and (
                math.prod(value.shape) > 1 or len(variables) == 1
            )

        value = variables[choose_variable(list(filter(is_candidate, variables)), options.variable)]
        if isinstance(value, MatlabObject):
            return _from_object(value.classname, lambda name: np.asarray(value)[name].item())
        return value if is_sparse(value) or value.dtype == np.float32 else _numbers(value)


def read_mat_hdf5(stream: IO[bytes], options: Options) -> Any:
    try:
        import h5py
    except ImportError:
        raise ValueError("a MATLAB v7.3 file needs h5py; install rank1's io extra") from None

    def kind(node: Any) -> str:
        name = node.attrs.get("MATLAB_class", "double")
        return name.decode() if isinstance(name, bytes) else str(name)

    def child(group: Any, name: str) -> Any:
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            raise ValueError(f"{name!r} is missing, or is a link, which is not followed")
        return group[name]

    def read(node: Any) -> Any:
        if "MATLAB_sparse" in node.attrs:
            from scipy.sparse import csc_array

            parts: list[Any] = [
                read(child(node, name)).ravel() if name in node else []
                for name in ("data", "ir", "jc")
            ]
            matrix = csc_array(
                tuple(parts), shape=(int(node.attrs["MATLAB_sparse"]), len(parts[2]) - 1)
            )
            matrix.check_format()
            return matrix
        if node.attrs.get("MATLAB_empty", 0):
            return np.zeros(0)
        if node.external or node.is_virtual:
            raise ValueError("an array's data lies in another file, which is not followed")
        check_size("an array in the file", float(min(math.prod(node.shape), 1e300)))
        data = np.asarray(node[()]).T  # HDF5 has MATLAB's axes in reverse
        if h5py.check_ref_dtype(node.dtype):
            return _cell([read(node.file[reference]) for reference in data.ravel()])
        return data["real"] + 1j * data["imag"] if data.dtype.names else data

    def is_candidate(node: Any) -> bool:
        if isinstance(node, h5py.Group):
            return kind(node) in _CLASSES or "MATLAB_sparse" in node.attrs
        return kind(node) in _NUMERIC and node.size > 1

    with damage_reported("MATLAB v7.3"), h5py.File(stream, "r") as file:
        names = [name for name in file if name[0] != "#" and is_candidate(child(file, name))]
        node = file[choose_variable(names, options.variable)]
        return (
            _from_object(kind(node), lambda name: read(child(node, name)))
            if kind(node) in _CLASSES
            else read(node)
        )


def _cell(items: list[Any]) -> Array:
    cell = np.empty((len(items), 1), object)
    for place, item in enumerate(items):
        cell[place, 0] = item
    return cell


def write_mat(stream: IO[bytes], tensor: Any) -> None:
    """An array stays plain where MATLAB would keep its shape; the rest become Toolbox objects."""
    from scipy.io import savemat
    from scipy.io.matlab import MatlabObject

    fields: dict[str, Any]
    if isinstance(tensor, tuple):
        kind, fields = "ktensor", {"lambda": tensor[0][:, None], "u": _cell(list(tensor[1]))}
    elif isinstance(tensor, SymmetricTensor):
        kind, fields = (
            "symtensor",
            {"val": tensor.to_packed()[:, None], "m": float(tensor.order), "n": float(tensor.dim)},
        )
    elif isinstance(tensor, SparseTensor):
        indices, values = tensor.to_entries()
        kind, fields = (
            "sptensor",
            {
                "subs": indices + 1.0,
                "vals": values[:, None],
                "size": np.array([tensor.shape], float),
            },
        )
    elif tensor.ndim == 1 or (tensor.ndim > 2 and tensor.shape[-1] == 1):
        kind, fields = "tensor", {"data": tensor, "size": np.array([tensor.shape], float)}
    else:
        savemat(stream, {"X": tensor})
        return
    record = np.empty((1, 1), [(name, object) for name in fields])
    record[0, 0] = tuple(fields.values())
    savemat(stream, {"X": MatlabObject(record, kind)}, oned_as="column")
