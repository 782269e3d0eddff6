"""Where the points lie: on a sphere, or on a product of spheres.

A point holds one unit vector for each sphere, side by side. A complex vector is stored as NumPy
does, with real and imaginary parts in turn. On each sphere a gradient splits into a slope along
the sphere and a Lagrange multiplier times the vector (Absil, Mahony & Sepulchre 2008).
"""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from sphmaj._arrays import (
    TINY,
    Array,
    Operator,
    as_complex,
    as_real,
    leading_phases,
    normalize_rows,
    row_dots,
)


class Geometry:
    """A sphere for each of ``sizes``.

    A sphere's power is the function's degree in that vector, or 0 if it is not homogeneous there.
    It tells which changes of sign or phase lead to the same solution.
    """

    has_tangent_bases = True

    def __init__(
        self, sizes: Sequence[int], powers: Sequence[int] = (), is_complex: bool = False
    ) -> None:
        self.sizes = tuple(sizes)
        self.powers = tuple(powers) or (0,) * len(sizes)
        self.is_complex = is_complex
        self.widths = [size * (1 + is_complex) for size in sizes]
        self.parts = [slice(*ends) for ends in pairwise(accumulate(self.widths, initial=0))]
        self.dim = sum(self.widths)
        self.point_norm = math.sqrt(len(sizes))

    def split(self, points: Array) -> list[Array]:
        return [points[..., part] for part in self.parts]

    def vectors(self, points: Array) -> list[Array]:
        return [as_complex(part) if self.is_complex else part for part in self.split(points)]

    def join(self, vectors: Sequence[Array]) -> Array:
        joined = np.hstack(vectors) if len(vectors) > 1 else vectors[0]
        return as_real(joined) if self.is_complex else joined

    def dots(self, left: Array, right: Array) -> Array:
        """The inner products on each sphere, shape (k, spheres)."""
        if len(self.parts) == 1:
            return row_dots(left, right)[:, None]
        return np.add.reduceat(left * right, [part.start for part in self.parts], axis=1)

    def spread(self, numbers: Array) -> Array:
        """A number for each sphere, as a factor for each coordinate."""
        return numbers if len(self.parts) == 1 else np.repeat(numbers, self.widths, axis=1)

    def project(self, points: Array, gradients: Array) -> tuple[Array, Array]:
        """The slopes and the multipliers."""
        multipliers = self.dots(gradients, points)
        return gradients - self.spread(multipliers) * points, multipliers

    def shifted(self, damping: Array, multipliers: Array) -> Operator:
        """What a damping and the curvature of the spheres add to a Hessian."""
        shifts = self.spread(damping[:, None] - multipliers)
        return lambda directions: shifts * directions

    def retract(self, points: Array) -> Array:
        """The nearest points on the spheres. A zero vector stays zero."""
        return points / self.spread(np.sqrt(np.maximum(self.dots(points, points), TINY)))

    def place(self, starts: Array) -> Array:
        """Like `retract`, but a sphere that a start leaves empty gets a fixed, generic vector."""
        squares = self.dots(starts, starts)
        if (empty := squares <= TINY).any():
            generic = self.random(1, np.random.default_rng(0))
            return self.retract(starts + self.spread(empty) * generic)
        return starts / self.spread(np.sqrt(squares))

    def random(self, count: int, rng: np.random.Generator) -> Array:
        return self.retract(rng.standard_normal((count, self.dim)))

    def tangent_bases(self, points: Array) -> Array:
        """Orthonormal columns that span each tangent space, shape (k, dim, dim - spheres)."""
        bases = np.zeros((len(points), self.dim, self.dim - len(self.parts)))
        for index, part in enumerate(self.parts):
            # A Householder reflection takes the first axis to the vector, and the rest to tangents.
            mirror = points[:, part].copy()
            mirror[:, 0] += np.where(mirror[:, 0] < 0, -1, 1)
            mirror = normalize_rows(mirror)
            tangents = np.eye(mirror.shape[1])[:, 1:] - 2 * mirror[:, :, None] * mirror[:, None, 1:]
            bases[:, part, part.start - index : part.stop - index - 1] = tangents
        return bases

    def with_fixed_signs(self, points: Array) -> Array:
        """Where a real vector's sign is free, its largest entry becomes positive."""
        parts = self.split(points.copy())
        odd = [part for part, power in zip(parts, self.powers, strict=True) if power % 2]
        for part, power in zip(parts, self.powers, strict=True):
            signs = leading_phases(part) if power else 1
            part *= signs
            if power % 2:  # the last such vector makes up for all of them, itself included
                odd[-1] *= signs
        return np.hstack(parts) + 0.0

    def overlap(self, block: Array, others: Array) -> Array:
        """Row by row, the mean cosine with ``others`` after the best change of signs or phases."""
        if self.is_complex:
            pairs = zip(self.vectors(block), self.vectors(others), strict=True)
            return np.mean([np.abs(row_dots(a, b.conj())) for a, b in pairs], axis=0)
        cosines, powers = self.dots(block, others), np.array(self.powers)
        total = np.where(powers > 0, np.abs(cosines), cosines).sum(axis=1)
        if (odd := cosines[:, powers % 2 == 1]).size:  # these signs can change only in pairs
            total -= 2 * np.abs(odd).min(axis=1) * (np.sign(odd).prod(axis=1) < 0)
        return total / len(powers)


class Frames(Geometry):
    """Matrices of norm 1, which are the same solution after any rotation of the ``mixed`` axis."""

    def __init__(self, shape: tuple[int, int], mixed: int, is_complex: bool = False) -> None:
        super().__init__([math.prod(shape)], [2], is_complex)
        self.shape, self.mixed = shape, mixed

    def matrices(self, points: Array) -> Array:
        return self.vectors(points)[0].reshape(-1, *self.shape)

    def overlap(self, block: Array, others: Array) -> Array:
        left, right = (self.matrices(p).swapaxes(1, 1 + self.mixed) for p in (block, others))
        # The best rotation is that of the orthogonal Procrustes problem.
        return np.linalg.svd(left @ right.conj().swapaxes(1, 2), compute_uv=False).sum(axis=1)
