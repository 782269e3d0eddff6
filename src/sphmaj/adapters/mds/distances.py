"""`squared_mds`: points whose squared distances fit a table."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from sphmaj._arrays import Array, binary_exponent, fix_signs
from sphmaj._checks import Certify, Seed, check_choice, finite_array, read_options, whole_number
from sphmaj._results import Report
from sphmaj._runtime import controls, unless_interrupted
from sphmaj._types import MatrixLike
from sphmaj.adapters.mds.bound import ZERO, full_dimensional_bound
from sphmaj.adapters.mds.distance_objective import Distances
from sphmaj.adapters.mds.objective import PROVED_LOSS
from sphmaj.adapters.mds.table import read_table
from sphmaj.adapters.mds.unfolding import search_map
from sphmaj.bounds.advice import advised
from sphmaj.certificates.certificate import Certificate, Witness, issue

_AUTO_BOUND, MAX_BOUND = 150, 1000  # objects
_MOST_PADDING = 100  # dimensions that may be asked for, however few the objects
_MAX_EXPONENT = 950  # beyond it, a bound on a sum of fourth powers cannot be stated


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class MDSSolution(Report):
    """A configuration, centred and on its principal axes."""

    points: Array
    labels: tuple[Hashable, ...] = field(repr=False)
    """One for each row of `points`; the row numbers if the table had none."""
    sstress: float
    """Σ w (δ - d²)² over the pairs i < j, δ the squared dissimilarity; recomputed from `points`."""
    normalized_sstress: float
    """`sstress` over Σ w δ²."""
    lower_bound: float | None
    """No configuration of any dimension has a lower `sstress`. None if it was not computed."""
    residual: float
    certificate: Certificate | None
    """Of `lower_bound`. It is proved only if more dimensions would not fit better."""


def squared_mds(
    D: MatrixLike,
    dim: int = 2,
    weights: MatrixLike | None = None,
    squared: bool = False,
    *,
    x0: ArrayLike | None = None,
    labels: Sequence[Hashable] | None = None,
    starts: int | None = None,
    seed: Seed = 0,
    certify: Certify = "auto",
    n_jobs: int | None = None,
    max_time: float | None = None,
    progress: bool = False,
) -> MDSSolution:
    """Multidimensional scaling that fits squared distances to squared dissimilarities (S-stress).

    Parameters
    ----------
    D : square matrix, condensed vector or labelled DataFrame
        NaN marks a missing pair; a pair given in one triangle only is used.
    dim : int
    weights : like ``D``, optional
    squared : bool
        Whether ``D`` holds the squares already.
    x0 : (n, dim) array, optional
        A start to include, beside classical scaling and random ones.
    certify : {"auto", True, False}
        Compute the full-dimensional lower bound: up to 150 objects, up to 1,000, or not.
    starts, seed, n_jobs, max_time, progress
        As in `minimize`.
    labels : sequence, optional
        A name for each object. By default, those of a DataFrame.

    Returns
    -------
    MDSSolution
        With ``points``, ``labels``, the loss ``sstress``, and a ``lower_bound`` on it.

    References
    ----------
    De Leeuw & Groenen (2011), "Majorizing a multivariate polynomial over the unit sphere, with
    applications".

    Examples
    --------
    >>> import numpy as np
    >>> from sphmaj import squared_mds
    >>> s = squared_mds([3, 4, 5])
    >>> round(float(np.linalg.norm(s.points[1] - s.points[2])), 10), s.certificate.proved
    (5.0, True)
    """
    with controls(max_time, progress):
        check_choice("squared", squared, (True, False))
        dim, options = whole_number("dim", dim), read_options(starts, seed, certify, n_jobs)
        fit, labels, exponent = read_table(D, weights, bool(squared), labels)
        count = len(labels)
        if dim > max(count, _MOST_PADDING):
            raise ValueError(f"dim={dim} is more than {count} objects can use; lower it")
        if options.certify is True and count > MAX_BOUND:
            raise ValueError(
                f'the bound is limited to {MAX_BOUND} objects, got {count}; use certify="auto"'
            )
        objective = Distances(fit, min(dim, max(count - 1, 1)))
        given = None if x0 is None else _given_start(objective, x0, dim)
        points, residual, report = search_map(objective, options, given)
        axes = np.linalg.svd(points, full_matrices=False)[2]
        points = fix_signs(axes @ points.T).T
        measure, bound = fit.measure(fit, points), None
        if options.certify and abs(fit.exponent) <= _MAX_EXPONENT:
            if measure.value <= PROVED_LOSS * measure.scale:
                bound = ZERO
            elif options.certify is True or count <= _AUTO_BOUND:
                widening = partial(Distances, fit)
                bound = unless_interrupted(lambda: full_dimensional_bound(fit, points, widening))
        certificate = bound and issue(Witness(fit, bound.evidence, points), measure, bound.value)
        means = f"a bound on all {count} objects" if _AUTO_BOUND < count <= MAX_BOUND else None
        report = advised(report, options.certify, certificate, means)
    return MDSSolution(
        points=np.pad(np.ldexp(points, exponent), [(0, 0), (0, dim - points.shape[1])]),
        labels=labels,
        sstress=float(fit.units.differences(measure.value)),  # it can overflow where points do not
        normalized_sstress=measure.value / (measure.scale or 1),
        lower_bound=certificate.bound if certificate else None,
        residual=residual,
        certificate=certificate,
        **vars(report),
    )


def _given_start(objective: Distances, x0: ArrayLike, dim: int) -> Array:
    start = finite_array("x0", x0)
    if start.shape != (objective.count, dim):
        raise ValueError(f"x0 must have shape ({objective.count}, {dim}), got {start.shape}")
    start = np.ldexp(start, -binary_exponent(start))[:, : objective.width]
    if objective.total > 0 and (start == start[0]).all():
        raise ValueError("x0 puts all objects in one place; spread them out")
    return objective.to_points(start[None])
