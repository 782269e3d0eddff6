"""Polynomial arithmetic on a product of spheres, in floats or in exact numbers.

A monomial is identified by a product of primes, one for each variable. So this shares no index
table with the semidefinite programs whose results it checks.
"""

import itertools
import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from sphmaj._arrays import Array
from sphmaj.algebra import monomials
from sphmaj.certificates.forms import Orders

Degrees = tuple[tuple[int, ...], ...]  # of the basis on each sphere, descending


class Sum(NamedTuple):
    """Terms of a polynomial. The numbers may be floats or exact."""

    keys: Array
    degrees: Array  # on each sphere
    coefficients: Array
    norms: Array  # c, for a product of two basis monomials

    def take(self, chosen: Array) -> "Sum":
        return Sum(*(column[chosen] for column in self))


def collect(sums: Sequence[Sum]) -> Sum:
    keys, degrees, coefficients, norms = map(np.concatenate, zip(*sums, strict=True))
    order = np.argsort(keys, kind="stable")
    begins = np.flatnonzero(np.append(True, keys[order[1:]] != keys[order[:-1]]))
    totals = (np.add.reduceat(column[order], begins) for column in (coefficients, norms))
    return Sum(keys[order[begins]], degrees[order[begins]], *totals)


class Expansion:
    """Polynomial arithmetic on the spheres, up to twice the degrees of a basis."""

    def __init__(self, sizes: Sequence[int], degrees: Degrees) -> None:
        self.sizes, self.degrees = sizes, degrees
        self.tops = [2 * own[0] for own in degrees]
        numbers = (n for n in itertools.count(2) if all(n % d for d in range(2, math.isqrt(n) + 1)))
        primes = [list(itertools.islice(numbers, size)) for size in sizes]
        largest = math.prod(own[-1] ** top for own, top in zip(primes, self.tops, strict=True))
        self.primes = [np.array(own, np.int64 if largest < 2**63 else object) for own in primes]

    def _keys(self, sphere: int, degree: int) -> Array:
        return self.primes[sphere][monomials.tuples(degree, self.sizes[sphere])].prod(axis=1)

    def form(self, coefficients: Array, orders: Orders) -> Sum:
        keys = kronecker([self._keys(*pair) for pair in enumerate(orders)])
        degrees = np.broadcast_to(np.array(orders, np.int16), (len(keys), len(orders)))
        return Sum(keys, degrees, coefficients.ravel(), np.zeros(len(keys), coefficients.dtype))

    def quadratic_form(self, matrix: Array, square_weights: Array) -> Sum:
        """m'·matrix·m, for the plain monomials m of the basis and a symmetric matrix."""
        blocks = [[self._keys(s, d) for d in own] for s, own in enumerate(self.degrees)]
        keys = kronecker([np.concatenate(own) for own in blocks])
        lengths = ([len(block) for block in own] for own in blocks)
        grids = np.meshgrid(*map(np.repeat, self.degrees, lengths), indexing="ij")
        degrees = np.column_stack([grid.ravel() for grid in grids]).astype(np.int16)
        i, j = np.triu_indices(len(keys))
        twice = (2 - (i == j)).astype(matrix.dtype)
        norms = twice * square_weights[i] * square_weights[j]
        products = Sum(keys[i] * keys[j], degrees[i] + degrees[j], twice * matrix[i, j], norms)
        return collect([products])

    def raised(self, terms: Sum) -> Sum:
        """The same function on the spheres, in the two highest degrees of each."""
        for sphere, (primes, top) in enumerate(zip(self.primes, self.tops, strict=True)):
            while (lowest := terms.degrees[:, sphere].min()) < top - 1:
                chosen = terms.degrees[:, sphere] == lowest
                low = terms.take(np.repeat(np.flatnonzero(chosen), len(primes)))
                low.degrees[:, sphere] += 2
                keys = low.keys * np.tile(primes * primes, chosen.sum())
                terms = collect([terms.take(~chosen), low._replace(keys=keys, norms=0 * low.norms)])
        return terms


def kronecker(vectors: Sequence[Array]) -> Array:
    return reduce(np.multiply.outer, vectors).ravel()
