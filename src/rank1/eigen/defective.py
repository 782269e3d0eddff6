"""The multiple eigenvalues of a matrix that is not symmetric.

Rounding splits an eigenvalue with a Jordan block of size k into a ring of radius ε^(1/k). The
ring's mean is accurate again, and all points inside it are eigenvalues to within rounding.
"""

import numpy as np

from sphmaj.core.numerics import EPS, Array

_ROUNDING = 8 * EPS  # for each row, against the norm
# Places between two values. A third eigenvalue often lies halfway, but not at both of these.
_PROBES = (0.382, 0.707)


def multiple_eigenvectors(matrix: Array, values: Array) -> Array:
    """A basis of the eigenspace for each cluster of ``values``. Real ones get real vectors."""
    from scipy.sparse.csgraph import connected_components

    tolerance = _ROUNDING * len(matrix) * np.linalg.norm(matrix, 2)

    def shifted(shifts: Array) -> Array:
        return matrix - shifts[..., None, None] * np.eye(len(matrix))

    def defects(shifts: Array) -> Array:
        return np.linalg.svd(shifted(shifts), compute_uv=False)[..., -1]

    bases = [np.zeros((0, len(matrix)), complex)]
    if not len(values):
        return bases[0]
    between = np.array([share * values[:, None] + (1 - share) * values for share in _PROBES])
    count, clusters = connected_components((defects(between) <= tolerance).all(axis=0))
    for members in (values[clusters == cluster] for cluster in range(count)):
        center = members.mean()
        center = center.real if abs(center.imag) <= tolerance else center
        if defects(center) > tolerance:  # a bent chain of values, whose mean lies outside it
            center = members[np.argmin(np.abs(members - center))]
        _, sizes, rows = np.linalg.svd(shifted(center if center.imag else center.real))
        bases.append(rows[-np.clip((sizes <= tolerance).sum(), 1, len(members)) :].conj())
    return np.vstack(bases)
