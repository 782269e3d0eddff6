"""`eigenpairs`: the whole spectrum of a small symmetric tensor."""

from typing import Any, Literal, NamedTuple

import numpy as np

from rank1.certificates.whitened import mismatch, substituted, transform
from rank1.eigen import metric as metrics
from rank1.eigen.listing import Listing, list_pairs
from rank1.eigen.metric import MatrixMetric, Metric, TensorMetric
from rank1.eigen.result import Spectrum
from rank1.eigen.roots import find_roots
from rank1.eigen.systems import System, path_count
from rank1.tensors.convert import real_symmetric
from rank1.tensors.packed import Packed
from rank1.tensors.storage import SymmetricStorage
from sphmaj.core.calls import (
    ConvergenceWarning,
    Seed,
    Status,
    check_choice,
    controls,
    generator,
    stop_reason,
    warn,
    warn_unless_converged,
)
from sphmaj.core.numerics import (
    EPS,
    Array,
    fix_signs,
    monomials,
    normalize_rows,
    row_dots,
    row_norms,
    shift_exponent,
)
from sphmaj.core.solving import DenseForm

MAX_PATHS = 100_000
MAX_MATRIX_SIZE = 5000
_MAX_DENSE = 2e7  # a tensor of more entries is not examined for low rank


class _Outcome(NamedTuple):
    listing: Listing
    paths: int
    regular: int
    complete: bool
    lost: int = 0


def eigenpairs(
    tensor: Any,
    *,
    kind: Literal["z", "h"] = "z",
    metric: Any = None,
    field: Literal["real", "complex"] = "real",
    seed: Seed = 0,
    max_time: float | None = None,
    progress: bool = False,
) -> Spectrum:
    """Find every real eigenpair of a symmetric tensor, by homotopy continuation.

    x and -x count as one pair; for odd order the Z-eigenvalue that is not negative is listed.
    The work grows like (m - 1)^n, and more than 100,000 paths are refused.

    Parameters
    ----------
    tensor : array or SymmetricTensor
    kind, metric
        As in `extreme_eigenpair`. H-eigenvalues are offered for any order and any signs.
    field : {"real", "complex"}
        ``"complex"`` lists the complex pairs as well.
    seed, max_time, progress
        As in `best_rank1`.

    Examples
    --------
    >>> from sphmaj import Polynomial
    >>> from rank1 import SymmetricTensor
    >>> S = eigenpairs(SymmetricTensor.from_polynomial(Polynomial.parse("x^4 + 3y^4")))
    >>> S.values.round(10).tolist(), S.types, S.complete
    ([3.0, 1.0, 0.75, 0.75], ('maximum', 'maximum', 'minimum', 'minimum'), True)
    """
    with controls(max_time, progress):
        check_choice("field", field, ("real", "complex"))
        storage, rng = real_symmetric("tensor", tensor), generator(seed)
        order, dim = storage.order, storage.dim
        if kind == "h" or float(dim) ** min(order, 30) > _MAX_DENSE:
            _check_paths(order, dim, kind == "h")
        right = metrics.read_metric(storage, kind, metric)
        if isinstance(right, TensorMetric) and right.lowest is not None:
            right = metrics.as_matrix_metric(right) or right
        outcome = _solve(storage, right, field == "complex", rng)
        status: Status = stop_reason() or ("stalled" if outcome.lost else "converged")

    values, vectors, residuals = _in_original_terms(storage, right, outcome.listing)
    if (
        not outcome.complete
        and isinstance(right, MatrixMetric)
        and order > 2
        and np.linalg.cond(right.whitening) > 1e10 ** (1 / order)
    ):
        warn(
            "metric is so ill-conditioned that the smaller eigenvalues may be missing or inexact",
            ConvergenceWarning,
        )
    if outcome.complete:
        status = "converged"
    elif status == "stalled":
        warn(
            f"{outcome.lost} paths were lost, so eigenvalues may be missing; try another seed",
            ConvergenceWarning,
        )
    else:
        warn_unless_converged(status, float(residuals.max(initial=0)))
    ranking = np.lexsort((-values.imag, -values.real))
    return Spectrum(
        values=values[ranking],
        vectors=vectors[ranking],
        types=tuple(outcome.listing.types[ranking].tolist()),
        residuals=residuals[ranking],
        complete=outcome.complete,
        status=status,
        paths=outcome.paths,
        regular=outcome.regular,
    )


def _check_paths(order: int, dim: int, has_metric: bool) -> None:
    paths = path_count(order, dim, has_metric)
    limit = MAX_MATRIX_SIZE if order == 2 else MAX_PATHS
    if paths > limit:
        raise ValueError(
            f"order {order} and dimension {dim} need {min(paths, 1e300):.6g} paths, past the limit "
            f"of {limit:,}; use extreme_eigenpair for the largest or smallest eigenvalue"
        )


def _solve(
    storage: SymmetricStorage, metric: Metric, with_complex: bool, rng: np.random.Generator
) -> _Outcome:
    order, dim = storage.order, storage.dim
    if isinstance(metric, TensorMetric):
        _check_paths(order, dim, True)
        return _by_homotopy(storage, metric.storage, with_complex, rng, 0.0)
    error = 0.0
    if metric is not None:
        forms = substituted(storage.forms(), metric.whitening)
        storage = Packed(forms.entries().parts[0], order, dim)
        error = np.ldexp(forms.error(), -storage.exponent) / (storage.norm or 1)
        error += order * mismatch(metric.storage.forms(), metric.whitening)
    if order <= 2:
        return _directly(storage, error)

    # A tensor of low multilinear rank lives in fewer variables; the others give the value 0.
    unfolded = monomials.unfold(storage.scaled_packed(), order, dim)
    unfolded *= np.sqrt(monomials.multiplicities(order - 1, dim))
    _, sizes_left, basis = np.linalg.svd(np.linalg.qr(unfolded.T, mode="r"))
    rank = int((sizes_left > 100 * EPS * sizes_left[0]).sum())
    if rank == dim or float(dim) ** min(order, 30) > _MAX_DENSE:
        _check_paths(order, dim, False)
        return _by_homotopy(storage, None, with_complex, rng, error)
    null = Listing(basis[-1:], np.array(["degenerate"]))
    if rank == 0:
        return _Outcome(null, 0, 0, dim == 1)
    _check_paths(order, rank, False)
    core = Packed(transform(storage.scaled_packed()[None], order, basis[:rank].T)[0], order, rank)
    inner = _by_homotopy(core, None, with_complex, rng, error)
    points, types = inner.listing
    values = core.form.value_and_gradient(points)[0]
    nonzero = np.abs(values) > 1e-13 * core.norm
    # The new directions are flat, so they turn a maximum below zero into a saddle, and so on.
    values = np.abs(values.real) if order % 2 else values.real  # the one of ±x that will be listed
    turned = ((types == "maximum") & (values < 0)) | ((types == "minimum") & (values > 0))
    types = (
        np.where(values > 0, "maximum", "minimum")
        if rank == 1
        else np.where(turned, "saddle", types)
    )
    listing = Listing(
        np.vstack([points[nonzero] @ basis[:rank], null.points]),
        np.append(types[nonzero], null.types),
    )
    return inner._replace(listing=listing, complete=False)


def _directly(storage: SymmetricStorage, error: float) -> _Outcome:
    array, dim = shift_exponent(storage.dense(), -storage.exponent), storage.dim
    if storage.order == 1:
        vector, simple = (
            (array if array.any() else np.eye(1, dim)[0]),
            bool(array.any()) or dim == 1,
        )
        listing = Listing(
            normalize_rows(vector[None]), np.array(["maximum" if simple else "degenerate"])
        )
        return _Outcome(listing, 1, int(simple), simple)
    values, vectors = np.linalg.eigh(array)
    close = np.diff(values) <= (16 * dim * EPS + 2 * error) * np.abs(values).max()
    multiple = np.append(close, False) | np.append(False, close)
    types = np.array(["minimum", *["saddle"] * (dim - 2), "maximum"][-dim:])
    listing = Listing(vectors.T, np.where(multiple, "degenerate", types))
    return _Outcome(listing, dim, int((~multiple).sum()), not multiple.any())


def _by_homotopy(
    storage: SymmetricStorage,
    metric: SymmetricStorage | None,
    with_complex: bool,
    rng: np.random.Generator,
    error: float,
) -> _Outcome:
    def normalized(tensor: SymmetricStorage) -> DenseForm:
        packed = Packed(tensor.scaled_packed(), tensor.order, tensor.dim)
        factor = np.sqrt(tensor.dim) / (np.ldexp(packed.norm, packed.exponent) or 1)
        return DenseForm(packed.values * factor, tensor.order, tensor.dim)

    system = System(normalized(storage), None if metric is None else normalized(metric))
    tracked = system.tilted(rng)
    roots = find_roots(tracked, rng, error)
    paths = int(path_count(storage.order, storage.dim, metric is not None))
    listing = list_pairs(system, tracked, roots, paths, with_complex, rng, error)
    return _Outcome(listing, paths, len(roots.regular), len(roots.regular) == paths, roots.lost)


def _in_original_terms(
    storage: SymmetricStorage, metric: Metric, listing: Listing
) -> tuple[Array, Array, Array]:
    points = listing.points
    if isinstance(metric, MatrixMetric):
        points = points @ metric.whitening.T
    points = fix_signs(normalize_rows(points))
    if not isinstance(metric, TensorMetric):
        points = points / np.sqrt(row_dots(points, points))[:, None]
    left, right = metrics.both_sides(storage, metric, points)
    # The Rayleigh quotient is exact to second order, unless its denominator vanishes.
    rayleigh = np.abs(row_dots(right, points)) > 1e-3 * row_norms(right) * row_norms(points)
    tests = np.where(rayleigh[:, None], points, right.conj())
    values = row_dots(left, tests) / row_dots(right, tests)
    residuals = shift_exponent(row_norms(left - values[:, None] * right), storage.exponent)
    if storage.order % 2 and not isinstance(metric, TensorMetric):
        signs = np.where(values.real < 0, -1, 1)
        values, points = values * signs, points * signs[:, None]
    return (
        shift_exponent(values, metrics.value_exponent(storage, metric)) + 0.0,
        points + 0.0,
        residuals,
    )
