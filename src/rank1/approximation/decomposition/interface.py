"""`decompose`: a sum of rank-1 terms, found one at a time and then refined together."""

from typing import Any, Literal, NamedTuple

import numpy as np

from rank1.approximation.objectives import Deflated, Projection
from rank1.approximation.peak import PeakSearch, over_complex, tidy
from rank1.approximation.result import as_cp_tensor
from rank1.tensors.convert import as_storage
from rank1.tensors.storage import Model, Storage
from sphmaj.core.calls import (
    Options,
    Seed,
    Status,
    check_size,
    controls,
    progress_bar,
    read_options,
    stop_reason,
    warn_unless_converged,
    whole_number,
)
from sphmaj.core.numerics import Array, shift_exponent
from sphmaj.core.solving import Problem, RegularizedNewton, Stage, search_from

MAX_RANK = 2000
_EXHAUSTED = 1e-13  # a term this small beside the first is rounding error
_SHORTEST = 1e-6  # vector in the refinement, against the longest
_ROUGH_TOLERANCE, _ROUGH_STEPS, _NEWTON_STEPS = 1e-7, 300, 100


class _Fit(NamedTuple):
    model: Model
    overlaps: Array  # of its unit terms with the tensor
    status: Status
    residual: float


def decompose(
    tensor: Any,
    rank: int,
    *,
    starts: int | None = None,
    seed: Seed = 0,
    symmetric: bool | None = None,
    field: Literal["real", "complex"] | None = None,
    n_jobs: int | None = None,
    max_time: float | None = None,
    progress: bool = False,
) -> Any:
    """Fit ``rank`` terms: take out the best rank-1 term repeatedly, then refine all together.

    This recovers an orthogonally decomposable tensor exactly. In general it is a local optimum,
    **not the best rank-r approximation**, which need not even exist. The terms are symmetric when
    the tensor is. The other arguments are those of `best_rank1`; ``starts`` is for each term.

    Returns
    -------
    tensorly.cp_tensor.CPTensor
        With unit factors, by descending size of weight, and with the further attributes
        ``relative_error``, ``status`` and ``converged``. Terms that are not needed have weight 0.

    Examples
    --------
    >>> cp = decompose(np.diag([1.0, -3.0, 2.0]), 2)
    >>> cp.weights.round(12).tolist(), round(cp.relative_error**2 * 14, 12)
    ([-3.0, 2.0], 1.0)
    """
    with controls(max_time, progress):
        if whole_number("rank", rank) > MAX_RANK:
            raise ValueError(f"rank {rank} is past the limit of {MAX_RANK}")
        options = read_options(starts, seed, n_jobs=n_jobs)
        storage = as_storage("tensor", tensor, symmetric)
        check_size("the factors", 20 * rank * sum(storage.sizes), "ask for a lower rank")
        is_complex = over_complex(storage, field)
        fit = _deflate(storage, rank, is_complex, options)
        if len(fit.model.weights) > 1:
            fit = _refine(storage, fit.model, is_complex)
        status = stop_reason() or fit.status

    warn_unless_converged(status, fit.residual)
    weights, factors = tidy(fit.model, storage.powers)
    order, spare = np.argsort(-np.abs(weights), kind="stable"), rank - len(weights)
    rows = [np.vstack([f[order], np.repeat(np.eye(1, f.shape[1]), spare, axis=0)]) for f in factors]
    weights = np.append(shift_exponent(weights[order], storage.exponent), np.zeros(spare))
    result = as_cp_tensor(weights, storage.by_mode(rows))
    result.relative_error = storage.relative_error(fit.model, fit.overlaps)
    result.status, result.converged = status, status == "converged"
    return result


def _deflate(storage: Storage, rank: int, is_complex: bool, options: Options) -> _Fit:
    """The best term of what is left, until there are ``rank`` or nothing is left."""
    form, model = storage.form, Model(np.zeros(0), [np.zeros((0, n)) for n in storage.sizes])
    with progress_bar("terms", rank) as advance:
        for count in range(rank):
            search = PeakSearch(storage, form, is_complex, options)
            search.start()
            (weight, factors), residuals = search.terms(1)
            if count and abs(weight[0]) <= _EXHAUSTED * abs(model.weights[0]):
                return _Fit(model, model.weights, "converged", 0.0)
            stacked = [np.vstack(pair) for pair in zip(model.factors, factors, strict=True)]
            model = Model(np.append(model.weights, weight), stacked)
            form = Deflated(storage.form, model)
            advance(1)
            if stop_reason():
                break
    return _Fit(model, model.weights, search.best.report.status, float(residuals[0]))


def _refine(storage: Storage, model: Model, is_complex: bool) -> _Fit:
    sizes = np.abs(model.weights)
    objective = Projection(storage, len(sizes), is_complex, float(sizes @ sizes))
    # A length in proportion to its weight gives every vector about the same curvature.
    vectors = np.hstack(model.factors).conj() * np.maximum(sizes / sizes[0], _SHORTEST)[:, None]
    start = objective.geometry.join([vectors.reshape(1, -1)])
    finish = Stage(RegularizedNewton(escape=False), _NEWTON_STEPS)
    best = search_from(Problem(objective), start, finish, _ROUGH_TOLERANCE, _ROUGH_STEPS)
    model, overlaps, _ = objective.fit(best.points[0])
    return _Fit(model, overlaps, best.report.status, float(best.residuals[0] / (sizes @ sizes)))
