"""Complex vectors for a real solver."""

from dataclasses import replace

import numpy as np

from sphmaj.core.numerics import Array, as_complex, as_real
from sphmaj.core.solving import BaseObjective, Geometry, Wrapper

_TILT = 0.01  # a real start would stay real, so each is moved this far


class RealPart(Wrapper):
    """Re F(z). Its maximum is that of |F|, since a phase can be moved into z."""

    def __init__(self, form: BaseObjective) -> None:
        super().__init__(form)
        self.geometry = Geometry(form.geometry.sizes, form.geometry.powers, is_complex=True)
        several = len(form.geometry.sizes) > 1  # a phase can pass from one vector to another
        self.traits = replace(form.traits, work=4 * form.traits.work, invariant=several)

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        values, gradients = super().value_and_gradient(points)
        return values.real, gradients

    def push_forward(self, directions: Array) -> Array:
        return as_complex(directions)

    def pull_back(self, gradients: Array) -> Array:
        return as_real(gradients.conj())

    def outward(self, starts: Array) -> Array:
        noise = self.geometry.random(len(starts), np.random.default_rng(0))
        return self.geometry.retract(as_real(starts)) + _TILT * noise

    def random_starts(self, count: int, rng: np.random.Generator) -> Array:
        real, imaginary = np.split(self.inner.random_starts(2 * count, rng), 2)
        return as_real(real + 1j * imaginary)
