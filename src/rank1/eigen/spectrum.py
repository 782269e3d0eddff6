"""`eigenpairs`: the whole spectrum of a small tensor."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from rank1.certificates.whitened import MAX_DENSE
from rank1.eigen.frames import frames_for
from rank1.eigen.metric import Metric, read_metric
from rank1.eigen.one_mode import mode_pairs
from rank1.eigen.pairs import Pairs, Translator
from rank1.eigen.result import Spectrum
from rank1.eigen.solving import Solved, check_paths, solve
from rank1.tensors.accepted import TensorLike
from rank1.tensors.convert import as_storage, real_symmetric
from rank1.tensors.storage import Storage, SymmetricStorage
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
    whole_number,
)

_ILL_CONDITIONED = 1e10  # between a metric's values on the sphere
_NOT_SYMMETRIC = (
    "for its own eigenpairs, name the mode that stays free: eigenpairs(tensor, mode=0), or --mode "
    "0. rank1.symmetrize gives its symmetric part, which has the same form but other eigenvalues"
)


def eigenpairs(
    tensor: TensorLike,
    *,
    kind: Literal["z", "h"] = "z",
    metric: TensorLike | None = None,
    mode: int | None = None,
    field: Literal["real", "complex"] = "real",
    seed: Seed = 0,
    max_time: float | None = None,
    progress: bool = False,
) -> Spectrum:
    """Find every real eigenpair of a tensor, by homotopy continuation.

    x and -x count as one pair; for odd order the Z-eigenvalue that is not negative is listed.
    The work grows like (m - 1)^n, and more than 100,000 paths are refused.

    Parameters
    ----------
    tensor : array or SymmetricTensor
    kind, metric
        As in `extreme_eigenpair`. H-eigenvalues are offered for any order and any signs.
    mode : int, optional
        For a tensor that is not symmetric: the mode that stays free in T x^(m-1).
    field : {"real", "complex"}
        ``"complex"`` lists the complex pairs as well.
    seed, max_time, progress
        As in `best_rank1`.

    Returns
    -------
    Spectrum
        ``values``, ``vectors`` and ``types``, by descending value. ``complete`` is true only if no
        pair can be missing.

    References
    ----------
    Cartwright & Sturmfels (2013), "The number of eigenvalues of a tensor".

    Chen, Han & Zhou (2016), "Computing tensor eigenvalues via homotopy methods".

    Examples
    --------
    >>> from rank1 import SymmetricTensor, eigenpairs
    >>> from sphmaj import Polynomial
    >>> S = eigenpairs(SymmetricTensor.from_polynomial(Polynomial.parse("x^4 + 3y^4")))
    >>> S.values.round(10).tolist(), S.types, S.complete
    ([3.0, 1.0, 0.75, 0.75], ('maximum', 'maximum', 'minimum', 'minimum'), True)
    """
    with controls(max_time, progress):
        check_choice("field", field, ("real", "complex"))
        storage, rng, right = _read(tensor, mode), generator(seed), None
        with_complex = field == "complex"
        if isinstance(storage, SymmetricStorage):
            order, dim = storage.order, storage.dim
            if kind == "h" or dim**order > MAX_DENSE:  # too large to be examined for low rank
                check_paths(order, dim, kind == "h")
            right = read_metric(storage, kind, metric)
            pairs, solved, undecided = _symmetric_pairs(storage, right, with_complex, rng)
        else:
            check_choice("kind", kind, ("z", "h"))
            if metric is not None:
                raise ValueError("a metric needs a symmetric tensor; leave it out")
            pairs, solved, undecided = mode_pairs(
                storage, int(mode or 0), kind == "h", with_complex, rng
            )
        stopped = stop_reason()

    values, vectors, residuals, types = pairs
    known = storage.source is not None and (right is None or right.storage.source is not None)
    kept = field == "real" or solved.listings[0][0].keeps_complex_pairs
    complete = solved.complete and known and kept and not undecided
    status: Status = "converged"
    if not solved.complete:
        status = stopped or ("stalled" if solved.lost else "converged")
        if stopped:
            warn_unless_converged(status, float(residuals.max(initial=0)))
        else:
            _warn_of_losses(solved, right)
    if undecided:
        message = f"{undecided} complex solutions were left out: their eigenvalues are"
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


def _read(tensor: Any, mode: int | None) -> Storage:
    if mode is None:
        return real_symmetric("tensor", tensor, _NOT_SYMMETRIC)
    storage = as_storage("tensor", tensor)
    if whole_number("mode", mode, minimum=0) >= storage.order:
        raise ValueError(f"mode is {mode}, but the modes are 0 to {storage.order - 1}")
    if len(set(storage.shape)) > 1:
        raise ValueError(f"tensor has shape {storage.shape}; eigenpairs need equal sizes")
    if storage.is_complex:
        raise TypeError("tensor must be real; for a complex tensor use best_rank1")
    return storage


def _symmetric_pairs(
    storage: SymmetricStorage, metric: Metric, with_complex: bool, rng: np.random.Generator
) -> tuple[Pairs, Solved, int]:
    solved = solve(frames_for(storage, metric), storage.order, with_complex, rng)
    translator = Translator(storage, metric, with_complex)
    parts = [translator.pairs(frame, listing) for frame, listing in solved.listings]
    return Pairs(*map(np.concatenate, zip(*parts, strict=True))), solved, translator.undecided


def _warn_of_losses(solved: Solved, metric: Metric) -> None:
    if metric and metric.conditioning > _ILL_CONDITIONED:
        message = "metric is so ill-conditioned that some eigenvalues may be missing or inexact"
        warn(message, ConvergenceWarning)
    if solved.lost:
        message = f"{solved.lost} paths were lost, so eigenvalues may be missing; try another seed"
        warn(message, ConvergenceWarning)
