"""The statement of a condensate's energy on a grid, with A = -Δ + 2V - 2Ω·L_z in closed form.

The solver applies A by fast transforms. Here its entries are written out: for the sine series as by
Colbert & Miller (1992), and for the Fourier series as in Trefethen (2000, chapter 3). Every sine is
taken of an angle of at most a right one, where it keeps its relative accuracy.
"""

import math
from dataclasses import dataclass

import numpy as np

from sphmaj._arrays import Array, Matrix, Sparse
from sphmaj._units import Units
from sphmaj.certificates.quartic import Energy, QuarticStatement
from sphmaj.certificates.rounding import roundoff

_OPERATIONS = 40  # in one entry, with a library's sine counted as four


def _sine(steps: Array, count: int) -> Array:
    """sin(π·steps/count) for |steps| ≤ count; infinite where that is 0, since it will divide."""
    sines = np.sign(steps) * np.sin(np.pi * np.minimum(abs(steps), count - abs(steps)) / count)
    return np.where(sines == 0, np.inf, sines)


def _cosine(steps: Array, count: int) -> Array:
    return np.sin(np.pi * (count - 2 * abs(steps)) / (2 * count))


def _kinetic(scheme: str, places: Array, count: int, length: float) -> Matrix:
    if scheme == "fd":
        from scipy.sparse import diags

        return diags([-1.0, 2.0, -1.0], [-1, 0, 1], (len(places),) * 2) * (count / length) ** 2
    apart = places[:, None] - places
    if scheme == "sine":
        matrix = _sine(apart, 2 * count) ** -2 + np.eye(len(places)) * (2 * count**2 + 1) / 3
        matrix -= _sine(places[:, None] + places, 2 * count) ** -2
        return (1 - 2 * (apart % 2)) * matrix * (np.pi / length) ** 2 / 2
    matrix = (_cosine(apart, count) if count % 2 else 1) / _sine(apart, count) ** 2 / 2
    matrix += np.eye(count) * (count**2 + (-1 if count % 2 else 2)) / 12
    return (1 - 2 * (apart % 2)) * matrix * (2 * np.pi / length) ** 2


def _momentum(scheme: str, places: Array, count: int, length: float) -> Matrix:
    """-i times the derivative. A sine grid is read as a periodic one with a zero at the wall."""
    if scheme == "fd":
        from scipy.sparse import diags

        return diags([1j, -1j], [-1, 1], (len(places),) * 2) * (count / length / 2)
    apart = places[:, None] - places
    matrix = (1 if count % 2 else _cosine(apart, count)) / _sine(apart, count)
    return -1j * (1 - 2 * (apart % 2)) * matrix * (np.pi / length)


@dataclass(frozen=True, eq=False)
class GridEnergy(QuarticStatement):
    potential: Array
    beta: float
    domain: Array
    omega: float
    scheme: str

    @property
    def units(self) -> Units:
        return Units()

    def _along(self, axis: int, matrix: Matrix) -> Sparse:
        from scipy.sparse import identity, kron

        shape = self.potential.shape
        before, after = identity(math.prod(shape[:axis])), identity(math.prod(shape[axis + 1 :]))
        return kron(kron(before, matrix, format="coo"), after, format="csr")

    def subject(self) -> Energy:
        from scipy.sparse import csr_array, diags

        if self.scheme not in ("fd", "sine", "fourier"):
            raise ValueError(f"unknown scheme {self.scheme!r}")
        first = int(self.scheme != "fourier")  # the walls are left out
        counts = np.array(self.potential.shape) + first
        lengths = self.domain[:, 1] - self.domain[:, 0]
        steps = lengths / counts
        axes = [
            (self.scheme, np.arange(first, count), count, length)
            for count, length in zip(counts.tolist(), lengths, strict=True)
        ]
        matrix = diags(2 * self.potential.ravel())
        for axis, line in enumerate(axes):
            matrix = matrix + self._along(axis, _kinetic(*line))
        for axis, other, sign in [(1, 0, 1), (0, 1, -1)] if self.omega else []:
            arm = self._along(other, diags(self.domain[other, 0] + steps[other] * axes[other][1]))
            matrix = matrix - 2 * self.omega * sign * arm @ self._along(
                axis, _momentum(*axes[axis])
            )
        # The sizes in one row add up to less than this: Σ 1/d² converges, and Σ 1/d grows like log.
        stiffness = float((((2 if self.scheme == "fd" else np.pi) / steps) ** 2).sum())
        turning = abs(self.omega) * np.abs(self.domain).max() * np.log(3 * counts) / steps
        error = roundoff(_OPERATIONS) * (3 * stiffness + 16 * float(turning[:2].sum()))
        # The minimum grows with β, so a bound for a smaller one holds too.
        beta = self.beta / float(steps.prod()) * (1 - roundoff(10))
        matrix = csr_array(matrix) if self.scheme == "fd" else matrix.toarray()
        return Energy(matrix, beta, error, stiffness)
