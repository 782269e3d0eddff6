"""The search for an extreme eigenvalue, and its proof, for each kind of metric."""

from functools import partial

import numpy as np

from rank1.certificates.pencil import through_pencil
from rank1.certificates.statements import FormExtreme, QuotientExtreme
from rank1.certificates.whitened import through_whitening
from rank1.eigen.metric import MatrixMetric, Metric, TensorMetric
from rank1.eigen.objectives import LinearChange, Ratio
from rank1.proofs import methods_for
from rank1.tensors.packed import Packed
from rank1.tensors.storage import MATRIX_STARTS, MAX_DIRECT_SIZE, Storage
from sphmaj import Certificate
from sphmaj.core.calls import Options
from sphmaj.core.checking import Bound, Target
from sphmaj.core.numerics import Array, normalize_rows
from sphmaj.core.proving import best_bound, effort_for, levels, prove
from sphmaj.core.solving import Problem, Search


class EigenSearch(Search):
    """With a matrix as the metric, it searches in whitened coordinates."""

    def __init__(self, storage: Storage, metric: Metric, sign: int, options: Options) -> None:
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
