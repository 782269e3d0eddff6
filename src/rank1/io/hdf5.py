"""HDF5 files: MATLAB's from version 7.3 on, whose axes are reversed, and those of others."""

import math
from typing import IO, Any

import numpy as np

from rank1.io.files import Options, damage_reported, head
from rank1.io.matlab import CLASSES, cell_array, choose_among, toolbox_object
from sphmaj.core.calls import check_size

_NUMERIC = {
    "double",
    "single",
    "logical",
    "sparse",
    *(f"{u}int{8 << n}" for u in ("", "u") for n in range(4)),
}


def read_hdf5(stream: IO[bytes], options: Options) -> Any:
    try:
        import h5py
    except ImportError:
        raise ValueError(
            "an HDF5 or MATLAB v7.3 file needs h5py; install rank1's io extra"
        ) from None

    has_banner = head(stream).startswith(b"MATLAB")
    with damage_reported("HDF5"), h5py.File(stream, "r") as file:
        nodes = {name: _child(file, name) for name in file if name[0] != "#"}
        is_matlab = has_banner or any("MATLAB_class" in node.attrs for node in nodes.values())
        if not is_matlab:
            file.visititems(nodes.__setitem__)  # it follows no links
        kinds, unread = {}, {}
        for name, node in nodes.items():
            kind, is_group = _class_of(node), isinstance(node, h5py.Group)
            if is_group and (kind in CLASSES or "MATLAB_sparse" in node.attrs):
                kinds[name] = kind
            elif is_matlab and (is_group or kind not in {*_NUMERIC, "char"}):
                unread[name] = kind
            elif not is_group and kind in _NUMERIC and _is_numeric(node) and (node.size or 0) > 1:
                kinds[name] = "array"
        return _read(nodes[choose_among(kinds, unread, options.variable)], is_matlab)


def _class_of(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "double")
    return name.decode() if isinstance(name, bytes) else str(name)


def _is_numeric(dataset: Any) -> bool:
    return dataset.dtype.kind in "biufc" or dataset.dtype.names == ("real", "imag")


def _child(group: Any, name: str) -> Any:
    import h5py

    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise ValueError(f"{name!r} is missing, or is a link, which is not followed")
    return group[name]


def _read(node: Any, is_matlab: bool = True) -> Any:
    import h5py

    if (kind := _class_of(node)) in CLASSES:
        return toolbox_object(kind, lambda name: _read(_child(node, name)))
    if "MATLAB_sparse" in node.attrs:
        return _read_sparse(node)
    if node.attrs.get("MATLAB_empty", 0):
        return np.zeros(0)
    if node.external or node.is_virtual:
        raise ValueError("an array's data lies in another file, which is not followed")
    check_size("an array in the file", float(min(math.prod(node.shape), 1e300)))
    data = np.asarray(node[()]).T if is_matlab else np.asarray(node[()])
    if h5py.check_ref_dtype(node.dtype):
        return cell_array([_read(node.file[reference]) for reference in data.ravel()])
    return data["real"] + 1j * data["imag"] if data.dtype.names else data


def _read_sparse(node: Any) -> Any:
    from scipy.sparse import csc_array

    names = ("data", "ir", "jc")
    parts: list[Any] = [_read(_child(node, n)).ravel() if n in node else [] for n in names]
    matrix = csc_array(tuple(parts), shape=(int(node.attrs["MATLAB_sparse"]), len(parts[2]) - 1))
    matrix.check_format()
    return matrix
