"""Tensors with missing entries. Norms and distances are taken over the known ones."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from rank1.certificates.given import Groups
from rank1.tensors.convert import as_storage
from rank1.tensors.dense import outer_sum
from rank1.tensors.grouped import as_grouped, read_groups
from rank1.tensors.listing import ConflictError, checked_entries
from rank1.tensors.packed import Packed, symmetric_part
from rank1.tensors.storage import Model, Storage, SymmetricStorage
from rank1.tensors.symmetric import check_cubical, tensor_array
from sphmaj.core.calls import NaNError, check_choice, check_finite, numeric_array
from sphmaj.core.numerics import Array, shift_exponent
from sphmaj.core.solving import BaseObjective, Wrapper


class Masked(Storage):
    """``array`` has zeros where ``mask`` is false."""

    def __init__(self, array: Array, mask: Array, groups: Groups) -> None:
        symmetric = None if len(groups) == 1 else False
        self.array, self.mask, self.shape = array, mask, array.shape
        self.zeroed, ones = (as_grouped("tensor", own, groups, symmetric) for own in (array, mask))
        self.exponent, self.is_complex = self.zeroed.exponent, self.zeroed.is_complex
        self.source, self.known_share = self.zeroed.source, float(mask.mean())
        self.known = Rescaled(ones.form, ones.exponent)

    @cached_property
    def filled(self) -> Storage:
        if len(self.groups) > 1:
            return self.zeroed
        # Any known copy of an entry stands for the others.
        sums, counts = (symmetric_part("tensor", own).values for own in (self.array, self.mask))
        return Packed(sums / np.where(counts > 0, counts, 1), self.order, self.shape[0])

    @property
    def groups(self) -> Groups:
        return self.zeroed.groups

    @property
    def form(self) -> BaseObjective:
        return self.zeroed.form

    @property
    def norm(self) -> float:
        return self.zeroed.norm

    def dense(self) -> Array:
        return self.array

    def exact_distance(self, model: Model) -> float:
        fitted = outer_sum(model.weights, self.by_mode(model.factors))
        return float(
            np.linalg.norm((shift_exponent(self.array, -self.exponent) - fitted)[self.mask])
        )

    def relative_error(self, model: Model, overlaps: Array) -> float:
        return self.exact_distance(model) / self.norm if self.norm else 0.0

    def with_free_factors(self) -> "Masked":
        return Masked(self.array, self.mask, [(mode,) for mode in range(self.order)])


class Rescaled(Wrapper):
    """A storage's form at the tensor's true size."""

    def __init__(self, form: BaseObjective, exponent: int) -> None:
        super().__init__(form)
        self.factor = math.ldexp(1, exponent)

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        values, gradients = super().value_and_gradient(points)
        return self.factor * values, gradients

    def pull_back(self, gradients: Array) -> Array:
        return self.factor * gradients


def _read_mask(name: str, value: Any, shape: tuple[int, ...]) -> Array:
    mask = numeric_array("mask", value)
    if mask.shape != shape:
        raise ValueError(f"mask has shape {mask.shape}, but {name} has {shape}")
    if mask.dtype != bool and not np.isin(mask, (0, 1)).all():
        raise ValueError("mask must be true or 1 where an entry is known, and false or 0 elsewhere")
    return mask.astype(bool)


def as_masked(name: str, tensor: Any, mask: Any, groups: Any, symmetric: bool | None) -> Storage:
    """Like `as_grouped`, for a tensor that may have missing entries."""
    try:
        if mask is None and not np.ma.is_masked(tensor):
            return as_grouped(name, tensor, groups, symmetric)
        array, known = _known_entries(name, tensor, mask)
    except NaNError as error:
        if error.name != name:
            raise
        hide = (
            "leave them out of mask too"
            if mask is not None or np.ma.is_masked(tensor)
            else f"call from Python with mask=~np.isnan({name})"
        )
        raise ValueError(
            f"{error.finding}; if such entries are missing, {hide}, or use a masked array"
        ) from None
    if known.all():
        return as_grouped(name, array if np.ma.isMaskedArray(tensor) else tensor, groups, symmetric)
    check_choice("symmetric", symmetric, (None, True, False))
    together = [tuple(range(array.ndim))]
    if symmetric:
        _check_symmetric(name, array, known)
    if groups is not None:
        groups = read_groups(groups, array.shape)
    elif symmetric or (symmetric is None and _is_symmetric(known) and _is_symmetric(array)):
        groups = together
    else:
        groups = [(mode,) for mode in range(array.ndim)]
    storage = Masked(array, known, groups)
    for group, counts in zip(groups, known_counts(storage), strict=True):
        if not counts.all():
            raise ValueError(
                f"index {counts.argmin()} of mode {group[0]} has no known entry, so nothing "
                f"determines its factor; leave that slice out of {name}"
            )
    return storage


def _known_entries(name: str, tensor: Any, mask: Any) -> tuple[Array, Array]:
    """The array with zeros for its missing entries, and the mask."""
    if np.ma.isMaskedArray(tensor):
        array, known = tensor_array(name, np.ma.getdata(tensor)), ~np.ma.getmaskarray(tensor)
    else:
        is_ours = hasattr(tensor, "to_tensor") or hasattr(tensor, "to_dense")
        array = (
            as_storage(name, tensor).dense()
            if is_ours and not hasattr(tensor, "detach")
            else tensor_array(name, tensor)
        )
        known = np.ones(array.shape, bool)
    if mask is not None:
        known &= _read_mask(name, mask, array.shape)
    array = np.where(known, array, array.dtype.type(0))
    check_finite(name, array)
    return array, known


def _is_symmetric(array: Array) -> bool:
    return isinstance(as_storage("tensor", array), SymmetricStorage)


def _check_symmetric(name: str, array: Array, known: Array) -> None:
    check_cubical(name, array.shape)
    try:
        checked_entries(np.argwhere(known), array[known], len(array), symmetric=True)
    except ConflictError:
        raise ValueError(f"the known entries of {name} are not symmetric") from None


def known_counts(storage: Masked) -> list[Array]:
    """For each vector, in how many known entries each of its indices stands."""
    modes = set(range(storage.order))
    return [
        np.sum([storage.mask.sum(axis=tuple(modes - {m})) for m in group], axis=0)
        for group in storage.groups
    ]
