"""General tensors given by one factor matrix for each mode, too large to form."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rank1.certificates.sources import Network
from rank1.tensors.dense import outer_sum
from rank1.tensors.storage import (
    CANCELLATION,
    EXACT_ENTRIES,
    Model,
    Storage,
    common_scale,
    span_coordinates,
)
from sphmaj.core.numerics import Array, integer_power, normalize_rows, row_norms, shift_exponent
from sphmaj.core.solving import BaseObjective, Geometry, Traits

_INFORMED = 16  # the heaviest terms


class PolyadicForm(BaseObjective):
    """Σ weight · Π (f·x)^power, over the factors f of each term and their vectors x."""

    def __init__(self, model: Model, powers: Sequence[int]) -> None:
        self.weights, self.factors = model
        self.geometry = Geometry([factor.shape[1] for factor in self.factors], powers)
        lengths = map(np.power, map(row_norms, self.factors), powers)
        self.term_norms = np.abs(self.weights) * np.prod(list(lengths), axis=0)
        work = len(self.weights) * (self.dim / 20 + 5.0 * len(powers) ** 2)
        self.traits = Traits(work=work, least_scale=CANCELLATION * float(self.term_norms.max()))

    def informed_starts(self) -> Array:
        best = np.argsort(-self.term_norms, kind="stable")[:_INFORMED]
        vectors = [normalize_rows(factor[best].conj()) for factor in self.factors]
        vectors[0] *= np.where(self.weights[best].real < 0, -1, 1)[:, None]
        return np.hstack(vectors)

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        powers, pairs = (
            self.geometry.powers,
            zip(self.geometry.split(points), self.factors, strict=True),
        )
        projections = [vectors @ factor.T for vectors, factor in pairs]
        raised = np.array(list(map(integer_power, projections, powers)))
        gradients = []
        for mode, (power, factor) in enumerate(zip(powers, self.factors, strict=True)):
            others = np.delete(raised, mode, axis=0).prod(axis=0) * self.weights
            gradients.append(power * integer_power(projections[mode], power - 1) * others @ factor)
        return raised.prod(axis=0) @ self.weights, np.hstack(gradients)


class Polyadic(Storage):
    def __init__(self, weights: Array, factors: Sequence[Array]) -> None:
        """Each factor is scaled on its own, so a huge weight may go with a tiny one."""
        shifts = [np.frexp(np.abs(block).max(axis=1))[1] for block in factors]
        rows = [shift_exponent(f, -own[:, None]) for f, own in zip(factors, shifts, strict=True)]
        weights = np.where(np.all([block.any(axis=1) for block in rows], axis=0), weights, 0)
        weights, self.exponent = common_scale(weights, np.sum(shifts, axis=0))
        self.model, self.term_count = Model(weights, rows), len(weights)
        self.source = Network("cp", [weights, *(block.T for block in rows)], self.exponent)
        self.shape = tuple(factor.shape[1] for factor in factors)
        self.is_complex = any(map(np.iscomplexobj, (weights, *rows)))

    @cached_property
    def form(self) -> PolyadicForm:
        return PolyadicForm(self.model, self.powers)

    @cached_property
    def norm(self) -> float:
        weights, gram = self.model.weights, self.model.gram(self.powers)
        return math.sqrt(max(np.vdot(weights, gram @ weights).real, 0))

    def dense(self) -> Array:
        self.check_dense_size()
        return shift_exponent(outer_sum(*self.model), self.exponent)

    def projected(self, bases: Sequence[Array]) -> Array:
        pairs = zip(self.model.factors, bases, strict=True)
        return outer_sum(self.model.weights, [block @ basis.T for block, basis in pairs])

    def exact_distance(self, model: Model) -> float | None:
        pairs = zip(self.model.factors, model.factors, strict=True)
        coordinates = [span_coordinates(np.vstack(pair)) for pair in pairs]
        if math.prod(block.shape[1] for block in coordinates) > EXACT_ENTRIES:
            return None
        errors = outer_sum(np.append(self.model.weights, -model.weights), coordinates)
        return float(np.linalg.norm(errors.ravel()))
