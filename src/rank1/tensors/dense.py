"""General tensors held as arrays."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rank1.certificates.sources import FullArray
from rank1.tensors.multilinear import MultilinearForm, balanced_cut
from rank1.tensors.storage import Model, Storage
from sphmaj.core.calls import as_double
from sphmaj.core.numerics import Array, binary_exponent, chunks, outer_rows, shift_exponent

_MODERATE_EXPONENT = 24  # such sizes are left unscaled, which saves a copy


def outer_sum(weights: Array, factors: Sequence[Array]) -> Array:
    """The dense array of Σ weight · f¹⊗…⊗f^m, the factors in rows."""
    shape = [factor.shape[1] for factor in factors]
    if len(shape) == 1:
        return weights @ factors[0]
    cut = balanced_cut(shape)
    return ((outer_rows(factors[:cut]).T * weights) @ outer_rows(factors[cut:])).reshape(shape)


def entry_sum(values: Array, indices: Array, bases: Sequence[Array]) -> Array:
    """`Storage.projected` of the tensor with these entries."""
    shape = [len(basis) for basis in bases]
    cut = balanced_cut(shape)
    parts = chunks(len(values), 2**22 // max(math.prod(shape[:cut]), math.prod(shape[cut:])))
    pairs = list(zip(bases, indices.T, strict=True))
    sums = (outer_sum(values[part], [b.T[own[part]] for b, own in pairs]) for part in parts)
    return sum(sums, np.zeros(shape))


class Dense(Storage):
    """A finite array of order 2 or more. It is the user's own, so it is never written to."""

    def __init__(self, array: Array) -> None:
        self.array, self.shape = array, array.shape
        self.source = FullArray(array)
        self.is_complex = np.iscomplexobj(array)
        exponent = binary_exponent(array)
        self.exponent = exponent if abs(exponent) > _MODERATE_EXPONENT else 0

    @cached_property
    def scaled(self) -> Array:
        array = np.ascontiguousarray(self.array, dtype=complex if self.is_complex else float)
        return shift_exponent(array, -self.exponent) if self.exponent else array

    @cached_property
    def form(self) -> MultilinearForm:
        return MultilinearForm(self.scaled)

    @cached_property
    def norm(self) -> float:
        return float(np.linalg.norm(self.scaled.ravel()))

    def dense(self) -> Array:
        return as_double(self.array)

    def projected(self, bases: Sequence[Array]) -> Array:
        array = self.scaled
        for basis in bases:  # each pass turns the first index and moves it to the end
            array = array.reshape(basis.shape[1], -1).T @ basis.T
        return array.reshape([len(basis) for basis in bases])

    def exact_distance(self, model: Model) -> float:
        first, *others = model.factors
        square = 0.0
        for part in chunks(self.shape[0], 2**20 * self.shape[0] // self.array.size):
            errors = self.scaled[part] - outer_sum(model.weights, [first[:, part], *others])
            square += np.vdot(errors, errors).real
        return math.sqrt(square)
