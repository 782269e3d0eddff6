"""The public functions for a stack of tensors."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from rank1.batch.chunk import Question, Solved
from rank1.batch.result import BatchApproximation, BatchEigenpair
from rank1.batch.running import solve_stack
from rank1.batch.stack import Stack, read_metrics, read_stack
from rank1.batch.ternary import Listing
from rank1.tensors.kurtosis import CONVENTIONS
from sphmaj.core.calls import Certify, Options, check_choice, controls, read_options
from sphmaj.core.checking import roundoff


def best_rank1(
    stack: ArrayLike,
    *,
    order: int | None = None,
    packed: bool = False,
    convention: Literal["dipy", "mrtrix"] | None = None,
    peaks: bool = False,
    starts: int | None = None,
    certify: Certify = "auto",
    n_jobs: int | None = None,
    max_time: float | None = None,
    progress: bool = False,
) -> BatchApproximation:
    """The best rank-1 approximation of each real symmetric tensor in a stack.

    A faulty tensor marks its own entry in ``status`` and spoils no other.

    Parameters
    ----------
    stack : array of shape (..., n, …, n), or (..., entries) if packed
    order : int, optional
        By default the number of equal sizes at the end of the shape, leaving at least one axis.
    packed : bool
        Whether the last axis holds packed entries, as in `SymmetricTensor.from_packed`.
    convention : {"dipy", "mrtrix"}, optional
        The last axis holds the 15 entries of a kurtosis tensor in this program's order.
    peaks : bool
        Also list all local optima.
    starts : int, optional
        The most starts for one tensor, in more than 3 dimensions or with a tensor as the metric.
    certify : {"auto", True, False}
        "auto" proves each tensor in up to 3 dimensions. True gives any that is left the single
        call's ``certify=True``, which is far slower. False skips the proofs.
    n_jobs, max_time, progress
        As in `rank1.best_rank1`.

    Returns
    -------
    BatchApproximation
        ``weight``, ``proved``, ``bound`` and ``status`` have the leading shape, and ``vector`` one
        more axis.

    Examples
    --------
    >>> import numpy as np
    >>> from rank1.batch import best_rank1
    >>> best_rank1([np.diag([1, -3]), np.diag([2, 1]), np.zeros((2, 2))]).weight.round(12)
    array([-3.,  2.,  0.])
    """
    with controls(max_time, progress):
        tensors = read_stack(stack, order, packed, convention)
        solved = _run(tensors, None, 0, peaks, read_options(starts, 0, certify, n_jobs))
    fields = shared_fields(solved, peaks)
    return BatchApproximation(weight=solved.values[..., 0], relative_error=solved.errors, **fields)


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
    certify: Certify = "auto",
    n_jobs: int | None = None,
    max_time: float | None = None,
    progress: bool = False,
) -> BatchEigenpair:
    """The largest or smallest Z- or generalized eigenpair of each tensor in a stack.

    Parameters
    ----------
    stack : array of shape (..., n, …, n), or (..., entries) if packed
    which : {"largest", "smallest"}
    metric : array, optional
        One for all tensors, or one for each: (n, n) matrices D, which stand for (x'Dx)^(m/2), or
        tensors like those of the stack.
    order, packed, convention, peaks, starts, certify, n_jobs, max_time, progress
        As in `best_rank1`.

    Returns
    -------
    BatchEigenpair
        ``value``, ``proved``, ``bound`` and ``status`` have the leading shape, and ``vector`` one
        more axis.

    Examples
    --------
    >>> import numpy as np
    >>> from rank1.batch import extreme_eigenpair
    >>> extreme_eigenpair([np.diag([1, -3]), np.diag([2, 1])], "smallest").value.round(12)
    array([-3.,  1.])
    """
    with controls(max_time, progress):
        check_choice("which", which, ("largest", "smallest"))
        tensors = read_stack(stack, order, packed, convention)
        metrics = None if metric is None else read_metrics(metric, tensors)
        sign = 1 if which == "largest" else -1
        solved = _run(tensors, metrics, sign, peaks, read_options(starts, 0, certify, n_jobs))
    return BatchEigenpair(value=solved.values[..., 0], **shared_fields(solved, peaks))


def maximum_kurtosis(
    kurtosis: ArrayLike,
    diffusion: ArrayLike,
    *,
    convention: Literal["dipy", "mrtrix"],
    peaks: bool = False,
    certify: Certify = "auto",
    n_jobs: int | None = None,
    max_time: float | None = None,
    progress: bool = False,
) -> BatchEigenpair:
    """The largest apparent kurtosis MD²·W(x)/(x'Dx)² of each voxel, and its direction.

    Parameters
    ----------
    kurtosis : array of shape (..., 15)
        The tensors W.
    diffusion : array of shape (..., 3, 3)
        The tensors D. MD is a third of the trace.
    convention : {"dipy", "mrtrix"}
        The order of the 15 entries.
    peaks, certify, n_jobs, max_time, progress
        As in `best_rank1`.

    Returns
    -------
    BatchEigenpair
        Its ``value`` is not clipped.

    Examples
    --------
    >>> import numpy as np
    >>> from rank1.batch import maximum_kurtosis
    >>> r = maximum_kurtosis(2 * np.eye(15)[0], np.eye(3), convention="dipy")
    >>> round(float(r.value), 9), bool(r.proved)
    (2.0, True)
    """
    if np.shape(diffusion) != (*np.shape(kurtosis)[:-1], 3, 3):
        raise ValueError(
            f"diffusion must have a 3×3 matrix for each voxel, got shape {np.shape(diffusion)}"
        )
    check_choice("convention", convention, CONVENTIONS)
    options: dict[str, Any] = {"n_jobs": n_jobs, "max_time": max_time, "progress": progress}
    result = extreme_eigenpair(
        kurtosis, metric=diffusion, convention=convention, peaks=peaks, certify=certify, **options
    )
    with np.errstate(invalid="ignore"):
        traces = np.einsum("...ii", np.asarray(diffusion), dtype=float, casting="unsafe")
        squares = (traces / 3) ** 2
    listed = None if result.peak_values is None else result.peak_values * squares[..., None]
    with np.errstate(invalid="ignore"):
        bound = result.bound * squares
        bound = np.where(
            result.status == "zero",
            bound,
            np.nextafter(bound + roundoff(16) * np.abs(bound), np.inf),
        )
    # A square that has lost digits to underflow cannot carry a bound.
    bound = np.where(squares >= np.finfo(float).tiny, bound, np.nan)
    proved = result.proved & np.isfinite(bound)
    return replace(
        result, value=result.value * squares, bound=bound, proved=proved, peak_values=listed
    )


def _run(stack: Stack, metrics: Stack | None, sign: int, peaks: bool, options: Options) -> Solved:
    layouts = stack.layout, metrics.layout if metrics else None
    listing = Listing() if peaks else None
    question = Question(*layouts, sign, listing, options.starts, options.certify)
    return solve_stack(question, stack, metrics, None, options.n_jobs)


def shared_fields(solved: Solved, peaks: bool) -> dict[str, Any]:
    return {
        "vector": solved.vectors[..., 0, :],
        "status": solved.status,
        "converged": np.asarray((solved.status == "converged") | (solved.status == "zero")),
        "proved": solved.proved,
        "bound": solved.bounds,
        "peak_values": solved.values if peaks else None,
        "peak_vectors": solved.vectors if peaks else None,
    }
