"""Other libraries' arrays, recognised without importing those libraries."""

import sys
from typing import Any

import numpy as np

from sphmaj._arrays import Array


def is_from(module: str, value: object, *classes: str) -> bool:
    # Nothing can be of a class before its module is loaded, and loading it takes time.
    loaded = sys.modules.get(module)
    return loaded is not None and any(isinstance(value, getattr(loaded, n, ())) for n in classes)


def is_sparse(value: object) -> bool:
    """SciPy's kind, which the solvers compute with."""
    module = sys.modules.get("scipy.sparse")
    return module is not None and bool(module.issparse(value))


def is_any_sparse(value: object) -> bool:
    """Of SciPy, pyttb, or pydata's ``sparse``, which TensorLy's sparse backend uses."""
    return (
        is_sparse(value)
        or is_from("sparse", value, "SparseArray")
        or is_from("pyttb", value, "sptensor", "sptenmat")
    )


def sparse_entries(name: str, value: Any) -> tuple[Array, Array, tuple[int, ...]]:
    """The indices, the values and the shape. Repeated entries are meant to add up."""
    shape = tuple(map(int, value.shape))
    if not shape:
        raise ValueError(f"{name} is a single number or empty; give an array")
    if is_sparse(value):
        entries = value.tocoo()
        columns = getattr(entries, "coords", None) or (entries.row, entries.col)
        return np.column_stack(columns), entries.data, shape
    if is_from("pyttb", value, "sptensor", "sptenmat"):
        return value.subs.reshape(-1, len(shape)).astype(np.int64), value.vals.ravel(), shape
    if value.fill_value != 0:
        raise ValueError(f"{name} has the fill value {value.fill_value}, not 0; use its todense()")
    entries = value.asformat("coo")
    return entries.coords.T.astype(np.int64), entries.data, shape


def as_scipy(name: str, value: Any) -> Any:
    """A sparse matrix of any library as SciPy's. Anything else is left as it is."""
    if is_sparse(value) or not is_any_sparse(value):
        return value
    from scipy.sparse import coo_array

    indices, values, shape = sparse_entries(name, value)
    if len(shape) != 2:
        raise ValueError(f"{name} must be a matrix, got shape {shape}")
    return coo_array((values, tuple(indices.T)), shape=shape)
