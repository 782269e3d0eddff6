"""`extreme_eigenpair`: the largest or smallest eigenvalue, as an optimum on the sphere."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

from rank1.eigen.metric import Metric, both_sides, read_metric, value_exponent
from rank1.eigen.nonnegative import Nonnegative
from rank1.eigen.perron import perron_pair
from rank1.eigen.result import Eigenpair
from rank1.eigen.search import EigenSearch
from rank1.proofs.limits import Limit
from rank1.tensors.accepted import TensorLike
from rank1.tensors.compact import Compact
from rank1.tensors.convert import real_symmetric
from rank1.tensors.grouped import as_grouped
from rank1.tensors.storage import SymmetricStorage
from sphmaj.core.calls import (
    Certify,
    Seed,
    check_choice,
    controls,
    read_options,
    warn_unless_converged,
)
from sphmaj.core.numerics import restore_scale, row_dots, row_norms

_NOT_SYMMETRIC = (
    "for a partly symmetric one, such as an elasticity tensor, pass groups in Python. Its own "
    "eigenpairs come from eigenpairs(tensor, mode=0), or --which all --mode 0. rank1.symmetrize "
    "gives its symmetric part, which has the same form but other eigenvalues"
)


def extreme_eigenpair(
    tensor: TensorLike,
    which: Literal["largest", "smallest"] = "largest",
    *,
    kind: Literal["z", "h"] = "z",
    metric: TensorLike | None = None,
    groups: Sequence[Sequence[int]] | None = None,
    starts: int | None = None,
    seed: Seed = 0,
    certify: Certify = "auto",
    n_jobs: int | None = None,
    max_time: float | None = None,
    progress: bool = False,
) -> Eigenpair:
    """Find the largest or smallest real eigenvalue of a symmetric tensor, with its vector.

    T x^(m-1) is the vector that is left when x is contracted into all the m modes of T but one.

    Parameters
    ----------
    tensor : array or SymmetricTensor
    which : {"largest", "smallest"}
        For odd order the smallest Z-eigenvalue is minus the largest.
    kind : {"z", "h"}
        Z: T x^(m-1) = λx with ‖x‖ = 1. H: T x^(m-1) = λ x^[m-1], the power taken entrywise.
        For odd order only the largest H-eigenvalue of a nonnegative tensor is offered here.
    metric : array or SymmetricTensor, optional
        A positive definite tensor B of the same order, for T x^(m-1) = λ B x^(m-1); or a matrix
        D, which stands for the form (x'Dx)^(m/2).
    groups : sequence of tuples of modes, optional
        The modes of a group share a unit vector, and the tensor need not be symmetric. The value
        is then the extreme of its form: ``[(0, 2), (1, 3)]`` gives an elasticity tensor's
        M-eigenvalue, and ``[(0,), (1, 2)]`` a piezoelectric tensor's C-eigenvalue.
    starts, seed, certify, n_jobs, max_time, progress
        As in `best_rank1`.

    Returns
    -------
    Eigenpair
        With ``value`` and ``vector``, or ``vectors`` for ``groups``. ``certificate.proved`` says
        whether it is the extreme one, and ``certificate.sign`` gives its sign if that is proved.

    References
    ----------
    Kolda & Mayo (2011), "Shifted power method for computing tensor eigenpairs".

    Nie & Wang (2014), "Semidefinite relaxations for best rank-1 tensor approximations".

    Examples
    --------
    >>> from rank1 import SymmetricTensor, extreme_eigenpair
    >>> from sphmaj import Polynomial
    >>> T = SymmetricTensor.from_polynomial(Polynomial.parse("x^4 + y^4"))
    >>> e = extreme_eigenpair(T, "smallest")
    >>> round(e.value, 12), e.certificate.proved
    (0.5, True)
    """
    with controls(max_time, progress):
        check_choice("which", which, ("largest", "smallest"))
        options = read_options(starts, seed, certify, n_jobs)
        compact, right = _read_problem(tensor, kind, metric, groups)
        storage = compact.storage
        if kind == "h" and isinstance(storage, SymmetricStorage):
            if which == "largest" and storage.is_nonnegative:
                pair = perron_pair(Nonnegative.of(storage), certify=bool(certify))
                (vector,) = compact.expanded(pair.vectors)
                return replace(pair, vector=vector, vectors=(vector,))
            if storage.order % 2:
                raise ValueError(
                    "for odd order only the largest H-eigenvalue of a nonnegative tensor is an "
                    'optimum; use eigenpairs(tensor, kind="h") for the others'
                )
        limit = Limit(storage.outline(), options)
        search = EigenSearch(storage, right, -1 if which == "largest" else 1, limit.options)
        search.start()
        certificate = search.certificate() if options.certify else None
        limit.check(certificate)

    geometry = search.problem.geometry
    point = geometry.with_fixed_signs(search.to_user(search.best.points[:1]))
    left, image = both_sides(storage, right, point)
    value = row_dots(left, point)[0] / row_dots(image, point)[0]
    error = max(row_norms(part)[0] for part in geometry.split(left - value * image))
    residual, vectors = (
        restore_scale(error, storage.exponent),
        tuple(compact.expanded(geometry.split(point[0]))),
    )
    warn_unless_converged(search.best.report.status, residual)
    return Eigenpair(
        value=restore_scale(value, value_exponent(storage, right)) + 0.0,
        vector=vectors[0] if len(vectors) == 1 else None,
        vectors=vectors,
        residual=residual,
        certificate=certificate,
        **vars(search.best.report),
    )


def _read_problem(tensor: Any, kind: str, metric: Any, groups: Any) -> tuple[Compact, Metric]:
    if groups is None:
        symmetric = real_symmetric("tensor", tensor, _NOT_SYMMETRIC)
        compact = Compact.of(symmetric) if metric is None else Compact(symmetric, symmetric.sizes)
        assert isinstance(compact.storage, SymmetricStorage)
        return compact, read_metric(compact.storage, kind, metric)
    if kind != "z" or metric is not None:
        raise ValueError("groups share Euclidean unit vectors; leave out kind and metric")
    storage = as_grouped("tensor", tensor, groups)
    if storage.is_complex:
        raise TypeError("tensor must be real; for a complex tensor use best_rank1")
    return Compact.of(storage), None
