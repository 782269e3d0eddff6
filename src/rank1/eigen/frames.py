"""Coordinates in which to solve for a spectrum, each with what the change costs in accuracy.

A matrix metric is whitened away. So is a tensor metric B within ε of (x'Dx)^(m/2): a real pair of
T and B is then an exact Z-pair of T - λ(B - |x|^m), a tensor within ε·|λ| of T. Any other metric
has its variables balanced by powers of two, which is exact. That may unbalance T, so the given
coordinates and those halfway between follow, each showing roots that the others crowd together.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from rank1.certificates.whitened import MAX_DENSE, mismatch, substituted
from rank1.eigen.metric import MatrixMetric, Metric, TensorMetric, whiten
from rank1.tensors.storage import SymmetricStorage
from sphmaj.core.calls import check_size
from sphmaj.core.checking import Entries, Forms, packed_norm, roundoff
from sphmaj.core.numerics import Array, exact_multiplicities, monomials, safe_norm

_NEAR_POWER = 1e-12  # ε, beside the error of whitening
_ILL_CONDITIONED = 1e4  # a metric whose values on the sphere differ by more is whitened as well


class Frame(NamedTuple):
    """The problem in y, where x = change @ y. Without a metric, it is a Z-problem."""

    packed: Array
    metric: Array | None
    change: Array
    error: float  # of the entries, relative to their norm
    keeps_complex_pairs: bool = True


def forms_of(storage: SymmetricStorage, exponent: int | None = None) -> Forms:
    """From what the user gave. If that is not known, the storage's own entries must do."""
    exponent = storage.exponent if exponent is None else exponent
    if given := storage.given(exponent):
        return given.forms()
    packed = np.ldexp(storage.scaled_packed(), storage.exponent - exponent)
    return Forms(storage.sizes, [storage.powers], lambda: Entries([packed]))


def relative_error(forms: Forms) -> float:
    packed = forms.entries().parts[0]
    largest = np.abs(packed).max()
    if not largest:
        return np.inf if forms.error() else 0.0
    return forms.error() / largest / packed_norm(packed / largest, forms.orders[0], forms.sizes)


def _frame(top: Forms, bottom: Forms | None, change: Array, error: float = 0.0) -> Frame:
    changed = [substituted(forms, change) for forms in (top, bottom) if forms]
    packed, *metric = (forms.entries().parts[0] for forms in changed)
    return Frame(
        packed, metric[0] if metric else None, change, error + sum(map(relative_error, changed))
    )


def frames_for(storage: SymmetricStorage, metric: Metric) -> Iterator[Frame]:
    top, order, identity = forms_of(storage), storage.order, np.eye(storage.dim)
    if metric is None:
        yield _frame(top, None, identity)
    elif isinstance(metric, MatrixMetric):
        check_size("the whitened tensor", float(storage.dim) ** min(order, 100))
        error = mismatch(forms_of(metric.storage, metric.exponent), metric.whitening)
        yield _frame(top, None, metric.whitening, order * error)
    elif metric.lowest is not None and (frame := _as_power(top, metric)):
        yield frame
    else:
        bottom = forms_of(metric.storage)
        halfway = 2 ** np.round(np.log2(metric.balance) / 2)
        for scales in dict.fromkeys(map(tuple, (metric.balance, np.ones(storage.dim), halfway))):
            yield _frame(top, bottom, np.diag(scales))
        if (
            metric.lowest is not None
            and (whitening := _contraction_whitening(bottom, metric)) is not None
        ):
            yield _frame(top, bottom, whitening)


def _contraction_whitening(bottom: Forms, metric: TensorMetric) -> Array | None:
    """For a metric that is ill-conditioned along other directions than the axes."""
    (order,), (dim,) = bottom.orders[0], bottom.sizes
    if dim**order > MAX_DENSE or metric.conditioning < _ILL_CONDITIONED:
        return None
    change = np.diag(metric.balance)
    for _ in range(4 * order):  # each pass takes a share 1/m of the logarithm of the conditioning
        array = substituted(bottom, change).entries().parts[0][monomials.dense_ranks(order, dim)]
        for _ in range(order // 2 - 1):
            array = np.trace(array.reshape(dim, dim, -1))
        values, vectors = np.linalg.eigh(array.reshape(dim, dim))
        if values[0] <= 0:
            break
        change = change @ (vectors * values ** (-1 / order))
    return change


def _root_matrix(packed: Array, order: int, dim: int) -> Array:
    """The D with D₀₀ = 1 for which B would be B₀…₀·(x'Dx)^(m/2), in the entries' arithmetic."""
    second = packed[monomials.product_table(2, dim)] / packed[0]  # the entries B₀…₀ᵢⱼ come first
    return (order - 1) * second - (order - 2) * np.outer(second[0], second[0])


def _power_entries(matrix: Array, order: int) -> Array:
    """Of (x'Dx)^(m/2): each is the mean, over the pairings of its indices, of a product."""
    entries = np.ones(1, matrix.dtype)
    for degree in range(2, order + 1, 2):
        tuples = monomials.tuples(degree, len(matrix))
        rests = (np.delete(tuples, [0, place], axis=1) for place in range(1, degree))
        lower = np.array([entries[monomials.ranks(rest, len(matrix))] for rest in rests])
        entries = (matrix[tuples[:, 0], tuples[:, 1:].T] * lower).sum(axis=0) / (degree - 1)
    return entries


def _as_power(top: Forms, metric: TensorMetric) -> Frame | None:
    bottom, order, dim = forms_of(metric.storage), metric.storage.order, metric.storage.dim
    if dim**order > MAX_DENSE:
        return None
    packed = bottom.entries().parts[0]
    (whitening,), (definite,) = whiten(_root_matrix(packed, order, dim)[None])
    if not definite:
        return None
    changed, sphere = substituted(bottom, whitening), _power_entries(np.eye(dim), order)
    rest = changed.entries().parts[0] / packed[0] - sphere
    distance = safe_norm(rest * np.sqrt(monomials.multiplicities(order, dim)))
    error = changed.error() / packed[0] + roundoff(order * order) * dim ** (order / 4)
    if distance > _NEAR_POWER + error or error > np.sqrt(_NEAR_POWER):
        return None
    is_exact = False
    if bottom.exact:
        exact = bottom.exact(Fraction)[0] / exact_multiplicities(order, dim)
        power = _power_entries(_root_matrix(exact, order, dim), order)
        is_exact = bool((exact == exact[0] * power).all())
    frame = _frame(top, None, whitening, 2 * (distance + error))
    return frame._replace(keeps_complex_pairs=is_exact)
