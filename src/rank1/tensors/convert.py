"""From whatever a user passes as a tensor to one of the storages."""

import copy
import math
from fractions import Fraction
from typing import Any

import numpy as np

from rank1.certificates.sources import MAX_FORMED_CP, FullArray, Network, Source
from rank1.tensors.dense import Dense
from rank1.tensors.factored import Factored
from rank1.tensors.packed import Packed, pack_if_symmetric
from rank1.tensors.polyadic import Polyadic
from rank1.tensors.sparse import SparseGeneral, SparseSymmetric, SparseTensor, from_sparse
from rank1.tensors.storage import Storage, SymmetricStorage
from rank1.tensors.symmetric import SymmetricTensor, check_cubical, tensor_array
from sphmaj import Polynomial
from sphmaj.core.calls import (
    ConvergenceWarning,
    check_choice,
    check_finite,
    check_size,
    finite_array,
    is_any_sparse,
    is_from,
    symmetry_tolerance,
    warn,
)
from sphmaj.core.numerics import Array, shift_exponent

_MAX_EXACT_WORK = 3e5  # products of fractions: about a second


class _AsymmetryError(ValueError):
    pass


def is_cp_tensor(value: object) -> bool:
    return is_from("tensorly.cp_tensor", value, "CPTensor") or is_from("pyttb", value, "ktensor")


def cp_parts(tensor: Any) -> tuple[Any, Any]:
    """The weights and the factors."""
    return tensor.weights, tensor.factor_matrices if is_from(
        "pyttb", tensor, "ktensor"
    ) else tensor.factors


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


def as_storage(name: str, tensor: Any, symmetric: bool | None = None) -> Storage:
    """``symmetric=None`` detects symmetry, True demands it, and False ignores it."""
    check_choice("symmetric", symmetric, (None, True, False))
    if isinstance(tensor, Polynomial):
        raise TypeError(f"{name} is a Polynomial; convert it with SymmetricTensor.from_polynomial")
    if is_any_sparse(tensor):
        tensor = from_sparse(name, tensor)
    storage: Storage
    if isinstance(tensor, SymmetricTensor | SparseTensor):
        storage = _without_cancellation(name, tensor._storage, symmetric)
    elif is_cp_tensor(tensor):
        storage = _without_cancellation(name, cp_storage(name, *cp_parts(tensor)), symmetric)
        if isinstance(storage, Polyadic) and math.prod(storage.shape) <= MAX_FORMED_CP:
            storage = _made_from(storage.source, _from_array(name, storage.dense(), symmetric))
    elif hasattr(tensor, "to_tensor") and not is_from("pyttb", tensor, "tenmat"):
        check_size(name, math.prod(map(float, tensor.shape)))
        storage = _from_array(name, tensor.to_tensor(), symmetric)
        storage = _made_from(_network(name, tensor), storage)
    else:
        storage = _from_array(name, tensor, symmetric)
    if isinstance(storage, SparseGeneral) and (symmetric is not False or storage.order == 1):
        storage = storage.if_symmetric() or storage
    elif symmetric is False and storage.order > 1:
        storage = general(storage)
    if symmetric and not isinstance(storage, SymmetricStorage):
        check_cubical(name, storage.shape)
        raise _AsymmetryError(f"{name} is not symmetric; rank1.symmetrize gives its symmetric part")
    return storage


def general(storage: Storage) -> Storage:
    """The same tensor, with a vector for each mode."""
    if not isinstance(storage, SymmetricStorage):
        return storage
    whole: Storage
    is_large = math.prod(storage.shape) > MAX_FORMED_CP
    if isinstance(storage, SparseSymmetric):
        whole = storage.expanded()
    elif isinstance(storage, Factored) and is_large and (terms := storage.as_factors()):
        whole = Polyadic(terms[0], [matrix.T for matrix in terms[1]])
    else:
        whole = Dense(storage.dense())
    return _made_from(storage.source, whole)


def _made_from(source: Source | None, storage: Storage) -> Storage:
    storage.source = source
    return storage


def _network(name: str, tensor: Any) -> Network | None:
    """The Tucker, train and ring formats. Of any other, the entries' errors are unknown."""

    def copies(parts: list[Any]) -> list[Array]:
        return [finite_array(name, part, allow_complex=True).copy() for part in parts]

    if is_from("pyttb", tensor, "ttensor"):
        return Network("tucker", copies([tensor.core, *tensor.factor_matrices]))
    if is_from("tensorly.tucker_tensor", tensor, "TuckerTensor"):
        return Network("tucker", copies([tensor.core, *tensor.factors]))
    if is_from("tensorly.tt_tensor", tensor, "TTTensor") or is_from(
        "tensorly.tr_tensor", tensor, "TRTensor"
    ):
        return Network("ring", copies(tensor.factors))
    return None


def _without_cancellation(name: str, storage: Storage, symmetric: bool | None) -> Storage:
    """Where far larger terms cancel, the entries are formed exactly if that is cheap."""
    source = storage.source
    if not (isinstance(storage, Factored | Polyadic) and source and storage.terms_cancel):
        return storage
    if storage.is_complex or source.count * source.summands * storage.order > _MAX_EXACT_WORK:
        message = f"the terms of {name} nearly cancel, so the result may be mostly their rounding"
        warn(message + "; remove the terms that cancel", ConvergenceWarning)
        return _made_from(None, copy.copy(storage))
    exact = source.exact(-storage.exponent, Fraction).astype(float)
    with np.errstate(over="ignore"):
        entries = finite_array(name, shift_exponent(exact, storage.exponent))
    if source.is_packed:
        return _made_from(None, Packed(entries, storage.order, storage.shape[0]))
    return _made_from(None, _from_array(name, entries, symmetric))


def _from_array(name: str, tensor: Any, symmetric: bool | None) -> Storage:
    array = tensor_array(name, tensor)
    if len(set(array.shape)) == 1 and (symmetric is not False or array.ndim == 1):
        # Half precision is so coarse that a general tensor would pass for a symmetric one.
        tolerance = symmetry_tolerance(array.dtype)
        tolerance = tolerance if symmetric else min(tolerance, symmetry_tolerance(np.dtype("f4")))
        packed, is_exact = pack_if_symmetric(name, array, tolerance)
        if packed is not None:
            fits_doubles = array.dtype in (float, complex) or array.dtype.itemsize < 8
            fits_doubles |= array.dtype.kind in "iu" and np.abs(packed.values).max() < 2**53
            return packed if is_exact and fits_doubles else _made_from(FullArray(array), packed)
    check_finite(name, array)
    return Dense(array)


def real_symmetric(name: str, tensor: Any, remedy: str = "") -> SymmetricStorage:
    """``remedy`` is for a tensor that is not symmetric."""
    try:
        storage = as_storage(name, tensor, symmetric=True)
    except _AsymmetryError as error:
        raise ValueError(f"{name} is not symmetric; {remedy}" if remedy else str(error)) from None
    assert isinstance(storage, SymmetricStorage)
    if storage.is_complex:
        raise TypeError(f"{name} must be real; for a complex tensor use best_rank1")
    return storage
