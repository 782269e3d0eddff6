"""MATLAB files, with plain arrays or Tensor Toolbox objects."""

import math
from collections.abc import Callable
from typing import IO, Any

import numpy as np

from rank1.approximation.result import as_cp_tensor
from rank1.io.files import Options, choose_variable, damage_reported
from rank1.tensors.sparse import SparseTensor
from rank1.tensors.symmetric import SymmetricTensor
from sphmaj.core.calls import as_double, index_array, is_sparse, numeric_array, warn
from sphmaj.core.numerics import Array

CLASSES = ("tensor", "sptensor", "symtensor", "ktensor", "symktensor", "ttensor")


def _numbers(value: Any) -> Array:
    """MATLAB stores whole numbers in the smallest integer type that holds them."""
    array = value.toarray() if is_sparse(value) else np.asarray(value)
    return as_double(
        numeric_array("a field", array, allow_complex=True) if array.size else array.astype(float)
    )


def toolbox_object(kind: str, field: Callable[[str], Any]) -> Any:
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
        indices = indices.reshape(len(values), len(shape))
        return SparseTensor.from_entries(indices, values, shape, duplicates="sum")
    if kind == "symtensor":
        return SymmetricTensor.from_packed(vector("val"), sizes("m")[0], sizes("n")[0])
    if kind == "symktensor":
        return SymmetricTensor.from_factors(vector("lambda"), _numbers(field("u")), sizes("m")[0])
    factors = [_numbers(factor) for factor in field("u").ravel()]
    if kind == "ktensor":
        return as_cp_tensor(vector("lambda"), [factor.T for factor in factors])
    from tensorly.tucker_tensor import TuckerTensor

    core = _numbers(field("core")).reshape([factor.shape[1] for factor in factors], order="F")
    return TuckerTensor((core, factors))


def choose_among(kinds: dict[str, str], unread: dict[str, str], wanted: str | None) -> str:
    """The variable to read. Each dictionary gives the classes of variables, by their names.

    ``unread`` are those that may hold a tensor too. Nothing of either is passed over in silence.
    """
    if wanted in unread:
        raise ValueError(
            f"{wanted!r} is a {unread[wanted]}, which is not read; save its array alone"
        )
    objects = [name for name, kind in kinds.items() if kind in CLASSES]
    others = ", ".join(f"{name!r} ({kind})" for name, kind in unread.items())
    if unread and not kinds:
        raise ValueError(
            f"the file holds only {others}, which cannot be read; save the array alone"
        )
    chosen = choose_variable(objects if len(objects) == 1 and not wanted else list(kinds), wanted)
    passed = [f"{name!r} ({kind})" for name, kind in (kinds | unread).items() if name != chosen]
    if passed and not wanted:
        message = f"{chosen!r} was read, and not {', '.join(passed)}; pass variable (--variable)"
        warn(message, UserWarning)
    return chosen


def read_mat(stream: IO[bytes], options: Options) -> Any:
    from scipy.io import loadmat
    from scipy.io.matlab import MatlabObject, MatlabOpaque

    def converted(value: Any) -> Any:
        if not isinstance(value, MatlabObject):
            return value
        return toolbox_object(
            value.classname, lambda name: converted(np.asarray(value)[name].item())
        )

    with damage_reported("MATLAB"):
        variables = {name: v for name, v in loadmat(stream).items() if not name.startswith("__")}
        kinds, unread = dict[str, str](), dict[str, str]()
        for name, value in variables.items():
            if isinstance(value, MatlabObject):
                (kinds if value.classname in CLASSES else unread)[name] = value.classname
            elif isinstance(value, MatlabOpaque):
                unread[name] = "class of MATLAB's own"
            elif value.dtype.kind in "OV":
                if _holds_array(value):
                    unread[name] = "struct" if value.dtype.names else "cell"
            elif value.dtype.kind in "biufc" and (
                math.prod(value.shape) > 1 or len(variables) == 1
            ):
                kinds[name] = "array"
        value = variables[choose_among(kinds, unread, options.variable)]
        if isinstance(value, MatlabObject):
            return converted(value)
        return value if is_sparse(value) or value.dtype == np.float32 else _numbers(value)


def _holds_array(value: Any) -> bool:
    """Anywhere inside a cell or a struct. Those with only labels or settings do not."""
    if not hasattr(value, "dtype"):
        return False
    if value.dtype.names:
        return any(_holds_array(np.asarray(value)[name]) for name in value.dtype.names)
    if value.dtype.kind == "O":
        return any(map(_holds_array, value.flat))
    return value.dtype.kind in "biufc" and math.prod(value.shape) > 1


def cell_array(items: list[Any]) -> Array:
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
        kind, fields = "ktensor", {"lambda": tensor[0][:, None], "u": cell_array(list(tensor[1]))}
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
