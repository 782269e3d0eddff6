"""T(x) / (x'Dx)^(m/2), bounded through the form T(Wy) with W'DW nearly I.

If |W'DW - I| ≤ μ < 1, then W is invertible, and at x = Wy with |y| = 1 the denominator lies between
(1 - μ)^(m/2) and (1 + μ)^(m/2).
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from rank1.certificates.statements import Quotient
from sphmaj.core.checking import (
    Bound,
    Entries,
    Evidence,
    Forms,
    Method,
    Plan,
    Reduction,
    Target,
    roundoff,
)
from sphmaj.core.numerics import Array, monomials, normalize_rows

MAX_DENSE = 2e7  # entries of a tensor that is transformed


def transform(packed: Array, order: int, matrices: Array) -> Array:
    """The packed tensors of y ↦ T(Wy), for a stack of packed T, and one W or one for each."""
    dim, width = matrices.shape[-2:]
    stack = packed[
        :, None
    ]  # by the sorted new indices so far, and the packed old ones that are left
    for done in range(order):
        table = monomials.product_table(order - done, dim).T
        turned = stack.take(table, axis=2).reshape(len(packed), -1, dim) @ matrices
        turned = turned.reshape(len(packed), stack.shape[1], len(table), width)
        lengths = (monomials.count(done, width - first) for first in range(width))
        stack = np.hstack([turned[:, -length:, :, first] for first, length in enumerate(lengths)])
    return stack[:, :, 0]


def substituted(forms: Forms, matrix: Array) -> Forms:
    """y ↦ f(Wy), with the errors that f had and those of the change."""
    ((order,),), (dim,) = forms.orders, forms.sizes

    @cache
    def entries() -> Entries:
        old = forms.entries()
        both = np.array([old.parts[0], np.abs((old.magnitudes or old.parts)[0])])
        if np.array_equal(matrix, np.diag(matrix.diagonal())):
            factors = matrix.diagonal()[monomials.tuples(order, dim)].prod(axis=1)
            packed, sizes = both * [factors, np.abs(factors)]
            operations, stretch = order, np.abs(matrix).max()
        else:
            packed, sizes = transform(both, order, np.array([matrix, np.abs(matrix)]))
            operations, stretch = order * dim, np.linalg.norm(matrix)
        error = float(old.error * (2 * stretch) ** order) if old.error else 0.0
        return Entries([packed], error, old.rounding + roundoff(operations), [sizes])

    return Forms(matrix.shape[1:], forms.orders, entries, forms.sign)


def mismatch(metric: Forms, whitening: Array) -> float:
    """μ, in the Frobenius norm."""
    changed, dim = substituted(metric, whitening), len(whitening)
    difference = changed.entries().parts[0][monomials.product_table(2, dim)] - np.eye(dim)
    return float(np.linalg.norm(difference)) * (1 + roundoff(dim * dim + 4)) + changed.error()


def _restore(subject: Quotient, whitening: Array, bound: float) -> float:
    is_square = whitening.shape == subject.bottom.sizes * 2 and subject.bottom.orders == [(2,)]
    if not (is_square and (error := mismatch(subject.bottom, whitening)) < 1):
        return -np.inf
    restored = bound / (1 + error if bound > 0 else 1 - error) ** subject.power
    return restored - roundoff(subject.power + 4) * abs(restored)


@dataclass(frozen=True, eq=False)
class Whitened(Reduction[Quotient]):
    whitening: Array
    inner: Evidence[Forms]

    def bound(self, subject: Quotient) -> float:
        bound = self.inner.bound(substituted(subject.top, self.whitening))
        return _restore(subject, self.whitening, bound)


class WhitenedMethod(Method):
    def __init__(self, subject: Quotient, whitening: Array, inner: Method) -> None:
        self.subject, self.whitening, self.inner, self.cost = subject, whitening, inner, inner.cost
        self.size = inner.size
        self.applies = len(whitening) ** subject.top.orders[0][0] <= MAX_DENSE

    def attempt(self, target: Target) -> Bound:
        whitened = target.moved(lambda x: normalize_rows(np.linalg.solve(self.whitening, x.T).T))
        value, evidence, candidates = self.inner.attempt(whitened)
        candidates = None if candidates is None else candidates @ self.whitening.T
        value = _restore(self.subject, self.whitening, value)
        return Bound(value, Whitened(self.whitening, evidence), candidates)


def through_whitening(subject: Quotient, whitening: Array, plan: Plan) -> list[Method]:
    inner = plan(substituted(subject.top, whitening))
    return [WhitenedMethod(subject, whitening, method) for method in inner]
