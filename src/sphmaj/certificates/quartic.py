"""The mean-field bound on  x*Ax/2 + (β/2) Σ|x_i|⁴,  for β ≥ 0.

Since |x_i|⁴ ≥ 2ρ_i|x_i|² - ρ_i² for any ρ,  f ≥ λ_min(A + 2β diag ρ)/2 - (β/2) Σρ².  With ρ = |x|²
this is f(x) itself whenever x is the lowest eigenvector of that matrix. It holds as well if x is a
matrix of several layers, and |x_i|² their sum.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sphmaj._arrays import Array, Matrix, largest_magnitude
from sphmaj._foreign import is_sparse
from sphmaj._units import Units
from sphmaj.certificates.evidence import Evidence, Measure, Statement
from sphmaj.certificates.floors import Floor, hermitian, row_width
from sphmaj.certificates.rounding import COMPLEX, UNDERFLOW, roundoff

LEAST_SCALE = 1e-5  # of the largest entry of A: below that, a value is mostly rounding


class Energy(NamedTuple):
    matrix: Matrix
    beta: float
    error: float  # in norm, of the matrix beyond a few roundings of its diagonal
    stiffness: float  # the size of A that counts for the scale

    def with_potential(self, density: Array) -> Matrix:
        """A + 2β diag(density)."""
        if not is_sparse(self.matrix):
            return self.matrix + np.diag(2 * self.beta * density)
        from scipy.sparse import csr_array, diags

        return csr_array(self.matrix + diags(2 * self.beta * density))


class QuarticStatement(Statement[Energy]):
    def measure(self, subject: Energy, points: Array) -> Measure:
        """``points`` are the layers of one point."""
        matrix, beta, error, stiffness = subject
        layers = points / np.linalg.norm(points)
        density = (np.abs(layers) ** 2).sum(axis=0)
        quartic = beta * float(density @ density) / 2
        image, lengths = matrix @ layers.T, np.abs(layers.T)
        value = np.vdot(layers.T, image).real / 2 + quartic
        # Within a row, large entries cancel. The long sums, and the length, see only what is left.
        error += roundoff(COMPLEX * row_width(matrix) + 32) * np.vdot(
            lengths, abs(matrix) @ lengths
        )
        error += roundoff(COMPLEX * points.size + 32) * (np.vdot(lengths, abs(image)) + 4 * quartic)
        scale = max(abs(value), quartic, LEAST_SCALE * stiffness, beta / len(density))
        return Measure(float(value), float(error), float(scale))


@dataclass(frozen=True, eq=False)
class QuadraticQuarticMinimum(QuarticStatement):
    """The Hermitian part of A, to one rounding of each entry, and β; both over 2**exponent."""

    matrix: Matrix
    beta: float
    exponent: int

    @property
    def units(self) -> Units:
        return Units(exponent=self.exponent)

    def subject(self) -> Energy:
        return Energy(hermitian(self.matrix), self.beta, 0.0, largest_magnitude(self.matrix))


@dataclass(frozen=True, eq=False)
class MeanField(Evidence[Energy]):
    density: Array
    floor: Floor
    method = "lowest eigenvalue"

    def bound(self, subject: Energy) -> float:
        return self.given(subject, self.floor.bound(subject.with_potential(self.density)))

    def given(self, subject: Energy, lowest: float) -> float:
        """The bound, if no eigenvalue of the matrix with its potential is below ``lowest``."""
        if subject.beta < 0:
            return -np.inf
        quartic = subject.beta * float(self.density @ self.density) / 2
        # A floor allows for roundings of the diagonal, but not for one that cancels in the sum.
        potential = 2 * subject.beta * largest_magnitude(self.density)
        rounding = (
            roundoff(8) * (abs(lowest) + potential) + roundoff(len(self.density) + 4) * quartic
        )
        return (lowest - subject.error) / 2 - quartic - rounding - UNDERFLOW
