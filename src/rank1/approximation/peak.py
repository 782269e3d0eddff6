"""The search for the unit vectors at which a tensor's form is largest in size."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rank1.approximation.complex_field import RealPart
from rank1.tensors.dense import Dense
from rank1.tensors.multilinear import MultilinearForm
from rank1.tensors.packed import Packed
from rank1.tensors.storage import MATRIX_STARTS, MAX_DIRECT_SIZE, Model, Storage
from sphmaj.core.calls import Options, check_choice
from sphmaj.core.numerics import Array, leading_phases, row_norms
from sphmaj.core.solving import BaseObjective, Problem, Search

_LONG_MODE, _LONG_RATIO = 1000, 10  # against all the other modes together


def over_complex(storage: Storage, field: str | None) -> bool:
    check_choice("field", field, (None, "real", "complex"))
    if field == "real" and storage.is_complex:
        raise ValueError('the tensor is complex, so field must be "complex" or None')
    return storage.is_complex or field == "complex"


class PeakSearch(Search):
    """Searches ``form``, which takes the same vectors as the form of ``storage``.

    A very long mode is searched in the span of its fibres.
    """

    def __init__(
        self, storage: Storage, form: BaseObjective, is_complex: bool, options: Options
    ) -> None:
        self.storage, self.form = storage, form
        self.geometry = (RealPart(form) if is_complex else form).geometry
        self.mode = int(np.argmax(storage.shape))
        self.basis: Array | None = None
        if isinstance(storage, Dense) and form is storage.form and storage.order > 2:
            moved = np.moveaxis(storage.scaled, self.mode, 0)
            if len(moved) > max(_LONG_MODE, _LONG_RATIO * moved[0].size):
                self.basis, core = np.linalg.qr(moved.reshape(len(moved), -1))
                form = MultilinearForm(
                    np.moveaxis(core.reshape(-1, *moved.shape[1:]), 0, self.mode)
                )
        # Only here can the sign not be moved into a vector, so that both must be searched.
        signed = not is_complex and not any(power % 2 for power in storage.powers)
        problem = Problem(RealPart(form) if is_complex else form, sign=-1)
        # A proof wants the rival peaks too, and so may whoever asks for a number of starts.
        if isinstance(storage, Packed) and not (is_complex or options.starts or options.certify):
            problem.traits = replace(problem.traits, is_round=True)
        super().__init__(problem, options, both_signs=signed)

    def start(self, pause: bool = False) -> None:
        if self.storage.order > 2 or self.options.starts is not None:
            self.run(None, self.options.starts, pause=pause)
        elif self.form is self.storage.form and (vectors := _leading_vectors(self.storage)):
            self.run(self.geometry.join([vector[None] for vector in vectors]), 1)
        else:
            self.run(None, MATRIX_STARTS)

    def to_user(self, points: Array) -> Array:
        vectors = self.problem.geometry.vectors(points)
        if self.basis is not None:
            vectors[self.mode] = vectors[self.mode] @ self.basis.conj().T
        return self.geometry.join(vectors)

    def from_user(self, points: Array) -> Array:
        vectors = self.geometry.vectors(points)
        if self.basis is not None:
            vectors[self.mode] = vectors[self.mode] @ self.basis
        return self.geometry.join(vectors)

    def terms(self, count: int | None = None) -> tuple[Model, Array]:
        """The best terms, with their signs fixed, and their residuals; all recomputed."""
        vectors = self.geometry.vectors(self.to_user(self.best.points[:count]))
        values, gradients = self.form.value_and_gradient(np.hstack(vectors))
        powers = self.storage.powers
        parts = zip(self.form.geometry.split(gradients), powers, vectors, strict=True)
        errors = [row_norms(g / power - values[:, None] * x.conj()) for g, power, x in parts]
        # The weight is the inner product with the factors, so those are the conjugates.
        return tidy(Model(values, [x.conj() for x in vectors]), powers), np.max(errors, axis=0)


def tidy(model: Model, powers: Sequence[int]) -> Model:
    """The same terms with real weights, positive if possible, and positive leading entries."""
    phases = [leading_phases(block) for block in model.factors]
    factors = [block * phase.conj() for block, phase in zip(model.factors, phases, strict=True)]
    weights = model.weights * np.prod(list(map(np.power, phases, powers)), axis=0)[:, 0]
    is_complex = np.iscomplexobj(weights)
    if takers := [place for place, power in enumerate(powers) if is_complex or power % 2]:
        last = takers[-1]  # the weight's sign or phase moves into this factor
        turns = (
            np.exp(1j * np.angle(weights) / powers[last]) if is_complex else 1 - 2 * (weights < 0)
        )
        factors[last], weights = factors[last] * turns[:, None], np.abs(weights)
    return Model(weights + 0.0, [block + 0.0 for block in factors])


def _leading_vectors(storage: Storage) -> list[Array]:
    """For a dense matrix of moderate size, the answer by LAPACK."""
    if storage.order != 2 or min(storage.shape) > MAX_DIRECT_SIZE:
        return []
    if isinstance(storage, Packed) and not storage.is_complex:
        values, vectors = np.linalg.eigh(storage.form.hessian(np.zeros((1, storage.dim)))[0])
        return [vectors[:, 0 if -values[0] > values[-1] else -1]]
    if not isinstance(storage, Dense) or not storage.norm:
        return []
    tall = storage.shape[0] > storage.shape[1]
    matrix = storage.scaled if tall else storage.scaled.T
    short = np.linalg.eigh(matrix.conj().T @ matrix)[1][:, -1]
    return [(matrix @ short).conj(), short][:: 1 if tall else -1]
