"""`best_rank1`: the main job."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import islice
from typing import Literal

from numpy.typing import ArrayLike

from rank1.approximation.masked import MaskedSearch, best_of_known
from rank1.approximation.peak import PeakSearch, over_complex
from rank1.approximation.result import Rank1Approximation, Rank1Term
from rank1.certificates.statements import Rank1Weight, by_size
from rank1.proofs.choice import methods_for
from rank1.proofs.limits import Limit, provable
from rank1.tensors.accepted import TensorLike
from rank1.tensors.compact import Compact
from rank1.tensors.masked import Masked, as_masked
from rank1.tensors.storage import Model, Storage
from sphmaj import Certificate
from sphmaj.core.calls import (
    Certify,
    Options,
    Seed,
    Units,
    controls,
    read_options,
    warn_unless_converged,
)
from sphmaj.core.proving import prove_or_advise

_MOST_LISTED = 4_000_000  # entries of the vectors in `optima`


def best_rank1(
    tensor: TensorLike,
    *,
    mask: ArrayLike | None = None,
    groups: Sequence[Sequence[int]] | None = None,
    starts: int | None = None,
    seed: Seed = 0,
    certify: Certify = "auto",
    symmetric: bool | None = None,
    field: Literal["real", "complex"] | None = None,
    n_jobs: int | None = None,
    max_time: float | None = None,
    progress: bool = False,
) -> Rank1Approximation:
    """Find the rank-1 tensor nearest to ``tensor``, and prove it where that is possible.

    Parameters
    ----------
    tensor : array, masked array, SymmetricTensor, SparseTensor, or TensorLy tensor or CPTensor
        Also the tensors of pyttb, and the sparse arrays of SciPy and of pydata's ``sparse``.
    mask : array of bool, optional
        True where an entry is known. The others may hold anything, and are left out of the fit.
        With missing entries nothing is proved.
    groups : sequence of tuples of modes, optional
        The modes of a group share one factor: ``[(0,), (1, 2)]`` fits weight · x⊗y⊗y. The weight
        can be negative only if every group has an even number of modes.
    starts : int, optional
        The number of starts in all. By default it grows until the best weight has recurred.
    seed : int or numpy.random.Generator
    certify : {"auto", True, False}
        Prove the result if that is cheap, go on up to the size limit, or skip it. If the proof
        uncovers a better approximation, that one is returned.
    symmetric : bool, optional
        By default symmetry is detected. True demands it, and False ignores it.
    field : {"real", "complex"}, optional
        Where the factors lie; by default, where the entries do. Complex factors can fit a real
        tensor better.
    n_jobs : int, optional
        Workers for the starts, through joblib. The answer does not depend on it.
    max_time : float, optional
        Seconds after which to return the best result so far, with the status "max_time".
    progress : bool
        Show progress bars.

    Returns
    -------
    Rank1Approximation
        With ``weight`` and ``factors``, and ``vector`` if they are all one. It is the global
        optimum if ``certificate.proved``; otherwise ``advice`` says what could be done.

    References
    ----------
    De Leeuw & Groenen (2011), "Majorizing a multivariate polynomial over the unit sphere, with
    applications".

    Nie & Wang (2014), "Semidefinite relaxations for best rank-1 tensor approximations".

    Examples
    --------
    >>> import numpy as np
    >>> from rank1 import best_rank1
    >>> w_state = np.zeros((2, 2, 2))
    >>> w_state[0, 0, 1] = w_state[0, 1, 0] = w_state[1, 0, 0] = 3**-0.5
    >>> r = best_rank1(w_state)
    >>> round(r.weight, 6), r.certificate.proved
    (0.666667, True)
    """
    with controls(max_time, progress):
        options = read_options(starts, seed, certify, n_jobs)
        compact = Compact.of(as_masked("tensor", tensor, mask, groups, symmetric))
        storage = compact.storage
        is_complex, certificate = over_complex(storage, field), None
        search: PeakSearch | MaskedSearch
        if isinstance(storage, Masked):
            may_be_free = groups is None and not symmetric
            search = best_of_known(storage, is_complex, options, may_be_free)
        else:
            search, certificate = _search_and_prove(storage, is_complex, options, groups is None)

    storage = search.storage
    (weights, factors), residuals = search.terms()
    size = Units(exponent=storage.exponent).size
    found = zip(weights, search.best.counts, *factors, strict=True)
    terms = tuple(
        Rank1Term(size(weight), storage.by_mode(compact.expanded(vectors)), int(hits))
        for weight, hits, *vectors in islice(found, max(_MOST_LISTED // sum(compact.sizes), 1))
    )
    best = Model(weights[:1], [block[:1] for block in factors])
    if search.best.report.status != "diverging":
        warn_unless_converged(search.best.report.status, size(residuals[0]))
    return Rank1Approximation(
        weight=terms[0].weight,
        vector=terms[0].factors[0] if len(factors) == 1 else None,
        factors=terms[0].factors,
        relative_error=storage.relative_error(best, best.weights),
        residual=size(residuals[0]),
        certificate=certificate,
        optima=terms,
        **vars(search.best.report),
    )


def _search_and_prove(
    storage: Storage, is_complex: bool, options: Options, free_factors: bool
) -> tuple[PeakSearch, Certificate | None]:
    limit, certificate = Limit(by_size(storage.outline(), is_complex), options), None
    search = PeakSearch(storage, storage.form, is_complex, limit.options)
    search.start(pause=bool(options.certify and storage.source))
    if options.certify and (given := provable(storage, search)):
        statement = Rank1Weight(given, is_complex, free_factors)
        forms = statement.subject()
        certificate = prove_or_advise(statement, forms, partial(methods_for, forms), search)
    limit.check(certificate)
    return search, certificate
