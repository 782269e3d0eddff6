"""Checks at the public entrances. Each error names the argument, the cause and the remedy."""

import numbers
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from sphmaj._arrays import Array, largest_magnitude, normalize_rows
from sphmaj._foreign import is_any_sparse, is_from, sparse_entries

Seed = int | np.random.Generator | None
Certify = bool | Literal["auto"]

# No single dense array that the library allocates holds more entries than this (4 GB of floats).
MAX_ENTRIES = 500_000_000


class NaNError(ValueError):
    """For callers that know a better remedy."""

    def __init__(self, name: str, finding: str) -> None:
        super().__init__(name, finding)
        self.name, self.finding = name, finding

    def __str__(self) -> str:
        return f"{self.finding}; replace or remove such entries"


def numeric_array(name: str, value: Any, *, allow_complex: bool = False) -> Array:
    """View ``value`` as a non-empty array of numbers, in its own dtype and without copying."""
    if is_from("dask.array", value, "Array") and np.ma.isMaskedArray(value._meta):
        value = value.compute()  # NumPy's conversion would drop the mask
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them first")
    if _lists_masked(value):
        raise ValueError(f"{name} lists arrays with masked entries; join them with numpy.ma.stack")
    value = _formed(name, value)
    if hasattr(value, "detach"):  # a PyTorch tensor, which may be tracking gradients
        value = value.detach().resolve_conj()
        value = value.float() if "bfloat" in str(value.dtype) else value  # NumPy has no such type
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: its rows differ in length") from error
    if array.dtype == object and all(isinstance(v, numbers.Number) for v in array.flat):
        real = all(complex(v).imag == 0 for v in array.flat)
        array = array.astype(float if real else complex)
    if array.dtype.kind not in "biufc":
        found = type(value).__name__ if array.ndim == 0 else f"dtype {array.dtype}"
        raise TypeError(f"{name} must hold numbers, got {found}")
    if array.dtype.kind == "c" and not allow_complex:
        raise TypeError(f"{name} must be real, got complex numbers")
    if array.size == 0:
        raise ValueError(f"{name} is empty (shape {array.shape}); give at least one entry")
    return array


def _lists_masked(value: Any) -> bool:
    """NumPy would join them without their masks."""
    if not (isinstance(value, list | tuple) and value) or isinstance(value[0], numbers.Number):
        return False
    return any(np.ma.is_masked(item) or _lists_masked(item) for item in value)


def _formed(name: str, value: Any) -> Any:
    """The entries of an object that NumPy cannot convert by itself."""
    if is_from("pyttb", value, "tensor", "tenmat"):
        return value.data
    is_factored = is_from("pyttb", value, "ktensor", "ttensor", "sumtensor")
    if not (is_factored or is_any_sparse(value)):
        return value
    check_size(name, float(np.prod(value.shape, dtype=float)))
    if is_factored:
        return value.full().data
    indices, values, shape = sparse_entries(name, value)
    array = np.zeros(shape, values.dtype)
    np.add.at(array, tuple(indices.T), values)
    return array


def check_finite(name: str, array: Array) -> float:
    """Refuse NaN and infinity, and return the largest magnitude."""
    largest = largest_magnitude(array)
    if not np.isfinite(largest):
        index = np.unravel_index(np.argmin(np.isfinite(array)), array.shape)
        where = f" at index {tuple(map(int, index))}" if array.ndim else ""
        if np.isnan(array[index]):
            raise NaNError(name, f"{name} has NaN{where}")
        raise ValueError(f"{name} has infinity{where}; replace or remove such entries")
    return largest


def as_double(array: Array) -> Array:
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def finite_array(
    name: str, value: Any, *, ndim: int | None = None, allow_complex: bool = False
) -> Array:
    """A finite double-precision array. It may share memory with ``value``: do not write to it."""
    array = as_double(numeric_array(name, value, allow_complex=allow_complex))
    if ndim is not None and array.ndim != ndim:
        kind = {0: "a number", 1: "a vector", 2: "a matrix"}[ndim]
        raise ValueError(f"{name} must be {kind}, got shape {array.shape}")
    check_finite(name, array)
    return array


def point_block(name: str, value: Any, dim: int, *, allow_complex: bool = False) -> Array:
    """A point (dim,) or a block (k, dim), as a block."""
    array = finite_array(name, value, allow_complex=allow_complex)
    if array.ndim not in (1, 2) or array.shape[-1] != dim:
        raise ValueError(f"{name} must have shape ({dim},) or (k, {dim}), got {array.shape}")
    return np.atleast_2d(array)


def directions(name: str, value: Any, *sizes: int) -> Array:
    """A point or a block of points, as a block with a unit vector for each of the ``sizes``."""
    parts = np.split(point_block(name, value, sum(sizes)), np.cumsum(sizes)[:-1], axis=1)
    if not all(part.any(axis=1).all() for part in parts):
        raise ValueError(f"{name} has a zero vector, which has no direction; give a nonzero one")
    return np.hstack([normalize_rows(x / np.abs(x).max(axis=1, keepdims=True)) for x in parts])


def sphere_sizes(spheres: Any, dim: int | None) -> tuple[int, ...]:
    """The number of variables on each sphere, out of ``dim`` if that is known."""
    if spheres is None and dim is not None:
        return (dim,)
    if isinstance(spheres, str) or not isinstance(spheres, Iterable):
        raise TypeError(f"spheres must list the number of variables on each, got {spheres!r}")
    sizes = tuple(whole_number("each entry of spheres", size) for size in spheres)
    if not sizes or dim not in (None, sum(sizes)):
        raise ValueError(f"spheres={list(sizes)} has {sum(sizes)} variables, but there are {dim}")
    return sizes


def index_array(name: str, value: Any) -> Array:
    """Whole numbers from zero up, as 64-bit integers."""
    array = numeric_array(name, value)
    if check_finite(name, array) > 2**53:
        raise ValueError(f"{name} has an entry above 2**53, which is past the limit")
    if array.dtype.kind == "f" and (array != np.floor(array)).any():
        raise ValueError(f"{name} must hold whole numbers, got a fraction")
    if array.min() < 0:
        raise ValueError(f"{name} must not be negative, got {array.min()}")
    return array.astype(np.int64, copy=False)


def finite_number(name: str, value: Any) -> float:
    return float(finite_array(name, value, ndim=0))


def positive_number(name: str, value: Any) -> float:
    number = finite_number(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, got {number}")
    return number


def whole_number(name: str, value: Any, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if value < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}")
    return int(value)


def check_choice(name: str, value: Any, choices: Sequence[Any]) -> None:
    if not (isinstance(value, str | bool | np.bool_ | None) and value in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")


def check_size(name: str, entries: float, remedy: str = "use a smaller problem") -> None:
    if entries > MAX_ENTRIES:
        count = f"{entries:.3g}" if entries < 1e300 else "over 1e300"
        raise ValueError(
            f"{name} would need {count} entries, past the limit of {MAX_ENTRIES:.0e}; {remedy}"
        )


def generator(seed: Seed) -> np.random.Generator:
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(whole_number("seed", seed, minimum=0))


class Options(NamedTuple):
    """The arguments that all searches share."""

    starts: int | None
    rng: np.random.Generator
    certify: Certify
    n_jobs: int | None


def read_options(
    starts: int | None = None, seed: Seed = 0, certify: Certify = False, n_jobs: int | None = None
) -> Options:
    check_choice("certify", certify, ("auto", True, False))
    if n_jobs is not None and whole_number("n_jobs", n_jobs, minimum=-1) == 0:
        raise ValueError("n_jobs must be positive, or -1 for all workers; got 0")
    starts = None if starts is None else whole_number("starts", starts)
    return Options(starts, generator(seed), "auto" if certify == "auto" else bool(certify), n_jobs)


def symmetry_tolerance(dtype: np.dtype[Any]) -> float:
    """The relative asymmetry put down to rounding: 2e-12 in float64, 6e-6 in float32."""
    if dtype.kind not in "fc":
        return 0.0
    return max(float(np.finfo(dtype).eps), float(np.finfo(float).eps)) ** 0.75
