"""From whatever a user passes as a tensor to one of the storages."""

import math
import sys
from typing import Any

import numpy as np

from rank1.tensors.dense import Dense
from rank1.tensors.factored import Factored
from rank1.tensors.packed import pack_if_symmetric
from rank1.tensors.polyadic import Polyadic
from rank1.tensors.sparse import SparseGeneral, SparseSymmetric, SparseTensor, summed_entries
from rank1.tensors.storage import Storage, SymmetricStorage
from rank1.tensors.symmetric import SymmetricTensor, tensor_array
from sphmaj import Polynomial
from sphmaj.core.calls import (
    as_double,
    check_choice,
    check_finite,
    check_size,
    finite_array,
    is_sparse,
)
from sphmaj.core.numerics import Array

_MAX_FORMED = 4e6  # a smaller CP tensor is formed, which shows its symmetry and allows a proof


def is_cp_tensor(value: object) -> bool:
    module = sys.modules.get("tensorly.cp_tensor")
    return module is not None and isinstance(value, module.CPTensor)


def cp_arrays(name: str, weights: Any, factors: Any) -> tuple[Array, list[Array]]:
    matrices = [finite_array(f"{name}'s factors", f, ndim=2, allow_complex=True) for f in factors]
    weights = np.ones(matrices[0].shape[1]) if weights is None else weights
    weights = finite_array(f"{name}'s weights", weights, ndim=1, allow_complex=True)
    if any(matrix.shape[1] != len(weights) for matrix in matrices):
        raise ValueError(f"{name} must have one column in every factor for each of its weights")
    return weights, matrices


def cp_storage(name: str, weights: Any, factors: Any) -> Polyadic | Factored:
    weights, matrices = cp_arrays(name, weights, factors)
    if all(np.array_equal(matrix, matrices[0]) for matrix in matrices):
        return Factored.of(weights, matrices[0].T, len(matrices))
    return Polyadic(weights, [matrix.T for matrix in matrices])


def from_scipy_sparse(matrix: Any) -> SparseTensor:
    entries = matrix.tocoo()
    indices = np.column_stack(getattr(entries, "coords", None) or (entries.row, entries.col))
    return SparseTensor.from_entries(
        *summed_entries(indices, as_double(entries.data)), entries.shape
    )


def as_storage(name: str, tensor: Any, symmetric: bool | None = None) -> Storage:
    """``symmetric=None`` detects symmetry, True demands it, and False ignores it."""
    check_choice("symmetric", symmetric, (None, True, False))
    if isinstance(tensor, Polynomial):
        raise TypeError(f"{name} is a Polynomial; convert it with SymmetricTensor.from_polynomial")
    storage: Storage | None = None
    if is_sparse(tensor):
        tensor = from_scipy_sparse(tensor)
    if isinstance(tensor, SymmetricTensor | SparseTensor):
        storage = tensor._storage
    elif is_cp_tensor(tensor):
        storage = cp_storage(name, *tensor)
        if isinstance(storage, Polyadic) and math.prod(storage.shape) <= _MAX_FORMED:
            tensor, storage = storage.dense(), None
    elif hasattr(tensor, "to_tensor"):  # TensorLy's Tucker and tensor-train formats
        check_size(name, math.prod(map(float, tensor.shape)))
        tensor = tensor.to_tensor()
    if storage is None:
        storage = _from_array(name, tensor, symmetric)
    elif isinstance(storage, SparseGeneral) and (symmetric is not False or storage.order == 1):
        storage = storage.if_symmetric() or storage
    elif symmetric is False and storage.order > 1:
        storage = general(storage)
    if symmetric and not isinstance(storage, SymmetricStorage):
        if len(set(storage.shape)) > 1:
            raise ValueError(
                f"{name} has shape {storage.shape}; a symmetric tensor has equal sizes"
            )
        raise ValueError(f"{name} is not symmetric; rank1.symmetrize gives its symmetric part")
    return storage


def general(storage: Storage) -> Storage:
    """The same tensor, with a vector for each mode."""
    if isinstance(storage, SparseSymmetric):
        return storage.expanded()
    return Dense(storage.dense()) if isinstance(storage, SymmetricStorage) else storage


def _from_array(name: str, tensor: Any, symmetric: bool | None) -> Storage:
    array = tensor_array(name, tensor)
    if len(set(array.shape)) == 1 and (symmetric is not False or array.ndim == 1):
        packed = pack_if_symmetric(name, array)
        if packed is not None:
            return packed
    check_finite(name, array)
    return Dense(array)


def real_symmetric(name: str, tensor: Any) -> SymmetricStorage:
    storage = as_storage(name, tensor, symmetric=True)
    assert isinstance(storage, SymmetricStorage)
    if storage.is_complex:
        raise TypeError(f"{name} must be real; for a complex tensor use best_rank1")
    return storage
