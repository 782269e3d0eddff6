"""Symmetric tensors that are sums of outer powers of rows, and are never formed.

The fourth cumulant is the fourth moment of the centred rows less 3·(x'Cx)², C their covariance.
"""

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from rank1.certificates.power_sums import PowerSums
from rank1.rows import Rows
from rank1.tensors.packed import packed_sum
from rank1.tensors.storage import (
    CANCELLATION,
    EXACT_ENTRIES,
    Model,
    SymmetricStorage,
    common_scale,
    span_coordinates,
)
from sphmaj.core.calls import check_size
from sphmaj.core.checking import packed_norm
from sphmaj.core.numerics import (
    Array,
    Operator,
    binary_exponent,
    integer_power,
    monomials,
    normalize_rows,
    row_dots,
    row_norms,
    shift_exponent,
)
from sphmaj.core.solving import BaseObjective, Geometry, Traits

_MAX_NORM_WORK = 3e11  # a few seconds
_PACKING_COST = 100  # of one packed entry for one row, in the operations of a matrix product
_MAX_SINGLE_ORDER = 6  # higher powers of a projection leave the range of float32
_INFORMED = 16  # the heaviest rows, at most half of them from one chunk


def _images(
    rows: Array, weights: Array, points: Array, powers: tuple[int, ...]
) -> tuple[Array, ...]:
    """Σ weight · (row·x)^power · row, for each point and each power."""
    if rows.dtype == np.float32 and np.isrealobj(points):
        points, weights = points.astype(np.float32), weights.astype(np.float32)
    projections = points @ rows.T
    return tuple((integer_power(projections, power) * weights) @ rows for power in powers)


def _bends(
    rows: Array, weights: Array, points: Array, directions: Array, powers: tuple[int, ...]
) -> tuple[Array, ...]:
    projections, along = points @ rows.T, (directions @ rows.T) * weights
    return tuple((integer_power(projections, power) * along) @ rows for power in powers)


def _heaviest(rows: Array, weights: Array, order: int) -> tuple[list[tuple[float, Array]]]:
    sizes = np.abs(weights) * row_norms(rows) ** order
    return (
        [(sizes[i], rows[i].copy()) for i in np.argsort(-sizes, kind="stable")[: _INFORMED // 2]],
    )


def _packed(rows: Array, weights: Array, order: int, basis: Array | None) -> tuple[Array]:
    return (packed_sum(weights, rows if basis is None else rows @ basis.T, order),)


def _covariance(rows: Array, weights: Array, basis: Array | None = None) -> tuple[Array]:
    rows = rows if basis is None else rows @ basis.T
    return ((rows.T * weights) @ rows,)


def _entry(rows: Array, weights: Array, index: Array) -> tuple[complex, Array]:
    columns = rows[:, index]
    return weights @ columns.prod(axis=1), (columns.T * weights) @ columns


def _pair_sum(
    rows: Array, weights: Array, others: Array, other_weights: Array, order: int
) -> tuple[complex]:
    return (weights @ integer_power(rows @ others.conj().T, order) @ other_weights.conj(),)


def _squared_forms(rows: Array, weights: Array, matrix: Array) -> tuple[float]:
    return (weights @ row_dots(rows @ matrix, rows) ** 2,)


def _pairings(matrix: Array, tuples: Array) -> Array:
    """The entries of the symmetric tensor whose form is 3·(x'·matrix·x)²."""
    i, j, k, m = tuples.T
    return matrix[i, j] * matrix[k, m] + matrix[i, k] * matrix[j, m] + matrix[i, m] * matrix[j, k]


class FactoredForm(BaseObjective):
    """Two matrix products with each chunk of rows."""

    def __init__(self, rows: Rows, order: int, less_gaussian: bool = False) -> None:
        self.rows, self.order, self.less_gaussian = rows, order, less_gaussian
        self.geometry = Geometry([rows.dim], [order])
        heaviest = max(size for size, _ in rows.total(_heaviest, order)[0])
        work = rows.count * (rows.dim / 40 + 3.0) * (1 + less_gaussian / 2)
        self.traits = Traits(
            work=work, least_scale=CANCELLATION * float(heaviest), is_distributed=rows.is_remote
        )

    def single_precision(self) -> Self:
        if self.order > _MAX_SINGLE_ORDER or np.iscomplexobj(self.rows.weights):
            return self
        single = copy.copy(self)
        single.rows = self.rows.single_precision()
        return single

    def informed_starts(self) -> Array:
        """The heaviest rows: an outlier's peak is too narrow for random starts to find."""
        (candidates,) = self.rows.total(_heaviest, self.order)
        best = sorted(candidates, key=lambda pair: -pair[0])[:_INFORMED]
        points = normalize_rows(np.array([row.conj() for _, row in best]))
        both_signs = np.stack([points, -points], axis=1).reshape(-1, self.dim)
        return both_signs if self.order % 2 else points

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        powers = (3, 1) if self.less_gaussian else (self.order - 1,)
        images, *spread = self.rows.total(_images, points, powers)
        if spread:
            images = images - 3 * row_dots(spread[0], points)[:, None] * spread[0]
        return row_dots(images, points), self.order * images.astype(np.result_type(images, float))

    def hessian_operator(self, points: Array) -> Operator:
        order = self.order
        powers = (2, 0) if self.less_gaussian else (max(order - 2, 0),)
        spread = self.rows.total(_images, points, (1,))[0] if self.less_gaussian else points

        def multiply(directions: Array) -> Array:
            bends, *linear = self.rows.total(_bends, points, directions, powers)
            if linear:
                bends -= row_dots(spread, points)[:, None] * linear[0]
                bends -= 2 * row_dots(spread, directions)[:, None] * spread
            return order * (order - 1) * bends

        return multiply


class Factored(SymmetricStorage):
    source: PowerSums

    def __init__(self, source: PowerSums) -> None:
        self.source, self.shape = source, source.shape
        self.rows = rows = source.rows.centred() if source.is_cumulant else source.rows
        self.term_count = rows.count
        self.less_gaussian = source.is_cumulant and source.order == 4
        self.exponent = source.exponent + source.order * rows.exponent
        self.is_complex = rows.is_complex or np.iscomplexobj(rows.weights)

    @classmethod
    def of(cls, weights: Array, rows: Array, order: int) -> "Factored":
        """Each row is scaled on its own, so a huge weight may go with a tiny factor."""
        shifts = np.frexp(np.abs(rows).max(axis=1))[1]
        weights = np.where(rows.any(axis=1), weights, 0)
        weights, exponent = common_scale(weights, order * shifts)
        scaled = Rows("factors", shift_exponent(rows, -shifts[:, None]), weights)
        return cls(PowerSums(scaled, order, exponent))

    @cached_property
    def form(self) -> FactoredForm:
        return FactoredForm(self.rows, self.order, self.less_gaussian)

    @property
    def _packing_work(self) -> float:
        return self.count * self.rows.count

    @property
    def _pairing_work(self) -> float:
        return self.rows.count**2 * (self.dim + 50.0)

    @property
    def norm_is_affordable(self) -> bool:
        pairing = math.inf if self.rows.is_remote else self._pairing_work
        return min(pairing, _PACKING_COST * self._packing_work) <= _MAX_NORM_WORK

    @cached_property
    def norm(self) -> float:
        cheap = _PACKING_COST * self._packing_work < max(self._pairing_work, 1e8)
        if (cheap or self.rows.is_remote) and self.count <= EXACT_ENTRIES:
            return packed_norm(self.scaled_packed(), self.powers, self.sizes)
        # The inner products of all pairs of rows, one pair of chunks at a time.
        pairs = (self.rows.total(_pair_sum, *piece, self.order) for piece in self.rows.pieces())
        square = sum(pair[0] for pair in pairs).real
        if self.less_gaussian:
            check_size("the covariance matrix", self.dim**2)
            (covariance,) = self.rows.total(_covariance)
            squared = covariance @ covariance
            square -= 6 * self.rows.total(_squared_forms, covariance)[0]
            square += 3 * np.trace(squared) ** 2 + 6 * np.vdot(squared, squared)
        return math.sqrt(max(square, 0))

    @property
    def is_nonnegative(self) -> bool:
        if self.is_complex or self.source.is_cumulant:
            return False
        return self.rows.is_nonnegative and bool(self.rows.weights.min() >= 0)

    @cached_property
    def connections(self) -> Array:
        return np.zeros(self.dim, int)  # finding them would take the entries

    def scaled_packed(self) -> Array:
        self.check_packed_size()
        return self._formed(None)

    def projected(self, bases: Sequence[Array]) -> Array:
        return self._formed(bases[0])

    def _formed(self, basis: Array | None) -> Array:
        (packed,) = self.rows.total(_packed, self.order, basis)
        if self.less_gaussian:
            (covariance,) = self.rows.total(_covariance, basis)
            packed -= _pairings(covariance, monomials.tuples(4, len(covariance)))
        return packed

    @property
    def is_zero(self) -> bool:
        probes = self.form.geometry.random(2, np.random.default_rng(0))
        return not self.form.value_and_gradient(np.vstack([probes, self.form.informed_starts()]))[
            1
        ].any()

    def _restored(self, values: Array) -> Array:
        if values.any() and binary_exponent(values) + self.exponent > 1024:
            raise ValueError("the entries exceed the floating-point range; scale the input down")
        return shift_exponent(values, self.exponent)

    def packed(self) -> Array:
        return self._restored(self.scaled_packed())

    def as_factors(self) -> tuple[Array, list[Array]] | None:
        """Weights and factor matrices as in TensorLy, if the tensor is a plain sum of powers."""
        if self.less_gaussian:
            return None
        check_size("the factors", self.rows.count * self.dim * self.order)
        rows, weights = map(np.concatenate, zip(*self.rows.pieces(), strict=True))
        return self._restored(weights), [rows.T] * self.order

    def entry(self, sorted_index: Array) -> np.number:
        moment, covariance = self.rows.total(_entry, sorted_index)
        if self.less_gaussian:
            moment -= _pairings(covariance, np.arange(4))
        return self._restored(np.array([moment]))[0]

    def exact_distance(self, model: Model) -> float | None:
        span = self.rows.count + len(model.weights)
        dim = self.dim if self.less_gaussian else min(span, self.dim)
        count = monomials.rough_count(self.order, dim)
        if count > EXACT_ENTRIES or _PACKING_COST * count * span > _MAX_NORM_WORK:
            return None
        if dim == self.dim:
            errors = self.scaled_packed() - packed_sum(model.weights, model.factors[0], self.order)
        else:  # in coordinates of the span of all the rows
            rows, weights = map(np.concatenate, zip(*self.rows.pieces(), strict=True))
            coordinates = span_coordinates(np.vstack([rows, model.factors[0]]))
            errors = packed_sum(np.append(weights, -model.weights), coordinates, self.order)
        return packed_norm(errors, self.powers, [dim])
