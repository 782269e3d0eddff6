"""The bound of a Gram matrix Q: if f = v'Qv + r with |v| = 1, then f ≥ λ_min(Q) - max|r|.

On each sphere the basis lists the monomials of one or two degrees, each times the root of its
multiplicity over the number of degrees; v is their Kronecker product. The rest r is expanded term
by term, and powers of x'x raise it to the highest degrees. There the coefficient c of a monomial m
in (v'v)², taken in the squared variables, has Σ c·m² ≤ 1. So |r| ≤ √(Σ r²/c), by Cauchy–Schwarz.

The exact check rounds a Cholesky factor of Q - μI to integers. Whatever those are, they give a sum
of squares s, and f ≥ μ - max|f - μ - s|, where the rest is expanded without any rounding.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from sphmaj._arrays import Array, binary_exponent, outer_rows, safe_norm
from sphmaj._checks import point_block
from sphmaj._units import Units
from sphmaj.algebra import monomials
from sphmaj.algebra.rationals import exact_multiplicities
from sphmaj.certificates.eigenvalues import lowest_eigenvalue_bound
from sphmaj.certificates.evidence import Evidence
from sphmaj.certificates.expansion import Degrees, Expansion, Sum, collect, kronecker
from sphmaj.certificates.forms import EITHER_SIGN, Forms, multiplicities
from sphmaj.certificates.rounding import UNDERFLOW, roundoff

_FACTOR_BITS = 70  # far below the factorisation's own rounding


def basis_degrees(forms: Forms, level: int) -> Degrees:
    """Each level raises the degree on one sphere. They take turns, from the smallest up."""
    spheres = range(len(forms.sizes))
    turns = [s for s in sorted(spheres, key=forms.sizes.__getitem__) if forms.sizes[s] > 1] or [0]
    rounds, extra = divmod(level - 1, len(turns))
    degrees = []
    for sphere in spheres:
        orders = [own[sphere] for own in forms.orders]
        half = math.ceil(max([1, *orders]) / 2)
        half += rounds * (sphere in turns) + (sphere in turns[:extra])
        degrees.append((half, half - 1) if any(order % 2 for order in orders) else (half,))
    return tuple(degrees)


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

    def _counts(self, exact: bool = False) -> Array:
        """The squared weights of v, times the number of its blocks."""
        count = exact_multiplicities if exact else monomials.multiplicities
        pairs = zip(self.sizes, self.degrees, strict=True)
        return kronecker([np.concatenate([count(d, size) for d in own]) for size, own in pairs])

    @property
    def _blocks(self) -> int:
        return math.prod(map(len, self.degrees))

    def basis(self, points: Array) -> Array:
        block = point_block("x", points, sum(self.sizes))
        vectors = np.split(block, np.cumsum(self.sizes)[:-1], axis=1)
        powers = [
            np.hstack([x[:, monomials.tuples(d, x.shape[1])].prod(axis=2) for d in own])
            for x, own in zip(vectors, self.degrees, strict=True)
        ]
        return outer_rows(powers) * np.sqrt(self._counts() / self._blocks)

    def _fits(self, subject: Forms) -> bool:
        """Whether the subject is real and of one sign, and this is its basis."""
        return (
            subject.sign != EITHER_SIGN
            and not subject.is_complex
            and self.sizes == subject.sizes
            and self.rung >= 1
            and self.degrees == basis_degrees(subject, self.rung)
            and self.matrix.shape == (len(self._counts()),) * 2
            and np.array_equal(self.matrix, self.matrix.T)
        )

    def _rest(self, matrix: Array, squares: Array, forms: Sequence[tuple[Array, tuple]]) -> Sum:
        """The forms, each as its coefficients and orders, less m'·matrix·m."""
        expansion = Expansion(self.sizes, self.degrees)
        terms = [expansion.quadratic_form(-matrix, squares)]
        return expansion.raised(collect(terms + [expansion.form(*form) for form in forms]))

    def bound(self, subject: Forms) -> float:
        if not self._fits(subject):
            return -np.inf
        squares, parts = self._counts() / self._blocks, subject.entries().parts
        forms = [
            (subject.sign * part * multiplicities(orders, self.sizes), orders)
            for part, orders in zip(parts, subject.orders, strict=True)
        ]
        rest = self._rest(self.matrix * np.sqrt(np.outer(squares, squares)), squares, forms)
        mismatch = safe_norm(rest.coefficients / np.sqrt(rest.norms))
        # A coefficient adds up fewer products than Q has rows. Each unit of degree brings three
        # roundings to the weights, and each raise adds up one term for each variable.
        pairs = zip(self.degrees, self.sizes, strict=True)
        operations = len(squares) + len(parts) + sum(2 * d[0] * (size + 6) for d, size in pairs)
        # The terms' sizes add up to no more than the Frobenius norms, anywhere on the spheres.
        sizes = safe_norm(self.matrix) + subject.norm
        margin = mismatch * (1 + roundoff(operations + len(rest.keys))) + subject.error()
        margin += roundoff(operations) * sizes + UNDERFLOW * bool(sizes)
        return lowest_eigenvalue_bound(self.matrix.copy()) - margin

    def holds_exactly(self, subject: Forms, bound: Fraction) -> bool:
        if subject.exact is None:
            return super().holds_exactly(subject, bound)
        try:
            from flint import fmpq, fmpz_mat
        except ImportError:
            raise ImportError(
                "exact=True needs python-flint; install rank1's exact extra"
            ) from None
        level = lowest_eigenvalue_bound(self.matrix.copy())
        if not self._fits(subject) or not np.isfinite(level):
            return False
        shifted = self.matrix - level * np.eye(len(self.matrix))
        factor = np.linalg.cholesky(shifted) if shifted.any() else shifted
        bits = _FACTOR_BITS - binary_exponent(factor)
        weighted = np.ldexp(factor, bits) * np.sqrt(self._counts() / self._blocks)[:, None]
        integers = fmpz_mat([list(map(int, row)) for row in weighted.tolist()])
        squares = np.array((integers * integers.transpose()).tolist(), object) * fmpq(4) ** -bits

        parts = zip(subject.exact(fmpq), subject.orders, strict=True)
        forms = [(part * subject.sign, orders) for part, orders in parts]
        forms.append((np.array([-fmpq(*level.as_integer_ratio())]), (0,) * len(self.sizes)))
        rest = self._rest(squares, self._counts(exact=True) * fmpq(1, self._blocks), forms)
        room = Fraction(level) - Fraction(subject.entries().excess) - bound
        square = (rest.coefficients**2 / rest.norms).sum()
        return room >= 0 and square <= fmpq(*room.as_integer_ratio()) ** 2
