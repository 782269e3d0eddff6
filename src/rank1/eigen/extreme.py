"""`extreme_eigenpair`: the largest or smallest eigenvalue, as an optimum on the sphere."""

from functools import partial
from typing import Any, Literal

import numpy as np

from rank1.certificates.pencil import through_pencil
from rank1.certificates.statements import FormExtreme, QuotientExtreme
from rank1.certificates.whitened import through_whitening
from rank1.eigen.metric import (
    MatrixMetric,
    Metric,
    TensorMetric,
    both_sides,
    read_metric,
    value_exponent,
)
from rank1.eigen.objectives import LinearChange, Ratio
from rank1.eigen.perron import perron_pair
from rank1.eigen.result import Eigenpair
from rank1.proofs import check_provable, methods_for
from rank1.tensors.convert import real_symmetric
from rank1.tensors.packed import Packed
from rank1.tensors.storage import MATRIX_STARTS, MAX_DIRECT_SIZE, SymmetricStorage
from sphmaj import Certificate
from sphmaj.core.calls import (
    Certify,
    Options,
    Seed,
    check_choice,
    controls,
    read_options,
    warn_unless_converged,
)
from sphmaj.core.checking import Bound, Target
from sphmaj.core.numerics import Array, normalize_rows, restore_scale, row_dots, row_norms
from sphmaj.core.proving import best_bound, effort_for, levels, prove
from sphmaj.core.solving import Problem, Search


def extreme_eigenpair(
    tensor: Any,
    which: Literal["largest", "smallest"] = "largest",
    *,
    kind: Literal["z", "h"] = "z",
    metric: Any = None,
    starts: int | None = None,
    seed: Seed = 0,
    certify: Certify = "auto",
    n_jobs: int | None = None,
    max_time: float | None = None,
    progress: bool = False,
) -> Eigenpair:
    """Find the largest or smallest real eigenvalue of a symmetric tensor, with its vector.

    Parameters
    ----------
    tensor : array or SymmetricTensor
    which : {"largest", "smallest"}
        For odd order the smallest Z-eigenvalue is minus the largest.
    kind : {"z", "h"}
        Z: T x^(m-1) = λx with |x| = 1. H: T x^(m-1) = λ x^[m-1], the power taken entrywise.
        For odd order only the largest H-eigenvalue of a nonnegative tensor is offered here.
    metric : array or SymmetricTensor, optional
        A positive definite tensor B of the same order, for T x^(m-1) = λ B x^(m-1); or a matrix
        D, which stands for the form (x'Dx)^(m/2).
    starts, seed, certify, n_jobs, max_time, progress
        As in `best_rank1`.

    Examples
    --------
    >>> from sphmaj import Polynomial
    >>> from rank1 import SymmetricTensor
    >>> T = SymmetricTensor.from_polynomial(Polynomial.parse("x^4 + y^4"))
    >>> e = extreme_eigenpair(T, "smallest")
    >>> round(e.value, 12), e.certificate.proved
    (0.5, True)
    """
    with controls(max_time, progress):
        check_choice("which", which, ("largest", "smallest"))
        options = read_options(starts, seed, certify, n_jobs)
        storage = real_symmetric("tensor", tensor)
        right = read_metric(storage, kind, metric)
        if kind == "h" and which == "largest" and storage.is_nonnegative:
            return perron_pair(storage, certify=bool(certify))
        if kind == "h" and storage.order % 2:
            raise ValueError(
                "for odd order only the largest H-eigenvalue of a nonnegative tensor is an "
                'optimum; use eigenpairs(tensor, kind="h") for the others'
            )
        if options.certify is True:
            check_provable(storage.forms())
        search = _EigenSearch(storage, right, -1 if which == "largest" else 1, options)
        search.start()
        certificate = search.certificate() if storage.may_form(options.certify) else None

    point = search.problem.geometry.with_fixed_signs(search.to_user(search.best.points[:1]))
    left, image = both_sides(storage, right, point)
    value = row_dots(left, point)[0] / row_dots(image, point)[0]
    residual = restore_scale(row_norms(left - value * image)[0], storage.exponent)
    warn_unless_converged(search.best.report.status, residual)
    return Eigenpair(
        value=restore_scale(value, value_exponent(storage, right)) + 0.0,
        vector=point[0],
        vectors=(point[0],),
        residual=residual,
        certificate=certificate,
        **vars(search.best.report),
    )


class _EigenSearch(Search):
    """With a matrix as the metric, it searches in whitened coordinates."""

    def __init__(
        self, storage: SymmetricStorage, metric: Metric, sign: int, options: Options
    ) -> None:
        self.storage, self.metric, self.sign = storage, metric, sign
        objective = storage.form
        if isinstance(metric, MatrixMetric):
            objective = LinearChange(objective, metric.whitening)
        elif metric:
            objective = Ratio(objective, metric.storage.form)
        super().__init__(Problem(objective, sign), options)

    def to_user(self, points: Array) -> Array:
        change = self.problem.objective
        return normalize_rows(change.inward(points)) if isinstance(change, LinearChange) else points

    def from_user(self, points: Array) -> Array:
        change = self.problem.objective
        return change.outward(points) if isinstance(change, LinearChange) else points

    def start(self) -> None:
        storage = self.storage
        if storage.order > 2 or self.options.starts is not None:
            self.run(None, self.options.starts)
        elif isinstance(storage, Packed) and storage.order == 2 and storage.dim <= MAX_DIRECT_SIZE:
            matrix = self.problem.hessian(np.zeros((1, storage.dim)))[0]
            self.run(np.linalg.eigh(matrix)[1].T[:1], 1)
        else:
            self.run(None, MATRIX_STARTS)

    def certificate(self) -> Certificate | None:
        metric, plan = self.metric, partial(methods_for, certify=self.options.certify)
        if metric is None:
            plain = FormExtreme(self.storage, self.sign)
            return prove(plain, forms := plain.subject(), plan(forms), self)
        is_power_sum = isinstance(metric, TensorMetric) and metric.lowest is None
        statement = QuotientExtreme(self.storage, metric.storage, self.sign, is_power_sum)
        quotient = statement.subject()
        if isinstance(metric, MatrixMetric):
            methods = through_whitening(quotient, metric.whitening, plan)
            return prove(statement, quotient, methods, self)

        def metric_bound() -> Bound | None:
            assert metric.lowest is not None
            points, (value, *_), _, signs, *_ = metric.lowest
            return best_bound(plan(quotient.bottom), lambda: Target(value, value, points, signs))

        relaxations = partial(levels, effort=effort_for(self.options.certify))
        return prove(statement, quotient, through_pencil(quotient, relaxations, metric_bound), self)
