"""The sum-of-squares relaxation of a polynomial on a product of spheres (Nie & Wang 2014).

On one sphere v(x) lists the monomials of degree d, each times the square root of its multiplicity,
so that |v(x)| = |x|^d. If some term has odd degree, those of degree d - 1 follow and both halves
are divided by √2. Coefficients are matched in degrees 2d and 2d - 1, to which powers of x'x raise
all the others. This is at least as tight as homogenising with one more variable.

On several spheres the basis, the coefficients and the map between them are Kronecker products.
"""

import math
from functools import reduce

import numpy as np

from sphmaj._arrays import Array, Sparse, normalize_rows, outer_rows
from sphmaj.algebra import monomials
from sphmaj.bounds.effort import MAX_DEGREE
from sphmaj.bounds.program import Program
from sphmaj.certificates.expansion import Degrees
from sphmaj.certificates.forms import Forms, multiplicities
from sphmaj.certificates.sum_of_squares import basis_degrees

_DRAWS, _RAW_DRAWS = 24, 8  # samples of a moment matrix, and how many are also kept as drawn
_PULLS = 5  # power steps that pull a sample towards one of several minimisers


def gram_size(forms: Forms, level: int = 1) -> float:
    degrees = basis_degrees(forms, level)
    if 2 * max(map(max, degrees)) > MAX_DEGREE:
        return np.inf
    pairs = zip(degrees, forms.sizes, strict=True)
    return math.prod(sum(monomials.rough_count(d, size) for d in own) for own, size in pairs)


def _times_square_norm(degree: int, dim: int) -> Sparse:
    """The matrix that multiplies the coefficients of a form of ``degree`` by x'x."""
    from scipy.sparse import csc_array

    squares = np.repeat(np.arange(dim)[:, None], 2, axis=1)
    rows = monomials.pair_ranks(monomials.tuples(degree, dim), squares, dim)
    entries = np.ones(rows.size), rows.ravel(), dim * np.arange(len(rows) + 1)
    return csc_array(entries, shape=(monomials.count(degree + 2, dim), len(rows)))


class SphereBasis:
    """The basis on one sphere, and the coefficients of degree 2d and then 2d - 1 that it gives."""

    def __init__(self, dim: int, degrees: tuple[int, ...]) -> None:
        self.dim, self.degrees = dim, degrees
        self.tuples = [monomials.tuples(degree, dim) for degree in degrees]
        self.weights = np.sqrt(np.concatenate(list(map(monomials.orderings, self.tuples))))
        self.weights /= math.sqrt(len(degrees))
        self.tops = [degrees[0] + degree for degree in degrees]
        # A monomial times the root of its multiplicity is at most 1 on the sphere.
        self.roots = np.sqrt(np.concatenate([monomials.multiplicities(t, dim) for t in self.tops]))

    def raised(self, coefficients: Array, degree: int) -> Array:
        """The matched coefficients of the forms in the columns of ``coefficients``."""
        for current in range(degree, self.tops[degree % 2], 2):
            coefficients = _times_square_norm(current, self.dim) @ coefficients
        spare = len(self.roots) - len(coefficients)
        padded = np.pad(coefficients, [(spare, 0) if degree % 2 else (0, spare), (0, 0)])
        return padded / self.roots[:, None]

    def operator(self) -> Sparse:
        """From a flattened Q to the matched coefficients of v'Qv."""
        from scipy.sparse import csc_array, hstack, identity

        dim, high, count = self.dim, self.tuples[0], len(self.roots)
        classes = monomials.pair_ranks(high, high, dim)
        values = np.outer(self.weights, self.weights).ravel()
        starts = np.arange(values.size + 1, dtype=np.int32)
        if len(self.tuples) == 1:
            operator = csc_array((values, classes.ravel(), starts), shape=(count, values.size))
        else:  # the products of two low monomials get places of their own, and are then raised
            low = self.tuples[1]
            cross = monomials.pair_ranks(high, low, dim) + monomials.count(self.tops[0], dim)
            lowest = monomials.pair_ranks(low, low, dim) + count
            classes = np.block([[classes, cross], [cross.T, lowest]])
            raising = _times_square_norm(2 * self.degrees[1], dim)
            raising.resize((count, raising.shape[1]))
            merge = hstack([identity(count), raising], format="csc")
            products = csc_array((values, classes.ravel(), starts), (merge.shape[1], values.size))
            operator = csc_array(merge @ products)
        operator.data /= self.roots[operator.indices]
        return operator

    def lift(self, points: Array) -> Array:
        columns = np.ascontiguousarray(points.T)
        return np.vstack([monomials.evaluate(columns, d) for d in self.degrees]).T * self.weights

    def nearest_points(self, vectors: Array) -> Array:
        """For each vector, a point x whose v(x) is close to it up to sign."""
        degree, count = self.degrees[0], len(self.tuples[0])
        entries = vectors[:, :count] / self.weights[:count]
        unfolded = entries[:, monomials.product_table(degree, self.dim)]
        unfolded *= np.sqrt(monomials.multiplicities(degree - 1, self.dim))
        points = np.linalg.svd(unfolded, full_matrices=False)[0][:, :, 0]
        plus, minus = (np.abs((self.lift(s * points) * vectors).sum(axis=1)) for s in (1, -1))
        return np.where((plus >= minus)[:, None], points, -points)


class Relaxation:
    def __init__(self, forms: Forms, degrees: Degrees) -> None:
        self.bases = list(map(SphereBasis, forms.sizes, degrees))
        target = np.zeros([len(basis.roots) for basis in self.bases])
        for part, orders in zip(forms.entries().parts, forms.orders, strict=True):
            coefficients = forms.sign * part * multiplicities(orders, forms.sizes)
            for basis, order in zip(self.bases, orders, strict=True):  # each axis moves to the end
                columns = coefficients.reshape(monomials.count(order, basis.dim), -1)
                coefficients = basis.raised(columns, order).T
            target += coefficients.reshape(target.shape)
        self.program = Program(self._operator(), target.ravel())

    def _operator(self) -> Sparse:
        from scipy.sparse import csc_array, kron

        operators = [basis.operator() for basis in self.bases]
        if len(operators) == 1:
            return operators[0]
        # The product's columns run through (i₁, j₁, i₂, j₂, …), and Q's through (i₁, i₂, …, j₁, …).
        lengths = np.repeat([len(basis.weights) for basis in self.bases], 2)
        lengths = lengths[lengths > 1]
        places = np.arange(lengths.prod()).reshape(lengths)
        places = places.transpose([*range(0, len(lengths), 2), *range(1, len(lengths), 2)])
        return csc_array(reduce(lambda a, b: kron(a, b, format="csc"), operators))[
            :, places.ravel()
        ]

    def lift(self, points: Array) -> Array:
        """v(x) for each row of ``points``."""
        vectors = np.split(points, np.cumsum([basis.dim for basis in self.bases])[:-1], axis=1)
        return outer_rows([basis.lift(x) for basis, x in zip(self.bases, vectors, strict=True)])

    def _nearest_points(self, vectors: Array) -> Array:
        points = []
        for basis in self.bases:
            matrices = vectors.reshape(len(vectors), len(basis.weights), -1)
            left, _, right = np.linalg.svd(matrices, full_matrices=False)
            points.append(normalize_rows(basis.nearest_points(left[:, :, 0])))
            vectors = right[:, 0]
        return np.hstack(points)

    def candidates(self, moments: Array) -> Array:
        """Points read off a moment matrix: the minimiser itself if it has rank one.

        A mixture of several minimisers is sampled, and each sample is pulled towards one of them.
        """
        draws = np.random.default_rng(0).standard_normal((_DRAWS, len(moments))) @ moments
        first = points = self._nearest_points(np.vstack([np.linalg.eigh(moments)[1][:, -1], draws]))
        for _ in range(_PULLS):
            points = self._nearest_points(self.lift(points) @ moments)
        return np.vstack([points, first[:_RAW_DRAWS]])
