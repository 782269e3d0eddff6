"""Complex roots at which the eigenvalue is nearly infinite, examined in exact arithmetic.

A root of P(x) = μ·Q(x) has no eigenvalue if x'Q(x) = 0 for a Z-problem, or if Q(x) = 0 for a tensor
metric. Rounding cannot tell that from a huge eigenvalue. A root counts as infinite only if it has
Gaussian rational coordinates that satisfy the equations exactly. One that is merely near gets
Newton steps with exact residuals, since its value is a quotient of two small numbers.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from sphmaj.core.checking import Forms
from sphmaj.core.numerics import Array, monomials
from sphmaj.core.solving import DenseForm

_MAX_DENOMINATOR = 10_000
_NEWTON_STEPS = 2


@dataclass(frozen=True)
class _Gaussian:
    real: int
    imag: int = 0

    def __add__(self, other: "_Gaussian") -> "_Gaussian":
        return _Gaussian(self.real + other.real, self.imag + other.imag)

    def __mul__(self, other: "_Gaussian") -> "_Gaussian":
        real = self.real * other.real - self.imag * other.imag
        return _Gaussian(real, self.real * other.imag + self.imag * other.real)

    def over(self, denominator: int) -> complex:
        return complex(self.real / denominator, self.imag / denominator)


_ZERO, _MINUS_ONE = _Gaussian(0), _Gaussian(-1)


def _whole(real: Sequence[Fraction], imag: Sequence[Fraction]) -> tuple[Array, int]:
    """Gaussian integers, and their common denominator."""
    common = math.lcm(*(number.denominator for number in (*real, *imag)))
    pairs = zip(real, imag, strict=True)
    return np.array([_Gaussian(int(a * common), int(b * common)) for a, b in pairs]), common


class _Side:
    """x ↦ T x^(m-1), exactly; and its Jacobian in floats."""

    def __init__(self, forms: Forms) -> None:
        assert forms.exact is not None
        (self.order,), (dim,) = forms.orders[0], forms.sizes
        exact = [Fraction(number) / self.order for number in forms.exact(Fraction)[0]]
        self.coefficients, self.denominator = _whole(exact, [Fraction(0)] * len(exact))
        self.tuples = monomials.tuples(self.order, dim)
        self.lower = monomials.tuples(self.order - 1, dim)
        self.places = monomials.product_table(self.order, dim)
        self.form = DenseForm(forms.entries().parts[0], self.order, dim)

    def image(self, x: Array, common: int) -> tuple[Array, int]:
        """The numerators and their denominator, at the point x / common."""
        powers = x[self.lower].prod(axis=1)
        images = []
        for variable, places in enumerate(self.places):
            counts = [_Gaussian(int(n)) for n in (self.tuples[places] == variable).sum(axis=1)]
            images.append((self.coefficients[places] * counts * powers).sum())
        return np.array(images), self.denominator * common ** (self.order - 1)


class ExactPencil:
    """``bottom`` has order 2 for a Z-problem, with or without a matrix."""

    def __init__(self, top: Forms, bottom: Forms) -> None:
        self.left, self.right = _Side(top), _Side(bottom)

    def is_infinite(self, point: Array, radius: float) -> bool:
        """Whether the one root within ``radius`` of the unit ``point`` surely has no eigenvalue."""
        scaled = point / point[np.argmax(np.abs(point))]
        parts = (scaled.real, scaled.imag)
        x, common = _whole(
            *([Fraction(v).limit_denominator(_MAX_DENOMINATOR) for v in p] for p in parts)
        )
        if np.linalg.norm([entry.over(common) for entry in x] - scaled) > radius * np.linalg.norm(
            scaled
        ):
            return False
        left, right = self.left.image(x, common)[0], self.right.image(x, common)[0]
        if self.right.order > 2:
            return bool((right == _ZERO).all())
        is_root = (np.multiply.outer(left, right) == np.multiply.outer(right, left)).all()
        return bool(is_root and (x * right).sum() == _ZERO)

    def pair(self, point: Array) -> tuple[complex, Array, complex]:
        """The eigenvalue near ``point``, the vector, and that vector's x'x."""
        real, imag = (np.array(list(map(Fraction, part))) for part in (point.real, point.imag))
        for step in range(_NEWTON_STEPS + 1):
            x, common = _whole(list(real), list(imag))
            (left, below_left), (right, below_right) = (
                side.image(x, common) for side in (self.left, self.right)
            )
            p = np.array([entry.over(below_left) for entry in left])
            q = np.array([entry.over(below_right) for entry in right])
            k = np.argmax(np.abs(p) + np.abs(q))
            if step == _NEWTON_STEPS:
                break
            # The two sides are parallel where all of  p_k·q - q_k·p  vanish.
            errors = right * left[k] + left * right[k] * _MINUS_ONE
            dp, dq = (s.form.hessian(point[None])[0] / s.order for s in (self.left, self.right))
            jacobian = p[k] * dq + np.outer(q, dp[k]) - q[k] * dp - np.outer(p, dq[k])
            jacobian[k] = point.conj() * np.abs(jacobian).max()
            move = np.linalg.solve(jacobian, [e.over(below_left * below_right) for e in errors])
            real = real - list(map(Fraction, move.real))
            imag = imag - list(map(Fraction, move.imag))
        if self.right.order > 2:
            value = p[k] / q[k]
        else:
            square = (x * right).sum().over(common * below_right)
            value = p[k] / q[k] / np.sqrt(square) ** (self.left.order - 2)
        vector = np.array([entry.over(common) for entry in x])
        return value, vector, (x * x).sum().over(common * common)
