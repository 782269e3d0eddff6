"""Floats as exact numbers, in arrays of Python objects. Slow, so kept for where rounding hurts."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from sphmaj._arrays import Array
from sphmaj.algebra import monomials

Rational = Callable[[int, int], Any]  # Fraction, or FLINT's much faster fmpq


def as_rationals(array: Array, exponent: int = 0, rational: Rational = Fraction) -> Array:
    """The entries times 2**exponent. Long integers and long doubles lose nothing."""
    factor = rational(2, 1) ** exponent
    exact = [rational(*number.as_integer_ratio()) * factor for number in array.ravel().tolist()]
    return np.array(exact, object).reshape(array.shape)


def as_integers(array: Array) -> tuple[Array, int]:
    """Python integers, and the exponent of the power of two that multiplies them."""
    mantissas, exponents = np.frexp(array)
    least = int(exponents[array != 0].min(initial=0))
    shifts = np.maximum(exponents - least, 0).astype(object)
    return np.ldexp(mantissas, 53).astype(np.int64).astype(object) << shifts, least - 53


def as_floats(integers: Array, exponent: int) -> Array:
    """Correctly rounded."""
    return (integers * 2 ** max(exponent, 0) / 2 ** max(-exponent, 0)).astype(float)


def exact_multiplicities(degree: int, dim: int) -> Array:
    tuples = monomials.tuples(degree, dim)
    counts, run = np.ones((2, len(tuples)), object)
    for place in range(1, degree):
        run = np.where(tuples[:, place] == tuples[:, place - 1], run + 1, 1)
        counts = counts * (place + 1) // run
    return counts
