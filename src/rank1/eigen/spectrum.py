"""`eigenpairs`: the whole spectrum of a small symmetric tensor."""

from typing import Any, Literal

import numpy as np

from rank1.certificates.whitened import MAX_DENSE
from rank1.eigen.frames import frames_for
from rank1.eigen.metric import Metric, read_metric
from rank1.eigen.pairs import Translator
from rank1.eigen.result import Spectrum
from rank1.eigen.solving import Solved, check_paths, solve
from rank1.tensors.convert import real_symmetric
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

_ILL_CONDITIONED = 1e10  # between a metric's values on the sphere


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
        if kind == "h" or dim**order > MAX_DENSE:  # too large to be examined for low rank
            check_paths(order, dim, kind == "h")
        right = read_metric(storage, kind, metric)
        solved = solve(frames_for(storage, right), order, field == "complex", rng)
        stopped = stop_reason()

    translator = Translator(storage, right, field == "complex")
    parts = [translator.pairs(frame, listing) for frame, listing in solved.listings]
    values, vectors, residuals, types = map(np.concatenate, zip(*parts, strict=True))
    known = storage.source is not None and (right is None or right.storage.source is not None)
    kept = field == "real" or solved.listings[0][0].keeps_complex_pairs
    complete = solved.complete and known and kept and not translator.undecided
    status: Status = "converged"
    if not solved.complete:
        status = stopped or ("stalled" if solved.lost else "converged")
        if stopped:
            warn_unless_converged(status, float(residuals.max(initial=0)))
        else:
            _warn_of_losses(solved, right)
    if translator.undecided:
        message = f"{translator.undecided} complex solutions were left out: their eigenvalues are"
        warn(f"{message} infinite, or too large to tell from that", ConvergenceWarning)
    ranking = np.lexsort((-values.imag, -values.real))
    return Spectrum(
        values=values[ranking],
        vectors=vectors[ranking],
        types=tuple(types[ranking].tolist()),
        residuals=residuals[ranking],
        complete=complete,
        status=status,
        paths=solved.paths,
        regular=solved.regular,
    )


def _warn_of_losses(solved: Solved, metric: Metric) -> None:
    if metric and metric.conditioning > _ILL_CONDITIONED:
        message = "metric is so ill-conditioned that some eigenvalues may be missing or inexact"
        warn(message, ConvergenceWarning)
    if solved.lost:
        message = f"{solved.lost} paths were lost, so eigenvalues may be missing; try another seed"
        warn(message, ConvergenceWarning)
