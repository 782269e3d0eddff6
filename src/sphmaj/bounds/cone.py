"""What the semidefinite cone cuts off a Hermitian matrix X: its negative part, taken positive.

That needs all eigenvectors V, since about half the eigenvalues are negative. But while X moves
little, the part follows it to first order: a change E adds -V(Ω∘V'EV)V', where Ω holds the divided
differences of min(λ, 0) (Daleckii & Krein 1965). That is four half-sized products, which are
several times cheaper than new eigenvectors, and need only single precision.
"""

import numpy as np

from sphmaj._arrays import Array


def negative_parts(stack: Array) -> Array:
    values, vectors = np.linalg.eigh(stack)
    count = (values < 0).sum(axis=-1).max()
    factors = vectors[..., :count] * np.sqrt(-np.minimum(values[..., None, :count], 0))
    return factors @ factors.conj().swapaxes(-1, -2)


class Linearized:
    """The negative part near one real matrix."""

    def __init__(self, matrix: Array) -> None:
        values, self.vectors = np.linalg.eigh(matrix)
        low, high = values[values < 0], values[values >= 0]
        self.lower = np.ascontiguousarray(self.vectors[:, : len(low)])
        factor = self.lower * np.sqrt(-low)
        self.matrix, self.part = matrix.copy(), factor @ factor.T
        # The change is then added with its transpose, so the block of negative pairs has halves.
        halves = np.full((len(low), len(low)), 0.5, matrix.dtype)
        self.differences = np.vstack([halves, low / (low - high[:, None])])

    def __call__(self, matrix: Array) -> Array:
        turned = self.vectors.T @ ((matrix - self.matrix) @ self.lower)
        half = self.vectors @ (self.differences * turned) @ self.lower.T
        part = self.part - half
        part -= half.T
        return part
