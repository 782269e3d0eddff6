"""`save`."""

from __future__ import annotations

import gzip
import os
from contextlib import nullcontext
from pathlib import Path
from typing import Any, Literal

import numpy as np

from rank1.approximation.result import Rank1Approximation
from rank1.io.entries import write_frostt
from rank1.io.files import PathLike, replacing
from rank1.io.matlab import write_mat
from rank1.io.numpy_files import write_npz
from rank1.io.text.toolbox import write_toolbox_text
from rank1.tensors.accepted import TensorLike
from rank1.tensors.convert import as_storage, cp_arrays, cp_parts, cp_storage, is_cp_tensor
from rank1.tensors.factored import Factored
from rank1.tensors.sparse import SparseSymmetric, SparseTensor, from_sparse
from rank1.tensors.symmetric import SymmetricTensor, tensor_array
from sphmaj.core.calls import check_choice, check_finite, is_any_sparse

FORMATS = {
    ".npy": "npy",
    ".npz": "npz",
    ".mat": "mat",
    ".tns": "frostt",
    ".ttb": "ttb",
    ".txt": "ttb",
}


def suffix(path: PathLike) -> str:
    """The ending in lower case, before any ``.gz``."""
    return Path(os.fspath(path).lower().removesuffix(".gz")).suffix


def save(
    path: PathLike,
    tensor: TensorLike | Rank1Approximation,
    *,
    format: Literal["npy", "npz", "mat", "frostt", "ttb"] | None = None,
) -> None:
    """Write a tensor. The file appears whole or not at all.

    Parameters
    ----------
    path : str or Path
    tensor : array, SymmetricTensor, SparseTensor, CPTensor, or the result of `best_rank1`
    format : {"npy", "npz", "mat", "frostt", "ttb"}, optional
        By default from the ending: ``.tns`` is FROSTT, and ``.ttb`` or ``.txt`` Tensor Toolbox
        text. Text is compressed if ``.gz`` follows. ``.npz`` keeps every kind of tensor as it is.

    Returns
    -------
    None

    Examples
    --------
    >>> import numpy as np
    >>> from rank1 import load, save, symmetrize
    >>> save("t.npz", symmetrize(np.ones((2, 2, 2))))
    >>> load("t.npz")
    SymmetricTensor(order=3, dim=2, packed)
    """
    kind = format or FORMATS.get(suffix(path))
    if kind is None:
        raise ValueError(
            f"{os.fspath(path)} does not end in one of {', '.join(FORMATS)}; pass format"
        )
    check_choice("format", kind, tuple(dict.fromkeys(FORMATS.values())))
    is_text, compress = kind in ("frostt", "ttb"), os.fspath(path).lower().endswith(".gz")
    if compress and not is_text:
        raise ValueError(f"only text formats are compressed; leave .gz out of {os.fspath(path)}")
    content, symmetric = _content(tensor), isinstance(tensor, SymmetricTensor)
    if is_text:
        _check_for_text(content)
    if isinstance(content, SymmetricTensor) and kind != "npz":
        if isinstance(content._storage, SparseSymmetric) and kind != "npy":
            content = SparseTensor(content._storage.expanded())
        elif kind != "mat":
            content = content.to_dense()
    if isinstance(content, tuple) and kind in ("npy", "frostt"):
        content = cp_storage("tensor", *content).dense()
    if kind == "frostt" and isinstance(content, np.ndarray):
        content = SparseTensor.from_entries(
            np.argwhere(content), content[content != 0], content.shape
        )

    with replacing(path) as raw:
        stream: Any
        with gzip.GzipFile("", "wb", 6, raw, mtime=0) if compress else nullcontext(raw) as stream:
            if kind == "npy":
                np.save(stream, np.asarray(content), allow_pickle=False)
            elif kind == "frostt":
                write_frostt(stream, content, symmetric)
            else:
                {"npz": write_npz, "mat": write_mat, "ttb": write_toolbox_text}[kind](
                    stream, content
                )


def _content(tensor: Any) -> Any:
    """An array, one of our two tensor classes, or a pair of weights and factors."""
    tensor = tensor.to_cp() if hasattr(tensor, "to_cp") else tensor
    if is_cp_tensor(tensor):
        return cp_arrays("tensor", *cp_parts(tensor))
    if isinstance(tensor, SymmetricTensor) and isinstance(tensor._storage, Factored):
        parts = tensor._storage.as_factors()
        return parts or SymmetricTensor.from_packed(tensor.to_packed(), tensor.order, tensor.dim)
    if isinstance(tensor, SymmetricTensor | SparseTensor):
        return tensor
    if is_any_sparse(tensor):
        return from_sparse("tensor", tensor)
    return (
        as_storage("tensor", tensor).dense()
        if hasattr(tensor, "to_tensor")
        else tensor_array("tensor", tensor)
    )


def _check_for_text(content: Any) -> None:
    arrays = [content[0], *content[1]] if isinstance(content, tuple) else [content]
    for array in arrays:
        if np.iscomplexobj(array) if isinstance(array, np.ndarray) else array._storage.is_complex:
            raise ValueError("the text formats hold real numbers only; use .npz, .npy or .mat")
        if isinstance(array, np.ndarray):
            check_finite("tensor", array)
