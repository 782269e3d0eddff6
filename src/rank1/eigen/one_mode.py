"""The eigenpairs of a tensor that is not symmetric: one mode stays free, and x goes into the rest.

The equations are no longer those of a gradient, but they have the same degrees and as many roots.
"""

import numpy as np

from rank1.certificates.given import Given
from rank1.certificates.sources import FullArray
from rank1.eigen.defective import multiple_eigenvectors
from rank1.eigen.frames import Frame, relative_error
from rank1.eigen.listing import Listing, list_pairs
from rank1.eigen.pairs import NEARLY_INFINITE, Pairs, listed_signs
from rank1.eigen.roots import Roots, find_roots, first_of_each, newton, root_radii
from rank1.eigen.solving import Solved, check_paths
from rank1.eigen.systems import System, eigenvalues
from rank1.tensors.storage import Storage
from sphmaj.core.calls import ConvergenceWarning, warn
from sphmaj.core.checking import packed_norm, weighted_monomials
from sphmaj.core.numerics import (
    Array,
    fix_signs,
    monomials,
    normalize_rows,
    row_dots,
    row_norms,
    shift_exponent,
)
from sphmaj.core.solving import DenseForm

MAX_MATRIX_SIZE = 40


class ModeMap:
    """A form of order m - 1 in each row of ``matrix``. `System` reads it as it reads a gradient."""

    def __init__(self, matrix: Array, order: int) -> None:
        self.matrix, self.order, self.dim = matrix, order, len(matrix)
        self.unfolded = matrix[:, monomials.product_table(order - 1, self.dim)].reshape(
            self.dim**2, -1
        )

    def hessian(self, points: Array) -> Array:
        """m times the Jacobian."""
        jacobians = weighted_monomials(points, self.order - 2) @ self.unfolded.T
        return self.order * (self.order - 1) * jacobians.reshape(-1, self.dim, self.dim)


def mode_pairs(
    storage: Storage, mode: int, is_h: bool, with_complex: bool, rng: np.random.Generator
) -> tuple[Pairs, Solved, int]:
    """Also the number of complex roots whose eigenvalue may be infinite."""
    order, dim = storage.order, storage.shape[0]
    if order == 2 and dim > MAX_MATRIX_SIZE:
        raise ValueError(
            f"a matrix that is not symmetric may have {MAX_MATRIX_SIZE} rows; use numpy.linalg.eig"
        )
    is_h, paths = is_h and order > 2, check_paths(order, dim, is_h)
    groups = [(mode,), tuple(other for other in range(order) if other != mode)]
    forms = Given(storage.source or FullArray(storage.dense()), storage.exponent, groups).forms()
    packed, error = forms.entries().parts[0], relative_error(forms)
    size = packed_norm(packed, forms.orders[0], forms.sizes) / np.sqrt(dim) or 1.0
    diagonal = np.ptp(monomials.tuples(order, dim), axis=1) == 0
    metric = DenseForm(diagonal.astype(float), order, dim) if is_h else None
    system = System(ModeMap(packed / size, order), metric)
    if order == 2:
        listing, lost = _matrix_listing(system, rng, error), 0
    else:
        tracked = system.tilted(rng)
        roots = find_roots(tracked, rng, error)
        listing = list_pairs(system, tracked, roots, paths, with_complex, rng, error)
        lost = roots.lost
    solved = Solved([(Frame(packed, None, np.eye(dim), error), listing)], paths, lost)

    is_singular = np.isinf(listing.radii)
    if is_singular.sum() > paths:
        message = "the eigenvalues seem to form a continuum, of which only some are listed"
        warn(message, ConvergenceWarning)
    wanted = (~is_singular | (np.cumsum(is_singular) <= paths)) & (
        with_complex | (listing.types != "complex")
    )
    listing = listing.take(wanted)
    is_finite = np.ones(len(listing.radii), bool)
    if _depends_on_length(system):
        is_finite = system.denominators(listing.points) > NEARLY_INFINITE
    pairs = _pairs(system, listing.take(is_finite), with_complex)
    scaled = (size * pairs.values, size * pairs.residuals)
    values, residuals = (shift_exponent(own, storage.exponent) for own in scaled)
    return pairs._replace(values=values + 0.0, residuals=residuals), solved, int((~is_finite).sum())


def _matrix_listing(system: System, rng: np.random.Generator, error: float) -> Listing:
    matrix = system.form.matrix
    values, columns = np.linalg.eig(matrix)
    points = newton(system, columns.T.astype(complex), 1)
    radii, is_simple = root_radii(system, points, error), np.zeros(len(points), bool)
    is_simple[first_of_each(points)] = True
    is_simple &= np.isfinite(radii)
    roots = Roots(points[is_simple], radii[is_simple], points[:0], 0)
    simple = list_pairs(system, system, roots, len(roots.regular), False, rng, error)
    vectors = multiple_eigenvectors(matrix, values[~is_simple])
    types = np.where(vectors.imag.any(axis=1), "complex", "degenerate")
    multiple = Listing(vectors, types, np.full(len(vectors), np.inf))
    return Listing(*map(np.concatenate, zip(simple, multiple, strict=True)))


def _depends_on_length(system: System) -> bool:
    """Whether the eigenvalue does, so that the vector needs x'x = 1."""
    return system.metric is None and system.order != 2


def _pairs(system: System, listing: Listing, with_complex: bool) -> Pairs:
    points = fix_signs(
        normalize_rows(listing.points.astype(complex) if with_complex else listing.points.real)
    )
    if not len(points):
        return Pairs(points[:, 0], points, np.zeros(0), listing.types)
    if _depends_on_length(system):
        points = points / np.sqrt(row_dots(points, points))[:, None]
    left, right, *_ = system.sides(points)
    values = eigenvalues(left, right, points)[0]
    residuals = row_norms(left - values[:, None] * right)
    if system.order % 2 and system.metric is None:
        signs = listed_signs(values, points)
        values, points = values * signs, points * signs[:, None]
    return Pairs(values, points + 0.0, residuals, listing.types)
