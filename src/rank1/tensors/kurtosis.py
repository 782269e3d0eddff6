"""The orders in which diffusion MRI software lists the 15 entries of a kurtosis tensor."""

import numpy as np

from sphmaj.core.calls import check_choice
from sphmaj.core.numerics import Array, monomials

_ORDERS = {
    "dipy": "xxxx yyyy zzzz xxxy xxxz xyyy yyyz xzzz yzzz xxyy xxzz yyzz xxyz xyyz xyzz",
    "mrtrix": "xxxx yyyy zzzz xxxy xxxz xyyy xzzz yyyz yzzz xxyy xxzz yyzz xxyz xyyz xyzz",
}
CONVENTIONS = tuple(_ORDERS)


def packed_columns(convention: str, shape: tuple[int, ...]) -> Array:
    """The columns of an array of this shape that give the entries in packed order."""
    name = convention.lower() if isinstance(convention, str) else convention
    check_choice("convention", name, CONVENTIONS)
    if shape[-1:] != (15,):
        raise ValueError(f"a kurtosis tensor has 15 entries along the last axis, got shape {shape}")
    tuples = np.array([["xyz".index(axis) for axis in entry] for entry in _ORDERS[name].split()])
    return np.argsort(monomials.ranks(tuples, 3))
