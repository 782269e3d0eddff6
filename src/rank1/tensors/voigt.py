"""`from_voigt`: the matrices in which crystals' constants are tabulated."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sphmaj.core.calls import as_double, check_choice, numeric_array
from sphmaj.core.numerics import Array, monomials

_PLACES = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])  # of the pairs 11, 22, 33, 23, 13, 12
_SHEARS_HALVED = np.array([1, 1, 1, 0.5, 0.5, 0.5])
_KINDS = {"stiffness": (6, 6), "compliance": (6, 6), "piezo_stress": (3, 6), "piezo_strain": (3, 6)}


def from_voigt(
    matrices: ArrayLike,
    kind: Literal["stiffness", "compliance", "piezo_stress", "piezo_strain"],
    *,
    symmetric: bool = False,
) -> Array:
    """The elastic or piezoelectric tensor of each matrix in Voigt's notation.

    Parameters
    ----------
    matrices : array of shape (..., 6, 6), or (..., 3, 6) if piezoelectric
        With the pairs of indices in the order 11, 22, 33, 23, 13, 12.
    kind : {"stiffness", "compliance", "piezo_stress", "piezo_strain"}
        The entries of a compliance and of piezoelectric strain are halved for each shear index.
    symmetric : bool
        Give the fully symmetric part, which `rank1.batch` takes. It has the same values along
        each direction, such as the reciprocal of Young's modulus for a compliance.

    Returns
    -------
    array of shape (..., 3, 3, 3, 3), or (..., 3, 3, 3) if piezoelectric

    Examples
    --------
    >>> import numpy as np
    >>> from rank1 import from_voigt
    >>> compliance = from_voigt(np.eye(6), "compliance")
    >>> float(compliance[0, 0, 0, 0]), float(compliance[1, 2, 2, 1])
    (1.0, 0.25)
    """
    check_choice("kind", kind, tuple(_KINDS))
    check_choice("symmetric", symmetric, (True, False))
    table = as_double(numeric_array("matrices", matrices))
    if table.shape[-2:] != _KINDS[kind]:
        raise ValueError(
            f"matrices of the kind {kind!r} have the shape {_KINDS[kind]}, after any leading "
            f"sizes; got {table.shape}"
        )
    if kind in ("compliance", "piezo_strain"):
        table = table * _SHEARS_HALVED * (_SHEARS_HALVED[:, None] if kind == "compliance" else 1)
    leading, tensors, order = table.shape[:-2], table[..., _PLACES], 3
    if _KINDS[kind] == (6, 6):
        above, below = (half.any(axis=(-2, -1)) for half in (np.triu(table, 1), np.tril(table, -1)))
        if ((above != below) & np.isfinite(table).all(axis=(-2, -1))).any():
            raise ValueError("matrices has one with only one triangle filled in; mirror it")
        tensors, order = tensors[..., _PLACES, :, :], 4
    if not symmetric:
        return tensors
    ranks, flat = monomials.dense_ranks(order, 3), tensors.reshape(*leading, -1)
    with np.errstate(invalid="ignore"):
        means = [flat[..., ranks == rank].mean(axis=-1) for rank in range(ranks.max() + 1)]
    return np.stack(means, axis=-1)[..., ranks].reshape(tensors.shape)
