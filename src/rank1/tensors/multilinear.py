"""The multilinear form F(x¹, …, x^m) of an array, with one sphere for each mode.

The modes are cut into two halves. A product of that unfolding with the outer product of one half's
vectors leaves a small tensor, from which the gradients in the other half follow.
"""

import copy
import itertools
import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from sphmaj.core.numerics import Array, Operator, chunks, normalize_rows, outer_rows, row_dots
from sphmaj.core.solving import MAX_SINGLE_ORDER, BaseObjective, Geometry, Traits

_MANY_MINIMA_SIZE = 10  # of three modes; then few random starts reach the best minimum


def balanced_cut(shape: Sequence[int]) -> int:
    """Where to cut the modes so that the unfolding is most nearly square."""
    return min(range(1, len(shape)), key=lambda c: math.prod(shape[:c]) + math.prod(shape[c:]))


class MultilinearForm(BaseObjective):
    def __init__(self, array: Array) -> None:
        self.sizes, self.cut = array.shape, balanced_cut(array.shape)
        self.geometry = Geometry(array.shape, (1,) * array.ndim)
        self.matrix = array.reshape(math.prod(array.shape[: self.cut]), -1)
        many = array.ndim in (3, 4) and sorted(array.shape)[-3] >= _MANY_MINIMA_SIZE
        self.traits = Traits(work=array.size / 40 + 2.0 * sum(self.matrix.shape), many_minima=many)

    def single_precision(self) -> Self:
        if len(self.sizes) > MAX_SINGLE_ORDER:
            return self
        single = copy.copy(self)
        single.matrix = self.matrix.astype("F" if np.iscomplexobj(self.matrix) else "f")
        return single

    def informed_starts(self) -> Array:
        """Near the leading singular vector of each unfolding, and at the largest entry."""
        array, rng = self.matrix.reshape(self.sizes), np.random.default_rng(0)
        leading = []
        for mode, size in enumerate(self.sizes):
            slabs = array.reshape(math.prod(self.sizes[:mode]), size, -1)
            if slabs.shape[2] == 1:
                slabs = slabs.T
            vector = rng.standard_normal(size).astype(array.dtype)
            for _ in range(2):
                image = normalize_rows((vector @ slabs).ravel()).reshape(len(slabs), -1)
                vector = normalize_rows((slabs @ image.conj()[:, :, None]).sum(axis=0)[:, 0].conj())
            leading.append(vector)
        ends = [np.argmax(array.real), np.argmin(array.real)]
        place = np.unravel_index(max(ends, key=lambda i: abs(array.flat[i])), self.sizes)
        corner = [np.arange(size) == index for size, index in zip(self.sizes, place, strict=True)]
        starts = np.array([np.concatenate(leading), np.concatenate(corner)])
        values = self.value_and_gradient(starts)[0]
        starts[:, : self.sizes[0]] *= np.where(values.real < 0, -1, 1)[:, None]
        return starts

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        gradients = np.empty(points.shape, np.result_type(points, self.matrix))
        dtype = np.result_type(self.matrix, "F" if np.iscomplexobj(points) else "f")
        for part in chunks(len(points), 2**21 // max(self.matrix.shape)):
            vectors = self.geometry.split(points[part].astype(dtype))
            left, right = vectors[: self.cut], vectors[self.cut :]
            gradients[part] = np.hstack(
                _all_but_one(outer_rows(right) @ self.matrix.T, left)
                + _all_but_one(outer_rows(left) @ self.matrix, right)
            )
        first = self.sizes[0]
        return row_dots(gradients[:, :first], points[:, :first]), gradients

    def hessian_operator(self, points: Array) -> Operator:
        vectors, order = self.geometry.split(points), len(self.sizes)
        blocks = {}
        for i, j in itertools.combinations(range(order), 2):
            # Contract the other modes from the outside in, which needs no transposed copy.
            rest: Array = self.matrix.reshape(1, -1)
            if j < order - 1:
                after = outer_rows(vectors[j + 1 :])
                rest = after @ rest.reshape(-1, after.shape[1]).T
            if i > 0:
                before = outer_rows(vectors[:i])
                rest = before[:, None] @ rest.reshape(len(rest), before.shape[1], -1)
            rest = rest.reshape(len(rest), self.sizes[i], -1, self.sizes[j])
            between = outer_rows([np.ones((len(points), 1)), *vectors[i + 1 : j]])
            blocks[i, j] = (between[:, None, None] @ rest)[:, :, 0] if j > i + 1 else rest[:, :, 0]

        def multiply(directions: Array) -> Array:
            result = np.zeros(directions.shape, np.result_type(directions, points, self.matrix))
            parts, images = self.geometry.split(directions), self.geometry.split(result)
            for (i, j), block in blocks.items():
                images[i] += (block @ parts[j][:, :, None])[:, :, 0]
                images[j] += (parts[i][:, None] @ block)[:, 0]
            return result

        return multiply


def _all_but_one(tensors: Array, vectors: list[Array]) -> list[Array]:
    """Each row is a flattened tensor: contract it with all the vectors but one, for each one."""
    if len(vectors) == 1:
        return [tensors]
    half = len(vectors) // 2
    left, right = outer_rows(vectors[:half]), outer_rows(vectors[half:])
    matrices = tensors.reshape(len(tensors), left.shape[1], -1)
    first = _all_but_one((matrices @ right[:, :, None])[:, :, 0], vectors[:half])
    return first + _all_but_one((left[:, None] @ matrices)[:, 0], vectors[half:])
