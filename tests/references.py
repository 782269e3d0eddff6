"""Test problems, and plain implementations that share nothing with the library."""

import functools
import itertools

import numpy as np
from hypothesis import strategies as st

import rank1
from sphmaj import Polynomial

seeds = st.integers(0, 10**6)

MOTZKIN = Polynomial.parse("x^4 y^2 + x^2 y^4 - 3x^2 y^2 z^2 + z^6")
FIVE_CYCLE = Polynomial.parse("2(a^2 b^2 + b^2 c^2 + c^2 d^2 + d^2 e^2 + e^2 a^2)")
# Choi (1975), in (a, b, c) and (x, y, z)
CHOI = Polynomial.parse(
    "a^2 x^2 + b^2 y^2 + c^2 z^2 - 2(a b x y + b c y z + c a z x) + 2(a^2 y^2 + b^2 z^2 + c^2 x^2)"
)
# De Leeuw & Groenen (2011)
PAPER_A, PAPER_B = np.array([[4.0, -2, -2], [-2, 5, -2], [-2, -2, 6]]), np.array([-3.0, 3, 0])


def from_unique(values, order, dim):
    array = np.zeros((dim,) * order, np.asarray(values).dtype)
    for index, value in zip(
        itertools.combinations_with_replacement(range(dim), order), values, strict=True
    ):
        for place in set(itertools.permutations(index)):
            array[place] = value
    return array


# Kofidis & Regalia (2002), with the eigenvalues listed by Kolda & Mayo (2011)
_ENTRIES = "2883 -31 1973 -2485 -2939 3847 2972 1862 919 -3619 1241 -3420 2127 2727 -3054"
KOFIDIS_REGALIA = from_unique(np.array(_ENTRIES.split(), float) / 1e4, 4, 3)
_VALUES = "8893 8169 5105 3633 2682 2628 2433 1735 -451 -5629 -10954"
KOFIDIS_REGALIA_VALUES = np.array(_VALUES.split(), float) / 1e4


def averaged(array):
    return np.mean([array.transpose(p) for p in itertools.permutations(range(array.ndim))], axis=0)


def gaussian(order, dim, seed=0):
    return averaged(np.random.default_rng(seed).standard_normal((dim,) * order))


def outer(*vectors):
    return functools.reduce(np.multiply.outer, vectors)


def power_sum(weights, columns, order):
    return sum(w * outer(*[v] * order) for w, v in zip(weights, columns.T, strict=True))


def contract(array, x, times):
    for _ in range(times):
        array = array @ x
    return array


def form_values(array, points):
    values = np.tensordot(points, array, 1)
    for _ in range(array.ndim - 1):
        values = np.einsum("k...i,ki->k...", values, points)
    return values


def sphere(count, dim, seed=0):
    points = np.random.default_rng(seed).standard_normal((count, dim))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def orthogonal(dim, seed=0):
    return np.linalg.qr(np.random.default_rng(seed).standard_normal((dim, dim)))[0]


def rotated(array, matrix):
    for _ in range(array.ndim):
        array = np.tensordot(array, matrix, (0, 1))
    return array


def random_polynomial(seed, dim=3, degree=4, terms=10, spread=0):
    rng = np.random.default_rng(seed)
    degrees = np.append(degree, rng.integers(degree + 1, size=terms - 1))
    exponents = [rng.multinomial(d, np.full(dim, 1 / dim)) for d in degrees]
    return Polynomial(
        exponents, rng.standard_normal(terms) * 10 ** rng.uniform(-spread, spread, terms)
    )


def spiked(shape, noise, heights=(1.0,), seed=0, is_symmetric=False, is_complex=False):
    """Rank-1 terms of these heights on random unit vectors, plus Gaussian entries of this size."""
    rng = np.random.default_rng(seed)

    def draw(size):
        return rng.standard_normal(size) + (1j * rng.standard_normal(size) if is_complex else 0)

    array = noise * draw(shape)
    for height in heights:
        vectors = [draw(shape[0])] * len(shape) if is_symmetric else list(map(draw, shape))
        units = [x / np.linalg.norm(x) for x in vectors]
        array = array + height * functools.reduce(np.multiply.outer, units)
    return rank1.symmetrize(array).to_dense() if is_symmetric else array
