"""Terms found one at a time, each the best for what the earlier ones left.

For one term, for a matrix and for orthogonal terms that is the best fit. Otherwise it is a start.
"""

from dataclasses import replace

import numpy as np

from rank1.approximation.decomposition.refine import Fit
from rank1.approximation.peak import PeakSearch
from rank1.tensors.polyadic import PolyadicForm
from rank1.tensors.storage import Model, Storage
from sphmaj.core.calls import Options, Status, progress_bar, stop_reason
from sphmaj.core.numerics import Array, Operator
from sphmaj.core.solving import BaseObjective, Wrapper

_EXHAUSTED = 1e-13  # a term this small beside the first is rounding error


class Deflated(Wrapper):
    """The form of a tensor less a model. The tensor itself is never changed."""

    def __init__(self, form: BaseObjective, model: Model) -> None:
        super().__init__(form)
        self.fitted = PolyadicForm(model, form.geometry.powers)
        self.traits = replace(form.traits, work=form.traits.work + self.fitted.traits.work)

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        values, gradients = self.inner.value_and_gradient(points)
        fitted, slopes = self.fitted.value_and_gradient(points)
        return values - fitted, gradients - slopes

    def hessian(self, points: Array) -> Array:
        return self.inner.hessian(points) - self.fitted.hessian(points)

    def hessian_operator(self, points: Array) -> Operator:
        whole, fitted = self.inner.hessian_operator(points), self.fitted.hessian_operator(points)
        return lambda directions: whole(directions) - fitted(directions)


def deflate(storage: Storage, rank: int, is_complex: bool, options: Options) -> Fit:
    """Until there are ``rank`` terms or nothing is left. The error is not measured."""
    form, model = storage.form, Model(np.zeros(0), [np.zeros((0, n)) for n in storage.sizes])
    status: Status = "converged"
    residual = 0.0
    with progress_bar("terms", rank) as advance:
        for count in range(rank):
            search = PeakSearch(storage, form, is_complex, options)
            search.start()
            (weight, factors), residuals = search.terms(1)
            if count and abs(weight[0]) <= _EXHAUSTED * abs(model.weights[0]):
                break
            stacked = [np.vstack(pair) for pair in zip(model.factors, factors, strict=True)]
            model = Model(np.append(model.weights, weight), stacked)
            form = Deflated(storage.form, model)
            status, residual = search.best.report.status, float(residuals[0])
            advance(1)
            if stop_reason():
                break
    return Fit(model, np.nan, status, residual)
