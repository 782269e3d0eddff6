"""`decompose`: a sum of rank-1 terms."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from rank1.approximation.decomposition.greedy import deflate
from rank1.approximation.decomposition.matrix import leading_terms
from rank1.approximation.decomposition.rank import fit_of_shown_rank
from rank1.approximation.decomposition.refine import EXACT, Fit, diverging_terms, warn_of_divergence
from rank1.approximation.decomposition.search import TermSearch
from rank1.approximation.masked import MaskedSearch, warn_if_undetermined
from rank1.approximation.peak import over_complex, tidy
from rank1.approximation.result import as_cp_tensor
from rank1.certificates.tail import least_error
from rank1.tensors.accepted import TensorLike
from rank1.tensors.compact import Compact
from rank1.tensors.factored import Factored
from rank1.tensors.masked import Masked, as_masked
from rank1.tensors.storage import Model, Storage
from sphmaj.core.calls import (
    Options,
    Seed,
    check_size,
    controls,
    read_options,
    stop_reason,
    warn_unless_converged,
    whole_number,
)
from sphmaj.core.numerics import shift_exponent

if TYPE_CHECKING:
    from tensorly.cp_tensor import CPTensor

MAX_RANK = 2000


def decompose(
    tensor: TensorLike,
    rank: int | None = None,
    *,
    mask: ArrayLike | None = None,
    starts: int | None = None,
    seed: Seed = 0,
    symmetric: bool | None = None,
    field: Literal["real", "complex"] | None = None,
    n_jobs: int | None = None,
    max_time: float | None = None,
    progress: bool = False,
) -> CPTensor:
    """Fit a sum of ``rank`` rank-1 terms, which are symmetric if the tensor is.

    A symmetric tensor's terms come from the subspace power method, and a general one's from an
    eigenproblem. Unless that fit is exact, other starts compete with it. All terms are refined
    together. Compare ``relative_error`` with ``error_bound`` to see how good the fit is.

    Parameters
    ----------
    tensor : array, masked array, SymmetricTensor, SparseTensor, or TensorLy tensor or CPTensor
        Also the tensors of pyttb, and the sparse arrays of SciPy and of pydata's ``sparse``.
    rank : int, optional
        By default it is read from the singular values of a flattening.
    mask : array of bool, optional
        True where an entry is known. The others may hold anything, and are left out of the fit.
    starts : int, optional
        The number of starts, unless the first fit is exact. By default it grows until the best
        fit has recurred.
    seed, symmetric, field, n_jobs, max_time, progress
        As in `best_rank1`.

    Returns
    -------
    tensorly.cp_tensor.CPTensor
        With unit factors, by descending size of weight. Terms that are not needed have weight 0.
        It has these further attributes:

        - ``relative_error``: ‖T - fit‖ / ‖T‖, over the known entries.
        - ``error_bound``: no fit of this rank has a smaller relative error. None if that is too
          costly, or time ran out.
        - ``status`` and ``converged``. The status is "diverging" if terms grow without bound.

    Raises
    ------
    ValueError
        If no rank is given, and the flattening shows none clearly.

    References
    ----------
    Kileel & Pereira (2025), "Subspace power method for symmetric tensor decomposition".

    Leurgans, Ross & Abel (1993), "A decomposition for three-way arrays".

    Examples
    --------
    >>> import numpy as np
    >>> from rank1 import decompose
    >>> columns = np.array([[1.0, 0.6, 0.0], [0.0, 0.8, 0.6], [0.0, 0.0, 0.8]])
    >>> cp = decompose(np.einsum("r,ir,jr,kr,lr", [3, -2, 1], *[columns] * 4))
    >>> cp.weights.round(9).tolist(), np.allclose(cp.factors[0], columns)
    ([3.0, -2.0, 1.0], True)
    """
    with controls(max_time, progress):
        if rank is not None and whole_number("rank", rank) > MAX_RANK:
            raise ValueError(f"rank {rank} is past the limit of {MAX_RANK}")
        options = read_options(starts, seed, n_jobs=n_jobs)
        compact = Compact.of(as_masked("tensor", tensor, mask, None, symmetric))
        storage = compact.storage
        check_size("the result", 2 * (rank or 1) * sum(compact.sizes), "ask for a lower rank")
        check_size("the factors", 20 * (rank or 1) * sum(storage.sizes), "ask for a lower rank")
        if isinstance(storage, Factored) and storage.form.traits.is_distributed:
            options = options._replace(n_jobs=None)
        fit = _fit(storage, rank, over_complex(storage, field), options)
        rank = int(rank or len(fit.model.weights))
        fit = fit._replace(status=stop_reason() or fit.status)
        bound = _error_bound(storage, rank, fit)

    order = np.argsort(-np.abs(fit.model.weights), kind="stable")
    status: str = fit.status
    diverging = diverging_terms(storage, fit)[order]
    if diverging.any() and status not in ("max_time", "interrupted"):
        status = warn_of_divergence(np.flatnonzero(diverging), rank)
    else:
        warn_unless_converged(fit.status, fit.residual)
    warn_if_undetermined(storage, len(order))
    weights, factors = tidy(fit.model, storage.powers)
    spare = rank - len(order)
    rows = [np.vstack([f[order], np.repeat(np.eye(1, f.shape[1]), spare, axis=0)]) for f in factors]
    weights = np.append(shift_exponent(weights[order], storage.exponent), np.zeros(spare))
    result = as_cp_tensor(weights, storage.by_mode(compact.expanded(rows)))
    result.relative_error, result.error_bound = fit.error, bound
    result.status, result.converged = status, status == "converged"
    return result


def _fit(storage: Storage, rank: int | None, is_complex: bool, options: Options) -> Fit:
    if storage.is_zero:
        return Fit(Model(np.zeros(1), [np.eye(1, n) for n in storage.sizes]), 0.0, "converged", 0.0)
    true_modes = sum(size > 1 for size in storage.shape)
    if storage.known:
        if rank is None:
            raise ValueError("with missing entries no flattening shows the rank; pass rank")
        if rank == 1:
            return MaskedSearch(storage, is_complex, options).fit()
    elif rank == 1 or true_modes <= 1:
        return _measured(storage, deflate(storage, 1, is_complex, options))
    elif true_modes == 2:
        return _measured(storage, leading_terms(storage, rank, is_complex, options))
    search = TermSearch(storage, rank, is_complex, options)
    return search.run(rank) if rank else fit_of_shown_rank(search, MAX_RANK)


def _measured(storage: Storage, fit: Fit) -> Fit:
    """For orthogonal terms, whose overlaps are their weights."""
    return fit._replace(error=storage.relative_error(fit.model, fit.model.weights))


def _error_bound(storage: Storage, rank: int, fit: Fit) -> float | None:
    if fit.error <= EXACT:
        return 0.0
    if stop_reason() or not (given := storage.given()):
        return None
    return least_error(given, rank, storage.mask if isinstance(storage, Masked) else None)
