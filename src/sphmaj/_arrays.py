"""Small array operations shared by every kernel. A block holds one point in each row."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Operator = Callable[[Array], Array]  # a linear map, applied to each row of a block
Sparse = Any  # an array of scipy.sparse, which has no type hints
Matrix = Sparse  # or a dense one
EPS = float(np.finfo(np.float64).eps)
TINY = 1e-300  # keeps a divisor from being zero
_NEAR_TIE = 1 - 1e-9  # rounding must not decide which of two equal entries is the largest


def row_dots(left: Array, right: Array) -> Array:
    return np.einsum("...i,...i->...", left, right)


def row_norms(block: Array) -> Array:
    return np.sqrt(row_dots(block.conj(), block).real)


def normalize_rows(block: Array) -> Array:
    """Scale each row to unit length; a zero row stays zero."""
    norms = row_norms(block)[..., None]
    return block / np.where(norms > 0, norms, 1)


def largest_magnitude(values: Matrix) -> float:
    """The largest absolute entry, up to √2 for complex input, without a temporary array."""
    if not isinstance(values, np.ndarray | np.generic):
        values = values.data
    if values.size == 0:
        return 0.0
    if np.iscomplexobj(values):
        return float(np.maximum(largest_magnitude(values.real), largest_magnitude(values.imag)))
    return float(np.maximum(float(values.max()), -float(values.min())))


def binary_exponent(values: ArrayLike) -> int:
    """The e for which the largest entry of ``values / 2**e`` lies in [1/2, 1)."""
    return int(np.frexp(largest_magnitude(np.asarray(values)))[1])


def shift_exponent(values: Array, exponent: int | Array) -> Array:
    """Multiply by ``2**exponent``. This is exact, so scaling never changes an answer."""
    if np.iscomplexobj(values):
        return np.ldexp(np.real(values), exponent) + 1j * np.ldexp(np.imag(values), exponent)
    return np.ldexp(values, exponent)


def restore_scale(value: float, exponent: int) -> float:
    """Undo the scaling of a result, refusing one that a float cannot hold."""
    with np.errstate(over="ignore"):
        restored = float(np.ldexp(value, exponent))
    if np.isinf(restored) and np.isfinite(value):
        raise ValueError("the result exceeds the floating-point range; scale the input down")
    return restored


def safe_norm(values: Array) -> float:
    """The Euclidean norm of all entries, free of overflow and underflow."""
    exponent = binary_exponent(values)
    return float(np.ldexp(np.linalg.norm(np.ravel(shift_exponent(values, -exponent))), exponent))


def leading_phases(block: Array) -> Array:
    """The sign (or phase) of each row's largest entry; the first one counts among near ties."""
    sizes = np.abs(block)
    first = np.argmax(sizes >= _NEAR_TIE * sizes.max(axis=-1, keepdims=True), axis=-1)
    leading = np.take_along_axis(block, first[..., None], axis=-1)
    leading = np.where(leading == 0, 1, leading)
    return leading / np.abs(leading)


def fix_signs(block: Array) -> Array:
    """Make each row's largest entry real and positive."""
    return block * leading_phases(block).conj() + 0.0


def read_only(array: Array) -> Array:
    array.setflags(write=False)
    return array


def chunks(count: int, size: int) -> list[slice]:
    size = max(1, size)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def integer_power(bases: Array, power: int) -> Array:
    """By squaring, which is many times faster than the general routine."""
    if power <= 1:
        return bases if power else np.ones_like(bases)
    half = integer_power(bases, power // 2)
    return half * half * bases if power % 2 else half * half


def outer_rows(blocks: Sequence[Array]) -> Array:
    """Row by row, the flattened outer product of the blocks."""
    product = blocks[0]
    for block in blocks[1:]:
        product = (product[:, :, None] * block[:, None, :]).reshape(len(block), -1)
    return product


def as_complex(block: Array) -> Array:
    """Read pairs of real coordinates as complex numbers."""
    return np.ascontiguousarray(block, dtype=float).view(complex)


def as_real(block: Array) -> Array:
    return np.ascontiguousarray(block, dtype=complex).view(float)
