"""The route by which `minimize` and `maximize` solve polynomials of degree two or less."""

from dataclasses import replace

import numpy as np

from sphmaj._arrays import Array, Matrix
from sphmaj._checks import Options
from sphmaj.adapters.quadratic.secular import SecularEquation, read_quadratic
from sphmaj.adapters.quadratic.solve import QuadraticSolution, solve
from sphmaj.algebra.terms import Terms
from sphmaj.solution import LocalOptimum

_SMALL = 100  # variables up to which the matrix is dense, and the other local optimum is listed
_APART = 1e-6  # radii between two distinct optima


def _parts(terms: Terms) -> tuple[Matrix, Array, float]:
    """A, b and c of  c - 2b'x + x'Ax."""
    dim, degrees = terms.dim, terms.degrees
    linear, quadratic = terms.take(degrees == 1), terms.take(degrees == 2)
    b = -np.bincount(linear.variables, linear.coefficients, dim) / 2
    pairs, halves = quadratic.sorted_tuples(2), np.tile(quadratic.coefficients / 2, 2)
    places = pairs.T.ravel(), pairs.T[::-1].ravel()
    if dim <= _SMALL or dim**2 < 10 * len(halves):
        matrix = np.zeros((dim, dim))
        np.add.at(matrix, places, halves)
    else:
        from scipy.sparse import csr_array

        matrix = csr_array((halves, places), shape=(dim, dim))
    return matrix, b, float(terms.coefficients[degrees == 0].sum())


def solve_quadratic(terms: Terms, sign: int, radius: float, options: Options) -> QuadraticSolution:
    matrix, b, c = _parts(terms.with_coefficients(sign * terms.coefficients))
    solution = solve(*read_quadratic(matrix, b, sign * c, radius, sign=sign), options, "secular")
    if terms.dim > _SMALL or not b.any():
        return solution
    others = [  # there is at most one
        LocalOptimum(point.x, sign * point.value + 0.0, 0)
        for point in SecularEquation(matrix, b, c=c, radius=radius).stationary_points()
        if point.type == "minimum" or terms.dim == 1
        if np.abs(point.x - solution.x).max() > _APART * radius
    ]
    return replace(solution, optima=(*solution.optima, *others[:1]))
