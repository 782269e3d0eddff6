"""The objectives of a sum of terms: for the next term, and for all the terms together."""

from dataclasses import replace

import numpy as np

from rank1.tensors.polyadic import PolyadicForm
from rank1.tensors.storage import Model, Storage
from sphmaj.core.numerics import Array, Operator, normalize_rows, row_norms
from sphmaj.core.solving import BaseObjective, Geometry, Traits, Wrapper

_RIDGE = 1e-15  # keeps the weights finite when two terms coincide
_WORK_PER_FIT = 100_000  # nanoseconds of small array operations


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


class Projection(BaseObjective):
    """Of all the vectors at once: minus the squared norm of the best fit in their span, the weights
    being solved for (variable projection). No vector's length matters."""

    def __init__(self, storage: Storage, rank: int, is_complex: bool, scale: float) -> None:
        self.form, self.powers, self.rank = storage.form, storage.powers, rank
        self.geometry = Geometry([rank * self.form.dim], is_complex=is_complex)
        self.traits = Traits(work=rank * self.form.traits.work + _WORK_PER_FIT, scale=scale)

    def fit(self, point: Array) -> tuple[Model, Array, Array]:
        """The model with unit factors, its terms' overlaps with the tensor, and the gradient."""
        split = self.form.geometry.split
        vectors = split(self.geometry.vectors(point)[0].reshape(self.rank, -1))
        units = [normalize_rows(block) for block in vectors]
        overlaps, gradients = self.form.value_and_gradient(np.hstack(units))
        model = Model(overlaps, [block.conj() for block in units])
        weights = np.linalg.solve(model.gram(self.powers) + _RIDGE * np.eye(self.rank), overlaps)
        model = model._replace(weights=weights)
        slopes = (
            gradients - PolyadicForm(model, self.powers).value_and_gradient(np.hstack(units))[1]
        )
        parts = zip(split(-2 * weights[:, None] * slopes.conj()), vectors, strict=True)
        gradient = self.geometry.join([part / row_norms(x)[:, None] for part, x in parts])
        return model, overlaps, gradient.ravel()

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        fits = [self.fit(point) for point in points]
        values = [-(model.weights.conj() @ overlaps).real for model, overlaps, _ in fits]
        return np.array(values), np.array([gradient for *_, gradient in fits])
