"""The sparse kernel's inner loop, compiled by Numba (the ``fast`` extra)."""

from collections.abc import Callable
from functools import cache

import numba
import numpy as np

from sphmaj._arrays import Array


@cache
def contraction(width: int) -> Callable[[Array, Array, Array, Array], complex]:
    """The loop for terms of one width; as a constant, that lets the compiler unroll it."""

    @numba.njit(nogil=True)
    def contract(rows: Array, coefficients: Array, table: Array, derivatives: Array) -> complex:
        # One point at a time, each entry beside its derivative: they then share a cache line.
        pairs = np.zeros((len(table), 2), derivatives.dtype)
        pairs[:, 0] = table
        earlier, total = np.empty(width, pairs.dtype), pairs[0, 1]
        for term in range(len(coefficients)):
            product = coefficients[term] * pairs[rows[term, 0], 0]
            for place in range(1, width):
                earlier[place] = product
                product *= pairs[rows[term, place], 0]
            total += product
            later = pairs.dtype.type(1)
            for place in range(width - 1, 0, -1):
                pairs[rows[term, place], 1] += earlier[place] * later
                later *= pairs[rows[term, place], 0]
            pairs[rows[term, 0], 1] += coefficients[term] * later
        derivatives += pairs[:, 1]
        return total

    return contract
