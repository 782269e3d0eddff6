"""Partial symmetry: a general tensor whose modes share one vector within each group.

The tensor itself need not be symmetric there. An elasticity tensor is not, in its modes 0 and 2.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from rank1.certificates.given import Groups
from rank1.tensors.convert import as_storage, general
from rank1.tensors.storage import CANCELLATION, Model, Storage, SymmetricStorage
from sphmaj.core.calls import whole_number
from sphmaj.core.numerics import Array
from sphmaj.core.solving import BaseObjective, Geometry, Wrapper


def read_groups(groups: Any, shape: Sequence[int]) -> list[tuple[int, ...]]:
    listed = list(groups) if isinstance(groups, Iterable) else [groups]
    if not all(isinstance(group, Iterable) and not isinstance(group, str) for group in listed):
        raise TypeError(f"groups must list tuples of modes, like [(0, 2), (1, 3)]; got {groups!r}")
    read = [tuple(whole_number("a mode in groups", m, minimum=0) for m in g) for g in listed]
    counts = Counter(mode for group in read for mode in group)
    if outside := [mode for mode in counts if mode >= len(shape)]:
        raise ValueError(f"groups has mode {outside[0]}, but the modes are 0 to {len(shape) - 1}")
    if repeated := [mode for mode, count in counts.items() if count > 1]:
        raise ValueError(f"groups overlap in mode {repeated[0]}; list each mode once")
    if missing := [mode for mode in range(len(shape)) if mode not in counts]:
        raise ValueError(f"groups is missing mode {missing[0]}; ({missing[0]},) leaves it alone")
    for group in read:
        if not group:
            raise ValueError("groups has an empty group; leave it out")
        if len(set(sizes := [shape[mode] for mode in group])) > 1:
            raise ValueError(f"groups joins the modes {group}, of the unequal sizes {sizes}")
    return read


def as_grouped(name: str, tensor: Any, groups: Any, symmetric: bool | None = None) -> Storage:
    """Like `as_storage`, with a vector for each of the ``groups`` if there are any."""
    storage = as_storage(name, tensor, symmetric)
    if groups is None:
        return storage
    groups = read_groups(groups, storage.shape)
    if len(groups) == 1 and isinstance(storage, SymmetricStorage):
        return storage
    whole = general(storage)
    return whole if groups == [(mode,) for mode in range(whole.order)] else Grouped(whole, groups)


class SharedVectors(Wrapper):
    """A multilinear form, with the vector of group ``owners[i]`` in mode i."""

    def __init__(self, form: BaseObjective, geometry: Geometry, owners: Sequence[int]) -> None:
        super().__init__(form)
        self.geometry, self.owners = geometry, owners

    def push_forward(self, directions: Array) -> Array:
        vectors = self.geometry.split(directions)
        return np.hstack([vectors[owner] for owner in self.owners])

    def pull_back(self, gradients: Array) -> Array:
        total = np.zeros((*gradients.shape[:-1], self.dim), gradients.dtype)
        parts = self.geometry.split(total)
        for owner, gradient in zip(self.owners, self.inner.geometry.split(gradients), strict=True):
            parts[owner] += gradient
        return total

    def outward(self, starts: Array) -> Array:
        """The vector of each group's first mode; a sum could cancel, since their signs are free."""
        vectors = self.inner.geometry.split(starts)
        return np.hstack([vectors[self.owners.index(g)] for g in range(len(self.geometry.sizes))])


class Grouped(Storage):
    def __init__(self, whole: Storage, groups: Groups) -> None:
        self.whole, self._groups, self.source = whole, groups, whole.source
        self.shape, self.exponent, self.is_complex = whole.shape, whole.exponent, whole.is_complex

    @property
    def groups(self) -> Groups:
        return self._groups

    @cached_property
    def form(self) -> SharedVectors:
        form = SharedVectors(self.whole.form, Geometry(self.sizes, self.powers), self.owners)
        # Entries that are antisymmetric within a group cancel in its form.
        least_scale = max(form.traits.least_scale, CANCELLATION * self.whole.norm)
        form.traits = replace(form.traits, least_scale=least_scale)
        return form

    @property
    def norm(self) -> float:
        return self.whole.norm

    def dense(self) -> Array:
        return self.whole.dense()

    def exact_distance(self, model: Model) -> float | None:
        return self.whole.exact_distance(Model(model.weights, self.by_mode(model.factors)))
