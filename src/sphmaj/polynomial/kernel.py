"""From terms to an objective: a dense matrix product where that is faster, else term by term."""

from collections.abc import Sequence

import numpy as np

from sphmaj._arrays import Array
from sphmaj.algebra.terms import Terms
from sphmaj.polynomial.dense_form import kernel_shape, kernel_work
from sphmaj.polynomial.sparse_kernel import WORK_PER_FACTOR, SparseKernel
from sphmaj.polynomial.staircase import dense_form
from sphmaj.solver.geometry import Geometry
from sphmaj.solver.objective import BaseObjective, Wrapper

_FEW_FACTORS = 100  # these cost next to nothing either way
_MAX_ENTRIES, _ENTRIES_PER_FACTOR = 5e7, 40  # so that memory still follows the terms
_MAX_DENSE_DEGREE = 30


def kernel_for(terms: Terms, sizes: Sequence[int] = ()) -> BaseObjective:
    """On one sphere, or on several of the given ``sizes``."""
    sizes = sizes or [terms.dim]
    degrees = terms.degrees_by_sphere(sizes)
    # On a sphere, terms whose degrees have one parity equal a form.
    tops = degrees.max(axis=0, initial=0)
    powers = np.where(((tops - degrees) % 2).any(axis=0), 0, np.where(tops, tops, 2))
    geometry = Geometry(sizes, powers.tolist())
    degree, factors = terms.degree, len(terms.variables)
    homogeneous = bool((terms.degrees == degree).all())
    dim = terms.dim + (not homogeneous)
    if factors < _FEW_FACTORS or degree > _MAX_DENSE_DEGREE:
        return SparseKernel(terms, geometry)
    fits = np.prod(kernel_shape(degree, dim)) < min(_MAX_ENTRIES, _ENTRIES_PER_FACTOR * factors)
    if not fits or kernel_work(degree, dim) > WORK_PER_FACTOR * factors:
        return SparseKernel(terms, geometry)
    form = dense_form(terms.packed([degree], [dim]), degree, dim)
    kernel = form if homogeneous else AffineSlice(form)
    kernel.geometry = geometry
    return kernel


class AffineSlice(Wrapper):
    """A form in one more variable, with that variable held at 1."""

    def __init__(self, form: BaseObjective) -> None:
        super().__init__(form)
        self.geometry = Geometry([form.dim - 1])

    def inward(self, points: Array) -> Array:
        return np.column_stack([points, np.ones(len(points))])

    def push_forward(self, directions: Array) -> Array:
        return np.column_stack([directions, np.zeros(len(directions))])

    def pull_back(self, gradients: Array) -> Array:
        return gradients[..., :-1]

    def outward(self, starts: Array) -> Array:
        return starts[:, :-1] * np.where(starts[:, -1:] < 0, -1, 1)
