"""Reading and checking a table of dissimilarities, a few rows at a time to spare memory."""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from sphmaj._arrays import Array, binary_exponent, chunks
from sphmaj._checks import as_double, check_size, numeric_array, symmetry_tolerance
from sphmaj.certificates.least_squares import DistanceFit

_TILE = 256
_ROUNDING = 1e-6  # tables often pass through single precision or text
_CANCELLATION = 1e-12  # what computing squares through inner products leaves, against the largest


class Table(NamedTuple):
    fit: DistanceFit
    labels: tuple[Hashable, ...]
    exponent: int  # the fit's distances are the user's over 2**exponent


class _Symmetric(NamedTuple):
    array: Array
    largest: float
    distance: float  # the most that an entry was moved
    share: float  # and likewise, against its own size


def _square(name: str, value: Any, order: tuple[Hashable, ...] | None) -> tuple[Array, Any, bool]:
    """The table as a square array, its labels if it has any, and whether the array is a copy."""
    labels = None
    if hasattr(value, "columns") and hasattr(value, "index"):
        labels, columns = tuple(value.index), tuple(value.columns)
        unique = len(set(labels)) == len(labels)
        if labels == tuple(range(len(labels))) and set(labels) != set(columns):
            labels = columns
        elif unique and sorted(map(str, labels)) == sorted(map(str, columns)):
            if order is not None and set(order) == set(labels):
                labels = order
            place = {str(column): i for i, column in enumerate(columns)}
            value = value.loc[list(labels)].iloc[:, [place[str(label)] for label in labels]]
        try:
            single = all(dtype == np.float32 for dtype in value.dtypes)
            value = value.to_numpy(dtype=np.float32 if single else float, na_value=np.nan)
        except (TypeError, ValueError) as error:
            message = f"{name} has a column of text; move the labels into the index"
            raise TypeError(message) from error
    if np.ma.isMaskedArray(value):
        value = np.ma.filled(value.astype(float), np.nan)
    array = numeric_array(name, value)
    if array.ndim == 1:
        from scipy.spatial.distance import squareform

        count = (1 + math.isqrt(1 + 8 * len(array))) // 2
        if count * (count - 1) // 2 != len(array):
            raise ValueError(f"{name} has {len(array)} entries, which is not n(n-1)/2 for any n")
        check_size(name, count**2)
        return squareform(array.astype(float, copy=False), checks=False), None, True
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise ValueError(
            f"{name} must be a square matrix or a condensed vector, got shape {array.shape}"
        )
    check_size(name, array.size)
    return array, labels, False


def _diagonal_rounding(largest: float) -> float:
    """A cosine distance is 1 less a rounded number, however small the others are."""
    return max(_ROUNDING * largest, min(_ROUNDING, largest / 100))


def _symmetric(name: str, array: Array, owned: bool, labels: tuple[Hashable, ...]) -> _Symmetric:
    """A checked symmetric copy with zero diagonal."""

    def refuse(mask: Array, rows: slice, columns: slice, problem: str, remedy: str) -> None:
        if mask.any():
            i, j = np.argwhere(mask)[0] + [rows.start, columns.start]
            shown = f"{array[i, j]:g}" + f" and {array[j, i]:g}" * ("symmetric" in problem)
            raise ValueError(
                f"{name} {problem} for {labels[i]!r} and {labels[j]!r} ({shown}); {remedy}"
            )

    whole = slice(0, len(array))
    largest = float(np.nan_to_num(np.fmax.reduce(array, axis=None), posinf=np.inf))
    if np.isinf(largest):
        refuse(np.isinf(array), whole, whole, "is infinite", "mark a missing pair with NaN")
    tolerance = max(symmetry_tolerance(array.dtype), _ROUNDING) * max(largest, 0)
    if (smallest := np.fmin.reduce(array, axis=None)) < 0:
        is_negative = array < -tolerance
        np.fill_diagonal(
            is_negative, array.diagonal() < -max(tolerance, _diagonal_rounding(largest))
        )
        refuse(is_negative, whole, whole, "is negative", "it must be zero or more")
        smallest = np.fmin.reduce(
            array, axis=None, where=~np.eye(len(array), dtype=bool), initial=0
        )
    result, tiles = array if owned else np.empty(array.shape), chunks(len(array), _TILE)
    distance, share = max(-float(np.nan_to_num(smallest)), 0.0), 0.0
    for count, rows in enumerate(tiles):
        for columns in tiles[count:]:
            upper, lower = as_double(array[rows, columns]), as_double(array[columns, rows]).T
            if np.array_equal(upper, lower):
                result[rows, columns], result[columns, rows] = upper, array[columns, rows]
                continue
            low, high = np.fmin(upper, lower), np.fmax(upper, lower)
            high -= low
            remedy = "average it with its transpose, or set one triangle to NaN"
            refuse(high > tolerance, rows, columns, "is not symmetric", remedy)
            mean = low + high / 2
            if (moved := (high > 0) & (mean > 0)).any():
                distance = max(distance, float(high[moved].max()))
                share = max(share, float((high[moved] / mean[moved]).max()) / 2)
            result[rows, columns], result[columns, rows] = mean, mean.T
    np.fill_diagonal(result, 0)
    if smallest < 0:
        np.maximum(result, 0, out=result)
    return _Symmetric(result, largest, distance, share)


def read_table(dissimilarities: Any, weights: Any, squared: bool, labels: Any) -> Table:
    array, own_labels, owned = _square("D", dissimilarities, None)
    count = len(array)
    names = tuple(labels if labels is not None else own_labels or range(count))
    if len(names) != count:
        raise ValueError(f"labels has {len(names)} names for {count} objects")
    diagonal = np.nan_to_num(array.diagonal().astype(float))
    products, largest, moved, _ = _symmetric("D", array, owned, names)
    # A distance computed through inner products has the square root of the rounding error.
    allowed = max(symmetry_tolerance(array.dtype), _CANCELLATION) ** (1 if squared else 0.5)
    if diagonal.max() > max(allowed * largest, _diagonal_rounding(largest)):
        worst = int(np.argmax(diagonal))
        raise ValueError(
            f"D gives the object {names[worst]!r} the dissimilarity {diagonal[worst]:g} to itself, "
            "not 0; if these are similarities, convert them first"
        )
    exponent = max(binary_exponent(math.sqrt(largest) if squared else largest), -1000)
    for _ in range(1 + squared):
        products *= 2.0**-exponent
    if not squared:
        np.square(products, out=products)
    # No scaled distance is above 1, so its square moves at most twice as far.
    moved = math.ldexp(moved, -2 * exponent) if squared else 2 * math.ldexp(moved, -exponent)

    missing, weight_exponent, share = bool(np.isnan(products.max())), 0, 0.0
    if weights is None and not missing:
        return Table(DistanceFit(4 * exponent, products, None, (moved, 0.0)), names, exponent)
    if weights is None:
        sizes = np.ones((count, count))
        np.fill_diagonal(sizes, 0)
    else:
        given, _, owned = _square("weights", weights, own_labels)
        if len(given) != count:
            raise ValueError(f"weights is for {len(given)} objects, but D for {count}")
        if np.isinf(given.diagonal()).any():  # as in 1 / D; the diagonal has no meaning
            given, owned = given.astype(float), True
            np.fill_diagonal(given, 0)
        sizes, heaviest, _, share = _symmetric("weights", given, owned, names)
        weight_exponent = binary_exponent(heaviest)
        np.ldexp(sizes, -weight_exponent, out=sizes)
    for part in chunks(count, _TILE):
        absent = np.isnan(products[part]) | np.isnan(sizes[part])
        products[part][absent] = sizes[part][absent] = 0
        products[part] *= sizes[part]
    _check_connected(sizes, names)
    fit = DistanceFit(4 * exponent + weight_exponent, products, sizes, (moved, share))
    return Table(fit, names, exponent)


def _check_connected(weights: Array, labels: tuple[Hashable, ...]) -> None:
    reached, waiting = np.arange(len(weights)) == 0, [0]
    while waiting and not reached.all():
        fresh = np.flatnonzero((weights[waiting.pop()] > 0) & ~reached)
        reached[fresh] = True
        waiting += fresh.tolist()
    if not reached.all():
        smaller = np.flatnonzero(reached if reached.sum() < len(reached) / 2 else ~reached)
        shown = ", ".join(repr(labels[i]) for i in smaller[:10]) + ", …" * (len(smaller) > 10)
        raise ValueError(
            f"the design is disconnected: no observed pair links {shown} to the other objects; "
            "add a pair, or scale the groups apart"
        )
