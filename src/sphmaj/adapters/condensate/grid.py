"""A box with a uniform grid, and the operator A = -Δ + 2V - 2Ω·L_z on it.

Sine transforms diagonalise both the pseudospectral and the finite-difference Laplacian with zero
boundary values, and Fourier transforms the periodic one. Fields have shape (k, *grid.shape).
"""

import math
from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from sphmaj._arrays import Array, Operator, Sparse
from sphmaj.adapters.hermitian import Hermitian
from sphmaj.adapters.quartic.objective import Preconditioning

_WORK_PER_POINT = 30.0  # nanoseconds, for the transforms of one product


def _add_by_axes(result: Array, fields: Array, factors: list[Array]) -> Array:
    from scipy import fft

    for axis, factor in enumerate(factors, 1):
        spectrum = fft.fft(fields, axis=axis)
        spectrum *= factor
        result += fft.ifft(spectrum, axis=axis, overwrite_x=True)
    return result


class Grid:
    def __init__(self, domain: Array, intervals: Sequence[int], scheme: str) -> None:
        self.domain, self.intervals, self.scheme = domain, tuple(intervals), scheme
        self.periodic = scheme == "fourier"
        self.steps = (domain[:, 1] - domain[:, 0]) / intervals
        first = 0 if self.periodic else 1
        self.axes = tuple(
            a + h * np.arange(first, n)
            for a, h, n in zip(domain[:, 0], self.steps, intervals, strict=True)
        )
        self.shape = tuple(map(len, self.axes))
        self.size, self.cell = math.prod(self.shape), float(self.steps.prod())
        self.mesh = np.meshgrid(*self.axes, indexing="ij", sparse=True)
        self._modes = tuple(range(1, len(self.shape) + 1))

    def halved(self, axes: Array, scheme: str) -> "Grid":
        intervals = np.where(axes, (np.array(self.intervals) + 1) // 2, self.intervals)
        return Grid(self.domain, intervals.tolist(), scheme)

    def sample(self, values: Array, finer: "Grid") -> Array:
        """Values on a finer grid, taken at the points nearest to ours."""
        places = [
            np.clip(np.rint((own - other[0]) / step).astype(int), 0, len(other) - 1)
            for own, other, step in zip(self.axes, finer.axes, finer.steps, strict=True)
        ]
        return values[np.ix_(*places)]

    def refine(self, fields: Array) -> Array:
        """Fields from a coarser grid by trigonometric interpolation, up to a factor."""
        from scipy import fft

        if not self.periodic:
            return fft.idstn(fft.dstn(fields, 1, axes=self._modes), 1, self.shape, self._modes)
        spectrum = np.zeros((len(fields), *self.shape), complex)
        places = [np.rint(fft.fftfreq(n, 1 / n)).astype(int) for n in fields.shape[1:]]
        spectrum[np.ix_(range(len(fields)), *places)] = fft.fftn(fields, axes=self._modes)
        result = fft.ifftn(spectrum, axes=self._modes)
        return result if np.iscomplexobj(fields) else result.real

    @cached_property
    def kinetic(self) -> Array:
        """The eigenvalues of -Δ."""
        parts = []
        for count, step in zip(self.intervals, self.steps, strict=True):
            turns = 2 * np.fft.fftfreq(count) if self.periodic else np.arange(1, count) / count
            angles = np.pi * turns
            parts.append(((2 * np.sin(angles / 2) if self.scheme == "fd" else angles) / step) ** 2)
        return reduce(np.add.outer, parts)

    def filter(self, fields: Array, factors: Array) -> Array:
        """Multiply by a function of -Δ, given by its values on `kinetic`."""
        from scipy import fft

        modes = self._modes
        if not self.periodic:
            spectrum = fft.dstn(fields, 1, axes=modes) * factors
            return fft.idstn(spectrum, 1, axes=modes, overwrite_x=True)
        if np.iscomplexobj(fields):
            return fft.ifftn(fft.fftn(fields, axes=modes) * factors, axes=modes, overwrite_x=True)
        half = factors[..., : self.shape[-1] // 2 + 1]
        return fft.irfftn(fft.rfftn(fields, axes=modes) * half, self.shape, modes, overwrite_x=True)

    def _waves(self, axis: int) -> tuple[Array, Array]:
        """The wave numbers, and those of the derivative, which has no part in the shortest wave."""
        count = self.intervals[axis]
        waves = 2 * np.pi * np.fft.fftfreq(count, self.steps[axis])
        return waves, waves * (2 * np.arange(count) != count)

    def _axis_factors(self, omega: float) -> list[Array]:
        """-Δ - 2Ω·L_z on a periodic grid. One pair of transforms along each axis does for both."""
        factors = []
        for axis in range(len(self.shape)):
            shape = [-1 if other == axis else 1 for other in range(len(self.shape))]
            waves, momenta = (own.reshape(shape) for own in self._waves(axis))
            arm = (self.mesh[1], -self.mesh[0], 0)[axis]
            factors.append(waves**2 + 2 * omega * arm * momenta)
        return factors

    def _momentum(self, fields: Array, axis: int) -> Array:
        """-i times the derivative. A sine grid is read as a periodic one with a zero at the wall,
        since that derivative is Hermitian and the sine series' own is not."""
        from scipy import fft

        count, waves = self.intervals[axis], self._waves(axis)[1]
        moved = fields.swapaxes(axis + 1, -1)
        result = fft.ifft(fft.fft(moved, count) * waves, overwrite_x=True)
        return result[..., : self.shape[axis]].swapaxes(axis + 1, -1)

    def _along(self, axis: int, stencil: Sequence[complex]) -> Sparse:
        from scipy import sparse

        factors = [sparse.identity(n, format="csr") for n in self.shape]
        factors[axis] = sparse.diags(stencil, [-1, 0, 1], (self.shape[axis],) * 2)
        return reduce(lambda a, b: sparse.kron(a, b, format="csr"), factors)

    def hamiltonian(self, potential: Array, omega: float) -> Hermitian:
        if self.scheme == "fd":
            from scipy import sparse

            matrix = sparse.diags(2 * potential.ravel())
            for axis, step in enumerate(self.steps):
                matrix = matrix + self._along(axis, [-1.0, 2.0, -1.0]) / step**2
            for axis, sign in [(1, 1), (0, -1)] if omega else []:  # L_z = x p_y - y p_x
                arm = sparse.diags(np.broadcast_to(self.mesh[1 - axis], self.shape).ravel())
                momentum = self._along(axis, [1j, 0, -1j]) / self.steps[axis]
                matrix = matrix - omega * sign * arm @ momentum
            return Hermitian.of(sparse.csr_array(matrix))
        doubled = 2 * potential
        factors = self._axis_factors(omega) if omega and self.periodic else []

        def apply(block: Array) -> Array:
            fields = block.reshape(-1, *self.shape)
            if omega and self.periodic:
                return _add_by_axes(
                    np.multiply(doubled, fields, dtype=complex), fields, factors
                ).reshape(block.shape)
            result = self.filter(fields, self.kinetic) + doubled * fields
            if omega:
                x, y = self.mesh[:2]
                turning = x * self._momentum(fields, 1) - y * self._momentum(fields, 0)
                result = result - 2 * omega * turning
            return result.reshape(block.shape)

        size = float(self.kinetic.max() + np.abs(doubled).max())
        return Hermitian(self.size, bool(omega), size, _WORK_PER_POINT * self.size, None, apply)

    def preconditioning(self, potential: Array) -> Preconditioning:
        """Inverts the kinetic and the potential part one after the other (Antoine, Levitt & Tang
        2017), which keeps the number of inner steps from growing with the grid."""

        def build(diagonals: Array) -> Operator:
            local = np.maximum(2 * potential + diagonals.reshape(-1, *self.shape), 0)
            # The shift is the energy above the bottom of the trap that the density has reached.
            depth = np.abs(2 * potential.min() + diagonals.min(axis=1)).max()
            shift = max(float(depth) / 2, float(np.partition(self.kinetic.ravel(), 1)[1]))
            outer, inner = np.sqrt(shift / (shift + local)), 1 / (shift + self.kinetic)
            return lambda block: (
                outer * self.filter(outer * block.reshape(local.shape), inner)
            ).reshape(block.shape)

        return build
