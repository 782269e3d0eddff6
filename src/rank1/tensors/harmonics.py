"""Real spherical harmonics of the even degrees up to m, as forms of order m in three variables.

The complex harmonic of degree l and order k ≥ 0 is N·(-1)^k·(x + iy)^k·P(z), where P is the k-th
derivative of Legendre's polynomial, and N² = (2l + 1)(l - k)!/(4π(l + k)!). Powers of x² + y² + z²
bring each of its terms to order m. The bases are those of Tournier et al. (2007) and Descoteaux et
al. (2007), as dipy names them; coefficients run through l, and within it through -l, …, l.
"""

import decimal
import math
from decimal import Decimal
from functools import lru_cache
from typing import Literal, get_args

import numpy as np

from sphmaj.core.calls import check_choice
from sphmaj.core.numerics import Array, exact_multiplicities, monomials, read_only

Basis = Literal["tournier07", "tournier07_legacy", "descoteaux07", "descoteaux07_legacy"]
BASES = get_args(Basis)
MAX_HARMONIC_ORDER = 24
_DIGITS = decimal.Context(prec=60)  # so that an entry is right to its last bit, though terms cancel
_PI = Decimal("3.14159265358979323846264338327950288419716939937510582097494459")


def harmonic_order(name: str, count: int) -> int:
    orders = {monomials.count(m, 3): m for m in range(2, MAX_HARMONIC_ORDER + 1, 2)}
    if count not in orders:
        raise ValueError(
            f"{name} has {count} coefficients, but harmonics of the even degrees up to 2, 4, 6, 8, "
            f"… {MAX_HARMONIC_ORDER} have 6, 15, 28, 45, … {max(orders)}"
        )
    return orders[count]


def _times_square(table: Array) -> Array:
    """Entry (i, j) is the coefficient of x^i·y^j, and z makes up the degree."""
    return table + np.roll(table, 2, axis=0) + np.roll(table, 2, axis=1)


def _polynomial(order: int, degree: int, turns: int, is_imaginary: bool) -> Array:
    """2^l times a part of (x + iy)^k·P(z), in integers."""
    power = np.zeros((order + 1, order + 1), object)
    for j in range(is_imaginary, turns + 1, 2):
        power[turns - j, j] = (-1) ** (j // 2) * math.comb(turns, j)
    total = 0 * power
    for step in range((degree - turns) // 2, -1, -1):
        legendre = (-1) ** step * math.comb(degree, step) * math.comb(2 * (degree - step), degree)
        total = _times_square(total) + legendre * math.perm(degree - 2 * step, turns) * power
    for _ in range((order - degree) // 2):
        total = _times_square(total)
    return total


@lru_cache(maxsize=8)
def _precise_matrix(order: int, basis: str) -> Array:
    tuples, rows = monomials.tuples(order, 3), []
    places = (tuples == 0).sum(axis=1), (tuples == 1).sum(axis=1)
    with decimal.localcontext(_DIGITS):
        for degree in range(0, order + 1, 2):
            for signed in range(-degree, degree + 1):
                turns = abs(signed)
                doubled = 2 if turns and basis != "tournier07_legacy" else 1
                square = (
                    doubled * (2 * degree + 1) / (4 * _PI * math.perm(degree + turns, 2 * turns))
                )
                sign = 1 if signed < 0 and basis == "descoteaux07" else (-1) ** turns
                is_imaginary = signed < 0 if basis.startswith("tournier") else signed > 0
                coefficients = _polynomial(order, degree, turns, is_imaginary)[places]
                rows.append(coefficients * (sign * square.sqrt() / 2**degree))
        return np.array(rows) / exact_multiplicities(order, 3)


@lru_cache(maxsize=8)
def _matrix(order: int, basis: str) -> Array:
    return read_only(_precise_matrix(order, basis).astype(float))


def harmonic_matrix(order: int, basis: str) -> Array:
    """A row of packed entries for each harmonic, correctly rounded."""
    check_choice("basis", basis, BASES)
    return _matrix(order, basis)


def packed_from_harmonics(coefficients: Array, order: int, basis: str) -> Array:
    check_choice("basis", basis, BASES)
    with decimal.localcontext(_DIGITS):
        precise = np.array([Decimal(number) for number in coefficients.tolist()])
        return (precise @ _precise_matrix(order, basis)).astype(float)
