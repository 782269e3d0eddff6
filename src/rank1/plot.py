"""Pictures of tensors (the ``plot`` extra). Each function takes and returns a matplotlib Axes."""

from typing import TYPE_CHECKING, Any

import numpy as np

from rank1.approximation.result import Rank1Approximation
from rank1.eigen.result import Eigenpair, Spectrum
from rank1.eigen.spectrum import eigenpairs
from rank1.tensors.convert import real_symmetric
from rank1.tensors.symmetric import SymmetricTensor
from sphmaj.core.drawing import axes_for, mark_types
from sphmaj.plot import polynomial

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["factors", "form", "spectrum"]


def form(tensor: Any, *, ax: "Axes | None" = None) -> "Axes":
    """The form of a symmetric tensor of dimension 2 or 3, with all its stationary points."""
    symmetric = SymmetricTensor(real_symmetric("tensor", tensor))
    if symmetric.dim not in (2, 3):
        raise ValueError(f"only dimension 2 or 3 can be drawn, got {symmetric.dim}")
    pairs = eigenpairs(symmetric)
    swap = {"maximum": "minimum", "minimum": "maximum"} if symmetric.order % 2 else {}
    types = [*pairs.types, *(swap.get(kind, kind) for kind in pairs.types)]
    points = np.vstack([pairs.vectors, -pairs.vectors])
    return polynomial(symmetric.to_polynomial(), points=points, types=types, ax=ax)


def spectrum(result: Spectrum, *, ax: "Axes | None" = None) -> "Axes":
    """The eigenvalues in descending order, marked by type; of complex ones, the real part."""
    ax = axes_for(ax)
    mark_types(ax, np.arange(1, len(result) + 1), result.values.real, result.types)
    ax.set(xlabel="eigenpair", ylabel="eigenvalue")
    return ax


def factors(result: Rank1Approximation | Eigenpair, *, ax: "Axes | None" = None) -> "Axes":
    """The entries of each factor, or of an eigenvector; of complex ones, the size."""
    ax = axes_for(ax)
    vectors = result.factors if isinstance(result, Rank1Approximation) else result.vectors
    vectors = vectors if result.vector is None else (result.vector,)
    for mode, vector in enumerate(vectors, 1):
        ax.plot(np.abs(vector) if np.iscomplexobj(vector) else vector, ".-", label=f"mode {mode}")
    if len(vectors) > 1:
        ax.legend()
    ax.set(xlabel="index", ylabel="entry")
    return ax
