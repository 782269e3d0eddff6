"""The search for an extreme eigenvalue, and its proof, for each kind of metric."""

from dataclasses import replace
from functools import partial

import numpy as np

from rank1.certificates.pencil import through_pencil
from rank1.certificates.statements import FormExtreme, Quotient, QuotientExtreme
from rank1.certificates.whitened import through_whitening
from rank1.eigen.metric import MatrixMetric, Metric, TensorMetric
from rank1.eigen.objectives import LinearChange, QuadraticPower, Ratio
from rank1.proofs.choice import is_unformed, methods_for
from rank1.proofs.limits import provable
from rank1.tensors.packed import Packed
from rank1.tensors.storage import MATRIX_STARTS, MAX_DIRECT_SIZE, Storage
from sphmaj import Certificate
from sphmaj.core.calls import Options
from sphmaj.core.checking import Bound, Method, Target
from sphmaj.core.numerics import Array, normalize_rows
from sphmaj.core.proving import Effort, best_bound, levels, prove_or_advise
from sphmaj.core.solving import Minima, Problem, Search

_ILL_CONDITIONED = 1e3  # between a metric's values on the sphere


class EigenSearch(Search):
    """With a metric, it searches in coordinates in which that is well scaled.

    There the eigenvalues that the metric makes large are in full view, but small ones may lie in
    narrow valleys beside them. So a ``plain`` search, in the given coordinates, follows.
    """

    def __init__(self, storage: Storage, metric: Metric, sign: int, options: Options) -> None:
        self.storage, self.metric, self.sign = storage, metric, sign
        objective, self.plain = storage.form, None
        if isinstance(metric, MatrixMetric):
            objective = LinearChange(objective, metric.whitening)
            if metric.conditioning > _ILL_CONDITIONED:
                ratio = Ratio(storage.form, QuadraticPower(metric.matrix, storage.order))
                self.plain = Search(Problem(ratio, sign), options)
        elif metric:
            objective = Ratio(objective, metric.storage.form)
            if metric.balance.max() > 1:
                self.plain = Search(Problem(objective, sign), options)
                objective = LinearChange(objective, np.diag(metric.balance))
        super().__init__(Problem(objective, sign), options)

    def to_user(self, points: Array) -> Array:
        change = self.problem.objective
        return normalize_rows(change.inward(points)) if isinstance(change, LinearChange) else points

    def from_user(self, points: Array) -> Array:
        change = self.problem.objective
        return (
            normalize_rows(change.outward(points)) if isinstance(change, LinearChange) else points
        )

    def _also(self, minima: Minima) -> Minima:
        return self.adopt(minima._replace(points=self.from_user(minima.points)))

    def challenge(self, points: Array) -> Minima:
        best = super().challenge(points)
        return self._also(self.plain.challenge(points)) if self.plain else best

    def start(self) -> None:
        storage, starts = self.storage, self.options.starts
        if self.plain and starts != 1:
            first = self.run(None, starts and starts - starts // 2)
            second = self.plain.run(None, starts and starts // 2)
            total = first.report.starts + second.report.starts
            self._best = self._also(second)._replace(report=replace(self.best.report, starts=total))
        elif storage.order > 2 or starts is not None:
            has_proof = self.options.certify and storage.source
            self.run(None, starts, pause=bool(has_proof) and self.metric is None)
        elif isinstance(storage, Packed) and storage.order == 2 and storage.dim <= MAX_DIRECT_SIZE:
            matrix = self.problem.hessian(np.zeros((1, storage.dim)))[0]
            self.run(np.linalg.eigh(matrix)[1].T[:1], 1)
        else:
            self.run(None, MATRIX_STARTS)

    def certificate(self) -> Certificate | None:
        metric = self.metric
        if not (given := provable(self.storage, self)):
            return None
        if metric is None:
            plain = FormExtreme(given, self.sign)
            forms = plain.subject()
            return prove_or_advise(plain, forms, partial(methods_for, forms), self)
        if not (bottom := provable(metric.storage, self, metric.exponent)):
            return None
        is_power_sum = isinstance(metric, TensorMetric) and metric.lowest is None
        statement = QuotientExtreme(given, None if is_power_sum else bottom, self.sign)
        quotient = statement.subject()
        return prove_or_advise(statement, quotient, partial(self._methods, quotient), self)

    def _methods(self, quotient: Quotient, effort: Effort) -> list[Method]:
        metric, plan = self.metric, partial(methods_for, effort=effort)
        if is_unformed(quotient.top, effort):
            return []
        if isinstance(metric, MatrixMetric):
            return through_whitening(quotient, metric.whitening, plan)

        def metric_bound() -> Bound | None:
            assert isinstance(metric, TensorMetric)
            assert metric.lowest is not None
            points, (value, *_), _, signs, *_ = metric.lowest
            target = Target(value, abs(value), points, signs, points)
            return best_bound(plan(quotient.bottom), lambda: target)

        return through_pencil(quotient, partial(levels, effort=effort), metric_bound)
