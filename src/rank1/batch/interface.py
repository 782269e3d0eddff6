"""The public batch functions: chunks in, one array for each field out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rank1.batch.solver import directions, find_peaks, start_count
from rank1.batch.stack import Layout, Stack, read_metrics, read_stack
from rank1.certificates.whitened import transform
from rank1.eigen.metric import SINGULAR, whiten
from rank1.tensors.kurtosis import CONVENTIONS
from sphmaj.core.calls import (
    ConvergenceWarning,
    Result,
    check_choice,
    controls,
    progress_bar,
    read_options,
    spread,
    stop_reason,
    warn,
)
from sphmaj.core.numerics import Array, chunks, fix_signs, monomials, normalize_rows, row_dots
from sphmaj.core.solving import kernel_shape

_CHUNK_ENTRIES = 4e6  # numbers held for the tensors that are solved together


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class _BatchResult(Result):
    vector: Array
    """Unit vectors, shape (*leading, n)."""
    status: Array
    """For each tensor: converged, zero, stalled; or with NaN results not_finite, not_symmetric,
    bad_metric, max_time, interrupted."""
    converged: Array
    peak_values: Array | None = field(repr=False)
    """With ``peaks=True``: all local optima found, best first, shape (*leading, k), NaN-padded."""
    peak_vectors: Array | None = field(repr=False)
    """Their vectors, shape (*leading, k, n). Of x and -x, one is listed."""


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class BatchApproximation(_BatchResult):
    """The best rank-1 term ``weight · vector⊗…⊗vector`` of each tensor. Nothing is proved."""

    weight: Array
    relative_error: Array


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class BatchEigenpair(_BatchResult):
    """The extreme eigenpair of each tensor. Nothing is proved."""

    value: Array


class _Question(NamedTuple):
    layout: Layout
    metric_layout: Layout | None
    sign: int  # 0 asks for the largest size
    peaks: bool
    starts: int | None


def best_rank1(
    stack: ArrayLike,
    *,
    order: int | None = None,
    packed: bool = False,
    convention: Literal["dipy", "mrtrix"] | None = None,
    peaks: bool = False,
    starts: int | None = None,
    n_jobs: int | None = None,
    max_time: float | None = None,
    progress: bool = False,
) -> BatchApproximation:
    """The best rank-1 approximation of each real symmetric tensor in a stack.

    A faulty tensor marks its own entry in ``status`` and spoils no other.

    Parameters
    ----------
    stack : array of shape (*leading, n, …, n), or (*leading, entries) if packed
    order : int, optional
        By default the number of equal sizes at the end of the shape, leaving at least one axis.
    packed : bool
        Whether the last axis holds packed entries, as in `SymmetricTensor.from_packed`.
    convention : {"dipy", "mrtrix"}, optional
        The last axis holds the 15 entries of a kurtosis tensor in this program's order.
    peaks : bool
        Also list all local optima.
    starts : int, optional
        The most starts for one tensor. They come from a fixed set of directions.
    n_jobs, max_time, progress
        As in `rank1.best_rank1`.

    Examples
    --------
    >>> best_rank1([np.diag([1, -3]), np.diag([2, 1]), np.zeros((2, 2))]).weight.round(12)
    array([-3.,  2.,  0.])
    """
    with controls(max_time, progress):
        tensors = read_stack(stack, order, packed, convention)
        fields, values, errors = _run(tensors, None, 0, peaks, starts, n_jobs)
    return BatchApproximation(weight=values, relative_error=errors, **fields)


def extreme_eigenpair(
    stack: ArrayLike,
    which: Literal["largest", "smallest"] = "largest",
    *,
    metric: ArrayLike | None = None,
    order: int | None = None,
    packed: bool = False,
    convention: Literal["dipy", "mrtrix"] | None = None,
    peaks: bool = False,
    starts: int | None = None,
    n_jobs: int | None = None,
    max_time: float | None = None,
    progress: bool = False,
) -> BatchEigenpair:
    """The largest or smallest Z- or generalized eigenpair of each tensor in a stack.

    ``metric`` is one for all tensors or one for each: (n, n) matrices D, standing for
    (x'Dx)^(m/2), or tensors like those of the stack. The rest is as in `best_rank1`.
    """
    with controls(max_time, progress):
        check_choice("which", which, ("largest", "smallest"))
        tensors = read_stack(stack, order, packed, convention)
        metrics = None if metric is None else read_metrics(metric, tensors)
        sign = 1 if which == "largest" else -1
        fields, values, _ = _run(tensors, metrics, sign, peaks, starts, n_jobs)
    return BatchEigenpair(value=values, **fields)


def maximum_kurtosis(
    kurtosis: ArrayLike,
    diffusion: ArrayLike,
    *,
    convention: Literal["dipy", "mrtrix"],
    peaks: bool = False,
    n_jobs: int | None = None,
    max_time: float | None = None,
    progress: bool = False,
) -> BatchEigenpair:
    """The largest apparent kurtosis MD²·W(x)/(x'Dx)² of each voxel, and its direction.

    ``kurtosis`` has shape (*leading, 15) and ``diffusion`` (*leading, 3, 3). Nothing is clipped.
    """
    if np.shape(diffusion) != (*np.shape(kurtosis)[:-1], 3, 3):
        raise ValueError(
            f"diffusion must have a 3×3 matrix for each voxel, got shape {np.shape(diffusion)}"
        )
    check_choice("convention", convention, CONVENTIONS)
    options: dict[str, Any] = {"n_jobs": n_jobs, "max_time": max_time, "progress": progress}
    result = extreme_eigenpair(
        kurtosis, metric=diffusion, convention=convention, peaks=peaks, **options
    )
    with np.errstate(invalid="ignore"):
        traces = np.einsum("...ii", np.asarray(diffusion), dtype=float, casting="unsafe")
        squares = (traces / 3) ** 2
    listed = None if result.peak_values is None else result.peak_values * squares[..., None]
    return replace(result, value=result.value * squares, peak_values=listed)


def _run(
    stack: Stack,
    metrics: Stack | None,
    sign: int,
    peaks: bool,
    starts: int | None,
    n_jobs: int | None,
) -> tuple[dict[str, Any], Array, Array]:
    starts = read_options(starts, n_jobs=n_jobs).starts
    question = _Question(stack.layout, metrics.layout if metrics else None, sign, peaks, starts)
    (order, dim, _), count = stack.layout, math.prod(stack.leading)
    per_start = math.prod(kernel_shape(order, dim)) + 4 * dim**2
    entries = (starts or start_count(order, dim, bool(peaks))) * per_start
    entries += 2 * len(directions(order, dim).points) + dim**order
    parts = chunks(count, int(_CHUNK_ENTRIES // entries))

    def tasks() -> Iterator[tuple[Any, ...]]:
        for part in parts:
            if part.start and stop_reason():
                return
            yield question, stack.rows(part), metrics.rows(part) if metrics else None

    values, vectors = np.full((count, 1), np.nan), np.full((count, 1, dim), np.nan)
    errors, status, done = np.full(count, np.nan), np.empty(count, object), 0
    with progress_bar("tensors", count) as advance:
        for found, points, misfits, outcomes in spread(_solve_chunk, tasks(), n_jobs):
            part, width = slice(done, done + len(found)), found.shape[1]
            if (more := width - values.shape[1]) > 0:
                values = np.pad(values, [(0, 0), (0, more)], constant_values=np.nan)
                vectors = np.pad(vectors, [(0, 0), (0, more), (0, 0)], constant_values=np.nan)
            values[part, :width], vectors[part, :width] = found, points
            errors[part], status[part], done = misfits, outcomes, part.stop
            advance(len(found))
    status[done:] = stop_reason()
    if unfinished := count - done + int((status == "stalled").sum()):
        warn(f"{unfinished} of {count} tensors did not converge; see status", ConvergenceWarning)

    def shaped(array: Array) -> Array:
        return array.reshape(stack.leading + array.shape[1:])

    fields = {
        "vector": shaped(vectors[:, 0]),
        "status": shaped(status),
        "converged": shaped((status == "converged") | (status == "zero")),
        "peak_values": shaped(values) if peaks else None,
        "peak_vectors": shaped(vectors) if peaks else None,
    }
    return fields, shaped(values[:, 0]), shaped(errors)


def _solve_chunk(
    question: _Question, rows: Array, metric_rows: Array | None
) -> tuple[Array, Array, Array, Array]:
    (order, dim, _), count = question.layout, len(rows)
    packed, exponents, status = question.layout.unpack(rows)
    whitening, metrics = None, None
    if question.metric_layout is not None and metric_rows is not None:
        metrics, shifts, faults = question.metric_layout.unpack(metric_rows)
        if question.metric_layout.order == 2:
            matrices = np.ldexp(metrics, shifts[:, None] % 2)[:, monomials.product_table(2, dim)]
            (whitening, definite), metrics = whiten(matrices), None
            # Scaled to entries of at most 1, so that no power of it overflows.
            sizes = np.frexp(np.abs(whitening).max(axis=(1, 2)))[1]
            whitening = np.ldexp(whitening, -sizes[:, None, None])
            packed = transform(packed, order, whitening)
            packed, rescaled, _ = Layout(order, dim, np.arange(packed.shape[1])).unpack(packed)
            exponents = exponents + rescaled + order * (sizes - shifts // 2)
        else:
            lowest = find_peaks(
                -metrics, None, order, dim, both_signs=False, every=False, starts=None
            )
            definite, exponents = -lowest.heights[:, 0] > SINGULAR, exponents - shifts
        status[(status == "") & ((faults != "") | ~definite)] = "bad_metric"

    zero, live = (status == "") & ~packed.any(axis=1), (status == "") & packed.any(axis=1)
    heights, points, errors = np.zeros((0, 1)), np.zeros((0, 1, dim)), np.where(zero, 0.0, np.nan)
    if live.any():
        sign, tensors = question.sign, packed[live]
        found = find_peaks(
            tensors * (sign or 1),
            None if metrics is None else metrics[live],
            order,
            dim,
            both_signs=sign == 0,
            every=question.peaks,
            starts=question.starts,
        )
        width = None if question.peaks else 1
        heights = np.where(np.isinf(found.heights), np.nan, found.heights)[:, :width]
        points = found.points[:, :width]
        status[live] = np.array(["stalled", "converged"], object)[found.converged[:, 0].astype(int)]
        if sign == 0:
            heights, errors[live] = _weights_and_errors(tensors, points, order)
        heights = np.ldexp(heights * (sign or 1), exponents[live, None])
        if whitening is not None:
            points = normalize_rows(points @ whitening[live].swapaxes(1, 2))
        if order % 2 == 0:
            points = np.where(np.isnan(points), np.nan, fix_signs(np.nan_to_num(points)))
    values = np.full((count, heights.shape[1]), np.nan)
    vectors = np.full((count, *points.shape[1:]), np.nan)
    values[live], vectors[live] = heights, points
    values[zero, 0], vectors[zero, 0], status[zero] = 0, np.eye(dim)[0], "zero"
    return values, vectors, errors, status


def _weights_and_errors(packed: Array, points: Array, order: int) -> tuple[Array, Array]:
    count, width, dim = points.shape
    counts = monomials.multiplicities(order, dim)
    powers = monomials.evaluate(points.reshape(-1, dim).T.copy(), order).T.reshape(count, width, -1)
    weights = row_dots(powers, (packed * counts)[:, None])
    misfits = packed - weights[:, :1] * powers[:, 0]
    return weights, np.sqrt((misfits**2 @ counts) / (packed**2 @ counts))
