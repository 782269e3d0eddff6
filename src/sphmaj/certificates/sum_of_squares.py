"""The bound of a Gram matrix Q: if f = v'Qv + r with |v| = 1, then f ≥ λ_min(Q) - max|r|.

On each sphere the basis lists the monomials of one or two degrees, each times the root of its
multiplicity over the number of degrees; v is their Kronecker product. The rest r is expanded term
by term, and powers of x'x raise it to the highest degrees. There the coefficient c of a monomial m
in (v'v)², taken in the squared variables, has Σ c·m² ≤ 1. So |r| ≤ √(Σ r²/c), by Cauchy–Schwarz.

A monomial is identified by a product of primes, one for each variable. This shares no index table
with the semidefinite program that found Q.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from sphmaj._arrays import Array, outer_rows
from sphmaj._checks import point_block
from sphmaj._units import Units
from sphmaj.algebra import monomials
from sphmaj.certificates.eigenvalues import lowest_eigenvalue_bound
from sphmaj.certificates.evidence import Evidence
from sphmaj.certificates.forms import EITHER_SIGN, Forms, Orders, multiplicities
from sphmaj.certificates.rounding import roundoff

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
        keys = _kronecker([self._keys(*pair) for pair in enumerate(orders)])
        degrees = np.broadcast_to(np.array(orders, np.int16), (len(keys), len(orders)))
        return Sum(keys, degrees, coefficients.ravel(), np.zeros(len(keys), coefficients.dtype))

    def quadratic_form(self, matrix: Array, square_weights: Array) -> Sum:
        """m'·matrix·m, for the plain monomials m of the basis and a symmetric matrix."""
        blocks = [[self._keys(s, d) for d in own] for s, own in enumerate(self.degrees)]
        keys = _kronecker([np.concatenate(own) for own in blocks])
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


def _kronecker(vectors: Sequence[Array]) -> Array:
    return reduce(np.multiply.outer, vectors).ravel()


@dataclass(frozen=True, eq=False)
class SumOfSquares(Evidence[Forms]):
    sizes: tuple[int, ...]
    degrees: Degrees
    rung: int  # the level that these degrees stand for
    matrix: Array
    method = "sum of squares"

    @property
    def level(self) -> int:
        return self.rung

    def gram(self, units: Units) -> Array:
        return units.differences(self.matrix)

    def _square_weights(self) -> list[Array]:
        return [
            np.concatenate([monomials.multiplicities(d, size) for d in own]) / len(own)
            for size, own in zip(self.sizes, self.degrees, strict=True)
        ]

    def basis(self, points: Array) -> Array:
        block = point_block("x", points, sum(self.sizes))
        vectors = np.split(block, np.cumsum(self.sizes)[:-1], axis=1)
        powers = [
            np.hstack([x[:, monomials.tuples(d, x.shape[1])].prod(axis=2) for d in own])
            for x, own in zip(vectors, self.degrees, strict=True)
        ]
        return outer_rows(powers) * np.sqrt(_kronecker(self._square_weights()))

    def bound(self, subject: Forms) -> float:
        one_sided = subject.sign != EITHER_SIGN and not subject.is_complex
        symmetric = np.array_equal(self.matrix, self.matrix.T)
        if not (one_sided and symmetric and self.sizes == subject.sizes):
            return -np.inf
        expansion, squares = Expansion(self.sizes, self.degrees), _kronecker(self._square_weights())
        parts = subject.entries().parts
        weighted = -self.matrix * np.sqrt(np.outer(squares, squares))
        terms = [expansion.quadratic_form(weighted, squares)]
        for part, orders in zip(parts, subject.orders, strict=True):
            if (np.array(orders) > expansion.tops).any():
                return -np.inf
            coefficients = subject.sign * part * multiplicities(orders, self.sizes)
            terms.append(expansion.form(coefficients, orders))
        rest = expansion.raised(collect(terms))
        if not rest.norms.all():  # a term of a parity that the basis cannot give
            return -np.inf
        mismatch = math.sqrt((rest.coefficients**2 / rest.norms).sum())
        # A coefficient adds up fewer products than Q has rows. Each unit of degree brings three
        # roundings to the weights, and each raise adds up one term for each variable.
        pairs = zip(expansion.tops, self.sizes, strict=True)
        operations = len(squares) + len(parts) + sum(top * (size + 6) for top, size in pairs)
        # The terms' sizes add up to no more than the Frobenius norms, anywhere on the spheres.
        rounding = roundoff(operations) * (np.linalg.norm(self.matrix) + subject.norm())
        margin = mismatch * (1 + roundoff(operations + len(rest.keys))) + rounding + subject.error()
        return lowest_eigenvalue_bound(self.matrix.copy()) - float(margin)
