"""How well a sum of r terms can fit at best.

A flattening of r terms has rank at most r, so the singular values of the tensor's flattening M
beyond the r-th bound the error of every such fit (Eckart & Young 1936). Let U·S·V be a computed
decomposition, with |U*U - I| and |VV* - I| at most μ. Its singular values are at least (1 - μ)·S,
and the distance of M from the matrices of rank r is at most ‖M - USV‖ below that of USV.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from rank1.certificates.dominant.unformed import GivenForms
from rank1.certificates.given import Given
from sphmaj.core.checking import (
    COMPLEX,
    UNDERFLOW,
    Forms,
    roundoff,
    sides,
    smallest,
    squarest_cuts,
    unfold,
)
from sphmaj.core.numerics import Array

_MOST_OPERATIONS = 3e9  # rows² times columns, over all the flattenings that are tried
_MOST_ENTRIES, _MOST_CUTS = 2e7, 12
_ESTIMATE_FLOOR = 1e-12  # of a squared tail from a Gram matrix, against the whole


def _norm(array: Array) -> float:
    return float(np.linalg.norm(array.ravel()))


def tail_bound(matrix: Array, rank: int) -> float:
    """Certainly not above the distance from ``matrix`` to those of this rank."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    count, factor = len(values), COMPLEX if np.iscomplexobj(matrix) else 1
    up = 1 + roundoff(factor * matrix.size + 4)  # for a norm
    skew = 0.0
    for rows in (left.conj().T, right):
        products = roundoff(factor * rows.shape[1]) * _norm(rows) ** 2
        skew = max(skew, up * up * (_norm(rows @ rows.conj().T - np.eye(count)) + products))
    # The sizes of the terms of USV add up to a matrix of norm at most (1 + μ)·ΣS.
    forming = roundoff(factor * (count + 1)) * (1 + skew) * values.sum()
    residual = up * (_norm(matrix - (left * values) @ right) + forming) + UNDERFLOW
    return (1 - skew) * _norm(values[rank:]) / up - residual


def _estimate(matrix: Array, rank: int) -> float:
    matrix = matrix if len(matrix) <= matrix.shape[1] else matrix.T
    return float(np.linalg.eigvalsh(matrix @ matrix.conj().T)[:-rank].sum())


def _cuts(forms: Forms, rank: int) -> Iterator[tuple[int, ...]]:
    """Those with more rows and columns than the rank, the squarest first."""
    (orders,) = forms.orders
    cuts: list[tuple[int, ...]]
    if len(orders) == 1:
        cuts = [(share,) for share in range(orders[0] // 2, 0, -1)]
    else:
        cuts = squarest_cuts(orders, forms.sizes)
    useful = (rows for rows in cuts if min(sides(orders, rows, forms.sizes)) > rank)
    return itertools.islice(useful, _MOST_CUTS)


def _complete_parts(array: Array, mask: Array) -> Iterator[Array]:
    """Of each mode's flattening, the columns without a missing entry, and the rows."""
    for mode, size in enumerate(array.shape):
        matrix, known = (np.moveaxis(own, mode, 0).reshape(size, -1) for own in (array, mask))
        yield matrix[:, known.all(axis=0)]
        yield matrix[known.all(axis=1)]


def least_error(given: Given, rank: int, mask: Array | None = None) -> float | None:
    """A relative error that no fit of this rank is below, or None if that costs too much.

    With a ``mask``, the missing entries are zeros, and the error is that of the rest.
    """
    if mask is not None:
        given = Given(given.source, given.exponent, [(mode,) for mode in range(mask.ndim)])
    forms = given.forms() if mask is not None else smallest(given.forms())
    (orders,), budget = forms.orders, _MOST_OPERATIONS
    if isinstance(forms, GivenForms) and not forms.may_be_formed(False):
        return None

    def is_affordable(height: float, width: float) -> bool:
        nonlocal budget
        cost = height * width * min(height, width)
        if cost > budget or height * width > _MOST_ENTRIES:
            return False
        budget -= cost
        return True

    matrices: Iterator[Array]
    if mask is None:
        if not (cuts := list(_cuts(forms, rank))):
            return 0.0
        if not (
            cuts := [rows for rows in cuts if is_affordable(*sides(orders, rows, forms.sizes))]
        ):
            return None
        matrices = (unfold(forms.entries().parts[0], orders, forms.sizes, rows) for rows in cuts)
    else:
        parts = _complete_parts(forms.entries().parts[0], mask)
        matrices = (own for own in parts if min(own.shape) > rank and is_affordable(*own.shape))
    floor = _ESTIMATE_FLOOR * forms.stored_norm**2
    best = max(matrices, key=lambda matrix: max(_estimate(matrix, rank), floor), default=None)
    if best is None:
        return 0.0
    # The entries' errors, what symmetry left out, and the roots of the multiplicities.
    error = (
        2 * forms.error() + given.asymmetry() + roundoff(sum(orders) + 4 * len(orders)) * forms.norm
    )
    up = 1 + roundoff(COMPLEX * forms.entries().parts[0].size + 2 * sum(orders) + 8)
    return max(tail_bound(best, rank) - up * error, 0.0) / (up * (forms.stored_norm + error))
